"""What no sensor on a person reads: the table of ranges, and the test of a stream's true rate."""

import math
from functools import cache

from gait_perception.sensors.findings import Finding
from gait_perception.sensors.health import Debouncers

FASTEST_TURN_RAD_S = {"foot": 32.0, "shank": 22.0, "thigh": 16.0, "trunk": 16.0, "imu": 16.0}
"""Well above walking and stairs, and well below the same motion in degrees a second."""
HARDEST_M_S2 = 600.0
JOINT_RANGE_RAD = {"hip": (-1.0, 2.5), "knee": (-0.5, 2.8)}
"""With room for a zero that is a little off."""
FASTEST_JOINT_RAD_S = 40.0
SEATED_RAD = 1.1
"""A hip or knee that is bent further may rest on a seat."""
INSOLE_RANGE_N = (-150.0, 2500.0)
HEAVIEST_N = 10_000.0
LIGHTEST_WEARER_N = 150.0

REPEAT_S = 0.045
"""Loggers repeat a slower sensor's newest reading. For this long, that is no fault."""
START_UP_S = 0.7
"""A camera's driver may send its first frame, and its IMU's first reading, for this long."""
SLOWEST_S = 0.058
"""The longest time between new values at which a phase can be given."""
_LONGEST_REPEAT_S = 0.35
STRIKE, PROBATION = 0.4, 20
"""The evidence of one impossible reading: a lone spike is dropped, and three are a fault. Among a
sensor's first `PROBATION` readings, one is."""


@cache
def part_of(name: str) -> str:
    """What a sensor sits on or measures: `shank`, `trunk`, `knee`; `imu` for a camera's."""
    return name.replace("_", "/").rpartition("/")[2]


def weigh_rate(
    debouncers: Debouncers, now: float, held_s: float, gap_s: float, abrupt: bool
) -> None:
    """Take a new value, `gap_s` after the last sample and `held_s` after the last change.

    A sensor at rest holds its value too, but then does not change `abrupt`ly.
    """
    if SLOWEST_S < gap_s < math.inf or (abrupt and SLOWEST_S < held_s < _LONGEST_REPEAT_S):
        debouncers.weigh(now, Finding.TOO_SLOW, 0.35, f"{1 / max(held_s, gap_s):.0f}")
    elif held_s <= SLOWEST_S:
        debouncers.weigh(now, Finding.TOO_SLOW, -0.1)
