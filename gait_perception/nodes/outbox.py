"""Publishing results."""

import array
from collections import OrderedDict
from collections.abc import Iterable
from typing import Any

from builtin_interfaces.msg import Time
from rclpy.node import Node
from sensor_msgs.msg import Image, JointState, PointCloud2

from gait_perception.core.estimator import Output
from gait_perception.core.samples import LabelledCloud, Picture, Result, Values
from gait_perception.messages import RclpyTypes, encode

_MESSAGE_CLASSES = {Values: JointState, Picture: Image, LabelledCloud: PointCloud2}
_QUEUE = 100
_REMEMBERED_HEADERS = 128


class Outbox:
    """The publishers of one process. They are reliable, so that any subscriber can hear them."""

    def __init__(self) -> None:
        self._publishers: dict[str, Any] = {}
        self._messages: dict[str, JointState] = {}
        self._headers: OrderedDict[float, Any] = OrderedDict()
        self._spare_header = JointState().header
        self._types = RclpyTypes()

    def advertise(self, node: Node, output: Output) -> None:
        """Create an output's publisher."""
        # A reliable subscriber that missed some answers wants the newest, not a backlog.
        depth = 1 if output.continuous or output.sample is not Values else _QUEUE
        message_class = _MESSAGE_CLASSES[output.sample]
        self._publishers[output.topic] = node.create_publisher(message_class, output.topic, depth)
        self._messages[output.topic] = JointState(name=output.fields)

    def remember(self, time: float, message: Any) -> None:
        """Keep an input's header: a float cannot hold its stamp to the nanosecond."""
        if (header := getattr(message, "header", None)) is not None:
            self._headers[time] = header
            if len(self._headers) > _REMEMBERED_HEADERS:
                self._headers.popitem(last=False)

    def publish(self, results: Iterable[Result]) -> None:
        """Send each result that someone listens to."""
        for topic, sample in results:
            publisher = self._publishers[topic]
            if not publisher.get_subscription_count():
                continue
            if isinstance(sample, Values):
                message = self._messages[topic]
                message.position = array.array("d", sample.values)
                message.header = self._header(sample.time)
            else:
                message = encode(sample, self._types)
                message.header.stamp = self._header(sample.time).stamp
            publisher.publish(message)

    def _header(self, time: float) -> Any:
        if (header := self._headers.get(time)) is not None:
            return header
        seconds, nanoseconds = divmod(round(time * 1e9) if abs(time) < 2**31 - 1 else 0, 10**9)
        self._spare_header.stamp = Time(sec=seconds, nanosec=nanoseconds)
        return self._spare_header
