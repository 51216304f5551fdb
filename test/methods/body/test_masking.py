"""Only the sensors that an estimator reads cast doubt on it, and only on their own leg."""

from functools import cache

import pytest
from body import answers
from walks import walk

from gait_perception.core.blocks import BODY_SENSORS
from gait_perception.methods.body.declaration import (
    EVENTS,
    MODE,
    PHASE,
    ExoParameters,
    ModeParameters,
)
from gait_perception.methods.body.mode_estimator import ModeEstimator
from gait_perception.methods.body.phase_estimator import ExoEstimator
from gait_perception.recordings.replay import frames_of
from gait_perception.runtime.models import Models


@cache
def sound():
    return frames_of(walk("imus"))


def flagged(flag, *sensors):
    frames = sound()
    flags = getattr(frames, flag).copy()
    for name in sensors:
        flags[frames.time > 4, BODY_SENSORS.index(name)] = True
    return frames._replace(**{flag: flags})


@pytest.mark.parametrize(
    ("flag", "sensor", "read", "known"),
    [
        ("degraded", "imu/left_shank", "auto", (False, True)),
        ("late", "imu/right_thigh", "auto", (True, False)),
        ("degraded", "imu/left_foot", "imus", (True, True)),
        ("late", "imu/left_foot", "imus", (True, True)),
        ("degraded", "imu/trunk", "auto", (True, True)),
        ("late", "imu/trunk", "auto", (False, False)),
    ],
)
def test_a_doubted_leg_is_unknown_with_no_event_and_no_forecast(flag, sensor, read, known):
    estimator = ExoEstimator(ExoParameters(sensors=read), Models())
    phases, events, _ = answers(estimator, flagged(flag, sensor), PHASE, EVENTS)
    after = phases.time > 4.01
    for number, (side, answered) in enumerate(zip(("left", "right"), known, strict=True), 1):
        assert set(phases[f"{side}/phase"][after]) == ({1, 2} if answered else {0})
        for field in ("confidence", "cycle", "time_to_change"):
            assert (phases[f"{side}/{field}"][after] > 0).any() == answered
        assert (number in events["side"][events.time > 4.01]) == answered


@pytest.mark.parametrize(
    ("flag", "sensors", "mode"),
    [
        ("degraded", ["imu/left_shank"], 2),
        ("late", ["imu/left_shank", "imu/right_foot"], 2),
        ("degraded", ["imu/left_shank", "imu/right_foot"], 0),
    ],
)
def test_the_mode_rests_on_the_legs_that_are_not_in_doubt(flag, sensors, mode):
    modes, _ = answers(ModeEstimator(ModeParameters(), Models()), flagged(flag, *sensors), MODE)
    assert set(modes["mode"][modes.time > 4.1]) == {mode}
