"""The wearer's sensors as arrays, before any calibration."""

import math
from array import array
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from gait_perception.core.config import Settings
from gait_perception.core.intake.gate import CLOCK_JUMP_S
from gait_perception.core.samples import GRAVITY, Array, Force, Imu, Joints, Received
from gait_perception.core.topics import LEG_JOINTS

RATE_HZ = 100


class Signal(NamedTuple):
    """An IMU's gyro and accelerometer (n, 6), or an encoder's or gauge's readings (n, 1)."""

    time: Array
    values: Array

    def at(self, times: Array) -> Array:
        """The values interpolated at other times."""
        return np.column_stack([np.interp(times, self.time, column) for column in self.values.T])


class Collector:
    """Keeps the first `seconds` of IMUs and gauges by topic, and of the leg's joints by name."""

    def __init__(self, settings: Settings, seconds: float) -> None:
        self._settings = settings
        self._seconds = seconds
        self._start = math.nan
        self._rows: dict[str, array[float]] = defaultdict(lambda: array("d"))
        self._widths: dict[str, int] = {}

    def add(self, received: Received) -> bool:
        """Take a sample; False once the time is up."""
        topic, sample, arrival = received
        if math.isnan(self._start):
            self._start = arrival
        if not -1 <= arrival - self._start <= self._seconds:
            return False
        if isinstance(sample, Imu):
            self._keep(topic, received, *sample.gyro, *sample.accel)
        elif isinstance(sample, Force):
            self._keep(topic, received, sample.value)
        elif isinstance(sample, Joints):
            for joint in sample.position.keys() & LEG_JOINTS:
                self._keep(joint, received, sample.position[joint])
        return True

    def _keep(self, name: str, received: Received, *values: float) -> None:
        if abs(sum(values)) < 1e12:
            self._widths[name] = len(values)
            self._rows[name].extend((received.arrival - self._start, received.sample.time, *values))

    def signals(self) -> dict[str, Signal]:
        """In SI units as the settings say, with time from 0 on one clock for all."""
        degree, settings = math.radians(1), self._settings
        gyro = degree if settings.gyro_unit == "deg/s" else 1.0
        accel = GRAVITY if settings.accel_unit == "g" else 1.0
        signals = {}
        for name in sorted(self._rows):
            rows = np.array(self._rows[name]).reshape(-1, self._widths[name] + 2)
            arrival, stamp, values = rows[:, 0], rows[:, 1], rows[:, 2:]
            if self._widths[name] == 6:
                values = values * np.repeat((gyro, accel), 3)
            elif name in LEG_JOINTS and settings.joint_unit == "deg":
                values = values * degree
            # Stamps space the samples better than arrivals, but each sensor may have its own clock.
            time = stamp + np.median(arrival - stamp)
            delay = arrival - time
            jumps = (np.abs(np.diff(delay)) > CLOCK_JUMP_S).any()
            if jumps or not np.ptp(stamp) or not np.ptp(delay) < self._seconds:
                time = arrival
            order = np.argsort(time, kind="stable")
            signals[name] = Signal(time[order], values[order])
        return signals


def grid(start: float, end: float) -> Array:
    """Even times at `RATE_HZ`."""
    return np.arange(start, end, 1 / RATE_HZ)


def smoothed(values: Array, window_s: float) -> Array:
    """The centred moving mean, along the first axis, of values at `RATE_HZ`."""
    from scipy.ndimage import uniform_filter1d

    mean: Array = uniform_filter1d(values, round(window_s * RATE_HZ) | 1, axis=0, mode="nearest")
    return mean


def spread(values: Array, window_s: float) -> Array:
    """The moving standard deviation of (n, k) values at `RATE_HZ`, summed over k in quadrature."""
    centred = values - values.mean(axis=0)
    variance = smoothed(centred**2, window_s) - smoothed(centred, window_s) ** 2
    deviation: Array = np.sqrt(np.maximum(variance.sum(axis=1), 0))
    return deviation


def stretches(mask: Array, least_s: float) -> list[slice]:
    """The runs of True, in a mask at `RATE_HZ`, that last at least so long."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    return [slice(start, end) for start, end in edges.tolist() if end - start >= least_s * RATE_HZ]
