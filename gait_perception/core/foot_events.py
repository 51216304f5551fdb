"""Heel strike and toe-off from an IMU on the foot, causally and at any pace."""

import cmath
import math
from collections.abc import Sequence
from enum import Enum, auto

from gait_perception.core.codes import Event
from gait_perception.core.phase import Change
from gait_perception.core.samples import GRAVITY

_LONGEST_GAP_S = 0.25
_LONGEST_SWING_S = 2.5
_SHORTEST_SWING_S, _SHORTEST_STANCE_S = 0.15, 0.25
_LAG_S = 0.01
_SETTLING_S = 0.15
"""After a landing, the foot rolls flat for this long whatever its gyro shows."""
_QUIET_RAD_S, _QUIET_M_S2 = 0.5, 1.5
_RESTING_S = 0.15
"""A foot that is quiet for this long stands on the ground."""
_LEVER_M = 0.12
"""About how far the sensor is from the toes or heel that a standing foot rolls over."""
_PAST_PEAK = 0.6
"""The share of its peak to which the push-off's rate has fallen at toe-off."""
_SLAP = 0.35
"""The share of the swing's peak rate, in the opposite sense, that confirms a landing."""
_TOES_DOWN_RAD = 0.17
_SPEED_MEMORY_S = 0.25
_LEVELLING_S = 0.05
_NOISE_MEMORY_S = 0.5


class _State(Enum):
    LOST = auto()
    GROUND = auto()
    LIFTED = auto()
    """In the air, and not yet pitching up."""
    RISING = auto()
    """In the air and pitching up, as before a heel strike."""
    REACHING = auto()
    """In the air with the toes down, as on stairs or walking backward."""


class FootEvents:
    """Follows one foot through its stride by its pitch rate, `gy`.

    - Toe-off: the push-off's peak has passed, and the foot moves faster than rolling on the ground
      explains. That speed, integrated since the foot was last flat, tells a step from a heel raise.
    - Heel strike: the swing's pitching up reverses. If the toes then still point down, the landing
      is their being knocked up instead. A foot that comes to rest has landed in any case.

    Rates are compared with the same stride's peaks, so nothing is tuned to a pace. A foot held
    still in the air reads as standing.
    """

    def __init__(self, lift_speed_m_s: float = 0.2) -> None:
        self._lift_speed = lift_speed_m_s
        self.reset()

    def reset(self) -> None:
        """Forget the past."""
        self.stance = math.nan
        """The probability that the foot is on the ground; NaN if lost or fed noise."""
        self.rest_s = 0.0
        """For how long the foot has been quiet."""
        self._state = _State.LOST
        self._time = self._since = -math.inf
        self._rate = self._peak = self._pitch = self._level = self._jitter = self._age_s = 0.0
        self._push = self._falling_s = 0.0
        self._velocity = 0j
        self._gravity = GRAVITY * 1j
        """The accelerometer's x + iz with the foot flat."""

    def update(self, time: float, reading: Sequence[float]) -> Change | None:
        """Take gx, gy, gz, ax, ay, az at 50 Hz or more; return the event that they confirm."""
        elapsed = time - self._time
        if not 0 < elapsed <= _LONGEST_GAP_S:
            self.reset()
            self._time, self._rate = time, reading[1]
            return None
        rate, before = reading[1], self._rate
        self._time, self._rate = time, rate
        self._falling_s = self._falling_s + elapsed if rate > 0 else 0.0
        self._integrate(elapsed, reading)
        if self._is_noise(elapsed, rate, before):
            self._enter(_State.LOST)
            return None
        if self._state is _State.LOST:
            self._find_footing()
            return None
        return self._on_ground(rate) if self._state is _State.GROUND else self._in_air(rate)

    def _integrate(self, elapsed: float, reading: Sequence[float]) -> None:
        """Track the pitch and the velocity in the sagittal plane since the foot was last flat."""
        gx, gy, gz, ax, ay, az = reading
        turning = math.hypot(gx, gy, gz)
        quiet = turning < _QUIET_RAD_S and abs(math.hypot(ax, ay, az) - GRAVITY) < _QUIET_M_S2
        self.rest_s = self.rest_s + elapsed if quiet else 0.0
        self._pitch += gy * elapsed
        force = complex(ax, az) * cmath.rect(1.0, -self._pitch)
        self._velocity += (force - self._gravity) * elapsed
        if self._state in (_State.GROUND, _State.LOST):
            self._velocity *= math.exp(-elapsed / _SPEED_MEMORY_S)
            if quiet:
                share = min(1.0, elapsed / _LEVELLING_S)
                self._gravity += share * (force - self._gravity)
                self._gravity *= cmath.rect(1.0, self._pitch)
                self._pitch = self._peak = 0.0
            if self._time - self._since < _SETTLING_S:
                self._velocity, self._peak = 0j, 0.0

    def _is_noise(self, elapsed: float, rate: float, before: float) -> bool:
        """A foot's rate changes little from one sample to the next; noise changes by all of it."""
        self._age_s = min(self._age_s + elapsed, _NOISE_MEMORY_S)
        share = elapsed / self._age_s
        self._level += share * (abs(rate) - self._level)
        self._jitter += share * (abs(rate - before) - self._jitter)
        return self._jitter > 0.7 * self._level + 0.15

    def _find_footing(self) -> None:
        """Join in at a rest, or at the flat foot that follows a swing."""
        if self.rest_s >= _RESTING_S or (self.rest_s >= 0.03 and self._age_s >= _NOISE_MEMORY_S):
            self._enter(_State.GROUND)

    def _on_ground(self, rate: float) -> Change | None:
        self._peak = max(self._peak, rate)
        excess = abs(self._velocity) - _LEVER_M * abs(rate)
        if self._peak > max(2 * _QUIET_RAD_S, 0.4 * self._push):
            lifted = excess > self._lift_speed and rate < _PAST_PEAK * self._peak
        else:  # a first, pivoting or backward step has little push-off
            lifted = excess > 2 * self._lift_speed and rate < _QUIET_RAD_S
        if lifted and self._time - self._since > _SHORTEST_STANCE_S:
            self._push = self._peak
            self._enter(_State.LIFTED)
            return Change(Event.TOE_OFF, self._time - _LAG_S)
        if self.rest_s:
            self.stance = 0.99
        else:
            self.stance = 0.7 if excess > 0 or rate < self._peak > 2.0 else 0.9
        return None

    def _in_air(self, rate: float) -> Change | None:
        flown_s = self._time - self._since
        if self.rest_s >= _RESTING_S:
            return self._land(self._time - self.rest_s)
        if flown_s > _LONGEST_SWING_S:
            self._enter(_State.LOST)
            return None
        toes_down = self._pitch > _TOES_DOWN_RAD
        if self._state is _State.LIFTED:
            if rate < -_QUIET_RAD_S and flown_s < 2 * _SHORTEST_SWING_S:
                self._state, self._peak = _State.RISING, 0.0
            elif flown_s >= 2 * _SHORTEST_SWING_S:
                self._state = _State.REACHING if toes_down else _State.RISING
        elif self._state is _State.RISING:
            self._peak = max(self._peak, -rate)
            if toes_down and rate > -0.2 * self._peak and flown_s > _SHORTEST_SWING_S:
                self._state = _State.REACHING
            elif flown_s > _SHORTEST_SWING_S and (
                rate > _SLAP * self._peak or max(self._falling_s, self.rest_s) > 0.05
            ):
                return self._land(self._time - max(self.rest_s, _LAG_S))
        elif rate < -max(_QUIET_RAD_S, 0.5 * self._peak):
            return self._land(self._time - _LAG_S)
        swinging = self._state is _State.RISING and rate < -0.2 * self._peak
        self.stance = 0.03 if swinging and flown_s > 0.05 else 0.3
        return None

    def _land(self, time: float) -> Change:
        time = max(time, self._time - _RESTING_S, self._since)
        self._enter(_State.GROUND)
        self._velocity = 0j
        return Change(Event.HEEL_STRIKE, time)

    def _enter(self, state: _State) -> None:
        self._state, self._since, self._peak = state, self._time, 0.0
        self.stance = {_State.LOST: math.nan, _State.GROUND: 0.7, _State.LIFTED: 0.3}[state]
