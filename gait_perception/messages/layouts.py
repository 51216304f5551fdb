"""Many serialised messages of a body sensor at once, in little-endian CDR or in ROS 1's form.

A driver's messages nearly always differ only in their stamps and numbers. One message gives the
layout, and those that share it are read as columns of one array.
"""

from typing import NamedTuple

import numpy as np

from gait_perception.core.blocks import IMU_FIELDS
from gait_perception.core.samples import Array

_LITTLE_ENDIAN_CDR = b"\0\1"
_STAMP = np.dtype([("sec", "<i4"), ("nanosec", "<u4")])
_IMU, _WRENCH = "sensor_msgs/msg/Imu", "geometry_msgs/msg/WrenchStamped"
_TYPES = (_IMU, _WRENCH, "sensor_msgs/msg/JointState")
_IMU_DOUBLES = 37
_GYRO, _ACCEL, _QUATERNION = slice(13, 16), slice(25, 28), slice(0, 4)
"""Among an IMU's doubles. Each is followed by its covariance."""


class Layout(NamedTuple):
    """Where the numbers lie in messages of one size."""

    fixed: list[int]
    """The bytes that decide the layout: the encoding, the lengths and the names. No padding."""
    start: int
    doubles: int
    columns: tuple[str, ...]

    def shared_by(self, messages: Array) -> Array:
        """Which rows of (n, size) bytes have the layout of the first."""
        fixed = messages[:, self.fixed]
        return np.asarray((fixed == fixed[0]).all(axis=1))

    def read(self, messages: Array) -> tuple[Array, Array]:
        """The stamps, and the values of `columns`, in (n, size) bytes that have this layout."""
        stamps = messages[:, 4:12].copy().view(_STAMP)[:, 0]
        values = messages[:, self.start : self.start + 8 * self.doubles].copy().view("<f8")
        time = stamps["sec"] + stamps["nanosec"] / 1e9
        return time, _imu_values(values) if self.columns is IMU_FIELDS else values


class _Cursor:
    """Walks a message, and notes the bytes that decide its layout."""

    def __init__(self, data: bytes, cdr: bool) -> None:
        self._data, self._cdr = data, cdr
        self.fixed = [0, 1] if cdr else []
        self._at = 12  # CDR's mark or ROS 1's sequence number, and the stamp

    def count(self) -> int:
        self._align(4)
        return int.from_bytes(self._take(4), "little")

    def octets(self) -> bytes:
        octets = self._take(self.count())
        return octets[:-1] if self._cdr else octets

    def doubles(self, count: int) -> int:
        """Pass over so many; where they start."""
        if count:
            self._align(8)
        self._at += 8 * count
        return self._at - 8 * count

    def _take(self, size: int) -> bytes:
        self.fixed += range(self._at, self._at + size)
        self._at += size
        return self._data[self._at - size : self._at]

    def _align(self, size: int) -> None:
        self._at += (4 - self._at) % size if self._cdr else 0


def layout_of(data: bytes, type_name: str, serialisation: str) -> Layout | None:
    """That of a message which is known to be readable; None if it is of another kind."""
    cdr = serialisation == "cdr"
    if type_name not in _TYPES or (cdr and not data.startswith(_LITTLE_ENDIAN_CDR)):
        return None
    cursor = _Cursor(data, cdr)
    cursor.octets()  # the frame's name
    if type_name == _IMU:
        return Layout(cursor.fixed, cursor.doubles(_IMU_DOUBLES), _IMU_DOUBLES, IMU_FIELDS)
    if type_name == _WRENCH:
        return Layout(cursor.fixed, cursor.doubles(3), 3, ("fx", "fy", "fz"))
    names = tuple(cursor.octets().decode() for _ in range(cursor.count()))
    positions = cursor.count()
    start = cursor.doubles(positions)
    for _ in ("velocity", "effort"):
        cursor.doubles(cursor.count())
    return Layout(cursor.fixed, start, positions, names) if positions == len(set(names)) else None


def _imu_values(doubles: Array) -> Array:
    """`IMU_FIELDS`, with NaN for what `decoding.imu_of` takes as not reported."""
    parts = (_GYRO, _ACCEL, _QUATERNION)
    for part in parts:
        doubles[doubles[:, part.stop] == -1, part] = np.nan
    quaternion = doubles[:, _QUATERNION]
    with np.errstate(all="ignore"):
        norm = (quaternion * quaternion).sum(axis=1)
        is_set = doubles[:, [0, 1, 2, _QUATERNION.stop]].any(axis=1)
    quaternion[~((norm > 0.8) & (norm < 1.2) & is_set)] = np.nan
    return np.hstack([doubles[:, part] for part in parts])
