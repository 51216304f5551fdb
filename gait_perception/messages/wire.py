"""The frequent messages, read and written in their serialised form (little-endian CDR).

Building a Python message costs more than most estimators spend on it. Anything unusual, a damaged
message included, is left to the library's own parser.
"""

import array
import dataclasses
import struct
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from gait_perception.core.samples import Force, Sample, Skeleton
from gait_perception.core.topics import SKELETON_JOINTS
from gait_perception.messages.decoding import decoder, imu_of

Parser = Callable[[bytes], Sample]

_MARK = b"\0\1\0\0"
"""Little-endian CDR. Alignment is counted from the end of these four bytes."""
_LITTLE_ENDIAN = _MARK[:2]
_START = struct.Struct("<2s2xiII")
_MOST_PADDING = 16
_COUNT = struct.Struct("<I")
_SIZE = struct.Struct("<II")
_WRENCH = struct.Struct("<3d24x")
IMU_BODY = struct.Struct("<5d64x4d64x4d64x")


class Header(NamedTuple):
    """A std_msgs/Header."""

    sec: int
    nanosec: int
    frame_id: str = ""


def imu_in(data: bytes, at: int, time: float) -> Sample:
    """The IMU whose numbers start at this byte. ROS 1 lays them out alike."""
    v = IMU_BODY.unpack_from(data, at)
    return imu_of(time, v[:4], v[5:8], v[9:12], v[4::4])


def clock_time(data: bytes) -> float:
    """The seconds in a rosgraph_msgs/Clock."""
    sec, nanosec = struct.unpack_from("<iI" if data.startswith(_LITTLE_ENDIAN) else ">iI", data, 4)
    return float(sec + nanosec / 1e9)


class Reader:
    """Turns one topic's serialised messages into samples. Like `decode`, it never raises."""

    def __init__(self, topic: str, type_name: str, general: Parser) -> None:
        """The type is one of `TYPES`, and `general` is the library's parser for it."""
        self._read, self._general = _READERS[type_name], general
        self._decode = decoder(topic, type_name.rpartition("/")[2])
        self._known = b"\xff"
        self._meaning: Any = None
        """What rarely changes from one message to the next, as bytes and as it was read."""
        self._head: tuple[int, int, str] | None = None

    @property
    def header(self) -> Header | None:
        """That of the last message, if it was read here."""
        return self._head and Header(*self._head)

    def __call__(self, data: bytes) -> Sample:
        try:
            mark, sec, nanosec, size = _START.unpack_from(data)
            if mark == _LITTLE_ENDIAN:
                self._head = sec, nanosec, data[16 : 15 + size].decode()
                sample, end = self._read(self, data, 16 + size, sec + nanosec / 1e9)
                if 0 <= len(data) - end < _MOST_PADDING:
                    return sample
        except Exception:  # the general parser names the fault
            pass
        self._head = None
        return self._general(data)

    def _imu(self, data: bytes, at: int, time: float) -> tuple[Sample, int]:
        at = _aligned(at, 8)
        return imu_in(data, at, time), at + IMU_BODY.size

    def _wrench(self, data: bytes, at: int, time: float) -> tuple[Sample, int]:
        at = _aligned(at, 8)
        force = _WRENCH.unpack_from(data, at)
        return Force(time, force[2], vector=force), at + _WRENCH.size

    def _joint_state(self, data: bytes, at: int, time: float) -> tuple[Sample, int]:
        start = _aligned(at, 4)
        if not data.startswith(self._known, start):
            names, at = [], start + 4
            for _ in range(_COUNT.unpack_from(data, start)[0]):
                name, at = _text(data, at)
                names.append(name)
            self._known, self._meaning = data[start:at], names
        position, at = _doubles(data, start + len(self._known))
        velocity, at = _doubles(data, at)
        message = SimpleNamespace(name=self._meaning, position=position, velocity=velocity)
        return self._decode(time, message), _doubles(data, at)[1]

    def _image(self, data: bytes, at: int, time: float) -> tuple[Sample, int]:
        at = _aligned(at, 4)
        image = SimpleNamespace(header=self.header)
        image.height, image.width = _SIZE.unpack_from(data, at)
        image.encoding, at = _text(data, at + _SIZE.size)
        image.is_bigendian = data[at]
        at = _aligned(at + 1, 4)
        image.step, size = _SIZE.unpack_from(data, at)
        at += _SIZE.size
        image.data = memoryview(data)[at : at + size]
        return self._decode(time, image), at + size

    def _camera_info(self, data: bytes, at: int, time: float) -> tuple[Sample, int]:
        if data[12:] != self._known:
            self._known, self._meaning = data[12:], self._general(data)
        return dataclasses.replace(self._meaning, time=time), len(data)

    def _poses(self, data: bytes, at: int, time: float) -> tuple[Sample, int]:
        at, count = _aligned(at, 4), len(SKELETON_JOINTS)
        if _COUNT.unpack_from(data, at)[0] != count or self._head is None:
            raise ValueError("not a whole skeleton")
        at = _aligned(at + 4, 8)
        poses = np.frombuffer(data, "<f8", 7 * count, at).reshape(count, 7)
        return Skeleton(time, poses[:, :3].copy(), self._head[2]), at + poses.nbytes


_READERS = {
    "sensor_msgs/msg/Imu": Reader._imu,
    "geometry_msgs/msg/WrenchStamped": Reader._wrench,
    "sensor_msgs/msg/JointState": Reader._joint_state,
    "sensor_msgs/msg/Image": Reader._image,
    "sensor_msgs/msg/CameraInfo": Reader._camera_info,
    "geometry_msgs/msg/PoseArray": Reader._poses,
}
TYPES = frozenset(_READERS)


class ValuesWriter:
    """Serialises named values as a sensor_msgs/JointState."""

    def __init__(self, names: Sequence[str]) -> None:
        count = _COUNT.pack(len(names))
        self._names = count + b"".join(map(_packed_text, names)) + count
        self._count = len(names)
        self._set_frame("")

    def __call__(self, sec: int, nanosec: int, frame_id: str, values: Sequence[float]) -> bytes:
        """The message with this header."""
        if frame_id != self._frame_id:
            self._set_frame(frame_id)
        return self._layout.pack(_MARK, sec, nanosec, self._texts, *values)

    def _set_frame(self, frame_id: str) -> None:
        self._frame_id, self._texts = frame_id, _packed_text(frame_id) + self._names
        padded = len(self._texts) + -len(self._texts) % 8
        self._layout = struct.Struct(f"<4siI{padded}s{self._count}d8x")  # no velocity or effort


def _aligned(at: int, size: int) -> int:
    return at + (len(_MARK) - at) % size


def _text(data: bytes, at: int) -> tuple[str, int]:
    at = _aligned(at, 4) + 4
    end = at + _COUNT.unpack_from(data, at - 4)[0]
    return data[at : end - 1].decode(), end


def _packed_text(text: str) -> bytes:
    octets = text.encode() + b"\0"
    return _COUNT.pack(len(octets)) + octets + bytes(-len(octets) % 4)


def _doubles(data: bytes, at: int) -> tuple["array.array[float]", int]:
    at = _aligned(at, 4) + 4
    size = 8 * _COUNT.unpack_from(data, at - 4)[0]
    at = _aligned(at, 8) if size else at
    return array.array("d", data[at : at + size]), at + size
