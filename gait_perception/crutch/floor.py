"""Finding the floor in a depth frame, by RANSAC.

Departures from Pasinetti et al., who take the plane with the most points within the depth gate:

- A hypothesis comes from three nearby pixels, so a floor that fills a tenth of the view is drawn
  one time in ten, not one in a thousand. The pixels are fixed, so a replay repeats the live run.
- A plane must face up, and loses for every point beneath it. That rules out walls, trouser legs
  and the top of a shoe, however much of the view they fill.
- Hypotheses are scored on a few hundred points, and only the winner is refitted on more.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gait_perception.core.planes import fit_plane, heights_above, planes_through
from gait_perception.core.samples import Array, Vector

_HYPOTHESES = 48
_SCORED_POINTS = 300
_FARTHEST_M = 2.5
_TOLERANCE_M = 0.012
_BENEATH_M = 0.04
_LOWEST_M, _HIGHEST_M = 0.05, 1.5
_LEAST_SHARE = 0.025
"""Of the view, that the floor must fill."""
_STEEPEST = math.cos(math.radians(86))
_AIM = math.radians(40)
_WIDEST = math.cos(math.radians(62))
"""The floor's normal is within this of where a camera that looks `_AIM` down would see it."""
_NEAR_EXPECTED = math.cos(math.radians(15))
_LEAST_CUT_M = 0.005
_CUT_SIGMAS = 3.2


class Floor(NamedTuple):
    """The floor in one frame."""

    plane: Array
    cut_m: float
    """A point higher than this is not part of the floor: a few times the floor's own noise."""


def find_floor(
    points: Array,
    previous: Array | None = None,
    expected: Vector | None = None,
    camera_roll_rad: float = 0.0,
) -> Floor | None:
    """The floor among (3, rows, columns) points, or None if no plane can be it.

    `previous` is the last frame's plane, and `expected` the normal that an IMU predicts.
    """
    grid = points[:, ::2, ::2].reshape(3, -1)
    usable = (grid[2] < _FARTHEST_M).nonzero()[0]
    least = max(_LEAST_SHARE * grid.shape[1], 12)
    if len(usable) < least:
        return None
    few = grid.take(usable[:: (len(usable) // _SCORED_POINTS) | 1], axis=1)
    planes = planes_through(
        *points.reshape(3, -1).take(_triples(*points.shape[1:]), 1).swapaxes(0, 1)
    )
    if previous is not None:
        planes[0] = previous
    planes = planes.compress(_faces_up(planes, expected, camera_roll_rad), axis=0)
    if not len(planes):
        return None
    heights = heights_above(planes, few)
    on = np.abs(heights) < _TOLERANCE_M
    beneath = (heights < -_BENEATH_M).view(np.int8)
    scores = (on.view(np.int8) - beneath - beneath).sum(axis=1, dtype=np.int16)
    if expected is not None:
        scores[planes[:, :3] @ expected > _NEAR_EXPECTED] *= 4
    best = int(scores.argmax())
    if scores[best] < 4:
        return None
    plane = fit_plane(few.compress(on[best], axis=1))
    residuals = np.abs(heights_above(plane, grid))
    inliers = residuals < _TOLERANCE_M
    count = int(np.count_nonzero(inliers))
    if count < least or not _in_patches(inliers.reshape((points.shape[1] + 1) // 2, -1), count):
        return None
    # The median ignores the feet of the things that stand on the floor.
    near = residuals.compress(inliers)
    near.partition(count // 2)
    noise = 1.4826 * near.item(count // 2)
    plane = fit_plane(grid.compress(residuals < max(2.5 * noise, 0.003), axis=1))
    if not _faces_up(plane, expected, camera_roll_rad):
        return None
    return Floor(plane, max(_CUT_SIGMAS * noise, _LEAST_CUT_M))


@lru_cache(maxsize=4)
def _triples(rows: int, columns: int) -> Array:
    """(3, hypotheses) pixel indices: triangles of mixed sizes, spread evenly over the image."""
    index = np.arange(_HYPOTHESES)
    size = np.array([0.07, 0.12, 0.2])[index % 3, None]
    # The golden ratio's multiples leave no large gap. The lower rows hold the floor more often.
    corner = np.stack([((index + 0.5) / _HYPOTHESES) ** 0.7, (index * 0.618034) % 1], axis=1)
    shape = np.array([[1.0, 0.0], [1.0, 1.0], [0.0, 0.5]])[:, None]
    pixels = np.rint((corner * (1 - size) + shape * size) * (rows - 1, columns - 1)).astype(np.intp)
    triples: Array = pixels[..., 0] * columns + pixels[..., 1]
    return triples


@lru_cache(maxsize=2)
def _bounds(camera_roll_rad: float) -> tuple[Array, Array]:
    """A plane lies as a floor does if its product with each column is above that one's limit."""
    x, y = -math.sin(camera_roll_rad), -math.cos(camera_roll_rad)
    aim = (x * math.cos(_AIM), y * math.cos(_AIM), -math.sin(_AIM), 0.0)
    directions = np.array([(x, y, 0, 0), aim, (0, 0, 0, 1), (0, 0, 0, -1)], np.float32).T
    return directions, np.array([_STEEPEST, _WIDEST, _LOWEST_M, -_HIGHEST_M], np.float32)


def _faces_up(planes: Array, expected: Vector | None, camera_roll_rad: float) -> Array:
    """Which planes lie as a floor does, for a camera that looks between level and steeply down."""
    directions, limits = _bounds(camera_roll_rad)
    within = planes @ directions > limits
    if expected is not None:
        within[..., :2] |= (planes[..., :3] @ expected > _NEAR_EXPECTED)[..., None]
    return np.asarray(within.all(axis=-1))


def _in_patches(on: Array, count: int) -> bool:
    """Whether a plane's pixels form patches. A slice through a wall, or through noise, does not."""
    patches = np.count_nonzero(on[:-4, :-2] & on[4:, 2:] & on[2:-2, 1:-1])
    return bool(patches >= 0.3 * _LEAST_SHARE * on.size and patches >= 0.25 * count)
