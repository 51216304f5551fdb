"""Rotations and rigid poses, one or many at a time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gait_perception.core.samples import Array


def rotation(yaw: ArrayLike = 0.0, pitch: ArrayLike = 0.0, roll: ArrayLike = 0.0) -> Array:
    """(..., 3, 3) turns about z, then the new y, then the new x. Positive pitch tips x down."""
    angles = np.array(np.broadcast_arrays(yaw, pitch, roll), float)
    (cy, cp, cr), (sy, sp, sr) = np.cos(angles), np.sin(angles)
    rows = (
        (cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr),
        (sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr),
        (-sp, cp * sr, cp * cr),
    )
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))


def rotate(rotations: Array, vectors: ArrayLike) -> Array:
    """Turn (..., 3) vectors by (..., 3, 3) rotations, broadcasting one over the other."""
    return np.einsum("...ij,...j->...i", rotations, np.asarray(vectors, float))


def unit(vectors: Array) -> Array:
    """(..., 3) vectors scaled to length one."""
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


@dataclass(frozen=True)
class Pose:
    """A frame in its parent: (..., 3, 3) axes as columns, and the (..., 3) origin."""

    rotation: Array
    position: Array

    def __getitem__(self, index: Any) -> "Pose":
        """Some of many poses."""
        return Pose(self.rotation[index], self.position[index])

    def __matmul__(self, child: "Pose") -> "Pose":
        """The pose of a frame that is given in this one."""
        return Pose(self.rotation @ child.rotation, self.apply(child.position))

    def apply(self, points: ArrayLike) -> Array:
        """Points of this frame, in the parent."""
        return rotate(self.rotation, points) + self.position

    def moved(self, offset: ArrayLike) -> "Pose":
        """The same axes at another point of this frame."""
        return Pose(self.rotation, self.apply(offset))

    def inverse(self) -> "Pose":
        """The parent's pose in this frame."""
        back = np.swapaxes(self.rotation, -1, -2)
        return Pose(back, -rotate(back, self.position))
