"""A crutch's strain gauge that sends raw counts, to rehearse `calibrate --gauge`."""

from collections.abc import Collection, Iterator

import numpy as np

from gait_perception.core.samples import GRAVITY, Force, Received
from gait_perception.core.topics import SIDES
from gait_perception.signals.series import Series
from gait_perception.simulation.recording import Rig

WEIGHTS_KG = (0, 5, 10, 20)
_RESTING_S, _RATE_HZ = 4.0, 80.0
"""An HX711 at its faster rate."""


class RawCounts:
    """Another rig, with its crutch gauges in counts. `seed` chooses their gain and zero."""

    name, subject = "sim0_counts", "sim0"

    def __init__(self, rig: Rig, seed: int) -> None:
        self._rig, self.topics = rig, rig.topics
        self._gain, self._zero = np.random.default_rng([seed, 10]).uniform((200, -9e4), (2e3, 9e4))

    def stream(self, topics: Collection[str] | None = None) -> Iterator[Received]:
        """The samples of these topics, or all."""
        for topic, sample, arrival in self._rig.stream(self.topics if topics is None else topics):
            if isinstance(sample, Force):
                sample = Force(sample.time, round(self._gain * sample.value + self._zero), raw=True)
            yield Received(topic, sample, arrival)

    def truth(self) -> dict[str, Series]:
        """The other rig's."""
        return self._rig.truth()


class Weighing:
    """Each of `WEIGHTS_KG` in turn, resting on both crutches."""

    topics = frozenset(f"crutch/{side}/strain" for side in SIDES)

    def stream(self, topics: Collection[str]) -> Iterator[Received]:
        """The samples of these topics, in newtons."""
        rng = np.random.default_rng(0)
        for time in np.arange(0, _RESTING_S * len(WEIGHTS_KG), 1 / _RATE_HZ).tolist():
            newtons = GRAVITY * WEIGHTS_KG[int(time / _RESTING_S)]
            for topic in sorted(self.topics.intersection(topics)):
                yield Received(topic, Force(time, newtons + rng.normal(0, 0.3)), time)

    def truth(self) -> dict[str, Series]:
        """None."""
        return {}
