"""Foot events, and the node that publishes them."""

import math

import numpy as np
import pytest
from body import answers

from gait_perception.core.blocks import frames_for
from gait_perception.core.codes import Event, Phase
from gait_perception.core.samples import GRAVITY
from gait_perception.methods.body.declaration import FOOT_GYRO, FOOT_PHASE, FootGyroParameters
from gait_perception.methods.body.phase_estimator import create_foot_gyro
from gait_perception.recordings import open_recording
from gait_perception.recordings.replay import collect
from gait_perception.runtime.models import Models
from gait_perception.scoring.phase_metrics import compare, pool
from gait_perception.signals.foot_events import FootEvents
from gait_perception.signals.segments import COLUMNS, imus_of
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.sensors import ImuRig

STILL = (0.0, 0.0, 0.0, 0.0, 0.0, GRAVITY)


def follow(times, rows):
    foot, changes, stance = FootEvents(), [], []
    for time, row in zip(times, rows, strict=True):
        if change := foot.update(time, row):
            assert change.time <= time
            changes.append(change)
        stance.append(foot.stance)
    return changes, np.array(stance)


@pytest.mark.parametrize(
    ("stride_time_s", "rate_hz"), [(0.8, 200), (1.2, 50), (1.2, 100), (2.5, 100), (4.0, 100)]
)
def test_each_step_is_found_once_at_any_pace(walk, stride_time_s, rate_hz):
    walked = walk(1, stride_time_s, stairs=False)
    changes, _ = follow(*ImuRig(walked, ["left_foot"], rate_hz).signals()["imu/left_foot"])
    steps = [step for step in walked.steps if step.side == "left"][1:-1]
    for event, times in (
        (Event.TOE_OFF, [step.lift_s for step in steps]),
        (Event.HEEL_STRIKE, [step.land_s for step in steps]),
    ):
        margin = 0.06 * stride_time_s
        found = [c.time for c in changes if c.event is event]
        assert [t for t in found if times[0] - margin < t < times[-1] + margin] == pytest.approx(
            times, abs=margin
        )


@pytest.mark.parametrize(("angle_rad", "pivot_m"), [(0.5, 0.12), (-0.3, -0.06)])
def test_rising_on_the_toes_or_rocking_on_the_heels_is_no_step(angle_rad, pivot_m):
    times = np.arange(0, 6, 0.01)
    pitch = angle_rad * np.sin(np.pi * np.clip(times - 1, 0, 4) / 2) ** 2
    place = (-pivot_m + 0.04j) * np.exp(-1j * pitch)
    force = (np.gradient(np.gradient(place, times), times) + 1j * GRAVITY) * np.exp(1j * pitch)
    rows = np.zeros((len(times), 6))
    rows[:, 1], rows[:, 3], rows[:, 5] = np.gradient(pitch, times), force.real, force.imag
    changes, stance = follow(times, rows)
    assert not changes
    assert np.all(stance[50:] > 0.5)


@pytest.mark.parametrize("size", [0.5, 2.0, 6.0])
def test_noise_is_unknown_and_rest_is_found_again(size):
    noise = STILL + np.random.default_rng(0).normal(0, size, (1000, 6))
    rows = np.vstack([[STILL] * 100, noise, [STILL] * 300])
    changes, stance = follow(np.arange(len(rows)) / 100, rows)
    assert np.isnan(stance[150:1100]).all()
    assert not [change for change in changes if change.time > 1.5]
    assert stance[-1] > 0.9


def test_a_gap_forgets_the_phase():
    _, stance = follow([*np.arange(50) / 100, 2.0], [STILL] * 51)
    assert stance[-2] > 0.9
    assert math.isnan(stance[-1])


@pytest.mark.parametrize("method", ["default", "thesis"])
def test_a_foot_without_an_imu_is_unknown(walk, method):
    recording = SimulatedRecording(walk(), [ImuRig(walk(), ["right_foot", "left_thigh"])])
    outputs = collect(recording, [FOOT_GYRO], {"foot_gyro": {"method": method}})
    phases = outputs["mode/gait_phase"]
    assert not phases["left/phase"].any()
    assert np.mean(phases["right/phase"] == walk().phase("right", phases.time)) > 0.9
    assert set(outputs["mode/gait_events"]["side"]) == {2.0}


def test_lasting_noise_is_reported():
    rows = np.full((300, len(COLUMNS)), np.nan)
    imus_of(rows)[:, 3] = np.random.default_rng(0).normal(
        0, [2] * 3 + [5] * 3 + [0.5] * 3, (300, 9)
    )
    estimator = create_foot_gyro(FootGyroParameters(method="thesis"), Models())
    phases, problems = answers(estimator, frames_for(rows), FOOT_PHASE)
    assert set(phases["left/phase"]) == {Phase.UNKNOWN}
    assert "/imu/left_foot" in problems


@pytest.mark.parametrize(("name", "least"), [("leg_imu", 0.88), ("turns_imu", 0.95)])
@pytest.mark.parametrize("method", ["default", "thesis"])
def test_real_feet_walking_and_standing(data, name, least, method):
    tallies = []
    for path in sorted(data(name).glob("*.csv.gz"))[-12::4]:
        recording = open_recording(path)
        phases = collect(recording, [FOOT_GYRO], {"foot_gyro": {"method": method}})[
            "mode/gait_phase"
        ]
        tallies.append(compare(recording.truth()["gait_phase"], phases))
    figures = pool(tallies).figures()
    assert figures["success_rate"] > least
    assert figures["standing_success_rate"] > 0.95
