"""The ground's height along the walking corridor.

Points fall into a grid of lanes and distances. A cell that was not seen takes the lower of the
cells before and behind it in its lane: that is the hidden tread of stairs in either direction, and
the floor behind a leg. A low rank across the lanes then follows the ground near the centre line
at any angle of approach, and passes under legs, handrails and things beside the path.
The ground's sideways fall is taken out first, so that the lanes agree on a cambered street.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gait_perception.core.samples import Array
from gait_perception.methods.terrain.view import View

NEAREST_M, BIN_M, BINS = 0.12, 0.04, 68
LANE_M, LANES = 0.08, 11
CORRIDOR = slice(2, 9)
"""The seven lanes that are walked on. The outer ones show whether a thing ends beside them."""
DISTANCES = NEAREST_M + BIN_M * (np.arange(BINS) + 0.5)
_HEADROOM_M = 0.5
_FLAT_M = 0.05
"""A cell whose points spread over more height than this holds an upright face."""
_WIDER_THAN_A_LEG = 4
_NEAR_BINS = 40
_STEEPEST_SIDEWAYS = 0.2
_LEFT = LANE_M * (np.arange(LANES)[:, None] - LANES // 2)
_CELLS = np.arange(LANES * BINS).reshape(LANES, BINS)
_BINS = np.arange(BINS)
_EMPTY = np.repeat([[-np.inf], [np.inf], [0], [0], [0]], _CELLS.size, axis=1)


@dataclass(frozen=True)
class Profile:
    """Heights above the camera (so mostly negative) at `DISTANCES`."""

    heights: Array
    """(BINS,) the ground, from bin `first` up to but not including bin `end`."""
    seen: Array
    """(BINS,) whether two lanes or more really show a flat surface at that height."""
    first: int
    end: int
    tops: Array
    """(LANES, BINS) the top of each cell, right to left; NaN where nothing was seen."""
    upright: Array
    """(LANES, BINS) whether the cell holds an upright face."""
    lanes: Array
    """(7, BINS) the corridor's cells with the hidden ones filled in; NaN where unknown."""
    rays: Array
    """(2, rows) the view's middle column."""
    axes: Array
    points: Array
    """(3, n) all of the view's points, row by row: forward, left and up."""

    @cached_property
    def top_ray(self) -> tuple[float, float]:
        """The elevation of the highest ray along the corridor, and the angle between rows."""
        forward, _, up = self.axes[:, :2] @ self.rays + self.axes[:, 2:]
        angles = np.arctan2(up, forward)
        highest, lowest = float(np.fmax.reduce(angles)), float(np.fmin.reduce(angles))
        return highest, (highest - lowest) / self.rays.shape[1]

    @property
    def upside_down(self) -> bool:
        """Whether the view's last row looks higher than its first."""
        rows = self.rays.shape[1]
        return bool(self.axes[2, :2] @ (self.rays[:, 2 * rows // 3] - self.rays[:, rows // 3]) > 0)


def axes_of(up: Array) -> Array:
    """Rows forward, left and up in the optical frame. Forward lies under the line of sight."""
    x, y, z = up.tolist()
    # Looking steeply down, the line of sight has no heading to speak of, but the image's top has.
    top = max(0.0, -z - 0.85) * 6
    lx, ly, lz = y + z * top, -x, -x * top
    size = math.sqrt(lx * lx + ly * ly + lz * lz) or 1.0
    lx, ly, lz = lx / size, ly / size, lz / size
    forward = (ly * z - lz * y, lz * x - lx * z, lx * y - ly * x)
    return np.array([forward, (lx, ly, lz), (x, y, z)], np.float32)


def profile_of(view: View, axes: Array) -> Profile:
    """Measure the corridor that runs along the first of these axes."""
    points = axes @ view.points.reshape(3, -1)
    high, low, counts, total, faces = _cells(points)
    hit, upright = counts > 0, faces > 0
    mean = total / np.where(hit, counts, np.nan)
    tops = np.where(upright, high, mean)
    bottoms = np.where(high - low > _FLAT_M, low, mean)
    sideways = _cross_slope(tops)
    fall = sideways * _LEFT
    tops -= fall
    bottoms -= fall
    points[2] -= sideways * points[1]
    tops[:, -1] = bottoms[:, -1]

    cell, there, walked = _CELLS[CORRIDOR], hit[CORRIDOR], tops[CORRIDOR]
    before = np.maximum.accumulate(np.where(there, cell, cell[:, :1]), axis=1)
    behind = np.minimum.accumulate(np.where(there, cell, cell[:, -1:])[:, ::-1], axis=1)[:, ::-1]
    lanes = np.where(there, walked, np.minimum(tops.take(before), bottoms.take(behind)))
    width = np.isfinite(lanes).sum(axis=0)
    heights = np.sort(lanes, axis=0)[(width - 1) // 3, _BINS]

    widths = width.tolist()
    first = next((k for k, count in enumerate(widths) if count >= _WIDER_THAN_A_LEG), BINS)
    end = next((k for k in range(first, BINS) if widths[k] < 3), BINS)
    # The low rank is biased by noise; the mean of the cells that agree with it is not.
    offsets = walked - heights
    agree = (np.abs(offsets) < _FLAT_M / 2) & ~upright[CORRIDOR]
    support = agree.sum(axis=0)
    heights += np.where(agree, offsets, 0).sum(axis=0) / np.maximum(support, 1)
    rays = view.rays[:, :, view.rays.shape[2] // 2]
    seen = support > 1
    return Profile(heights, seen, first, end, tops, upright, lanes, rays, axes, points)


def _cross_slope(tops: Array) -> float:
    """The ground's grade to the left: the usual difference between near cells three lanes apart."""
    differences = (tops[3:, :_NEAR_BINS] - tops[:-3, :_NEAR_BINS]).ravel()
    differences = differences[np.abs(differences) < _STEEPEST_SIDEWAYS * 3 * LANE_M]
    if len(differences) < 12:
        return 0.0
    differences.sort()
    return float(differences[len(differences) // 2]) / (3 * LANE_M)


def _cells(points: Array) -> Array:
    """(5, LANES, BINS) each cell's highest and lowest height; the count and the sum of those in
    its top layer; and the count of those just under it, which show an upright face.

    What lies far under the top is the floor below a table, or behind an open riser.
    """
    forward, left, height = points
    inside = (np.abs(left) < LANE_M * LANES / 2 - 1e-4) & (forward > NEAREST_M)
    chosen = np.flatnonzero(inside & (height < _HEADROOM_M))
    forward, left, height = forward.take(chosen), left.take(chosen), height.take(chosen)
    # The last bin takes all that is farther: a floor far below is the only sign of some descents.
    cells = np.minimum(forward * (1 / BIN_M) - NEAREST_M / BIN_M, BINS - 1).astype(np.intp)
    cells += (left * (1 / LANE_M) + LANES / 2).astype(np.intp) * BINS
    grid, height = _EMPTY.copy(), height.astype(float)
    np.maximum.at(grid[0], cells, height)
    np.minimum.at(grid[1], cells, height)
    under = grid[0].take(cells) - height
    lower = np.flatnonzero(under > _FLAT_M)
    grid[4].put(cells.take(lower[under.take(lower) < 2 * _FLAT_M]), 1)
    cells.put(lower, _CELLS.size)
    grid[2] = np.bincount(cells, minlength=_CELLS.size + 1)[:-1]
    grid[3] = np.bincount(cells, height, _CELLS.size + 1)[:-1]
    return grid.reshape(5, LANES, BINS)
