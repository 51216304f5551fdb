"""Whether the wearer stands or moves."""

import math

import numpy as np

from gait_perception.core.samples import Array, Imu
from gait_perception.methods.terrain.blocks import History

_WINDOW_S = 0.6
_SHORTEST_S = 0.03
_MOVING_DEPTH = 0.006
"""The deviation of a block's depth over the window, as a share of that depth."""
_MOVING_ACCEL = 0.35
_IMU_S = 0.15
_SHARPNESS = 4
"""The odds of the answer grow with this power of the motion's ratio to its threshold."""


class Stillness:
    """Walking bobs and tilts the camera, which changes most blocks and shakes the IMU.

    A passer-by changes a few blocks only, and does not count.
    """

    def __init__(self) -> None:
        self._blocks = History(_WINDOW_S)
        self.confidence = 0.0
        """From 0.5 at the threshold, or with an empty window, towards 1 far from it."""
        self._imu_time = -math.inf
        self._mean = self._variance = 0.0

    def update_imu(self, imu: Imu) -> None:
        """Take the IMU's next sample."""
        force = math.hypot(*imu.accel)
        elapsed, self._imu_time = imu.time - self._imu_time, imu.time
        if elapsed > _WINDOW_S:
            self._mean, self._variance = force, 0.0
            return
        self._mean += (force - self._mean) * elapsed / _WINDOW_S
        self._variance += ((force - self._mean) ** 2 - self._variance) * min(1, elapsed / _IMU_S)

    def moving(self, time: float, means: Array) -> bool | None:
        """Take a frame's block means. None while there are too few frames to tell."""
        self._blocks.add(time, np.log(means.ravel()))
        window = np.array(self._blocks.rows)
        window -= window.sum(axis=0) / len(window)
        changes = np.sqrt((window * window).sum(axis=0) / len(window))
        changes = sorted(change for change in changes.tolist() if not math.isnan(change))
        share = min(1.0, 0.2 + self._blocks.seconds / _WINDOW_S)
        depth = changes[len(changes) // 2] / (_MOVING_DEPTH * share) if changes else 0.0
        shaking = math.sqrt(self._variance) / _MOVING_ACCEL if time - self._imu_time < _IMU_S else 0
        motion = max(depth, shaking)
        odds = min(motion, 1 / max(motion, 1e-9)) ** (_SHARPNESS * share)
        self.confidence = 1 / (1 + odds)
        if motion > 1:
            return True
        return False if changes and self._blocks.seconds >= _SHORTEST_S else None
