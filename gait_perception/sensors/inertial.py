"""Whether an IMU's gyro, accelerometer and orientation tell of one motion, under gravity.

Each check looks at the last fifth of a second, and gives evidence for or against one finding.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from gait_perception.core.samples import GRAVITY, Vector
from gait_perception.sensors import limits
from gait_perception.sensors.findings import Effect, Finding
from gait_perception.sensors.health import Debouncers, Health

WINDOW_S = 0.2
_STILL_RAD_S = {"thigh": 0.15, "shank": 0.2, "foot": 0.25, "trunk": 0.06, "imu": 0.06}
_SHAKE_M_S2 = {"thigh": 0.3, "shank": 0.3, "foot": 0.3, "trunk": 0.6, "imu": 0.9}
"""How much a leg may shake without turning; and a trunk, which a stiff frame may hold level."""
_VEHICLE_M_S2 = 2.0
"""The same for a gyro that has been seen to work: more than a road shakes its passengers."""
_LEAST_BIAS_RAD_S, _SWAY_RAD_S, _SWAY_M_S2, _BIAS_WINDOWS = 0.12, 0.06, 0.3, 4


class Window(NamedTuple):
    """An IMU's readings over `WINDOW_S`."""

    gyro: Vector
    accel: Vector
    """Their means."""
    speed: float
    force: float
    """The mean lengths of each."""
    fastest: float
    shake: float
    """The mean distance of the acceleration along z from its mean."""

    @property
    def is_still(self) -> bool:
        """Whether its acceleration is gravity's alone, near enough."""
        return self.fastest < 0.5 and self.shake < 1

    @classmethod
    def of(cls, rows: Sequence[Sequence[float]]) -> "Window":
        """From rows that begin with the gyro and the acceleration."""
        gx, gy, gz, ax, ay, az, *_ = zip(*rows, strict=True)
        n, speeds = len(rows), list(map(math.hypot, gx, gy, gz))
        accel = sum(ax) / n, sum(ay) / n, sum(az) / n
        shake = sum([abs(each - accel[2]) for each in az]) / n
        force = sum(map(math.hypot, ax, ay, az)) / n
        gyro = sum(gx) / n, sum(gy) / n, sum(gz) / n
        return cls(gyro, accel, sum(speeds) / n, force, max(speeds), shake)


def unit_evidence(part: str, window: Window) -> tuple[Finding, float] | None:
    """That its gyro or its accelerometer is not in SI units, if there is any."""
    if window.speed > limits.FASTEST_TURN_RAD_S[part] / 2:
        return Finding.GYRO_UNIT, 0.6
    if window.force < 0.35 * GRAVITY:
        return Finding.NO_GRAVITY, 1.0 if window.shake < 0.5 else 0.4
    return (Finding.ACCEL_TOO_HIGH, 0.7) if window.force > 6 * GRAVITY else None


def posture(part: str, window: Window) -> tuple[float, float]:
    """Evidence that it is upside down, and that it is on its side.

    A level thigh is a seat, and a level trunk a stoop. A camera or a crutch may point anywhere.
    A shank or foot swings up to level, and outweighs gravity, so what moves fast tells little.
    """
    forward, left, up = window.accel
    moving = 0.3 if part in ("shank", "foot") else 0.6
    weight = 1.0 if window.is_still else moving
    if up > 0.35 * window.force:
        return -1.0, -1.0
    if -up > max(math.hypot(forward, left), 0.3 * window.force):
        return weight, -weight
    seated = part == "thigh" and forward > abs(left)
    stooped = part == "trunk" and -forward > abs(left)
    level = up < 0.25 * window.force and not (seated or stooped or part == "imu")
    return 0.0, weight if level else 0.0


def orientation_error(rows: Sequence[Sequence[float]], window: Window, step_s: float) -> float:
    """Evidence that the up vector in columns 6 to 8 contradicts gravity, or the gyro."""
    x, y, z = first = rows[0][6:9]
    for p, q, r, _, _, _, u, v, w, *_ in rows[1:]:
        x += (v * r - w * q) * step_s
        y += (w * p - u * r) * step_s
        z += (u * q - v * p) * step_s
    if math.dist((x, y, z), rows[-1][6:9]) > 0.15 + 0.05 * window.fastest:
        return 0.6
    middle = rows[len(rows) // 2][6:9] if rows[1:] else first
    along = sum(a * b for a, b in zip(window.accel, middle, strict=True))
    cosine = along / (math.hypot(*window.accel) or 1.0)
    if window.fastest > 1.5 or not 0.7 < window.force / GRAVITY < 1.3:
        return 0.0
    return 1.0 if cosine < 0.3 else 0.3 if cosine < 0.9 else -0.05 if cosine >= 0.9 else 0.0


class InertialChecks:
    """Runs the checks on one IMU, and keeps what is to be done about them."""

    def __init__(self, health: Health) -> None:
        self._part = limits.part_of(health.name)
        self._debouncers = Debouncers(health)
        self.rejected = self.ignores_orientation = False
        self.bias: Vector | None = None
        self._has_turned = False
        self._steady: list[Window] = []
        """The last windows, for as long as nothing changed in them."""

    def start(self, now: float, row: Sequence[float]) -> None:
        """Judge the orientation in the very first reading, which would otherwise be trusted."""
        if not math.isnan(row[6]):
            error = orientation_error([row], Window.of([row]), 0.0)
            self._debouncers.weigh(now, Finding.BAD_ORIENTATION, error)
            self.ignores_orientation = self._debouncers.holds(now, Finding.BAD_ORIENTATION)

    def update(self, now: float, rows: Sequence[Sequence[float]], step_s: float) -> Window:
        """Take the last `WINDOW_S` of readings, `step_s` apart."""
        window, debouncers, part = Window.of(rows), self._debouncers, self._part
        if wrong_unit := unit_evidence(part, window):
            debouncers.weigh(now, *wrong_unit)
        else:
            upside_down, on_its_side = posture(part, window)
            debouncers.weigh(now, Finding.UPSIDE_DOWN, upside_down)
            debouncers.weigh(now, Finding.NOT_UPRIGHT, on_its_side)
            debouncers.weigh(now, Finding.GYRO_DEAD, self._dead_gyro(window))
        if len(rows) > 2 and window.shake < 1e-9 and window.speed > 1.0:
            debouncers.weigh(now, Finding.ACCEL_FROZEN, 1.0)
        if not math.isnan(rows[0][6] + rows[-1][6]):
            debouncers.weigh(now, Finding.BAD_ORIENTATION, orientation_error(rows, window, step_s))
        self._follow_bias(window)
        if self.bias:
            debouncers.weigh(now, Finding.GYRO_BIAS, 1.0)
        self.rejected = debouncers.effect(now) is Effect.REJECTED
        self.ignores_orientation = debouncers.holds(now, Finding.BAD_ORIENTATION)
        return window

    def _dead_gyro(self, window: Window) -> float:
        """A segment cannot shake as in a step without turning."""
        still_rad_s = _STILL_RAD_S[self._part]
        if window.fastest > still_rad_s:
            # A gyro with a fraction of its gain shows a little, in the fastest of swings.
            turned = window.fastest > 3 * still_rad_s
            self._has_turned |= turned
            return -0.2 if self.rejected and not turned else -1.0
        proven = self._has_turned and window.fastest > 0
        excess = window.shake - (_VEHICLE_M_S2 if proven else _SHAKE_M_S2[self._part])
        return min(excess, 0.6) if excess > 0 else 0.0

    def _follow_bias(self, window: Window) -> None:
        """While gravity stands still, a steady turn about a level axis is not real."""
        first = self._steady[0] if self._steady else window
        if (
            window.shake > _SWAY_M_S2
            or math.dist(window.gyro, first.gyro) > _SWAY_RAD_S
            or math.dist(window.accel, first.accel) > _SWAY_M_S2
            or not window.shake > 0
        ):
            self._steady = []
            return
        self._steady.append(window)
        if len(self._steady) == _BIAS_WINDOWS:
            rates = zip(*(each.gyro for each in self._steady), strict=True)
            x, y, z = (sum(rate) / _BIAS_WINDOWS for rate in rates)
            upward = (
                x * window.accel[0] + y * window.accel[1] + z * window.accel[2]
            ) / window.force
            level = math.sqrt(max(x * x + y * y + z * z - upward**2, 0.0))
            self.bias, self._steady = (x, y, z) if level > _LEAST_BIAS_RAD_S else None, []

    def corrected(self, row: Sequence[float]) -> Sequence[float]:
        """A reading without the gyro's bias."""
        if not (bias := self.bias):
            return row
        return row[0] - bias[0], row[1] - bias[1], row[2] - bias[2], *row[3:]
