"""A recording in successive stretches of arrival time, with the body's sensors as blocks."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gait_perception.core.blocks import BODY_TOPICS, Block, block_of
from gait_perception.core.samples import Array, Received, Unreadable
from gait_perception.recordings.recording import Source
from gait_perception.sensors.timing import CLOCK_JUMP_S

BATCH_SAMPLES, BATCH_BYTES = 1 << 14, 1 << 23
"""A batch ends once it has this many samples, or this much data."""
_LONGEST_GAP_S = 60.0
"""A longer pause is a clock that was set, and is not filled with years of "unknown"."""
_WINDOW = 2048


class Stretch(NamedTuple):
    """What arrived in a stretch of time. Steady time starts at 0 and never falls."""

    blocks: dict[str, Block]
    """The body topics that have samples in it."""
    others: Iterator[tuple[Received, float]]
    """All other samples and unreadable messages, in order, each with its steady time."""
    end: float
    """The steady time of its last sample."""


class Part(NamedTuple):
    """Some samples of one body topic, in a batch."""

    topic: str
    places: Array
    """(n,) rising indices into the batch."""
    time: Array
    values: Array
    columns: tuple[str, ...]


class Batch(NamedTuple):
    """Consecutive samples, as a file's reader gives them: its method `batches(topics)`."""

    arrival: Array
    """(n,) of every sample, in order."""
    parts: Sequence[Part]
    others: Iterable[tuple[int, Received]]
    """The samples that are in no part, in order, each with its index."""


class SteadyClock:
    """Turns times of arrival into a time that starts at 0 and never falls."""

    def __init__(self) -> None:
        self.now, self._origin = 0.0, math.nan

    def at(self, arrival: float) -> float:
        """The next sample's steady time."""
        elapsed = arrival - self._origin
        if -CLOCK_JUMP_S <= elapsed - self.now <= _LONGEST_GAP_S:
            self.now = max(self.now, elapsed)
        else:
            self.now += CLOCK_JUMP_S if elapsed > self.now else 0.0
            self._origin = arrival - self.now
        return self.now

    def at_each(self, arrival: Array) -> Array:
        """`at` for many samples: a running maximum between the clock's jumps."""
        steady, done = np.empty(len(arrival)), 0
        while done < len(arrival):
            steady[done] = self.at(float(arrival[done]))
            elapsed = arrival[done + 1 : done + _WINDOW] - self._origin
            running = np.maximum.accumulate(np.append(self.now, elapsed))
            step = elapsed - running[:-1]
            jumps = np.flatnonzero(~((step >= -CLOCK_JUMP_S) & (step <= _LONGEST_GAP_S)))
            count = 1 + (jumps[0] if len(jumps) else len(elapsed))
            steady[done : done + count] = running[:count]
            self.now, done = float(running[count - 1]), done + count
        return steady


def stretches(
    recording: Source, topics: Collection[str] | None = None, clock: SteadyClock | None = None
) -> Iterator[Stretch]:
    """The samples of these sensor topics, or all, from the start, in constant memory."""
    return timed(batches(recording, topics), clock or SteadyClock())


def timed(source: Iterable[Batch], clock: SteadyClock) -> Iterator[Stretch]:
    """Batches as stretches of this clock's time."""
    for batch in source:
        if len(batch.arrival):
            steady = clock.at_each(batch.arrival)
            by_topic: dict[str, list[Part]] = {}
            for part in batch.parts:
                if len(part.places):
                    by_topic.setdefault(part.topic, []).append(part)
            blocks = {t: _block(parts, batch.arrival, steady) for t, parts in by_topic.items()}
            yield Stretch(blocks, _with_steady(batch.others, steady), float(steady[-1]))


def batches(source: Source, topics: Collection[str] | None) -> Iterator[Batch]:
    """A source's own batches if it reads whole arrays, or else those made of its stream."""
    own = getattr(source, "batches", None)
    return iter(own(topics)) if own else batched(source.stream(topics))


def batched(stream: Iterable[Received]) -> Iterator[Batch]:
    """Single samples, gathered into batches."""
    samples: list[Received] = []
    size = 0
    for received in stream:
        samples.append(received)
        size += getattr(getattr(received.sample, "data", None), "nbytes", 0)
        if len(samples) >= BATCH_SAMPLES or size >= BATCH_BYTES:
            yield _batch_of(samples)
            samples, size = [], 0
    yield _batch_of(samples)


def parted(
    samples: Iterable[tuple[int, Received]],
) -> tuple[list[Part], list[tuple[int, Received]]]:
    """Samples with their indices, as a part for each body topic, and the rest."""
    body: dict[str, list[tuple[int, Received]]] = {}
    others = []
    for place, received in samples:
        if received.topic in BODY_TOPICS and not isinstance(received.sample, Unreadable):
            body.setdefault(received.topic, []).append((place, received))
        else:
            others.append((place, received))
    parts = []
    for topic, own in body.items():
        block = block_of([(received.sample, 0.0, 0.0) for _, received in own])
        places = np.array([place for place, _ in own])
        parts.append(Part(topic, places, block.time, block.values, block.columns))
    return parts, others


def _batch_of(samples: Sequence[Received]) -> Batch:
    return Batch(np.array([each.arrival for each in samples], float), *parted(enumerate(samples)))


def _with_steady(
    others: Iterable[tuple[int, Received]], steady: Array
) -> Iterator[tuple[Received, float]]:
    return ((received, steady.item(place)) for place, received in others)


def _block(parts: list[Part], arrival: Array, steady: Array) -> Block:
    """One topic's parts in order of arrival, with NaN where a part lacks another's column."""
    _, places, time, values, columns = parts[0]
    if len(parts) > 1:
        parts.sort(key=lambda part: part.places[0])
        columns = tuple(dict.fromkeys(name for part in parts for name in part.columns))
        places = np.sort(np.concatenate([part.places for part in parts]))
        time, values = np.empty(len(places)), np.full((len(places), len(columns)), np.nan)
        for part in parts:
            rows = np.searchsorted(places, part.places)
            time[rows] = part.time
            values[rows[:, None], np.array([*map(columns.index, part.columns)], int)] = part.values
    return Block(time, arrival[places], steady[places], values, columns)
