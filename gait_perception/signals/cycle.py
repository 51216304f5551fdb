"""The gait cycle of one leg: the share of the stride's time that has passed, smooth for a motor.

1. A heel strike starts a stride, so all that is not known is how long the stride will last.
2. Landmarks tell that: the other gait events, and a network's own cycle passing each eighth. Where
   in the stride each falls, and how reliably, is learnt from the wearer's last strides.
3. A Kalman filter corrects the expected stride time at each landmark. One that is overdue
   lengthens it, and one that stays away ends the cycle: the wearer has stopped.
4. The published cycle follows the elapsed share of that time, at a bounded rate.

A cycle begins only at a heel strike, and at 0, so a torque that is zero there starts with no step.
"""

import math
from collections.abc import Iterable

SECTORS = 8
"""Landmark `k`, from 1 on, is a network's cycle passing `k / SECTORS`."""
OTHER_TOE_OFF, OTHER_HEEL_STRIKE, TOE_OFF, HEEL_STRIKE = range(SECTORS, SECTORS + 4)
SLOWEST, FASTEST = 0.5, 1.8
"""The cycle advances at no less and no more than these multiples of its rate."""
MOST_ERROR = 0.25
"""A cycle that is further from its target cannot catch up in time, and ends."""

# Shares of a stride, unless they have a unit.
_TYPICAL_PLACES = (*(k / SECTORS for k in range(SECTORS)), 0.12, 0.5, 0.62, 1.0)
_TYPICAL_S, _STRIDE_RANGE_S = 1.2, (0.4, 8.0)
_SETTLING_S = 0.04
_SECTOR_SD, _EVENT_SD, _LEAST_SD = 0.018, 0.035, 0.008
"""Of a landmark's place: before anything is learnt, and at the least."""
_FIRST_STRIDE_SD, _LEAST_STRIDE_SD = 0.2, 0.03
_ADAPTATION = 1.5
"""The multiple of a landmark's squared error that is added to the stride time's variance."""
_TOO_EARLY = -0.3
_STEADY = 0.1
"""A stride that differs so much from the usual one counts half towards the landmarks' places."""
_PRIOR_STRIDES, _PLACE_GAIN, _STRIDE_GAIN = 2, 0.15, 0.35
_PATIENCE, _STANDING_PATIENCE_S = 0.35, 0.15
"""How long a landmark may be overdue; and if a network says that the wearer stands."""


def wrapped(difference: float) -> float:
    """The difference of two cycles, from -0.5 to 0.5."""
    return (difference + 0.5) % 1.0 - 0.5


def follow(cycle: float, target: float, advance: float, gain: float = 1.0) -> float:
    """The cycle after its usual `advance` and this share of its error; NaN if that is too large."""
    error = (target - cycle - advance + 0.5) % 1.0 - 0.5
    if not -MOST_ERROR < error < MOST_ERROR:
        return math.nan
    step = advance + gain * error
    if step < SLOWEST * advance:
        step = SLOWEST * advance
    elif step > FASTEST * advance:
        step = FASTEST * advance
    return (cycle + step) % 1.0


class Cycle:
    """One leg's cycle and its rate, which are NaN unless the wearer walks."""

    def __init__(self) -> None:
        self.value = self.rate = math.nan
        self._time = self._start = self._due = self._deadline = -math.inf
        self._seen: dict[int, float] = {}
        """Each landmark of this stride, in seconds from its start."""
        self._stride_s = self._usual_s = _TYPICAL_S
        self._variance = self._place = 0.0
        self._interruptions = 0
        self._forget()

    def _forget(self) -> None:
        self._strides = 0.0
        self._places = list(_TYPICAL_PLACES)
        self._variances = [_SECTOR_SD**2] * SECTORS + [_EVENT_SD**2] * 3 + [0.0]
        self._stride_variance = (_FIRST_STRIDE_SD / 3) ** 2

    def lose(self) -> None:
        """End the cycle, and learn nothing from this stride."""
        self.value = self.rate = math.nan
        self._start = -math.inf

    def strike(self, time: float, stamp: float, first_guess_s: float) -> None:
        """Begin a stride at `time`, known at `stamp`. The guess counts if no stride is known."""
        stride_s, running = time - self._start, self.value == self.value
        whole = _STRIDE_RANGE_S[0] < stride_s < _STRIDE_RANGE_S[1]
        self._interruptions = self._interruptions + 1 if whole and not running else 0
        if self._interruptions > 1:  # it is no stop, but another way of walking
            self._forget()
        if learns := whole and self._interruptions != 1:
            self._learn(stride_s)
        elif not self._strides and _STRIDE_RANGE_S[0] < first_guess_s < _STRIDE_RANGE_S[1]:
            self._usual_s = first_guess_s
        variance = self._stride_variance + _LEAST_STRIDE_SD**2 if learns else _FIRST_STRIDE_SD**2
        self._start, self._stride_s, self._variance = time, self._usual_s, variance
        self._seen, self._place = {}, 0.0
        if not running:
            self.value, self._time = 0.0, stamp

    def _learn(self, stride_s: float) -> None:
        change = math.log(stride_s / self._usual_s)
        steadiness = 1 / (1 + (change / _STEADY) ** 2)
        self._strides += steadiness
        gain = steadiness * max(1 / (self._strides + _PRIOR_STRIDES), _PLACE_GAIN)
        for landmark, elapsed_s in self._seen.items():
            error = elapsed_s / stride_s - self._places[landmark]
            self._places[landmark] += error if self._interruptions > 1 else gain * error
            self._variances[landmark] += gain * (error * error - self._variances[landmark])
        self._stride_variance += _STRIDE_GAIN * (
            min(change * change, _FIRST_STRIDE_SD**2) - self._stride_variance
        )
        self._usual_s += (1 - steadiness * (1 - _STRIDE_GAIN)) * (stride_s - self._usual_s)

    def mark(self, landmark: int, time: float) -> None:
        """Correct the stride time by a landmark."""
        elapsed_s, place = time - self._start, self._places[landmark]
        error = elapsed_s / self._stride_s - place
        flicker = error < _TOO_EARLY and self.value == self.value
        if flicker or landmark in self._seen or not 0 < elapsed_s < _STRIDE_RANGE_S[1]:
            return
        self._seen[landmark] = elapsed_s
        self._variance += _ADAPTATION * error * error
        self._place = max(place, self._place)
        noise = self._variances[landmark] + _LEAST_SD**2
        gain = self._variance * place / (self._variance * place * place + noise)
        self._stride_s = max(self._stride_s * (1 + gain * error), elapsed_s, _STRIDE_RANGE_S[0])
        self._variance *= 1 - gain * place

    def expect(self, own: int, others: Iterable[int]) -> None:
        """Name the leg's own next event, and the other landmarks that may come before it."""
        places = self._places
        first = min((own, *(k for k in others if places[k] > self._place)), key=places.__getitem__)
        spread = math.sqrt(self._variances[first] + self._variance * places[first] ** 2)
        last_s = max(self._seen.values(), default=0.0)
        self._due = self._start + max(places[first] * self._stride_s, last_s)
        self._deadline = self._due + (_PATIENCE + spread) * self._stride_s

    def advance(self, time: float, stamp: float, standing: bool) -> None:
        """Go on to `stamp`, with the landmarks known up to `time`. Call it only while it runs."""
        stride_s, elapsed_s = self._stride_s, stamp - self._time
        if time > self._due:
            if time > (self._due + _STANDING_PATIENCE_S if standing else self._deadline):
                self.value = self.rate = math.nan
                return
            stride_s += time - self._due
        self.rate = 1 / stride_s
        if elapsed_s > 0:
            target, gain = (stamp - self._start) / stride_s, elapsed_s / (elapsed_s + _SETTLING_S)
            self.value, self._time = follow(self.value, target, elapsed_s / stride_s, gain), stamp
            if self.value != self.value:
                self.rate = math.nan
