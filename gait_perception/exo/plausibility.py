"""Faults that show only in how the legs move together: noise, stuck encoders, wrong postures."""

import math
from collections.abc import Sequence

from gait_perception.core.topics import LEG_JOINTS, SIDES
from gait_perception.exo.features import PERIOD_S
from gait_perception.exo.sensors import Reading

NOISE = "the signals look like noise, not like a person's motion; check the sensors"
_HOLD_S = 0.5
_JITTER_SHARE = 0.06
_MOST_JITTER_RAD_S = {"imus": 0.3, "joints": 8.0}
"""By sensor set: differencing makes the rates of even a good encoder rough."""
_FIRST_FRAMES = 20
_REVERSED_S = 6.0
"""A knee with the wrong sign shows it only in swing, and strides may be this far apart."""
_SITTING_RAD = 1.25
_STEEPEST_RAD = 2.3
_OVERSTRETCHED_RAD = -0.6
_STUCK_S = 0.12
_SPEED_SHARE = 0.2
_ABRUPT_RAD_S = 0.6
_ALL_ABRUPT_RAD_S = 0.2
_END_STOP_RAD = 0.1
_STEP_RAD = 0.6


class _Encoder:
    """Since when a joint has read exactly the same, and what went on before and meanwhile."""

    def __init__(self) -> None:
        self.still_s = self.speed = 0.0
        self.stuck = False
        self.angles: Sequence[float] = ()
        """The frame in which it last changed."""


class Plausibility:
    """Judges each frame. A fault is held for half a second after it was last seen."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Forget the past."""
        self._frames = 0
        self._jitter = 0.0
        self._rates: Sequence[float] = ()
        self._steps = [0.0] * 4
        self._encoders = [_Encoder() for _ in LEG_JOINTS]
        self._reversed_until = dict.fromkeys(SIDES, -math.inf)
        self._fault, self._until = "", -math.inf

    def fault(self, reading: Reading, motion: Sequence[float]) -> str:
        """What is wrong, given a frame and the fields of `exo/features`; empty if nothing is."""
        self._follow_jitter((motion[2], motion[3], motion[6], motion[7]))
        fault = ""
        if reading.sensors.joints:
            fault = self._stuck(reading) or self._reversed(reading)
        if self._jitter > _MOST_JITTER_RAD_S[reading.sensors.name]:
            if self._frames < _FIRST_FRAMES:
                return NOISE  # not held: it may be a start amid an impact
            fault = NOISE
        if fault := fault or _posture(reading, motion):
            self._fault, self._until = fault, reading.time + _HOLD_S
        return self._fault if reading.time < self._until else ""

    def _follow_jitter(self, rates: Sequence[float]) -> None:
        """How much the rates keep reversing their trend, as an impact makes them do but briefly."""
        steps = [now - before for now, before in zip(rates, self._rates or rates, strict=True)]
        pairs = zip(steps, self._steps, strict=True)
        reversal = sum(min(abs(a), abs(b)) for a, b in pairs if a * b < 0) / len(rates)
        self._rates, self._steps = rates, steps
        self._frames += 1
        self._jitter += max(_JITTER_SHARE, 1 / max(self._frames - 2, 1)) * (reversal - self._jitter)

    def _reversed(self, reading: Reading) -> str:
        for side, knee in zip(SIDES, reading.values[1:4:2], strict=True):
            if knee < _OVERSTRETCHED_RAD:
                self._reversed_until[side] = reading.time + _REVERSED_S
            elif knee > -_OVERSTRETCHED_RAD / 2:
                self._reversed_until[side] = -math.inf
            if reading.time < self._reversed_until[side]:
                return f"{side}_knee bends backward; flexion must be positive, so calibrate"
        return ""

    def _stuck(self, reading: Reading) -> str:
        angles = reading.values
        stuck = []
        for index, encoder in enumerate(self._encoders):
            if encoder.angles and angles[index] == encoder.angles[index]:
                encoder.still_s += PERIOD_S
                if encoder.still_s > _STUCK_S and reading.seen[index // 2]:
                    stuck.append(index)
                continue
            if encoder.angles:
                elapsed = encoder.still_s + PERIOD_S
                speed = (angles[index] - encoder.angles[index]) / elapsed
                encoder.speed += min(1.0, _SPEED_SHARE * elapsed / PERIOD_S) * (
                    speed - encoder.speed
                )
            encoder.still_s, encoder.stuck, encoder.angles = 0.0, False, angles
        abrupt = _ALL_ABRUPT_RAD_S if len(stuck) == len(LEG_JOINTS) else _ABRUPT_RAD_S
        for index in stuck:
            encoder = self._encoders[index]
            moved = [now - then for now, then in zip(angles[:4], encoder.angles, strict=False)]
            if LEG_JOINTS[index].endswith("knee"):
                # A knee may hit its end stop and stay there through stance, but not through swing.
                stopped_dead = abs(encoder.speed) > abrupt and angles[index] > _END_STOP_RAD
                left_behind = moved[index - 1] > _STEP_RAD * 2 / 3
            else:
                stopped_dead = abs(encoder.speed) > abrupt
                left_behind = max(map(abs, moved)) > _STEP_RAD
            encoder.stuck = encoder.stuck or stopped_dead or left_behind
            if encoder.stuck:
                return f"{LEG_JOINTS[index]} is stuck at one angle; check its encoder"
        return ""


def _posture(reading: Reading, motion: Sequence[float]) -> str:
    sitting = all(reading.seen)
    for side, seen, (thigh, shank) in zip(
        SIDES, reading.seen, (motion[:2], motion[4:6]), strict=True
    ):
        if not seen:
            continue
        if max(abs(thigh), abs(shank)) > _STEEPEST_RAD:
            return f"the {side} leg points upward; check the sensors' mounting, or calibrate"
        sitting = sitting and abs(thigh) > _SITTING_RAD
    return "both thighs are level: the wearer sits or lies" if sitting else ""
