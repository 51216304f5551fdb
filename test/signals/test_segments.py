import math

import numpy as np
import pytest
from body import frames

from gait_perception.core.samples import GRAVITY, Imu, Joints
from gait_perception.core.topics import SEGMENTS
from gait_perception.signals import segments
from gait_perception.signals.encoders import Speed, speeds

PITCH = {"trunk": -0.1, "left_thigh": 0.4, "left_shank": -0.2, "left_foot": 0.1}
JOINTS = {"left_hip": 0.5, "left_knee": 0.6}


def tilted(time, pitch):
    noise = 1e-7 * math.sin(1e3 * time)
    return Imu(time, (noise,) * 3, (GRAVITY * math.sin(pitch), 0.0, GRAVITY * math.cos(pitch)))


def posed(seconds=0.2, silent=lambda name, time: False):
    for time in np.arange(0, seconds, 0.01).tolist():
        samples = {f"imu/{name}": tilted(time, pitch) for name, pitch in PITCH.items()}
        samples["joint_states"] = Joints(time, JOINTS, {})
        yield from ((name, sample) for name, sample in samples.items() if not silent(name, time))


@pytest.mark.parametrize(
    ("worn", "expected"),
    [
        (segments.SENSORS, PITCH),
        (("imu/trunk", "left_hip"), {"trunk": -0.1, "left_thigh": 0.4}),
        (("imu/left_thigh", "left_knee"), {"left_thigh": 0.4, "left_shank": -0.2}),
        (("imu/left_shank", "left_knee"), {"left_thigh": 0.4, "left_shank": -0.2}),
        (("left_hip", "left_knee"), {"left_thigh": 0.5, "left_shank": -0.1}),
        (("left_knee", "imu/left_foot"), {"left_foot": 0.1}),
    ],
)
def test_any_sensors_give_the_segments_that_they_tell_of(worn, expected):
    rows = segments.only(frames(posed()).rows, worn)
    wanted = [expected.get(name, math.nan) for name in SEGMENTS]
    assert segments.motion(rows)[-1, :, 0] == pytest.approx(wanted, abs=1e-5, nan_ok=True)
    assert segments.motion(rows[-1])[:, 0] == pytest.approx(wanted, abs=1e-5, nan_ok=True)


def test_a_sensor_that_fails_and_returns_changes_the_mask_alone():
    block = frames(posed(6, lambda name, time: name == "imu/trunk" and 3.995 < time < 4.995))
    assert block.continues[1:].all() and (block.steady - block.time).max() < 0.055
    absent = block.time[~segments.mask_of(block.rows)[:, 0]]
    assert (absent.min(), absent.max()) == pytest.approx((4, 5), abs=0.015)


@pytest.mark.parametrize(("step", "tolerance"), [(1e-9, 0.01), (math.radians(1), 0.12)])
def test_a_coarse_encoder_gives_a_smooth_rate_live_and_in_training(step, tolerance):
    time = np.arange(600) * 0.01
    angles = np.round(0.3 * np.sin(1.5 * time) / step) * step
    speed = Speed(0.01, angles[0])
    live = [speed.step(angle) for angle in angles]
    assert speeds(angles[:, None], 0.01)[:, 0] == pytest.approx(live)
    assert np.std((live - 0.45 * np.cos(1.5 * time))[10:]) < tolerance
