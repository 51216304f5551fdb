"""How the legs and a crutch move, as a crutch's camera needs them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gait_perception.core.samples import GRAVITY, Array
from gait_perception.core.topics import OPPOSITE
from gait_perception.simulation.body import Body
from gait_perception.simulation.footsteps import LEFTWARD
from gait_perception.simulation.geometry import Pose, rotate, rotation, unit
from gait_perception.simulation.walk import Walk

_SHAFT_M = 0.9
_LEAST_GAP_M = 0.27
"""Between a crutch and the middle of the nearer leg."""


class Limb(NamedTuple):
    """One leg at n instants. The shank's origin is the ankle, and the foot's the sole's middle."""

    hip: Array
    knee: Array
    shank: Pose
    foot: Pose


class Footfalls:
    """One side's footholds, and how far each swing between them has come."""

    def __init__(self, walk: Walk, side: str) -> None:
        steps = [step for step in walk.steps if step.side == side]
        start = walk.body(0.0).poses[f"{side}_foot"][0].apply((0, 0, -walk.person.ankle_height_m))
        self.lifts = np.array([step.lift_s for step in steps] or [walk.duration_s + 9])
        self.lands = np.array([step.land_s for step in steps] or [walk.duration_s + 10])
        places = [(*step.position, step.heading_rad, step.pitch_rad) for step in steps]
        self._places = np.array([(*start, 0, 0), *(places or [(*start, 0, 0)])])

    def progress(self, times: Array) -> tuple[Array, Array]:
        """The newest swing to have begun, or else the first, and its share done, from 0 to 1."""
        index = np.maximum(np.searchsorted(self.lifts, times, side="right") - 1, 0)
        share = (times - self.lifts[index]) / (self.lands - self.lifts)[index]
        return index, np.clip(share, 0, 1)

    def place(self, times: Array, ease: float = 1.0) -> Array:
        """(n, 5) position, heading and slope. `ease`: 0 is a steady speed, 2 the least jerk."""
        index, u = self.progress(times)
        cubic, quintic = u * u * (3 - 2 * u), u**3 * (10 - 15 * u + 6 * u * u)
        done = u + ease * (cubic - u) if ease < 1 else cubic + (ease - 1) * (quintic - cubic)
        return self._places[index] + done[:, None] * np.diff(self._places, axis=0)[index]


@dataclass(frozen=True)
class Programme:
    """A swing as a powered orthosis plays it, in place of the walker's own."""

    lift_m: float
    sharpness: float
    """The clearance is a half sine to this power: 0.5 leaves abruptly, 2 skims the floor."""
    skew: float
    ease: float
    push_rad: float
    rising_share: float
    """Of a swing's duration, for which the heel rises before it."""
    strike_rad: float
    dangle_rad: float
    upright: float
    """From 0 to 1: how far a stiff brace keeps the shank from leaning."""

    @classmethod
    def random(cls, rng: np.random.Generator) -> "Programme":
        """From a flat-footed shuffle to high steps with a full heel rise."""
        return cls(
            lift_m=float(np.exp(rng.uniform(np.log(0.012), np.log(0.17)))),
            sharpness=float(rng.choice([1.0, rng.uniform(0.5, 2.0)], p=(0.3, 0.7))),
            skew=rng.uniform(0.65, 1.2),
            ease=rng.uniform(0.3, 2.0),
            push_rad=max(0.0, rng.uniform(-0.15, 0.8)),
            rising_share=rng.uniform(0.2, 0.8),
            strike_rad=max(0.0, rng.uniform(-0.15, 0.35)),
            dangle_rad=rng.uniform(-0.1, 0.3) * (rng.random() < 0.4),
            upright=min(1.0, max(0.0, rng.uniform(-1.0, 1.3))),
        )

    def foot(self, walk: Walk, side: str, times: Array) -> Pose:
        """The foot's poses, with the origin at the ankle. It rolls on its toe and its heel."""
        person, falls = walk.person, Footfalls(walk, side)
        index, u = falls.progress(times)
        swing_s = float(np.median(falls.lands - falls.lifts))
        stance_s = person.stride_time_s * person.stance_share
        until = np.append(falls.lifts, np.inf)[np.searchsorted(falls.lifts, times, "right")] - times
        rising = np.clip(1 - until / min(self.rising_share * swing_s, 0.6 * stance_s), 0, 1)
        settling = np.clip(1 - (times - falls.lands[index]) / (0.18 * stance_s), 0, 1)
        turned = u * u * (3 - 2 * u)
        pitch = np.where(
            (u > 0) & (u < 1),
            self.push_rad * (1 - turned)
            - self.strike_rad * turned
            + self.dangle_rad * np.sin(np.pi * u),
            self.push_rad * rising**1.5 - self.strike_rad * settling**2 * (u > 0),
        )
        place = falls.place(times, self.ease)
        yaw = place[:, 3] + LEFTWARD[side] * person.toe_out_rad
        pivot = np.where(pitch[:, None] > 0, person.toe, person.heel)
        contact = place[:, :3] + rotate(rotation(yaw, place[:, 4]), pivot * (1, 0, 0))
        vigour = 1 + 0.2 * np.sin(2.4 * index + LEFTWARD[side])
        arc = np.abs(np.sin(np.pi * u**self.skew)) ** self.sharpness
        contact[:, 2] += self.lift_m * vigour * arc
        turn = rotation(yaw, place[:, 4] + pitch)
        return Pose(turn, contact - rotate(turn, pivot))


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
        foot = programme.foot(walk, side, times)
        leg = foot.position - hip
        bend = np.sqrt(np.maximum(person.leg_m**2 - (leg * leg).sum(axis=1), 0)) / 2
        knee = hip + leg / 2 + unit(np.cross(leg, left)) * bend[:, None]
        knee += programme.upright * (foot.position + np.array([0, 0, person.leg_m / 2]) - knee)
    up = unit(knee - foot.position)
    forward = unit(np.cross(left, up))
    shank = Pose(np.stack([forward, np.cross(up, forward), up], axis=-1), foot.position)
    return Limb(hip, knee, shank, foot.moved((person.heel + person.toe) / 2))


@dataclass(frozen=True)
class Handling:
    """How a person uses a crutch. It goes forward with the opposite foot, which its camera sees."""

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

    @classmethod
    def random(cls, rng: np.random.Generator, planted: bool = True) -> "Handling":
        """Unless `planted`, the crutch may also be dragged along, or rock out of step."""
        return cls(
            beside_m=rng.triangular(0.34, 0.5, 0.85),
            ahead_m=float(np.clip(rng.normal(0.08, 0.16), -0.25, 0.5)),
            lead=rng.uniform(-0.15, 0.25),
            drift_m=rng.uniform(0.03, 0.26) * (not planted and rng.random() < 0.55),
            lag=rng.random() * (not planted and rng.random() < 0.5),
            lift_m=rng.uniform(0.005, 0.06),
            swing_rad=rng.uniform(0.03, 0.3),
            lean_rad=rng.uniform(0.0, 0.18),
            tremor_rad=rng.uniform(0.0, 0.04),
            load_share=rng.uniform(0.12, 0.35),
        )


class Crutch:
    """One crutch through a walk."""

    def __init__(self, walk: Walk, side: str, handling: Handling, keep_clear: bool = True) -> None:
        """With `keep_clear`, the crutch stands as far out as the nearer leg needs to pass."""
        self._walk, self._sign, self._handling = walk, LEFTWARD[side], handling
        self._falls = Footfalls(walk, OPPOSITE[side])
        person = walk.person
        # However long the stride, the foot stays in view.
        lead = handling.lead * min(1.0, 0.3 / person.step_length_m)
        self._lead_s = lead * person.stride_time_s * (1 - person.stance_share)
        widest = max(person.step_width_m, person.hip_width_m)
        room = widest + _LEAST_GAP_M + 0.4 * handling.lean_rad
        self._beside_m = max(handling.beside_m, room * keep_clear)

    def pose(self, times: Array) -> Pose:
        """The shaft: its origin at the tip, z up along it and x forward."""
        handling, person = self._handling, self._walk.person
        body = self._walk.body(times)
        place = self._falls.place(times + self._lead_s)
        earlier = times - handling.lag * person.stride_time_s
        offset = (handling.ahead_m + 0.04, self._sign * self._beside_m, 0)
        tip = place[:, :3] + rotate(rotation(place[:, 3], place[:, 4]), offset)
        forward = rotation(body.heading)[:, :, 0]
        drift_m = min(handling.drift_m, 0.7 * person.step_length_m)
        tip += forward * drift_m * self._stroke(times)[:, None]
        _, u = self._falls.progress(earlier + self._lead_s)
        tip[:, 2] += handling.lift_m * np.sin(np.pi * u) ** 2
        yaw, pitch, roll = handling.tremor_rad * np.sin(
            np.outer((2.9, 4.3, 3.7), times) + 40 * handling.beside_m
        )
        pitch += handling.swing_rad * self._stroke(earlier) - 0.5 * handling.ahead_m / _SHAFT_M
        return Pose(rotation(body.heading + yaw, pitch, self._sign * handling.lean_rad + roll), tip)

    def _stroke(self, times: Array) -> Array:
        """From -1 to 1: how far the trunk is ahead of the foot that the crutch goes with."""
        body = self._walk.body(times)
        ahead = body.joints["pelvis"] - self._falls.place(times + self._lead_s)[:, :3]
        along = (ahead * rotation(body.heading)[:, :, 0]).sum(axis=1)
        return np.asarray(np.tanh(along / (0.6 * self._walk.person.step_length_m)))

    def force(self, times: Array) -> Array:
        """The axial load in newtons: a push in each stance, a light rest while standing."""
        falls, person, times = self._falls, self._walk.person, times + self._lead_s
        index, u = falls.progress(times)
        since = np.where(u >= 1, times - falls.lands[index], np.inf)
        until = np.append(falls.lifts, np.inf)[np.searchsorted(falls.lifts, times, "right")] - times
        planted = np.clip(np.minimum(since, until) / 0.08, 0, 1) * ((u <= 0) | (u >= 1))
        share = np.clip(since / (person.stride_time_s * person.stance_share), 0, 1)
        push = np.sin(np.pi * share**1.2) ** 2 * (1 + 0.1 * np.sin(2.4 * index))
        weight = person.mass_kg * GRAVITY * self._handling.load_share
        return np.asarray(weight * planted * (0.15 + 0.85 * push))
