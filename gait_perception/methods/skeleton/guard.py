"""Checks a tracked skeleton: its units, sides and bones, and joints that jump, repeat or vanish."""

import math

import numpy as np

from gait_perception.core.samples import Array
from gait_perception.core.topics import SIDES, SKELETON_JOINTS
from gait_perception.methods.skeleton.repeats import Repeats
from gait_perception.methods.skeleton.sides import Sides

_BONES_M = {
    ("left_hip", "right_hip"): (0.04, 0.45),
    ("left_shoulder", "right_shoulder"): (0.08, 0.65),
    ("pelvis", "spine"): (0.03, 0.5),
    ("spine", "neck"): (0.05, 0.6),
    ("pelvis", "neck"): (0.2, 0.85),
    **{
        (start.format(side), end.format(side)): limits
        for side in SIDES
        for start, end, limits in (
            ("pelvis", "{}_hip", (0.02, 0.3)),
            ("neck", "{}_shoulder", (0.03, 0.38)),
            ("{}_hip", "{}_shoulder", (0.2, 0.85)),
            ("{}_shoulder", "{}_elbow", (0.1, 0.5)),
            ("{}_elbow", "{}_wrist", (0.1, 0.45)),
            ("{}_hip", "{}_knee", (0.15, 0.68)),
            ("{}_knee", "{}_ankle", (0.15, 0.68)),
        )
    },
}
"""From a child to a very tall adult, with room for a tracker's errors."""
_TOUCHES = np.array([[joint in bone for joint in SKELETON_JOINTS] for bone in _BONES_M], int)
_STARTS, _ENDS = np.array([[SKELETON_JOINTS.index(j) for j in bone] for bone in _BONES_M]).T
_SHORTEST_M, _LONGEST_M = np.array(list(_BONES_M.values())).T
_TYPICAL_BONE_M = 0.3
_UNITS = {"millimetres": 1e-3, "centimetres": 1e-2}
_JUMP_M, _JUMP_M_PER_S = 0.15, 2.5
_VELOCITY_S = 0.06
_LIMB_COASTS_S = 0.08
_REJECT_RATE_S, _MOST_REJECT_RATE = 0.3, 0.25
_GARBAGE = "the skeleton's joints jump about, or do not form a human body"
_NOT_A_BODY = 0.4
"""The share of the joints seen that, once rejected, rejects the whole frame."""


class JointGuard:
    """Rejects joints that cannot be right, and carries missing ones through a short gap.

    A joint is rejected when its bones have no human length, or when it lands far from both where it
    was and where it was going. If it stays there for longer than the gap, it is believed again.
    """

    def __init__(self, max_gap_s: float) -> None:
        self.max_gap_s = max_gap_s
        self._time = -math.inf
        self._position = np.full((len(SKELETON_JOINTS), 3), np.nan)
        self._velocity = np.zeros_like(self._position)
        self._seen = np.full(len(SKELETON_JOINTS), -np.inf)
        self._reject_rate = 0.0
        self._unit = ""
        self._sides, self._repeats = Sides(), Repeats(len(SKELETON_JOINTS))
        self._repeated = np.zeros(len(SKELETON_JOINTS), bool)
        self.problem = ""
        """Why joints are missing from the last frame."""

    @property
    def steady(self) -> bool:
        """Whether few joints have been rejected of late."""
        return self._reject_rate < _MOST_REJECT_RATE / 2

    @property
    def fault(self) -> str:
        """What the tracker gets wrong, as opposed to what it does not see."""
        return _GARBAGE if self.problem == _GARBAGE else self._sides.fault

    @property
    def notice(self) -> str:
        """Names the unit, if it is not the metre."""
        return self._unit and (
            f"the skeleton is in {self._unit}, not metres: it was converted, but fix its publisher"
        )

    def update(self, time: float, joints: Array) -> Array:
        """(15, 3) joints in metres that can be believed; the others are NaN."""
        step_s, self._time = min(time - self._time, 1.0), time
        joints = np.where(np.abs(joints) < 1e9, joints, np.nan) * _UNITS.get(self._unit, 1.0)
        joints[~(joints.any(axis=1) | _rooted(joints)) | np.isnan(joints).any(axis=1)] = np.nan
        self._repeated = self._repeats.update(time, joints)
        joints = np.where(self._repeated[:, None], np.nan, joints)
        expected = self._position + self._velocity * step_s
        joints = self._sides.update(time, joints, expected)
        lengths = _norms(joints[_STARTS] - joints[_ENDS])
        fits = (lengths >= _SHORTEST_M) & (lengths <= _LONGEST_M)
        gap_s = time - self._seen
        moved = np.minimum(_norms(joints - self._position), _norms(joints - expected))
        jumped = (moved > _JUMP_M + _JUMP_M_PER_S * gap_s) & (gap_s <= self.max_gap_s + step_s)
        self.problem = ""
        self._reject_rate *= math.exp(-step_s / _REJECT_RATE_S)
        if fits.all() and not jumped.any():
            self._seen[:] = time
        else:
            if not fits.any() and (factor := self._change_unit(lengths)):
                joints, lengths = joints * factor, lengths * factor
            joints = self._bridged(joints, lengths, jumped, step_s)
        change = (joints - self._position) / max(step_s, 1e-3) - self._velocity
        self._velocity += min(1.0, step_s / _VELOCITY_S) * change
        self._velocity[np.isnan(self._velocity)] = 0.0
        self._position = joints
        if self._reject_rate > _MOST_REJECT_RATE:
            self.problem = _GARBAGE
            return np.full_like(joints, np.nan)
        return joints

    def _change_unit(self, lengths: Array) -> float:
        """The factor to apply, if another unit makes a body of these bones; else 0."""
        lengths = lengths[lengths > 0]
        before = _UNITS.get(self._unit, 1.0)
        typical = float(np.median(lengths)) / before if len(lengths) else math.nan
        for unit, metres in (("", 1.0), *_UNITS.items()):
            if 0.45 < typical * metres / _TYPICAL_BONE_M < 2:
                self._unit = unit
                return metres / before
        return 0.0

    def _bridged(self, joints: Array, lengths: Array, jumped: Array, step_s: float) -> Array:
        present = ~np.isnan(joints[:, 0])
        rejected = present & (jumped | _misplaced(lengths, present & ~jumped))
        share = rejected.sum() / max(present.sum(), 1)
        unproven = self._time - self._seen.max() > self.max_gap_s
        self._reject_rate += min(step_s / _REJECT_RATE_S, 1.0 if unproven else 0.15) * share
        self._reject_rate = min(self._reject_rate, 1.0)
        good = present & ~rejected & (share < _NOT_A_BODY)
        self._seen[good] = self._time
        lost = self._time - self._seen > self.max_gap_s + 1e-6
        # A hidden limb soon stops swinging, and only travels with the body.
        if not lost.all():
            travel = self._velocity[~lost].mean(axis=0)
            self._velocity[~good] += min(1, step_s / _LIMB_COASTS_S) * (
                travel - self._velocity[~good]
            )
        bridged: Array = np.where(good[:, None], joints, self._position + self._velocity * step_s)
        bridged[lost] = np.nan
        if (lost & self._repeated).any():
            which = "every joint" if lost.all() else _names(lost & self._repeated)
            self.problem = f"the tracker repeats the last place of {which}; their angles are NaN"
        elif not present.any() and lost.all():
            self.problem = "nobody is in view"
        elif lost.all():
            self.problem = _GARBAGE
        elif (lost & ~present).any():
            self.problem = f"missing joints: {_names(lost & ~present)}; their angles are NaN"
        elif lost.any():
            self.problem = f"misplaced joints: {_names(lost)}; their angles are NaN"
        return bridged


def _norms(vectors: Array) -> Array:
    norms: Array = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
    return norms


def _rooted(joints: Array) -> Array:
    """Trackers put a joint that they do not see at the origin, where only the pelvis may be."""
    alone = np.count_nonzero(~joints.any(axis=1)) == 1
    rooted: Array = (np.arange(len(joints)) == 0) & alone
    return rooted


def _misplaced(lengths: Array, candidates: Array) -> Array:
    """For each bone of no human length, the end that has the larger share of such bones."""
    measured = candidates[_STARTS] & candidates[_ENDS]
    wrong = measured & ((lengths < _SHORTEST_M) | (lengths > _LONGEST_M))
    shares = (wrong @ _TOUCHES) / np.maximum(measured @ _TOUCHES, 1)
    misplaced = np.zeros(len(candidates), bool)
    misplaced[_STARTS[wrong & (shares[_STARTS] >= shares[_ENDS])]] = True
    misplaced[_ENDS[wrong & (shares[_ENDS] >= shares[_STARTS])]] = True
    return misplaced


def _names(chosen: Array) -> str:
    return ", ".join(name for name, named in zip(SKELETON_JOINTS, chosen, strict=True) if named)
