"""Telling a walk from exercises on the spot, which share its postures but not its errors."""

import math
from collections import deque

from gait_perception.core.body import Posture

_WINDOW_S = 1.5
_ADVANCE_M = 0.2
_LEAD_M = 0.18
_FORWARDS_M_PER_S = 0.15
_FADE_S = 0.2


class WalkDetector:
    """Someone walks if both feet advance or, in a frame that moves along, each leads in turn."""

    def __init__(self) -> None:
        self._recent: deque[Posture] = deque()
        self._led = [-math.inf, -math.inf]
        self._walked = -math.inf
        self._level = 0.0

    def update(self, posture: Posture) -> float:
        """1 while walking and 0 otherwise, with a short ramp between."""
        time, recent = posture.time, self._recent
        if math.isnan(posture.separation):
            return self._level
        step = (time - recent[-1].time) / _FADE_S if recent else 0.0
        recent.append(posture)
        while time - recent[0].time > _WINDOW_S:
            recent.popleft()
        if abs(posture.separation) > _LEAD_M:
            self._led[posture.separation < 0] = time
        (left, right), (old_left, old_right) = posture.ankles, recent[0].ankles
        advanced = min(abs(left - old_left), abs(right - old_right)) > _ADVANCE_M
        if (advanced and posture.speed > _FORWARDS_M_PER_S) or time - min(self._led) < _WINDOW_S:
            self._walked = time
        self._level += step if time - self._walked < _WINDOW_S else -step
        self._level = min(max(self._level, 0.0), 1.0)
        return self._level
