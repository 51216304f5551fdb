"""Samples that a link packs into bursts: how to tell, and when each was really taken."""

import math
from collections import deque

TOGETHER_S = 0.0025
"""Samples that follow each other more closely may have come in one packet."""
_SHORTEST_GAP_S, _LONGEST_GAP_S = 0.015, 0.6
_WIDEST_SHARE = 0.35
"""Of the time from one burst to the next, the most that a burst takes."""
_BURSTY_RUN, _LONGEST_RUN = 2, 6


class Bursts:
    """Finds times that come in tight clusters, again and again."""

    def __init__(self) -> None:
        self._run = 0
        """Rises with each burst, and falls with each lone sample."""
        self._first = -math.inf
        self._count = 1
        self._recent: deque[tuple[float, int]] = deque(maxlen=12)
        """Each cluster's time to the next, and its size."""
        self._spread = self._step_s = self._reach_s = 0.0

    @property
    def idle(self) -> bool:
        """Whether lone samples need not be shown to it."""
        return not self._run and self._count == 1

    @property
    def period_s(self) -> float:
        """The time from one burst to the next; 0 if samples come singly."""
        if self._run < _BURSTY_RUN:
            return 0.0
        return sorted(self._recent)[len(self._recent) // 2][0]

    def update(self, before: float, time: float) -> float:
        """Take a time and the one before it; return it, spread back over its burst's period."""
        if self.idle:
            self._first = self._spread = before
        if time - before < TOGETHER_S:
            self._count += 1
        elif not self.idle:
            self._close(before, time)
        if self._run >= _BURSTY_RUN:
            time = min(time, max(self._spread + self._step_s, time - self._reach_s))
        self._spread = time
        return time

    def _close(self, last: float, time: float) -> None:
        gap_s = time - self._first
        tight = self._count > 1 and last - self._first < _WIDEST_SHARE * gap_s
        if tight and _SHORTEST_GAP_S < gap_s < _LONGEST_GAP_S:
            self._run = min(self._run + 1, _LONGEST_RUN)
        elif self._run:
            self._run -= 1
        if not self._run:
            self._recent.clear()
        elif gap_s < _LONGEST_GAP_S:
            self._recent.append((gap_s, self._count))
            self._plan(last - self._spread)
        self._first, self._count = time, 1

    def _plan(self, behind_s: float) -> None:
        """Choose the next burst's spacing. The last one ended `behind_s` short of its stamp."""
        gaps, counts = zip(*self._recent, strict=True)
        period_s = sum(gaps) / sum(counts)
        self._step_s = period_s + 0.5 * max(behind_s, 0.0) * len(counts) / sum(counts)
        self._reach_s = 1.1 * max(counts) * period_s
