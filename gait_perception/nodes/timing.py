"""How old a message is, and whether this process keeps up.

The middleware's time of reception cannot tell the first. Fast DDS notes it on a thread that stalls
with the process, and Cyclone DDS gives none. Every middleware gives the time of sending.
"""

import math

_WINDOW_S = 0.5
_LEAST_IDLE_SHARE = 0.2
_WAKE_UP_S = 0.002
"""A wait that outlasts its timeout by more was spent waiting for a processor."""
_BLOCKED_S = 0.0003
"""A shorter wait found a message at once."""
_STALL_S = 0.1
_SAME_CLOCK_S = 0.02
_DRIFT = 0.002
_LONGEST_DELAY_S = 5.0
"""No link holds every message for longer: a clock was set while the topic was silent."""


class Load:
    """Tells from the process's waits whether it has time to spare. Times are steady."""

    def __init__(self, now: float) -> None:
        self.overloaded_at = -math.inf
        """The last time that it stalled, or ended a window with hardly any idle time."""
        self._start = self._woke = self._idle_at = now
        self._idle_s = 0.0

    def waited(self, start: float, end: float, timeout_s: float) -> None:
        """Note one wait for messages."""
        if end - start <= timeout_s + _WAKE_UP_S:
            self._idle_s += end - start
            if end - start > _BLOCKED_S:
                self._idle_at = end
        if end - self._woke > timeout_s + _STALL_S:
            self.overloaded_at = end
        self._woke = end
        if end - self._start >= _WINDOW_S:
            if self._idle_s < _LEAST_IDLE_SHARE * (end - self._start):
                self.overloaded_at = end
            self._start, self._idle_s = end, 0.0

    def busy_s(self, now: float) -> float:
        """The longest that a message can have waited because of this process."""
        return math.inf if self.overloaded(now) else now - self._idle_at

    def overloaded(self, now: float) -> bool:
        """Whether messages may be queueing because of this process."""
        return now - self.overloaded_at < 2 * _WINDOW_S


class AgeFilter:
    """One topic's message ages: a minimum-delay filter for the offset of the sender's clock.

    The clocks are taken to agree until the first window in which this process has time to spare.
    That window's least delay is the offset. It then rises only as fast as clocks drift, so a link
    that falls behind stays late. It is learnt again when a clock is set, or the sender changes.
    """

    def __init__(self, load: Load) -> None:
        self._load = load
        self._offset_s = 0.0
        self._least_s = math.inf
        self._sent = self._epoch = self._start = math.nan
        self.learnt = False

    def age(self, sent: float, wall: float, now: float) -> float:
        """The age of a message sent at this time by its sender's clock. `now` is steady."""
        delay_s, epoch = wall - sent, wall - now
        if sent < self._sent - _SAME_CLOCK_S or abs(epoch - self._epoch) > _SAME_CLOCK_S:
            self.learnt = False
        self._sent, self._epoch = sent, epoch
        self._least_s = min(self._least_s, delay_s)
        if not now - self._start < _WINDOW_S:
            if self._load.overloaded_at < self._start and not self._load.overloaded(now):
                self._learn()
            self._start, self._least_s = now, delay_s
        self._offset_s = min(self._offset_s, delay_s)
        return delay_s - self._offset_s

    def _learn(self) -> None:
        least_s = self._least_s
        if abs(least_s) <= _SAME_CLOCK_S:
            least_s = min(least_s, 0.0)
        elif self.learnt and least_s - self._offset_s < _LONGEST_DELAY_S:
            least_s = min(least_s, self._offset_s + _DRIFT * _WINDOW_S)
        self._offset_s, self.learnt = least_s, True
