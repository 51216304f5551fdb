"""The ground as solid blocks standing on an endless floor."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gait_perception.core.samples import Array
from gait_perception.simulation.shapes import Convex, Plane, Shape

_SEAM_M = 1e-4


@dataclass(frozen=True)
class Block:
    """A convex (n, 2) outline, anticlockwise, under the top `z = top @ (x, y, 1)`."""

    outline: Array
    top: Array

    def cut(self, point: Array, normal: Array) -> "Block":
        """What remains behind the line through `point` that faces along `normal`."""
        beyond = (self.outline - point) @ normal
        kept = []
        for index, corner in enumerate(self.outline):
            last, before = self.outline[index - 1], beyond[index - 1]
            if before * beyond[index] < 0:
                kept.append(last + (corner - last) * before / (before - beyond[index]))
            if beyond[index] <= 0:
                kept.append(corner)
        return Block(np.array(kept).reshape(-1, 2), self.top)

    def solid(self, bottom_m: float) -> Convex:
        """The block down to a height. Its last two faces are the top and the bottom."""
        edges = np.roll(self.outline, -1, axis=0) - self.outline
        lengths = np.linalg.norm(edges, axis=1)
        real = lengths > _SEAM_M
        outward = (edges[real] / lengths[real, None])[:, ::-1] * (1, -1)
        sides = np.column_stack([outward, np.zeros(len(outward))])
        reach = (outward * self.outline[real]).sum(axis=1) + _SEAM_M
        heights = self.outline @ self.top[:2] + self.top[2]
        levels = np.append(heights, np.full(len(heights), bottom_m))
        return Convex(
            np.vstack([sides, (*-self.top[:2], 1), (0, 0, -1)]),
            np.append(reach, (self.top[2], -bottom_m)),
            np.column_stack([np.tile(self.outline, (2, 1)), levels]),
        )


class Ground:
    """One geometry for the feet and the cameras alike."""

    def __init__(self, blocks: Sequence[Block], floor_m: float) -> None:
        self.floor_m = floor_m
        solids = (block.solid(floor_m - 0.01) for block in blocks if len(block.outline) > 2)
        self._solids = [solid for solid in solids if solid.corners[:, 2].max() > floor_m + 1e-6]
        boxes = [(s.corners[:, :2].min(axis=0), s.corners[:, :2].max(axis=0)) for s in self._solids]
        self._low, self._high = np.reshape(boxes, (-1, 2, 2)).swapaxes(0, 1)
        self.shapes: list[Shape] = [Plane((0, 0, floor_m), (0, 0, 1)), *self._solids]

    def height(self, x: ArrayLike, y: ArrayLike) -> Array:
        """The height of the ground at any number of places."""
        grid = np.stack(np.broadcast_arrays(x, y), axis=-1).astype(float)
        places = grid.reshape(-1, 2)
        heights = np.full(len(places), self.floor_m)
        low, high = places.min(axis=0, initial=np.inf), places.max(axis=0, initial=-np.inf)
        near = ((self._low <= high + _SEAM_M) & (self._high >= low - _SEAM_M)).all(axis=1)
        for index in np.flatnonzero(near):
            solid = self._solids[index]
            room = solid.offsets - places @ solid.normals[:, :2].T
            inside = (room[:, :-2] >= 0).all(axis=1)
            heights[inside] = np.maximum(heights[inside], room[inside, -2])
        return heights.reshape(grid.shape[:-1])
