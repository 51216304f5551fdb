"""Streams of any rate, not in step with each other, interpolated onto one steady grid.

A tick is released once every stream that is expected has reached it, or has outlasted its patience.
All of that is decided by the samples' own steady times, so it does not depend on how they are cut.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from gait_perception.core.blocks import PERIOD_S
from gait_perception.sensors.timing import Link

Values = Sequence[float]
Reading = tuple[float, float, Any, Link]
"""A sample's time, its steady time of arrival, its values, and its link."""

LONGEST_GAP_S = 0.15
"""A longer gap is not interpolated. If all streams have one, the grid starts anew."""
_SAME_TIME_S = 1e-4
_GATHERING_S = 0.02
"""How long the first tick waits for other streams to start."""
_ABANDONED_S = 0.2
"""A sample that the grid has not come near in this time is on another timeline."""
_HISTORY = 200
_PROMPT = Link(0.0, late=False, stale=False)
_START: Reading = (-math.inf, -math.inf, (), _PROMPT)
_END: Reading = (math.inf, math.inf, (), _PROMPT)


def clock_set_back(steady: float) -> Reading:
    """What goes before a reading whose time is far earlier than that of the one before."""
    return math.inf, steady, (), _PROMPT


class Ticks(NamedTuple):
    """Consecutive ticks of the grid."""

    continues: bool
    """False if the grid started anew at the first."""
    times: list[tuple[float, float, float]]
    """Each tick's time, the time of the newest sample that it uses, and its steady time."""
    values: dict[str, list[Values | None]]
    """Each stream's values at each tick; None where it is absent."""
    late: list[tuple[int, str, Link]]
    """The ticks at which a stream's link was late."""


class _Stream:
    """One stream's readings, between `_START` and `_END`."""

    __slots__ = ("index", "name", "present", "readings", "usable", "values")

    def __init__(self, name: str) -> None:
        self.name = name
        self.readings = [_START, _END]
        self.index = 1
        """Of the first reading at or after the tick."""
        self.usable = self.present = False
        """Whether that reading gives a value at the tick; whether the last tick had one."""
        self.values: list[Values | None] = []

    def patience_s(self, tick: float, now: float, hurried: bool) -> float:
        """How long it is waited for: not at all, unless it had nearly reached the tick by now.

        A tick that a prompt stream has reached is `hurried`, and waits for no late one.
        """
        for index in range(self.index - 1, 0, -1):
            time, steady, _, link = self.readings[index]
            if not self.present and not 0 < tick - time <= link.patience_s:
                break
            if self.present or steady < now:
                return 0.0 if hurried and link.late else link.patience_s
        return 0.0


class Grid:
    """Interpolates streams onto ticks that start at the first sample."""

    def __init__(self) -> None:
        self._streams: list[_Stream] = []
        self._by_name: dict[str, _Stream] = {}
        self._origin, self._count = -math.inf, 0
        self._steady = -math.inf
        """When the last tick was released."""
        self._awaited: _Stream | None = None
        self._wake = -math.inf
        """Before this steady time, only `_awaited` can release a tick; or any stream, if None."""

    def extend(self, name: str, readings: list[Reading]) -> None:
        """Take a stream's next readings."""
        if (stream := self._by_name.get(name)) is None:
            stream = self._by_name[name] = _Stream(name)
            self._streams.append(stream)
        if stream.index > 2 * _HISTORY:
            del stream.readings[1 : stream.index - _HISTORY + 1]
            stream.index = _HISTORY
        stream.readings[-1:-1] = readings
        if self._awaited is None:
            if max(readings)[0] >= self._origin + self._count * PERIOD_S - _SAME_TIME_S:
                self._wake = -math.inf
        elif self._awaited is stream:
            self._wake = -math.inf

    def release(self, now: float) -> list[Ticks]:
        """The ticks that are complete, given every reading up to this steady time."""
        runs = []
        while now >= self._wake:
            self._awaited, self._wake = None, math.inf
            continues = self._count > 0
            times, late, anew = self._advance(now)
            if times:
                runs.append(
                    Ticks(continues, times, {s.name: s.values for s in self._streams}, late)
                )
            if not anew:
                break
            self._wake = -math.inf
        return runs

    def _advance(
        self, now: float
    ) -> tuple[list[tuple[float, float, float]], list[tuple[int, str, Link]], bool]:
        """Release ticks until one must wait, or the grid starts anew; and say if it did."""
        times: list[tuple[float, float, float]] = []
        late: list[tuple[int, str, Link]] = []
        streams = self._streams
        for stream in streams:
            stream.values = []
        while True:
            tick = self._origin + self._count * PERIOD_S
            early, exact = tick - _SAME_TIME_S, tick + _SAME_TIME_S
            first, last, all_there = math.inf, self._steady, self._count > 0
            for stream in streams:
                readings, index = stream.readings, stream.index
                while readings[index][0] < early:
                    index += 1
                stream.index = index
                time, steady, _, _ = readings[index]
                stream.usable = time <= exact or 0 < time - readings[index - 1][0] <= LONGEST_GAP_S
                if not (stream.usable and stream.present):
                    all_there = False
                if stream.usable and steady < first:
                    first = steady
                if steady > last:
                    last = steady
            if not (all_there and last - first <= _GATHERING_S):
                if self._starts_anew(first, now):
                    return times, late, True
                if (last := self._wait(tick, first, now)) == math.inf:
                    return times, late, False
            stamp = early
            for stream in streams:
                if not stream.present:
                    stream.values.append(None)
                    continue
                time, _, values, link = stream.readings[stream.index]
                if time > exact:
                    then, _, before, _ = stream.readings[stream.index - 1]
                    share = (tick - then) / (time - then)
                    values = [a + share * (b - a) for a, b in zip(before, values, strict=True)]
                stream.values.append(values)
                if link.late:
                    late.append((len(times), stream.name, link))
                if time > stamp:
                    stamp = time
            times.append((tick, stamp, last))
            self._steady = last
            self._count += 1

    def _wait(self, tick: float, first: float, now: float) -> float:
        """Choose the streams that are `present` at a tick that one reached at `first`.

        Returns the steady time of its release, or infinity if that is yet to come.
        """
        if first == math.inf:
            return math.inf
        released, present = max(first, self._steady), []
        reached = (s.readings[s.index] for s in self._streams if s.usable)
        hurried = any(steady == first and not link.late for _, steady, _, link in reached)
        for stream in reversed(self._streams):  # the last to start is the likeliest to be awaited
            patience_s = stream.patience_s(tick, first, hurried) if self._count else _GATHERING_S
            if patience_s:
                steady, deadline = stream.readings[stream.index][1], first + patience_s
                ready = min(steady, deadline) if self._count else deadline
                if ready == deadline >= now:
                    self._awaited, self._wake = stream, deadline
                    return math.inf
                if stream.usable and steady <= deadline:
                    present.append(stream)
                released = max(released, ready)
        present = present or [
            s for s in self._streams if s.usable and s.readings[s.index][1] <= released
        ]
        for stream in self._streams:
            stream.present = stream in present
            while not stream.usable and stream.readings[stream.index][1] < first - _ABANDONED_S:
                stream.index += 1
        return released

    def _starts_anew(self, first: float, now: float) -> bool:
        """Move the grid to a sample that lies beyond a gap, if no stream bridges that gap."""
        waiting = (s.readings[s.index][1] for s in self._streams if not s.usable)
        moment = max(min(waiting, default=math.inf), self._steady + LONGEST_GAP_S)
        if first <= moment or now < moment:
            self._wake = moment
            return False
        for stream in self._streams:
            ahead = stream.readings[stream.index :]
            if ahead[0][0] == math.inf and ahead[0] is not _END:
                del ahead[0]
            stream.readings, stream.index, stream.present = [_START, *ahead], 1, False
        self._origin = min((s.readings[1][1], s.readings[1][0]) for s in self._streams)[1]
        self._count, self._steady = 0, moment
        return True
