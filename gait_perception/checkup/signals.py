"""The wearer's sensors as arrays, before any calibration."""

import math
from array import array
from collections import defaultdict
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from gait_perception.core.blocks import reading_of
from gait_perception.core.samples import Array, Force, Imu, Joints, Received
from gait_perception.core.topics import INPUT_OF, LEG_JOINTS
from gait_perception.sensors.timing import CLOCK_JUMP_S
from gait_perception.sensors.units import ImuUnits, JointUnits, LoadUnits, imu_half
from gait_perception.settings.config import Config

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

    def __init__(self, config: Config, seconds: float) -> None:
        self._imus = cache(partial(ImuUnits, config=config))
        self._loads = cache(partial(LoadUnits, config=config))
        self._joints = JointUnits(config)
        self._seconds = seconds
        self._start = math.nan
        self._rows: dict[str, array[float]] = defaultdict(lambda: array("d"))
        self._widths: dict[str, int] = {}

    def add(self, received: Received) -> bool:
        """Take a sample; False once the time is up."""
        topic, sent, arrival = received
        if math.isnan(self._start):
            self._start = arrival
        if not -1 <= arrival - self._start <= self._seconds:
            return False
        if not isinstance(sent, Imu | Force | Joints):
            return True
        name, (columns, values) = INPUT_OF[topic], reading_of(sent)
        if isinstance(sent, Imu):
            whole = self._imus(name).convert(arrival, imu_half(topic, values))
            if isinstance(whole, tuple):
                self._keep(name, received, *whole[:6])
        elif isinstance(sent, Force):
            column, scale, _ = self._loads(name).plan(columns)
            self._keep(name, received, values[column] * scale)
        else:
            angles = {j: values[column] * scale for column, j, scale in self._joints.plan(columns)}
            for joint in angles.keys() & LEG_JOINTS:
                self._keep(joint, received, angles[joint])
        return True

    def _keep(self, name: str, received: Received, *values: float) -> None:
        if abs(sum(values)) < 1e12:
            self._widths[name] = len(values)
            self._rows[name].extend((received.arrival - self._start, received.sample.time, *values))

    def signals(self) -> dict[str, Signal]:
        """In SI units as the settings say, with time from 0 on one clock for all."""
        signals = {}
        for name in sorted(self._rows):
            rows = np.array(self._rows[name]).reshape(-1, self._widths[name] + 2)
            arrival, stamp, values = rows[:, 0], rows[:, 1], rows[:, 2:]
            # Stamps space the samples better than arrivals, but each sensor may have its own clock.
            time = stamp + np.median(arrival - stamp)
            delay = arrival - time
            jumps = (np.abs(np.diff(delay)) > CLOCK_JUMP_S).any()
            if jumps or not np.ptp(stamp) or not np.ptp(delay) < self._seconds:
                time = arrival
            if name in LEG_JOINTS:
                values = _unwrapped(values)
            order = np.argsort(time, kind="stable")
            signals[name] = Signal(time[order], values[order])
        return signals


def _unwrapped(angles: Array) -> Array:
    """An encoder's readings without its whole turns, unless it is in degrees and has none."""
    smooth: Array = np.unwrap(angles, axis=0)
    return smooth if np.ptp(smooth) < math.pi else angles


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
