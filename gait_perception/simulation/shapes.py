"""Solids that can be ray cast.

A ray is (u, v, 1) in the optical frame, and a shape answers with the inverse depth 1/z of its
nearest surface, or with zero or less for a miss. The inverse depth of a plane is linear in u and
v, so a flat face costs one addition a pixel.
"""

from dataclasses import dataclass
from itertools import product
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from gait_perception.core.samples import Array
from gait_perception.simulation.geometry import Pose

_CUBE = np.array(list(product((-1.0, 1.0), repeat=3)))
_TINY = 1e-9


class Shape(Protocol):
    """What the renderer asks of a solid. `view` takes world points to the optical frame."""

    def hull(self, view: Pose) -> Array | None:
        """(n, 3) optical points whose convex hull holds the shape; None if it has no bounds."""

    def inverse_depth(self, view: Pose, u: Array, v: Array) -> Array:
        """1/z as float32 for a (1, columns) `u` and a (rows, 1) `v`."""


def _linear(coefficients: Array, u: Array, v: Array) -> Array:
    a, b, c = coefficients.tolist()
    return (a * u + c) + b * v


def _sphere(centre: Array, radius: float, u: Array, v: Array, ray_squared: Array) -> Array:
    outside = float(centre @ centre) - radius**2
    return _nearer_root(ray_squared, _linear(centre, u, v), outside)


def _nearer_root(a: Array, b: Array, c: float) -> Array:
    """1/z for the smaller root of a z² - 2 b z + c = 0; zero if there is none, or from inside."""
    if c <= _TINY:
        return np.zeros_like(b)
    discriminant = b * b - a * c
    return (b + np.sqrt(np.abs(discriminant))) * (discriminant > 0) / c


@dataclass(frozen=True)
class Plane:
    """An endless plane, seen from either side."""

    point: ArrayLike
    normal: ArrayLike

    def hull(self, view: Pose) -> None:
        return None

    def inverse_depth(self, view: Pose, u: Array, v: Array) -> Array:
        normal = view.rotation @ np.asarray(self.normal, float)
        return _linear(normal / (normal @ view.apply(self.point) or _TINY), u, v)


@dataclass(frozen=True)
class Convex:
    """The points p with `normals @ p <= offsets`, which lie within the hull of `corners`."""

    normals: Array
    offsets: Array
    corners: Array

    def hull(self, view: Pose) -> Array:
        return view.apply(self.corners)

    def inverse_depth(self, view: Pose, u: Array, v: Array) -> Array:
        normals = self.normals @ view.rotation.T
        offsets = self.offsets + normals @ view.position
        offsets[np.abs(offsets) < _TINY] = _TINY
        faces = normals / offsets[:, None]
        facing = faces[offsets < 0]
        if not len(facing):
            return np.zeros_like(u + v)
        entry = _linear(facing[0], u, v)
        for face in facing[1:]:
            np.minimum(entry, _linear(face, u, v), out=entry)
        for face in faces[offsets > 0]:
            entry *= entry >= _linear(face, u, v)
        return entry


def box(pose: Pose, size: ArrayLike) -> Convex:
    """A box centred on a pose, with these lengths along its axes."""
    half = np.asarray(size, float) / 2
    normals = np.concatenate([pose.rotation.T, -pose.rotation.T])
    return Convex(normals, normals @ pose.position + np.tile(half, 2), pose.apply(_CUBE * half))


@dataclass(frozen=True)
class Capsule:
    """All points within `radius` of the line from `a` to `b`."""

    a: ArrayLike
    b: ArrayLike
    radius: float

    def hull(self, view: Pose) -> Array:
        ends = view.apply(np.array([self.a, self.b]))
        return (ends[:, None] + _CUBE * self.radius).reshape(-1, 3)

    def inverse_depth(self, view: Pose, u: Array, v: Array) -> Array:
        a, b = view.apply(np.array([self.a, self.b]))
        radius, length = float(self.radius), float(np.linalg.norm(b - a))
        ray_squared = (u * u + 1) + v * v
        nearest = _sphere(a, radius, u, v, ray_squared)
        if length < _TINY:
            return nearest
        axis = (b - a) / length
        start = float(a @ axis)
        across = a - start * axis
        along = _linear(axis, u, v)
        side = _nearer_root(
            ray_squared - along * along, _linear(across, u, v), float(across @ across) - radius**2
        )
        side *= (along >= start * side) & (along <= (start + length) * side)
        np.maximum(nearest, side, out=nearest)
        return np.maximum(nearest, _sphere(b, radius, u, v, ray_squared), out=nearest)


@dataclass(frozen=True)
class Ellipsoid:
    """An ellipsoid centred on a pose, with these radii along its axes."""

    pose: Pose
    radii: ArrayLike

    def hull(self, view: Pose) -> Array:
        return (view @ self.pose).apply(_CUBE * np.asarray(self.radii))

    def inverse_depth(self, view: Pose, u: Array, v: Array) -> Array:
        seen = view @ self.pose
        to_sphere = seen.rotation.T / np.asarray(self.radii, float)[:, None]
        centre = to_sphere @ seen.position
        x, y, z = (_linear(row, u, v) for row in to_sphere)
        towards = _linear(centre @ to_sphere, u, v)
        return _nearer_root(x * x + y * y + z * z, towards, float(centre @ centre) - 1)
