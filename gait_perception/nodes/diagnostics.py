"""Each node's health, on /diagnostics and in the log."""

import math
import time
from collections.abc import Mapping
from difflib import SequenceMatcher
from functools import lru_cache

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from gait_perception.core.topics import carriers
from gait_perception.messages import message_types
from gait_perception.methods import registry
from gait_perception.nodes.forms import is_data
from gait_perception.nodes.listener import published_topics
from gait_perception.nodes.overload import Overload
from gait_perception.nodes.peers import Peers
from gait_perception.nodes.publishers import stamp_of
from gait_perception.nodes.subscriptions import Subscriptions
from gait_perception.runtime.availability import summary
from gait_perception.runtime.pipeline import Pipeline
from gait_perception.runtime.supervisor import Level

_PERIOD_S = 0.5
_LOG_PERIOD_S = 1.0
_MOST_SUGGESTIONS = 3
_NOT_DEPTH = ("color", "rgb", "infra", "/ir/", "gray")


class Diagnostics:
    """Publishes twice a second, and at once when anything changes."""

    def __init__(
        self,
        nodes: Mapping[str, Node],
        subscriptions: Subscriptions,
        peers: Peers,
        overload: Overload,
    ) -> None:
        self._peers, self._overload = peers, overload
        self._nodes, self._subscriptions = nodes, subscriptions
        self._node = next(iter(nodes.values()))
        self._publisher = self._node.create_publisher(DiagnosticArray, "diagnostics", 10)
        self._sent: list[tuple[str, ...]] = []
        self._started, self._sent_at = time.monotonic(), -math.inf
        self._logged: dict[str, tuple[str, float]] = {}
        outputs = [output.topic for node in registry.declarations() for output in node.outputs]
        self._our_endings = tuple(f"/{topic}" for topic in (*outputs, "heartbeat"))

    def report(self, pipeline: Pipeline, now: float, stamp: float) -> None:
        """Take the statuses of the moment. The process's own problems lead each node's message."""
        statuses, wall = pipeline.statuses(now), time.monotonic()
        problems = [*self._peers.problems(wall), *self._overload.problems(wall)]
        worst, causes = max(problems, default=(Level.OK,))[0], tuple(text for _, text in problems)
        severe = self._overload.is_severe(wall)
        reasons = [causes, *(status.reasons for status in statuses if not severe)]
        if reasons == self._sent and wall - self._sent_at < _PERIOD_S:
            return
        self._sent, self._sent_at = reasons, wall
        array = DiagnosticArray()
        array.header.stamp = stamp_of(stamp)
        hinting = worst is not Level.ERROR and any(status.missing for status in statuses)
        graph = published_topics(self._node) if hinting else {}
        elsewhere = self._peers.summary(wall)
        self._log(self._node, "process", worst, "; ".join(causes))
        self._log(self._node, "peers", Level.OK, _sentence(elsewhere))
        for status in statuses:
            node = self._nodes[status.node]
            own = [
                *status.reasons,
                *(self._hint(name, graph) for name in status.missing if hinting),
            ]
            values: dict[str, object] = {**status.counts, "late": self._overload.late}
            if election := self._peers.elections.get(status.node):
                values |= {**elsewhere, "publishing": election.leading}
            else:
                values["skipped frames"] = self._subscriptions.skipped_frames
                if worst is not Level.ERROR:
                    self._log(node, status.node, status.level, "; ".join(own) or "ok")
            message = "; ".join(causes if severe else [*causes, *own]) or "ok"
            array.status.append(_status(node, "", max(status.level, worst), message, values))
        if available_outputs := pipeline.available_outputs(now):
            self._log(self._node, "outputs", Level.OK, summary(available_outputs))
            hows = {output.name: output.how for output in available_outputs}
            array.status.append(
                _status(self._node, "/outputs", Level.OK, summary(available_outputs), hows)
            )
        self._publisher.publish(array)

    def _hint(self, name: str, graph: Mapping[str, list[str]]) -> str:
        """Why an input may be silent, or which topics may be meant instead."""
        subscriptions = self._subscriptions
        awaited = [topic for topic in subscriptions.awaited(name) if is_data(topic)]
        for topic in awaited:
            if wrong := subscriptions.wrong_types.get(topic):
                return f"{subscriptions.resolved(topic)} is {wrong}"
            if subscriptions.resolved(topic) in graph:
                return f"{subscriptions.resolved(topic)} has a publisher, but nothing arrives"
        wanted = subscriptions.resolved(awaited[0])
        accepted = {kind for t in carriers(name) if is_data(t) for kind in message_types(t)}
        similar = [
            other
            for other, types in graph.items()
            if accepted.intersection(types)
            and not other.endswith(self._our_endings)
            and not any(word in other for word in _NOT_DEPTH)
            and not subscriptions.is_an_input(other)
        ]
        similar.sort(key=lambda other: -_likeness(wanted, other))
        found = f" (similar: {', '.join(similar[:_MOST_SUGGESTIONS])})" if similar else ""
        return f"nobody publishes {wanted}{found}"

    def _log(self, node: Node, subject: str, level: Level, message: str) -> None:
        last, at = self._logged.get(subject, ("", self._started))
        if message == last or self._sent_at - at < _LOG_PERIOD_S:
            return
        self._logged[subject] = message, self._sent_at
        if level is Level.ERROR and subject == "process":
            node.get_logger().error(message)
        elif level is not Level.OK:
            node.get_logger().warning(message)
        elif message:
            node.get_logger().info(message)


def _sentence(senders: Mapping[str, str]) -> str:
    return "; ".join(f"{topic} comes from {sender}" for topic, sender in senders.items())


def _status(
    node: Node, suffix: str, level: Level, message: str, values: Mapping[str, object]
) -> DiagnosticStatus:
    return DiagnosticStatus(
        level=bytes([level]),
        name=node.get_fully_qualified_name().lstrip("/") + suffix,
        message=message,
        hardware_id="gait_perception",
        values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
    )


@lru_cache(maxsize=1024)
def _likeness(one: str, other: str) -> float:
    return SequenceMatcher(None, one, other).ratio()
