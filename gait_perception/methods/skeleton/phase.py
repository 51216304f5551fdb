"""Each leg's probability of stance, frame by frame, from the distance between the ankles."""

import math

from gait_perception.anatomy.angles import Posture
from gait_perception.anatomy.filters import Jitter, LowPass
from gait_perception.anatomy.steps import Coarseness

_CUTOFF_HZ = 5.0
_MOST_CERTAIN = 0.9
_WALKING_M_PER_S = 0.15
_USUAL_RATE_S = 1.5
_SWING_RATE = 0.55
"""A leg swings while its ankle gains on the other faster than this share of the usual rate."""
_SLOWEST_SWING_M_PER_S = 0.3
_LANDED_GAIN = 0.7
_STRIDING_M = 0.2
_STANDING_S = 0.4
_AT_REST_M = 0.08
"""Ankles at rest shift less than this against each other; less still on a steady tracker."""
_LEVEL_FEET_M = 0.06
_NOISE_S, _MOST_NOISE_M = 0.4, 0.09
_UNKNOWN = math.nan, math.nan


class StanceEstimator:
    """The ankle that gains on the other is in swing, provided that the person walks forwards.

    Ankles that rest at one height stand. Anything else is unknown, as are squats and backing.
    """

    def __init__(self) -> None:
        self._filter: LowPass[float] | None = None
        self._noise, self._coarseness = Jitter(_NOISE_S), Coarseness()
        self._usual_rate = 0.0
        self._frames_s = 0.0
        self._ahead, self._landed = (False, False), [False, False]
        self._stirred = -math.inf
        self._rests_at = math.nan

    def update(self, posture: Posture, walking: bool, crouched: bool) -> tuple[float, float]:
        """The probability of stance of the left and the right leg; NaN if not known."""
        time, separation = posture.time, posture.separation
        noise = self._noise.update(time, separation)
        scale = self._coarseness.update(time, separation)
        if math.isnan(separation) or self._filter is None:
            self._filter = None if math.isnan(separation) else LowPass(_CUTOFF_HZ, time, separation)
            self._stirred = time
            return _UNKNOWN
        step_s = time - self._filter.time
        self._filter.update(time, separation)
        rate = 2 * math.pi * _CUTOFF_HZ * self._filter.slope
        self._frames_s += step_s
        share = min(1.0, step_s / min(self._frames_s, _USUAL_RATE_S))
        self._usual_rate += share * (abs(rate) - self._usual_rate)
        self._ahead = self._filter.value > _STRIDING_M, self._filter.value < -_STRIDING_M
        if not abs(self._filter.value - self._rests_at) < scale * _AT_REST_M:
            self._stirred, self._rests_at = time, self._filter.value
        if abs(rate) > _SLOWEST_SWING_M_PER_S or not abs(posture.lift) < _LEVEL_FEET_M:
            self._stirred = time

        if not noise <= _MOST_NOISE_M or posture.speed < -_WALKING_M_PER_S:
            return _UNKNOWN
        if (walking or posture.speed > _WALKING_M_PER_S) and not crouched:
            threshold = max(_SWING_RATE * self._usual_rate, scale * _SLOWEST_SWING_M_PER_S)
            return self._leg(0, rate / threshold), self._leg(1, -rate / threshold)
        rested = (time - self._stirred) / _STANDING_S
        return (_probability(rested),) * 2 if rested > 1 else _UNKNOWN

    def _leg(self, side: int, gain: float) -> float:
        """A leg that has landed in front stands, however the hidden ankle behind it wanders."""
        if not self._ahead[side]:
            self._landed[side] = False
        elif gain < _LANDED_GAIN:
            self._landed[side] = True
        gain = min(gain, _LANDED_GAIN) if self._landed[side] else gain
        return _probability(1.5 * (1.0 - gain))


def _probability(evidence: float) -> float:
    return 0.5 + (_MOST_CERTAIN - 0.5) * math.tanh(evidence)
