"""Body trackers' joint numbers, and following one person among several."""

import math
from collections.abc import Sequence

import numpy as np

from gait_perception.anatomy.angles import (
    HIPS,
    NECK,
    NOWHERE,
    PELVIS,
    SHOULDERS,
    SPINE,
    Point,
    midpoint,
)
from gait_perception.core.samples import Array, Markers

NONE = -1
"""Stands for a pelvis, spine or neck that a tracker does not have."""
_ZED_38 = (0, 2, 4, 12, 14, 16, 13, 15, 17, 18, 20, 22, 19, 21, 23)
JOINT_IDS = {
    "azure_kinect": (0, 1, 3, 5, 6, 7, 12, 13, 14, 18, 19, 20, 22, 23, 24),
    "kinect_v2": (0, 1, 20, 4, 5, 6, 8, 9, 10, 12, 13, 14, 16, 17, 18),
    "nuitrack": (4, 3, 5, 6, 7, 8, 12, 13, 14, 17, 18, 19, 21, 22, 23),
    "zed_18": (NONE, NONE, 1, 5, 6, 7, 2, 3, 4, 11, 12, 13, 8, 9, 10),
    "zed_34": (0, 1, 3, 5, 6, 7, 12, 13, 14, 18, 19, 20, 22, 23, 24),
    "zed_38": _ZED_38,
    "zed_70": _ZED_38,
    "coco_17": (NONE, NONE, NONE, 5, 7, 9, 6, 8, 10, 11, 13, 15, 12, 14, 16),
    "mediapipe_33": (NONE, NONE, NONE, 11, 13, 15, 12, 14, 16, 23, 25, 27, 24, 26, 28),
}
"""Each tracker's numbers for `SKELETON_JOINTS`."""
IDS_PER_BODY = 100
_PELVIS_ABOVE_HIPS = 0.1
"""As a share of the way to the neck."""
_PATIENCE_S, _BYSTANDER_PATIENCE_S = 1.0, 5.0
"""How long the person must be gone before a newcomer is followed, and before a bystander is."""
_JUMP, _JUMP_PER_S, _LONGEST_GAP_S = 0.75, 5.0, 0.3
"""In spreads of the joints: more than a tracker's noise, and than a run."""
_SAME_PLACE = 1.0
"""A new body id is the same person within this many times their spread, about 0.4 m."""


class Follower:
    """Stays with one person: at first the nearest to the camera.

    A tracker may lose a person and give them a new id, so a new id in the same place is followed
    at once. Anyone else is followed only after the person has been gone for some seconds.
    """

    def __init__(self) -> None:
        self._body = -1
        self._bystanders: set[int] = set()
        self._seen = -math.inf
        self._place: Point = NOWHERE
        self._spread = 0.0

    def pick(self, markers: Markers, joint_ids: Sequence[int]) -> list[Point] | None:
        """The followed person's joints, or None while they are not in view."""
        rows = {number: row for row, number in enumerate(joint_ids)}
        bodies: dict[int, list[Point]] = {}
        for number, position in zip(markers.ids.tolist(), markers.positions.tolist(), strict=True):
            body, joint = divmod(int(number), IDS_PER_BODY)
            seen = math.isfinite(sum(position)) and (any(position) or rows.get(joint) == PELVIS)
            if joint in rows and seen:
                if body not in bodies:
                    bodies[body] = [NOWHERE] * len(joint_ids)
                bodies[body][rows[joint]] = position
        if self._body not in bodies:
            places = {body: _centre(joints) for body, joints in bodies.items()}
            if markers.time - self._seen > _PATIENCE_S:
                known = self._bystanders - {self._body}
                shunned = known if markers.time - self._seen < _BYSTANDER_PATIENCE_S else set()
                distances = {
                    b: math.hypot(*place) for b, place in places.items() if b not in shunned
                }
            else:
                distances = {
                    body: distance
                    for body, place in places.items()
                    if body not in self._bystanders
                    and (distance := math.dist(place, self._place)) < _SAME_PLACE * self._spread
                }
            if not distances:
                return None
            self._body = min(distances, key=distances.__getitem__)
        joints = bodies[self._body]
        self._seen, self._place, self._bystanders = markers.time, _centre(joints), set(bodies)
        away = [math.dist(joint, self._place) for joint in joints if joint is not NOWHERE]
        self._spread = sum(away) / len(away)
        if joint_ids[NECK] == NONE:
            joints[NECK] = midpoint(joints[SHOULDERS[0]], joints[SHOULDERS[1]])
        return _with_a_trunk(joints) if NONE in joint_ids else joints


class Continuity:
    """Withholds a skeleton that has jumped as a whole, as to a bystander, until it jumps back."""

    def __init__(self) -> None:
        self._own: tuple[float, Array] | None = None
        self._last: tuple[float, Array] | None = None
        self.jumped = False

    def update(self, time: float, joints: Array) -> Array:
        """The joints in any unit, or all NaN."""
        frame = time, np.where(joints.any(axis=1, keepdims=True), joints, np.nan)
        repeated = self._last and np.array_equal(frame[1], self._last[1], equal_nan=True)
        if np.isnan(frame[1]).all() or (repeated and not self.jumped):
            return joints
        if self._own is None or self._last is None or time - self._own[0] > _BYSTANDER_PATIENCE_S:
            self.jumped = False
        elif self.jumped:
            back = _reachable(self._own, frame) and not _reachable(self._last, frame)
            self.jumped = not (back or _reachable((time, self._own[1]), frame))
        else:
            self.jumped = time - self._own[0] < _LONGEST_GAP_S and not _reachable(self._own, frame)
        self._last = frame
        if self.jumped:
            return np.full_like(joints, np.nan)
        self._own = frame
        return joints


def _reachable(start: tuple[float, Array], end: tuple[float, Array]) -> bool:
    """Whether one person can be at both. True if the frames have too few joints in common."""
    with np.errstate(all="ignore"):
        steps = np.sqrt(((end[1] - start[1]) ** 2).sum(axis=1))
        common = np.isfinite(steps)
        if np.count_nonzero(common) < 3:
            return True
        body = start[1][common]
        spread = np.sqrt(((body - body.mean(axis=0)) ** 2).sum(axis=1)).mean()
    return bool(steps[common].min() <= spread * (_JUMP + _JUMP_PER_S * (end[0] - start[0])))


def _with_a_trunk(joints: list[Point]) -> list[Point]:
    """Put the pelvis and the spine on the line from between the hips to the neck."""
    hips, neck = midpoint(joints[HIPS[0]], joints[HIPS[1]]), joints[NECK]
    joints[PELVIS] = [a + _PELVIS_ABOVE_HIPS * (b - a) for a, b in zip(hips, neck, strict=True)]
    joints[SPINE] = midpoint(hips, neck)
    return joints


def _centre(joints: Sequence[Point]) -> Point:
    seen = [joint for joint in joints if joint is not NOWHERE]
    return [sum(axis) / len(seen) for axis in zip(*seen, strict=True)]
