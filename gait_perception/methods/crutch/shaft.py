"""Where the crutch's own IMU expects the floor."""

import math

import numpy as np

from gait_perception.core.samples import Array, Imu, Vector
from gait_perception.signals.orientation import Tilt

_STALE_S = 0.1
_MEMORY_S = 10.0
_REFIT_EVERY_S = 0.5
_LEAST_FRAMES = 10
_AGREEMENT = math.cos(math.radians(6))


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
