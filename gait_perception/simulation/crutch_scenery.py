"""What a crutch's camera sees besides the ground: shoes, trousers, orthoses and clutter."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gait_perception.core.samples import Array
from gait_perception.simulation.crutch_motion import Limb
from gait_perception.simulation.geometry import Pose, rotation
from gait_perception.simulation.person import Person
from gait_perception.simulation.shapes import Capsule, Ellipsoid, Shape, box
from gait_perception.simulation.walk import Walk

_CLEAR_M = 0.2
"""Clutter keeps this far from the middle of any foot's track."""


class Part(NamedTuple):
    """A solid in some frame. A capsule lies along its longest size."""

    kind: str
    centre: Sequence[float]
    size: Sequence[float]

    def shape(self, frame: Pose) -> Shape:
        """The solid, where that frame is."""
        pose = Pose(frame.rotation, frame.rotation @ self.centre + frame.position)
        if self.kind == "box":
            return box(pose, self.size)
        if self.kind == "ellipsoid":
            return Ellipsoid(pose, np.divide(self.size, 2))
        radius = min(self.size) / 2
        reach = frame.rotation[:, int(np.argmax(self.size))] * (max(self.size) / 2 - radius)
        return Capsule(pose.position - reach, pose.position + reach, radius)

    def lowest(self, up: Array) -> Array:
        """The height of its lowest point over the frame's origin, for (n, 3) directions of up."""
        half = np.divide(self.size, 2)
        if self.kind == "box":
            depth = np.abs(up) @ half
        elif self.kind == "ellipsoid":
            depth = np.linalg.norm(up * half, axis=1)
        else:
            depth = np.abs(up) @ (half - half.min()) + half.min()
        return np.asarray(up @ self.centre - depth)


class Outfit:
    """One person's shoes, trousers and orthosis, drawn at random."""

    def __init__(self, person: Person, rng: np.random.Generator) -> None:
        self._length = float(person.toe[0] - person.heel[0])
        self._shoe = _shoe(self._length * rng.uniform(1.0, 1.2), rng)
        self._sinks_m = rng.uniform(-0.001, 0.003)
        radius = rng.uniform(0.035, 0.08)
        hem = rng.uniform(-0.03, 0.08)
        self._thigh_m = radius + 0.02
        self._shank = [Part("capsule", (0, 0, 0.25 + hem), (2 * radius, 2 * radius, 0.5))]
        if rng.random() < 0.4:
            self._shank[0] = Part("capsule", (0, 0, 0.23), (2 * radius, 2 * radius, 0.54))
        if rng.random() < 0.7:
            self._shank.append(Part("capsule", (0, 0, 0.06), (0.066, 0.066, 0.18)))
        for _ in range(rng.integers(3)):  # Folds, a flared hem or an orthosis's cuff.
            centre = (*rng.normal(0, 0.008, 2), rng.uniform(0.03, 0.25))
            size = (*(2 * radius + rng.uniform(0.0, 0.04, 2)), rng.uniform(0.03, 0.1))
            self._shank.append(
                Part(str(rng.choice(["ellipsoid", "box"], p=(0.8, 0.2))), centre, size)
            )
        bar = (rng.uniform(0.02, 0.06), rng.uniform(0.01, 0.03), 0.5)
        for sign in ((), (), (1,), (-1,), (1, -1))[rng.integers(5)]:
            centre = (0, sign * (radius + rng.uniform(0.005, 0.02)), rng.uniform(0.21, 0.27))
            self._shank.append(Part("box", centre, bar))

        self._black = rng.random() < 0.05
        """Some black cloth returns no light at all."""

    def shod(self, leg: Limb) -> Limb:
        """The leg with its foot raised or lowered, so that the shoe touches when the sole does."""
        up = leg.foot.rotation[:, 2]
        lowest = np.min([part.lowest(up) for part in self._shoe], axis=0)
        rise = -np.abs(up[:, 0]) * self._length / 2 - lowest - self._sinks_m
        shift = rise[:, None] * (0, 0, 1)
        return leg._replace(
            shank=Pose(leg.shank.rotation, leg.shank.position + shift),
            foot=Pose(leg.foot.rotation, leg.foot.position + shift),
        )

    def shapes(self, leg: Limb, index: int) -> list[Shape]:
        """A leg's solids at one of its instants."""
        foot, shank = leg.foot[index], leg.shank[index]
        shoe = [part.shape(foot) for part in self._shoe]
        if self._black:
            return shoe
        return [
            *shoe,
            *(part.shape(shank) for part in self._shank),
            Capsule(leg.hip[index], leg.knee[index], self._thigh_m),
        ]


def _shoe(length: float, rng: np.random.Generator) -> list[Part]:
    """A trainer, a heeled shoe, a square boot, a cast or a round slipper."""
    width, tall, sole = rng.uniform((0.075, 0.05, 0.008), (0.125, 0.11, 0.04))
    heel = Part("ellipsoid", (-0.27 * length, 0, 0.065), (0.42 * length, 0.9 * width, 0.12))
    upper = Part("ellipsoid", (0, 0, sole / 2 + tall / 2), (length, width, tall))
    kind = rng.choice(6, p=(0.25, 0.1, 0.15, 0.15, 0.2, 0.15))
    if kind == 0:
        return [Part("box", (0, 0, sole / 2), (length, width, sole)), upper, heel]
    if kind == 1:
        front = Part("box", (0.24 * length, 0, sole / 2), (0.5 * length, width, sole))
        back = Part("box", (-0.36 * length, 0, 0.02), (0.26 * length, 0.8 * width, 0.04))
        return [front, back, upper, heel]
    if kind == 2:
        return [Part("box", (0, 0, tall / 2), (length, width, tall))]
    if kind == 3:
        toe = Part("box", (0, 0, 0.3 * tall), (length, width, 0.6 * tall))
        return [toe, Part("box", (-0.2 * length, 0, 0.05), (0.55 * length, 0.95 * width, 0.1))]
    if kind == 4:
        return [Part("ellipsoid", (0, 0, tall / 2), (length, width, tall)), heel][
            : rng.integers(1, 3)
        ]
    return [Part("capsule", (0, 0, 0.42 * width), (length, 0.84 * width, 0.84 * width))]


class Clutter:
    """Walls, boxes, posts and bags along both sides of a walk, and at times a trolley beside it."""

    def __init__(self, walk: Walk, rng: np.random.Generator) -> None:
        body = walk.body(np.arange(0, walk.duration_s, walk.person.stride_time_s / 8))
        path = body.joints["pelvis"] * (1, 1, 0)
        travelled = np.cumsum(np.linalg.norm(np.diff(path, axis=0, prepend=path[:1]), axis=1))
        path[:, 2] = walk.course.ground.height(path[:, 0], path[:, 1])
        wall_m = rng.uniform(0.35, 1.4) if rng.random() < 0.5 else math.inf
        things_per_m = max(0.0, rng.uniform(-1.0, 3.0))
        self._things: list[tuple[int, Array, Shape]] = []
        self.trolley = _thing(rng) if rng.random() < 0.15 else None
        """Something that keeps its place beside the walker."""
        self.trolley_m = rng.uniform((-0.4, 0.5), (0.4, 0.9))
        keep_m = _CLEAR_M + walk.person.step_width_m / 2
        for distance in np.arange(-1.5, travelled[-1] + 1.5, 0.5):
            at = min(int(np.searchsorted(travelled, distance)), len(path) - 1)
            frame = Pose(rotation(body.heading[at]), path[at])
            for sign in (-1, 1):
                along = distance - travelled[at]
                things = [
                    (_thing(rng), along + rng.uniform(0, 0.5), rng.uniform(0.3, 1.4), rng.normal())
                    for _ in range(rng.poisson(things_per_m / 2))
                ]
                if math.isfinite(wall_m) and distance % 1.5 == 0:
                    things.append((Part("box", (0, 0, 0.7), (1.52, 0.06, 2.0)), along, wall_m, 0))
                for part, x, y, yaw in things:
                    pose = frame @ Pose(rotation(yaw), np.array([x, sign * y, 0]))
                    gaps = np.abs(pose.inverse().apply(path)[:, :2]) - np.divide(part.size[:2], 2)
                    if gaps.max(axis=1).min() > keep_m:
                        self._things.append((sign, pose.position, part.shape(pose)))

    def shapes(self, sign: float, near: Array) -> list[Shape]:
        """What stands near a point, on the walker's left (1) or right (-1)."""
        return [
            shape
            for side, place, shape in self._things
            if side == sign and math.dist(place[:2], near[:2]) < 2.0
        ]


def _thing(rng: np.random.Generator) -> Part:
    kind = str(rng.choice(["box", "capsule", "ellipsoid"], p=(0.55, 0.3, 0.15)))
    if kind == "capsule":
        width = rng.uniform(0.025, 0.14)
        return Part(kind, (0, 0, 0.3), (width, width, 1.0))
    size = rng.uniform((0.06, 0.06, 0.04), (0.5, 0.4, 0.6))
    return Part(kind, (0, 0, 0.4 * size[2]), size.tolist())
