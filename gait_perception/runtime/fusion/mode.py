"""One locomotion mode from every source: the camera says what is coming, the IMUs confirm it.

A source's weight is its trust, times its confidence, fading with its age. The most trusted source
that knows the mode leads, and a result goes out for each of its messages.

1. Mode: the heaviest vote. Another source can outvote the leader only on level ground or a ramp,
   and only with a mode that the leader foresees too, or with another of those grounds, which feel
   alike. So stairs that the wearer stops before, or turns away from, never become the mode.
   A high step that feels like an obstacle is the first of the stairs, if that is what is seen.
2. Next mode: the heaviest foreseen change. What other sources see ahead is dropped while the
   wearer stands, sits down or walks backward.
3. Confidence: raised by sources that agree, lowered by those that do not.
4. Only a source that has felt the wearer sit can end the sitting. The others are not heard
   meanwhile, and if it falls silent the mode is unknown. Nor are they heard while a source feels
   an activity that is no mode, such as cycling.

A lone source passes through unchanged.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from gait_perception.core.codes import Direction, Mode
from gait_perception.core.estimator import Declaration, Estimator, Output
from gait_perception.core.parameters import parameter
from gait_perception.core.samples import Result, Sample, Values
from gait_perception.core.topics import MODE_FIELDS
from gait_perception.runtime.models import Models
from gait_perception.runtime.watchdog import LONGEST_SILENCE_S

LOCOMOTION_MODE = Output(
    "locomotion_mode",
    "The mode now and within two steps, and the direction, fused from the sources that are alive.",
    MODE_FIELDS,
    continuous=True,
)
OTHER_ACTIVITY_FIELD = "other_activity"
"""A source may add this field: the probability that the wearer does something that is no mode."""
_SMOOTH = (Mode.LEVEL, Mode.RAMP_UP, Mode.RAMP_DOWN)
_LIKENESS = 0.6
"""The share of the leader's vote for one kind of smooth ground that also backs the others."""
_IN_STEP_S = 1.5
"""A source may run this far ahead of the fused mode and still be believed about what comes."""
_LAPSE_S = 0.1
"""A mode that the leader's foresight has confirmed outlasts so short a lapse of that foresight."""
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


class _Verdict(NamedTuple):
    topic: str
    stamp: float
    heard: float
    mode: int
    confidence: float
    next_mode: int
    next_confidence: float
    direction: int
    other_activity: bool


class ModeFusion(Estimator):
    """Fuses the sources' newest verdicts."""

    def __init__(
        self, parameters: ModeFusionParameters, models: Models, sources: Mapping[str, float]
    ) -> None:
        self._min_confidence = parameters.min_confidence
        self._trust = sources
        self._now = 0.0
        self.reset()

    def reset(self) -> None:
        self._verdicts: dict[str, _Verdict] = {}
        self._agreed: dict[str, _Verdict] = {}
        self._confirming: _Verdict | None = None
        self._stamp = -math.inf
        self._seated_by = ""
        self.problem = ""

    def retune(self, parameters: ModeFusionParameters) -> bool:
        self._min_confidence = parameters.min_confidence
        return True

    def advance(self, now: float) -> None:
        self._now = now

    def update(self, name: str, sample: Sample) -> list[Result]:
        assert isinstance(sample, Values)
        verdict = self._verdicts[name] = _read(name, sample, self._now)
        if verdict.mode == Mode.SITTING:
            self._seated_by = name
        elif verdict.mode and name == self._seated_by:
            self._seated_by = ""
        live = [v for v in self._verdicts.values() if self._now - v.heard <= LONGEST_SILENCE_S]
        witnesses = [v for v in live if v.topic == self._seated_by or v.other_activity]
        live = witnesses or live
        live.sort(key=lambda v: (v.mode == Mode.UNKNOWN, -self._trust[v.topic]))
        leader = live[0]
        if leader.topic != name:
            return []
        if self._seated_by and not witnesses:
            self.problem = f"the wearer was sitting when /{self._seated_by} fell silent"
            return [LOCOMOTION_MODE.unknown(self._stamped(live))]
        others = [v for v in live[1:] if v.mode != Mode.UNKNOWN]
        direction = next((v.direction for v in live if v.direction), Direction.UNKNOWN)
        if others:
            leader = _as_seen(leader, others)
            mode, confidence = self._mode(leader, others)
            foreseen = self._next_mode(mode, confidence, direction, leader, others)
        else:
            mode, confidence = leader.mode, leader.confidence
            foreseen = leader.next_mode, leader.next_confidence
        self.problem = "" if mode else "no source knows the locomotion mode"
        if mode and confidence < self._min_confidence:
            self.problem = "the sources are not sure enough of the locomotion mode"
            return [LOCOMOTION_MODE.unknown(self._stamped(live))]
        values = (mode, confidence, *foreseen, direction, math.nan, math.nan)
        return [LOCOMOTION_MODE.result(self._stamped(live), *map(float, values))]

    def _stamped(self, live: list[_Verdict]) -> float:
        """The newest stamp on the leader's clock, never going back on that clock."""
        own = live[0].stamp
        stamps = (self._stamp, *(verdict.stamp for verdict in live))
        self._stamp = max(stamp for stamp in stamps if abs(stamp - own) <= _SAME_CLOCK_S)
        return self._stamp

    def _weight(self, verdict: _Verdict) -> float:
        age = (self._now - verdict.heard) / LONGEST_SILENCE_S
        return self._trust[verdict.topic] * (1 - age * age)

    def _mode(self, leader: _Verdict, others: list[_Verdict]) -> tuple[int, float]:
        everyone = (leader, *others)
        votes = {leader.mode: self._weight(leader) * leader.confidence}
        seer = self._seer(leader)
        for other in others:
            vote = self._weight(other) * other.confidence
            if other.mode != leader.mode:
                if leader.mode in _SMOOTH and other.mode == seer.next_mode:
                    vote += self._weight(leader) * seer.next_confidence
                elif leader.mode in _SMOOTH and other.mode in _SMOOTH:
                    vote += self._weight(leader) * leader.confidence * _LIKENESS
                else:
                    continue
            votes[other.mode] = votes.get(other.mode, 0.0) + vote
        mode = max(votes, key=votes.__getitem__)
        self._confirming = seer if leader.mode != mode == seer.next_mode else None
        for verdict in everyone:
            if verdict.mode == mode:
                self._agreed[verdict.topic] = verdict
        backers = [v for v in everyone if v.mode == mode]
        doubt = 1 - backers[0].confidence
        for backer in backers[1:]:
            doubt *= 1 - self._weight(backer) * backer.confidence
        confidence = 1 - doubt
        for verdict in everyone:
            if verdict.mode != mode:
                confidence *= 1 - self._weight(verdict) * verdict.confidence / 2
        return mode, confidence

    def _seer(self, leader: _Verdict) -> _Verdict:
        """The verdict whose foresight counts: the leader's newest, unless that has just lapsed."""
        last = self._confirming
        if last is None or self._now - last.heard > _LAPSE_S or last.topic != leader.topic:
            return leader
        return last if last.mode == leader.mode == leader.next_mode else leader

    def _in_step(self, verdict: _Verdict, mode: int) -> bool:
        """Whether a source has the fused mode, or has just gone on to the one that it foresaw."""
        last = self._agreed.get(verdict.topic)
        if last is None or last.mode != mode or self._now - last.heard > _IN_STEP_S:
            return False
        return verdict.mode in (mode, last.next_mode)

    def _next_mode(
        self, mode: int, confidence: float, direction: int, leader: _Verdict, others: list[_Verdict]
    ) -> tuple[int, float]:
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


def _as_seen(felt: _Verdict, others: list[_Verdict]) -> _Verdict:
    """The leader's verdict, with stairs for its obstacle where the others see only stairs."""
    seen = {mode for other in others for mode in (other.mode, other.next_mode)}
    if felt.mode != Mode.OBSTACLE or Mode.OBSTACLE in seen or Mode.STAIRS_UP not in seen:
        return felt
    return felt._replace(mode=Mode.STAIRS_UP, next_mode=Mode.STAIRS_UP)


def _read(topic: str, sample: Values, now: float) -> _Verdict:
    """A source's message, with anything missing or out of range read as unknown."""
    fields = dict(zip(sample.names, sample.values, strict=False))

    def claim(code: str, confidence: str) -> tuple[int, float]:
        mode, sure = fields.get(code, 0.0), fields.get(confidence, 0.0)
        return (int(mode), sure) if mode in range(1, len(Mode)) and 0 < sure <= 1 else (0, 0.0)

    direction = fields.get("direction", 0.0)
    return _Verdict(
        topic,
        sample.time,
        now,
        *claim("mode", "confidence"),
        *claim("next_mode", "next_confidence"),
        int(direction) if direction in range(len(Direction)) else 0,
        fields.get(OTHER_ACTIVITY_FIELD, 0.0) > 0.5,
    )
