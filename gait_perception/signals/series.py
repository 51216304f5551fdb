"""Named values over time, for scoring and training."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from gait_perception.core.samples import Array, Values

_SAME_STAMP_S = 1e-6


@dataclass(frozen=True)
class Series:
    """One topic of a whole recording: `values[i, j]` is field `names[j]` at `time[i]`."""

    time: Array
    names: tuple[str, ...]
    values: Array

    @classmethod
    def of(cls, rows: Iterable[Values], names: Sequence[str]) -> "Series":
        """Collect rows that all have these fields, in order of time."""
        table = np.array([(row.time, *row.values) for row in rows], float)
        table = table.reshape(-1, len(names) + 1)
        table = table[np.argsort(table[:, 0], kind="stable")]
        return cls(table[:, 0], tuple(names), table[:, 1:])

    @classmethod
    def joined(cls, parts: Sequence["Series"], names: Sequence[str]) -> "Series":
        """The rows of several series that all have these fields, in order of time."""
        time = np.concatenate([np.empty(0), *(part.time for part in parts)])
        values = np.concatenate([np.empty((0, len(names))), *(part.values for part in parts)])
        order = np.argsort(time, kind="stable")
        return cls(time[order], tuple(names), values[order])

    def __len__(self) -> int:
        """The number of rows."""
        return len(self.time)

    def __getitem__(self, name: str) -> Array:
        """One field over time."""
        return self.values[:, self.names.index(name)]

    def held_at(self, times: Array, max_age_s: float = 0.25) -> "Series":
        """What a subscriber holds at each time: the newest row so far, or NaN if that is stale."""
        values = np.full((len(times), len(self.names)), np.nan)
        if len(self):
            newest = np.searchsorted(self.time, times + _SAME_STAMP_S, side="right") - 1
            fresh = (newest >= 0) & (times - self.time[newest] <= max_age_s)
            values[fresh] = self.values[newest[fresh]]
        return Series(times, self.names, values)
