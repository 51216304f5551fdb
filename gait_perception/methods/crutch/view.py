"""What is published of a frame besides the phase: the depth gate and the paper's percentiles."""

import math
from dataclasses import dataclass

import numpy as np

from gait_perception.core.samples import Array, Depth, Vector
from gait_perception.methods.crutch.declaration import CrutchParameters
from gait_perception.methods.crutch.encoder import EncodedFrame
from gait_perception.methods.crutch.floor import Floor, floor_frame
from gait_perception.methods.crutch.grid import REACH_M
from gait_perception.methods.crutch.percentiles import (
    FEWEST_POINTS,
    analytic_sigmas,
    monte_carlo_sigmas,
    percentiles,
)
from gait_perception.signals.planes import heights_above

_WORKING_ROWS, _WORKING_COLUMNS = 86, 75
"""Frames are thinned to about this."""
_GATE_MEMORY_S = 1.0
_LEAST_GATE_M = 0.16
_GATE_PER_HEIGHT = 0.8
"""The gate reaches this many camera heights to each side of the foot."""
_STANDING_M = 0.02
_AROUND_FOOT_M = 0.21, 0.1, 0.15
"""How far to the sides of a sole's middle, in depth and below it, the foot's points may be."""
_STRAYS = 2
_STEP_M = 0.06


@dataclass(slots=True)
class View:
    """A thinned frame with its floor and its gate."""

    points: Array
    """(3, rows, columns)."""
    floor: Floor
    heights: Array
    """Of the flattened points."""
    gate_m: tuple[float, float]
    foot: Vector | None
    """The far foot, as right, ahead and up."""
    clearance_m: float

    def gated(self) -> Array:
        """Which of the flattened points are within the depth gate."""
        z = self.points[2].ravel()
        return (z > self.gate_m[0]) & (z < self.gate_m[1])

    def percentiles(self, levels: Array, noise_m: float, draws: int = 0) -> tuple[Array, Array]:
        """The paper's features at `levels` (0 to 1) and their sigmas; NaN if nothing stands there.

        The sigmas come from that many Monte Carlo draws, or with none from the analytic form.
        """
        gated = self.gated()
        heights = self.heights.compress(gated)
        foot = heights.compress(heights > self.floor.cut_m)
        if len(foot) < FEWEST_POINTS:
            return np.full(len(levels), np.nan), np.full(len(levels), np.nan)
        if draws:
            points = self.points.reshape(3, -1)[:, gated]
            sigmas = monte_carlo_sigmas(points, self.floor, levels, noise_m, draws)
        else:
            sigmas = analytic_sigmas(heights, self.floor.cut_m, levels, noise_m)
        return percentiles(foot, levels), sigmas


def on_foot(points: Array, floor: Floor, foot: Vector, camera_roll_rad: float) -> Array:
    """Which of (3, n) points belong to the foot at this place, and the leg above it."""
    frame = floor_frame(floor.plane, camera_roll_rad)[0]
    aside, ahead, up = frame[:3, :3] @ points + frame[:3, 3:]
    around = np.abs(aside - foot[0]) < _AROUND_FOOT_M[0]
    around &= np.abs(ahead - foot[1]) < _AROUND_FOOT_M[1]
    return np.asarray(around & (up > max(floor.cut_m, foot[2] - _AROUND_FOOT_M[2])))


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


class DepthGate:
    """A band around the far foot's recent depth, or around whatever else stands in view."""

    def __init__(self, parameters: CrutchParameters) -> None:
        self._roll_rad = parameters.camera_roll_rad
        self.limits_m = parameters.depth_min_m, parameters.depth_max_m or math.inf
        self.reset()

    def reset(self) -> None:
        """Forget the past."""
        self._foot_m, self._foot_seen = 0.0, -math.inf

    def follow(
        self, time: float, foot_m: float | None, others_m: Array, camera_m: float
    ) -> tuple[float, float]:
        """The gate at the next frame, given the depths of the foot and of other things."""
        unseen_s = time - self._foot_seen
        if foot_m is not None:
            self._foot_m += (1 - math.exp(-unseen_s / _GATE_MEMORY_S)) * (foot_m - self._foot_m)
            self._foot_seen = time
        elif len(others_m) and unseen_s > _GATE_MEMORY_S:
            self._foot_m = float(others_m.mean())
        reach = max(_LEAST_GATE_M, _GATE_PER_HEIGHT * camera_m)
        near, far = self.limits_m
        near = near or max(self._foot_m - reach, 0.0)
        return near, far if far < math.inf else self._foot_m + reach

    def view(self, depth: Depth, encoded: EncodedFrame, leg: bool) -> View | None:
        """The next frame, gated around the foot if it is the wearer's; None without a floor."""
        if (floor := encoded.floor) is None:
            return None
        points, camera_m = thinned(depth)[0], floor.plane.item(3)
        heights, z = heights_above(floor.plane, points.reshape(3, -1)), points[2].ravel()
        if not leg or (foot := encoded.foot) is None:
            standing = z.compress((heights > _STANDING_M) & (z < REACH_M + camera_m))
            gate_m = self.follow(depth.time, None, standing, camera_m)
            return View(points, floor, heights, gate_m, None, math.nan)
        frame = floor_frame(floor.plane, self._roll_rad)[0]
        gate_m = self.follow(
            depth.time, float(frame[:3, 2] @ (foot - frame[:3, 3])), z[:0], camera_m
        )
        # Over the floor the sole is measured. Over another tread, only the network can tell.
        heel_m, toe_m, clearance_m = encoded.clearances_m
        own = heights.compress(on_foot(points.reshape(3, -1), floor, foot, self._roll_rad))
        if abs(foot[2] - (heel_m + toe_m) / 2) < _STEP_M and len(own) >= FEWEST_POINTS:
            clearance_m = np.partition(own, _STRAYS).item(_STRAYS)
        return View(points, floor, heights, gate_m, foot, max(clearance_m, 0.0))
