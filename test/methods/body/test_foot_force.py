import math

import numpy as np
import pytest
from body import answers, frames
from checking import checked

from gait_perception.core.blocks import INSOLES, Frames, frames_for
from gait_perception.core.samples import Force, Received
from gait_perception.methods.body.declaration import FORCE_EVENTS, FORCE_PHASE, FootForceParameters
from gait_perception.methods.body.foot_force import FootForceEstimator
from gait_perception.runtime.models import Models
from gait_perception.sensors.findings import Finding
from gait_perception.signals.segments import COLUMNS


def block_of(left, right=math.nan):
    """Frames that hold these loads alone."""
    frames = frames_for(np.full((len(left), len(COLUMNS)), np.nan))
    frames.loads[:, 0], frames.loads[:, 1] = left, right
    return frames


def run(loads, **parameters):
    """The phases, the events, and the last problem."""
    estimator = FootForceEstimator(FootForceParameters(**parameters), Models())
    block = loads if isinstance(loads, Frames) else block_of(loads)
    return *answers(estimator, block, FORCE_PHASE, FORCE_EVENTS)[:2], estimator.problems.value


@pytest.mark.parametrize("rate_hz", [50, 100, 1000])
def test_one_foot_gives_its_own_legs_phase_events_and_cycle(rate_hz):
    times = np.arange(0, 4.3, 1 / rate_hz)
    loads = 700 * np.maximum(np.sin(2 * np.pi * times), 0)
    samples = (
        ("foot/left/force", Force(1 + t, load)) for t, load in zip(times, loads, strict=True)
    )
    phases, events, problem = run(frames(samples))
    strikes = (events.time - events["age"])[events["event"] == 1]
    assert strikes == pytest.approx(np.arange(2, 6) + 0.011, abs=0.01)
    assert phases["left/cycle"][-1] == pytest.approx(0.28, abs=0.02)
    assert phases["left/confidence"][-1] > 0.95
    assert not phases["right/phase"].any()
    assert not problem


def test_hysteresis_rides_out_a_load_near_the_threshold():
    loads = 49 + 10 * np.sin(np.arange(300) / 8 - 1)
    assert not run(loads)[1]
    assert len(run(loads, release_share=1.0)[1]) > 8


def through_the_checks(*loads):
    """The phases of the left and the right foot's loads at 100 Hz, and the findings on them."""
    outcome = checked(
        Received(topic, Force(1 + index / 100, load), 1 + index / 100)
        for topic, own in zip(INSOLES, loads, strict=False)
        for index, load in enumerate(own)
    )
    return run(outcome.frames)[0] if outcome.frames else None, outcome.of()


@pytest.mark.parametrize("seed", range(5))
def test_noise_gets_no_answer(seed):
    phases, found = through_the_checks(np.random.default_rng(seed).uniform(0, 900, 500))
    assert not (phases and phases["left/phase"].any())
    assert Finding.LOAD_NOISE in found


def test_a_negative_load_is_named():
    assert through_the_checks([-700] * 50) == (None, {Finding.LOAD_NEGATIVE})


SATURATING = np.tile([400] * 60 + [0] * 40, 5)


def test_sensors_that_saturate_are_not_taken_for_stuck():
    phases, found = through_the_checks(SATURATING, np.roll(SATURATING, 50))
    assert (tuple(phases.values[-1, :2]), found) == ((2, 1), set())


def test_a_load_that_never_changes_while_the_other_foot_walks_is_stuck():
    phases, found = through_the_checks([500] * 500, SATURATING)
    assert (tuple(phases.values[-1, :2]), Finding.LOAD_STUCK in found) == ((0, 2), True)


def test_a_driver_that_hangs_is_unknown_within_a_quarter_second_for_both_feet():
    loads = np.linspace(700, 400, 100) + np.random.default_rng(0).normal(0, 5, 100)
    phases, found = through_the_checks([*loads, *[380] * 25], [300] * 80 + [0] * 45)
    assert phases.values[99, :2].tolist() == [1, 2]
    assert phases.time[np.flatnonzero(phases.values[:, :2].any(1))[-1]] < 2.24
    assert found == {Finding.LOAD_STUCK}


def test_no_swing_lasts_for_seconds():
    phases, _, problem = run([700] * 50 + [3] * 320)
    assert (phases["left/phase"][[300, -1]].tolist(), "longer than" in problem) == ([2, 0], True)


def test_two_unloaded_feet_are_not_two_swings():
    phases, _, problem = run(block_of([0] * 45, [0] * 45))
    assert not phases.values[-1, :2].any()
    assert "neither foot" in problem


def test_a_childs_steps_are_timed_as_an_adults():
    shape = np.maximum(np.sin(np.arange(430) * 2 * np.pi / 100), 0)
    adult, child = (run(weight * shape)[0]["left/phase"][100:] for weight in (700, 150))
    assert (adult == child).mean() > 0.96
