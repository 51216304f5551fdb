"""Stance and swing for each leg, from whichever IMUs and encoders the wearer has.

1. The sensors arrive as frames on a 100 Hz grid; those in doubt are masked (`masking`).
2. What cannot be a person on their feet is refused (`plausibility`).
3. The body model gives each leg's probability of stance, cycle and next events (`inference`).
4. Hysteresis makes the phase and the events from those (`phase_decoder`).

After Jung, Heo, Yang and Park, "A neural network-based gait phase classification method using
sensors equipped on lower limb exoskeleton robots", Sensors 15, 2015. `mlp` and `narx` are theirs.
The default classifier, the choice of sensors, the confidence, the cycle, the forecast and the
events go beyond the paper.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from gait_perception.core.blocks import Frames, Row, Rows
from gait_perception.core.estimator import BlockEstimator, Output
from gait_perception.core.topics import SIDES
from gait_perception.methods.body.declaration import (
    EVENTS,
    FEATURES,
    FOOT_EVENTS,
    FOOT_INPUTS,
    FOOT_PHASE,
    PHASE,
    ExoParameters,
    FootGyroParameters,
)
from gait_perception.methods.body.inference import Inference
from gait_perception.methods.body.masking import Span
from gait_perception.methods.body.paper.networks import SENSOR_SETS, PaperNetworks, leg_features
from gait_perception.methods.body.paper.thesis.foot_gyro import FootGyro
from gait_perception.methods.body.phase_decoder import Decoded, PhaseDecoder
from gait_perception.runtime.models import Models
from gait_perception.signals.segments import SENSORS

_PATIENCE_S = 0.3
"""What passes sooner is no problem to report."""


def _shared_decoder(models: Models, sensors: frozenset[str] = frozenset(SENSORS)) -> PhaseDecoder:
    inference = Inference.shared(models, "phase", sensors)
    return models.share(inference, lambda: PhaseDecoder(inference))


def _without(row: Row, hidden: Sequence[bool]) -> Row:
    """A row of phases in which these legs are unknown."""
    values = zip(row[2:], PHASE.unknown_values, strict=True)
    return (*row[:2], *(pair[hidden[at % 2]] for at, pair in enumerate(values)))


class _PhaseEstimator(BlockEstimator[Frames]):
    """Publishes a decoder's results, and reports what lasts of its faults."""

    def __init__(self, decoder: PhaseDecoder, phases: Output, events: Output) -> None:
        super().__init__()
        self._decoder, self._topics = decoder, (events.topic, phases.topic)
        self._decoded: list[Decoded] = []
        self._problem, self._since = "", math.inf

    def reset(self) -> None:
        self._decoder.inference.reset()

    def process(self, block: Frames, until: float) -> Rows:
        events: list[Row] = []
        phases: list[Row] = []
        self._decoded = self._decoder.decode(block)
        for decoded in self._decoded:
            span, span_events, span_phases, faults = self._published(decoded)
            events += span_events
            phases += span_phases
            lack = self._lack(span) if faults else ""
            for steady, fault in faults:
                if (fault or lack) != self._problem:
                    self._problem, self._since = fault or lack, steady
                lasts = steady - self._since >= _PATIENCE_S
                self.problems.set(steady, self._problem if lasts else "")
        return {self._topics[0]: events, self._topics[1]: phases}

    def _published(self, decoded: Decoded) -> Decoded:
        """The part of a span's results that this node publishes."""
        return decoded

    def _lack(self, span: Span) -> str:
        """Which sensors a leg lacks, if that is a problem."""
        return ""


class ExoEstimator(_PhaseEstimator):
    """The `exo` node."""

    def __init__(self, parameters: ExoParameters, models: Models) -> None:
        self._parameters = parameters
        self._read = SENSOR_SETS.get(parameters.sensors, frozenset(SENSORS))
        self._ever: set[str] = set()
        self._paper = None
        if parameters.method == "default":
            decoder = _shared_decoder(models, self._read)
        else:
            sets = [name for name in SENSOR_SETS if parameters.sensors in ("auto", name)]
            self._paper = PaperNetworks(models, parameters.method, sets)
            self._read = frozenset().union(*(SENSOR_SETS[name] for name in sets))
            decoder = PhaseDecoder(Inference(self._paper, self._read), debounced=False)
        super().__init__(decoder, PHASE, EVENTS)

    def retune(self, parameters: ExoParameters) -> bool:
        if replace(parameters, min_confidence=self._parameters.min_confidence) != self._parameters:
            return False
        self._parameters = parameters
        return True

    def afterwards(self) -> Rows:
        rows: list[Row] = []
        for span in (decoded.span for decoded in self._decoded if any(decoded.span.legs)):
            columns = leg_features(span.rows).reshape(len(span.rows), -1).T.tolist()
            rows += zip(span.times[2], span.times[1], *columns, strict=True)
        self._decoded = []
        return {FEATURES.topic: rows}

    def _published(self, decoded: Decoded) -> Decoded:
        self._ever |= decoded.span.alive
        if not (least := self._parameters.min_confidence):
            return decoded
        phases = [_without(row, (row[4] < least, row[5] < least)) for row in decoded.phases]
        return decoded._replace(phases=phases)

    def _lack(self, span: Span) -> str:
        """A device for one leg is no problem; a leg that was lost is."""
        if self._paper:
            lacking = ", ".join(sorted(self._paper.lacking(span.alive)))
            return lacking and f"no phase for a leg without {lacking}"
        if all(span.legs):
            return ""
        blind = [side for side, seen in zip(SIDES, span.legs, strict=True) if not seen]
        if lost := [name for name in sorted(self._ever) if any(side in name for side in blind)]:
            return f"no phase for a leg without {' or '.join(lost)}"
        wanted = ", ".join(name for name in SENSORS[1:] if name in self._read)
        return "" if any(span.legs) else f"no phase without a sensor on a leg: any of {wanted}"


class _FootPhase(_PhaseEstimator):
    """The body model's phase, for each leg that has an IMU on its foot."""

    def _published(self, decoded: Decoded) -> Decoded:
        hidden = [name not in decoded.span.alive for name in FOOT_INPUTS]
        if not any(hidden):
            return decoded
        if all(hidden):
            return decoded._replace(events=[], phases=[])
        events = [row for row in decoded.events if not hidden[int(row[2]) - 1]]
        return decoded._replace(events=events, phases=[_without(r, hidden) for r in decoded.phases])


def create_foot_gyro(parameters: FootGyroParameters, models: Models) -> BlockEstimator[Frames]:
    """The estimator of the `foot_gyro` node that its parameter `method` names."""
    if parameters.method == "default":
        return _FootPhase(_shared_decoder(models), FOOT_PHASE, FOOT_EVENTS)
    return FootGyro(parameters.lift_speed_m_s, FOOT_PHASE, FOOT_EVENTS)
