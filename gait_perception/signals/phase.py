"""From each leg's probability of stance to its phase, confidence, cycle, forecast and events."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from gait_perception.core.blocks import Row
from gait_perception.core.codes import Event, Phase, Side
from gait_perception.core.estimator import Output
from gait_perception.core.samples import Result
from gait_perception.core.topics import SIDES
from gait_perception.signals.cycle import (
    HEEL_STRIKE,
    OTHER_HEEL_STRIKE,
    OTHER_TOE_OFF,
    SECTORS,
    TOE_OFF,
    Cycle,
)

_STANCE, _SWING = Phase.STANCE, Phase.SWING
_LONGEST_GAP_S = 0.25
_LONGEST_PHASE_S = 4.0
_TYPICAL_S = {Phase.STANCE: 0.75, Phase.SWING: 0.45}
_SWING_SHARE, _SHORTEST_SWING_S = 0.38, 0.17
"""A shorter swing is a flicker or a shuffle, and ends no stride."""
_CODES = tuple(map(float, Phase))
_WALKING_SQUARED = 0.45**2
"""Of the length of a network's cycle vector, which is 1 in steady walking and 0 in standing."""
_PER_RADIAN, _MOST_SKIPPED = SECTORS / math.tau, 3
_REGULAR = 0.25
"""A phase within this share of its usual length keeps the rhythm that a forecast rests on."""
_SURE = 0.9
_GRACE_S = 0.1
"""How long an event stays due, before it is no longer foreseen."""


class Change(NamedTuple):
    """A heel strike or toe-off, and when it happened."""

    event: Event
    time: float


def event_row(steady: float, stamp: float, leg: int, change: Change) -> Row:
    """A row of `EVENT_FIELDS` for a change of the left leg (0) or the right."""
    return steady, stamp, leg + 1.0, float(change.event), max(stamp - change.time, 0.0)


class Leg:
    """One leg's debounced phase, with its cycle, and a forecast from its recent strides.

    The phase changes once the probability is `margin` past one half, and not within `hold_s` of
    the last change. A change that has not yet become sure takes `undo_margin` to be taken back.
    The event is dated back to where the probability crossed one half.
    """

    def __init__(self, margin: float = 0.1, hold_s: float = 0.1, undo_margin: float = 0.0) -> None:
        self._margin = margin
        self._undo_margin = max(margin, undo_margin)
        self._hold_s = hold_s
        self._other: Leg | None = None
        self.reset()

    @classmethod
    def pair(
        cls, margin: float = 0.1, hold_s: float = 0.1, undo_margin: float = 0.0
    ) -> tuple["Leg", "Leg"]:
        """The left leg and the right, each of whose events also times the other's cycle."""
        left, right = (cls(margin, hold_s, undo_margin) for _ in SIDES)
        left._other, right._other = right, left
        return left, right

    def reset(self) -> None:
        """Forget the past."""
        self._usual_s = dict(_TYPICAL_S)
        self._measured: set[Phase] = set()
        self._time = -math.inf
        self._cycle, self._sector = Cycle(), 0
        """The next sector that a network's cycle will reach; 0 without such a cycle."""
        self.phase = Phase.UNKNOWN
        self._lose_track()

    def _lose_track(self) -> None:
        known, self.phase = self.phase, Phase.UNKNOWN
        self.confidence = 0.0
        """The probability of `phase`."""
        self.time_to_change = math.nan
        """Seconds to the next event, while the strides are regular. A source may know better."""
        self.is_standing = False
        """Whether it is in stance, and a network's cycle shows no walking."""
        self._sure = True
        self._stance = self._foreseen = math.nan
        self._began = self._changed = self._crossed = -math.inf
        self._cycle.lose()
        if known and self._other:
            self._other._expect()

    @property
    def cycle(self) -> float:
        """From 0 at a heel strike to 1 at the next; NaN before the first, and while standing."""
        return self._cycle.value

    def update(
        self,
        time: float,
        stance: float,
        stamp: float | None = None,
        point: Sequence[float] | None = None,
    ) -> Change | None:
        """Take the probability of stance, NaN if not known; return the event that it confirms.

        Coming out of unknown, or out of a gap in time, is never an event. The cycle is that at
        `stamp`, by default `time`. `point` is the cosine and sine of a network's own cycle.
        """
        before, elapsed, change = self._stance, time - self._time, None
        self._time = time
        if stance != stance or not 0 <= elapsed <= _LONGEST_GAP_S:
            if self.phase:
                self._lose_track()
            if stance != stance:
                return None
        self._stance = stance
        if not self.phase:
            self.phase = _STANCE if stance >= 0.5 else _SWING
        elif (before >= 0.5) != (stance >= 0.5):
            self._crossed = time - elapsed * (stance - 0.5) / (stance - before)
        stamp = time if stamp is None else stamp
        self.confidence = confidence = stance if self.phase is _STANCE else 1.0 - stance
        if confidence > _SURE:
            self._sure = True
        elif confidence < 0.5:
            margin = self._margin if self._sure else self._undo_margin
            if 0.5 - confidence > margin and time - self._changed >= self._hold_s:
                change = self._switch(time, stamp, point is not None)
        left_s = self._foreseen - time
        self.time_to_change = left_s if left_s > 0 else 0.0 if left_s > -_GRACE_S else math.nan
        cycle, standing = self._cycle, False
        if point is not None:
            cosine, sine = point
            standing = cosine * cosine + sine * sine < _WALKING_SQUARED
            self.is_standing = standing and self.phase is _STANCE
            if self._sector and not standing:
                past = (math.atan2(sine, cosine) * _PER_RADIAN - self._sector) % SECTORS
                if past < _MOST_SKIPPED:
                    self._pass_sector(time, past, elapsed)
        if cycle.value == cycle.value:
            cycle.advance(time, stamp, standing)
        return change

    def paired_with(self, right: "Leg") -> tuple[float, ...]:
        """The values of `PHASE_FIELDS`, with this as the left leg."""
        own, other = self._cycle, right._cycle
        return (
            _CODES[self.phase],
            _CODES[right.phase],
            self.confidence,
            right.confidence,
            own.value,
            other.value,
            self.time_to_change,
            right.time_to_change,
            own.rate,
            other.rate,
        )

    def _switch(self, time: float, stamp: float, has_sectors: bool) -> Change:
        ended, lasted = self.phase, self._crossed - self._began
        usual, measured = self._usual_s[ended], ended in self._measured
        regular = measured and abs(lasted - usual) <= _REGULAR * usual
        if 0 < lasted < _LONGEST_PHASE_S:
            # A pause between two walks may at most double the expected length.
            self._usual_s[ended] = (usual + min(lasted, 2 * usual)) / 2 if measured else lasted
            self._measured.add(ended)
        self._began, self._changed = self._crossed, time
        self.phase, self.confidence = _SWING if ended is _STANCE else _STANCE, 1 - self.confidence
        self._sure = self.confidence > _SURE
        self._foreseen = self._began + self._usual_s[self.phase] if regular else math.nan
        if ended is _STANCE:
            self._cycle.mark(TOE_OFF, self._began)
        elif not lasted < _SHORTEST_SWING_S:
            others_s = 1 / self._other._cycle.rate if self._other else math.nan
            self._cycle.strike(
                self._began, stamp, others_s if others_s > 0 else lasted / _SWING_SHARE
            )
            self._sector = int(has_sectors)
        self._expect()
        if self._other:
            landmark = OTHER_TOE_OFF if ended is _STANCE else OTHER_HEEL_STRIKE
            self._other._cycle.mark(landmark, self._began)
            self._other._expect()
        return Change(Event.TOE_OFF if ended is _STANCE else Event.HEEL_STRIKE, self._began)

    def _pass_sector(self, time: float, past: float, elapsed: float) -> None:
        """The network's cycle is `past` sectors beyond the awaited one."""
        since_s = past / SECTORS / self._cycle.rate
        self._cycle.mark(self._sector, time - (since_s if since_s < elapsed else elapsed))
        self._sector = (self._sector + 1) % SECTORS
        self._expect()

    def _expect(self) -> None:
        others = [self._sector] if self._sector else []
        if self._other and self._other.phase:
            others.append(OTHER_TOE_OFF if self._other.phase is _STANCE else OTHER_HEEL_STRIKE)
        self._cycle.expect(TOE_OFF if self.phase is _STANCE else HEEL_STRIKE, others)


class Legs:
    """Both legs of one source, and the results that it publishes."""

    def __init__(
        self,
        phases: Output,
        events: Output | None = None,
        margin: float = 0.1,
        hold_s: float = 0.1,
        undo_margin: float = 0.0,
    ) -> None:
        """`phases` has PHASE_FIELDS and `events` EVENT_FIELDS; for the rest see `Leg`."""
        self._phases = phases
        self._events = events
        self.left, self.right = Leg.pair(margin, hold_s, undo_margin)

    def reset(self) -> None:
        """Forget the past."""
        self.left.reset()
        self.right.reset()

    def update(
        self,
        time: float,
        left: float = math.nan,
        right: float = math.nan,
        stamp: float | None = None,
    ) -> list[Result]:
        """Take each leg's probability of stance at `time`; return any events, then the phases.

        The results carry `stamp`, which is `time` unless given.
        """
        changes = self.left.update(time, left, stamp), self.right.update(time, right, stamp)
        return self.results(time if stamp is None else stamp, *changes)

    def results(self, stamp: float, left: Change | None, right: Change | None) -> list[Result]:
        """The results for the legs as they now are, for a source that updates each leg itself."""
        result = self._phases.result(stamp, *self.left.paired_with(self.right))
        return [*self.events(stamp, left, right), result]

    def events(self, stamp: float, left: Change | None, right: Change | None) -> list[Result]:
        """The results for these changes alone."""
        return [
            self._events.result(
                stamp, float(side), float(change.event), max(stamp - change.time, 0.0)
            )
            for side, change in ((Side.LEFT, left), (Side.RIGHT, right))
            if change is not None and self._events is not None
        ]
