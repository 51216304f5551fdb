"""The frame encoder: a small CNN that gives the pose of both feet in one depth frame."""

import math
from dataclasses import dataclass

import numpy as np

from gait_perception.core.samples import Array, Depth, Vector
from gait_perception.methods.crutch.declaration import CrutchParameters
from gait_perception.methods.crutch.floor import Floor, FloorTracker, floor_frame
from gait_perception.methods.crutch.grid import Grid, picture
from gait_perception.runtime.models import Models, StatefulModel

ENCODER_MODEL = "crutch_sight"
LEGS = ("far", "near")
FLAGS = ("wearer", *(f"{leg}/{flag}" for leg in LEGS for flag in ("seen", "stance")))
"""The network's first outputs are the log-odds of these."""
POSE = ("aside", "ahead", "up", "facing", "heel", "toe", "lowest", "pitch", "lean")
"""Then, for each leg: the sole's middle, which way it points, its ends over the ground under
them, and the angles of foot and shank."""
LEG_MEASURES = (*FLAGS, *(f"{leg}/{name}" for leg in LEGS for name in POSE))
PLACE_M, CLEARANCE_M, ANGLE_RAD = 0.1, 0.015, 0.2
"""The units of these. A clearance is linear up to about its unit, and logarithmic beyond."""
USUAL_AHEAD_M = 0.5
EMBEDDING = 48
"""The size of the network's last hidden layer."""
MEASURES = (
    *LEG_MEASURES,
    *(f"camera/{name}" for name in ("height", "pitch", "roll", "floor", "noise")),
    *(f"summary/{index}" for index in range(EMBEDDING)),
)
"""All that is kept of a frame."""

COVERED = "the camera sees nothing: its lens is covered, or all is out of range"
NO_FLOOR = "no floor in view: aim the camera down at the other foot, and check camera_roll_rad"
NO_FOOT = (
    "no leg of the wearer in view from the side: aim the camera at the other foot, and check the "
    "depth gate"
)
_SEEN, _PLACE, _HEEL = (LEG_MEASURES.index(f"far/{name}") for name in ("seen", "aside", "heel"))
_NOISE_M = 0.01
_SMALLEST_SIDE = 16
_COVERED_M = 0.1


@dataclass(slots=True)
class EncodedFrame:
    """One frame's grid of points, its floor, and what the network made of it."""

    points: Array
    floor: Floor | None
    """None if this frame shows none."""
    measures: Array | None
    """MEASURES; None until a floor has been seen."""

    @property
    def foot(self) -> Vector | None:
        """The far sole's middle, as right, ahead and up, if it is in view."""
        if self.measures is None or self.measures.item(_SEEN) <= 0:
            return None
        aside, ahead, up = (PLACE_M * self.measures[_PLACE : _PLACE + 3]).tolist()
        return aside, ahead + USUAL_AHEAD_M, up

    @property
    def clearances_m(self) -> Vector:
        """The far foot's heel, toe and lowest end, each over the ground under it."""
        assert self.measures is not None
        heel, toe, lowest = (CLEARANCE_M * np.sinh(self.measures[_HEEL : _HEEL + 3])).tolist()
        return heel, toe, lowest

    def why_no_leg(self) -> str:
        """What to tell the user, if the frame has no leg in it."""
        if self.floor is not None:
            return NO_FOOT
        return NO_FLOOR if np.mean(self.points[2] > _COVERED_M) > 0.05 else COVERED


class FrameEncoder:
    """Encodes each frame against its floor, or against the last floor where a stair hides it."""

    def __init__(self, parameters: CrutchParameters, models: Models) -> None:
        self.model = models.load(ENCODER_MODEL, LEG_MEASURES)
        self._network = StatefulModel(self.model)
        self._roll_rad = parameters.camera_roll_rad
        self._limits_m = parameters.depth_min_m, parameters.depth_max_m or math.inf
        self._grid, self._floors = Grid(self._roll_rad), FloorTracker(self._roll_rad)

    def reset(self) -> None:
        """Forget the past."""
        self._floors.reset()

    def encode(self, depth: Depth, expected: Vector | None = None) -> EncodedFrame:
        """Encode the next frame. `expected` is the floor's normal, if an IMU predicts it."""
        points, found = self._grid.points(depth), None
        if min(depth.data.shape) >= _SMALLEST_SIDE:
            found = self._floors.update(points, expected)
        if (floor := self._floors.last) is None:
            return EncodedFrame(points, None, None)
        frame, roll_rad = floor_frame(floor.plane, self._roll_rad)
        _, _, down, height_m = floor.plane.tolist()
        gated = points
        if self._limits_m != (0.0, math.inf):
            inside = (points[2] >= self._limits_m[0]) & (points[2] <= self._limits_m[1])
            gated = points * (inside | (np.tensordot(floor.plane, points, 1) <= floor.cut_m))
        outputs = self._network.run(picture=picture(frame, gated)[None])
        camera = height_m, -down, roll_rad, float(found is not None), floor.cut_m / _NOISE_M
        parts = outputs["legs"][0], camera, outputs["embedding"][0]
        return EncodedFrame(points, found, np.concatenate(parts, dtype=np.float32))
