"""The method of Yan, Sun, Liu, Cheung and Meng, "A locomotion recognition system using depth
images", ICRA 2018.

1. The wearer stands while the four lower middle blocks barely change over 50 frames. The two top
   middle blocks' means and deviations are learnt meanwhile.
2. A stair edge is a Hough line in the four upper middle blocks, within 25° of horizontal, with
   over 0.1 m between the depths on its two sides.
3. With an edge, and both top blocks nearer than when standing by three deviations and a step, the
   state is stairs up; farther by as much, stairs down. With no edge and either block between the
   two, it is level. Otherwise it stays. The commonest state of five frames is the answer.

Departures: windows are in seconds (the paper's frames at 30 Hz); pixels with no return are left
out of the means; Canny, with thresholds relative to the image, stands in for MATLAB's `edge`; the
depth thresholds are learnt at the first stand only, because a later one may face stairs. The paper
has one answer, published as `mode`, `next_mode` and `terrain` alike, and it measures no sizes.
"""

import math
from collections import Counter

import cv2
import numpy as np

from gait_perception.core.codes import Mode
from gait_perception.core.samples import Array, Depth, Imu
from gait_perception.methods.terrain import picture
from gait_perception.methods.terrain.blocks import History
from gait_perception.methods.terrain.declaration import TerrainParameters
from gait_perception.methods.terrain.method import Estimate
from gait_perception.methods.terrain.view import View, view_of

_STATIC_S, _DYNAMIC_S = 49 / 30 - 1e-3, 4 / 30 - 1e-3
_STILL_M = np.array([[0.02], [0.1]])
"""The largest deviations of the middle and of the bottom row while standing."""
_MOST_SKEW_RAD = math.radians(25)
_LEAST_DEPTH_STEP_M = 0.1
_ROWS = 120
"""Frames are thinned to about this many rows before edges are sought."""
_LEAST_SLOPE = 0.01
_NOT_LEARNT = "the paper's method starts only once the wearer has stood still on level ground"


def _edge_map(z: Array) -> Array:
    """Where the depth changes much faster than in most of the image, as it does down a riser."""
    smooth = cv2.GaussianBlur(z, (0, 0), 1.5)
    slopes = [cv2.Sobel(smooth, cv2.CV_32F, *order) for order in ((1, 0), (0, 1))]
    usual = max(float(np.median(np.hypot(*slopes))), _LEAST_SLOPE)
    dx, dy = (np.clip(100 * slope / usual, -3e4, 3e4).astype(np.int16) for slope in slopes)
    return cv2.Canny(dx, dy, 130, 170, L2gradient=True)


def stair_edges(z: Array) -> Array:
    """(n, 4) end points, in the whole image's pixels, of the lines that pass both tests."""
    left, every = z.shape[1] // 4, max(1, round(z.shape[0] / _ROWS))
    part = z[: 2 * z.shape[0] // 3 : every, left : 3 * left : every]
    part = cv2.medianBlur(np.nan_to_num(part), 3)
    length = max(part.shape[1] // 3, 2)
    lines = cv2.HoughLinesP(
        _edge_map(part), 1, math.pi / 180, length // 2, minLineLength=length, maxLineGap=length // 4
    )
    reach = max(2, z.shape[0] // every // 20)
    edges = []
    for x0, y0, x1, y1 in [] if lines is None else lines.reshape(-1, 4).tolist():
        if math.atan2(abs(y1 - y0), abs(x1 - x0)) < _MOST_SKEW_RAD:
            x, y = np.linspace((x0, y0), (x1, y1), 15).round().astype(int).T
            above, below = (np.clip(y + side, 0, len(part) - 1) for side in (-reach, reach))
            steps = np.abs(part[above, x] - part[below, x])
            if 2 * np.count_nonzero(steps > _LEAST_DEPTH_STEP_M) > len(steps):
                edges.append((x0, y0, x1, y1))
    return np.array(edges, int).reshape(-1, 4) * every + np.array([left, 0, left, 0])


class Paper:
    """See the module's description."""

    def __init__(self, parameters: TerrainParameters) -> None:
        self._step_m = parameters.paper_step_height_m
        self._blocks, self._states = History(_STATIC_S), History(_DYNAMIC_S)
        self._limits: tuple[Array, Array] | None = None
        self._learning = True
        self._state = Mode.LEVEL
        self._edges = np.empty((0, 4), int)

    def retune(self, parameters: TerrainParameters) -> None:
        self._step_m = parameters.paper_step_height_m

    def update_imu(self, imu: Imu) -> None:
        """The paper uses no IMU."""

    def view(self, depth: Depth) -> View:
        return view_of(depth)

    def classify(self, depth: Depth, view: View, means: Array) -> Estimate:
        self._edges = self._edges[:0]
        if view.fault:
            return Estimate(problem=view.fault)
        standing = self._standing(depth.time, means)
        if self._limits is None:
            return Estimate(problem=_NOT_LEARNT if self._blocks.seconds >= _STATIC_S else "")
        top = means[0, 1:3]
        if np.isnan(top).any():
            return Estimate(problem="the ground ahead gives no return: it may be a drop")
        self._edges = stair_edges(depth.z())
        nearer, farther = top <= self._limits[0], top >= self._limits[1]
        if not len(self._edges):
            self._state = self._state if (nearer | farther).all() else Mode.LEVEL
        elif nearer.all() or farther.all():
            self._state = Mode.STAIRS_UP if nearer.all() else Mode.STAIRS_DOWN
        self._states.add(depth.time, self._state)
        state, votes = Counter(self._states.rows).most_common(1)[0]
        terrain, share = Mode(int(state)), votes / (len(self._states.rows) + 1)
        mode = Mode.STANDING if standing else terrain
        return Estimate(
            terrain, share, mode=mode, confidence=share, next_mode=mode, next_confidence=share
        )

    def draw(self, depth: Depth, estimate: Estimate) -> Array:
        return picture.with_blocks(depth, estimate, self._edges)

    def _standing(self, time: float, means: Array) -> bool:
        self._blocks.add(time, means[:, 1:3])
        window = np.array(self._blocks.rows)
        deviations = np.nan_to_num(window).std(axis=0)
        standing = self._blocks.seconds >= _STATIC_S and bool((deviations[1:] < _STILL_M).all())
        if standing and self._learning and np.isfinite(window[:, 0]).all():
            usual, margin = window[:, 0].mean(axis=0), 3 * deviations[0] + self._step_m
            self._limits = usual - margin, usual + margin
        self._learning = self._limits is None or (self._learning and standing)
        return standing
