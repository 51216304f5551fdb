"""Telling a walk from exercises on the spot, which share its postures but not its errors."""

import math
from collections import deque

from gait_perception.anatomy.angles import KNEE_ANGLES, Posture
from gait_perception.anatomy.steps import Coarseness, both_legs_move

_WINDOW_S = 1.5
_ADVANCE_M = 0.2
_LEAD_M = 0.18
"""Less on a steady tracker."""
_FORWARDS_M_PER_S = 0.15
_FADE_S = 0.2
_CROUCH_RAD, _RISING_S = math.radians(60), 1.0
"""No walk bends both knees this far at once. Standing up from there takes about so long."""


class WalkDetector:
    """Someone walks if both feet advance or, in a frame that moves along, each leads in turn."""

    def __init__(self) -> None:
        self._recent: deque[Posture] = deque()
        self._led = [-math.inf, -math.inf]
        self._walked = -math.inf
        self._level = 0.0
        self._coarseness = Coarseness()
        self.stepping = False
        """They walk or shuffle. A lunge may pass for a shuffle, so no model steps aside for it."""
        self.crouched = False
        """They squat or sit, or have only just done so."""
        self._crouched_at = -math.inf

    def update(self, posture: Posture) -> float:
        """1 while walking and 0 otherwise, with a short ramp between."""
        time, recent = posture.time, self._recent
        scale = self._coarseness.update(time, posture.separation)
        if all(posture.angles[knee] > _CROUCH_RAD for knee in KNEE_ANGLES):
            self._crouched_at = time
        self.crouched = time - self._crouched_at < _RISING_S
        if math.isnan(posture.separation):
            return self._level
        step = (time - recent[-1].time) / _FADE_S if recent else 0.0
        recent.append(posture)
        while time - recent[0].time > _WINDOW_S:
            recent.popleft()
        if abs(posture.separation) > scale * _LEAD_M:
            self._led[posture.separation < 0] = time
        (left, right), (old_left, old_right) = posture.ankles, recent[0].ankles
        advance_m = min(abs(left - old_left), abs(right - old_right))
        progress = min(posture.speed / _FORWARDS_M_PER_S, advance_m / _ADVANCE_M)
        if progress > 1 or (time - min(self._led) < _WINDOW_S and both_legs_move(recent)):
            self._walked = time
        self._level += step if time - self._walked < _WINDOW_S else -step
        self._level = min(max(self._level, 0.0), 1.0)
        self.stepping = self._level > 0 or progress > scale
        return self._level
