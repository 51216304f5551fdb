"""Serialised messages to samples."""

import struct
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from gait_perception.core.samples import Imu, Sample, Unreadable
from gait_perception.messages import decode
from gait_perception.messages.decoding import orientation_of
from gait_perception.recordings.storage.base import ZSTD_MARK, decompress

SERIALISATIONS = {"cdr": ("ROS2_JAZZY", "ROS2_FOXY"), "ros1": ("ROS1_NOETIC",)}
"""The definitions to try for each: of the interface's types, only Marker has changed in ROS 2."""

_HEADER = struct.Struct("<4xiII")
_IMU_BODY = struct.Struct("<5d64x3d72x3d72x")


def deserialiser(topic: str, type_name: str, serialisation: str) -> Callable[[bytes], Sample]:
    """What turns a channel's data into samples. Like `decode`, it never raises."""
    general = partial(_sample, topic, type_name, serialisation)
    if type_name == "sensor_msgs/msg/Imu":
        return partial(_imu, serialisation == "cdr", general)
    return general


@cache
def _store(name: str) -> Any:
    from rosbags.typesys import Stores, get_typestore

    return get_typestore(Stores[name])


def _sample(topic: str, type_name: str, serialisation: str, data: bytes) -> Sample:
    for name in SERIALISATIONS[serialisation]:
        store = _store(name)
        try:
            if serialisation == "ros1":
                message = store.deserialize_ros1(data, type_name)
            else:
                plain = decompress(data, "zstd") if data.startswith(ZSTD_MARK) else data
                message = store.deserialize_cdr(plain, type_name)
        except Exception:  # The generated parsers raise many kinds of error on damaged data.
            continue
        return decode(topic, message)
    return Unreadable(0.0, f"{len(data)} bytes in the bag are not a whole {type_name}")


def _imu(cdr: bool, general: Callable[[bytes], Sample], data: bytes) -> Sample:
    """IMUs are most of a bag's messages, so their usual little-endian form is unpacked directly."""
    if len(data) < _HEADER.size or (cdr and not data.startswith(b"\0\1")):
        return general(data)
    seconds, nanoseconds, name_size = _HEADER.unpack_from(data)
    body = 4 + ((19 + name_size) & ~7) if cdr else 16 + name_size
    if not 0 <= len(data) - body - _IMU_BODY.size < 4:
        return general(data)
    v = _IMU_BODY.unpack_from(data, body)
    return Imu(seconds + nanoseconds / 1e9, v[5:8], v[8:], orientation_of(*v[:5]))
