"""The ground's height along the walking corridor.

Points fall into a grid of lanes and distances. A cell that was not seen takes the lower of the
cells before and behind it in its lane: that is the hidden tread of stairs in either direction, and
the floor behind a leg. A low rank across the lanes then follows the ground near the centre line
at any angle of approach, and passes under legs, handrails and things beside the path.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gait_perception.core.samples import Array
from gait_perception.terrain.view import View

NEAREST_M, BIN_M, BINS = 0.12, 0.04, 68
LANE_M, LANES = 0.08, 11
CORRIDOR = slice(2, 9)
"""The seven lanes that are walked on. The outer ones show whether a thing ends beside them."""
DISTANCES = NEAREST_M + BIN_M * (np.arange(BINS) + 0.5)
_HEADROOM_M = 0.5
_FLAT_M = 0.05
"""A cell whose points spread over more height than this holds an upright face."""
_WIDER_THAN_A_LEG = 4
_CELLS = np.arange(LANES * BINS).reshape(LANES, BINS)
_BINS = np.arange(BINS)
_EMPTY = np.repeat([[-np.inf], [np.inf], [0], [0]], _CELLS.size, axis=1)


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
    """(3, n) all of the view's points: forward, left and up."""

    @cached_property
    def sight(self) -> tuple[float, float]:
        """The elevation of the highest ray along the corridor, and the angle between rows."""
        forward, _, up = self.axes[:, :2] @ self.rays + self.axes[:, 2:]
        angles = [angle for angle in np.arctan2(up, forward).tolist() if not math.isnan(angle)]
        highest, lowest = max(angles, default=0.0), min(angles, default=-1.0)
        return highest, (highest - lowest) / self.rays.shape[1]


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
    high, low, counts, total = _cells(points)
    hit, upright = counts > 0, high - low > _FLAT_M
    mean = total / np.where(hit, counts, np.nan)
    tops, bottoms = np.where(upright, high, mean), np.where(upright, low, mean)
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
    return Profile(heights, support > 1, first, end, tops, upright, lanes, rays, axes, points)


def _cells(points: Array) -> Array:
    """(4, LANES, BINS) the highest and lowest height in each cell, their count and their sum."""
    inside = (np.abs(points[1]) < LANE_M * LANES / 2 - 1e-4) & (points[0] > NEAREST_M)
    forward, left, height = points.compress(inside & (points[2] < _HEADROOM_M), axis=1)
    # The last bin takes all that is farther: a floor far below is the only sign of some descents.
    cells = np.minimum((forward - NEAREST_M) / BIN_M, BINS - 1).astype(np.intp)
    cells += (left / LANE_M + LANES / 2).astype(np.intp) * BINS
    grid, height = _EMPTY.copy(), height.astype(float)
    np.maximum.at(grid[0], cells, height)
    np.minimum.at(grid[1], cells, height)
    grid[2] = np.bincount(cells, minlength=_CELLS.size)
    grid[3] = np.bincount(cells, height, _CELLS.size)
    return grid.reshape(4, LANES, BINS)
