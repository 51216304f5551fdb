"""What a walker wears below the hips: shoes, foot plates, trousers and orthoses."""

import math
from enum import IntEnum

import numpy as np

from gait_perception.simulation.crutch_motion import Limb
from gait_perception.simulation.geometry import Pose, rotation
from gait_perception.simulation.person import Person
from gait_perception.simulation.raycast import Part, Solid

_BALL = 0.24
"""A shoe bends this share of its length ahead of its middle."""


class Layer(IntEnum):
    """What a pixel of a crutch's camera shows."""

    OTHER = 0
    DARK = 1
    """Something that returns no light."""
    FAR_FOOT = 2
    FAR_LEG = 3
    NEAR_FOOT = 4
    NEAR_LEG = 5


class Outfit:
    """One person's shoes, trousers and orthosis, drawn at random."""

    def __init__(self, person: Person, rng: np.random.Generator) -> None:
        self._length = float(person.toe[0] - person.heel[0])
        length = self._length * rng.uniform(0.92, 1.25)
        self._shoe, self._toe_cap = shoe(length, rng)
        self._ball = np.array([_BALL * length, 0, 0])
        self._sinks_m = rng.uniform(-0.002, 0.004)
        self._squashed_m = rng.uniform((-0.008, -0.01), (0.025, 0.025)) * (rng.random() < 0.6)
        """How far a soft toe and heel give, for each radian that the foot is rolled onto them."""
        radius = rng.uniform(0.033, 0.08)
        self._shank = _clothes(radius, rng) + _orthosis(radius, rng)
        self._thigh = Part("tube", (0, 0, 0.2), (2 * radius + 0.04,) * 2 + (0.48,), flare=0.12)
        self._black = rng.random() < 0.04
        """Some black cloth returns no light at all."""
        self._patches = [
            Part("ellipsoid", (rng.uniform(-0.5, 0.5) * length, 0, rng.uniform(0.02, 0.09)), size)
            for size in rng.uniform((0.02, 0.13, 0.02), (0.08, 0.15, 0.05), (_few(rng), 3)).tolist()
        ]
        self._stripes = [
            Part("ellipsoid", (rng.normal(0, 0.02), 0, rng.uniform(0.05, 0.35)), size)
            for size in rng.uniform((0.04, 0.18, 0.03), (0.15, 0.2, 0.15), (_few(rng), 3)).tolist()
        ]

    def shod(self, leg: Limb) -> Limb:
        """The leg with its foot raised or lowered, so that the shoe touches when the sole does."""
        up = leg.foot.rotation[:, 2]
        lowest = np.min([part.lowest(up) for part in self._shoe], axis=0)
        rise = -np.abs(up[:, 0]) * self._length / 2 - lowest - self._sinks_m
        rise -= np.abs(up[:, 0]) * np.where(up[:, 0] < 0, *self._squashed_m)
        shift = rise[:, None] * (0, 0, 1)
        return Limb(*(Pose(part.rotation, part.position + shift) for part in leg))

    def solids(self, leg: Limb, foot: int = Layer.OTHER, above: int = Layer.OTHER) -> list[Solid]:
        """A leg's solids, with the layers of its foot and of the rest."""
        above = Layer.DARK if self._black else above
        # The toe cap stays flat as the heel rises, and straightens once the heel is high.
        pitch = np.arcsin(np.clip(-leg.foot.rotation[:, 2, 0], 0, 1))
        cap = leg.foot @ Pose(rotation(0, -0.8 * pitch), self._ball)
        return [
            *(part.solid(leg.foot, foot) for part in self._shoe),
            *(part.solid(cap, foot) for part in self._toe_cap),
            *(part.solid(leg.shank, above) for part in self._shank),
            self._thigh.solid(leg.thigh, above),
            *(part.solid(leg.foot, Layer.DARK) for part in self._patches),
            *(part.solid(leg.shank, Layer.DARK) for part in self._stripes),
        ]


def _few(rng: np.random.Generator) -> int:
    return int(rng.choice(3, p=(0.8, 0.13, 0.07)))


def shoe(length: float, rng: np.random.Generator) -> tuple[list[Part], list[Part]]:
    """A shoe of some kind about its sole's middle, and any toe cap that bends, about the ball."""
    width, tall, sole = rng.uniform((0.07, 0.05, 0.008), (0.125, 0.11, 0.04)).tolist()
    heel = Part("ellipsoid", (-0.27 * length, 0, 0.065), (0.42 * length, 0.9 * width, 0.12))
    upper = Part("ellipsoid", (0, 0, sole / 2 + tall / 2), (length, width, tall))
    flat = str(rng.choice(["box", "tube"]))
    kind, cap = rng.choice(8, p=(0.2, 0.06, 0.14, 0.1, 0.14, 0.1, 0.18, 0.08)), []
    if kind == 0:  # a trainer
        parts = [Part(flat, (0, 0, sole / 2), (length, width, sole)), upper, heel]
    elif kind == 1:  # with a heel
        front = Part(flat, (0.24 * length, 0, sole / 2), (0.5 * length, width, sole))
        back = Part(flat, (-0.36 * length, 0, 0.02), (0.26 * length, 0.8 * width, 0.04))
        parts = [front, back, upper, heel]
    elif kind == 2:  # a boot or a cast
        parts = [Part("box", (0, 0, tall / 2), (length, width, tall))]
    elif kind == 3:
        toe = Part("box", (0, 0, 0.3 * tall), (length, width, 0.6 * tall))
        parts = [toe, Part("box", (-0.2 * length, 0, 0.05), (0.55 * length, 0.95 * width, 0.1))]
    elif kind == 4:  # a slipper
        parts = [upper._replace(centre=(0, 0, tall / 2)), heel][: rng.integers(1, 3)]
    elif kind in (5, 7):  # a sock, or a bare foot that narrows to its toes
        back, front = 0.8 * width, width * (0.8 if kind == 5 else rng.uniform(0.4, 0.65))
        span, flare = length - (back + front) / 2, (front - back) / (front + back)
        size, turn = (
            ((back + front) / 2,) * 2 + (span,),
            (0, math.pi / 2 + (back - front) / 2 / span, 0),
        )
        parts = [
            Part("ellipsoid", (-span / 2, 0, back / 2), (back,) * 3),
            Part("ellipsoid", (span / 2, 0, front / 2), (front,) * 3),
            Part("tube", (0, 0, (back + front) / 4), size, turn, flare),
        ]
    else:  # a sloping instep, and a toe that bends
        slope = (0, math.pi / 2 + 0.17, 0)
        instep = Part("tube", (0, 0, 0.045), (0.07, 0.9 * width, 0.62 * length), slope, -0.3)
        parts = [
            Part(flat, (-0.08 * length, 0, sole / 2), (0.84 * length, width, sole)),
            heel,
            instep,
        ]
        cap = [Part("ellipsoid", (0.04 * length, 0, 0.023), (0.44 * length, width, 0.046))]
    if rng.random() < 0.22:  # an exoskeleton's foot plate, with its stirrup
        plate = (
            length * rng.uniform(0.7, 1.15),
            width + rng.uniform(0, 0.04),
            rng.uniform(0.005, 0.03),
        )
        parts += [
            Part("box", ((plate[0] - length) / 2 - 0.01, 0, -plate[2] / 2), plate),
            Part(
                "box", (-0.25 * length, 0, 0.04), (rng.uniform(0.02, 0.08), plate[1] + 0.01, 0.08)
            ),
        ]
    return parts, cap


def _clothes(radius: float, rng: np.random.Generator) -> list[Part]:
    """A shank that is bare, or in trousers that are tight, straight or flared."""
    hem, across = rng.uniform(-0.04, 0.08), 2 * radius
    flare = rng.uniform(-0.15, 0.3) * (rng.random() < 0.6)
    size = (across * rng.uniform(1, 1.25) ** (rng.random() < 0.4), across, 0.46 - hem)
    parts = [Part("tube", (0, 0, 0.23 + hem / 2), size, flare=flare)]
    if rng.random() < 0.4:
        parts.append(Part("ellipsoid", (0, 0, hem), (across * (1 - flare),) * 3))
    if hem > 0.03 or rng.random() < 0.5:
        parts.append(Part("tube", (0, 0, 0.04), (0.066, 0.06, 0.14)))
    for _ in range(rng.integers(3)):  # Folds, a calf or an orthosis's cuff.
        centre = (*rng.normal(0, 0.008, 2), rng.uniform(0.03, 0.28))
        bulge = (*(across + rng.uniform(0.0, 0.04, 2)), rng.uniform(0.03, 0.14))
        kind = str(rng.choice(["ellipsoid", "tube", "box"], p=(0.65, 0.2, 0.15)))
        parts.append(Part(kind, centre, bulge, rng.normal(0, 0.12, 3).tolist()))
    return parts


def _orthosis(radius: float, rng: np.random.Generator) -> list[Part]:
    """Side bars, at times with a joint or a motor at the ankle."""
    bar, motor = (rng.uniform(0.02, 0.06), rng.uniform(0.01, 0.03), 0.5), rng.uniform(-0.1, 0.1)
    parts = []
    for sign in ((), (), (), (1,), (-1,), (1, -1))[rng.integers(6)]:
        out = sign * (radius + rng.uniform(0.005, 0.03))
        parts.append(Part("box", (0, out, rng.uniform(0.21, 0.27)), bar))
        if motor > 0.03:
            parts.append(Part("tube", (0, out, 0.01), (motor, motor, 0.04), (0, 0, math.pi / 2)))
    return parts
