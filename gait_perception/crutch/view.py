"""From a depth frame to all that the three methods decide on. Training uses the same code."""

import math
from dataclasses import dataclass

import numpy as np

from gait_perception.core.models import Models
from gait_perception.core.samples import Array, Depth, Imu
from gait_perception.crutch.blobs import Blobs, find_blobs
from gait_perception.crutch.declaration import CrutchParameters
from gait_perception.crutch.floor import Floor, find_floor
from gait_perception.crutch.legs import LEGS_FEATURES, LEGS_MODEL, Choice, LegFinder
from gait_perception.crutch.percentiles import (
    FEWEST_POINTS,
    analytic_sigmas,
    monte_carlo_sigmas,
    percentiles,
)
from gait_perception.crutch.shaft import FloorForecast
from gait_perception.crutch.sole import measure

_WORKING_ROWS, _WORKING_COLUMNS = 86, 75
"""Frames are thinned to about this. Rows measure the sole's height, so more of them are kept."""
_SMALLEST_SIDE = 16
_COVERED_M = 0.1
_GATE_MEMORY_S = 1.0
_LEAST_GATE_M = 0.16
_GATE_PER_HEIGHT = 0.8
"""The gate reaches this many camera heights to each side of the foot."""

COVERED = "the camera sees nothing: its lens is covered, or all is out of range"
NO_FLOOR = "no floor in view: aim the camera down at the other foot, and check camera_roll_rad"
NO_FOOT = "no foot in view: aim the camera at the other foot, and check the depth gate"


@dataclass(slots=True)
class View:
    """What one frame shows."""

    points: Array
    """(3, rows, columns), thinned."""
    floor: Floor
    blobs: Blobs
    choice: Choice
    measures: Array
    """`sole.MEASURES`."""
    gate_m: tuple[float, float]

    def gated(self) -> Array:
        """Which of the flattened points are within the depth gate."""
        z = self.blobs.depths
        return (z > self.gate_m[0]) & (z < self.gate_m[1])

    def percentiles(self, levels: Array, noise_m: float, draws: int = 0) -> tuple[Array, Array]:
        """The paper's features at `levels` (0 to 1) and their sigmas; NaN if nothing stands there.

        The sigmas come from that many Monte Carlo draws, or with none from the analytic form.
        """
        gated = self.gated()
        heights = self.blobs.heights.compress(gated)
        foot = heights.compress(heights > self.floor.cut_m)
        if len(foot) < FEWEST_POINTS:
            return np.full(len(levels), np.nan), np.full(len(levels), np.nan)
        if draws:
            points = self.points.reshape(3, -1)[:, gated]
            sigmas = monte_carlo_sigmas(points, self.floor, levels, noise_m, draws)
        else:
            sigmas = analytic_sigmas(heights, self.floor.cut_m, levels, noise_m)
        return percentiles(foot, levels), sigmas


def thinned(depth: Depth) -> tuple[Array, float]:
    """The points that are worked on, and the area that each covers at a depth of one metre."""
    rows, columns = depth.data.shape
    down, across = max(1, round(rows / _WORKING_ROWS)), max(1, round(columns / _WORKING_COLUMNS))
    rays = depth.rays[:, ::down, ::across]
    points = Depth(depth.time, depth.data[::down, ::across], depth.metres_per_unit, rays).points()
    _, rows, columns = points.shape
    top, left, bottom, right = rows // 4, columns // 4, 3 * rows // 4, 3 * columns // 4
    x, y = (rays.item(axis, bottom, right) - rays.item(axis, top, left) for axis in (0, 1))
    return points, abs(x * y) / max((bottom - top) * (right - left), 1)


class Viewer:
    """Follows the floor, the legs and the depth gate from frame to frame."""

    def __init__(self, parameters: CrutchParameters, models: Models) -> None:
        self._roll_rad = parameters.camera_roll_rad
        self._limits_m = parameters.depth_min_m, parameters.depth_max_m or math.inf
        self._legs = LegFinder(models.load(LEGS_MODEL, LEGS_FEATURES))
        self._forecast = FloorForecast()
        self.reset()

    def reset(self) -> None:
        """Forget the past."""
        self._legs.reset()
        self._forecast.reset()
        self._plane: Array | None = None
        self._foot_m, self._foot_seen = 0.0, -math.inf

    def hear(self, imu: Imu) -> None:
        """Take a sample of the crutch's IMU."""
        self._forecast.hear(imu)

    def look(self, depth: Depth) -> View | str:
        """What the next frame shows, or why it shows nothing."""
        points, pixel_m2 = thinned(depth)
        floor = None
        if min(points.shape[1:]) >= _SMALLEST_SIDE and pixel_m2 > 0:
            expected = self._forecast.normal(depth.time)
            floor = find_floor(points, self._plane, expected, self._roll_rad)
        if floor is None:
            self._plane = None
            return NO_FLOOR if np.mean(points[2] > _COVERED_M) > 0.05 else COVERED
        self._plane = floor.plane
        self._forecast.learn(depth.time, floor.plane[:3])
        blobs = find_blobs(points, floor, pixel_m2, self._limits_m, self._roll_rad)
        choice = self._legs.choose(depth.time, blobs)
        gate_m = self._gate(depth.time, blobs, choice, float(floor.plane[3]))
        return View(points, floor, blobs, choice, measure(blobs, choice, floor), gate_m)

    def _gate(
        self, time: float, blobs: Blobs, choice: Choice, camera_m: float
    ) -> tuple[float, float]:
        """A band around the far foot's recent depth, or around whatever else stands in view."""
        unseen_s = time - self._foot_seen
        if choice.far:
            renewed = 1 - math.exp(-unseen_s / _GATE_MEMORY_S)
            self._foot_m += renewed * (blobs.places[choice.far[0]][2] - self._foot_m)
            self._foot_seen = time
        elif blobs.ids and unseen_s > _GATE_MEMORY_S:
            self._foot_m = sum(place[2] for place in blobs.places) / len(blobs.ids)
        reach = max(_LEAST_GATE_M, _GATE_PER_HEIGHT * camera_m)
        near, far = self._limits_m
        return near or max(
            self._foot_m - reach, 0.0
        ), far if far < math.inf else self._foot_m + reach
