"""From a tracker's messages to one person's posture: the first stage, live and in training."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gait_perception.core import body
from gait_perception.core.body import Kinematics, Point, Posture
from gait_perception.core.samples import Markers, Odometry, Sample, Skeleton
from gait_perception.core.topics import ANGLE_FIELDS, SIDES, SKELETON_JOINTS
from gait_perception.skeleton.declaration import SkeletonParameters
from gait_perception.skeleton.guard import JointGuard
from gait_perception.skeleton.placement import Placement
from gait_perception.skeleton.trackers import JOINT_IDS, Follower
from gait_perception.skeleton.walking import WalkDetector

_KNEES = tuple(ANGLE_FIELDS.index(f"{side}_knee_flexion") for side in SIDES)
_MOST_HYPEREXTENSION = math.radians(-40)
_LONGEST_GAP_S = 0.3
_MIRRORED = math.radians(-10)
_AVERAGE_S = 1.0


class Reading(NamedTuple):
    """One frame of the followed person."""

    posture: Posture
    proportions: Sequence[float]
    """The tracker's signature: where it puts the spine, pelvis and hips, in trunk lengths."""
    walking: float
    """From 0 to 1."""
    steady: bool
    """The tracker has been keeping hold of the joints."""
    fresh: bool
    """It does not continue the frame before."""


class BodyReader:
    """Picks a person, checks their joints, places them with z up, and computes their angles."""

    def __init__(self, parameters: SkeletonParameters) -> None:
        ids = parameters.joint_ids or JOINT_IDS.get(parameters.tracker, JOINT_IDS["azure_kinect"])
        self._follower = Follower(ids)
        self._guard = JointGuard(parameters.max_gap_s)
        self._placement = Placement(parameters)
        self._kinematics, self._walk = Kinematics(), WalkDetector()
        self._proportions = [math.nan] * 3
        self._max_gap_s = parameters.max_gap_s
        self._knees = dict.fromkeys(_KNEES, (-math.inf, math.nan))
        self._mean_knee, self._flipped = 0.0, -math.inf
        self._epoch = 0
        self._seen = -math.inf
        self.problem = ""

    def update(self, sample: Sample) -> Reading | None:
        """The reading of a skeleton or of markers. Odometry is only remembered."""
        if isinstance(sample, Odometry):
            self._placement.add_odometry(sample)
        if not isinstance(sample, Skeleton | Markers):
            return None
        time = sample.time
        seen = sample.joints if isinstance(sample, Skeleton) else self._follower.pick(sample)
        seen = np.full((len(SKELETON_JOINTS), 3), np.nan) if seen is None else np.asarray(seen)
        checked = self._guard.update(time, seen)
        joints = self._placement.place(time, checked, sample.frame_id).tolist()

        fresh = self._placement.epoch != self._epoch or time - self._seen > _LONGEST_GAP_S
        if fresh:
            self._kinematics, self._walk = Kinematics(), WalkDetector()
            self._epoch = self._placement.epoch
        posture = self._kinematics.posture(time, joints)
        share = min(1.0, (time - self._seen) / _AVERAGE_S)
        self._average(_proportions(joints), share)
        self._seen = -math.inf if self._guard.problem and np.isnan(checked).all() else time

        self.problem = self._guard.problem or self._placement.problem
        if isinstance(sample, Markers) and len(sample.ids) and self._guard.problem:
            self.problem += " (if this lasts, check the parameters tracker and joint_ids)"
        posture = self._with_possible_knees(posture, share)
        if self._guard.notice:
            self.problem = "; ".join(filter(None, (self._guard.notice, self.problem)))
        walking = self._walk.update(posture)
        return Reading(posture, self._proportions, walking, self._guard.steady, fresh)

    def _with_possible_knees(self, posture: Posture, share: float) -> Posture:
        """Bridge a knee that flips backwards. If that is their habit, no sign can be trusted."""
        angles = list(posture.angles)
        if any(angles[knee] < _MOST_HYPEREXTENSION for knee in _KNEES):
            self._flipped = posture.time
        if math.isfinite(both := angles[_KNEES[0]] + angles[_KNEES[1]]):
            self._mean_knee += min(share, 0.1) * (both / 2 - self._mean_knee)
        if self._mean_knee < _MIRRORED and posture.time - self._flipped < 2 * _AVERAGE_S:
            self.problem = (
                "the knees bend backwards: the skeleton is mirrored, or its sides swapped"
            )
            return posture._replace(angles=[math.nan] * len(angles), separation=math.nan)
        for knee in _KNEES:
            if angles[knee] < _MOST_HYPEREXTENSION:
                time, angle = self._knees[knee]
                angles[knee] = angle if posture.time - time <= self._max_gap_s else math.nan
            else:
                self._knees[knee] = posture.time, angles[knee]
        return posture._replace(angles=angles)

    def _average(self, proportions: Sequence[float], share: float) -> None:
        if math.isfinite(sum(proportions)):
            self._proportions = [
                new if math.isnan(old) else old + share * (new - old)
                for old, new in zip(self._proportions, proportions, strict=True)
            ]


def _proportions(joints: Sequence[Point]) -> tuple[float, float, float]:
    pelvis, left, right = joints[body.PELVIS], joints[body.HIPS[0]], joints[body.HIPS[1]]
    trunk = math.dist(pelvis, joints[body.NECK]) or math.nan
    return (
        math.dist(pelvis, joints[body.SPINE]) / trunk,
        math.dist(pelvis, body.midpoint(left, right)) / trunk,
        math.dist(left, right) / trunk,
    )
