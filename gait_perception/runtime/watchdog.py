"""Says "unknown" on an output whose results have stopped."""

import math

from gait_perception.core.blocks import Row
from gait_perception.core.estimator import Output
from gait_perception.core.timeline import Timeline

LONGEST_SILENCE_S = 0.225
"""Outlasts a frame at 5 fps, yet with the driver's tick stays within the promised 0.25 s."""
STREAM_SILENCE_S, FRAME_SILENCE_S = 0.08, 0.18
"""The shortest timeout for sensors that stream, and for cameras, which drop frames."""
_GAP_MEMORY_S, _WARM_UP_S = 5.0, 0.5
_TIMEOUT_GAPS = 2.1
_UNKNOWN_PERIOD_S = 0.05


class Watchdog:
    """Times one output out. A slow or bursty stream is given longer than a fast one."""

    def __init__(self, output: Output, shortest_s: float) -> None:
        self.expired: Timeline[float] = Timeline(0.0)
        """The timeout that has run out, in seconds; 0 while results come."""
        self.deadline = math.inf
        """The steady time at which the next "unknown" is due."""
        self._unknown, self._shortest_s = output.unknown_values, shortest_s
        self._timeout_s = LONGEST_SILENCE_S
        self.offset = math.nan
        """The last result's stamp less its steady time."""
        self._first = self._fed = math.nan
        self._gap_s = 0.0

    def start(self, now: float, stamp: float) -> None:
        """Begin to wait for the first result, at a time when stamps show `stamp`."""
        self.deadline, self.offset = now + LONGEST_SILENCE_S, stamp - now

    def watch(self, rows: list[Row], until: float, offset: float | None) -> list[Row]:
        """The rows, with "unknown" wherever they leave a silence before the steady time `until`.

        Its stamp is the steady time plus `offset`; with None, it follows the last result's clock.
        """
        watched: list[Row] = []
        for row in rows:
            now = row[0]
            if now > self.deadline:
                self._expire(watched, now, offset)
            gap_s = now - self._fed
            if not gap_s and watched and watched[-1][1] == row[1]:
                watched.pop()  # a slow sensor completes several frames at once: the last is news
            if not _TIMEOUT_GAPS * gap_s < self._timeout_s <= self._shortest_s:
                self._adapt(now, gap_s)
            if self.expired.value:
                self.expired.set(now, 0.0)
            self._fed, self.deadline, self.offset = now, now + self._timeout_s, row[1] - now
            watched.append(row)
        if until > self.deadline:
            self._expire(watched, until, offset)
        return watched

    def _adapt(self, now: float, gap_s: float) -> None:
        """Make the timeout about twice the longest recent gap."""
        if gap_s < 2 * LONGEST_SILENCE_S:
            self._gap_s = max(gap_s, self._gap_s * (1 - gap_s / _GAP_MEMORY_S))
        elif math.isnan(gap_s):
            self._first = now
        if now - self._first > _WARM_UP_S:
            wanted_s = max(self._shortest_s, _TIMEOUT_GAPS * self._gap_s)
            self._timeout_s = min(wanted_s, LONGEST_SILENCE_S)

    def _expire(self, rows: list[Row], until: float, offset: float | None) -> None:
        self.expired.set(self.deadline, self._timeout_s)
        offset = self.offset if offset is None else offset
        while self.deadline < until:
            rows.append((self.deadline, self.deadline + offset, *self._unknown))
            self.deadline += _UNKNOWN_PERIOD_S
