"""Filtering the angles: causally for a controller, or without delay for a report."""

import math
from collections import deque

import numpy as np

from gait_perception.anatomy.filters import REACH_S, Delay, LowPass, zero_phase
from gait_perception.core.samples import Array
from gait_perception.core.topics import ANGLE_FIELDS

WINDOW = 3
_FRAME_S = 1 / 30
WINDOW_FEATURES = tuple(f"{name}[{-age}]" for age in range(WINDOW) for name in ANGLE_FIELDS)
_CLEAN_RAD, _NOISY_RAD = math.radians(0.6), math.radians(0.9)
_JITTER_MEMORY = 60


class Smoother:
    """The causal low-pass filter, which steps aside for a skeleton that has no jitter.

    In walking, the filter's delay alone is worth 9° at the knee. That is the price of calming a
    depth camera's skeleton, and buys nothing on one from markers. So unless `always`, the jitter is
    measured, as the worst angle's distance from a parabola through its last three values.
    """

    def __init__(self, cutoff_hz: float, always: bool) -> None:
        self._filter = LowPass(cutoff_hz, -math.inf, np.full(len(ANGLE_FIELDS), np.nan))
        self._always = always
        self._probes: deque[tuple[float, Array]] = deque(maxlen=3)
        self._variance = np.zeros(len(ANGLE_FIELDS))
        self._count = 0
        self._share = float(always)

    @property
    def jittery(self) -> bool:
        """Whether the angles have a camera's noise, which those from markers do not."""
        return not self._always and self._count > _JITTER_MEMORY / 4 and self._share == 1

    def update(self, time: float, angles: Array) -> Array:
        """Filter the next frame. An angle that was NaN starts anew."""
        low = self._filter.update(time, angles)
        if math.isnan(low.sum()):
            anew = np.isnan(low)
            low[anew], self._filter.slope[anew] = angles[anew], 0.0
        if not self._always:
            self._measure_jitter(time, angles)
        return low if self._share == 1 else angles + self._share * (low - angles)

    def _measure_jitter(self, time: float, angles: Array) -> None:
        probes = self._probes
        if probes and time - probes[-1][0] < 0.8 * _FRAME_S:
            return
        if len(probes) == 3:
            (t0, a), (t1, b), (t2, c) = probes
            u = (time - t1) * (time - t2) / ((t0 - t1) * (t0 - t2))
            v = (time - t0) * (time - t2) / ((t1 - t0) * (t1 - t2))
            w = 1.0 - u - v
            miss = angles - u * a - v * b - w * c
            square = np.fmax(miss * miss, 0.0) / (1.0 + u * u + v * v + w * w)
            self._count = min(self._count + 1, _JITTER_MEMORY)
            self._variance += (square - self._variance) / self._count
            excess = (math.sqrt(self._variance.max()) - _CLEAN_RAD) / (_NOISY_RAD - _CLEAN_RAD)
            self._share = min(max(excess, 0.0), 1.0)
        probes.append((time, angles))


class Window:
    """The features of the paper's networks, and of every model from the first release."""

    def __init__(self, cutoff_hz: float) -> None:
        self._smoother = Smoother(cutoff_hz, always=True)
        self._frames = Delay(_FRAME_S, WINDOW)

    def update(self, time: float, angles: Array) -> Array:
        """`WINDOW_FEATURES`: the low-passed angles now, and one and two frames of 30 Hz ago."""
        return np.concatenate(self._frames.update(time, self._smoother.update(time, angles)))


class ZeroPhase:
    """Holds each frame back until enough of its future is known to smooth it without delay."""

    def __init__(self, cutoff_hz: float) -> None:
        self._cutoff_hz = cutoff_hz
        self._frames: deque[tuple[float, Array]] = deque()
        self._released = -math.inf

    def update(self, time: float, values: Array) -> list[tuple[float, Array]]:
        """Take a frame; return those that it completes, each with its own time."""
        frames = self._frames
        frames.append((time, values))
        while frames[0][0] < self._released - REACH_S:
            frames.popleft()
        times, table = np.array([f[0] for f in frames]), np.array([f[1] for f in frames])
        due = (times > self._released) & (times <= time - REACH_S + 0.01)
        if not due.any():
            return []
        smooth = zero_phase(times, table, self._cutoff_hz, times[due])
        smooth[np.isnan(table[due])] = np.nan
        self._released = times[due][-1]
        return list(zip(times[due].tolist(), smooth, strict=True))
