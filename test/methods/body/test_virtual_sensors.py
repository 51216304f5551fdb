"""The virtual sensors against the simulator's own sensors."""

from functools import cache

import numpy as np
import pytest

from gait_perception.methods.body.training.kinematics import Signals
from gait_perception.recordings.replay import frames_of
from gait_perception.signals.segments import COLUMNS, SENSORS, only
from gait_perception.simulation.course import Course, Level, Stairs, Stand
from gait_perception.simulation.person import Person
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.sensors import EncoderRig, ImuRig
from gait_perception.simulation.walk import Walk


@cache
def rows():
    walk = Walk(Person(), Course([Stand(1), Level(2), Stairs(4), Level(1)]))
    rigs = [ImuRig(walk, mounting_rad=0), EncoderRig(walk)]
    return frames_of(SimulatedRecording(walk, rigs)).rows[10:]


def completed(rows):
    signals = Signals.of(rows, 0.01)
    signals.add_gravity(-1)
    signals.add_virtual_sensors()
    signals.add_gravity()
    return signals.rows()


@pytest.mark.parametrize(
    ("words", "column", "least"),
    [
        ("trunk hip", "imu/left_thigh/up_x", 0.99),
        ("trunk hip", "imu/right_thigh/gy", 0.95),
        ("trunk hip", "imu/left_thigh/ax", 0.7),
        ("trunk thigh", "left_hip/angle", 0.99),
        ("thigh shank", "right_knee/angle", 0.99),
        ("thigh shank", "right_knee/rate", 0.95),
        ("thigh", "imu/trunk/az", 0.7),
    ],
)
def test_a_virtual_sensor_follows_the_real_sensor(words, column, least):
    worn = [name for name in SENSORS if any(word in name for word in words.split())]
    at = COLUMNS.index(column)
    assert np.corrcoef(completed(only(rows(), worn))[:, at], rows()[:, at])[0, 1] > least


def test_real_sensors_are_kept():
    np.testing.assert_allclose(completed(rows()), rows(), atol=1e-5)
