"""Blocks of rows: how the body's sensors travel. Live, a block is one row; in a replay, thousands.

Every stage gives the same answers however its input is cut into blocks.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gait_perception.core.samples import Array, Force, Imu, Joints, Sample
from gait_perception.core.topics import INPUT_OF, LEG_JOINTS, SEGMENTS, SIDES

PERIOD_S = 0.01
"""Of the grid that the body's sensors are put on."""
IMUS = tuple(f"imu/{segment}" for segment in SEGMENTS)
INSOLES = tuple(f"foot/{side}/force" for side in SIDES)
BODY_SENSORS = (*IMUS, *LEG_JOINTS, *INSOLES)
EXTRA_JOINTS = tuple(
    f"{side}_{joint}" for side in SIDES for joint in ("ankle", "hip_roll", "hip_yaw", "ankle_roll")
)
BODY_INPUTS = (*IMUS, "joint_states", *INSOLES)
BODY_TOPICS = frozenset(topic for topic, name in INPUT_OF.items() if name in BODY_INPUTS)
IMU_FIELDS = ("gx", "gy", "gz", "ax", "ay", "az", "qx", "qy", "qz", "qw")
_NO_ORIENTATION = (math.nan,) * 4

Row = tuple[Any, ...]
"""One result: the steady time at which it was ready, its stamp, and then its topic's fields. A
debug picture or cloud stands in the place of the fields."""
Rows = dict[str, list[Row]]
"""Results by topic, each topic's in order of steady time."""


class Block(NamedTuple):
    """Consecutive samples of one topic, as its driver sent them."""

    time: Array
    """(n,) stamps in seconds."""
    arrival: Array
    """(n,) when each arrived, by the clock that stamps should show."""
    steady: Array
    """(n,) when each arrived, by the driver's steady clock, which never falls."""
    values: Array
    """(n, columns) float64; NaN for what a sample did not report."""
    columns: tuple[str, ...]
    """`IMU_FIELDS`; joints by the driver's names; or `force`, `counts`, or `fx`, `fy`, `fz`."""


class Frames(NamedTuple):
    """The checked body sensors on one 100 Hz grid: what every body estimator reads."""

    time: Array
    """(n,) the grid's ticks."""
    stamp: Array
    """(n,) of the newest sample that each frame uses; its results carry this stamp."""
    steady: Array
    """(n,) when each frame was complete, by the driver's steady clock."""
    continues: Array
    """(n,) False for the first frame, and for the first after a pause or a jump of the clock."""
    rows: Array
    """(n, `signals.segments.COLUMNS`) float32; NaN for a sensor that is absent or rejected."""
    loads: Array
    """(n, 2) newtons on each insole, left first; NaN likewise."""
    degraded: Array
    """(n, `BODY_SENSORS`) True where a sensor is in doubt: what rests on it is unknown."""
    late: Array
    """(n, `BODY_SENSORS`) True where its samples are too old for a phase, but not for a mode."""
    extra_joints: Array
    """(n, `EXTRA_JOINTS`) radians: a robot's other leg joints; NaN likewise."""


def frames_for(rows: Array, start: float = 0.0) -> Frames:
    """Rows as unbroken frames from sound sensors, with the first at the time `start`."""
    count = len(rows)
    time, flags = start + PERIOD_S * np.arange(count), np.zeros((count, len(BODY_SENSORS)), bool)
    loads, extra = (np.full((count, len(names)), np.nan) for names in (INSOLES, EXTRA_JOINTS))
    rows = rows.astype(np.float32)
    return Frames(time, time, time, np.arange(count) > 0, rows, loads, flags, flags, extra)


def block_of(samples: Sequence[tuple[Sample, float, float]]) -> Block:
    """One body topic's samples, each with its arrival and its steady time, as a block."""
    readings = [reading_of(sample) for sample, _, _ in samples]
    columns = readings[0][0]
    if any(names != columns for names, _ in readings):
        columns = tuple({name: None for names, _ in readings for name in names})
        by_name = (dict(zip(*reading, strict=True)) for reading in readings)
        readings = [(columns, [each.get(name, math.nan) for name in columns]) for each in by_name]
    table = np.array(
        [
            (sample.time, arrival, steady, *values)
            for (sample, arrival, steady), (_, values) in zip(samples, readings, strict=True)
        ],
        float,
    )
    return Block(table[:, 0], table[:, 1], table[:, 2], table[:, 3:], columns)


def reading_of(sample: Sample) -> tuple[tuple[str, ...], Sequence[float]]:
    """The columns and the values of an IMU's, the encoders' or a load cell's sample."""
    if isinstance(sample, Imu):
        return IMU_FIELDS, (*sample.gyro, *sample.accel, *(sample.orientation or _NO_ORIENTATION))
    if isinstance(sample, Joints):
        return tuple(sample.position), tuple(sample.position.values())
    assert isinstance(sample, Force)
    if sample.vector:
        return ("fx", "fy", "fz"), sample.vector
    return ("counts" if sample.raw else "force",), (sample.value,)
