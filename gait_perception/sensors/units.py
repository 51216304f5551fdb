"""From what a driver sends to what the interface says: names, units, axes and whole samples.

Nothing here judges a reading, touches a stamp, or applies a calibration.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

from gait_perception.core.blocks import EXTRA_JOINTS
from gait_perception.core.samples import GRAVITY
from gait_perception.core.topics import JOINTS, LEG_JOINTS
from gait_perception.sensors.findings import Finding
from gait_perception.settings.config import Config
from gait_perception.signals.rotations import inverse, rotate

ALL_JOINTS = (*LEG_JOINTS, *EXTRA_JOINTS)
_SI = {
    **{"rad": 1.0, "deg": math.radians(1), "rev": math.tau},
    **{"rad/s": 1.0, "deg/s": math.radians(1)},
    **{"m/s^2": 1.0, "g": GRAVITY},
    **{"": 1.0, "n": 1.0, "kn": 1000.0, "kg": GRAVITY, "lb": 0.45359237 * GRAVITY},
}
_UNREPORTED = (math.nan,) * 3
_FRESH_S = 0.1


def imu_half(topic: str, values: Sequence[float]) -> Sequence[float]:
    """An IMU's values as its topic means them: on a half's own, the other half is not marked."""
    if topic.endswith("/gyro"):
        return *values[:3], *_UNREPORTED, *values[6:]
    return (*_UNREPORTED, *values[3:]) if topic.endswith("/accel") else values


class ImuUnits:
    """Scales an IMU's `IMU_FIELDS`, and gives each lone angular rate the newest acceleration."""

    def __init__(self, name: str, config: Config) -> None:
        own, shared = config.input(name), config.settings
        self._gyro_scale = _SI[own.gyro_unit or shared.gyro_unit]
        self._accel_scale = _SI[own.accel_unit or shared.accel_unit]
        self._scales = (self._gyro_scale, self._accel_scale) != (1, 1)
        self._accel: Sequence[float] = ()
        self._whole_at = self._gyro_at = self._accel_at = -math.inf

    def convert(self, now: float, values: Sequence[float]) -> Sequence[float] | Finding | None:
        """A whole sample; or the half that it lacks; or None if it only adds to a later one."""
        gx, gy, gz, ax, ay, az, qx, qy, qz, qw = values
        if self._scales:
            g, a = self._gyro_scale, self._accel_scale
            values = gx * g, gy * g, gz * g, ax * a, ay * a, az * a, qx, qy, qz, qw
        if gx != gx or ax != ax:
            has_gyro, has_accel = (not all(map(math.isnan, values[i : i + 3])) for i in (0, 3))
            if not (has_gyro and has_accel):
                return self._joined(now, values, has_gyro, has_accel)
        self._whole_at = now
        return values if ax or ay or az or qw != qw else _with_gravity(values)

    def _joined(
        self, now: float, half: Sequence[float], has_gyro: bool, has_accel: bool
    ) -> Sequence[float] | Finding | None:
        if now - self._whole_at <= _FRESH_S:  # a bag may hold the driver's own join as well
            return None
        if self._gyro_at == -math.inf:  # the other half is given its time to start
            self._gyro_at = self._accel_at = now
        if not has_gyro:
            if has_accel:
                self._accel, self._accel_at = half[3:6], now
            return None if now - self._gyro_at <= _FRESH_S else Finding.NO_GYRO
        self._gyro_at, alive = now, now - self._accel_at <= _FRESH_S
        if alive and self._accel:
            return *half[:3], *self._accel, *half[6:]
        if not math.isnan(half[9]):
            return _with_gravity(half)
        return None if alive else Finding.NO_ACCEL


def _with_gravity(values: Sequence[float]) -> Sequence[float]:
    """An IMU that gives an orientation and no acceleration is taken to feel gravity alone."""
    if not 0.9 < math.hypot(*values[6:]) < 1.1:
        return *values[:3], 0.0, 0.0, 0.0, *values[6:]
    return *values[:3], *rotate(inverse(values[6:]), (0.0, 0.0, GRAVITY)), *values[6:]


class JointUnits:
    """Finds the leg's joints among a driver's names."""

    def __init__(self, config: Config) -> None:
        self._own = {joint: config.input(joint) for joint in JOINTS}
        self._shared_unit = config.settings.joint_unit
        self.plan = lru_cache(maxsize=32)(self._plan)

    def _plan(self, names: tuple[str, ...]) -> list[tuple[int, str, float]]:
        """For each of `ALL_JOINTS` among these names: its column, our name, and its scale."""
        columns = {name.lower(): column for column, name in enumerate(names)}
        named = {own.name.lower() for own in self._own.values()}
        plan = []
        for joint in ALL_JOINTS:
            own = self._own.get(joint)
            usual = [name for name in (joint, f"{joint}_joint") if name not in named]
            scale = own.sign * _SI[own.unit or self._shared_unit] if own else 1.0
            # A bag that `record` wrote keeps the driver's names; one that was converted may not.
            found = [columns[n] for n in (own.name.lower() if own else "", *usual) if n in columns]
            plan += [(column, joint, scale) for column in reversed(found)]
        return plan


class LoadUnits:
    """Takes the load from the chosen axis. A table or a bare number holds that axis alone."""

    def __init__(self, name: str, config: Config) -> None:
        own = config.input(name)
        self._axis = f"f{own.axis[-1]}"
        self._scale = _SI[own.unit] * (-1 if own.axis.startswith("-") else 1)
        self._has_unit = bool(own.unit)

    def plan(self, columns: tuple[str, ...]) -> tuple[int, float, bool]:
        """The load's column and its scale, and whether it is then still in counts."""
        column = columns.index(self._axis) if self._axis in columns else 0
        return column, self._scale, columns[column] == "counts" and not self._has_unit
