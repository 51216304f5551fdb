"""A walk and the sensors worn on it, as a `Recording` whose samples are made on demand."""

import heapq
from collections.abc import Collection, Iterator, Sequence
from typing import Protocol

import numpy as np

from gait_perception.core.samples import Received
from gait_perception.core.topics import SIDES
from gait_perception.signals.series import Series
from gait_perception.simulation.walk import Walk

_TRUTH_PERIOD_S = 0.01


class Rig(Protocol):
    """Some sensors on a walk."""

    @property
    def topics(self) -> frozenset[str]:
        """The sensor topics that it makes."""

    def stream(self, topics: Collection[str]) -> Iterator[Received]:
        """Its samples in order of arrival, the same on every call. Other topics may be skipped."""

    def truth(self) -> dict[str, Series]:
        """Any ground truth of its own, as `Recording.truth` has it."""


class SimulatedRecording:
    """The rigs' samples merged, with the walk's phases and modes as truth."""

    def __init__(self, walk: Walk, rigs: Sequence[Rig], name: str = "sim0_walk") -> None:
        self.walk, self.rigs, self.name = walk, tuple(rigs), name
        self.subject = name.partition("_")[0]
        self.topics = frozenset(topic for rig in rigs for topic in rig.topics)

    def stream(self, topics: Collection[str] | None = None) -> Iterator[Received]:
        """The samples of these topics, or all. A rig that is not asked for costs nothing."""
        wanted = self.topics if topics is None else self.topics.intersection(topics)
        streams = [rig.stream(wanted & rig.topics) for rig in self.rigs if wanted & rig.topics]
        merged = heapq.merge(*streams, key=lambda received: received.arrival)
        return (received for received in merged if received.topic in wanted)

    def truth(self) -> dict[str, Series]:
        """Phase and mode at 100 Hz, and whatever the rigs know."""
        walk = self.walk
        times = np.arange(0, walk.duration_s, _TRUTH_PERIOD_S)
        phases = np.column_stack([walk.phase(side, times) for side in SIDES]).astype(float)
        modes = np.column_stack(
            [f(times) for f in (walk.mode, walk.direction, walk.speed, walk.slope)]
        )
        truth = {
            "gait_phase": Series(times, tuple(f"{side}/phase" for side in SIDES), phases),
            "locomotion_mode": Series(times, ("mode", "direction", "speed", "slope"), modes),
        }
        for rig in self.rigs:
            truth |= rig.truth()
        return truth
