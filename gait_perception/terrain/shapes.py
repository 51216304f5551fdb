"""What the lanes show across the corridor: an edge's angle and width, legs, and narrow things."""

import math

import numpy as np

from gait_perception.terrain.outline import Edge
from gait_perception.terrain.profile import (
    BIN_M,
    BINS,
    CORRIDOR,
    DISTANCES,
    LANE_M,
    LANES,
    NEAREST_M,
    Profile,
)

_MOST_SKEW = math.tan(math.radians(50))
_LEG_REACH_M = 0.8
_LEG_LANES = 5
"""A thigh, or a leg and its shadow, covers fewer lanes than this."""
_SKEW_BINS = 6
"""An edge met askew reaches the corridor's sides this much earlier or later than its middle."""


def crossing(profile: Profile, edge: Edge) -> tuple[float, float]:
    """An edge's distance on the centre line, and the tangent of the angle at which it is met."""
    first = max(edge.before - 7, 0)
    middle = (profile.heights[edge.before] + profile.heights[edge.after]) / 2
    lanes = profile.lanes[:, first : edge.after + 8]
    beyond, known = (lanes > middle) == (edge.rise > 0), np.isfinite(lanes)
    crosses = beyond[:, 1:] & ~beyond[:, :-1] & known[:, 1:] & known[:, :-1]
    places: dict[int, int] = dict(zip(*(i.tolist() for i in crosses.nonzero()), strict=True))
    pairs = [(b - a) / (j - i) for i, a in places.items() for j, b in places.items() if j > i + 1]
    if len(pairs) < 3:
        return edge.distance, 0.0
    skew = sorted(pairs)[len(pairs) // 2]
    centres = sorted(k - skew * (lane - len(lanes) // 2) for lane, k in places.items())
    distance = float(DISTANCES[first]) + BIN_M * (
        centres[len(centres) // 2] + (0.75 if edge.rise > 0 else 0.5)
    )
    return min(max(distance, edge.distance - 0.15), edge.distance + 0.15), skew * BIN_M / LANE_M


def is_step(profile: Profile, edge: Edge, distance: float, skew: float) -> bool:
    """Whether a rise is straight, even and wide enough for stairs, as far as it can be seen."""
    base = float(profile.heights[edge.before])
    near = max(0.035, edge.rise / 4)
    wrong, floor = [], []
    for lane, cells in enumerate(profile.tops.tolist(), -(LANES // 2)):
        k = round((distance + skew * lane * LANE_M - NEAREST_M) / BIN_M - 0.5)
        before = [top for top in cells[max(k - 5, 0) : max(k - 2, 0)] if not math.isnan(top)]
        after = [top for top in cells[max(k - 1, 0) : max(k + 4, 0)] if not math.isnan(top)]
        sunken = not all(map(math.isnan, cells[max(k + 2, 0) : max(k + 4, 0)]))
        if after and sunken and max(after) < base + near:
            floor.append(lane)
        elif (after and max(after) > base + edge.rise + near) or min(
            before or [base]
        ) > base + near:
            wrong.append(lane)
    if floor and floor[0] < 0 < floor[-1]:
        return False
    return abs(skew) < _MOST_SKEW and len(wrong) + len(floor) <= 3


def is_leg(profile: Profile, edge: Edge) -> bool:
    """Whether what lies before the first drop is a leg, in view before the ground is."""
    if edge.distance > min(_LEG_REACH_M, DISTANCES[profile.first] + 0.33):
        return False
    upper = profile.tops[:, : edge.after] > profile.heights[edge.before] + edge.rise / 2
    return bool(np.count_nonzero(upper.any(axis=1)) <= _LEG_LANES)


def nearest_thing(profile: Profile, least_m: float) -> tuple[float, float, bool] | None:
    """The distance and height of the first thing above the ground, and whether the view ends there.

    Within the legs' reach, only what is wider than a leg counts.
    """
    first, end = profile.first, profile.end
    padded = np.full(BINS + 2 * _SKEW_BINS, -np.inf)
    ground = padded[_SKEW_BINS:-_SKEW_BINS]
    ground[first:end], ground[end:] = profile.heights[first:end], profile.heights[end - 1]
    around = np.maximum(np.maximum(padded[:BINS], ground), padded[-BINS:])
    around[: first + 2] = around[-1] = np.inf
    above = profile.tops[CORRIDOR] - around
    raised = above > least_m + 0.01 * DISTANCES
    if not raised.any():
        return None
    central = raised[1:-1]
    found = np.where(
        DISTANCES < _LEG_REACH_M, raised.sum(axis=0) >= _LEG_LANES, central.any(axis=0)
    )
    for k in np.flatnonzero(found).tolist():
        if np.count_nonzero(central[:, k : k + 4]) >= (3 if DISTANCES[k] < 1.2 else 2):
            height = above[:, k : k + 8][raised[:, k : k + 8]].max()
            return float(DISTANCES[k]), float(height), k + 8 > end
    return None
