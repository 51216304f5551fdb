import math

import numpy as np
import pytest

from gait_perception.core.orientation import Tilt, pitch_of, roll_of, up_of
from gait_perception.core.samples import GRAVITY, Imu


def swinging(time):
    pitch, rate = 0.2 + 0.5 * math.sin(4 * time), 2.0 * math.cos(4 * time)
    accel = -GRAVITY * math.sin(pitch), 0.0, GRAVITY * math.cos(pitch)
    return pitch, Imu(time, (0.0, rate, 0.0), accel)


@pytest.mark.parametrize("rate_hz", [50, 66.7, 100, 1000])
def test_follows_a_swing_at_any_rate(rate_hz):
    tilt = Tilt()
    errors = []
    for time in np.arange(0, 4, 1 / rate_hz).tolist():
        pitch, imu = swinging(time)
        errors.append(pitch_of(tilt.update(imu)) - pitch)
    assert np.abs(errors).max() < 0.05


def test_the_sensors_own_orientation_wins():
    orientation = 0.0, math.sin(0.15), 0.0, math.cos(0.15)
    tilt = Tilt()
    up = tilt.update(Imu(0.0, (0.0, 0.0, 0.0), (0.0, 0.0, GRAVITY), orientation))
    assert pitch_of(up) == pytest.approx(0.3)
    assert tilt.orientation == orientation


def test_roll_is_positive_about_x():
    assert roll_of(up_of((math.sin(0.1), 0.0, 0.0, math.cos(0.1)))) == pytest.approx(0.2)


def test_starts_anew_after_a_gap():
    tilt = Tilt()
    for index in range(500):
        tilt.update(Imu(index / 100, (0.0, 0.0, 0.0), (0.0, 0.0, GRAVITY)))
    up = tilt.update(Imu(9.0, (0.0, 0.0, 0.0), (-GRAVITY, 0.0, GRAVITY)))
    assert pitch_of(up) == pytest.approx(math.pi / 4, abs=0.01)
