"""Messages to samples."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from gait_perception.core.samples import (
    UNREPORTED,
    CameraInfo,
    Force,
    Imu,
    Joints,
    Markers,
    Odometry,
    Quaternion,
    Sample,
    Skeleton,
    Unreadable,
    Values,
    Vector,
)
from gait_perception.core.topics import INPUT_OF, SKELETON_JOINTS, Kind, kind_of
from gait_perception.messages import zed
from gait_perception.messages.clouds import cloud_depth
from gait_perception.messages.images import compressed_depth, raw_depth

Decoder = Callable[[float, Any], Sample]

MAX_NAMES = 4096
"""The most joints, named values or markers in one message."""
_MARKER_ADD = 0
_MARKER_LISTS = (6, 7, 8)  # cubes, spheres, points
_MARKER_DECORATIONS = (4, 5, 9, 11)  # line strip, line list, text, triangles


def decode(topic: str, message: Any) -> Sample:
    """The sample in a message on one of the interface's topics, named without a leading slash.

    It never raises: what cannot be read becomes an `Unreadable` with the reason. A message with no
    stamp gets the time 0. Numbers are not judged here, so NaN passes through, except that a NaN
    velocity and what an IMU marks as unreported are dropped.
    """
    time = 0.0
    try:
        header = getattr(message, "header", None)
        if header is not None:
            time = _seconds(header.stamp)
        return decoder(topic, type(message).__name__)(time, message)
    except ValueError as error:
        return Unreadable(time, str(error))
    except Exception as error:  # One bad message must never stop a node.
        return Unreadable(time, f"malformed message ({type(error).__name__}: {error})")


def message_types(topic: str) -> tuple[str, ...]:
    """The types that a topic accepts, such as `sensor_msgs/msg/Imu`; the preferred one first."""
    return tuple(_decoders(topic))


def imu_of(
    time: float, quaternion: Quaternion, gyro: Vector, accel: Vector, variances: Sequence[float]
) -> Imu:
    """An IMU's sample. Each covariance's first entry is -1 for a part not reported (REP 145)."""
    return Imu(
        time,
        UNREPORTED if variances[1] == -1 else gyro,
        UNREPORTED if variances[2] == -1 else accel,
        orientation_of(*quaternion, variances[0]),
    )


def orientation_of(x: float, y: float, z: float, w: float, variance: float) -> Quaternion | None:
    """An IMU's orientation, or None where its driver marks it absent or leaves it unset."""
    if variance == -1 or not 0.8 < x * x + y * y + z * z + w * w < 1.2:
        return None
    # ROS 2 fills an unset quaternion with the identity, which no real filter gives exactly.
    if not (x or y or z or variance):
        return None
    return (x, y, z, w)


@lru_cache(maxsize=256)
def decoder(topic: str, class_name: str) -> Decoder:
    """What reads a topic's messages of this class, given their time. It may raise."""
    name = class_name.rpartition("__")[2]  # rosbags calls its classes sensor_msgs__msg__Imu
    for accepted, read in _decoders(topic).items():
        if accepted.rpartition("/")[2] == name:
            return read
    raise ValueError(f"the message type is {name}, not {' or '.join(message_types(topic))}")


def _decoders(topic: str) -> dict[str, Decoder]:
    name = INPUT_OF.get(topic, topic)
    kind = Kind.SKELETON if topic == "truth/skeleton" else kind_of(name)
    if kind is Kind.DEPTH:
        return _BY_CARRIER.get(topic[len(name) + 1 :], _BY_CARRIER["image_raw"])
    return _BY_KIND[kind]


def _seconds(stamp: Any) -> float:
    return float(stamp.sec + stamp.nanosec / 1e9)


def _imu(time: float, message: Any) -> Imu:
    gyro, accel, q = message.angular_velocity, message.linear_acceleration, message.orientation
    variances = (
        message.orientation_covariance[0],
        message.angular_velocity_covariance[0],
        message.linear_acceleration_covariance[0],
    )
    return imu_of(
        time, (q.x, q.y, q.z, q.w), (gyro.x, gyro.y, gyro.z), (accel.x, accel.y, accel.z), variances
    )


def _positions(message: Any) -> list[float]:
    """A JointState's positions: one for each name, or none at all."""
    names, positions = len(message.name), len(message.position)
    if names > MAX_NAMES:
        raise ValueError(f"{names} names are beyond the limit of {MAX_NAMES}")
    if positions and positions != names:
        raise ValueError(f"the JointState has {names} names but {positions} positions")
    values: list[float] = message.position.tolist()
    return values


def _joints(time: float, message: Any) -> Joints:
    names = message.name
    position = dict(zip(names, _positions(message), strict=False))
    velocity = {}
    if position and len(message.velocity) == len(names):
        pairs = zip(names, message.velocity.tolist(), strict=True)
        velocity = {name: value for name, value in pairs if math.isfinite(value)}
    return Joints(time, position, velocity)


def _values(time: float, message: Any) -> Values:
    values = _positions(message)
    if not values:
        raise ValueError("the JointState has no positions")
    return Values(time, tuple(message.name), tuple(values))


def _wrench(time: float, message: Any) -> Force:
    force = message.wrench.force
    return Force(time, force.z, vector=(force.x, force.y, force.z))


def _counts(time: float, message: Any) -> Force:
    return Force(time, float(message.data), raw=True)


def _camera_info(time: float, message: Any) -> CameraInfo:
    """The intrinsics of the image as it is sent: cut to the region of interest, then binned."""
    ros1 = hasattr(message, "K")
    k, d, p = (message.K, message.D, message.P) if ros1 else (message.k, message.d, message.p)
    window = message.roi
    if window.width and window.height:
        width, height, left, top = window.width, window.height, window.x_offset, window.y_offset
    else:
        width, height, left, top = message.width, message.height, 0, 0
    across, down = message.binning_x or 1, message.binning_y or 1

    def sent(fx: float, fy: float, cx: float, cy: float) -> tuple[float, float, float, float]:
        # A binned pixel's centre is the mean of the centres that it joins.
        cx, cy = cx - left - (across - 1) / 2, cy - top - (down - 1) / 2
        return float(fx / across), float(fy / down), float(cx / across), float(cy / down)

    projected = sent(p[0], p[5], p[2], p[6])
    raw = sent(k[0], k[4], k[2], k[5]) if k[0] else projected
    return CameraInfo(
        time,
        width // across,
        height // down,
        *raw,
        message.distortion_model,
        tuple(d.tolist()),
        projected if p[0] and projected != raw else (),
    )


def _skeleton(time: float, message: Any) -> Skeleton | Markers:
    count = len(SKELETON_JOINTS)
    if not message.poses:
        return Skeleton(time, np.full((count, 3), np.nan), message.header.frame_id)
    points = np.array([(p.position.x, p.position.y, p.position.z) for p in message.poses])
    if tracker := {17: "coco_17", 33: "mediapipe_33"}.get(len(points)):
        return Markers(time, np.arange(len(points)), points, message.header.frame_id, tracker)
    if len(points) != count:
        raise ValueError(
            f"the PoseArray has {len(points)} poses, not the {count} joints, COCO's 17 or "
            "MediaPipe's 33"
        )
    return Skeleton(time, points, message.header.frame_id)


def _markers(time: float, message: Any) -> Markers:
    """One marker a joint, or one list of points a person, whose ids become id x 100 + index."""
    ids, points, first = [], [], None
    for marker in message.markers:
        if marker.action != _MARKER_ADD or marker.type in _MARKER_DECORATIONS:
            continue
        first = first or marker
        at = marker.pose.position
        if marker.type in _MARKER_LISTS:
            ids += [marker.id * 100 + index for index in range(len(marker.points))]
            points += [(at.x + p.x, at.y + p.y, at.z + p.z) for p in marker.points]
        else:
            ids.append(marker.id)
            points.append((at.x, at.y, at.z))
        if len(ids) > MAX_NAMES:
            raise ValueError(f"the markers are beyond the limit of {MAX_NAMES}")
    positions = np.array(points, float).reshape(-1, 3)
    if first is None:
        return Markers(time, np.array(ids, np.int64), positions)
    time, frame_id = _seconds(first.header.stamp), first.header.frame_id
    tracker = first.ns if first.ns in zed.TRACKERS else ""  # as `encode` passes it on
    return Markers(time, np.array(ids, np.int64), positions, frame_id, tracker)


def _odometry(time: float, message: Any) -> Odometry:
    p, q = message.pose.pose.position, message.pose.pose.orientation
    return Odometry(time, (p.x, p.y, p.z), (q.x, q.y, q.z, q.w))


_BY_KIND: dict[Kind, dict[str, Decoder]] = {
    Kind.IMU: {"sensor_msgs/msg/Imu": _imu},
    Kind.JOINTS: {"sensor_msgs/msg/JointState": _joints},
    Kind.FORCE: {
        "geometry_msgs/msg/WrenchStamped": _wrench,
        **{f"std_msgs/msg/{name}": _counts for name in ("Float32", "Float64", "Int32")},
    },
    Kind.SKELETON: {
        "geometry_msgs/msg/PoseArray": _skeleton,
        "visualization_msgs/msg/MarkerArray": _markers,
        **{f"{package}/msg/ObjectsStamped": zed.bodies for package in zed.PACKAGES},
    },
    Kind.ODOMETRY: {"nav_msgs/msg/Odometry": _odometry},
    Kind.VALUES: {"sensor_msgs/msg/JointState": _values},
}
_BY_CARRIER: dict[str, dict[str, Decoder]] = {
    "image_raw": {"sensor_msgs/msg/Image": raw_depth},
    "image_raw/compressedDepth": {"sensor_msgs/msg/CompressedImage": compressed_depth},
    "points": {"sensor_msgs/msg/PointCloud2": cloud_depth},
    "camera_info": {"sensor_msgs/msg/CameraInfo": _camera_info},
}
