"""Checks and calibration of the joint encoders."""

import math
from typing import NamedTuple

from gait_perception.core.config import Config
from gait_perception.core.intake.gate import CLOCK_JUMP_S, Gate, Suspicion
from gait_perception.core.samples import Joints, Sample
from gait_perception.core.topics import LEG_JOINTS, SIDES

_WIDEST_RAD = 3.0
_FASTEST_RAD_S = 25.0
_FRESH_S = 0.06
_REPEAT_S = 0.025
_ABRUPT_RAD_S = 0.4
"""No leg goes from this speed to a perfect standstill between two samples."""
_JOINTS = (*LEG_JOINTS, *(f"{side}_ankle" for side in SIDES))


class _Reading(NamedTuple):
    time: float
    position: float
    velocity: float | None


class _Leg:
    """Tells a leg whose encoders froze from one that came to rest."""

    def __init__(self) -> None:
        self._angles = (math.nan, math.nan)
        self._changed = -math.inf
        self._speed = 0.0

    def frozen(self, time: float, hip: float, knee: float) -> bool:
        if (hip, knee) != self._angles:
            moved = math.dist((hip, knee), self._angles)
            # Over at least 10 ms, or one count of a coarse, fast encoder would look like a kick.
            self._speed = moved / max(time - self._changed, 0.01)
            self._angles, self._changed = (hip, knee), time
        return time - self._changed > _REPEAT_S and self._speed > _ABRUPT_RAD_S


class JointGate(Gate):
    """Gathers joints that come in separate messages into one sample, in radians of flexion."""

    def __init__(self, name: str, config: Config) -> None:
        super().__init__(name)
        self._scale = math.radians(1) if config.settings.joint_unit == "deg" else 1.0
        self._calibration = config.calibration.joints
        self._readings: dict[str, _Reading] = {}
        self.restart()

    def restart(self) -> None:
        self._too_wide, self._too_fast = Suspicion(), Suspicion()
        self._legs = {(f"{side}_hip", f"{side}_knee"): _Leg() for side in SIDES}

    def check(self, sample: Sample) -> Sample | None:
        assert isinstance(sample, Joints)
        if not self._gather(sample):
            return None
        time = max(reading.time for reading in self._readings.values())
        self._readings = {n: r for n, r in self._readings.items() if time - r.time <= _FRESH_S}
        waiting = any(
            reading.time <= self.stamp and name in LEG_JOINTS
            for name, reading in self._readings.items()
        )
        if (waiting and time > self.stamp - CLOCK_JUMP_S) or not self.in_order(time):
            return None
        position = {name: reading.position for name, reading in self._readings.items()}
        velocity = {n: r.velocity for n, r in self._readings.items() if r.velocity is not None}
        if self._too_wide.holds(time, max(map(abs, position.values())) > _WIDEST_RAD):
            self.refuse("angles too wide for radians; if it sends degrees, set joint_unit: deg")
            return None
        if self._too_fast.holds(time, any(abs(v) > _FASTEST_RAD_S for v in velocity.values())):
            self.note("velocities too fast for rad/s, perhaps in degrees; they are ignored")
            velocity = {}
        for (hip, knee), leg in self._legs.items():
            if hip in position and knee in position:  # noqa: SIM102
                if leg.frozen(time, position[hip], position[knee]):
                    self.refuse(f"frozen: {hip} and {knee} stopped dead")
                    return None
        return Joints(time, position, velocity)

    def _gather(self, joints: Joints) -> bool:
        """Store the message's readings; whether any is new."""
        time, stored = joints.time, False
        if any(abs(time - reading.time) > CLOCK_JUMP_S for reading in self._readings.values()):
            self._readings.clear()
        fault = "" if self._readings else f"names none of {', '.join(LEG_JOINTS)}"
        for name in _JOINTS:
            position, velocity = joints.position.get(name), joints.velocity.get(name, math.nan)
            if position is None:
                continue
            if not math.isfinite(position):
                fault = f"{name} is NaN or infinite"
                self.note(fault)
            elif name in self._readings and time <= self._readings[name].time:
                fault = "stamps repeat or are out of order"
            else:
                position, velocity = position * self._scale, velocity * self._scale
                if fix := self._calibration.get(name):
                    position, velocity = fix.sign * (position - fix.zero), fix.sign * velocity
                known = velocity if math.isfinite(velocity) else None
                self._readings[name], stored = _Reading(time, position, known), True
        if fault and not stored:
            self.refuse(fault)
        return stored
