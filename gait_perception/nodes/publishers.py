"""Publishing results."""

from collections import OrderedDict
from typing import Any

from builtin_interfaces.msg import Time
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Image, JointState, PointCloud2

from gait_perception.core.estimator import Output
from gait_perception.core.samples import LabelledCloud, Picture, Result, Values
from gait_perception.core.senders import new_sender
from gait_perception.messages import RclpyTypes, encode
from gait_perception.messages.wire import Header, ValuesWriter

_MESSAGE_CLASSES = {Values: JointState, Picture: Image, LabelledCloud: PointCloud2}
_QUEUE = 100
_REMEMBERED_HEADERS = 128


def stamp_of(time: float) -> Time:
    """Seconds as a stamp; zero if they are out of range, since rclcpp refuses a negative one."""
    sec, nanosec, _ = _header_at(time)
    return Time(sec=sec, nanosec=nanosec)


def _header_at(time: float) -> Header:
    return Header(*divmod(round(time * 1e9) if 0 < time < 2**31 - 1 else 0, 10**9))


class Publishers:
    """The publishers of one process. They are reliable, so that any subscriber can hear them."""

    def __init__(self) -> None:
        self.sender = new_sender()
        self._signed: set[str] = set()
        """The outputs that carry `sender` as their frame. The others keep their input's."""
        self._publishers: dict[str, Any] = {}
        self._writers: dict[str, ValuesWriter] = {}
        self._headers: OrderedDict[float, Header] = OrderedDict()
        self._types = RclpyTypes()

    def advertise(self, node: Node, output: Output, name: str = "", reliable: bool = True) -> None:
        """Create an output's publisher, under `name` if that is not its topic."""
        qos = QoSProfile(
            # A reliable subscriber that missed some answers wants the newest, not a backlog.
            depth=1 if output.continuous or output.sample is not Values else _QUEUE,
            reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        )
        topic, message_class = output.topic, _MESSAGE_CLASSES[output.sample]
        self._publishers[topic] = node.create_publisher(message_class, name or topic, qos)
        self._writers[topic] = ValuesWriter(output.fields)
        if output.continuous or topic.endswith("gait_events"):
            self._signed.add(topic)

    def subscribers(self, topic: str) -> int:
        """How many subscriptions an output has."""
        return int(self._publishers[topic].get_subscription_count())

    def remember(self, time: float, header: Header) -> None:
        """Keep an input's header: a float cannot hold its stamp to the nanosecond."""
        self._headers[time] = header
        if len(self._headers) > _REMEMBERED_HEADERS:
            self._headers.popitem(last=False)

    def publish(self, result: Result) -> None:
        """Send a result, if anyone listens."""
        topic, sample = result
        publisher = self._publishers[topic].handle  # the wrapper's checks cost more than the call
        if not publisher.get_subscription_count():
            return
        sec, nanosec, frame_id = self._headers.get(sample.time) or _header_at(sample.time)
        if isinstance(sample, Values):
            frame_id = self.sender if topic in self._signed else frame_id
            publisher.publish_raw(self._writers[topic](sec, nanosec, frame_id, sample.values))
        else:
            message = encode(sample, self._types)
            message.header.stamp = Time(sec=sec, nanosec=nanosec)
            publisher.publish(message)
