"""What each sensor input did, seen through the same checks that guard the estimators."""

import math
from collections import Counter, deque
from dataclasses import dataclass, field

from gait_perception.checkup.signals import Collector
from gait_perception.core.config import Config
from gait_perception.core.intake import Intake
from gait_perception.core.samples import CameraInfo, Received, Sample
from gait_perception.core.topics import INPUT_OF

GAP_S = 0.25
"""A longer silence makes the outputs unknown."""
_SIGNAL_S = 120.0
_KEPT_EVERY_S = 0.25
_MOST_FAULTS = 50


@dataclass
class Seen:
    """One input's record. Times are steady, from the start of the survey."""

    first: float
    last: float
    admitted: int = 0
    gaps: int = 0
    longest_gap_s: float = 0.0
    clock_offset_s: float = math.nan
    """Its stamps less their arrival; NaN without stamps."""
    refusals: Counter[str] = field(default_factory=Counter)
    notes: Counter[str] = field(default_factory=Counter)
    examples: deque[Sample] = field(default_factory=lambda: deque(maxlen=12))
    """A few recent admitted samples, spread over time."""
    kept_at: float = -math.inf

    @property
    def rate_hz(self) -> float:
        """Of whole samples: joints that come in several messages count once."""
        count = self.admitted + self.refusals.total()
        return (count - 1) / (self.last - self.first) if self.last > self.first else math.nan


class Survey:
    """Takes samples of any number, in constant memory."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.inputs: dict[str, Seen] = {}
        self.collector = Collector(config.settings, _SIGNAL_S)
        self.duration_s = 0.0
        self.lone_infos: set[str] = set()
        """The cameras that have sent a CameraInfo and no frame."""
        self._intake = Intake(config)

    def add(self, received: Received, now: float) -> None:
        """Take a sample at a steady time."""
        topic, sample, arrival = received
        self.duration_s = now
        self.collector.add(received)
        before = self._intake.gates[INPUT_OF[topic]].dropped
        gate, admitted = self._intake.admit(topic, sample, now, arrival)
        if isinstance(sample, CameraInfo):
            if gate.name not in self.inputs:
                self.lone_infos.add(gate.name)
            return
        self.lone_infos.discard(gate.name)
        seen = self.inputs.get(gate.name) or self.inputs.setdefault(gate.name, Seen(now, now))
        seen.gaps += now - seen.last > GAP_S
        seen.longest_gap_s = max(seen.longest_gap_s, now - seen.last)
        seen.last = now
        if sample.time:
            seen.clock_offset_s = sample.time - arrival
        if fault := gate.fault(now).removeprefix(f"{gate.name}: "):
            faults = seen.refusals if gate.dropped > before else seen.notes
            faults[fault if fault in faults or len(faults) < _MOST_FAULTS else "other faults"] += 1
        if admitted is not None:
            seen.admitted += 1
            if now - seen.kept_at >= _KEPT_EVERY_S:
                seen.kept_at = now
                seen.examples.append(admitted)
