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
_SURVEY_PERIOD_S = 0.017
_NO_READING = (math.nan, math.nan, math.nan)
_TOO_HARD = "acceleration far beyond walking; it must be in m/s^2"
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
        self._changed = Imu(math.nan, _NO_READING, _NO_READING)
        self._survey = _Survey(self._fastest, self._upright)

    def check(self, sample: Sample) -> Sample | None:
        assert isinstance(sample, Imu)
        if not self.in_order(sample.time):
            return None
        imu = self._converted(sample) if self._converts or sample.orientation else sample
        speed, force = math.hypot(*imu.gyro), math.hypot(*imu.accel)
        fault, changed, survey = "", self._changed, self._survey
        # Only a simulated sensor at rest repeats itself, and its gyro then reads exactly zero.
        if imu.gyro != changed.gyro or imu.accel != changed.accel or not any(sample.gyro):
            self._changed = imu
        elif imu.time - changed.time > _REPEAT_S:
            fault = "frozen: its values do not change"
        if not (speed < math.inf and force < _HARDEST_M_S2):
            finite = math.isfinite(speed + force)
            fault = _TOO_HARD if finite else "holds NaN or infinite values"
        if not fault:
            if imu.time >= survey.due or speed > self._fastest:
                survey.take(imu, speed, force)
                if survey.clips_at:
                    self.note(f"the gyro saturates at {survey.clips_at:.1f} rad/s")
            fault = survey.fault
        if fault:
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


class _Survey:
    """What shows only over time: wrong units, a wrong mounting, saturation."""

    def __init__(self, fastest_rad_s: float, upright: bool) -> None:
        self._fastest, self._upright = fastest_rad_s, upright
        self.due = -math.inf
        self.fault = ""
        self.clips_at = 0.0
        self._count = 0
        self._started = self._time = self._pitch_rate = self._pitch_rate_changed = math.nan
        self._speed = self._force = self._up = self._slow_up = 0.0
        self._too_fast, self._clipped = Suspicion(), Suspicion()

    def take(self, imu: Imu, speed: float, force: float) -> None:
        """Look at one sample, given the sizes of its angular rate and acceleration."""
        self._average(imu, min(speed / self._fastest, 1.0), force)
        self.due = imu.time + _SURVEY_PERIOD_S
        settled = imu.time - self._started > 0.2
        saturated = self._saturated(imu)
        if self._too_fast.holds(imu.time, speed > self._fastest) or self._speed > _SUSTAINED_SHARE:
            self.fault = "turns too fast for rad/s; if it sends degrees, set gyro_unit: deg/s"
        elif self._force < 0.35 * GRAVITY:
            self.fault = (
                "gravity is missing from its acceleration; if it sends g, set accel_unit: g"
            )
        elif self._force > 6 * GRAVITY:
            self.fault = _TOO_HARD
        elif settled and self._up < -0.3 * GRAVITY:
            self.fault = "upside down; set its mounting, or calibrate"
        elif settled and self._upright and max(self._up, self._slow_up) < 0.2 * GRAVITY:
            self.fault = "its z axis is not up; set its mounting, or calibrate"
        elif saturated:
            self.fault = "the gyro is saturated; choose a range of 500 deg/s or more"
        else:
            self.fault = ""

    def _average(self, imu: Imu, speed: float, force: float) -> None:
        """Running means at first, so that they are right from the start; exponential later."""
        if not self._count:
            self._started = self._time = imu.time
        self._count += 1
        step_s, self._time = min(imu.time - self._time, _QUICK_S / 2), imu.time
        quick, slow = (
            max(1 / self._count, step_s / _QUICK_S),
            max(1 / self._count, step_s / _SLOW_S),
        )
        up = imu.accel[2] * GRAVITY / max(force, GRAVITY)  # an impact counts as 1 g
        self._speed += step_s / _QUICK_S * (speed - self._speed)
        self._force += quick * (force - self._force)
        self._up += quick * (up - self._up)
        self._slow_up += slow * (up - self._slow_up)

    def _saturated(self, imu: Imu) -> bool:
        rate = imu.gyro[1]
        if rate != self._pitch_rate or abs(rate) < 0.5:
            self._pitch_rate, self._pitch_rate_changed = rate, imu.time
        pinned_s = imu.time - self._pitch_rate_changed
        self.clips_at = abs(rate) if pinned_s > _PINNED_S else 0.0
        unusable = pinned_s > (_PINNED_S if abs(rate) < _USABLE_RANGE_RAD_S else 0.5)
        return self._clipped.holds(imu.time, unusable)
