"""What a crutch's camera sees besides the wearer and the ground: walls, furniture and clutter."""

import math

import numpy as np

from gait_perception.core.samples import Array
from gait_perception.simulation.crutch_outfit import shoe
from gait_perception.simulation.geometry import Pose, rotation
from gait_perception.simulation.raycast import Part, Solid
from gait_perception.simulation.walk import Walk

_CLEAR_M = 0.2
"""Clutter keeps this far from the middle of any foot's track."""
_WALL_M = 1.5


def scenery(
    walk: Walk, times: Array, sign: float, rng: np.random.Generator, deserted: bool = False
) -> list[Solid]:
    """What stands to the left (1) or right (-1) of the part of a walk between these times.

    If it is `deserted`, things stand closer together, and also where the walker would be.
    """
    body = walk.body(np.linspace(times[0], times[-1], 60))
    path = body.centre * (1, 1, 0)
    travelled = np.cumsum(np.linalg.norm(np.diff(path, axis=0, prepend=path[:1]), axis=1))
    path[:, 2] = walk.course.ground.height(path[:, 0], path[:, 1])
    wall_m = rng.uniform(0.35, 1.4) if rng.random() < 0.4 else math.inf
    things_per_m = rng.uniform(1.0, 4.0) if deserted else max(0.0, rng.uniform(-1.0, 2.5))
    keep_m = -math.inf if deserted else _CLEAR_M + walk.person.step_width_m / 2
    across_m = (-0.2, 0.6) if deserted else (0.3, 1.2)
    solids = []
    for distance in np.arange(-0.75, travelled[-1] + 0.75, 0.5):
        at = min(int(np.searchsorted(travelled, distance)), len(path) - 1)
        frame, along = Pose(rotation(body.heading[at]), path[at]), distance - travelled[at]
        things = [
            (thing(rng), along + rng.uniform(0, 0.5), rng.uniform(*across_m), rng.uniform(0, 6.3))
            for _ in range(rng.poisson(things_per_m / 2))
        ]
        if math.isfinite(wall_m) and (distance + 0.25) % _WALL_M == 0:
            things.append(([Part("box", (0, 0, 0.7), (_WALL_M + 0.02, 0.06, 2))], along, wall_m, 0))
        for parts, x, y, yaw in things:
            pose = frame @ Pose(rotation(yaw), np.array([x, sign * y, 0]))
            reach = np.max([np.abs(p.centre) + np.divide(p.size, 2) for p in parts], axis=0)
            if (np.abs(pose.inverse().apply(path)) - reach)[:, :2].max(axis=1).min() > keep_m:
                solids += [part.solid(pose) for part in parts]
    return solids


def seats(walk: Walk, rng: np.random.Generator) -> list[Solid]:
    """A chair or a bench wherever the walker sits."""
    solids = []
    for sitting in walk.sittings:
        body = walk.body((sitting.start_s + sitting.end_s) / 2)
        place = body.centre[0] - (0, 0, sitting.seat.height_m + 0.08)
        pose = Pose(rotation(body.heading[0]), place)
        solids += [part.solid(pose) for part in _chair(rng, sitting.seat.height_m)]
    return solids


def thing(rng: np.random.Generator) -> list[Part]:
    """Something that stands on a floor. Many have a leg, or a foot, but none is a person's."""
    makers = (_block, _post, _bottle, _chair, _stand, _heap, _shoes)
    return makers[rng.choice(len(makers), p=(0.2, 0.14, 0.12, 0.12, 0.18, 0.2, 0.04))](rng)


def _upright(kind: str, x: float, y: float, width: float, height: float, flare: float = 0) -> Part:
    return Part(kind, (x, y, height / 2), (width, width, height), flare=flare)


def _block(rng: np.random.Generator) -> list[Part]:
    """A box or a cupboard, at times with another on top."""
    parts, base = [], 0.0
    for _ in range(rng.integers(1, 3)):
        size = np.exp(rng.uniform(np.log((0.05, 0.05, 0.03)), np.log((0.6, 0.4, 0.8)))).tolist()
        centre = (*rng.normal(0, 0.03, 2), base + size[2] / 2)
        parts.append(Part("box", centre, size, (rng.normal(0, 0.4), 0, 0)))
        base += size[2]
    return parts


def _post(rng: np.random.Generator) -> list[Part]:
    """A pole, a table's leg, a bin or a pillar; it may lean."""
    width = float(np.exp(rng.uniform(np.log(0.02), np.log(0.35))))
    post = _upright(
        str(rng.choice(["tube", "box"], p=(0.7, 0.3))), 0, 0, width, rng.uniform(0.3, 1.5)
    )
    lean = rng.normal(0, 0.25) * (rng.random() < 0.3)
    return [post._replace(turn=(0, lean, 0), flare=rng.uniform(-0.15, 0.2))]


def _bottle(rng: np.random.Generator) -> list[Part]:
    width, height = rng.uniform((0.05, 0.07), (0.16, 0.3)).tolist()
    body = Part("tube", (0, 0, height / 2), (width * rng.uniform(1, 1.6), width, height))
    shoulder = Part("ellipsoid", (0, 0, height), (body.size[0], width, width))
    return [body, shoulder, _upright("tube", 0, 0, 0.035, height + width)][: rng.integers(1, 4)]


def _chair(rng: np.random.Generator, height: float = 0.0) -> list[Part]:
    """Four legs under a seat or a table top, at times with a rail."""
    height, half, width = (
        height or rng.uniform(0.3, 0.75),
        rng.uniform(0.14, 0.22),
        rng.uniform(0.02, 0.07),
    )
    kind = str(rng.choice(["tube", "box"]))
    parts = [_upright(kind, x, y, width, height) for x in (-half, half) for y in (-half, half)]
    parts.append(Part("box", (0, 0, height - 0.02), (2 * half + width, 2 * half + width, 0.04)))
    if rng.random() < 0.4:
        rail = rng.choice([0.015, rng.uniform(0.1, 0.25)])
        parts += [Part("box", (0, y, rail), (2 * half, width, 0.03)) for y in (-half, half)]
    return parts


def _stand(rng: np.random.Generator) -> list[Part]:
    """A column on a disc or on spreading feet, as of a desk, a drip or an office chair."""
    parts = [_upright(str(rng.choice(["tube", "box"])), 0, 0, rng.uniform(0.025, 0.2), 0.9)]
    reach, thick = rng.uniform((0.2, 0.02), (0.45, 0.08)).tolist()
    feet, castor = int(rng.choice([0, 2, 3, 4, 5])), rng.uniform(0.04, 0.1) * (rng.random() < 0.5)
    if not feet:
        return [*parts, _upright(str(rng.choice(["tube", "box"])), 0, 0, 1.3 * reach, thick)]
    for angle in np.arange(feet) * 2 * math.pi / feet:
        x, y = reach * math.cos(angle), reach * math.sin(angle)
        parts.append(
            Part("box", (x / 2, y / 2, castor + thick / 2), (reach, thick, thick), (angle, 0, 0))
        )
        if castor:
            parts.append(_upright("ellipsoid", 0.9 * x, 0.9 * y, castor, 1.2 * castor))
    return parts


def _heap(rng: np.random.Generator) -> list[Part]:
    """A bag, a plant, a toy or a machine: a few solids that lean on one another."""
    scale, parts = rng.uniform(0.08, 0.35), []
    for _ in range(rng.integers(1, 6)):
        kind = str(rng.choice(["ellipsoid", "box", "tube"], p=(0.5, 0.25, 0.25)))
        size = scale * rng.uniform((0.2, 0.2, 0.3), (1.3, 1.1, 1.8))
        centre = (*rng.normal(0, 0.35 * scale, 2), size[2] * rng.uniform(0.2, 0.8))
        parts.append(Part(kind, centre, size.tolist(), rng.normal(0, (1.5, 0.4, 0.4)).tolist()))
    return parts


def _shoes(rng: np.random.Generator) -> list[Part]:
    """A shoe that nobody wears."""
    return shoe(rng.uniform(0.22, 0.3), rng)[0]
