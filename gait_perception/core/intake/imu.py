"""Checks and calibration of an IMU."""

import math

from gait_perception.core.config import Config
from gait_perception.core.intake.gate import Gate, Suspicion
from gait_perception.core.rotations import inverse, multiply, rotate
from gait_perception.core.samples import GRAVITY, Imu, Sample

_FASTEST_RAD_S = {"shank": 22.0, "foot": 32.0}
_FASTEST_ELSEWHERE_RAD_S = 16.0
"""Well above walking and stairs, and well below the same motion in degrees a second."""
_SUSTAINED_SHARE = 0.35
"""Of that speed, the most that a body keeps up for a quarter of a second."""
_HARDEST_M_S2 = 600.0
_REPEAT_S = 0.025
"""Loggers repeat a slower sensor's newest sample; for this long that is no fault."""
_PINNED_S = 0.05
_USABLE_RANGE_RAD_S = 3.5
"""The models learnt from gyros that clip at 4.4 rad/s; a much narrower range hides the swing."""
_QUICK_S, _SLOW_S = 0.25, 2.0


class ImuGate(Gate):
    """Converts units, turns to the segment's axes, and withholds an IMU that cannot be right."""

    def __init__(self, name: str, config: Config) -> None:
        super().__init__(name)
        self._gyro_scale = math.radians(1) if config.settings.gyro_unit == "deg/s" else 1.0
        self._accel_scale = GRAVITY if config.settings.accel_unit == "g" else 1.0
        self._calibration = config.calibration.imus.get(name)
        self._converts = bool(self._calibration) or (self._gyro_scale, self._accel_scale) != (1, 1)
        segment = name.replace("_", "/").rsplit("/", 1)[-1]
        self._fastest = _FASTEST_RAD_S.get(segment, _FASTEST_ELSEWHERE_RAD_S)
        self._upright = segment in ("trunk", "thigh", "shank")
        self.restart()

    def restart(self) -> None:
        self._previous: Imu | None = None
        self._count = 0
        self._started = self._pitch_rate_changed = math.nan
        self._speed = self._force = self._up = self._slow_up = 0.0
        self._too_fast, self._clipped = Suspicion(), Suspicion()

    def check(self, sample: Sample) -> Sample | None:
        assert isinstance(sample, Imu)
        if not self.in_order(sample.time):
            return None
        if not math.isfinite(sum(sample.gyro) + sum(sample.accel)):
            self.refuse("holds NaN or infinite values")
            return None
        imu = self._converted(sample)
        previous = self._previous
        if previous is not None and imu.gyro == previous.gyro and imu.accel == previous.accel:
            # Only a simulated sensor at rest repeats itself, and its gyro then reads exactly zero.
            if imu.time - previous.time > _REPEAT_S and any(sample.gyro):
                self.refuse("frozen: its values do not change")
                return None
            if any(sample.gyro):
                self._pitch_rate_changed = imu.time
            else:
                self._previous = imu
        else:
            self._previous = imu
        if fault := self._implausible(imu, previous or imu):
            self.refuse(fault)
            return None
        return imu

    def _converted(self, imu: Imu) -> Imu:
        gyro, accel, orientation = imu.gyro, imu.accel, imu.orientation
        if orientation is not None and not 0.9 < math.hypot(*orientation) < 1.1:
            orientation = None
        if orientation is not None and not any(accel):
            accel = rotate(inverse(orientation), (0.0, 0.0, GRAVITY / self._accel_scale))
        if self._converts:
            g, a = self._gyro_scale, self._accel_scale
            gyro = gyro[0] * g, gyro[1] * g, gyro[2] * g
            accel = accel[0] * a, accel[1] * a, accel[2] * a
        if self._calibration is not None:
            turn, bias = self._calibration.rotation, self._calibration.gyro_bias
            gyro = rotate(turn, (gyro[0] - bias[0], gyro[1] - bias[1], gyro[2] - bias[2]))
            accel = rotate(turn, accel)
            orientation = orientation and multiply(orientation, inverse(turn))
        return Imu(imu.time, gyro, accel, orientation)

    def _implausible(self, imu: Imu, previous: Imu) -> str:
        force = math.hypot(*imu.accel)
        if force > _HARDEST_M_S2:
            return "acceleration far beyond walking; it must be in m/s^2"
        speed = math.hypot(*imu.gyro) / self._fastest
        self._average(imu, force, speed, imu.time - previous.time)
        if self._too_fast.holds(imu.time, speed > 1) or self._speed > _SUSTAINED_SHARE:
            return "turns too fast for rad/s; if it sends degrees, set gyro_unit: deg/s"
        if self._force < 0.35 * GRAVITY:
            return "gravity is missing from its acceleration; if it sends g, set accel_unit: g"
        if self._force > 6 * GRAVITY:
            return "acceleration far above gravity; check accel_unit"
        if imu.time - self._started > 0.2:
            if self._up < -0.3 * GRAVITY:
                return "upside down; set its mounting, or calibrate"
            if self._upright and max(self._up, self._slow_up) < 0.2 * GRAVITY:
                return "its z axis is not up; set its mounting, or calibrate"
        return self._saturation(imu, previous)

    def _average(self, imu: Imu, force: float, speed: float, step_s: float) -> None:
        """Running means at first, so that they are right from the start; exponential later."""
        self._count += 1
        if self._count == 1:
            self._started = imu.time
        quick = max(1 / self._count, min(step_s / _QUICK_S, 0.5))
        slow = max(1 / self._count, min(step_s / _SLOW_S, 0.5))
        up = imu.accel[2] * min(1.0, GRAVITY / (force or GRAVITY))  # an impact counts as 1 g
        self._speed += min(max(step_s / _QUICK_S, quick / 4), 0.5) * (min(speed, 1.0) - self._speed)
        self._force += quick * (force - self._force)
        self._up += quick * (up - self._up)
        self._slow_up += slow * (up - self._slow_up)

    def _saturation(self, imu: Imu, previous: Imu) -> str:
        rate = abs(imu.gyro[1])
        if imu.gyro[1] != previous.gyro[1] or rate < 0.5 or imu is previous:
            self._pitch_rate_changed = imu.time
        pinned_s = imu.time - self._pitch_rate_changed
        if pinned_s > _PINNED_S:
            self.note(f"the gyro saturates at {rate:.1f} rad/s; choose a wider range")
        unusable = pinned_s > (_PINNED_S if rate < _USABLE_RANGE_RAD_S else 0.5)
        if self._clipped.holds(imu.time, unusable):
            return "the gyro is saturated; choose a range of 500 deg/s or more"
        return ""
