"""A depth frame thinned to a few thousand clean points, whatever the camera's resolution."""

from dataclasses import dataclass

import cv2
import numpy as np

from gait_perception.core.samples import Array, Depth

_ROWS, _COLUMNS = 100, 40
_FARTHEST_M = 20.0
_LEAST_RETURNS = 0.05
_ROUGH = 0.05
"""A pixel that differs from its neighbours' median by this share of its depth is an outlier."""
_MOST_OUTLIERS = 0.3
_SAME_SURFACE = 0.025


@dataclass(frozen=True)
class View:
    """About 100 rows of 40 points. Rows are dense because each shows another distance."""

    points: Array
    """(3, rows, columns) float32 in the optical frame; NaN for no return."""
    z: Array
    """(rows, columns) float32 depth; 0 for no return."""
    rays: Array
    fault: str
    """Why the frame is useless; empty if it is not."""


def view_of(depth: Depth, sideways: bool = False) -> View:
    """Thin a frame through a 3x3 median. Rows and columns swap for a camera on its side."""
    data, rays = (depth.data.T, depth.rays.swapaxes(1, 2)) if sideways else (depth.data, depth.rays)
    down = max(1, round(data.shape[0] / _ROWS))
    across = max(1, round(data.shape[1] / _COLUMNS / 3))
    raw = data[::down, ::across].astype(np.float32, order="C")
    raw[~((raw > 0) & (raw < _FARTHEST_M / depth.metres_per_unit))] = 0
    raw *= depth.metres_per_unit
    kept = slice(min(1, raw.shape[1] - 1), None, 3)
    z, raw = cv2.medianBlur(raw, 3)[:, kept], raw[:, kept]
    z = np.where(z > 0, z, raw)
    rays = rays[:, ::down, ::across][:, :, kept]
    points = np.empty((3, *z.shape), np.float32)
    points[2] = np.where(_attached(z), z, np.nan)
    np.multiply(rays, points[2], out=points[:2])
    returns = np.count_nonzero(raw)
    outliers = np.count_nonzero(np.abs(raw - z) > _ROUGH * z) - (np.count_nonzero(z) - returns)
    fault = ""
    if min(z.shape) < 8:
        fault = "the depth frames are empty or too small"
    elif returns < _LEAST_RETURNS * z.size:
        fault = "the camera gets almost no depth: is it covered, or dazzled by the sun?"
    elif outliers > _MOST_OUTLIERS * returns:
        fault = "the depth image is noise"
    return View(points, z, rays, fault)


def _attached(z: Array) -> Array:
    """The returns that have a neighbour at about their depth, which flying pixels lack."""
    reach = _SAME_SURFACE * z
    down, across = np.abs(z[1:] - z[:-1]) < reach[1:], np.abs(z[:, 1:] - z[:, :-1]) < reach[:, 1:]
    attached = np.zeros(z.shape, bool)
    attached[1:] = down
    attached[:-1] |= down
    attached[:, 1:] |= across
    attached[:, :-1] |= across
    return attached
