"""What a process gives up when it falls behind: first camera frames, then its answers."""

import math
from collections.abc import Iterator, Sequence

from gait_perception.core.estimator import Declaration
from gait_perception.core.topics import INPUT_OF, Kind, carriers, kind_of
from gait_perception.nodes.forms import is_data
from gait_perception.nodes.subscriptions import Message, Subscriptions
from gait_perception.runtime.supervisor import Level

LATE_S = 0.1
"""From this age a message is dropped, unless it is a small sample that has waited here."""
OLDEST_ANSWER_S = 0.15
"""From the sending of a sample to the publishing of its answer. An older one is unknown."""
_EXPIRED_S = 0.5
"""At this age the whole backlog is dropped: one gap harms the estimators less than many holes."""
_DELAYED_S = 0.04
"""If one of the phase's inputs has waited longer, the other cameras' frames are skipped."""
_SKIPPING_S = 0.1
"""So short that one hiccup does not make the terrain unknown."""
_LASTING_S = 0.5
_PAUSE_S = 2.0
_SHOWN_S = 1.0
_LONGEST_HOLD_S = 0.15
"""The answer to a sample may wait so long for the other sensors, and come with a fresh one."""


class Overload:
    """Decides which messages are worth reading. Times are steady."""

    def __init__(self, declarations: Sequence[Declaration], subscriptions: Subscriptions) -> None:
        self._subscriptions = subscriptions
        phases = (d for d in declarations if any(o.topic.endswith("_phase") for o in d.outputs))
        self._urgent = {topic for d in phases for name in d.inputs for topic in carriers(name)}
        inputs = (topic for d in declarations for name in d.inputs for topic in carriers(name))
        self._inputs = set(filter(is_data, inputs))  # a CameraInfo may be sent once, long before
        cameras = {n for d in declarations for n in d.inputs if kind_of(n) is Kind.DEPTH}
        self._frames = {topic for name in cameras for topic in carriers(name) if is_data(topic)}
        self._expendable = {INPUT_OF[topic] for topic in self._frames - self._urgent}
        self._skipping_from = self._skipping_until = -math.inf
        self._overloaded_at = self._flushed_at = self._read_old_at = -math.inf
        self._late_links: dict[str, float] = {}
        self.late = 0
        """How many messages or answers were too old."""

    def admits(self, message: Message, now: float) -> bool:
        """Whether to read a message. A short backlog is read, to keep the estimators' state."""
        topic, age_s = message.topic, now - message.sent
        if (age_s <= _DELAYED_S and now >= self._skipping_until) or topic not in self._inputs:
            return True
        waited_s, late = now - message.arrived, age_s > LATE_S
        if late and waited_s < age_s / 2:
            self._late_links[topic] = now
            self.late += 1
            return False
        if self._expendable and topic in self._urgent and waited_s > _DELAYED_S:
            self._shed(now)
        if topic in self._frames:
            wanted = not late and (topic in self._urgent or now >= self._skipping_until)
            self._subscriptions.skipped_frames += not wanted
        elif topic in INPUT_OF:
            if waited_s > _EXPIRED_S:
                self._flushed_at = now
            wanted = message.arrived > self._flushed_at - _DELAYED_S
        else:
            wanted = not late  # a fusion would go on using it as news
        if late and not wanted:
            self.note_late(now)
        elif age_s > OLDEST_ANSWER_S:
            self._read_old_at = now
        return wanted

    def is_old(self, sent: float, now: float) -> bool:
        """Whether an answer that comes with a sample of that time may be too old."""
        return now - sent > OLDEST_ANSWER_S or now - self._read_old_at < _LONGEST_HOLD_S

    def note_late(self, now: float) -> None:
        """Count a message or an answer that grew old inside this process."""
        self._overloaded_at = now
        self.late += 1

    def is_severe(self, now: float) -> bool:
        """Whether answers were lost of late. The gaps then look like faults of the sensors."""
        return now - self._overloaded_at < _SHOWN_S

    def problems(self, now: float) -> Iterator[tuple[Level, str]]:
        """What was given up of late, and why."""
        if self.is_severe(now):
            yield Level.ERROR, "this computer is overloaded: answers that come too late are unknown"
        if cameras := ", ".join(self._subscriptions.paused):
            yield Level.WARN, f"this computer is overloaded: skips {cameras} for the phase's sake"
        if late := [t for t, at in self._late_links.items() if now - at < _SHOWN_S]:
            names = ", ".join(map(self._subscriptions.resolved, sorted(late)))
            yield Level.WARN, f"{names}: delayed by the network, or on a clock not yet learnt"

    def _shed(self, now: float) -> None:
        """Skip frames. If the delays go on, do not even receive them."""
        if now > self._skipping_until + _LASTING_S / 2:
            self._skipping_from = now
        self._skipping_until = now + _SKIPPING_S
        if now - self._skipping_from > _LASTING_S:
            for name in self._expendable:
                self._subscriptions.pause(name, _PAUSE_S)
