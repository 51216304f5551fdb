"""From each stream's values on the grid to its columns of the frames.

The checks in here run at fixed numbers of the tick, so they do not depend on how ticks are cut.
"""

import math
from operator import mul

from gait_perception.core.blocks import PERIOD_S
from gait_perception.core.samples import GRAVITY
from gait_perception.core.topics import LEG_JOINTS
from gait_perception.sensors import inertial, insoles
from gait_perception.sensors.findings import Effect
from gait_perception.sensors.grid import Ticks, Values
from gait_perception.sensors.health import Health
from gait_perception.sensors.units import ALL_JOINTS
from gait_perception.signals.attitude import Attitude
from gait_perception.signals.encoders import Speed
from gait_perception.signals.orientation import up_of
from gait_perception.signals.segments import IMU_COLUMNS

_WINDOW_TICKS = round(inertial.WINDOW_S / PERIOD_S)
_THINNING = 2
_BRIDGED_TICKS = 25
"""An IMU that returns so soon keeps its attitude."""
_ALIGNED = math.cos(0.4)
_NO_IMU = (math.nan,) * len(IMU_COLUMNS)
_NO_ANGLES = (math.nan,) * len(ALL_JOINTS)
_NO_LOAD = (math.nan,)


class ImuChannel:
    """Gives `IMU_COLUMNS`: the up vector is the IMU's own if that is sound, or else estimated."""

    def __init__(self, health: Health) -> None:
        self._name = health.name
        self.checks = inertial.InertialChecks(health)
        self._window: list[Values] = []
        self._attitude = Attitude(PERIOD_S)
        self._filtered: tuple[float, Values] = (-math.inf, ())
        """The last tick that the filter took, and its values."""
        self._started = False

    def rows(self, ticks: Ticks, count: int) -> list[Values]:
        """Its columns at these ticks, before which there were `count`."""
        checks = self.checks
        rows: list[Values] = []
        if not ticks.continues:
            self._window, self._filtered = [], (-math.inf, ())
        for index, values in enumerate(ticks.values[self._name]):
            count += 1
            if values is not None:
                if not self._started:
                    self._started = True
                    checks.start(ticks.times[index][2], values)
                self._window.append(values)
            if not count % _WINDOW_TICKS:
                if len(self._window) > _WINDOW_TICKS // 2:
                    window, now = self._window[1::_THINNING], ticks.times[index][2]
                    self._realign(checks.update(now, window, _THINNING * PERIOD_S))
                self._window = []
            if values is None or checks.rejected:
                rows.append(_NO_IMU)
                continue
            if checks.bias:
                values = checks.corrected(values)
            if values[6] == values[6] and not checks.ignores_orientation:
                rows.append(values)
                continue
            if count - self._filtered[0] != 1:
                self._bridge(count, values)
            self._filtered = count, values
            rows.append(self._attitude.row(values))
        return rows

    def _realign(self, window: inertial.Window) -> None:
        """An attitude that is far from gravity at rest would take seconds to recover by itself."""
        if window.is_still and abs(window.force / GRAVITY - 1) < 0.1:
            upward = up_of(self._attitude.orientation)
            if sum(map(mul, upward, window.accel)) < _ALIGNED * window.force:
                self._attitude = Attitude(PERIOD_S)

    def _bridge(self, count: int, values: Values) -> None:
        then, before = self._filtered
        if count - then > _BRIDGED_TICKS:
            self._attitude = Attitude(PERIOD_S)
            return
        between = [(old + new) / 2 for old, new in zip(before, values, strict=True)]
        for _ in range(int(count - then) - 1):
            self._attitude.row(between)


class JointChannel:
    """Gives each leg joint's angle and rate, and then the angles of `EXTRA_JOINTS`.

    A driver's own velocities are not read, since those that have none often send zeros.
    """

    def __init__(self, health: Health) -> None:
        self._name = health.name
        self._speeds: list[Speed | None] = [None] * len(LEG_JOINTS)

    def rows(self, ticks: Ticks, count: int) -> list[Values]:
        """Its columns at these ticks."""
        if not ticks.continues:
            self._speeds = [None] * len(LEG_JOINTS)
        speeds = self._speeds
        rows: list[Values] = []
        for values in ticks.values[self._name]:
            angles = values or _NO_ANGLES
            row: list[float] = []
            for index, speed in enumerate(speeds):
                if (angle := angles[index]) != angle:
                    speeds[index] = None
                    row += angle, angle
                    continue
                if speed is None:
                    speed = speeds[index] = Speed(PERIOD_S, angle)
                row += angle, speed.step(angle)
            row += angles[len(LEG_JOINTS) :]
            rows.append(row)
        return rows


class InsoleChannel:
    """Gives both loads above their zeros, and then for each whether it is degraded."""

    def __init__(self, left: Health, right: Health) -> None:
        self._names = left.name, right.name
        self._pair = insoles.InsolePair(left, right)

    def rows(self, ticks: Ticks, count: int) -> list[Values]:
        """Its columns at these ticks, before which there were `count`."""
        if not ticks.continues:
            self._pair.restart()
        absent = [None] * len(ticks.times)
        rows: list[Values] = []
        left, right = self._pair.feet
        streams = (ticks.values.get(name, absent) for name in self._names)
        for (time, _, steady), on_left, on_right in zip(ticks.times, *streams, strict=True):
            readings = (on_left or _NO_LOAD)[0], (on_right or _NO_LOAD)[0]
            count += 1
            if not count % insoles.EVERY_TICKS:
                self._pair.update(steady, time, readings)
            rows.append(
                (
                    math.nan if left.effect is Effect.REJECTED else readings[0] - left.zero.level,
                    math.nan if right.effect is Effect.REJECTED else readings[1] - right.zero.level,
                    left.effect is Effect.DEGRADED,
                    right.effect is Effect.DEGRADED,
                )
            )
        return rows
