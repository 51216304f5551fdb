"""The ground's height along the walking corridor.

Points fall into a grid of lanes and distances. A cell that was not seen takes the lower of the
cells before and behind it in its lane: that is the hidden tread of stairs in either direction, and
the floor behind a leg. A low rank across the lanes then follows the ground near the centre line
at any angle of approach, and passes under legs, handrails and things beside the path.
"""

import math
from dataclasses import dataclass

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
    """(7, BINS) the corridor's cells with the hidden ones filled in; infinite where unknown."""
    horizon: float
    """The rise per metre of the highest ray along the corridor."""
    row_rad: float
    """The angle between two rows of the view."""
    points: Array
    """(3, n) all of the view's points: forward, left and up."""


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
    forward, left, height = points
    inside = (np.abs(left) < LANE_M * LANES / 2 - 1e-4) & (forward > NEAREST_M)
    inside &= height < _HEADROOM_M
    height = height[inside].astype(float)
    # The last bin takes all that is farther: a floor far below is the only sign of some descents.
    cells = np.minimum((forward[inside] - NEAREST_M) / BIN_M, BINS - 1).astype(np.intp)
    cells += (left[inside] / LANE_M + LANES / 2).astype(np.intp) * BINS
    high, low = np.full(_CELLS.size, -np.inf), np.full(_CELLS.size, np.inf)
    np.maximum.at(high, cells, height)
    np.minimum.at(low, cells, height)
    counts = np.bincount(cells, minlength=_CELLS.size)
    mean = np.bincount(cells, height, _CELLS.size) / np.maximum(counts, 1)
    upright, hit = high - low > _FLAT_M, (counts > 0).reshape(LANES, BINS)
    tops = np.where(hit, np.where(upright, high, mean).reshape(LANES, BINS), np.nan)
    bottoms = np.where(upright, low, mean).reshape(LANES, BINS)
    upright = upright.reshape(LANES, BINS)
    tops[:, -1] = np.where(hit[:, -1], bottoms[:, -1], np.nan)

    cell, there = _CELLS[CORRIDOR], hit[CORRIDOR]
    before = np.maximum.accumulate(np.where(there, cell, -1), axis=1)
    behind = np.minimum.accumulate(np.where(there, cell, _CELLS.size)[:, ::-1], axis=1)[:, ::-1]
    known = (before >= 0) & (behind < _CELLS.size)
    filled = np.minimum(tops.take(before), bottoms.take(behind, mode="clip"))
    lanes = np.where(there, tops[CORRIDOR], np.where(known, filled, np.inf))
    width = known.sum(axis=0)
    heights = np.sort(lanes, axis=0)[(width - 1) // 3, _BINS]

    wide = np.flatnonzero(width >= _WIDER_THAN_A_LEG)
    first = end = 0
    if len(wide):
        first = int(wide[0])
        narrow = np.flatnonzero(width[first:] < 3)
        end = first + int(narrow[0]) if len(narrow) else BINS
    # The low rank is biased by noise; the mean of the cells that agree with it is not.
    agree = (np.abs(tops[CORRIDOR] - heights) < _FLAT_M / 2) & ~upright[CORRIDOR]
    support = agree.sum(axis=0)
    total = np.where(agree, tops[CORRIDOR], 0).sum(axis=0)
    heights = np.where(support, total / np.maximum(support, 1), heights)
    sight = _sight(view, axes)
    return Profile(heights, support > 1, first, end, tops, upright, lanes, *sight, points)


def _sight(view: View, axes: Array) -> tuple[float, float]:
    middle = view.rays[:, :, view.rays.shape[2] // 2]
    forward, _, up = axes[:, :2] @ middle + axes[:, 2:]
    angles = np.arctan2(up, forward)
    angles = angles[np.isfinite(angles)]
    if len(angles) < 2:
        return 0.0, 0.01
    highest, lowest = float(angles.max()), float(angles.min())
    return math.tan(min(highest, 1.2)), (highest - lowest) / len(angles)
