import numpy as np
import pytest

from gait_perception.core.samples import Force
from gait_perception.core.topics import PHASE_FIELDS
from gait_perception.methods.body.phase.declaration import FORCE_PHASE, FootForceParameters
from gait_perception.methods.body.phase.foot_force import FootForceEstimator
from gait_perception.runtime.models import Models
from gait_perception.signals.series import Series


def run(loads, rate_hz=100, raw=False, **parameters):
    estimator = FootForceEstimator(FootForceParameters(**parameters), Models())
    results = [
        result
        for index, load in enumerate(loads)
        for result in estimator.update("foot/left/force", Force(index / rate_hz, float(load), raw))
    ]
    phases = Series.of((s for topic, s in results if topic == FORCE_PHASE.topic), PHASE_FIELDS)
    return phases, [s for topic, s in results if topic != FORCE_PHASE.topic], estimator.problem


@pytest.mark.parametrize("rate_hz", [50, 100, 1000])
def test_one_foot_gives_its_own_legs_phase_events_and_cycle(rate_hz):
    times = np.arange(0, 4.3, 1 / rate_hz)
    phases, events, problem = run(700 * np.maximum(np.sin(2 * np.pi * times), 0), rate_hz)
    strikes = [event.time - event["age"] for event in events if event["event"] == 1]
    assert strikes == pytest.approx(np.arange(5) + 0.011, abs=0.01)
    assert phases["left/cycle"][-1] == pytest.approx(0.28, abs=0.02)
    assert phases["left/confidence"][-1] > 0.95
    assert not phases["right/phase"].any()
    assert not problem


def test_hysteresis_rides_out_a_load_near_the_threshold():
    loads = 49 + 10 * np.sin(np.arange(300) / 8 + 1)
    assert not run(loads)[1]
    assert len(run(loads, release_share=1.0)[1]) > 8


@pytest.mark.parametrize("seed", range(5))
def test_noise_gets_no_confident_answer(seed):
    phases, _, problem = run(np.random.default_rng(seed).uniform(0, 900, 500))
    assert phases["left/confidence"].max() < 0.6
    assert "noise" in problem


def test_a_negative_load_and_raw_counts_are_named():
    phases, _, problem = run([-700] * 50)
    assert not phases["left/phase"].any()
    assert "negative" in problem
    phases, _, problem = run([5000] * 50, raw=True)
    assert not len(phases)
    assert "counts" in problem


def both_feet(left, right):
    """The last phases, and the problem then."""
    estimator = FootForceEstimator(FootForceParameters(), Models())
    for index, loads in enumerate(zip(left, right, strict=True)):
        for side, load in zip(("left", "right"), loads, strict=True):
            results = estimator.update(f"foot/{side}/force", Force(index / 100, float(load)))
    return results[-1].sample.values[:2], estimator.problem


SATURATING = np.tile([110] * 60 + [0] * 40, 4)


def test_sensors_that_saturate_are_not_taken_for_stuck():
    assert both_feet(SATURATING, np.roll(SATURATING, 50)) == ((2, 1), "")


def test_a_load_that_never_changes_while_the_other_foot_walks_is_stuck():
    phases, problem = both_feet([500] * 400, SATURATING)
    assert phases == (0, 2)
    assert problem == "foot/left/force is stuck at one value"


def test_a_noisy_sensor_that_stops_dead_is_unknown_within_a_quarter_second():
    loads = np.linspace(700, 400, 100) + np.random.default_rng(0).normal(0, 5, 100)
    phases, _, problem = run([*loads, *[380] * 24])
    assert phases["left/phase"][[99, -1]].tolist() == [1, 0]
    assert "stuck" in problem


def test_two_unloaded_feet_are_not_two_swings():
    phases, problem = both_feet([0] * 25, [0] * 25)
    assert phases == (0, 0)
    assert "neither foot" in problem


def test_a_childs_steps_are_timed_as_an_adults():
    shape = np.maximum(np.sin(np.arange(430) * 2 * np.pi / 100), 0)
    adult, child = (run(weight * shape)[0]["left/phase"][100:] for weight in (700, 150))
    assert (adult == child).mean() > 0.96
