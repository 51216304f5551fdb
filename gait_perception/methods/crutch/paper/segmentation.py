"""The far leg as the frame-by-frame methods find it: among the blobs that stand on the floor."""

import math
from typing import NamedTuple

import numpy as np

from gait_perception.core.samples import Array, Depth, Vector
from gait_perception.methods.crutch.declaration import CrutchParameters
from gait_perception.methods.crutch.floor import find_floor
from gait_perception.methods.crutch.paper.blobs import BLOB_FEATURES, Blobs, find_blobs
from gait_perception.methods.crutch.paper.legs import LEGS_MODEL, Choice, LegFinder
from gait_perception.methods.crutch.view import DepthGate, View, thinned
from gait_perception.runtime.models import Models

_SMALLEST_SIDE = 16
_UNSEEN_S = 0.15
_HIDDEN_S = 1.0
"""While the nearer leg hides the far one, its own lift still tells the phase for this long."""


class Scene(NamedTuple):
    """One frame, segmented."""

    view: View
    blobs: Blobs
    choice: Choice
    found: bool
    """Whether the far leg was seen recently enough to answer."""


class Segmenter:
    """Follows the floor, the legs and the depth gate from frame to frame."""

    def __init__(self, parameters: CrutchParameters, models: Models) -> None:
        self._roll_rad = parameters.camera_roll_rad
        self._legs = LegFinder(models.load(LEGS_MODEL, BLOB_FEATURES))
        self._gate = DepthGate(parameters)
        self.reset()

    def reset(self) -> None:
        """Forget the past."""
        self._legs.reset()
        self._gate.reset()
        self._plane: Array | None = None
        self._seen = -math.inf

    def segment(self, depth: Depth, expected: Vector | None = None) -> Scene | None:
        """The next frame, segmented; None without a floor."""
        points, pixel_m2 = thinned(depth)
        floor = None
        if min(points.shape[1:]) >= _SMALLEST_SIDE and pixel_m2 > 0:
            floor = find_floor(points, self._plane, expected, self._roll_rad)
        self._plane = None if floor is None else floor.plane
        if floor is None:
            return None
        blobs = find_blobs(points, floor, pixel_m2, self._gate.limits_m, self._roll_rad)
        choice = self._legs.choose(depth.time, blobs)
        foot, foot_m, clearance_m = None, None, math.nan
        if choice.far:
            aside, ahead, foot_m = blobs.places[choice.far[0]]
            clearance_m, self._seen = blobs.lows[choice.far[0]], depth.time
            foot = aside, ahead, clearance_m
        others_m = np.array([place[2] for place in blobs.places])
        gate_m = self._gate.follow(depth.time, foot_m, others_m, floor.plane.item(3))
        view = View(points, floor, blobs.heights, gate_m, foot, clearance_m)
        found = depth.time - self._seen <= (_UNSEEN_S if choice.near is None else _HIDDEN_S)
        return Scene(view, blobs, choice, found)
