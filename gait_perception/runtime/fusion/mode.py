"""One locomotion mode from every source: the camera says what is coming, the IMUs confirm it.

A source's weight is its trust, times its confidence, fading with its age. The most trusted source
that knows the mode leads, and a result goes out for each of its messages.

1. Mode: the heaviest vote. Another source can outvote the leader only on level ground or a ramp:
   with a mode that the leader predicts too, or with another of those grounds while the leader
   measures no slope. So stairs that the wearer stops before, or turns from, never become the mode.
   A high step that the body takes for an obstacle is the first stair, if stairs are seen.
2. Next mode: the heaviest predicted change. What other sources see ahead is dropped while the
   wearer stands, sits down or walks backward.
3. Confidence: raised by sources that agree, lowered by those that do not.
4. Speed: the most trusted source's. Slope: the weighted mean of those that have the fused mode.
5. Only a source that found the wearer sitting can end the sitting. The others are ignored
   meanwhile, and if it falls silent the mode is unknown. They are also ignored while a source
   finds an activity that is no mode, such as cycling.

A lone source passes through unchanged.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from operator import attrgetter, itemgetter
from typing import NamedTuple

from gait_perception.core.blocks import Row, Rows
from gait_perception.core.codes import MOVING, Direction, Mode
from gait_perception.core.estimator import BlockEstimator, Declaration, Output
from gait_perception.core.parameters import parameter
from gait_perception.core.topics import MODE_FIELDS, fields_of
from gait_perception.runtime.models import Models
from gait_perception.runtime.watchdog import LONGEST_SILENCE_S

LOCOMOTION_MODE = Output(
    "locomotion_mode",
    "The mode now and within two steps, the direction, the speed and the slope, fused.",
    MODE_FIELDS,
    continuous=True,
)
_MODES, _DIRECTIONS = frozenset(Mode) - {Mode.UNKNOWN}, frozenset(Direction)
_SITTING, _BY_ARRIVAL = Mode.SITTING, attrgetter("received")
_SMOOTH = (Mode.LEVEL, Mode.RAMP_UP, Mode.RAMP_DOWN)
_LIKENESS = 0.6
"""The share of the leader's vote for one kind of smooth ground that also backs the others."""
_IN_STEP_S = 1.5
"""A source may run this far ahead of the fused mode and still be believed about what comes."""
_LAPSE_S = 0.1
"""A mode that the leader's prediction has confirmed outlasts so short a lapse of it."""
_SAME_CLOCK_S = 0.25


@dataclass(frozen=True)
class ModeFusionParameters:
    """The parameters of the node `mode_fusion`."""

    min_confidence: float = parameter(
        0.0, "The mode is unknown while its fused confidence is below this.", low=0.0, high=1.0
    )


def declaration(sources: Mapping[str, float]) -> Declaration:
    """The fusion of these `*/locomotion_mode` topics, each with its trust."""
    return Declaration(
        name="mode_fusion",
        description="Joins the locomotion modes from body IMUs and the waist camera.",
        estimator="gait_perception.runtime.fusion.mode:ModeFusion",
        parameters=ModeFusionParameters,
        inputs=tuple(sources),
        needs=tuple((topic,) for topic in sources),
        outputs=(LOCOMOTION_MODE,),
        arguments={"sources": dict(sources)},
    )


class _Estimate(NamedTuple):
    """One source's message."""

    topic: str
    received: float
    stamp: float
    mode: float
    confidence: float
    next_mode: float
    next_confidence: float
    direction: float
    speed: float
    slope: float
    other_activity: bool


class ModeFusion(BlockEstimator[Rows]):
    """Fuses the sources' newest estimates."""

    def __init__(
        self, parameters: ModeFusionParameters, models: Models, sources: Mapping[str, float]
    ) -> None:
        super().__init__()
        self._min_confidence = parameters.min_confidence
        self._trust = sources
        self._now = 0.0
        self.reset()

    def reset(self) -> None:
        self._estimates: dict[str, _Estimate] = {}
        self._agreed: dict[str, _Estimate] = {}
        self._confirming: _Estimate | None = None
        self._stamp = -math.inf
        self._seated_by = ""

    def retune(self, parameters: ModeFusionParameters) -> bool:
        self._min_confidence = parameters.min_confidence
        return True

    def process(self, block: Rows, until: float) -> Rows:
        estimates = [_read(topic, row) for topic in self._trust for row in block.get(topic, ())]
        estimates.sort(key=_BY_ARRIVAL)
        rows = [row for estimate in estimates if (row := self._take(estimate))]
        return {LOCOMOTION_MODE.topic: rows} if rows else {}

    def _take(self, estimate: _Estimate) -> Row | None:
        """The result for one message, if its source leads."""
        topic, self._now = estimate[:2]
        self._estimates[topic] = estimate
        if estimate.mode == _SITTING:
            self._seated_by = topic
        elif estimate.mode and topic == self._seated_by:
            self._seated_by = ""
        leader, *others = self._live() if len(self._estimates) > 1 else (estimate,)
        if leader is not estimate:
            return None
        stamp, problem = self._stamped(estimate, others), ""
        values: tuple[float, ...] = estimate[3:-1]
        if others := [other for other in others if other.mode]:
            values = self._fused(estimate, others)
        if self._seated_by not in ("", topic):
            problem = f"the wearer was sitting when /{self._seated_by} fell silent"
        elif not values[0]:
            problem = "no source knows the locomotion mode"
        elif values[1] < self._min_confidence:
            problem = "the sources are not sure enough of the locomotion mode"
        self.problems.set(self._now, problem)
        return self._now, stamp, *(LOCOMOTION_MODE.unknown_values if problem else values)

    def _live(self) -> list[_Estimate]:
        """The sources that count now, the leader first."""
        live = [e for e in self._estimates.values() if self._now - e.received <= LONGEST_SILENCE_S]
        overriding = [e for e in live if e.topic == self._seated_by or e.other_activity]
        return sorted(overriding or live, key=lambda e: (not e.mode, -self._trust[e.topic]))

    def _stamped(self, leader: _Estimate, others: list[_Estimate]) -> float:
        """The newest stamp on the leader's clock, never going back on that clock."""
        newest = leader.stamp
        for stamp in (self._stamp, *[other.stamp for other in others]):
            if newest < stamp <= leader.stamp + _SAME_CLOCK_S:
                newest = stamp
        self._stamp = newest
        return newest

    def _fused(self, leader: _Estimate, others: list[_Estimate]) -> tuple[float, ...]:
        leader = _with_seen_stairs(leader, others)
        everyone = leader, *others
        direction = next((each.direction for each in everyone if each.direction), 0.0)
        mode, confidence = self._mode(leader, others)
        predicted = self._next_mode(mode, confidence, direction, leader, others)
        moves = [each for each in everyone if (each.mode in MOVING) == (mode in MOVING)]
        speed = next((each.speed for each in moves if each.speed >= 0), math.nan)
        sloped = [each for each in everyone if each.mode == mode and not math.isnan(each.slope)]
        weights = [self._trust[each.topic] * each.confidence for each in sloped]
        total = sum(weight * each.slope for weight, each in zip(weights, sloped, strict=True))
        slope = total / sum(weights) if sloped else math.nan
        return float(mode), confidence, *map(float, predicted), direction, speed, slope

    def _weight(self, estimate: _Estimate) -> float:
        age = (self._now - estimate.received) / LONGEST_SILENCE_S
        return self._trust[estimate.topic] * (1 - age * age)

    def _mode(self, leader: _Estimate, others: list[_Estimate]) -> tuple[float, float]:
        everyone = (leader, *others)
        votes = {leader.mode: self._weight(leader) * leader.confidence}
        predictor = self._predictor(leader)
        for other in others:
            vote = self._weight(other) * other.confidence
            if other.mode != leader.mode:
                if leader.mode in _SMOOTH and other.mode == predictor.next_mode:
                    vote += self._weight(leader) * predictor.next_confidence
                elif leader.mode in _SMOOTH and other.mode in _SMOOTH and math.isnan(leader.slope):
                    vote += self._weight(leader) * leader.confidence * _LIKENESS
                else:
                    continue
            votes[other.mode] = votes.get(other.mode, 0.0) + vote
        mode = max(votes, key=votes.__getitem__)
        self._confirming = predictor if leader.mode != mode == predictor.next_mode else None
        for estimate in everyone:
            if estimate.mode == mode:
                self._agreed[estimate.topic] = estimate
        backers = [v for v in everyone if v.mode == mode]
        doubt = 1 - backers[0].confidence
        for backer in backers[1:]:
            doubt *= 1 - self._weight(backer) * backer.confidence
        confidence = 1 - doubt
        for estimate in everyone:
            if estimate.mode != mode:
                confidence *= 1 - self._weight(estimate) * estimate.confidence / 2
        return mode, confidence

    def _predictor(self, leader: _Estimate) -> _Estimate:
        """The estimate whose prediction counts: the leader's newest, unless it just lapsed."""
        last = self._confirming
        if last is None or self._now - last.received > _LAPSE_S or last.topic != leader.topic:
            return leader
        return last if last.mode == leader.mode == leader.next_mode else leader

    def _in_step(self, estimate: _Estimate, mode: float) -> bool:
        """Whether a source has the fused mode, or has just gone on to the one that it foresaw."""
        last = self._agreed.get(estimate.topic)
        if last is None or last.mode != mode or self._now - last.received > _IN_STEP_S:
            return False
        return estimate.mode in (mode, last.next_mode)

    def _next_mode(
        self,
        mode: float,
        confidence: float,
        direction: float,
        leader: _Estimate,
        others: list[_Estimate],
    ) -> tuple[float, float]:
        stopped = mode == leader.next_mode == Mode.STANDING or leader.next_mode == Mode.SITTING
        staying = stopped or direction == Direction.BACKWARD
        in_step = [other for other in others if not staying and self._in_step(other, mode)]
        if leader.mode == mode:
            in_step.append(leader)
        changes = [v for v in in_step if v.next_mode not in (mode, Mode.UNKNOWN)]
        if not changes:
            return mode, min(confidence, max((v.next_confidence for v in in_step), default=1.0))
        best = max(changes, key=lambda v: self._weight(v) * v.next_confidence)
        doubt = math.prod(1 - v.next_confidence for v in changes if v.next_mode == best.next_mode)
        return best.next_mode, 1 - doubt


def _with_seen_stairs(leader: _Estimate, others: list[_Estimate]) -> _Estimate:
    """The leader's estimate, with stairs for its obstacle where the others see only stairs."""
    seen = {mode for other in others for mode in (other.mode, other.next_mode)}
    if leader.mode != Mode.OBSTACLE or Mode.OBSTACLE in seen or Mode.STAIRS_UP not in seen:
        return leader
    return leader._replace(mode=Mode.STAIRS_UP, next_mode=Mode.STAIRS_UP)


def _read(topic: str, row: Row) -> _Estimate:
    """A source's message, with anything out of range read as unknown."""
    mode, confidence, next_mode, next_confidence, direction = row[2:7]
    speed, slope, other_activity = _extras(topic)(row)
    if not (mode in _MODES and 0 < confidence <= 1):
        mode = confidence = 0.0
    if not (next_mode in _MODES and 0 < next_confidence <= 1):
        next_mode = next_confidence = 0.0
    return _Estimate(
        topic,
        row[0],
        row[1],
        mode,
        confidence,
        next_mode,
        next_confidence,
        direction if direction in _DIRECTIONS else 0.0,
        speed if 0 <= speed < math.inf else math.nan,
        slope if abs(slope) < 1 else math.nan,
        other_activity > 0.5,
    )


@cache
def _extras(topic: str) -> Callable[[Row], tuple[float, ...]]:
    """Gives the speed, the slope and the probability of another activity from a source's row."""
    fields = fields_of(topic)
    at = 2 + fields.index("speed")
    if "other_activity" not in fields:
        return lambda row: (row[at], row[at + 1], 0.0)
    return itemgetter(at, at + 1, 2 + fields.index("other_activity"))
