"""The encoders' samples: gathered by name, calibrated, and checked for range and flat lines."""

import math
from collections.abc import Sequence
from functools import lru_cache

from gait_perception.core.topics import LEG_JOINTS
from gait_perception.sensors import limits
from gait_perception.sensors.findings import Effect, Finding
from gait_perception.sensors.grid import Reading
from gait_perception.sensors.health import Debouncers, Health
from gait_perception.sensors.inputs import Input, Sent
from gait_perception.sensors.units import ALL_JOINTS, JointUnits
from gait_perception.settings.calibration import JointCalibration
from gait_perception.settings.config import Config

_FRESH_S = 0.06
_NO_ANGLES = [math.nan] * len(ALL_JOINTS)
_LEGS = (1 << len(LEG_JOINTS)) - 1
_ABRUPT_RAD = 0.04
"""Several counts of the coarsest encoder."""
_COARSEST_RAD, _FINE_RAD = math.radians(1.05), 0.002
"""An encoder is taken to be this coarse until it shows. Even a locked joint gives by the finer."""
_STOPPING_RAD_S, _BRAKING_RAD_S2 = 0.4, 30.0
"""No joint goes from this speed to a perfect standstill between two samples."""
_REPEAT_COUNTS = 6
"""As a joint turns back it rests on one count for up to five times as long as on the one before."""
_LOCKED_RAD = 0.35
"""A knee's end stop, and an orthosis's lock, are nearer to straight than this."""
_SWING_RAD = 0.3
_TURNED_S = 0.8


class _Encoder:
    """One hip or knee: what it can read, and how it came to read what it does."""

    def __init__(self, index: int, health: Health) -> None:
        self.index = index
        self.is_knee = LEG_JOINTS[index].endswith("knee")
        self.lowest, self.highest = limits.JOINT_RANGE_RAD[limits.part_of(LEG_JOINTS[index])]
        self.debouncers = Debouncers(health, LEG_JOINTS[index])
        self.angle, self.step, self.step_before = math.nan, 0.0, 0.0
        self.changes, self.count = 0, _COARSEST_RAD
        """How often it has changed, and by how little."""
        self.changed_at = self.changed_before = self.turned_at = self.wrong_at = -math.inf
        self.others: Sequence[float] = _NO_ANGLES
        """Every joint's angle when this one last changed."""

    def is_possible(self, now: float, angle: float, step: float, took_s: float) -> bool:
        """Whether a joint could have come to read this. If not, that is evidence of a fault."""
        leaps = abs(step) > limits.FASTEST_JOINT_RAD_S * max(took_s, 0.01)
        if self.lowest < angle < self.highest and not leaps:
            return True
        if now - self.turned_at < _TURNED_S:
            finding = Finding.JOINT_UNIT
        elif self.is_knee and -self.highest < angle < self.lowest and not leaps:
            finding = Finding.JOINT_REVERSED
        else:
            finding = Finding.JOINT_RANGE
        self.debouncers.weigh(now, finding, limits.STRIKE if self.changes > limits.PROBATION else 1)
        self.wrong_at = now
        return False

    def is_frozen(self, time: float, angles: Sequence[float]) -> bool:
        """Whether a reading that repeats is stuck, and not merely at rest.

        A straight knee may rest on its end stop, and a robot holds a joint within a coarse count.
        """
        if self.is_knee and self.angle < _LOCKED_RAD:
            hip = self.index - 1
            return self.count < _FINE_RAD and angles[hip] - self.others[hip] > _SWING_RAD
        if self.count < _FINE_RAD and self.angle < limits.SEATED_RAD:
            moves = (abs(a - b) for a, b in zip(angles[:4], self.others, strict=False))
            if any(move > _SWING_RAD for move in moves):
                return True
        # Over at least 10 ms, or one count of a coarse, fast encoder would look like a kick.
        took_s = max(self.changed_at - self.changed_before, 0.01)
        hidden_rad_s = 2.4 * math.sqrt(self.count * _BRAKING_RAD_S2 / 2)
        return (
            self.step * self.step_before > 0
            and time - self.changed_at > _REPEAT_COUNTS * took_s
            and (abs(self.step) - self.count) / took_s > _STOPPING_RAD_S + hidden_rad_s
        )


class JointInput(Input):
    """Gives `ALL_JOINTS` in radians of flexion. A joint that cannot be right is NaN."""

    def __init__(self, name: str, config: Config) -> None:
        super().__init__(name, on_body=True)
        self._units, self._calibration = JointUnits(config), config.calibration
        self._plan = lru_cache(maxsize=32)(self._plan_for)
        self._encoders = [_Encoder(index, self) for index in range(len(LEG_JOINTS))]
        self._debouncers = Debouncers(self)
        self._angles, self._heard_at = _NO_ANGLES, [-math.inf] * len(ALL_JOINTS)
        self._alive = self._awaited = 0
        """The joints that are being sent, and those that the next sample waits for, as bits."""
        self._whole_at = self._previous = self._changed_at = -math.inf

    def _plan_for(self, columns: tuple[str, ...]) -> list[tuple[int, int, float, float]]:
        """For each joint: its column, its place in `ALL_JOINTS`, its scale and its offset."""
        plan = []
        for column, joint, scale in self._units.plan(columns):
            fix = self._calibration.joints.get(joint, JointCalibration())
            place = ALL_JOINTS.index(self._calibration.across(joint))
            plan.append((column, place, fix.sign * scale, -fix.sign * fix.zero))
        return plan

    def translate(self, samples: list[Sent]) -> list[Sent]:
        plan, whole = self._plan(self.columns), []
        for stamp, arrival, steady, values in samples:
            angles, sent = _NO_ANGLES.copy(), 0
            for column, place, scale, offset in plan:
                if -math.inf < (value := values[column]) < math.inf:
                    angles[place] = value * scale + offset
                    sent |= 1 << place
            if 0.0 in values and self._are_stray_zeros(steady, values, angles):
                self.dropped += 1
            elif sent == self._alive == self._awaited and sent & _LEGS:
                self._angles, self._whole_at = angles, steady
                whole.append((stamp, arrival, steady, angles))
            elif self._gather(steady, angles, sent):
                whole.append((stamp, arrival, steady, self._angles))
        return whole

    def _are_stray_zeros(self, now: float, values: Sequence[float], angles: list[float]) -> bool:
        """Whether a message of nothing but zeros interrupts others, as a second publisher's do."""
        zeros = [value == 0 for value in values if not math.isnan(value)]
        if len(zeros) < 2 or not all(zeros):
            return False
        leaps = (abs(a - b) > _ABRUPT_RAD for a, b in zip(angles, self._angles, strict=True))
        if not any(leaps):
            return False
        self.report(now, Finding.ZEROS)
        return True

    def _gather(self, now: float, angles: list[float], sent: int) -> bool:
        """Join a message that holds only some joints to the last; whether all are now renewed."""
        joined, alive = _NO_ANGLES.copy(), 0
        for place, name in enumerate(ALL_JOINTS):
            bit = 1 << place
            if self._alive & bit:
                self._heard_at[place] = max(self._heard_at[place], self._whole_at)
            if sent & bit:
                self._heard_at[place] = now
            if now - self._heard_at[place] <= _FRESH_S:
                joined[place] = angles[place] if sent & bit else self._angles[place]
                alive |= bit
            elif self._alive & bit & _LEGS and now - self._heard_at[place] < 2 * _FRESH_S:
                self.report(now, Finding.JOINT_MISSING, name)
        joins = sent & ~self._alive and alive & ~sent
        self._awaited = alive if joins else self._awaited & alive & ~sent
        self._angles, self._alive = joined, alive
        if not alive & _LEGS:
            self.refuse(now, Finding.NO_LEG_JOINT)
        if self._awaited & _LEGS or not sent & _LEGS:
            return False
        self._awaited = alive
        return True

    def check(self, readings: list[Reading]) -> list[Reading]:
        sound = []
        for time, steady, given, link in readings:
            angles, largest, spike, usable = list(given), 0.0, False, False
            for encoder in self._encoders:
                if (angle := angles[encoder.index]) != angle:
                    continue
                if not -math.pi <= angle <= math.pi:
                    angle = angles[encoder.index] = self._unwound(encoder, steady, angle)
                step, possible = angle - encoder.angle, True
                if step:
                    size = abs(step)
                    if size > 0.4 or not encoder.lowest < angle < encoder.highest:
                        possible = encoder.is_possible(steady, angle, step, time - self._previous)
                    if 1e-7 < size < encoder.count:
                        encoder.count = size
                    if size > largest:
                        largest = size
                    encoder.angle, encoder.others = angle, given
                    encoder.changes += 1
                    encoder.step_before, encoder.step = encoder.step, step
                    encoder.changed_before, encoder.changed_at = encoder.changed_at, time
                else:
                    possible = encoder.is_possible(steady, angle, 0.0, 0.0)
                    if time - encoder.changed_at > limits.REPEAT_S and encoder.is_frozen(
                        time, given
                    ):
                        self._freeze(encoder, steady)
                if encoder.debouncers.pending and self._is_rejected(encoder, steady, bool(step)):
                    angles[encoder.index] = math.nan
                else:
                    usable, spike = True, spike or not possible
            if self._is_fast_enough(time, steady, largest) and usable and not spike:
                sound.append((time, steady, angles, link))
            else:
                self.dropped += 1
        return sound

    def _freeze(self, stuck: _Encoder, now: float) -> None:
        """If no joint has changed since this one stuck, it is their driver that hangs."""
        hangs = stuck.changed_at == self._changed_at
        for encoder in self._encoders if hangs else (stuck,):
            if not math.isnan(encoder.angle):
                encoder.debouncers.weigh(now, Finding.JOINT_FROZEN, 1.0)

    def _unwound(self, encoder: _Encoder, now: float, angle: float) -> float:
        """An angle without its whole turns. Degrees are beyond half a turn too, but then leap."""
        if now - encoder.turned_at > _TURNED_S:
            encoder.wrong_at = now
        encoder.turned_at = now
        if now - encoder.wrong_at > _TURNED_S:
            self.report(now, Finding.JOINT_TURNS, LEG_JOINTS[encoder.index])
        return math.remainder(angle, math.tau)

    @staticmethod
    def _is_rejected(encoder: _Encoder, now: float, moved: bool) -> bool:
        if moved:
            encoder.debouncers.weigh(now, Finding.JOINT_FROZEN, -1.0)
        if encoder.angle > _LOCKED_RAD:
            encoder.debouncers.weigh(now, Finding.JOINT_REVERSED, -1.0)
        return encoder.debouncers.effect(now) is Effect.REJECTED

    def _is_fast_enough(self, time: float, now: float, step: float) -> bool:
        debouncers, held_s, gap_s = self._debouncers, time - self._changed_at, time - self._previous
        if step:
            if held_s > limits.SLOWEST_S or debouncers.pending:
                limits.weigh_rate(debouncers, now, held_s, gap_s, step > _ABRUPT_RAD)
            self._changed_at = time
        self._previous = time
        return not debouncers.pending or debouncers.effect(now) is not Effect.REJECTED
