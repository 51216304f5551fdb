"""Subscriptions that fit themselves to their publishers, read without an executor.

rclpy's executor rebuilds its wait set from every entity of every node for each message, which
costs more than any of our estimators. This waits on the data subscriptions alone, and hands over
all that has arrived in the order in which it arrived.
"""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from rclpy.callback_groups import CallbackGroup
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from gait_perception.core.config import Config
from gait_perception.core.topics import INPUT_OF, Kind, kind_of
from gait_perception.messages import RclpyTypes, message_types

_FRAME_QUEUE = 4
_FRESH_FRAME_S = 0.07
"""A frame that has waited longer is skipped if a newer one is here."""
_ADAPT_PERIOD_S = 0.25


class Mail(NamedTuple):
    """A message, with its topic as the interface names it and its seconds in the queue."""

    topic: str
    message: Any
    waited_s: float


class _NoExecutor(CallbackGroup):
    """Keeps an executor away from the subscriptions that the inbox reads."""

    def can_execute(self, entity: Any) -> bool:
        return False

    def beginning_execution(self, entity: Any) -> bool:
        return False

    def ending_execution(self, entity: Any) -> None:
        pass


@dataclass
class _Slot:
    node: Node
    topic: str
    name: str
    type_name: str
    qos: QoSProfile
    frames: bool
    subscription: Any = None


def driver_topic(topic: str, remap: Mapping[str, str]) -> str:
    """Where to listen for an interface topic. A rule may name the topic or a namespace above it."""
    for source, target in sorted(remap.items(), key=lambda rule: -len(rule[1])):
        target = target.strip("/")
        if topic == target or topic.startswith(f"{target}/"):
            return source + topic[len(target) :]
    return topic


class Inbox:
    """The data subscriptions of one process."""

    def __init__(self, config: Config, raw: bool = False) -> None:
        """With `raw`, messages stay serialised and no frame is skipped."""
        self._config, self._raw = config, raw
        self._types = RclpyTypes()
        self._group = _NoExecutor()
        self._slots: list[_Slot] = []
        self._wait_set: Any = None
        self._adapted = 0.0
        self.skipped_frames = 0
        self.wrong_types: dict[str, str] = {}
        """For a topic whose publisher sends a type that it does not accept, that type."""

    def subscribe(self, node: Node, topic: str, type_name: str = "") -> None:
        """Listen to one of the interface's topics, unless this process does already."""
        if any(slot.topic == topic for slot in self._slots):
            return
        settings = self._config.settings
        frames = kind_of(INPUT_OF.get(topic, topic)) is Kind.DEPTH and not self._raw
        reliable = settings.reliability == "reliable" and topic in INPUT_OF
        qos = QoSProfile(
            depth=_FRAME_QUEUE if frames else settings.queue_depth,
            reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        )
        name = driver_topic(topic, self._config.remap)
        slot = _Slot(node, topic, name, type_name or message_types(topic)[0], qos, frames)
        self._open(slot)
        self._slots.append(slot)

    def resolved(self, topic: str) -> str:
        """A subscribed topic's full name, after namespaces and remapping."""
        return next(str(s.subscription.topic_name) for s in self._slots if s.topic == topic)

    def type_name(self, topic: str) -> str:
        """The type of a subscribed topic's messages."""
        return next(slot.type_name for slot in self._slots if slot.topic == topic)

    def take(self, timeout_s: float) -> list[Mail]:
        """Wait until something arrives, or the time is up; all that has arrived, oldest first."""
        if time.monotonic() - self._adapted > _ADAPT_PERIOD_S:
            self._adapt()
        if not self._slots:
            time.sleep(max(timeout_s, 0))
            return []
        if self._wait_set is None:
            context = self._slots[0].node.context.handle
            self._wait_set = rclpy_implementation.WaitSet(len(self._slots), 0, 0, 0, 0, 0, context)
        self._wait_set.clear_entities()
        for slot in self._slots:
            self._wait_set.add_subscription(slot.subscription.handle)
        self._wait_set.wait(max(int(timeout_s * 1e9), 0))
        mail = []
        now = time.time()
        for index, slot in enumerate(self._slots):
            if self._wait_set.is_ready("subscription", index):
                mail += self._drain(slot, now)
        mail.sort(key=lambda item: -item.waited_s)
        return mail

    def _drain(self, slot: _Slot, now: float) -> list[Mail]:
        mail: list[Mail] = []
        subscription = slot.subscription
        for _ in range(slot.qos.depth):
            taken = subscription.handle.take_message(subscription.msg_type, self._raw)
            if taken is None:
                break
            if slot.frames and mail and mail[-1].waited_s > _FRESH_FRAME_S:
                mail.pop()
                self.skipped_frames += not slot.topic.endswith("camera_info")
            received_ns = taken[1]["received_timestamp"]  # 0 where the middleware has none
            mail.append(Mail(slot.topic, taken[0], now - received_ns / 1e9 if received_ns else 0.0))
        return mail

    def _open(self, slot: _Slot) -> None:
        if slot.subscription is not None:
            slot.node.destroy_subscription(slot.subscription)
        slot.subscription = slot.node.create_subscription(
            self._types.message_class(slot.type_name),
            slot.name,
            lambda _: None,
            slot.qos,
            callback_group=self._group,
        )
        self._wait_set = None

    def _adapt(self) -> None:
        """Follow each sensor's publisher: its message type, and for a camera its QoS."""
        self._adapted = time.monotonic()
        for slot in self._slots:
            if slot.topic not in INPUT_OF:
                continue
            name = slot.subscription.topic_name
            matched = slot.subscription.get_publisher_count()
            camera = slot.frames or slot.topic.endswith("camera_info")
            if (matched and not camera) or not slot.node.count_publishers(name):
                self.wrong_types.pop(slot.topic, None)
                continue
            publishers = slot.node.get_publishers_info_by_topic(name)
            fitting = [p for p in publishers if p.topic_type in message_types(slot.topic)]
            if publishers and not fitting:
                self.wrong_types[slot.topic] = publishers[0].topic_type
            elif fitting:
                self.wrong_types.pop(slot.topic, None)
                self._follow(slot, fitting, camera)

    def _follow(self, slot: _Slot, publishers: list[Any], camera: bool) -> None:
        offered = {publisher.topic_type for publisher in publishers}
        type_name = slot.type_name if slot.type_name in offered else min(offered)
        reliability, durability = slot.qos.reliability, DurabilityPolicy.VOLATILE
        if camera and self._config.settings.reliability == "auto":
            # One lost fragment loses a whole best-effort frame; and CameraInfo may be sent once.
            profiles = [publisher.qos_profile for publisher in publishers]
            reliable = all(p.reliability == ReliabilityPolicy.RELIABLE for p in profiles)
            reliability = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
            latched = all(p.durability == DurabilityPolicy.TRANSIENT_LOCAL for p in profiles)
            if reliable and latched and slot.topic.endswith("camera_info"):
                durability = DurabilityPolicy.TRANSIENT_LOCAL
        if (type_name, reliability, durability) != (
            slot.type_name,
            slot.qos.reliability,
            slot.qos.durability,
        ):
            slot.type_name = type_name
            slot.qos.reliability, slot.qos.durability = reliability, durability
            self._open(slot)
