"""The front end of the phase and the mode: whichever body sensors exist, as the segments' motion.

`Segments` puts any of the seven IMUs and four encoders on one grid, as rows of `COLUMNS`. A sensor
that is absent has NaN in its columns: that is the mask. The functions on rows take any leading
shape, so one live frame, a recording and a training batch all go through the same code.
"""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from gait_perception.core.blocks import EXTRA_JOINTS
from gait_perception.core.samples import Array, Force, Imu, Joints, Quaternion, Sample
from gait_perception.core.topics import LEG_JOINTS, SEGMENTS, SIDES
from gait_perception.signals import align
from gait_perception.signals.encoders import Speed
from gait_perception.signals.orientation import Tilt, up_of

IMUS = tuple(f"imu/{segment}" for segment in SEGMENTS)
SENSORS = (*IMUS, *LEG_JOINTS)
INPUTS = (*IMUS, "joint_states")
"""The inputs that carry those sensors."""
IMU_COLUMNS = ("gx", "gy", "gz", "ax", "ay", "az", "up_x", "up_y", "up_z")
JOINT_COLUMNS = ("angle", "rate")
COLUMNS = (
    *(f"{imu}/{column}" for imu in IMUS for column in IMU_COLUMNS),
    *(f"{joint}/{column}" for joint in LEG_JOINTS for column in JOINT_COLUMNS),
)

_JOINTS_AT = len(IMUS) * len(IMU_COLUMNS)
_OWNERS = np.array([SENSORS.index(column.rpartition("/")[0]) for column in COLUMNS])
_FIRST_COLUMNS = np.searchsorted(_OWNERS, range(len(SENSORS)))
_BITS = 1 << np.arange(len(SENSORS))
_NO_IMU, _NO_JOINT = (math.nan,) * len(IMU_COLUMNS), (math.nan,) * len(JOINT_COLUMNS)
_LEAST_PATIENCE_S = 0.04
_LONGEST_SAMPLE_S = 0.2
_BRIDGED_S = 0.25
"""An IMU that returns within this time keeps its attitude."""


class Frame(NamedTuple):
    """Every sensor at one tick of the grid."""

    time: float
    stamp: float
    """The stamp of the newest sample used, which results from this frame must carry."""
    row: list[float]
    """In the order of `COLUMNS`."""
    alive: frozenset[str]
    """Those of `SENSORS` that are there."""
    continues: bool
    """False for the first frame, and for the first after all the sensors paused."""
    orientations: dict[str, Quaternion]
    """Of each live IMU, at an arbitrary heading; empty unless `means` were asked for."""
    others: dict[str, float] = {}  # noqa: RUF012
    """The insoles' loads, and a robot's other joints."""


class Segments:
    """Turns samples of any rate and order into frames.

    Joint velocities are not read, since drivers that have none often send zeros.
    """

    def __init__(
        self, period_s: float, sensors: Collection[str] = SENSORS, means: bool = False
    ) -> None:
        """Only `sensors` are read. A frame has their values at its tick, the freshest there are.

        With `means`, it has each IMU's mean over the period instead, and an attitude from those
        alone: no impact or rotation is lost at any rate, so they can be integrated.
        """
        self._period_s = period_s
        self._sensors = frozenset(sensors)
        self._joints = [joint for joint in LEG_JOINTS if joint in sensors]
        self._means = _Means(period_s) if means else None
        self.reset()

    def reset(self) -> None:
        """Forget the past."""
        self._aligner = align.Aligner(self._period_s, least_patience_s=_LEAST_PATIENCE_S)
        self._time = -math.inf
        self._tilts: dict[str, tuple[Tilt, float, Sequence[float]]] = {}
        self._speeds: dict[str, Speed] = {}
        if self._means:
            self._means.reset()

    def update(self, name: str, sample: Sample) -> list[Frame]:
        """Take one sample of any input; return the frames that it completes."""
        if isinstance(sample, Imu) and name in self._sensors:
            values = self._means.integral(name, sample) if self._means else _reading(sample)
            ticks = self._aligner.add(name, sample.time, values)
        elif isinstance(sample, Force) and not sample.raw:
            ticks = self._aligner.add(name, sample.time, (sample.value,))
        elif isinstance(sample, Joints):
            ticks = []
            for joint in (*self._joints, *EXTRA_JOINTS):
                if joint in sample.position:
                    ticks += self._aligner.add(joint, sample.time, (sample.position[joint],))
        else:
            return []
        if ticks and self._means:
            ticks = self._means.between(ticks)
        return [self._frame(tick) for tick in ticks] if ticks else []

    def _frame(self, tick: align.Frame) -> Frame:
        time, stamp, values = tick
        continues = abs(time - self._time - self._period_s) < self._period_s / 2
        self._time = time
        if not continues:
            self._tilts.clear()
            self._speeds.clear()
        row: list[float] = []
        for imu in IMUS:
            row += self._imu(imu, values[imu]) if imu in values else _NO_IMU
        for joint in LEG_JOINTS:
            if joint not in values:
                self._speeds.pop(joint, None)
                row += _NO_JOINT
                continue
            (angle,) = values[joint]
            if joint not in self._speeds:
                self._speeds[joint] = Speed(self._period_s, angle)
            row += angle, self._speeds[joint].step(angle)
        oriented = (imu for imu in IMUS if imu in values) if self._means else ()
        orientations = {imu: self._tilts[imu][0].orientation for imu in oriented}
        others = {name: value[0] for name, value in values.items() if name not in SENSORS}
        return Frame(time, stamp, row, frozenset(values), continues, orientations, others)

    def _imu(self, name: str, values: Sequence[float]) -> Sequence[float]:
        if len(values) > 6 and values[9] > 0.5:
            return values[:9]
        tilt, then, before = self._tilts.get(name) or (None, -math.inf, values)
        if tilt is None or self._time - then > _BRIDGED_S:
            tilt = Tilt(self._period_s)
        elif missed := round((self._time - then) / self._period_s) - 1:
            between = [(old + new) / 2 for old, new in zip(before, values, strict=True)]
            for _ in range(missed):
                tilt.step(between[:3], between[3:6])
        self._tilts[name] = tilt, self._time, values
        return (*values[:6], *tilt.step(values[:3], values[3:6]))


def _reading(imu: Imu) -> Sequence[float]:
    """Gyro, accelerometer, and any up vector with a 1 that marks it through interpolation."""
    if imu.orientation is None:
        return (*imu.gyro, *imu.accel, 0.0, 0.0, 0.0, 0.0)
    return (*imu.gyro, *imu.accel, *up_of(imu.orientation), 1.0)


class _Means:
    """Sends each IMU's running integral through the grid, and takes its differences after."""

    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self.reset()

    def reset(self) -> None:
        self._integrals: dict[str, tuple[float, Sequence[float]]] = {}
        self._previous = align.Frame(-math.inf, -math.inf, {})

    def integral(self, name: str, imu: Imu) -> Sequence[float]:
        before, (a, b, c, d, e, f) = self._integrals.get(name) or (imu.time, (0.0,) * 6)
        dt = min(imu.time - before, _LONGEST_SAMPLE_S)
        (gx, gy, gz), (ax, ay, az) = imu.gyro, imu.accel
        total = (a + gx * dt, b + gy * dt, c + gz * dt, d + ax * dt, e + ay * dt, f + az * dt)
        self._integrals[name] = (imu.time, total)
        return total

    def between(self, ticks: Iterable[align.Frame]) -> list[align.Frame]:
        """Those ticks that follow another, with means in the place of integrals."""
        result = []
        for tick in ticks:
            previous, self._previous = self._previous, tick
            if abs(tick.time - previous.time - self._period_s) < self._period_s / 2:
                values = {
                    name: self._mean(value, previous.values[name]) if name in IMUS else value
                    for name, value in tick.values.items()
                    if name in previous.values
                }
                result.append(align.Frame(tick.time, tick.stamp, values))
        return result

    def _mean(self, total: Sequence[float], before: Sequence[float]) -> Sequence[float]:
        period_s = self._period_s
        gx, gy, gz, ax, ay, az = [(a - b) / period_s for a, b in zip(total, before, strict=True)]
        half = period_s / 2  # the mean belongs to the period's middle: turn it to the end's axes
        turned = (
            ax - half * (gy * az - gz * ay),
            ay - half * (gz * ax - gx * az),
            az - half * (gx * ay - gy * ax),
        )
        return gx, gy, gz, *turned


@dataclass(frozen=True)
class Track:
    """A whole recording's frames as arrays. `only` gives any layout from it, at no further cost."""

    time: Array
    stamp: Array
    rows: Array
    """(frames, `COLUMNS`), float32."""
    continues: Array

    @classmethod
    def of(cls, frames: Iterable[Frame]) -> "Track":
        """Collect frames."""
        table = np.fromiter(
            ((frame.time, frame.stamp, frame.row, frame.continues) for frame in frames),
            [("time", float), ("stamp", float), ("rows", np.float32, len(COLUMNS)), ("on", bool)],
        )
        return cls(*(table[name].copy() for name in ("time", "stamp", "rows", "on")))

    @classmethod
    def read(cls, samples: Iterable[tuple[str, Sample]], segments: Segments) -> "Track":
        """Run samples, as from `replay.clean(recording, INPUTS)`, through the front end."""
        return cls.of(frame for name, sample in samples for frame in segments.update(name, sample))


def imus_of(rows: Array) -> Array:
    """A view of rows as (..., `IMUS`, `IMU_COLUMNS`)."""
    return rows[..., :_JOINTS_AT].reshape(*rows.shape[:-1], len(IMUS), len(IMU_COLUMNS))


def joints_of(rows: Array) -> Array:
    """A view of rows as (..., `LEG_JOINTS`, `JOINT_COLUMNS`)."""
    return rows[..., _JOINTS_AT:].reshape(*rows.shape[:-1], len(LEG_JOINTS), len(JOINT_COLUMNS))


def mask_of(rows: Array) -> Array:
    """(..., `SENSORS`): which sensors are there."""
    return np.logical_not(np.isnan(rows[..., _FIRST_COLUMNS]))


def only(rows: Array, worn: Collection[str] | Array) -> Array:
    """The rows with no other sensors than these: names, or a mask (..., `SENSORS`)."""
    mask = worn if isinstance(worn, np.ndarray) else np.array([name in worn for name in SENSORS])
    return np.where(mask[..., _OWNERS], rows, np.float32(np.nan))


@cache
def opposite(name: str) -> str:
    """The name of the same thing on the other leg."""
    return name.replace(*(SIDES if SIDES[0] in name else SIDES[::-1]))


_MIRROR_ORDER = np.array([COLUMNS.index(opposite(column)) for column in COLUMNS])
_MIRROR_SIGNS = np.array(
    [-1 if column.endswith(("gx", "gz", "ay", "up_y")) else 1 for column in COLUMNS], np.float32
)


def mirrored(rows: Array) -> Array:
    """The rows of the walk's mirror image."""
    image: Array = rows[..., _MIRROR_ORDER] * _MIRROR_SIGNS
    return image


@cache
def chain(alive: frozenset[str]) -> Array:
    """The (`SENSORS`, `SEGMENTS`) matrix from each sensor's own angle to each segment's pitch.

    An IMU's own angle is its segment's pitch, and an encoder's is its flexion. Encoders come first
    where an IMU anchors them, since they neither drift nor slip. Where none does, the trunk is
    taken for upright. The column of a segment that nothing tells of is zero.
    """
    unit = dict(zip(SENSORS, np.eye(len(SENSORS), dtype=np.float32), strict=True))

    def first(*ways: dict[str, int]) -> dict[str, int]:
        return next((way for way in ways if alive.issuperset(way)), {})

    ways = [first({"imu/trunk": 1})]
    for side in SIDES:
        hip, knee = f"{side}_hip", f"{side}_knee"
        upper, lower, foot = (f"imu/{side}_{part}" for part in ("thigh", "shank", "foot"))
        anchored = {"imu/trunk": 1, hip: 1}
        thigh = first(anchored, {upper: 1}, {lower: 1, knee: 1}, {hip: 1})
        shank = first(anchored | {knee: -1}, {lower: 1}, {upper: 1, knee: -1}, {hip: 1, knee: -1})
        ways += thigh, shank, first({foot: 1})
    nothing = np.zeros(len(SENSORS), np.float32)
    return np.stack([sum((s * unit[name] for name, s in way.items()), nothing) for way in ways], 1)


def motion(rows: Array) -> Array:
    """(..., `SEGMENTS`, 2): each segment's pitch and its rate, NaN where no sensor tells of it.

    The pitch is the angle from upright, positive with the segment's lower end forward (toes up).
    """
    imus = imus_of(rows)
    own = np.empty((*rows.shape[:-1], 2, len(SENSORS)), np.float32)
    own[..., 0, : len(IMUS)] = np.arctan2(imus[..., 6], imus[..., 8])
    own[..., 1, : len(IMUS)] = -imus[..., 1]
    own[..., len(IMUS) :] = joints_of(rows).swapaxes(-1, -2)
    absent = np.isnan(own)
    own[absent] = 0
    codes = ~absent[..., 0, :] @ _BITS
    if codes.size == 1:
        return (own @ _chain_with_gaps(int(codes.item()))).swapaxes(-1, -2)  # type: ignore[no-any-return]
    result = np.empty((*own.shape[:-1], len(SEGMENTS)), np.float32)
    for code in np.unique(codes).tolist():
        chosen = codes == code
        product = own[chosen].reshape(-1, len(SENSORS)) @ _chain_with_gaps(code)
        result[chosen] = product.reshape(-1, 2, len(SEGMENTS))
    return result.swapaxes(-1, -2)


@cache
def _chain_with_gaps(code: int) -> Array:
    matrix = chain(frozenset(name for bit, name in enumerate(SENSORS) if code >> bit & 1))
    return np.where(matrix.any(0), matrix, np.float32(np.nan))
