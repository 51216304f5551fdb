"""Body IMUs of any rate on one 50 Hz grid, each with its attitude.

What goes through the grid is each signal's running integral, so a tick holds the mean over its
period: a heel's impact weighs the same at 50 Hz as at 1 kHz, and no rotation is lost.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from gait_perception.core.align import Aligner, Frame
from gait_perception.core.orientation import Tilt
from gait_perception.core.samples import Imu, Quaternion, Vector

PERIOD_S = 0.02
_LONGEST_SAMPLE_S = 0.2


class Reading(NamedTuple):
    """One IMU over one period, in its own axes at the period's end."""

    gyro: Vector
    accel: Vector
    up: Vector
    orientation: Quaternion

    @property
    def signals(self) -> tuple[float, ...]:
        """Gyro, accelerometer and up, in one row."""
        return self.gyro + self.accel + self.up

    @property
    def yaw_rate(self) -> float:
        """The rate of turn about the vertical, positive to the left."""
        (gx, gy, gz), (ux, uy, uz) = self.gyro, self.up
        return gx * ux + gy * uy + gz * uz


class Tick(NamedTuple):
    """The readings of the IMUs that are alive, by input name."""

    stamp: float
    readings: dict[str, Reading]
    restarted: bool
    """Whether this is the first tick, or the first since all the IMUs paused."""


class Motion:
    """Turns IMU samples into ticks."""

    def __init__(self) -> None:
        self._aligner = Aligner(PERIOD_S)
        self._integrals: dict[str, tuple[float, Sequence[float]]] = {}
        self._tilts: dict[str, Tilt] = {}
        self._previous = Frame(-math.inf, -math.inf, {})
        self._restarted = True

    def add(self, name: str, imu: Imu) -> list[Tick]:
        """Take a sample; return the ticks that it completes."""
        before, (a, b, c, d, e, f) = self._integrals.get(name) or (imu.time, (0.0,) * 6)
        dt = min(imu.time - before, _LONGEST_SAMPLE_S)
        (gx, gy, gz), (ax, ay, az) = imu.gyro, imu.accel
        total = (a + gx * dt, b + gy * dt, c + gz * dt, d + ax * dt, e + ay * dt, f + az * dt)
        self._integrals[name] = (imu.time, total)
        frames = self._aligner.add(name, imu.time, total)
        return [tick for frame in frames if (tick := self._tick(frame))] if frames else []

    def _tick(self, frame: Frame) -> Tick | None:
        previous, self._previous = self._previous, frame
        if abs(frame.time - previous.time - PERIOD_S) > PERIOD_S / 2:
            self._tilts.clear()
            self._restarted = True
            return None
        readings = {}
        for name, total in frame.values.items():
            if name in previous.values:
                readings[name] = self._reading(name, total, previous.values[name])
            else:
                self._tilts.pop(name, None)
        restarted, self._restarted = self._restarted, False
        return Tick(frame.stamp, readings, restarted)

    def _reading(self, name: str, total: Sequence[float], before: Sequence[float]) -> Reading:
        gx, gy, gz, ax, ay, az = [(a - b) / PERIOD_S for a, b in zip(total, before, strict=True)]
        half = PERIOD_S / 2  # the mean belongs to the period's middle: turn it to the end's axes
        accel = (
            ax - half * (gy * az - gz * ay),
            ay - half * (gz * ax - gx * az),
            az - half * (gx * ay - gy * ax),
        )
        if name not in self._tilts:
            self._tilts[name] = Tilt(PERIOD_S)
        tilt = self._tilts[name]
        return Reading((gx, gy, gz), accel, tilt.step((gx, gy, gz), accel), tilt.orientation)
