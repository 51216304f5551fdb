"""A value's recent history, so that a status can be asked for any moment within a block."""

import math
from bisect import bisect_right
from typing import Generic, TypeVar

_Value = TypeVar("_Value")
_KEPT = 1 << 14
"""More changes than any block holds."""


class Timeline(Generic[_Value]):
    """A value that changes now and then, by steady time."""

    def __init__(self, value: _Value) -> None:
        self.value = value
        """The newest."""
        self._times, self._values = [-math.inf], [value]

    def set(self, time: float, value: _Value) -> None:
        """Change the value from `time` on, which is no earlier than the last change."""
        if value == self.value:
            return
        self.value = value
        self._times.append(time)
        self._values.append(value)
        if len(self._times) > 2 * _KEPT:
            del self._times[1 : _KEPT + 1], self._values[:_KEPT]

    def at(self, time: float) -> _Value:
        """The value at a recent time."""
        return self._values[bisect_right(self._times, time) - 1]
