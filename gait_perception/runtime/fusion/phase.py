"""One /gait_phase and /gait_events from every source that is alive.

For each leg, the most trusted source that knows the phase leads. It gives the phase, unless
another source has better evidence against it:

1. A foot that bears weight is in stance.
2. Near its own events the leader is never overruled. A vote there would blur the best source's
   timing with the worst's, and make it depend on the order in which messages arrive.
3. Elsewhere the better evidence wins: trust times log-odds. If both sides are about equally sure,
   the phase is unknown.

The cycle is the leader's, or another source's until the leader has one. It goes over from one to
the other at a bounded rate.

While the wearer sits, a moving leg is not in swing and makes no event.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from gait_perception.core.blocks import Row, Rows
from gait_perception.core.codes import Event, Mode, Phase
from gait_perception.core.estimator import BlockEstimator, Declaration, Output
from gait_perception.core.parameters import parameter
from gait_perception.core.topics import EVENT_FIELDS, PHASE_FIELDS
from gait_perception.runtime.fusion.sides import Sides
from gait_perception.runtime.models import Models
from gait_perception.runtime.watchdog import LONGEST_SILENCE_S
from gait_perception.signals.cycle import correction, wrapped

PHASE = Output("gait_phase", "Stance or swing of each leg, fused.", PHASE_FIELDS, continuous=True)
EVENTS = Output("gait_events", "Each heel strike and toe-off of /gait_phase.", EVENT_FIELDS)

_LEGS = (0, 1)
_PHASE, _CONFIDENCE, _CYCLE, _FORECAST, _RATE = range(2, 12, 2)
"""Where a field's left value is in a row."""
_ROW = 2 + len(PHASE_FIELDS)
_STANCE, _SWING = float(Phase.STANCE), float(Phase.SWING)
_UNKNOWN = PHASE.unknown_values[::2]
_MODE_TOPIC = "locomotion_mode"
_UNKNOWN_PERIOD_S = 0.045
_SAME_CLOCK_S = 0.5
_EVENT_S = 0.1
"""How exactly an event's moment is known. A change across a longer unknown is no event."""
_OLDEST_EVENT_S = 0.5
_HANDOVER_S = 0.15
"""A source that others can replace is dropped after this silence, before the watchdog fires."""
_START_S = 0.3
"""A cycle may begin only so soon after a fused heel strike, or after the phase was unknown."""
_NO_CYCLE = math.nan, math.nan
_BEARS_WEIGHT = 0.95
"""The confidence in stance from which a load is more than a sensor's offset."""
_SURE, _DECISIVE = math.log(4), math.log(2)
"""The evidence that can overrule the leader, and the margin below which neither side wins."""


@dataclass(frozen=True)
class PhaseFusionParameters:
    """Parameters of the phase fusion."""

    min_confidence: float = parameter(
        0.0,
        "A leg whose fused confidence is below this is unknown. Confidence dips at each event, so "
        "any value above 0.5 interrupts every step.",
        low=0,
        high=1,
    )


def declaration(sources: Mapping[Output, Collection[str]]) -> Declaration:
    """The fusion of these `*/gait_phase` topics, each with the sensors that it reads."""
    topics = [output.topic for output in sources]
    return Declaration(
        name="phase_fusion",
        description="Joins every live source of gait phase into one answer.",
        estimator="gait_perception.runtime.fusion.phase:PhaseFusion",
        parameters=PhaseFusionParameters,
        inputs=(*map(_events_topic, topics), *topics, _MODE_TOPIC),
        needs=tuple((topic,) for topic in topics),
        outputs=(PHASE, EVENTS),
        arguments={"sources": sources},
    )


def _events_topic(phase_topic: str) -> str:
    return phase_topic.removesuffix(PHASE.topic) + EVENTS.topic


def _age(row: Row, now: float, stamp: float) -> float:
    """The seconds from a row to a later stamp; by the steady clock if the two have other clocks."""
    age: float = stamp - row[1]
    return age if 0 <= age < _SAME_CLOCK_S else now - row[0]


class _Source:
    """One source's newest message."""

    def __init__(self, output: Output) -> None:
        self.topic, self.trust = output.topic, output.trust
        self.measures_load = output.measures_load
        self.row: Row = (-math.inf,)
        self.phases: tuple[float, ...] = ()
        """Empty while it is silent."""
        self.timeout_s = LONGEST_SILENCE_S
        self.changed = [-math.inf, -math.inf]
        """The steady time of each leg's last event."""
        self.events: dict[tuple[float, float], float] = {}
        """When it last placed each (side, event), by its own clock."""

    def evidence(self, leg: int) -> float:
        confidence = min(max(self.row[_CONFIDENCE + leg], 0.5), 1 - 1e-6)
        return self.trust * math.log(confidence / (1 - confidence))

    def at_event(self, leg: int, now: float) -> bool:
        return now - self.changed[leg] < _EVENT_S or self.row[_FORECAST + leg] < _EVENT_S

    def has_cycle(self, leg: int) -> bool:
        return bool(0 <= self.row[_CYCLE + leg] <= 1 and 0 < self.row[_RATE + leg] < math.inf)

    def bears_weight(self, leg: int) -> bool:
        sure = self.row[_CONFIDENCE + leg] >= _BEARS_WEIGHT
        return self.measures_load and self.phases[leg] == _STANCE and sure


class PhaseFusion(BlockEstimator[Rows]):
    """Publishes when a leading source speaks, or falls silent."""

    def __init__(
        self,
        parameters: PhaseFusionParameters,
        models: Models,
        sources: Mapping[Output, Collection[str]],
    ) -> None:
        super().__init__()
        self._min_confidence = parameters.min_confidence
        self._outputs = sorted(sources, key=lambda output: -output.trust)
        self._inputs = {output.topic: inputs for output, inputs in sources.items()}
        topics = [output.topic for output in self._outputs]
        # At one instant the mode comes first, then the events, then the leader's phase last.
        order = [_MODE_TOPIC, *map(_events_topic, topics), *reversed(topics)]
        self._ranks = {topic: rank for rank, topic in enumerate(order)}
        self.reset()

    def reset(self) -> None:
        self._sources = [_Source(output) for output in self._outputs]
        self._by_rank = [*self._sources, *reversed(self._sources)]
        self._sound: list[_Source] = []
        self._leads: list[_Source | None] = [None, None]
        self._dissent: list[list[_Source]] = [[], []]
        self._overruled = [False, False]
        self._timed_by: list[_Source | None] = [None, None]
        """The source of each leg's last cycle."""
        self._may_start_until = [-math.inf, -math.inf]
        self._sole: _Source | None = None
        """The leader of both legs, while nothing changes what it says."""
        self._sides = Sides(self._inputs)
        self._row: Row = (-math.inf, -math.inf, *PHASE.unknown_values)
        self._known = [(0.0, -math.inf), (0.0, -math.inf)]
        """Each leg's last known phase, and when it turned unknown."""
        self._sits_until, self._expires = -math.inf, math.inf

    def retune(self, parameters: PhaseFusionParameters) -> bool:
        self._min_confidence, self._sole = parameters.min_confidence, None
        return True

    def process(self, block: Rows, until: float) -> Rows:
        self._phases: list[Row] = []
        self._events: list[Row] = []
        ranks, count = self._ranks, len(self._sources)
        merged = [
            (row[0], row[1], ranks[topic], row)
            for topic in block
            if topic in ranks
            for row in block[topic]
        ]
        merged.sort()
        for now, stamp, rank, row in merged:
            if now > self._expires:
                self._expire(now)
            if rank > count:
                source, sole = self._by_rank[rank - 1], self._sole
                source.row = row
                if not (
                    sole and row[2:4] == source.phases and 0 <= row[4] <= 1 and 0 <= row[5] <= 1
                ):
                    self._take_phase(source, row, now)
                elif source is sole and stamp > self._row[1]:
                    self._row = row[:_ROW]
                    self._phases.append(self._row)
            elif rank and row[4] >= 0 and row[2] in (1, 2) and row[3] in (1, 2):
                self._by_rank[rank - 1].events[row[2:4]] = row[1] - row[4]
            elif not rank and (row[2] == Mode.SITTING or now <= self._sits_until):
                self._sits_until = now + LONGEST_SILENCE_S if row[2] == Mode.SITTING else -math.inf
                self._sole = None
        if until > self._expires:
            self._expire(until)
        return {EVENTS.topic: self._events, PHASE.topic: self._phases} if self._phases else {}

    def _take_phase(self, source: _Source, row: Row, now: float) -> None:
        phases = (
            row[2] if row[2] in (_STANCE, _SWING) and 0 <= row[4] <= 1 else 0.0,
            row[3] if row[3] in (_STANCE, _SWING) and 0 <= row[5] <= 1 else 0.0,
        )
        before = self._leads
        if phases != source.phases:
            for leg, (old, new) in enumerate(zip(source.phases, phases, strict=False)):
                if old and new and old != new:
                    source.changed[leg] = now
            source.phases = phases
            self._elect(now)
        if source in before or source in self._leads:
            self._publish(now, self._stamp_for(source, now))
        elif not any(self._leads) and now - self._row[0] >= _UNKNOWN_PERIOD_S:
            self._publish(now, row[1])

    def _expire(self, now: float) -> None:
        """Forget each source that has fallen silent, at the moment when it did."""
        while (due := self._expires) < now:
            silent = [s for s in self._sources if s.phases and s.row[0] + s.timeout_s <= due]
            if not silent:
                self._expires = self._next_expiry()
                continue
            led = any(source in self._leads for source in silent)
            for source in silent:
                source.phases = ()
            self._elect(due)
            # With no source left, the watchdog says unknown, with the current time.
            if led and self._expires < math.inf:
                self._publish(due, self._row[1] + due - self._row[0])
            elif led:
                self._remember(self._row[0], self._row[2:4])
                self._row = (*self._row[:2], *PHASE.unknown_values)

    def _next_expiry(self) -> float:
        return min((s.row[0] + s.timeout_s for s in self._sources if s.phases), default=math.inf)

    def _elect(self, now: float) -> None:
        alive = [source for source in self._sources if source.phases]
        self._sides.compare(now, {source.topic: source.phases for source in alive})
        self._sound = [source for source in alive if source.topic not in self._sides.doubted]
        knowing = [[source for source in self._sound if source.phases[leg]] for leg in _LEGS]
        for source in alive:
            needed = len(alive) == 1 or [source] in knowing
            source.timeout_s = LONGEST_SILENCE_S if needed else _HANDOVER_S
        self._expires = max(self._next_expiry(), now)
        self._leads = [sources[0] if sources else None for sources in knowing]
        self._dissent = [
            [s for s in sources if s.phases[leg] != sources[0].phases[leg]]
            for leg, sources in enumerate(knowing)
        ]
        self._sole = None
        nobody = "" if any(self._leads) else "no source knows the phase"
        self.problems.set(now, self._sides.problem or nobody)

    def _stamp_for(self, speaker: _Source, now: float) -> float:
        """The newest stamp in use; when two clocks differ, the time now on the one ahead."""
        leads = [lead for lead in self._leads if lead] or [speaker]
        heard, stamp = max((lead.row[:2] for lead in leads), key=lambda times: times[1])
        return float(stamp + now - heard if abs(stamp - speaker.row[1]) > _SAME_CLOCK_S else stamp)

    def _publish(self, now: float, stamp: float) -> None:
        before = self._row
        repeats = any(before[2:4]) and 0 <= before[1] - stamp < _SAME_CLOCK_S
        stamp = before[1] if repeats else stamp
        left, right = self._leg(0, now, stamp), self._leg(1, now, stamp)
        if repeats and (left[0], right[0]) == before[2:4]:
            return
        values = tuple(value for pair in zip(left, right, strict=True) for value in pair)
        self._row = (now, stamp, *values)
        self._phases.append(self._row)
        self._remember(before[0], before[2:4])
        for leg in _LEGS:
            self._note_event(leg, before)
        lead = self._leads[0] or self._leads[1]
        settled = not (any(self._dissent) or self._min_confidence or now <= self._sits_until)
        if lead and settled and all(each in (lead, None) for each in self._leads):
            cycles = zip(values[4:6], lead.row[_CYCLE:_FORECAST], strict=True)
            in_step = all(a == b or (a != a and b != b) for a, b in cycles)
            self._sole = lead if in_step and values[:4] == lead.row[2:6] else None

    def _leg(self, leg: int, now: float, stamp: float) -> tuple[float, ...]:
        lead = self._leads[leg]
        if lead is None:
            return _UNKNOWN
        source, confidence = self._arbitrate(leg, lead, now)
        if source is None or not confidence >= self._min_confidence:
            return _UNKNOWN
        phase = source.phases[leg]
        if now <= self._sits_until:
            return _UNKNOWN if phase == _SWING else (phase, confidence, *_UNKNOWN[2:])
        forecast, age = source.row[_FORECAST + leg], _age(source.row, now, stamp)
        forecast = max(forecast - age, 0.0) if 0 <= forecast < math.inf else math.nan
        old = self._row[_PHASE + leg]
        if phase != old and (phase == _STANCE or not old):
            self._may_start_until[leg] = now + _START_S
        cycle, rate = self._cycle(leg, lead if lead.at_event(leg, now) else source, now, stamp)
        return phase, confidence, cycle, forecast, rate

    def _cycle(self, leg: int, best: _Source, now: float, stamp: float) -> tuple[float, float]:
        """The cycle and its rate. When the best source ends its own, the wearer has stopped."""
        others = () if best is self._timed_by[leg] else self._sound
        timers = (s for s in (best, *others) if s.phases[leg] and s.has_cycle(leg))
        timer, last = next(timers, None), self._row[_CYCLE + leg]
        if timer is None or (last != last and now > self._may_start_until[leg]):
            return _NO_CYCLE
        self._timed_by[leg], rate = timer, timer.row[_RATE + leg]
        target = (timer.row[_CYCLE + leg] + rate * _age(timer.row, now, stamp)) % 1.0
        advance = rate * _age(self._row, now, stamp)
        error = wrapped(target - last - advance) if last == last else 0.0
        if math.isnan(corrected := correction(error, advance)):
            return _NO_CYCLE
        return target if abs(error - corrected) < 1e-6 else (last + advance + corrected) % 1.0, rate

    def _arbitrate(self, leg: int, lead: _Source, now: float) -> tuple[_Source | None, float]:
        """The source whose phase holds, if any, and the confidence in it."""
        dissent, was_overruled = self._dissent[leg], self._overruled[leg]
        self._overruled[leg] = False
        if not dissent:
            return lead, lead.row[_CONFIDENCE + leg]
        for source in (lead, *dissent):
            if source.bears_weight(leg):
                self._overruled[leg] = source is not lead
                return source, source.row[_CONFIDENCE + leg]
        rival = max(dissent, key=lambda source: source.evidence(leg))
        margin = lead.evidence(leg) - rival.evidence(leg)
        chance = 1 / (1 + math.exp(-margin / lead.trust))
        if was_overruled and margin < 0:
            self._overruled[leg] = True
            return rival, 1 - chance
        timing = lead.at_event(leg, now) or now - rival.changed[leg] < _EVENT_S
        if timing or margin > _DECISIVE or rival.evidence(leg) < _SURE:
            return lead, chance
        self._overruled[leg] = margin < -_DECISIVE
        return rival if self._overruled[leg] else None, 1 - chance

    def _remember(self, known_at: float, phases: Row) -> None:
        """Remember the phases that were last published."""
        for leg, phase in enumerate(phases):
            if phase:
                self._known[leg] = phase, known_at

    def _note_event(self, leg: int, before: Row) -> None:
        now, stamp = self._row[:2]
        phase, (old, known_at) = self._row[_PHASE + leg], self._known[leg]
        interrupted = not before[_PHASE + leg] and now - known_at > _EVENT_S
        if not (phase and old) or phase == old or interrupted or now <= self._sits_until:
            return
        event = float(Event.HEEL_STRIKE if phase == _STANCE else Event.TOE_OFF)
        age = (now - known_at) / 2
        for source in self._sources:
            if source.phases and source.phases[leg] == phase:
                spoke = source.row[1]
                own = spoke - source.events.pop((leg + 1, event), math.nan)
                if 0 <= own < _OLDEST_EVENT_S:
                    age = own + (stamp - spoke if 0 < stamp - spoke < _SAME_CLOCK_S else 0.0)
                    break
        self._events.append((now, stamp, leg + 1.0, event, age))
