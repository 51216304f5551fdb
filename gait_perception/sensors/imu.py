"""An IMU's samples: their range, flat lines and overflows, and their calibration."""

import math
from collections import deque
from collections.abc import Sequence

from gait_perception.sensors import limits
from gait_perception.sensors.findings import Effect, Finding
from gait_perception.sensors.grid import Reading
from gait_perception.sensors.health import Debouncers
from gait_perception.sensors.inputs import Input, Sent
from gait_perception.sensors.units import ImuUnits
from gait_perception.settings.config import Config
from gait_perception.signals.orientation import up_of
from gait_perception.signals.rotations import inverse, multiply, rotate

_NO_UP = (math.nan,) * 3
_AT_REST_S = 0.5
"""A coarse IMU whose gyro has a dead band may repeat itself for a while at rest."""
_LEAST_RANGE_RAD_S, _USABLE_RANGE_RAD_S = 0.8, 3.5
"""The models learnt from gyros that clip at 4.4 rad/s; a much narrower range hides the swing."""
_PINNED_S = 0.05
_LEAST_OVERFLOW_RAD_S = 2.6
_END_TO_END = 0.87
"""Of the way from one end of the readings to the other, what an overflow jumps at the least."""
_MOST_AT_THE_END = 4
"""A gyro that reads the end of its range more often clips there, and does not overflow."""


class ImuInput(Input):
    """Gives gyro and acceleration in the segment's axes, and then the up vector or NaN.

    Off the body, the orientation follows too.
    """

    def __init__(self, name: str, config: Config, on_body: bool) -> None:
        super().__init__(name, on_body)
        sent_as = config.calibration.across(name)
        self._units = ImuUnits(sent_as, config)
        self.calibration = config.calibration.imus.get(sent_as)
        self._fastest_rad_s = limits.FASTEST_TURN_RAD_S[limits.part_of(name)]
        self._debouncers = Debouncers(self)
        self._recent: deque[Sequence[float]] = deque([(math.nan,) * 10], 400)
        """Its last readings that differed, as sent."""
        self._changed_at = self._previous = self._unpinned_at = -math.inf

    def translate(self, samples: list[Sent]) -> list[Sent]:
        convert, whole = self._units.convert, []
        for sample in samples:
            values = convert(sample[2], sample[3])
            if values is sample[3]:
                whole.append(sample)
            elif isinstance(values, Finding):
                self.refuse(sample[2], values)
            elif values:
                whole.append((*sample[:3], values))
        return whole

    def check(self, readings: list[Reading]) -> list[Reading]:
        debouncers, recent, sound = self._debouncers, self._recent, []
        for time, steady, values, link in readings:
            gx, gy, gz, ax, ay, az, _, _, _, qw = values
            speed, force = math.hypot(gx, gy, gz), math.hypot(ax, ay, az)
            if not (speed < self._fastest_rad_s and 0 < force < limits.HARDEST_M_S2):
                self._out_of_range(steady, speed, force)
                continue
            before = recent[-1]
            if gx != before[0] and gy != before[1] and gz != before[2]:
                self._unpinned_at = time
            elif not self._is_alive(time, steady, values, speed):
                continue
            if gx != before[0] or gy != before[1] or values[:6] != before[:6]:
                jump = math.hypot(gx - before[0], gy - before[1], gz - before[2])
                if jump > _LEAST_OVERFLOW_RAD_S and jump > _END_TO_END * speed:
                    self._look_for_overflow(steady, values)
                if self.on_body and (
                    time - self._changed_at > limits.SLOWEST_S or debouncers.pending
                ):
                    held_s, gap_s = time - self._changed_at, time - self._previous
                    limits.weigh_rate(debouncers, steady, held_s, gap_s, speed > 0)
                recent.append(values)
                self._changed_at = time
            self._previous = time
            if debouncers.pending and debouncers.effect(steady) is Effect.REJECTED:
                self.dropped += 1
            elif self.calibration or qw == qw or not self.on_body:
                sound.append((time, steady, self._calibrated(values), link))
            else:
                sound.append((time, steady, values[:9], link))
        return sound

    def _out_of_range(self, now: float, speed: float, force: float) -> None:
        if not math.isfinite(speed + force):
            self.refuse(now, Finding.NOT_FINITE)
        elif not force:
            self.refuse(now, Finding.NO_GRAVITY if speed else Finding.ZEROS)
        else:
            finding = Finding.ACCEL_TOO_HIGH if force >= limits.HARDEST_M_S2 else Finding.GYRO_UNIT
            self._debouncers.weigh(now, finding, limits.STRIKE)
            self._debouncers.effect(now)
            self.dropped += 1

    def _is_alive(self, time: float, now: float, values: Sequence[float], speed: float) -> bool:
        """Judge a sample in which a gyro's axis repeats: all of it may, or that axis may clip."""
        before = self._recent[-1]
        if values[:6] == before[:6]:
            self._previous = time
            allowed_s = limits.REPEAT_S if speed else _AT_REST_S
            if len(self._recent) == 2 and not self.on_body:
                allowed_s = limits.START_UP_S
            if abs(time - self._changed_at) <= allowed_s:
                return True
            if self._debouncers.holds(now, Finding.TOO_SLOW):
                self.dropped += 1
            else:
                self.refuse(now, Finding.FROZEN)
            return False
        rate = max(abs(a) * (a == b) for a, b in zip(values[:3], before[:3], strict=True))
        if rate < _LEAST_RANGE_RAD_S:
            self._unpinned_at = time
        elif time - self._unpinned_at > _PINNED_S:
            if rate < _USABLE_RANGE_RAD_S:
                self._debouncers.weigh(now, Finding.GYRO_SATURATED, 0.15)
            else:
                self.report(now, Finding.GYRO_CLIPS, detail=f"{rate:.1f}")
        return True

    def _look_for_overflow(self, now: float, values: Sequence[float]) -> None:
        """Past the top of its range, a counter reads from the bottom."""
        before = self._recent[-1]
        jump = max(
            abs(values[0] - before[0]), abs(values[1] - before[1]), abs(values[2] - before[2])
        )
        if not jump > _LEAST_OVERFLOW_RAD_S:
            return
        widest = 0.0
        rates: list[float] = []
        for each in (values, *reversed(self._recent)):
            rates += map(abs, each[:3])
            if jump < 2 * _END_TO_END * (widest := max(widest, *rates[-3:])):
                return
        if sum(rate > 0.9995 * widest for rate in rates) <= _MOST_AT_THE_END:
            limit = str(round(math.degrees(widest) / 25) * 25)
            self._debouncers.weigh(now, Finding.GYRO_OVERFLOW, 0.6, limit)

    def _calibrated(self, values: Sequence[float]) -> Sequence[float]:
        gyro, accel, orientation = values[:3], values[3:6], values[6:]
        oriented = 0.9 < math.hypot(*orientation) < 1.1
        if self.calibration:
            turn, bias = self.calibration.rotation, self.calibration.gyro_bias
            gyro = rotate(turn, (gyro[0] - bias[0], gyro[1] - bias[1], gyro[2] - bias[2]))
            accel = rotate(turn, accel)
            if oriented:
                orientation = multiply(orientation, inverse(turn))
        up = up_of(orientation) if oriented else _NO_UP
        return (*gyro, *accel, *up) if self.on_body else (*gyro, *accel, *up, *orientation)
