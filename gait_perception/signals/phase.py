"""From each leg's probability of stance to its phase, confidence, cycle, forecast and events."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from gait_perception.core.blocks import Row
from gait_perception.core.codes import Event, Phase, Side
from gait_perception.core.estimator import Output
from gait_perception.core.samples import Result
from gait_perception.signals.cycle import Cycle, Transition

_STANCE, _SWING = Phase.STANCE, Phase.SWING
_LONGEST_GAP_S = 0.25
_LONGEST_PHASE_S = 4.0
_TYPICAL_S = {Phase.STANCE: 0.75, Phase.SWING: 0.45}
_REGULAR = 0.25
"""A phase within this share of its usual length keeps the rhythm that a forecast rests on."""
_SURE, _MOST_CONFIDENCE = 0.9, 0.999
_GRACE_S = 0.1
"""How long an event stays due, before it is no longer foreseen."""


class Debounce(NamedTuple):
    """When a leg's phase changes. An event is dated back to where the probability crossed 0.5."""

    margin: float = 0.1
    """How far past one half the probability must be."""
    hold_s: float = 0.1
    """The least time from one change to the next."""
    undo_margin: float = 0.0
    """The margin that takes back a change which has not yet become sure."""
    first_frames: tuple[int, int] = (0, 0)
    """The frames that a first answer takes, if it is sure and if not: its correction would pass
    for an event."""


class Change(NamedTuple):
    """A heel strike or toe-off, and when it happened."""

    event: Event
    time: float


class LegPhases(NamedTuple):
    """One leg through some frames."""

    phases: list[float]
    confidences: list[float]
    forecasts: list[float]
    changes: list[tuple[int, Change]]
    """Each with its frame."""


def event_row(steady: float, stamp: float, leg: int, change: Change) -> Row:
    """A row of `EVENT_FIELDS` for a change of the left leg (0) or the right."""
    return steady, stamp, leg + 1.0, float(change.event), max(stamp - change.time, 0.0)


class Leg:
    """One leg's debounced phase, with a forecast from its recent strides."""

    def __init__(self, debounce: Debounce) -> None:
        self._debounce = debounce
        self._usual_s = dict(_TYPICAL_S)
        self._measured: set[Phase] = set()
        self.time = -math.inf
        self.transitions: list[tuple[float, Phase, float]] = []
        """Those that the cycles have not taken yet."""
        self._lose_track()

    def _lose_track(self) -> None:
        self.phase = Phase.UNKNOWN
        self.confidence = 0.0
        """The probability of `phase`."""
        self.time_to_change = math.nan
        """Seconds to the next event, while the strides are regular. A source may know better."""
        self._sure, self._frames = True, 0
        self._stance = self._foreseen = math.nan
        self._began = self._changed = self._crossed = -math.inf

    def update(self, time: float, stance: float, lead_s: float = 0.0) -> Change | None:
        """Take the probability of stance, NaN if not known; return the event that it confirms.

        It is a forecast for `lead_s` after `time`. Coming out of unknown, or out of a gap in time,
        is never an event.
        """
        before, elapsed, change = self._stance, time - self.time, None
        self.time = time
        if stance != stance or not 0 <= elapsed <= _LONGEST_GAP_S:
            if self.phase:
                self.transitions.append((time, Phase.UNKNOWN, math.nan))
                self._lose_track()
            if stance != stance:
                self._frames = 0
                return None
        self._stance = stance
        if not self.phase:
            self._frames += 1
            if self._frames < self._debounce.first_frames[1 - _SURE < stance < _SURE]:
                return None
            self.phase = _STANCE if stance >= 0.5 else _SWING
            self.transitions.append((time, self.phase, math.nan))
        elif (before >= 0.5) != (stance >= 0.5):
            self._crossed = time - max(elapsed * (stance - 0.5) / (stance - before) - lead_s, 0.0)
        self.confidence = confidence = stance if self.phase is _STANCE else 1.0 - stance
        if confidence > _SURE:
            self._sure = True
        elif confidence < 0.5:
            margin, hold_s, undo_margin, _ = self._debounce
            needed = margin if self._sure else max(margin, undo_margin)
            if 0.5 - confidence > needed and time - self._changed >= hold_s:
                change = self._switch(time)
        left_s = self._foreseen - time
        self.time_to_change = left_s if left_s > 0 else 0.0 if left_s > -_GRACE_S else math.nan
        return change

    def track(self, times: Sequence[float], stances: Sequence[float]) -> LegPhases:
        """`update` for frames with no gap in time. Those that only confirm the phase are cheap."""
        track = phases, confidences, forecasts, changes = LegPhases([], [], [], [])
        code, foreseen, offset, sign = 0.0, math.nan, math.nan, 0.0
        for time, stance in zip(times, stances, strict=True):
            if not (confidence := offset + sign * stance) > _SURE:
                if frame := len(phases):
                    self.time, self._stance = times[frame - 1], stances[frame - 1]
                if change := self.update(time, stance):
                    changes.append((frame, change))
                code, confidence, foreseen = float(self.phase), self.confidence, self._foreseen
                offset, sign = (code - 1, 3 - 2 * code) if confidence > _SURE else (math.nan, 0)
            phases.append(code)
            confidences.append(confidence if confidence < _MOST_CONFIDENCE else _MOST_CONFIDENCE)
            left_s = foreseen - time
            forecasts.append(left_s if left_s > 0 else 0.0 if left_s > -_GRACE_S else math.nan)
        self.time, self._stance = times[-1], stances[-1]
        return track

    def _switch(self, time: float) -> Change:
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
        self.transitions.append((time, self.phase, self._began))
        return Change(Event.TOE_OFF if ended is _STANCE else Event.HEEL_STRIKE, self._began)


class Pair:
    """Both legs of one source, each of whose events also times the other's cycle."""

    def __init__(self, debounce: Debounce) -> None:
        self._debounce = debounce
        self.reset()

    def reset(self) -> None:
        """Forget the past."""
        self.legs = self.left, self.right = Leg(self._debounce), Leg(self._debounce)
        self._cycles = Cycle(0), Cycle(1)

    def cycles(
        self,
        times: Sequence[float],
        stamps: Sequence[float],
        vectors: Sequence[Sequence[complex]] = ((), ()),
    ) -> tuple[tuple[list[float], list[float]], ...]:
        """Each leg's cycle and its rate, through the frames that the legs have just taken."""
        if self.left.transitions or self.right.transitions:
            new = [
                Transition(time, index, phase, event_time)
                for index, leg in enumerate(self.legs)
                for time, phase, event_time in leg.transitions
            ]
            new.sort(key=lambda transition: transition.time)
            for leg, cycle in zip(self.legs, self._cycles, strict=True):
                leg.transitions.clear()
                cycle.transitions.extend(new)
        left, right = self._cycles
        return left.run(times, stamps, vectors[0]), right.run(times, stamps, vectors[1])

    def values(self, stamp: float) -> tuple[float, ...]:
        """The values of `PHASE_FIELDS`, once the legs have taken one more frame."""
        left, right = self.legs
        (a, a_rate), (b, b_rate) = self.cycles((max(left.time, right.time),), (stamp,))
        phases = float(left.phase), float(right.phase), left.confidence, right.confidence
        return *phases, *a, *b, left.time_to_change, right.time_to_change, *a_rate, *b_rate


class Legs(Pair):
    """A pair that goes frame by frame, and the results that it publishes."""

    def __init__(
        self,
        phases: Output,
        events: Output | None = None,
        margin: float = 0.1,
        hold_s: float = 0.1,
        undo_margin: float = 0.0,
    ) -> None:
        """`phases` has PHASE_FIELDS and `events` EVENT_FIELDS; for the rest see `Debounce`."""
        super().__init__(Debounce(margin, hold_s, undo_margin))
        self._phases = phases
        self._events = events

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
        result = self._phases.result(stamp, *self.values(stamp))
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
