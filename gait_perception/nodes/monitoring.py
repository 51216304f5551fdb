"""What a person wants to know of the live outputs: newest values, rates, latency and health."""

import math
import statistics
import time
from collections import deque
from collections.abc import Iterable

from gait_perception.core.samples import Values
from gait_perception.nodes.listener import Listener

_WINDOW_S = 2.0
_STALE_S = 0.25
_STATUS_STALE_S = 2.0
_SAME_CLOCK_S = 2.0


class TopicHistory:
    """The recent past of one topic."""

    def __init__(self) -> None:
        self._newest: Values | None = None
        self._arrivals: deque[tuple[float, float]] = deque(maxlen=2000)

    def add(self, values: Values, arrival: float) -> None:
        """Take a message."""
        self._newest = values
        self._arrivals.append((arrival, arrival - values.time))

    @property
    def heard(self) -> bool:
        """Whether anything ever came."""
        return self._newest is not None

    def current(self) -> dict[str, float]:
        """The newest values by name; none if they are stale."""
        if self._newest is None or time.time() - self._arrivals[-1][0] > _STALE_S:
            return {}
        return dict(zip(self._newest.names, self._newest.values, strict=True))

    def rate_and_latency(self) -> tuple[float, float]:
        """Hz, and the median seconds from stamp to arrival: NaN if the clocks differ."""
        start = time.time() - _WINDOW_S
        delays = [delay for arrival, delay in self._arrivals if arrival > start]
        latency = statistics.median(delays) if delays else math.nan
        return len(delays) / _WINDOW_S, latency if abs(latency) < _SAME_CLOCK_S else math.nan


class Monitor:
    """Follows a listener's topics and /diagnostics."""

    def __init__(self, listener: Listener, topics: Iterable[str]) -> None:
        self._subscriptions = listener.subscriptions
        self.topics = {topic: TopicHistory() for topic in topics}
        self._statuses: dict[str, tuple[int, str, float]] = {}
        for topic in self.topics:
            self._subscriptions.subscribe(listener.node, topic)
        self._subscriptions.subscribe(
            listener.node, "diagnostics", "diagnostic_msgs/msg/DiagnosticArray"
        )

    def listen(self, seconds: float) -> None:
        """Take in what comes in this time."""
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            for message in self._subscriptions.take(left):
                topic, arrival = message.topic, message.arrival
                if topic == "diagnostics":
                    for status in message.data.status:
                        if status.hardware_id == "gait_perception":
                            self._statuses[status.name] = ord(status.level), status.message, arrival
                elif isinstance(sample := self._subscriptions.read(message)[0], Values):
                    self.topics[topic].add(sample, arrival)

    def health(self) -> list[tuple[str, int, str]]:
        """Each node's name, diagnostic level and message."""
        oldest = time.time() - _STATUS_STALE_S
        return [
            (name, level, message) if arrival > oldest else (name, 2, "the node is gone")
            for name, (level, message, arrival) in sorted(self._statuses.items())
        ]
