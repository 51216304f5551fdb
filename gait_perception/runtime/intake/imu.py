"""Checks and calibration of an IMU."""

import math
from collections import deque

from gait_perception.core.samples import GRAVITY, Imu, Sample, Vector
from gait_perception.runtime.intake.gate import Effect, Finding, Gate, Suspicion
from gait_perception.runtime.intake.inertia import DEGREES, TOO_HARD, Inertia
from gait_perception.runtime.intake.legs import Legs
from gait_perception.runtime.intake.overflow import LEAST_JUMP_RAD_S, Overflow
from gait_perception.runtime.intake.setting_off import SettingOff
from gait_perception.runtime.intake.strokes import BLOCK_S
from gait_perception.settings.config import Config
from gait_perception.signals.rotations import inverse, multiply, rotate

_HARDEST_M_S2 = 600.0
_REPEAT_S = 0.045
"""Loggers repeat a slower sensor's newest sample; for this long that is no fault."""
_NO_READING = (math.nan, math.nan, math.nan)
_REMEMBERED = 400


class ImuGate(Gate):
    """Turns an IMU to its segment's axes, mends it, and withholds one that cannot be right.

    Each sample gets the few checks that cannot wait. The others look at a block of samples.
    """

    streams = True

    def __init__(self, name: str, config: Config, legs: Legs) -> None:
        super().__init__(name)
        self._calibration = config.calibration.imus.get(config.calibration.across(name))
        self._part = name.replace("_", "/").rsplit("/", 1)[-1]
        self.turned_rad = 0.0
        self._legs, self._limb = legs, legs.limbs.get(name)
        self.restart()

    def restart(self) -> None:
        self._changed = Imu(math.nan, _NO_READING, _NO_READING)
        self._gyros: deque[Vector] = deque([(0.0, 0.0, 0.0)], _REMEMBERED)
        self._overflow = Overflow()
        self._inertia = Inertia(self._part, self._legs.walk)
        self._too_fast = Suspicion()
        self._block: list[Imu] = []
        self._due = -math.inf
        self._fault = ""
        if self._limb:
            self._limb.restart()
            self._setting_off = SettingOff(self._part)

    def check(self, sample: Sample) -> Sample | None:
        assert isinstance(sample, Imu)
        if not self.in_order(sample.time):
            return None
        gyro, gyros, imu = sample.gyro, self._gyros, sample
        speed, force = math.hypot(*gyro), math.hypot(*sample.accel)
        change = math.dist(gyro, gyros[-1])
        if 0 < change < LEAST_JUMP_RAD_S and force < _HARDEST_M_S2 and not self._overflow.active:
            self._changed = sample
        elif fault := self._unreadable(sample, speed, force):
            self.refuse(fault)
            return None
        else:
            imu = self._unwrapped(sample, change)
        gyros.append(gyro)
        if self._calibration or imu.orientation:
            imu = self._converted(imu)
        self._block.append(imu)
        too_fast = speed > self._inertia.fastest_rad_s
        if self.time >= self._due or too_fast:
            self._survey(too_fast)
        if self._fault:
            self.refuse(self._fault)
            return None
        inertia = self._inertia
        if inertia.bias or (imu.orientation and inertia.ignores_orientation):
            return inertia.mended(imu)
        return imu

    def _unreadable(self, imu: Imu, speed: float, force: float) -> str:
        changed = self._changed
        if not (speed < math.inf and force < _HARDEST_M_S2):
            return TOO_HARD if math.isfinite(speed + force) else "holds NaN or infinite values"
        # Only a simulated sensor at rest repeats itself, and its gyro then reads exactly zero.
        if imu.gyro != changed.gyro or imu.accel != changed.accel or not speed:
            self._changed = imu
        elif imu.time - changed.time > _REPEAT_S:
            return "frozen: its values do not change"
        return ""

    def _unwrapped(self, imu: Imu, change: float) -> Imu:
        gyro, overflow = imu.gyro, self._overflow
        if overflow.active or change > LEAST_JUMP_RAD_S:
            gyro = overflow.unwrapped(self.time, gyro, self._gyros)
        return imu if gyro is imu.gyro else Imu(imu.time, gyro, imu.accel, imu.orientation)

    def _converted(self, imu: Imu) -> Imu:
        gyro, accel, orientation = imu.gyro, imu.accel, imu.orientation
        if orientation is not None and not 0.9 < math.hypot(*orientation) < 1.1:
            orientation = None
        if orientation is not None and not any(accel):
            accel = rotate(inverse(orientation), (0.0, 0.0, GRAVITY))
        if self._calibration is not None:
            turn, bias = self._calibration.rotation, self._calibration.gyro_bias
            gyro = rotate(turn, (gyro[0] - bias[0], gyro[1] - bias[1], gyro[2] - bias[2]))
            accel = rotate(turn, accel)
            orientation = orientation and multiply(orientation, inverse(turn))
        return Imu(imu.time, gyro, accel, orientation)

    def _survey(self, too_fast: bool) -> None:
        time, inertia = self.time, self._inertia
        self._due = time + BLOCK_S
        findings = inertia.take(time, self._block)
        self._block = []
        self.turned_rad += inertia.turn
        if self._too_fast.holds(time, too_fast):
            findings = [Finding(DEGREES, Effect.WITHHELD)]
        elif self._overflow.active:
            # What else looks doubtful then comes of the overflows that were not put right.
            text, effect = self._overflow.finding()
            doubted = [each for each in findings if each.effect is Effect.DOUBTED]
            others = [each for each in findings if each not in doubted]
            findings = [Finding(text, max(effect, Effect.DOUBTED) if doubted else effect), *others]
        limb = self._limb
        if limb and not (findings and findings[0].effect is Effect.WITHHELD):
            if not limb.proven and (
                text := self._setting_off.doubt(inertia.step_s, *inertia.means)
            ):
                limb.suspect(text, time)
            findings += limb.take(time, inertia.step_s, inertia.turn, inertia.resting)
        elif self._part == "trunk" and inertia.shakes and not findings:
            self._legs.shaken_s += inertia.step_s
        self._fault = self.reason_to_withhold(findings)
