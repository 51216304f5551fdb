"""Which of the body's sensors an estimator may use, frame by frame.

Only a sensor that it reads can cast doubt on it. A degraded sensor takes its own leg's other
sensors with it, since the fault may be theirs, and leaves the other leg alone.
"""

from collections.abc import Collection
from functools import lru_cache
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np

from gait_perception.core.blocks import BODY_SENSORS, Frames
from gait_perception.core.samples import Array
from gait_perception.core.topics import OPPOSITE, SIDES
from gait_perception.signals.segments import COLUMNS, SENSORS

_OWNERS = [column.rpartition("/")[0] for column in COLUMNS]
_FIRST_COLUMNS = np.array([_OWNERS.index(sensor) for sensor in SENSORS])


class Span(NamedTuple):
    """Consecutive frames in which the same sensors are usable."""

    cut: slice
    """Its place in the block."""
    times: tuple[list[float], list[float], list[float]]
    """Each frame's tick, stamp and steady time."""
    continues: bool
    rows: Array
    """NaN but for the usable sensors."""
    alive: frozenset[str]
    legs: tuple[bool, ...]
    """For each side, whether the leg has a usable sensor of its own."""
    timely: tuple[bool, ...]
    """For each side, whether its samples are fresh enough for a phase."""


class _Usable(NamedTuple):
    hidden: Array | None
    """NaN in the columns to hide, and 0 in the others."""
    alive: frozenset[str]
    legs: tuple[bool, ...]
    timely: tuple[bool, ...]


class SensorMask:
    """Cuts frames into spans. Frames that hold none of the sensors are left out."""

    def __init__(self, sensors: Collection[str]) -> None:
        self._sensors = frozenset(sensors)
        self._continues = False

    def spans(self, frames: Frames) -> list[Span]:
        """The next block's spans."""
        absent = np.isnan(frames.rows.take(_FIRST_COLUMNS, 1)), np.isnan(frames.loads)
        flags = np.concatenate((*absent, frames.degraded, frames.late), 1)
        edges = [0, len(flags)]
        if len(flags) > 1:
            changes = (flags[1:] != flags[:-1]).any(1) | ~frames.continues[1:]
            edges[1:1] = (np.flatnonzero(changes) + 1).tolist()
        spans = []
        for start, end in pairwise(edges) if len(flags) else ():
            usable = _usable(self._sensors, flags[start].tobytes())
            continues, self._continues = self._continues, usable is not None
            if usable is None:
                continue
            cut = slice(start, end)
            rows = frames.rows[cut] if usable.hidden is None else frames.rows[cut] + usable.hidden
            times = (
                frames.time[cut].tolist(),
                frames.stamp[cut].tolist(),
                frames.steady[cut].tolist(),
            )
            continues = continues and bool(frames.continues[start])
            spans.append(Span(cut, times, continues, rows, *usable[1:]))
        return spans


@lru_cache(maxsize=1024)
def _usable(read: frozenset[str], flags: bytes) -> _Usable | None:
    absent, degraded, late = (
        set(compress(BODY_SENSORS, each))
        for each in np.frombuffer(flags, bool).reshape(3, len(BODY_SENSORS))
    )
    present = set(BODY_SENSORS) - absent
    if read.isdisjoint(present):
        return None
    doubted = [side for side in SIDES if any(side in name for name in degraded & present & read)]
    alive = {n for n in present & read - degraded if not any(side in n for side in doubted)}
    hidden = np.array([0 if owner in alive else np.nan for owner in _OWNERS], np.float32)
    return _Usable(
        hidden if present.intersection(SENSORS) - alive else None,
        frozenset(alive),
        tuple(any(side in name for name in alive) for side in SIDES),
        tuple(all(OPPOSITE[side] in name for name in late & alive) for side in SIDES),
    )
