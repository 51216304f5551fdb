"""From each leg's probability of stance to its phase, confidence, cycle, forecast and events."""

import math
from typing import NamedTuple

from gait_perception.core.blocks import Row
from gait_perception.core.codes import Event, Phase, Side
from gait_perception.core.estimator import Output
from gait_perception.core.samples import Result

_STANCE, _SWING = Phase.STANCE, Phase.SWING
_LONGEST_GAP_S = 0.25
_LONGEST_PHASE_S = 4.0
_TYPICAL_S = {Phase.STANCE: 0.75, Phase.SWING: 0.45}
_OVERDUE = 2.0
"""A phase that has lasted this many times its usual length is no longer part of a stride."""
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
    """One leg's debounced phase, with a cycle and a forecast from its recent strides.

    The phase changes once the probability is `margin` past one half, and not within `hold_s` of
    the last change. A change that has not yet become sure takes `undo_margin` to be taken back.
    The event is dated back to where the probability crossed one half.
    """

    def __init__(self, margin: float = 0.1, hold_s: float = 0.1, undo_margin: float = 0.0) -> None:
        self._margin = margin
        self._undo_margin = max(margin, undo_margin)
        self._hold_s = hold_s
        self.reset()

    def reset(self) -> None:
        """Forget the past."""
        self._usual_s = dict(_TYPICAL_S)
        self._measured: set[Phase] = set()
        self._time = -math.inf
        self._lose_track()

    def _lose_track(self) -> None:
        self.phase = Phase.UNKNOWN
        self.confidence = 0.0
        """The probability of `phase`."""
        self.cycle = math.nan
        """NaN until the first event, and while standing."""
        self.time_to_change = math.nan
        """Seconds to the next event, while the strides are regular. A source may know better."""
        self._regular = False
        self._sure = True
        self._stance = math.nan
        self._began = self._changed = self._crossed = -math.inf

    def update(self, time: float, stance: float) -> Change | None:
        """Take the probability of stance, NaN if not known; return the event that it confirms.

        Coming out of unknown, or out of a gap in time, is never an event.
        """
        change = self.debounce(time, stance)
        self.cycle, self.time_to_change = self.timed_cycle(time), self.timed_forecast(time)
        return change

    def debounce(self, time: float, stance: float) -> Change | None:
        """`update` of the phase and confidence alone, for a source with its own cycle."""
        before, elapsed = self._stance, time - self._time
        self._time = time
        if stance != stance or not 0 <= elapsed <= _LONGEST_GAP_S:
            self._lose_track()
            if stance != stance:
                return None
        self._stance = stance
        if not self.phase:
            self.phase = _STANCE if stance >= 0.5 else _SWING
        elif (before >= 0.5) != (stance >= 0.5):
            self._crossed = time - elapsed * (stance - 0.5) / (stance - before)
        self.confidence = confidence = stance if self.phase is _STANCE else 1.0 - stance
        if confidence > _SURE:
            self._sure = True
            return None
        margin = self._margin if self._sure else self._undo_margin
        if 0.5 - confidence <= margin or time - self._changed < self._hold_s:
            return None
        self.confidence = 1.0 - confidence
        self._sure = self.confidence > _SURE
        return self._switch(time)

    def paired_with(self, right: "Leg") -> tuple[float, ...]:
        """The values of `PHASE_FIELDS`, with this as the left leg."""
        return (
            *(float(self.phase), float(right.phase), self.confidence, right.confidence),
            *(self.cycle, right.cycle, self.time_to_change, right.time_to_change),
            *(math.nan, math.nan),
        )

    def _switch(self, time: float) -> Change:
        lasted = self._crossed - self._began
        usual = self._usual_s[self.phase]
        self._regular = self.phase in self._measured and abs(lasted - usual) <= _REGULAR * usual
        if 0 < lasted < _LONGEST_PHASE_S:
            weight = 0.5 if self.phase in self._measured else 1.0
            # A pause between two walks may at most double the expected length.
            lasted = min(lasted, _OVERDUE * usual) if self.phase in self._measured else lasted
            self._usual_s[self.phase] += weight * (lasted - usual)
            self._measured.add(self.phase)
        self._began, self._changed = self._crossed, time
        if self.phase is Phase.STANCE:
            self.phase = Phase.SWING
            return Change(Event.TOE_OFF, self._began)
        self.phase = Phase.STANCE
        return Change(Event.HEEL_STRIKE, self._began)

    def timed_forecast(self, time: float) -> float:
        """Seconds to the next event, from the recent strides; NaN unless they are regular."""
        if not self._regular:
            return math.nan
        left_s = self._began + self._usual_s[self.phase] - time
        return max(left_s, 0.0) if left_s > -_GRACE_S else math.nan

    def timed_cycle(self, time: float) -> float:
        """The gait cycle, from the recent strides."""
        if not self.phase:
            return math.nan
        progress = (time - self._began) / self._usual_s[self.phase]
        if progress > _OVERDUE:
            return math.nan
        share = self._usual_s[Phase.STANCE] / sum(self._usual_s.values())
        if self.phase is Phase.STANCE:
            return share * min(progress, 1.0)
        return share + (1.0 - share) * min(progress, 0.999)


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
        self.left = Leg(margin, hold_s, undo_margin)
        self.right = Leg(margin, hold_s, undo_margin)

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
        changes = self.left.update(time, left), self.right.update(time, right)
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
