"""Listening to live topics, for the commands that look on: doctor, calibrate, monitor, record."""

import os
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack

from rclpy.node import Node

from gait_perception.core.samples import Received
from gait_perception.nodes.session import enlarge_receive_buffers, ros_session
from gait_perception.nodes.subscriptions import Subscriptions
from gait_perception.settings.config import Config


class Listener:
    """A context in which these interface topics are heard. Samples are decoded, not checked."""

    def __init__(
        self, topics: Iterable[str], config: Config, argv: Sequence[str] = (), raw: bool = False
    ) -> None:
        self._topics, self._argv = list(topics), argv
        self._stack = ExitStack()
        self.subscriptions = Subscriptions(config, raw)

    def __enter__(self) -> "Listener":
        with ExitStack() as stack:
            stack.enter_context(ros_session(self._argv))
            self.node = Node(f"gait_listener_{os.getpid()}", start_parameter_services=False)
            stack.callback(self.node.destroy_node)
            enlarge_receive_buffers()
            for topic in self._topics:
                self.subscriptions.subscribe(self.node, topic)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    def receive(self, seconds: float) -> Iterator[Received]:
        """What has arrived since the last call, and what arrives in this time."""
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            for message in self.subscriptions.take(min(left, 0.1)):
                yield Received(message.topic, self.subscriptions.read(message)[0], message.arrival)

    def graph(self) -> dict[str, list[str]]:
        """Every topic that someone publishes, by its full name, with its types."""
        return published_topics(self.node)


def published_topics(node: Node) -> dict[str, list[str]]:
    """Every topic that has a publisher, with its types."""
    topics = node.get_topic_names_and_types()
    return {name: types for name, types in topics if node.count_publishers(name)}
