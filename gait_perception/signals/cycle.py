"""The gait cycle of one leg: the share of the stride's time that has passed, smooth for a motor.

1. A heel strike starts a stride, so all that is not known is how long the stride will last.
2. Landmarks tell that: the other gait events, and a network's own cycle passing each eighth. Where
   in the stride each falls, and how reliably, is learnt from the wearer's last strides.
3. A Kalman filter corrects the expected stride time at each landmark. One that is overdue
   lengthens it, and one that stays away ends the cycle: the wearer has stopped.
4. The published cycle follows the elapsed share of that time, at a bounded rate.

A cycle begins only at a heel strike, and at 0, so a torque that is zero there starts with no step.
"""

import cmath
import math
from collections import deque
from collections.abc import Iterable, Sequence
from itertools import repeat
from typing import NamedTuple

from gait_perception.core.codes import Phase

SLOWEST, FASTEST = 0.5, 1.8
"""The cycle advances at no less and no more than these multiples of its rate."""
WALKING = 0.45
"""The length of a network's cycle vector, which is 1 in steady walking and 0 in standing."""

_SECTORS = 8
"""Landmark `k`, from 1 on, is a network's cycle passing `k / _SECTORS`."""
_OTHER_TOE_OFF, _OTHER_HEEL_STRIKE, _TOE_OFF, _HEEL_STRIKE = range(_SECTORS, _SECTORS + 4)
_TURNS_BACK = (0j, *(cmath.rect(1, -math.tau * k / _SECTORS) for k in range(1, _SECTORS)))
_STANCE, _SWING = Phase.STANCE, Phase.SWING

# Shares of a stride, unless they have a unit.
_TYPICAL_PLACES = (*(k / _SECTORS for k in range(_SECTORS)), 0.12, 0.5, 0.62, 1.0)
_TYPICAL_S, _SHORTEST_S, _LONGEST_S = 1.2, 0.65, 8.0
_BRISK_S = 1.0
"""No first stride is expected to be quicker."""
_SHORTEST_SWING_S = 0.17
"""A shorter swing is a flicker or a shuffle, and ends no stride."""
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
_CATCH_UP_S, _NEGLIGIBLE, _MOST_ERROR = 0.075, 0.003, 0.25
"""An error is made up within this time. A cycle with more than the most error ends."""


class Transition(NamedTuple):
    """A leg has another phase from the frame at `time` on."""

    time: float
    leg: int
    phase: Phase
    event_time: float
    """NaN if it came from unknown, or went there."""


def wrapped(difference: float) -> float:
    """The difference of two cycles, from -0.5 to 0.5."""
    return (difference + 0.5) % 1.0 - 0.5


def correction(error: float, advance: float) -> float:
    """How much of its error a cycle may make up beside its usual `advance`; NaN if too large."""
    if not -_MOST_ERROR < error < _MOST_ERROR:
        return math.nan
    least, most = (SLOWEST - 1) * advance, (FASTEST - 1) * advance
    return least if error < least else most if error > most else error


class _StrideTimer:
    """When this stride began and how long it will last, and what the last ones taught."""

    def __init__(self) -> None:
        self.start = self._last_seen = -math.inf
        self.stride_s = self._usual_s = _TYPICAL_S
        self._seen: dict[int, float] = {}
        """Each landmark of this stride, in seconds from its start."""
        self._variance = self._place = 0.0
        self._interruptions = 0
        self._forget()

    def _forget(self) -> None:
        self._strides = 0.0
        self._places = list(_TYPICAL_PLACES)
        self._variances = [_SECTOR_SD**2] * _SECTORS + [_EVENT_SD**2] * 3 + [0.0]
        self._stride_variance = (_FIRST_STRIDE_SD / 3) ** 2

    def strike(self, time: float, interrupted: bool, first_guess_s: float) -> None:
        """Begin a stride. The guess of its length counts only if no stride is known."""
        stride_s = time - self.start
        whole = _SHORTEST_S < stride_s < _LONGEST_S
        self._interruptions = self._interruptions + 1 if whole and interrupted else 0
        if self._interruptions > 1:  # it is no stop, but another way of walking
            self._forget()
        if learns := whole and self._interruptions != 1:
            self._learn(stride_s)
        elif not self._strides and first_guess_s < _LONGEST_S:
            self._usual_s = max(first_guess_s, _BRISK_S)
        steady = self._stride_variance + _LEAST_STRIDE_SD**2
        self._variance = steady if learns else _FIRST_STRIDE_SD**2
        self.start = self._last_seen = time
        self.stride_s, self._seen, self._place = self._usual_s, {}, 0.0

    def _learn(self, stride_s: float) -> None:
        change = math.log(stride_s / self._usual_s)
        steadiness = 1 / (1 + (change / _STEADY) ** 2)
        self._strides += steadiness
        gain = steadiness * max(1 / (self._strides + _PRIOR_STRIDES), _PLACE_GAIN)
        for landmark, elapsed_s in self._seen.items():
            error = elapsed_s / stride_s - self._places[landmark]
            self._places[landmark] += error if self._interruptions > 1 else gain * error
            self._variances[landmark] += gain * (error * error - self._variances[landmark])
        squared = min(change * change, _FIRST_STRIDE_SD**2)
        self._stride_variance += _STRIDE_GAIN * (squared - self._stride_variance)
        self._usual_s += (1 - steadiness * (1 - _STRIDE_GAIN)) * (stride_s - self._usual_s)

    def mark(self, landmark: int, time: float, running: bool) -> None:
        """Correct the stride time by a landmark. While `running`, one far too early is flicker."""
        elapsed_s, place = time - self.start, self._places[landmark]
        error = elapsed_s / self.stride_s - place
        if (error < _TOO_EARLY and running) or landmark in self._seen:
            return
        if 0 < elapsed_s < _LONGEST_S:
            self._seen[landmark], self._last_seen = elapsed_s, time
            self._place = place if place > self._place else self._place
            variance = self._variance + _ADAPTATION * error * error
            noise = self._variances[landmark] + _LEAST_SD**2
            gain = variance * place / (variance * place * place + noise)
            self.stride_s = max(self.stride_s * (1 + gain * error), elapsed_s, _SHORTEST_S)
            self._variance = variance * (1 - gain * place)

    def due(self, first: int, others: Iterable[int]) -> tuple[float, float]:
        """When the next of the leg's own event and these landmarks is due, and at the latest."""
        places = self._places
        for landmark in others:
            if self._place < places[landmark] < places[first]:
                first = landmark
        spread = math.sqrt(self._variances[first] + self._variance * places[first] ** 2)
        due = max(self.start + places[first] * self.stride_s, self._last_seen)
        return due, due + (_PATIENCE + spread) * self.stride_s


class Cycle:
    """One leg's cycle and its rate. It runs on a straight line from one plan to the next."""

    def __init__(self, leg: int) -> None:
        self._leg, self._timer = leg, _StrideTimer()
        self.transitions: deque[Transition] = deque()
        """Of both legs, in order of time: the input."""
        self._own = self._other = Phase.UNKNOWN
        self._lifted = self._other_struck = math.nan
        self._sector = 0
        """The next that a network's cycle will reach; 0 if none is awaited."""
        self._value = self._rate = self._correction = math.nan
        self._stamp = self._due = self._deadline = 0.0
        self._plan_at = math.inf

    def run(
        self, times: Sequence[float], stamps: Sequence[float], vectors: Sequence[complex] = ()
    ) -> tuple[list[float], list[float]]:
        """The cycle and its rate at each frame's stamp. `vectors` are a network's own cycle."""
        values, rates, stale = [], [], True
        for time, stamp, vector in zip(times, stamps, vectors or repeat(None), strict=False):
            if stale:
                waiting = self.transitions[0].time if self.transitions else math.inf
                plan_at, turn = min(self._plan_at, waiting), _TURNS_BACK[self._sector]
                value, since, rate = self._value, self._stamp, self._rate
                pace = rate + self._correction / _CATCH_UP_S
            if stale := time >= plan_at or (vector is not None and (vector * turn).imag > 0):
                self._plan(time, stamp, vector)
                values.append(self._value)
                rates.append(self._rate)
            else:
                values.append((value + pace * (stamp - since)) % 1.0)
                rates.append(rate)
        return values, rates

    def _plan(self, time: float, stamp: float, vector: complex | None) -> None:
        """Take what is new, and choose the pace from here on."""
        timer, elapsed_s = self._timer, stamp - self._stamp
        corrected = elapsed_s / _CATCH_UP_S if elapsed_s < _CATCH_UP_S else 1.0
        self._value += self._rate * elapsed_s + self._correction * corrected
        news = False
        while self.transitions and self.transitions[0].time <= time:
            self._take(self.transitions.popleft(), has_sectors=vector is not None)
            news = True
        standing = vector is not None and abs(vector) < WALKING
        if vector and not standing and (past := vector * _TURNS_BACK[self._sector]).imag > 0:
            since_s = min(cmath.phase(past) / math.tau * timer.stride_s, 0.02)
            timer.mark(self._sector, time - since_s, self._value == self._value)
            self._sector, news = (self._sector + 1) % _SECTORS, True
        elif time - timer.start > _LONGEST_S:
            self._sector = 0
        if news:
            other = self._other and (
                _OTHER_TOE_OFF if self._other is _STANCE else _OTHER_HEEL_STRIKE
            )
            own = _TOE_OFF if self._own is _STANCE else _HEEL_STRIKE
            self._due, self._deadline = timer.due(own, (self._sector, other))
        late_s = time - self._due
        rate = 1 / (timer.stride_s + late_s if late_s > 0 else timer.stride_s)
        elapsed = (stamp - timer.start) * rate if self._value == self._value else math.nan
        error = (elapsed - self._value + 0.5) % 1.0 - 0.5
        self._correction = correction(error, rate * _CATCH_UP_S)
        stopped = time > self._deadline or (standing and late_s > _STANDING_PATIENCE_S)
        if stopped or self._correction != self._correction:
            self._value, self._rate, self._plan_at = math.nan, math.nan, math.inf
            return
        self._value, self._rate, self._stamp = self._value % 1.0, rate, stamp
        if -_NEGLIGIBLE < error < _NEGLIGIBLE and late_s < 0:
            self._correction, self._plan_at = 0.0, self._due + _CATCH_UP_S / 4
        else:  # before the correction is spent, also if the stamps are somewhat uneven
            self._plan_at = time + 0.85 * _CATCH_UP_S

    def _take(self, transition: Transition, has_sectors: bool) -> None:
        _, leg, phase, time = transition
        timer, running = self._timer, self._value == self._value
        if leg != self._leg:
            self._other = phase
            if phase is _STANCE:
                self._other_struck = time
            timer.mark(_OTHER_HEEL_STRIKE if phase is _STANCE else _OTHER_TOE_OFF, time, running)
            return
        self._own = phase
        if math.isnan(time):
            self._value, self._lifted, self._sector, timer.start = math.nan, math.nan, 0, -math.inf
        elif phase is _SWING:
            self._lifted = time
            timer.mark(_TOE_OFF, time, running)
        elif not (swing_s := time - self._lifted) < _SHORTEST_SWING_S:
            step_s = time - self._other_struck
            guess_s = (
                2 * step_s if step_s < 3 * swing_s else swing_s / (1 - _TYPICAL_PLACES[_TOE_OFF])
            )
            timer.strike(time, not running, guess_s)
            self._value, self._sector = self._value if running else 0.0, int(has_sectors)
