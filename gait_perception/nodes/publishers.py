"""Publishing results."""

from collections import OrderedDict
from collections.abc import Iterable
from typing import Any

from builtin_interfaces.msg import Time
from rclpy.node import Node
from sensor_msgs.msg import Image, JointState, PointCloud2

from gait_perception.core.estimator import Output
from gait_perception.core.samples import LabelledCloud, Picture, Result, Values
from gait_perception.messages import RclpyTypes, encode
from gait_perception.messages.wire import Header, ValuesWriter

_MESSAGE_CLASSES = {Values: JointState, Picture: Image, LabelledCloud: PointCloud2}
_QUEUE = 100
_REMEMBERED_HEADERS = 128


def stamp_of(time: float) -> Time:
    """Seconds as a stamp; zero if they are out of range, since rclcpp refuses a negative one."""
    return _stamp(_header_at(time))


def _header_at(time: float) -> Header:
    return Header(*divmod(round(time * 1e9) if 0 < time < 2**31 - 1 else 0, 10**9))


def _stamp(header: Header) -> Time:
    return Time(sec=header.sec, nanosec=header.nanosec)


class Publishers:
    """The publishers of one process. They are reliable, so that any subscriber can hear them."""

    def __init__(self) -> None:
        self._publishers: dict[str, Any] = {}
        self._writers: dict[str, ValuesWriter] = {}
        self._headers: OrderedDict[float, Header] = OrderedDict()
        self._types = RclpyTypes()

    def advertise(self, node: Node, output: Output) -> None:
        """Create an output's publisher."""
        # A reliable subscriber that missed some answers wants the newest, not a backlog.
        depth = 1 if output.continuous or output.sample is not Values else _QUEUE
        message_class = _MESSAGE_CLASSES[output.sample]
        self._publishers[output.topic] = node.create_publisher(message_class, output.topic, depth)
        self._writers[output.topic] = ValuesWriter(output.fields)

    def remember(self, time: float, header: Header) -> None:
        """Keep an input's header: a float cannot hold its stamp to the nanosecond."""
        self._headers[time] = header
        if len(self._headers) > _REMEMBERED_HEADERS:
            self._headers.popitem(last=False)

    def publish(self, results: Iterable[Result]) -> None:
        """Send each result that someone listens to."""
        for topic, sample in results:
            publisher = self._publishers[topic]
            if not publisher.get_subscription_count():
                continue
            header = self._headers.get(sample.time) or _header_at(sample.time)
            if isinstance(sample, Values):
                publisher.publish(self._writers[topic](header, sample.values))
            else:
                message = encode(sample, self._types)
                message.header.stamp = _stamp(header)
                publisher.publish(message)
