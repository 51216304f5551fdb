"""A depth camera: exact ray casting, then the faults of a real sensor."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gait_perception.core.samples import Array, CameraInfo
from gait_perception.simulation.geometry import Pose
from gait_perception.simulation.shapes import Shape

OPTICAL = Pose(np.array([[0.0, 0, 1], [-1, 0, 0], [0, -1, 0]]), np.zeros(3))
"""The optical frame (x right, y down, z forward) in a camera's body frame."""

_NEAR_M = 0.01
_FAR_M = 100.0
_EDGE_M = 0.04
_HOLE_PIXELS = 6


@dataclass(frozen=True)
class Camera:
    """A pinhole camera, in pixels."""

    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float

    @classmethod
    def from_fov(
        cls, width: int, height: int, hfov_rad: float, vfov_rad: float | None = None
    ) -> "Camera":
        """A centred camera with this field of view; its pixels are square unless both are given."""
        fx = width / 2 / math.tan(hfov_rad / 2)
        fy = fx if vfov_rad is None else height / 2 / math.tan(vfov_rad / 2)
        return cls(width, height, fx, fy, (width - 1) / 2, (height - 1) / 2)

    @cached_property
    def rays(self) -> Array:
        """(2, height, width) float32 x/z and y/z of each pixel, as `Depth.rays`."""
        u = (np.arange(self.width) - self.cx) / self.fx
        v = (np.arange(self.height) - self.cy) / self.fy
        return np.array(np.meshgrid(u, v), np.float32)

    def info(self, time: float) -> CameraInfo:
        """The intrinsics as a driver publishes them."""
        return CameraInfo(time, self.width, self.height, self.fx, self.fy, self.cx, self.cy)


def render(camera: Camera, pose: Pose, shapes: Iterable[Shape]) -> Array:
    """(height, width) float32 depth in metres, zero where nothing is hit.

    `pose` has x along the view, y left and z up. Each shape is cast only in its bounding box.
    """
    view = (pose @ OPTICAL).inverse()
    u, v = camera.rays[0, :1], camera.rays[1, :, :1]
    nearest = np.zeros((camera.height, camera.width), np.float32)
    for shape in shapes:
        rows, columns = _bounds(camera, shape.hull(view))
        window = nearest[rows, columns]
        if window.size:
            np.maximum(window, shape.inverse_depth(view, u[:, columns], v[rows]), out=window)
    return np.divide(1, nearest, out=np.zeros_like(nearest), where=nearest > 1 / _FAR_M)


def _bounds(camera: Camera, hull: Array | None) -> tuple[slice, slice]:
    """The rows and columns in which a convex hull may show."""
    if hull is None:
        return slice(None), slice(None)
    ahead = hull[:, 2] > _NEAR_M
    if not ahead.any():
        return slice(0), slice(0)
    if not ahead.all():
        front, back = hull[ahead][:, None], hull[~ahead][None]
        share = (front[..., 2:] - _NEAR_M) / (front[..., 2:] - back[..., 2:])
        hull = np.concatenate([hull[ahead], (front + share * (back - front)).reshape(-1, 3)])
    pixels = hull[:, :2] / hull[:, 2:] * (camera.fx, camera.fy) + (camera.cx, camera.cy)
    left, top = (max(0, math.floor(low)) for low in pixels.min(axis=0))
    right, bottom = (max(0, math.ceil(high) + 1) for high in pixels.max(axis=0))
    return slice(top, bottom), slice(left, right)


@dataclass(frozen=True)
class DepthNoise:
    """How a depth sensor errs."""

    sigma_m: float = 0.002
    sigma_per_m2: float = 0.002
    """The noise grows by this much times the square of the depth."""
    holes: float = 0.02
    """The share of pixels with no return: half of them singly, half in patches."""
    flying: float = 0.5
    """The share of pixels on a depth edge that land between its near and far side."""
    near_m: float = 0.1
    far_m: float = 4.0

    @classmethod
    def random(cls, rng: np.random.Generator) -> "DepthNoise":
        """A sensor between a good time-of-flight camera and a poor stereo one."""
        low, high = (0.001, 0.0005, 0.0, 0.0, 0.08, 3.5), (0.005, 0.005, 0.1, 0.9, 0.15, 6.0)
        return cls(*rng.uniform(low, high).tolist())

    def apply(self, depth: Array, rng: np.random.Generator) -> Array:
        """A noisy copy of a rendered frame; zero is no return."""
        z = depth.copy()
        for here, beside in ((z[:, :-1], depth[:, 1:]), (z[:-1], depth[1:])):
            near = np.minimum(here, beside)
            edge = np.nonzero((np.abs(beside - here) > _EDGE_M * (1 + near)) & (near > 0))
            count = len(edge[0])
            share = rng.random(count, np.float32) * (rng.random(count) < self.flying)
            here[edge] += share * (beside[edge] - here[edge])
        z += rng.standard_normal(z.shape, np.float32) * (self.sigma_m + self.sigma_per_m2 * z * z)
        rows, columns = z.shape
        patches = rng.random((rows // _HOLE_PIXELS + 1, columns // _HOLE_PIXELS + 1))
        lost = (patches < self.holes / 2).repeat(_HOLE_PIXELS, 0).repeat(_HOLE_PIXELS, 1)
        z[lost[:rows, :columns] | (depth == 0) | (z < self.near_m) | (z > self.far_m)] = 0
        z.flat[rng.integers(z.size, size=round(z.size * self.holes / 2))] = 0
        return z
