"""Depth images that hold the range along each ray, as some time-of-flight cameras send them.

Along an image row, the inverse depth of a plane is a straight line. Ranges that are taken for
depths bend it by several percent, so that a floor becomes a dome.
"""

from dataclasses import replace

import numpy as np

from gait_perception.core.samples import Array, Depth

RANGES = (
    "flat surfaces look like domes: the camera sends the range along each ray, not z; set "
    "depth_is_range: true"
)
_ROWS = 24
_OUTER = np.array([(0.05, 0.65), (0.15, 0.85), (0.35, 0.95)])
"""The ends of three spans of a row, as shares of the image's width."""
_CLEARLY = 4
"""A span votes for the reading that leaves it this many times straighter."""
_LEAST_VOTES = 12
_SETTLED = 10
"""After so many more flat frames than domed ones, the camera is not checked again."""


def _dome_vote(data: Array, rays: Array) -> int:
    """1 if a frame's surfaces are flat only as ranges, -1 if only as depths, and else 0."""
    height, width = data.shape
    if min(height, width) < 8:
        return 0
    rows = np.linspace(0, height - 1, _ROWS).astype(int)[:, None, None]
    columns = (np.linspace(_OUTER[:, 0], _OUTER[:, 1], 3).T * width).astype(int)
    values, (u, v) = data[rows, columns].astype(float), rays[:, rows, columns]
    with np.errstate(all="ignore"):
        inverse = 1 / np.where(values > 0, values, np.nan)
        apart = np.hypot(u - u[..., :1], v - v[..., :1])
        share = apart[..., 1] / apart[..., 2]
        as_depth, as_range = (
            np.abs(w[..., 0] + share * (w[..., 2] - w[..., 0]) - w[..., 1])
            for w in (inverse, inverse * np.sqrt(1 + u * u + v * v))
        )
        domed = int(np.count_nonzero(_CLEARLY * as_range < as_depth))
        flat = int(np.count_nonzero(_CLEARLY * as_depth < as_range))
    if max(domed, flat) < max(_LEAST_VOTES, _CLEARLY * min(domed, flat)):
        return 0
    return 1 if domed > flat else -1


class RangeImages:
    """Converts a camera's ranges if told to, and notices those that are left unconverted."""

    def __init__(self, convert: bool) -> None:
        self._convert = convert
        self._votes = 0
        self._rays: Array | None = None

    @property
    def fault(self) -> str:
        """`RANGES` while the frames look domed, and else empty."""
        return RANGES if self._votes > 0 else ""

    def update(self, depth: Depth) -> Depth:
        """The next frame, with depths along the optical axis."""
        if self._convert:
            if depth.rays is not self._rays:
                self._rays = depth.rays
                self._cosines = (1 + (depth.rays**2).sum(axis=0, dtype=np.float32)) ** -0.5
            depth = replace(depth, data=np.multiply(depth.data, self._cosines, dtype=np.float32))
        if self._votes > -_SETTLED:
            self._votes = min(self._votes + _dome_vote(depth.data, depth.rays), _SETTLED)
        return depth
