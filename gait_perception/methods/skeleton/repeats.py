"""Joints that a tracker has lost, and goes on sending at their last places."""

import math

import numpy as np

from gait_perception.anatomy.angles import ANKLES, KNEES
from gait_perception.core.samples import Array

_MOVED_ON_M = 0.02
_RIGID_M = 0.001
_ABRUPT_M = 1e-4
"""Any tracker's joints move more than this between frames. Simulated ones come to rest."""
_START_UP_S = 2.0


class Repeats:
    """A joint that repeats exactly is lost if all stop dead, or once the others have moved on.

    Two kinds may stay: one that has never moved, such as the root of a skeleton that is relative to
    its pelvis, and a planted ankle about which a rigid shank turns.
    """

    def __init__(self, count: int) -> None:
        self._last = np.full((count, 3), np.nan)
        self._step_m, self._started = 0.0, math.inf
        self._has_moved = np.zeros(count, bool)
        self._stopped: dict[int, Array] = {}
        """The whole skeleton as it was when each repeating joint last moved."""

    def update(self, time: float, joints: Array) -> Array:
        """Which of these (joints, 3) in metres are lost."""
        last, self._last = self._last, joints
        steps = np.abs(joints - last).sum(axis=1)
        same: Array = steps == 0
        self._has_moved |= steps > 0
        self._stopped = {row: self._stopped.get(row, last) for row in np.flatnonzero(same).tolist()}
        self._started = min(self._started, time)
        if not (steps > 0).any():
            hangs = not self._has_moved.any() and time - self._started > _START_UP_S
            return same & (hangs or self._step_m > _ABRUPT_M)
        self._step_m = float(np.nanmax(steps))
        for row, then in self._stopped.items():
            moved_on = np.nanmax(np.abs(joints - then)) > _MOVED_ON_M
            same[row] = self._has_moved[row] and moved_on and not self._planted(row, joints, then)
        return same

    def _planted(self, row: int, now: Array, then: Array) -> bool:
        if row not in ANKLES or (knee := KNEES[ANKLES.index(row)]) in self._stopped:
            return False
        return abs(math.dist(now[row], now[knee]) - math.dist(then[row], then[knee])) < _RIGID_M
