"""A foot that plays given strides between a walk's footholds: an orthosis's, or measured ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gait_perception.core.samples import Array
from gait_perception.simulation.footsteps import LEFTWARD
from gait_perception.simulation.geometry import Pose, rotate, rotation
from gait_perception.simulation.walk import Walk

SHARES = np.linspace(0, 1, 41)
"""Where a stride's curves are sampled."""
_STEP_M = 0.05
"""A swing that ends this much higher or lower has an edge to clear."""


def eased(share: Array) -> Array:
    """From 0 to 1 with no jump in speed, and constant outside."""
    share = np.clip(share, 0, 1)
    return np.asarray(share * share * (3 - 2 * share))


class Swings:
    """The times at which a foot, or a crutch, is lifted and set down."""

    lifts: Array
    lands: Array

    def progress(self, times: Array) -> tuple[Array, Array]:
        """The newest swing to have begun, or else the first, and its share done, from 0 to 1."""
        index = np.maximum(np.searchsorted(self.lifts, times, side="right") - 1, 0)
        share = (times - self.lifts[index]) / (self.lands - self.lifts)[index]
        return index, np.clip(share, 0, 1)

    def until_lift(self, times: Array) -> Array:
        """The time to the next swing."""
        following = np.searchsorted(self.lifts, times, "right")
        return np.asarray(np.append(self.lifts, np.inf)[following] - times)


class Footfalls(Swings):
    """One side's footholds, and how far each swing between them has come."""

    def __init__(self, walk: Walk, side: str) -> None:
        steps = [step for step in walk.steps if step.side == side]
        start = (0, LEFTWARD[side] * walk.person.hip_width_m / 2, 0)
        self.lifts = np.array([step.lift_s for step in steps] or [walk.duration_s + 9])
        self.lands = np.array([step.land_s for step in steps] or [walk.duration_s + 10])
        places = [(*step.position, step.heading_rad, step.pitch_rad) for step in steps]
        self.places = np.array([(*start, 0, 0), *(places or [(*start, 0, 0)])])
        """(swings + 1, 5) position, heading and slope."""
        self.moves = np.diff(self.places, axis=0)

    def place(self, times: Array, travel: Array | None = None) -> Array:
        """(n, 5) position, heading and slope, with this share of each swing's way gone."""
        index, u = self.progress(times)
        travel = eased(u) if travel is None else travel
        place = self.places[index] + travel[:, None] * self.moves[index]
        # Onto a step the rise comes first, and down from one the drop comes last.
        rise = self.moves[index, 2]
        risen = np.where(rise > 0, eased(travel / 0.3), eased((travel - 0.55) / 0.45))
        stepped = self.places[index, 2] + rise * (0.8 * risen + 0.2 * travel)
        place[:, 2] = np.where(np.abs(rise) > _STEP_M, stepped, place[:, 2])
        return np.asarray(place)


@dataclass(frozen=True)
class Stride:
    """From one flat foot to the next. The foot rolls on its toe while its pitch is positive."""

    pitch_rad: Array
    """(3, SHARES) through the heel's rise, the swing and the settling."""
    travel: Array
    """The share of its way that the foot has gone through the swing, apart from rolling."""
    clearance_m: Array
    """The height of the sole's lower end through the swing."""
    rising: float
    settling: float
    """How long these take, in swings."""
    length_m: float = 0.0
    """How far it went, if it was measured."""

    @classmethod
    def programmed(cls, rng: np.random.Generator) -> "Stride":
        """As a powered orthosis plays it: from a flat-footed shuffle to high, rolling steps."""
        flat = rng.random() < 0.3
        push = max(0.0, rng.uniform(-0.1, 0.12 if flat else 1.0))
        strike = max(0.0, rng.uniform(-0.1, 0.08 if flat else 0.4))
        dangle = rng.uniform(-0.1, 0.3) * (rng.random() < 0.4)
        swing = push - (push + strike) * eased(SHARES) + dangle * np.sin(np.pi * SHARES)
        pitch = np.array([push * SHARES ** rng.uniform(1.2, 3), swing, -strike * (1 - SHARES) ** 2])
        least_jerk = SHARES**3 * (10 - 15 * SHARES + 6 * SHARES**2)
        travel = rng.dirichlet((0.5, 1.5, 1)) @ np.array([SHARES, eased(SHARES), least_jerk])
        # To the power 0.5, a half sine leaves the floor abruptly; to the power 2, it skims it.
        sharpness = rng.choice([1.0, rng.uniform(0.5, 2.0)], p=(0.3, 0.7))
        arc = np.abs(np.sin(np.pi * SHARES ** rng.uniform(0.65, 1.2))) ** sharpness
        lift_m = np.exp(rng.uniform(np.log(0.012), np.log(0.17)))
        return cls(pitch, travel, lift_m * arc, rng.uniform(0.2, 0.8), rng.uniform(0.2, 0.5))

    def scaled(self, roll: float, lift: float, skim: float = 0.0) -> "Stride":
        """With its pitch and clearance times these. At a `skim` of 1, the heel slides in."""
        clearance_m = lift * self.clearance_m * (1 - skim * eased((SHARES - 0.6) / 0.25))
        return replace(self, pitch_rad=roll * self.pitch_rad, clearance_m=clearance_m)


People = Sequence[Sequence[Stride]]
"""Each person's measured strides."""


def _along(curves: Array, index: Array, shares: Array) -> Array:
    """The value of each chosen curve at its share."""
    at = np.clip(shares, 0, 1) * (len(SHARES) - 1)
    low = np.minimum(at.astype(int), len(SHARES) - 2)
    return np.asarray(curves[index, low] + (at - low) * np.diff(curves)[index, low])


def played(walk: Walk, side: str, strides: Sequence[Stride], times: Array) -> Pose:
    """The foot's poses, with the origin at the ankle. It takes the strides in turn."""
    person, falls = walk.person, Footfalls(walk, side)
    index, u = falls.progress(times)
    own = [strides[n % len(strides)] for n in range(len(falls.lifts) + 1)]
    # A short step, such as the one that brings the feet together, rolls less.
    lengths = np.append(np.linalg.norm(falls.moves[:, :2], axis=1), 0)
    vigour = np.clip(lengths / (1.7 * person.step_length_m), 0.3, 1)
    pitches = np.array([stride.pitch_rad for stride in own]) * vigour[:, None, None]
    swing_s = float(np.median(falls.lands - falls.lifts))
    stance_s = person.stride_time_s * person.stance_share
    rising_s = np.minimum([stride.rising * swing_s for stride in own], 0.9 * stance_s)
    settling_s = np.minimum([stride.settling * swing_s for stride in own], 0.9 * stance_s)
    following = np.searchsorted(falls.lifts, times, "right")
    rise = _along(pitches[:, 0], following, 1 - falls.until_lift(times) / rising_s[following])
    settle = _along(pitches[:, 2], index, (times - falls.lands[index]) / settling_s[index])
    pitch = np.where((u > 0) & (u < 1), _along(pitches[:, 1], index, u), rise + settle * (u > 0))
    place = falls.place(times, _along(np.array([stride.travel for stride in own]), index, u))
    yaw = place[:, 3] + LEFTWARD[side] * person.toe_out_rad
    pivot = np.where(pitch[:, None] > 0, person.toe, person.heel)
    contact = place[:, :3] + rotate(rotation(yaw, place[:, 4]), pivot * (1, 0, 0))
    contact[:, 2] += _along(np.array([stride.clearance_m for stride in own]), index, u)
    contact[:, 2] += 0.4 * np.abs(falls.moves[index, 2]) * np.sin(np.pi * u)
    turn = rotation(yaw, place[:, 4] + pitch)
    return Pose(turn, contact - rotate(turn, pivot))
