"""The crutch's own sensors: how it swings and is loaded, and where they expect the floor."""

import math
from collections import deque

import numpy as np

from gait_perception.core.samples import GRAVITY, Array, Force, Imu, Vector
from gait_perception.signals.orientation import Tilt

SIGNALS = ("shaft/swing", "shaft/turning", "shaft/jolt", "shaft/load")
"""The rate of pitching and of all turning, the acceleration beyond gravity, and the axial force."""
_RATE_RAD_S, _JOLT_M_S2, _LOAD_N = 0.3, 1.0, 25.0
"""Each is linear up to about this size, and logarithmic beyond."""
_KEPT = 256
_STALE_S = 0.1
_MEMORY_S = 10.0
_REFIT_EVERY_S = 0.5
_LEAST_FRAMES = 10
_AGREEMENT = math.cos(math.radians(6))


class Signals:
    """SIGNALS at any recent moment, since a frame arrives later than the samples of its time."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Forget the past."""
        self.time = -math.inf
        """The stamp of the last sample."""
        self._motions: deque[tuple[float, ...]] = deque(maxlen=_KEPT)
        self._loads: deque[tuple[float, ...]] = deque(maxlen=_KEPT)

    def update(self, sample: Imu | Force) -> None:
        """Take a sample. A gauge's raw counts tell the time, and no load."""
        self.time = sample.time
        if isinstance(sample, Imu):
            swing, turning = sample.gyro[1] / _RATE_RAD_S, math.hypot(*sample.gyro) / _RATE_RAD_S
            jolt = (math.hypot(*sample.accel) - GRAVITY) / _JOLT_M_S2
            self._motions.append((sample.time, *map(math.asinh, (swing, turning, jolt))))
        elif not sample.raw:
            self._loads.append((sample.time, math.asinh(sample.value / _LOAD_N)))

    def at(self, time: float) -> tuple[float, ...]:
        """The newest values by this time; NaN for a sensor that is absent or silent."""
        return _newest(self._motions, time, 3) + _newest(self._loads, time, 1)


def _newest(rows: deque[tuple[float, ...]], time: float, count: int) -> tuple[float, ...]:
    for row in reversed(rows):
        if row[0] <= time + 1e-6:
            return row[1:] if time - row[0] <= _STALE_S else (math.nan,) * count
    return (math.nan,) * count


class FloorPredictor:
    """Predicts the floor's normal from gravity.

    Nobody measures how a camera is clamped to a shaft, so the rotation between the two is learnt
    from the floors already found (Wahba's problem). While it fits them badly, there is no forecast.
    """

    def __init__(self) -> None:
        self._tilt = Tilt()
        self.reset()

    def reset(self) -> None:
        """Forget the past."""
        self._tilt.reset()
        self._heard = self._fitted = -math.inf
        self._pairs = np.zeros((3, 3))
        self._weight = 0.0
        self._rotation: Array | None = None

    def update(self, imu: Imu) -> None:
        """Take a sample of the IMU."""
        self._tilt.update(imu)
        self._heard = imu.time

    def normal(self, time: float) -> Vector | None:
        """The normal that a frame with this stamp should show, if it can be told."""
        if self._rotation is None or abs(time - self._heard) > _STALE_S:
            return None
        x, y, z = (self._rotation @ self._tilt.up).tolist()
        return x, y, z

    def learn(self, time: float, normal: Array) -> None:
        """Take the normal that a frame did show."""
        if abs(time - self._heard) > _STALE_S:
            return
        self._pairs += normal[:, None] * self._tilt.up
        self._weight += 1
        if time - self._fitted < _REFIT_EVERY_S or self._weight < _LEAST_FRAMES:
            return
        self._fitted = time
        left, strengths, right = np.linalg.svd(self._pairs)
        left[:, 2] *= np.linalg.det(left @ right)
        self._rotation = left @ right if strengths.sum() > _AGREEMENT * self._weight else None
        fading = math.exp(-_REFIT_EVERY_S / _MEMORY_S)
        self._pairs *= fading
        self._weight *= fading
