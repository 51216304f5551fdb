"""Angles that no joint can reach, and skeletons that are mirrored."""

import math

import numpy as np

from gait_perception.anatomy.angles import KNEE_ANGLES, Posture
from gait_perception.core.topics import ANGLE_FIELDS

MIRRORED = "the knees bend backwards: the skeleton is mirrored, or its sides swapped"
_RANGES_DEG = {
    "knee_flexion": (-30, 165),
    "hip_flexion": (-55, 150),
    "hip_adduction": (-80, 50),
    "elbow_flexion": (0, 170),
    "shoulder_flexion": (-90, 195),
}
"""Each joint's range of motion, with room for lax joints and a tracker's errors."""
LOWEST_RAD, HIGHEST_RAD = np.radians(
    [_RANGES_DEG.get(name.partition("_")[2], (-180, 180)) for name in ANGLE_FIELDS]
).T
_RANGES = list(zip(LOWEST_RAD.tolist(), HIGHEST_RAD.tolist(), strict=True))
_BACKWARDS_RAD, _FORWARDS_RAD, _BENT_RAD = map(math.radians, (-10, 3, 10))
"""Of both knees' mean: it looks mirrored, it no longer does, and it has shown that it is not."""
_AVERAGE_S, _FLIPPED_S = 1.0, 2.0


class Plausibility:
    """Bridges an angle that leaves its range, and withholds all of a mirrored skeleton's.

    A mirror leaves every bone its length, and shows only in knees that bend backwards. One frame
    is enough until they have been seen to bend forwards. After that, it must be their habit.
    """

    def __init__(self) -> None:
        self._last = [(-math.inf, math.nan)] * len(ANGLE_FIELDS)
        self._mean_knee, self._frames = 0.0, 0
        self._time = self._flipped = -math.inf
        self._verified = self.mirrored = False
        self.problem = ""

    def update(self, posture: Posture, max_gap_s: float) -> Posture:
        """The posture with only those angles that can be believed."""
        time, angles = posture.time, list(posture.angles)
        self._check_handedness(time, [angles[knee] for knee in KNEE_ANGLES])
        if self.mirrored:
            self.problem = MIRRORED
            return posture._replace(angles=[math.nan] * len(angles), separation=math.nan)
        unreachable = []
        for index, (angle, (low, high)) in enumerate(zip(angles, _RANGES, strict=True)):
            if low <= angle <= high:
                self._last[index] = time, angle
            elif not math.isnan(angle):
                then, angles[index] = self._last[index]
                if time - then > max_gap_s:
                    angles[index] = math.nan
                    unreachable.append(ANGLE_FIELDS[index])
        self.problem = ", ".join(unreachable) + " beyond a joint's reach: NaN" * bool(unreachable)
        return posture._replace(angles=angles)

    def _check_handedness(self, time: float, knees: list[float]) -> None:
        elapsed, self._time = time - self._time, time
        if not (knees := [knee for knee in knees if not math.isnan(knee)]):
            return
        if min(knees) < LOWEST_RAD[KNEE_ANGLES[0]]:
            self._flipped = time
        self._frames += 1
        share = max(min(elapsed / _AVERAGE_S, 0.1), 1 / self._frames)
        now = sum(knees) / len(knees)
        self._mean_knee += share * (now - self._mean_knee)
        self._verified |= self._mean_knee > _BENT_RAD
        if self._verified:
            self.mirrored |= self._mean_knee < _BACKWARDS_RAD and time - self._flipped < _FLIPPED_S
        else:
            self.mirrored |= now < _BACKWARDS_RAD and max(knees) < -_FORWARDS_RAD
        self.mirrored &= min(self._mean_knee, now) < _FORWARDS_RAD
