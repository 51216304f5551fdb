"""How the legs and a crutch move, as a crutch's camera needs them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gait_perception.core.samples import GRAVITY, Array
from gait_perception.simulation.body import Body
from gait_perception.simulation.crutch_patterns import Moves, Pattern
from gait_perception.simulation.footsteps import LEFTWARD
from gait_perception.simulation.geometry import Pose, rotate, rotation, unit
from gait_perception.simulation.strides import Footfalls, Stride, played
from gait_perception.simulation.walk import Walk

_SHAFT_M = 0.9
_LEAST_GAP_M = 0.27
"""Between a crutch and the middle of the nearer leg."""


class Limb(NamedTuple):
    """One leg at n instants. The origins are the knee, the ankle and the sole's middle."""

    thigh: Pose
    shank: Pose
    foot: Pose


@dataclass(frozen=True)
class Programme:
    """Strides that the feet play in place of the walker's own."""

    strides: Sequence[Stride]
    upright: float = 0.0
    """From 0 to 1: how far a stiff brace keeps the shank from leaning."""
    circling_m: float = 0.0
    """How far the foot swings out sideways."""

    @classmethod
    def random(cls, rng: np.random.Generator, measured: Sequence[Stride] = ()) -> "Programme":
        """An orthosis's programme, or else one person's measured strides, a little altered."""
        circling_m = max(0.0, rng.uniform(-0.06, 0.05))
        if not measured:
            stride = Stride.programmed(rng)
            strides = [stride.scaled(*rng.uniform(0.8, 1.2, 2)) for _ in range(4)]
            return cls(strides, float(np.clip(rng.uniform(-1.0, 1.3), 0, 1)), circling_m)
        roll, lift = min(rng.uniform(0.5, 1.4), 1.0), np.exp(rng.uniform(-0.3, 0.7))
        picks = rng.integers(len(measured), size=8)
        skim = float(np.clip(rng.uniform(-0.4, 1.3), 0, 1))
        return cls([measured[pick].scaled(roll, lift, skim) for pick in picks], 0.0, circling_m)


def limb(walk: Walk, body: Body, side: str, times: Array, programme: Programme | None) -> Limb:
    """One leg at these times, for which `body` was made."""
    person = walk.person
    hip, knee, foot = (
        body.joints[f"{side}_hip"],
        body.joints[f"{side}_knee"],
        body.poses[f"{side}_foot"],
    )
    left = foot.rotation[:, :, 1]
    if programme is not None:
        out = np.sin(np.pi * Footfalls(walk, side).progress(times)[1]) ** 2
        foot = played(walk, side, programme.strides, times)
        foot = foot.moved(np.outer(out, (0, LEFTWARD[side] * programme.circling_m, 0)))
        leg = foot.position - hip
        bend = np.sqrt(np.maximum(person.leg_m**2 - (leg * leg).sum(axis=1), 0)) / 2
        knee = hip + leg / 2 + unit(np.cross(leg, left)) * bend[:, None]
        knee += programme.upright * (foot.position + np.array([0, 0, person.leg_m / 2]) - knee)

    def bone(bottom: Array, top: Array) -> Pose:
        up = unit(top - bottom)
        forward = unit(np.cross(left, up))
        return Pose(np.stack([forward, np.cross(up, forward), up], axis=-1), bottom)

    sole = foot.moved((person.heel + person.toe) / 2)
    return Limb(bone(knee, hip), bone(foot.position, knee), sole)


@dataclass(frozen=True)
class Handling:
    """How a person uses a crutch. Its camera sees the opposite foot."""

    beside_m: float
    """From that foot's track to the tip's."""
    ahead_m: float
    lead: float
    """The crutch sets off this share of a swing before the foot."""
    drift_m: float
    """How far the tip strays from the foot to follow the trunk; at 0 it is planted."""
    lag: float
    """The share of a stride by which the shaft's rocking and lift trail the usual pattern."""
    lift_m: float
    swing_rad: float
    lean_rad: float
    tremor_rad: float
    load_share: float
    """The peak load, in body weights."""
    carried: float = 0.0
    """From 0 to 1: how far the tip keeps its place beside the pelvis, as on a walking frame."""
    pattern: Pattern = Pattern.TWO_POINT
    reach_m: float = 0.3
    """How far ahead of that foot, or behind it, the crutch can get."""

    @classmethod
    def random(cls, rng: np.random.Generator, planted: bool = True) -> "Handling":
        """Unless `planted`, the crutch may be dragged, carried, or moved out of step."""
        return cls(
            beside_m=rng.triangular(0.34, 0.5, 0.85),
            ahead_m=float(np.clip(rng.normal(0.08, 0.16), -0.25, 0.5)),
            lead=rng.uniform(-0.15, 0.25 if planted or rng.random() < 0.75 else 1.2),
            drift_m=rng.uniform(0.03, 0.26) * (not planted and rng.random() < 0.55),
            lag=rng.random() * (not planted and rng.random() < 0.5),
            lift_m=rng.uniform(0.005, 0.06),
            swing_rad=rng.uniform(0.03, 0.3),
            lean_rad=rng.uniform(0.0, 0.18),
            tremor_rad=rng.uniform(0.0, 0.04),
            load_share=rng.uniform(0.12, 0.35),
            carried=min(1.0, rng.uniform(0.5, 1.5)) * (not planted and rng.random() < 0.2),
        )


class Crutch:
    """One crutch through a walk."""

    def __init__(self, walk: Walk, side: str, handling: Handling, keep_clear: bool = True) -> None:
        """With `keep_clear`, the crutch stands as far out as the nearer leg needs to pass."""
        self._walk, self._sign, self._handling = walk, LEFTWARD[side], handling
        person = walk.person
        # However long the stride, the foot stays in view.
        lead = handling.lead * min(1.0, 0.3 / person.step_length_m)
        lead = min(lead, 0.12 / person.step_length_m)
        lead_s = lead * person.stride_time_s * (1 - person.stance_share)
        rng = np.random.default_rng(int(1e6 * handling.beside_m))
        self._moves = Moves(walk, side, handling.pattern, lead_s, rng)
        widest = max(person.step_width_m, person.hip_width_m)
        room = widest + _LEAST_GAP_M + 0.4 * handling.lean_rad
        self._beside_m = max(handling.beside_m, room * keep_clear)

    def pose(self, times: Array) -> Pose:
        """The shaft: its origin at the tip, z up along it and x forward."""
        handling, person = self._handling, self._walk.person
        body = self._walk.body(times)
        place = self._moves.place(times, handling.reach_m)
        earlier = times - handling.lag * person.stride_time_s
        offset = (handling.ahead_m + 0.04, self._sign * self._beside_m, 0)
        tip = place[:, :3] + rotate(rotation(place[:, 3], place[:, 4]), offset)
        forward = rotation(body.heading)[:, :, 0]
        drift_m = min(handling.drift_m, 0.7 * person.step_length_m)
        tip += forward * drift_m * self._stroke(times)[:, None]
        beside = (
            0.3 * handling.ahead_m,
            self._sign * (self._beside_m - person.step_width_m / 2),
            0,
        )
        carried = body.centre + rotate(rotation(body.heading), beside)
        share = handling.carried * min(1.0, 0.55 / person.step_length_m)
        tip[:, :2] += (share * (1 - self._walk.seated(times)))[:, None] * (carried - tip)[:, :2]
        _, u = self._moves.progress(earlier)
        tip[:, 2] += handling.lift_m * np.sin(np.pi * u) ** 2
        yaw, pitch, roll = handling.tremor_rad * np.sin(
            np.outer((2.9, 4.3, 3.7), times) + 40 * handling.beside_m
        )
        pitch += handling.swing_rad * self._stroke(earlier) - 0.5 * handling.ahead_m / _SHAFT_M
        return Pose(rotation(body.heading + yaw, pitch, self._sign * handling.lean_rad + roll), tip)

    def _stroke(self, times: Array) -> Array:
        """From -1 to 1: how far the trunk is ahead of the crutch."""
        body = self._walk.body(times)
        ahead = body.centre - self._moves.place(times, self._handling.reach_m)[:, :3]
        along = (ahead * rotation(body.heading)[:, :, 0]).sum(axis=1)
        return np.asarray(np.tanh(along / (0.6 * self._walk.person.step_length_m)))

    def force(self, times: Array) -> Array:
        """The axial load in newtons: a push in each stance, a light rest while standing."""
        falls, person = self._moves, self._walk.person
        times = times - self._handling.lag * person.stride_time_s
        index, u = falls.progress(times)
        since = np.where((u >= 1) & (index > 0), times - falls.lands[index], np.inf)
        until = falls.until_lift(times)
        planted = np.clip(np.minimum(since, until) / 0.08, 0, 1) * ((u <= 0) | (u >= 1))
        share = np.clip(since / (person.stride_time_s * person.stance_share), 0, 1)
        push = np.sin(np.pi * share**1.2) ** 2 * (1 + 0.1 * np.sin(2.4 * index))
        weight = person.mass_kg * GRAVITY * self._handling.load_share
        return np.asarray(weight * planted * (0.15 + 0.85 * push))
