"""Each node's health, on /diagnostics and in the log."""

import math
from collections.abc import Mapping, Sequence
from difflib import SequenceMatcher

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from gait_perception.core.supervisor import Level, Status
from gait_perception.core.topics import carriers
from gait_perception.messages import message_types
from gait_perception.nodes.inbox import Inbox
from gait_perception.nodes.listener import published_topics

_PERIOD_S = 0.5
_LOG_PERIOD_S = 1.0
_MOST_SUGGESTIONS = 3


class Diagnostics:
    """Publishes twice a second, and at once when anything changes."""

    def __init__(self, nodes: Mapping[str, Node], inbox: Inbox, now: float) -> None:
        self._nodes, self._inbox = nodes, inbox
        self._node = next(iter(nodes.values()))
        self._publisher = self._node.create_publisher(DiagnosticArray, "diagnostics", 10)
        self._sent: list[tuple[str, ...]] = []
        self._sent_at = -math.inf
        self._logged = dict.fromkeys(nodes, ("", now))

    def report(self, statuses: Sequence[Status], leading: Mapping[str, bool], now: float) -> None:
        """Take the statuses of the moment. `leading` says which fusions publish from here."""
        reasons = [status.reasons for status in statuses]
        if reasons == self._sent and now - self._sent_at < _PERIOD_S:
            return
        self._sent, self._sent_at = reasons, now
        array = DiagnosticArray()
        array.header.stamp = self._node.get_clock().now().to_msg()
        graph = published_topics(self._node) if any(s.missing for s in statuses) else {}
        for status in statuses:
            hints = (self._hint(name, graph) for name in status.missing)
            message = "; ".join([status.message, *filter(None, hints)])
            values: dict[str, object] = dict(status.counts)
            if status.node in leading:
                values["publishing"] = leading[status.node]
            else:
                values["skipped frames"] = self._inbox.skipped_frames
                self._log(status, message, now)
            array.status.append(
                DiagnosticStatus(
                    level=bytes([status.level]),
                    name=self._nodes[status.node].get_fully_qualified_name().lstrip("/"),
                    message=message,
                    hardware_id="gait_perception",
                    values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
                )
            )
        self._publisher.publish(array)

    def _hint(self, name: str, graph: Mapping[str, list[str]]) -> str:
        """Why an input may be silent, or which topics may be meant instead."""
        topics = [topic for topic in carriers(name) if not topic.endswith("camera_info")]
        for topic in topics:
            full_name = self._inbox.resolved(topic)
            if wrong := self._inbox.wrong_types.get(topic):
                return f"{full_name} is {wrong}, not {' or '.join(message_types(topic))}"
            if full_name in graph:
                return f"{full_name} has a publisher, but nothing arrives"
        wanted = self._inbox.resolved(topics[0])
        accepted = {type_name for topic in topics for type_name in message_types(topic)}
        similar = [other for other, types in graph.items() if accepted.intersection(types)]
        if accepted == {"sensor_msgs/msg/JointState"}:  # so are all our own outputs
            similar = [other for other in similar if "joint" in other and "angles" not in other]
        similar.sort(key=lambda other: -SequenceMatcher(None, wanted, other).ratio())
        found = f" (similar: {', '.join(similar[:_MOST_SUGGESTIONS])})" if similar else ""
        return f"nobody publishes {wanted}{found}"

    def _log(self, status: Status, message: str, now: float) -> None:
        last, at = self._logged[status.node]
        if message == last or now - at < _LOG_PERIOD_S:
            return
        self._logged[status.node] = message, now
        logger = self._nodes[status.node].get_logger()
        if status.level is Level.OK:
            logger.info(message)
        else:
            logger.warning(message)
