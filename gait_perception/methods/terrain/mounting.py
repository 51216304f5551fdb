"""How the camera is mounted, as one frame shows it. It explains why no floor was found."""

import math
from typing import NamedTuple

import numpy as np

from gait_perception.core.samples import Array
from gait_perception.methods.terrain.floor import unlikely
from gait_perception.methods.terrain.normals import commonest, dominant, likeliest_floor, normals_of
from gait_perception.methods.terrain.view import View

CONTRADICTED = (
    "the image and its IMU disagree about which way is up: check that the image is not turned, "
    "and the mounting of waist/imu"
)
_LEAST_SHARE = 0.12
"""Of the normals: less is a patch, not a floor."""
_LOWEST_QUANTILE = 0.9
_AGREES = math.cos(math.radians(15))
_SQUARE = math.sin(math.radians(15))


class FloorPlane(NamedTuple):
    """A surface that may be the floor."""

    up: Array
    """Its unit normal in the optical frame."""
    height_m: float

    @property
    def pitch_rad(self) -> float:
        """Of the line of sight, down from the surface."""
        return math.asin(-float(self.up[2]))


def floor_plane(view: View, imu_up: Array | None) -> FloorPlane | None:
    """The lowest large surface that faces the IMU's up, or else that an upright camera may see."""
    normals, points = normals_of(view)
    up = likeliest_floor(normals) if imu_up is None else commonest(normals, imu_up, (20, 15, 10))
    if up is None or not _is_large(up, normals):
        return None
    distances = -up @ points[:, up @ normals > _AGREES]
    return FloorPlane(up, float(np.quantile(distances, _LOWEST_QUANTILE)))


def mounting_fault(view: View, imu_up: Array | None) -> str:
    """What is wrong with the camera's mounting or unit, if this frame shows it."""
    floor = floor_plane(view, imu_up)
    if floor and (imu_up is None or floor.up @ imu_up > _AGREES):
        return unlikely(floor.height_m)
    if imu_up is not None:
        normals, _ = normals_of(view)
        # A wall is square to the IMU's up, and a floor or a ceiling is along it.
        slant = np.abs(imu_up @ normals)
        slanted = (slant > _SQUARE) & (slant < _AGREES)
        normal = dominant(normals, slanted)
        if (
            normal is not None
            and _SQUARE < abs(normal @ imu_up) < _AGREES
            and _is_large(normal, normals)
        ):
            return CONTRADICTED
    return ""


def _is_large(normal: Array, normals: Array) -> bool:
    agreeing = np.count_nonzero(normal @ normals > _AGREES)
    return bool(agreeing >= _LEAST_SHARE * np.count_nonzero(np.isfinite(normals[0])))
