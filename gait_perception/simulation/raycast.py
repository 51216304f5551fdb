"""Ray casting many frames of moving solids. `render` draws single frames of a still world.

In inverse depth, a flat face is linear in a ray's (u, v), and a round one is the root of a
quadratic. The coefficients and each solid's window in the image are worked out for all frames at
once, which leaves a few array operations for each solid in each frame.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from gait_perception.core.samples import Array
from gait_perception.simulation.geometry import Pose, rotation
from gait_perception.simulation.render import OPTICAL, Camera
from gait_perception.simulation.shapes import Convex, Plane, Shape

_CUBE = np.array(list(product((-1.0, 1.0), repeat=3)))
_SIDES = np.column_stack([np.vstack([np.eye(3), -np.eye(3)]), -np.ones(6)])
_NEAR_M = 0.01
_WIDE_M = 100.0


class Solid(NamedTuple):
    """The points p = (x, y, z, 1) of its frame with `faces @ p <= 0` and `p @ quadric @ p <= 0`."""

    frame: Pose
    """One pose, or one for each frame. Its axes carry the solid's scale."""
    faces: Array
    quadric: Array | None
    corners: Array
    layer: int = 0
    """What it is, for whoever wants to know which pixels show it."""

    @classmethod
    def of(cls, shape: Shape) -> "Solid":
        """A block of the ground, or its level floor."""
        if isinstance(shape, Plane):
            below = np.subtract(shape.point, (0, 0, 0.5))
            return Part("box", below.tolist(), (_WIDE_M, _WIDE_M, 1)).solid(STILL)
        assert isinstance(shape, Convex)
        return cls(STILL, np.column_stack([shape.normals, -shape.offsets]), None, shape.corners)


STILL = Pose(np.eye(3), np.zeros(3))


class Part(NamedTuple):
    """A `box`, an `ellipsoid` or a `tube` along its z, in some frame."""

    kind: str
    centre: Sequence[float]
    size: Sequence[float]
    turn: Sequence[float] = (0.0, 0.0, 0.0)
    """Yaw, pitch and roll."""
    flare: float = 0.0
    """A tube is wider by this share at its top, and narrower by as much at its bottom."""

    @property
    def axes(self) -> Array:
        """Its half axes, as columns."""
        turn = rotation(*self.turn) if any(self.turn) else STILL.rotation
        return np.asarray(turn * np.divide(self.size, 2))

    def solid(self, frame: Pose, layer: int = 0) -> Solid:
        """The solid, where that frame is."""
        pose = frame @ Pose(self.axes, np.array(self.centre, float))
        if self.kind == "box":
            return Solid(pose, _SIDES, None, _CUBE, layer)
        if self.kind == "ellipsoid":
            return Solid(pose, _SIDES[:0], np.diag([1.0, 1, 1, -1]), _CUBE, layer)
        radius = np.array([0, 0, self.flare, 1])
        quadric = np.diag([1.0, 1, 0, 0]) - np.outer(radius, radius)
        widest = 1 + abs(self.flare)
        return Solid(pose, _SIDES[2::3], quadric, _CUBE * (widest, widest, 1), layer)

    def lowest(self, up: Array) -> Array:
        """The height of its lowest point over the frame's origin, for (n, 3) directions of up."""
        x, y, z = np.abs(up @ self.axes).T
        depths = {"box": x + y + z, "tube": np.hypot(x, y) + z}
        return np.asarray(up @ self.centre - depths.get(self.kind, np.sqrt(x * x + y * y + z * z)))


class _Cast(NamedTuple):
    """A solid as each frame sees it."""

    windows: list[list[int]]
    surfaces: Array
    """(frames, k, 3, 3) coefficients of the powers of v and u: the faces that a ray enters, those
    that it leaves, and then a quadric's middle and squared half depth."""
    entered: list[int]
    curved: bool
    layer: int


def cast_frames(
    camera: Camera, poses: Pose, solids: Iterable[Solid]
) -> Iterator[tuple[Array, Array]]:
    """For each pose: the depth in metres, zero for nothing, and each pixel's layer."""
    view = (poses @ OPTICAL).inverse()
    casts: list[list[_Cast]] = [[] for _ in view.position]
    for solid in solids:
        seen = view @ solid.frame
        windows = _windows(camera, solid.corners @ seen.rotation.swapaxes(1, 2), seen.position)
        shown = (windows[:, 0] < windows[:, 1]) & (windows[:, 2] < windows[:, 3])
        if shown.any():
            surfaces, entered, outside = _surfaces(solid, seen)
            curved = solid.quadric is not None
            cast = _Cast(windows.tolist(), surfaces, entered.tolist(), curved, int(solid.layer))
            for index in np.flatnonzero(shown & outside).tolist():
                casts[index].append(cast)
    powers = np.arange(3, dtype=np.float32)
    across, down = camera.rays[0, 0] ** powers[:, None], camera.rays[1, :, :1] ** powers
    for index, own in enumerate(casts):
        nearest = np.full((camera.height, camera.width), 1 / _WIDE_M, np.float32)
        layers = np.zeros(nearest.shape, np.uint8)
        with np.errstate(invalid="ignore"):
            for cast in own:
                top, bottom, left, right = cast.windows[index]
                values = down[top:bottom] @ (cast.surfaces[index] @ across[:, left:right])
                window = nearest[top:bottom, left:right]
                entry, hit = _entry(values, cast.entered[index], cast.curved, window)
                np.copyto(window, entry, where=hit)
                np.copyto(layers[top:bottom, left:right], cast.layer, where=hit)
        yield np.where(nearest > 1 / _WIDE_M, 1 / nearest, 0), layers


def _entry(values: Array, entered: int, curved: bool, nearest: Array) -> tuple[Array, Array]:
    """The inverse depth at which each ray enters the solid, and whether that shows."""
    if not curved:
        entry = np.minimum.reduce(values[:entered])
        return entry, entry > np.maximum(np.maximum.reduce(values[entered:]), nearest)
    half = np.sqrt(values[-1])
    entry, hidden = values[-2] + half, nearest
    if len(values) > 2:
        hidden = np.maximum(values[-2] - half, nearest)
        for face in range(len(values) - 2):
            if face < entered:
                np.minimum(entry, values[face], out=entry)
            else:
                np.maximum(hidden, values[face], out=hidden)
    return entry, entry > hidden


def _surfaces(solid: Solid, seen: Pose) -> tuple[Array, Array, Array]:
    """`_Cast.surfaces`, the number of faces entered, and whether the camera is outside."""
    count = len(seen.position)
    rays = np.zeros((count, 4, 3))
    rays[:, :3] = np.linalg.inv(seen.rotation)
    origin = np.ones((count, 4))
    origin[:, :3] = -(rays[:, :3] @ seen.position[..., None])[..., 0]
    beyond = origin @ solid.faces.T
    beyond[np.abs(beyond) < 1e-9] = 1e-9
    linear = -(solid.faces @ rays) / beyond[..., None]
    linear = np.take_along_axis(linear, np.argsort(-beyond)[..., None], axis=1)
    entered = (beyond > 0).sum(axis=1)
    outside = entered > 0
    if solid.quadric is not None:
        polar = origin @ solid.quadric
        level = (polar * origin).sum(axis=1)
        outside = level > 1e-6
        level = np.maximum(level, 1e-6)[:, None, None]
        middle = -(polar[:, None] @ rays) / level
        square = middle.swapaxes(1, 2) * middle - rays.swapaxes(1, 2) @ solid.quadric @ rays / level
        linear = np.concatenate([linear, middle, np.zeros_like(middle)], axis=1)
    surfaces = np.zeros((*linear.shape[:2], 3, 3), np.float32)
    surfaces[..., (0, 1, 0), (1, 0, 0)] = linear
    if solid.quadric is not None:
        terms = square[:, (0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)] * (1, 1, 1, 2, 2, 2)
        surfaces[:, -1, (0, 2, 0, 1, 0, 1), (2, 0, 0, 1, 1, 0)] = terms
    return surfaces, entered, outside


def _windows(camera: Camera, offsets: Array, centres: Array) -> Array:
    """(frames, 4) the top, bottom, left and right between which a convex hull may show."""
    hull = offsets + centres[:, None]
    ahead = hull[..., 2] > _NEAR_M
    pixels = hull[..., :2] / np.maximum(hull[..., 2:], _NEAR_M)
    low = np.where(ahead[..., None], pixels, np.inf).min(axis=1)
    high = np.where(ahead[..., None], pixels, -np.inf).max(axis=1)
    if (cut := ahead.any(axis=1) & ~ahead.all(axis=1)).any():
        front, back = hull[cut, :, None], hull[cut, None]
        crosses = (ahead[cut, :, None] & ~ahead[cut, None])[..., None]
        share = (front[..., 2:] - _NEAR_M) / np.where(crosses, front[..., 2:] - back[..., 2:], 1)
        pixels = (front + share * (back - front))[..., :2] / _NEAR_M
        low[cut] = np.minimum(low[cut], np.where(crosses, pixels, np.inf).min(axis=(1, 2)))
        high[cut] = np.maximum(high[cut], np.where(crosses, pixels, -np.inf).max(axis=(1, 2)))
    ends = np.stack([low, high], axis=1) * (camera.fx, camera.fy) + (camera.cx, camera.cy)
    ends = np.clip(np.ceil(ends), 0, (camera.width, camera.height)).astype(int)
    return ends[..., ::-1].swapaxes(1, 2).reshape(-1, 4)
