"""From a tracker's messages to one person's posture: the first stage, live and in training."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gait_perception.anatomy import angles as body
from gait_perception.anatomy.angles import Kinematics, Point, Posture
from gait_perception.core.samples import Array, Markers, Odometry, Sample, Skeleton
from gait_perception.core.topics import ANGLE_FIELDS, SKELETON_JOINTS
from gait_perception.methods.skeleton.declaration import SkeletonParameters
from gait_perception.methods.skeleton.guard import JointGuard
from gait_perception.methods.skeleton.placement import Placement
from gait_perception.methods.skeleton.plausibility import MIRRORED, Plausibility
from gait_perception.methods.skeleton.trackers import JOINT_IDS, Continuity, Follower
from gait_perception.methods.skeleton.walking import WalkDetector

_HIP = ANGLE_FIELDS.index("left_hip_flexion")
_LONGEST_GAP_S = 0.3
_AVERAGE_S = 1.0
_JUMPED = "the skeleton has jumped to another place, and may be a bystander's: its angles are NaN"


class Reading(NamedTuple):
    """One frame of the followed person."""

    posture: Posture
    proportions: Sequence[float]
    """The tracker's signature: where it puts the spine, pelvis and hips, in trunk lengths."""
    tracker: str
    """Its name, by its messages or else by the parameter."""
    walking: float
    """From 0 to 1."""
    stepping: bool
    """They walk, if only in a shuffle."""
    crouched: bool
    """Both knees have lately been bent too far for a walk."""
    steady: bool
    """The tracker has been keeping hold of the joints."""
    fresh: bool
    """It does not continue the frame before."""


class BodyReader:
    """Picks a person, checks their joints, places them with z up, and computes their angles."""

    def __init__(self, parameters: SkeletonParameters) -> None:
        self._parameters = parameters
        self._follower, self._continuity = Follower(), Continuity()
        self._guard = JointGuard(parameters.max_gap_s)
        self._placement = Placement(parameters)
        self._kinematics, self._walk = Kinematics(), WalkDetector()
        self._proportions = [math.nan] * 3
        self._plausibility = Plausibility()
        self._epoch = 0
        self._seen = -math.inf
        self.fault = ""
        """What the tracker gets wrong, as one of a few fixed sentences."""
        self.problem = ""
        """That, or whatever else costs an angle."""

    def bridge_for(self, max_gap_s: float) -> None:
        """Change how long a missing joint is bridged."""
        self._guard.max_gap_s = max_gap_s

    def update(self, sample: Sample) -> Reading | None:
        """The reading of a skeleton or of markers. Odometry is only remembered."""
        if isinstance(sample, Odometry):
            self._placement.add_odometry(sample)
        if not isinstance(sample, Skeleton | Markers):
            return None
        time, tracker = sample.time, getattr(sample, "tracker", "") or self._parameters.tracker
        own = self._continuity.update(time, self._joints(sample, tracker))
        checked = self._guard.update(time, own)
        joints = self._placement.place(time, checked, sample.frame_id).tolist()

        fresh = self._placement.epoch != self._epoch or time - self._seen > _LONGEST_GAP_S
        if fresh:
            self._kinematics, self._walk = Kinematics(), WalkDetector()
            self._epoch = self._placement.epoch
        posture = self._kinematics.posture(time, joints)
        share = min(1.0, (time - self._seen) / _AVERAGE_S)
        self._average(_proportions(joints), share)
        self._seen = -math.inf if self._guard.problem and np.isnan(checked).all() else time

        posture = self._plausibility.update(posture, self._guard.max_gap_s)
        self.fault = MIRRORED if self._plausibility.mirrored else self._guard.fault
        self.problem = self._explained(sample, posture)
        walking = self._walk.update(posture)
        stepping, steady = self._walk.stepping, self._guard.steady
        return Reading(
            posture,
            self._proportions,
            tracker,
            walking,
            stepping,
            self._walk.crouched,
            steady,
            fresh,
        )

    def _joints(self, sample: Skeleton | Markers, tracker: str) -> Array:
        if isinstance(sample, Skeleton):
            return np.asarray(sample.joints)
        ids = self._parameters.joint_ids or JOINT_IDS.get(tracker, JOINT_IDS["azure_kinect"])
        return np.array(self._follower.pick(sample, ids) or [body.NOWHERE] * len(SKELETON_JOINTS))

    def _explained(self, sample: Skeleton | Markers, posture: Posture) -> str:
        problem = self.fault or self._guard.problem or self._plausibility.problem
        if problem and self._continuity.jumped:
            return _JUMPED
        if not (self._kinematics.has_trunk or self.fault or math.isnan(posture.angles[_HIP])):
            problem += ", and the hips are measured against the pelvis"
        elif problem and isinstance(sample, Markers) and len(sample.ids) and not sample.tracker:
            problem += " (if this lasts, check the parameters tracker and joint_ids)"
        return "; ".join(filter(None, (self._guard.notice, problem, self._placement.problem)))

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
