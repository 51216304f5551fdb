"""Stamped samples: all that an estimator receives and returns.

Units are SI and radians, and `time` is the sensor's stamp in seconds. Small vectors are tuples of
floats because NumPy costs more than it saves on three numbers. Samples are shared between
estimators, so nobody changes one.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]
"""In ROS order: x, y, z, w."""

GRAVITY = 9.80665
UNREPORTED: Vector = (math.nan, math.nan, math.nan)
"""The half of an `Imu` that its message did not report (REP 145). Test for it with `is`."""


@dataclass(slots=True)
class Imu:
    """Angular rate, specific force (gravity included) and, if the sensor gives one, orientation."""

    time: float
    gyro: Vector
    accel: Vector
    orientation: Quaternion | None = None


@dataclass(slots=True)
class Joints:
    """Encoder readings by joint name. Any joint may be absent, or lack a velocity."""

    time: float
    position: Mapping[str, float]
    velocity: Mapping[str, float]


@dataclass(slots=True)
class Force:
    """A load in newtons, or in a converter's counts when `raw`."""

    time: float
    value: float
    raw: bool = False
    vector: Vector | None = None
    """A wrench's whole force, from which a setting may choose another axis than z."""
    zero: float = 0.0
    """The unloaded level that auto-zeroing has taken off `value`."""


@dataclass(slots=True)
class CameraInfo:
    """Pinhole intrinsics in pixels, with the lens distortion as ROS names and orders it."""

    time: float
    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float
    distortion_model: str = "plumb_bob"
    distortion: tuple[float, ...] = ()
    rectified: tuple[float, ...] = ()
    """fx, fy, cx and cy of the rectified image, if the driver gives them."""


@dataclass(slots=True)
class DepthImage:
    """A depth image as it arrives. Joined with its CameraInfo it becomes a `Depth`."""

    time: float
    data: Array
    """(height, width), uint16 or float32, in native byte order."""
    metres_per_unit: float
    frame_id: str = ""


@dataclass(slots=True)
class Depth:
    """A depth frame with its geometry, from an image or a cloud alike, in the optical frame.

    Nothing is converted until it is asked for, so a method that reads every fourth pixel pays for
    a sixteenth of the frame.
    """

    time: float
    data: Array
    """(height, width) z in the sensor's unit. Zero, negative, NaN and infinite mean no return."""
    metres_per_unit: float
    rays: Array
    """(2, height, width) float32: x/z and y/z of each pixel, with lens distortion removed."""
    frame_id: str = ""

    def z(self, step: int = 1) -> Array:
        """Depth in metres at every `step`-th row and column, as float32; NaN for no return."""
        z: Array = np.multiply(self.data[::step, ::step], self.metres_per_unit, dtype=np.float32)
        z[(z <= 0) | (z == np.inf)] = np.nan
        return z

    def points(self, step: int = 1) -> Array:
        """(3, rows, columns) float32 x, y and z in metres at every `step`-th pixel, or NaN."""
        z = self.z(step)
        points = np.empty((3, *z.shape), np.float32)
        np.multiply(self.rays[:, ::step, ::step], z, out=points[:2])
        points[2] = z
        return points


@dataclass(slots=True)
class Skeleton:
    """One person's joints: (15, 3) in the order of `topics.SKELETON_JOINTS`, NaN if not seen."""

    time: float
    joints: Array
    frame_id: str = ""


@dataclass(slots=True)
class Markers:
    """A body tracker's own markers: (n,) ids and (n, 3) positions, for any number of people."""

    time: float
    ids: Array
    positions: Array
    frame_id: str = ""
    tracker: str = ""
    """Which tracker's numbering the ids follow, if the message tells."""


@dataclass(slots=True)
class Odometry:
    """The pose in the world of the robot that carries a camera."""

    time: float
    position: Vector
    orientation: Quaternion


@dataclass(slots=True)
class Values:
    """Named values: the form of every result. A number that is not known is NaN."""

    time: float
    names: tuple[str, ...]
    values: tuple[float, ...]

    def __getitem__(self, name: str) -> float:
        """The value of one field."""
        return self.values[self.names.index(name)]


@dataclass(slots=True)
class Picture:
    """A debug image: (height, width, 3) uint8 RGB."""

    time: float
    rgb: Array
    frame_id: str = ""


@dataclass(slots=True)
class LabelledCloud:
    """A debug cloud: (n, 3) float32 points and (n,) integer labels."""

    time: float
    points: Array
    labels: Array
    frame_id: str = ""


@dataclass(slots=True)
class Unreadable:
    """Stands in for a message that could not be decoded, so that it is counted and explained."""

    time: float
    reason: str


Sample = (
    Imu
    | Joints
    | Force
    | CameraInfo
    | DepthImage
    | Depth
    | Skeleton
    | Markers
    | Odometry
    | Values
    | Picture
    | LabelledCloud
    | Unreadable
)


class Result(NamedTuple):
    """A sample that an estimator publishes, with its topic."""

    topic: str
    sample: Values | Picture | LabelledCloud


class Received(NamedTuple):
    """A sample from a recording, with its topic and the recorder's time of arrival in seconds."""

    topic: str
    sample: Sample
    arrival: float
