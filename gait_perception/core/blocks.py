"""Blocks of rows: how the body's sensors travel. Live, a block is one row; in a replay, thousands.

Every stage gives the same answers however its input is cut into blocks.
"""

from typing import NamedTuple

from gait_perception.core.samples import Array
from gait_perception.core.topics import LEG_JOINTS, SEGMENTS, SIDES

IMUS = tuple(f"imu/{segment}" for segment in SEGMENTS)
INSOLES = tuple(f"foot/{side}/force" for side in SIDES)
BODY_SENSORS = (*IMUS, *LEG_JOINTS, *INSOLES)
IMU_FIELDS = ("gx", "gy", "gz", "ax", "ay", "az", "qx", "qy", "qz", "qw")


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
