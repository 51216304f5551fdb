"""From rows of numbers under the interface's column names to samples."""

import heapq
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from gait_perception.core.blocks import BODY_TOPICS, IMU_FIELDS
from gait_perception.core.errors import InputError
from gait_perception.core.samples import (
    UNREPORTED,
    Array,
    Force,
    Imu,
    Joints,
    Odometry,
    Received,
    Sample,
    Skeleton,
    Vector,
)
from gait_perception.core.topics import SENSORS, Kind
from gait_perception.recordings import truth
from gait_perception.recordings.columns import IMU_AXES, ODOMETRY_AXES, QUATERNION_AXES, Column
from gait_perception.recordings.stretches import Batch, Part

Rows = Callable[[Sequence[str]], Iterable[tuple[Array, Array]]]
"""Gives, chunk by chunk, the rows' times and the named columns in SI units; NaN for no sample."""
_FRESH_S = 0.1


class Halves:
    """Gives each lone angular rate the newest acceleration, as a running node does."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._accel, self._time = UNREPORTED, math.nan

    def take_accel(self, time: float, accel: Vector) -> None:
        self._accel, self._time = accel, time

    def with_gyro(self, time: float, gyro: Vector) -> Imu | None:
        """The whole sample; None before the first acceleration, or long after the last."""
        if math.isnan(self._time):
            self._time = time
        if abs(time - self._time) > _FRESH_S:
            self._warn(f"angular rates without an acceleration are left out, first at {time} s")
            return None
        return None if self._accel is UNREPORTED else Imu(time, gyro, self._accel)


class Sensor(NamedTuple):
    """A topic's columns, and how their numbers become its samples."""

    columns: Sequence[str]
    present: Callable[[Array], Array]
    """Which rows of its columns hold a sample."""
    build: Callable[[float, Any], Sample]
    """A sample, from its time and its row as a tuple."""
    fields: tuple[str, ...] = ()
    """For a body sensor: the columns of its block, which lead its own."""


class _Samples(NamedTuple):
    """One topic's samples in a chunk of rows."""

    topic: str
    sensor: Sensor
    rows: Array
    time: Array
    values: Array

    def each(self) -> Iterator[Received]:
        for time, row in zip(self.time.tolist(), self.values.tolist(), strict=True):
            yield Received(self.topic, self.sensor.build(time, tuple(row)), time)


class SensorColumns:
    """The sensors that some columns describe. Samples of one row come in the order of `SENSORS`."""

    def __init__(
        self,
        columns: Mapping[str, Column],
        missing: Callable[[str], InputError],
        warn: Callable[[str, str], None],
        halves: bool = False,
    ) -> None:
        """`missing` words the error for an absent column; `warn` takes a kind and a message.

        With `halves`, a lone gyro or accelerometer is the topic `IMU/gyro` or `IMU/accel`.
        """
        self._columns, self._missing, self._warn = columns, missing, warn
        self.by_topic: dict[str, Sensor] = {}
        for topic, kind in SENSORS.items():
            if halves and kind is Kind.IMU and (half := self._half(topic)):
                self.by_topic |= half
            elif sensor := self._sensor(topic, kind):
                self.by_topic[topic] = sensor
        self.topics = frozenset(self.by_topic)

    def stream(
        self, rows: Rows, topics: Collection[str] | None, if_none: InputError | None = None
    ) -> Iterator[Received]:
        """The samples of these topics, or all. Each arrives at its own time.

        `if_none` is raised if no sensor at all has a sample.
        """
        for chunk in self._chunks(rows, topics, if_none):
            order = np.argsort(np.concatenate([samples.rows for samples in chunk]), kind="stable")
            owners = np.repeat(np.arange(len(chunk)), [len(samples.rows) for samples in chunk])
            streams = [samples.each() for samples in chunk]
            yield from (next(streams[owner]) for owner in owners[order].tolist())

    def batches(
        self, rows: Rows, topics: Collection[str] | None, if_none: InputError | None = None
    ) -> Iterator[Batch]:
        """The same samples, with the body's sensors as arrays."""
        for chunk in self._chunks(rows, topics, if_none):
            order = np.argsort(np.concatenate([samples.rows for samples in chunk]), kind="stable")
            places = np.empty_like(order)
            places[order] = np.arange(len(order))
            ends = np.cumsum([len(samples.rows) for samples in chunk])
            parts, others = [], []
            for samples, own in zip(chunk, np.split(places, ends[:-1]), strict=True):
                if samples.topic in BODY_TOPICS and (fields := samples.sensor.fields):
                    values = samples.values[:, : len(fields)]
                    parts.append(Part(samples.topic, own, samples.time, values, fields))
                else:
                    others.append(zip(own.tolist(), samples.each(), strict=True))
            arrival = np.concatenate([samples.time for samples in chunk])[order]
            yield Batch(arrival, parts, heapq.merge(*others, key=itemgetter(0)))

    def _chunks(
        self, rows: Rows, topics: Collection[str] | None, if_none: InputError | None
    ) -> Iterator[list[_Samples]]:
        chosen = {t: sensor for t, sensor in self.by_topic.items() if topics is None or t in topics}
        if not chosen:
            return
        warn = partial(self._warn, "halves")
        halves = {topic: Halves(warn) for topic in chosen if SENSORS.get(topic) is Kind.IMU}
        ends = np.cumsum([len(sensor.columns) for sensor in chosen.values()])
        count = 0
        for time, numbers in rows([name for sensor in chosen.values() for name in sensor.columns]):
            chunk = []
            by_topic = np.split(numbers, ends[:-1], axis=1)
            for (topic, sensor), own in zip(chosen.items(), by_topic, strict=True):
                values = self._whole_imu(halves[topic], time, own) if topic in halves else own
                found = np.flatnonzero(sensor.present(values))
                chunk.append(_Samples(topic, sensor, found, time[found], values[found]))
                count += len(found)
            yield chunk
        if if_none and not count and len(chosen) == len(self.by_topic):
            raise if_none

    def _all_or_none(self, prefix: str, axes: Sequence[str]) -> list[str]:
        names = [f"{prefix}/{axis}" for axis in axes]
        absent = [name for name in names if name not in self._columns]
        if 0 < len(absent) < len(names):
            raise self._missing(absent[0])
        return [] if absent else names

    def _sensor(self, topic: str, kind: Kind) -> Sensor | None:
        if kind is Kind.IMU:
            motion = self._all_or_none(topic, IMU_AXES)
            orientation = self._all_or_none(topic, QUATERNION_AXES)
            if orientation and not motion:
                raise self._missing(f"{topic}/gx")
            return Sensor(motion + orientation, _has_motion, _imu, IMU_FIELDS) if motion else None
        if kind is Kind.FORCE and topic in self._columns:
            raw = self._columns[topic].unit == "counts"
            fields = ("counts" if raw else "force",)
            return Sensor([topic], _has_all, lambda t, v: Force(t, v[0], raw), fields)
        if kind is Kind.ODOMETRY and (names := self._all_or_none(topic, ODOMETRY_AXES)):
            return Sensor(names, _has_all, lambda t, v: Odometry(t, v[:3], v[3:]))
        if kind is Kind.JOINTS:
            return self._joints()
        return self._skeleton() if kind is Kind.SKELETON else None

    def _half(self, topic: str) -> dict[str, Sensor]:
        gyro, accel = (self._all_or_none(topic, axes) for axes in (IMU_AXES[:3], IMU_AXES[3:]))
        if bool(gyro) == bool(accel):
            return {}

        def build(time: float, v: Vector) -> Imu:
            return Imu(time, v, UNREPORTED) if gyro else Imu(time, UNREPORTED, v)

        name = f"{topic}/{'gyro' if gyro else 'accel'}"
        return {name: Sensor(gyro or accel, _has_all, build)}

    def _whole_imu(self, halves: Halves, time: Array, numbers: Array) -> Array:
        """Rows of `IMU_FIELDS`, in which a lone angular rate has the newest acceleration."""
        values = np.full((len(time), len(IMU_FIELDS)), np.nan)
        values[:, : numbers.shape[1]] = numbers
        values[np.isnan(numbers).any(axis=1) | ~numbers[:, 6:].any(axis=1), 6:] = np.nan
        no_gyro, no_accel = (np.isnan(numbers[:, i : i + 3]).sum(axis=1) for i in (0, 3))
        if len(broken := time[(no_gyro % 3 > 0) | (no_accel % 3 > 0)]):
            self._warn("imu", f"IMU samples with empty cells are left out, first at {broken[0]} s")
        for row in np.flatnonzero((no_gyro + no_accel == 3) & (no_gyro % 3 == 0)):
            motion = tuple(numbers[row].tolist())
            if no_gyro[row]:
                halves.take_accel(time.item(row), motion[3:6])
            elif whole := halves.with_gyro(time.item(row), motion[:3]):
                values[row, 3:6] = whole.accel
        return values

    def _joints(self) -> Sensor | None:
        given = sorted(name[6:] for name in self._columns if name.startswith("joint/"))
        angles = [name for name in given if "/" not in name]
        rates = [name.partition("/")[0] for name in given if "/" in name]
        for joint in set(rates) - set(angles):
            raise self._missing(f"joint/{joint}")

        def build(time: float, numbers: Sequence[float]) -> Joints:
            position = {j: v for j, v in zip(angles, numbers, strict=False) if v == v}
            pairs = zip(rates, numbers[len(angles) :], strict=True)
            velocity = {j: v for j, v in pairs if math.isfinite(v) and j in position}
            return Joints(time, position, velocity)

        names = [f"joint/{j}" for j in angles] + [f"joint/{j}/velocity" for j in rates]
        if not names:
            return None
        return Sensor(names, lambda v: _has_any(v[:, : len(angles)]), build, tuple(angles))

    def _skeleton(self) -> Sensor | None:
        joints = dict.fromkeys(field.partition("/")[0] for field in truth.SKELETON_FIELDS)
        names = [name for joint in joints for name in self._all_or_none(f"skeleton/{joint}", "xyz")]
        places = np.array([truth.SKELETON_FIELDS.index(n.partition("/")[2]) for n in names], int)

        def build(time: float, numbers: Sequence[float]) -> Skeleton:
            points = np.full(len(truth.SKELETON_FIELDS), np.nan)
            points[places] = numbers
            return Skeleton(time, points.reshape(-1, 3))

        return Sensor(names, _has_any, build) if names else None


def _has_all(values: Array) -> Array:
    return np.asarray(~np.isnan(values).any(axis=1))


def _has_any(values: Array) -> Array:
    return np.asarray(~np.isnan(values).all(axis=1))


def _has_motion(values: Array) -> Array:
    return _has_all(values[:, :6])


def _imu(time: float, v: Any) -> Imu:
    return Imu(time, v[:3], v[3:6], None if math.isnan(v[6]) else v[6:])
