"""Subscriptions that fit themselves to their publishers, read without an executor.

rclpy's executor rebuilds its wait set from every entity of every node for each message, which
costs more than any of our estimators. This waits on the data subscriptions alone, and hands over
all that has arrived in the order in which it arrived.
"""

import math
import time
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

from rclpy.callback_groups import CallbackGroup
from rclpy.exceptions import InvalidTopicNameException
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from rclpy.validate_topic_name import validate_topic_name

from gait_perception.core.errors import InputError
from gait_perception.core.samples import Sample, Unreadable
from gait_perception.core.topics import DEPTH_FORMS, INPUT_OF, Kind, forms, kind_of
from gait_perception.messages import RclpyTypes, decode, message_types, wire
from gait_perception.messages.wire import Header
from gait_perception.nodes.forms import FormChoice, is_data
from gait_perception.nodes.timing import AgeFilter, Load
from gait_perception.settings.config import Config

_FRAME_QUEUE = 4
_FRESH_FRAME_S = 0.07
"""A frame that has waited longer is skipped if a newer one is here."""
_ADAPT_PERIOD_S = 0.25
_POLL_S = 0.025
_PROMPT_S = 0.02
"""An older message may also have waited in the socket, before the middleware received it."""


class Message(NamedTuple):
    """A message that was taken, with its topic as the interface names it. Times are steady."""

    topic: str
    data: Any
    """Serialised if the subscriptions are raw, or if `Subscriptions.read` is quicker that way."""
    sent: float
    arrived: float
    """When it reached this computer, whenever the process got round to it."""
    sequence: int | None
    """Its number among its publisher's messages, where the middleware tells."""

    @property
    def arrival(self) -> float:
        """`arrived` by the wall clock."""
        return time.time() - (time.monotonic() - self.arrived)


class NoExecutor(CallbackGroup):
    """Keeps an executor away from the subscriptions that we read ourselves."""

    def can_execute(self, entity: Any) -> bool:
        return False

    def beginning_execution(self, entity: Any) -> bool:
        return False

    def ending_execution(self, entity: Any) -> None:
        pass


@dataclass(eq=False)
class _Slot:
    node: Node
    topic: str
    name: str
    """As it is subscribed to; `full_name` is that after namespaces and remapping."""
    full_name: str
    type_name: str
    qos: QoSProfile
    camera: bool
    ages: AgeFilter
    only_if_shared: bool = False
    sent: float = -math.inf
    arrived: float = -math.inf
    """Both of the last message."""
    subscription: Any = None
    reader: wire.Reader | None = None
    heard: bool = False
    """Since the subscriptions last adapted; then it had `publishers`."""
    publishers: int = 0


class Subscriptions:
    """The data subscriptions of one process."""

    def __init__(self, config: Config, raw: bool = False) -> None:
        """With `raw`, messages stay serialised and no frame is skipped."""
        self._config, self._raw = config, raw
        self._types = RclpyTypes()
        self._group = NoExecutor()
        self._slots: dict[str, _Slot] = {}
        self._choices: dict[str, FormChoice] = {}
        self._awake: list[_Slot] = []
        self._dormant: list[_Slot] = []
        self._wait_set: Any = None
        self.paused: dict[str, float] = {}
        """The inputs that are not subscribed to, each until this time at least."""
        self._adapted = self._polled = 0.0
        self.load = Load(time.monotonic())
        self.skipped_frames = 0
        self.wrong_types: dict[str, str] = {}
        """For a topic whose publisher sends a type that cannot be read, what is wrong with it."""

    def subscribe(self, node: Node, topic: str, type_name: str = "") -> None:
        """Listen to one of the interface's topics, unless this process does already.

        A sensor's topic stands for its whole input, which is heard in one form at a time.
        """
        if topic in self._slots:
            return
        if topic not in INPUT_OF:
            self._open(self._add(node, topic, type_name))
            return
        name = INPUT_OF[topic]
        possible = forms(name)
        for each in dict.fromkeys(each for form in possible for each in form):
            self._add(node, each)
        if kind_of(name) is Kind.DEPTH and (chosen := self._config.input(name).form) != "auto":
            possible = tuple(f for f in possible if f[0] == f"{name}/{DEPTH_FORMS[chosen]}")
        # Whoever remaps the topics of one form means that one.
        plain = {f[0]: node.resolve_topic_name(f[0], only_expand=True) for f in possible}
        possible = tuple(sorted(possible, key=lambda f: self.resolved(f[0]) == plain[f[0]]))
        self._choices[name] = FormChoice(possible)
        for each in possible[0]:
            self._open(self._slots[each])

    def watch(self, node: Node, topic: str, full_name: str, always: bool = False) -> None:
        """Listen to a topic that this process publishes, while it has another publisher too."""
        slot = self._add(node, topic)
        slot.name = slot.full_name = full_name
        slot.only_if_shared = not always
        if always:
            self._open(slot)

    def pause(self, name: str, seconds: float) -> None:
        """Unsubscribe from a sensor for so long, and then until the process has time to spare."""
        self.paused[name] = time.monotonic() + seconds
        for topic in filter(is_data, self._choices[name].form):
            self._close(self._slots[topic])

    def publishers(self, topic: str) -> int:
        """How many publishers a topic has. One that was killed counts until its lease ends."""
        return self._slots[topic].publishers

    def resolved(self, topic: str) -> str:
        """A topic's full name, after namespaces and remapping."""
        return self._slots[topic].full_name

    def type_name(self, topic: str) -> str:
        """The type of a subscribed topic's messages."""
        return self._slots[topic].type_name

    def is_an_input(self, full_name: str) -> bool:
        """Whether a topic stands for one of this process's inputs already."""
        return any(slot.full_name == full_name for slot in self._slots.values())

    def awaited(self, name: str) -> tuple[str, ...]:
        """The topics on which a sensor input is listened for at present."""
        return self._choices[name].form

    def take(self, timeout_s: float) -> list[Message]:
        """Wait until something arrives, or at most so long; all that has arrived, oldest first."""
        messages, now = [], time.monotonic()
        if now - self._adapted > _ADAPT_PERIOD_S:
            self._adapt()
        if self._wait_set is None:
            self._sort_slots()
        if self._dormant:  # before the wait, where it delays no sample
            if now - self._polled >= _POLL_S:
                self._polled = now
                messages = [message for slot in self._dormant for message in self._drain(slot)]
            if messages:
                self._sort_slots()
            timeout_s = 0.0 if messages else min(timeout_s, _POLL_S)
        timeout_s, start = max(timeout_s, 0.0), time.monotonic()
        ready = self._wait(timeout_s)
        self.load.waited(start, time.monotonic(), timeout_s)
        for slot in ready:
            messages += self._drain(slot)
        if len(messages) > 1:
            messages.sort(key=attrgetter("sent"))
        return messages

    def read(self, message: Message) -> tuple[Sample, Header | None]:
        """The sample in a message, and its header to the nanosecond."""
        topic, data = message[:2]
        if isinstance(data, bytes) and (reader := self._slots[topic].reader):
            return reader(data), reader.header
        sample, header = decode(topic, data), getattr(data, "header", None)
        return sample, header and Header(header.stamp.sec, header.stamp.nanosec, header.frame_id)

    def _sort_slots(self) -> None:
        """Each subscription makes every wait dearer, so those without a publisher are polled."""
        subscribed = [slot for slot in self._slots.values() if slot.subscription]
        self._awake = [slot for slot in subscribed if slot.publishers or slot.heard]
        self._dormant = [slot for slot in subscribed if slot not in self._awake]
        if self._awake:
            context = self._awake[0].node.context.handle
            self._wait_set = rclpy_implementation.WaitSet(len(self._awake), 0, 0, 0, 0, 0, context)

    def _wait(self, timeout_s: float) -> list[_Slot]:
        wait_set = self._wait_set
        if wait_set is None:
            time.sleep(timeout_s)
            return []
        wait_set.clear_entities()
        for slot in self._awake:
            wait_set.add_subscription(slot.subscription.handle)
        wait_set.wait(int(timeout_s * 1e9))
        return [s for n, s in enumerate(self._awake) if wait_set.is_ready("subscription", n)]

    def _drain(self, slot: _Slot) -> list[Message]:
        messages: list[Message] = []
        subscription, raw = slot.subscription, self._raw or slot.reader is not None
        skips, before = slot.camera and not self._raw, time.time()
        for _ in range(slot.qos.depth):
            if (taken := _take(subscription, raw)) is None:
                break
            if skips and messages and time.monotonic() - messages[-1].sent > _FRESH_FRAME_S:
                messages.pop()
                self.skipped_frames += is_data(slot.topic)
            data, info = taken
            self._time(slot, info, before)
            sequence = info.get("publication_sequence_number")
            messages.append(Message(slot.topic, data, slot.sent, slot.arrived, sequence))
            slot.heard = True
        return messages

    def _time(self, slot: _Slot, info: dict[str, Any], before: float) -> None:
        """Set when a message was sent and arrived. Neither time ever falls on one topic."""
        sent, received = info["source_timestamp"] / 1e9, info["received_timestamp"] / 1e9
        now, wall = time.monotonic(), time.time()  # a stall between the two only adds to the age
        age_s = slot.ages.age(sent, wall, now) if sent else 0.0
        # Cyclone DDS gives 0 or the time of taking, which is after `before`.
        waited_s = wall - received if 0 < received < before else 0.0
        if not waited_s or age_s > _PROMPT_S:
            waited_s = max(waited_s, min(age_s, self.load.busy_s(now)))
        slot.sent = max(now - max(age_s, waited_s), slot.sent)
        slot.arrived = max(now - waited_s, slot.arrived)

    def _add(self, node: Node, topic: str, type_name: str = "") -> _Slot:
        settings = self._config.settings
        camera = kind_of(INPUT_OF.get(topic, topic)) is Kind.DEPTH
        reliable = settings.reliability == "reliable" and topic in INPUT_OF
        qos = QoSProfile(
            depth=_FRAME_QUEUE if camera and not self._raw else settings.queue_depth,
            reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        )
        name = self._config.driver_topic(topic)
        full_name = resolved(node, topic, self._config)
        # ROS remaps whole names only, but a compressed image lies below wherever the image is.
        above, _, last = topic.rpartition("/")
        parent = self._slots.get(above) if topic in INPUT_OF else None
        remapped = full_name != node.resolve_topic_name(name, only_expand=True)
        if parent and not remapped and name == f"{parent.name}/{last}":
            name = full_name = f"{parent.full_name}/{last}"
        type_name = type_name or message_types(topic)[0]
        ages = AgeFilter(self.load)
        self._slots[topic] = _Slot(node, topic, name, full_name, type_name, qos, camera, ages)
        return self._slots[topic]

    def _open(self, slot: _Slot) -> None:
        self._close(slot)
        message_class = self._types.message_class(slot.type_name)
        slot.subscription = slot.node.create_subscription(
            message_class, slot.name, lambda _: None, slot.qos, callback_group=self._group
        )
        general = partial(_parsed, slot.topic, message_class)
        quick = slot.type_name in wire.TYPES
        slot.reader = wire.Reader(slot.topic, slot.type_name, general) if quick else None

    def _close(self, slot: _Slot) -> None:
        self._wait_set = None
        if slot.subscription is not None:
            slot.node.destroy_subscription(slot.subscription)
            slot.subscription = None

    def _adapt(self) -> None:
        """Follow each sensor's publishers: their form, their type, and for a camera their QoS."""
        self._adapted = now = time.monotonic()
        # Not `count_publishers`, which spends ten times as long on checking the name.
        counts = {
            t: s.node.handle.get_count_publishers(s.full_name) for t, s in self._slots.items()
        }
        published = {topic for topic, count in counts.items() if count}
        if not self.load.overloaded(now):
            self.paused = {name: until for name, until in self.paused.items() if now < until}
        for name, choice in self._choices.items():
            if name in self.paused:
                choice.postpone(now)
                continue
            before = choice.form
            choice.update(published, any(self._slots[t].heard for t in before if is_data(t)), now)
            for topic in set(before).difference(choice.form):
                self._close(self._slots[topic])
            for slot in (self._slots[topic] for topic in choice.form):
                if slot.topic not in published:
                    self.wrong_types.pop(slot.topic, None)
                elif counts[slot.topic] != slot.publishers or not slot.heard:
                    self._follow(slot)
                if slot.subscription is None:
                    self._open(slot)
        for topic, slot in self._slots.items():
            if slot.only_if_shared and (counts[topic] > 1) != (slot.subscription is not None):
                (self._open if counts[topic] > 1 else self._close)(slot)
            if counts[topic] != slot.publishers:
                self._wait_set, slot.ages.learnt = None, False
            slot.heard, slot.publishers = False, counts[topic]

    def _follow(self, slot: _Slot) -> None:
        """Close a subscription that does not fit its publishers, and note what would."""
        publishers = slot.node.get_publishers_info_by_topic(slot.full_name)
        if not publishers or not (type_name := self._readable(slot, publishers)):
            return
        reliability, durability = slot.qos.reliability, DurabilityPolicy.VOLATILE
        if slot.camera and self._config.settings.reliability == "auto":
            # One lost fragment loses a whole best-effort frame; and CameraInfo may be sent once.
            profiles = [p.qos_profile for p in publishers if p.topic_type == type_name]
            reliable = all(p.reliability == ReliabilityPolicy.RELIABLE for p in profiles)
            reliability = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
            latched = all(p.durability == DurabilityPolicy.TRANSIENT_LOCAL for p in profiles)
            if reliable and latched and not is_data(slot.topic):
                durability = DurabilityPolicy.TRANSIENT_LOCAL
        fitting = type_name, reliability, durability
        if fitting != (slot.type_name, slot.qos.reliability, slot.qos.durability):
            slot.type_name, slot.qos.reliability, slot.qos.durability = fitting
            self._close(slot)

    def _readable(self, slot: _Slot, publishers: Iterable[Any]) -> str:
        """The type to subscribe with; if there is none, `wrong_types` says why."""
        offered, accepted = {p.topic_type for p in publishers}, message_types(slot.topic)
        type_name = next((name for name in (slot.type_name, *accepted) if name in offered), "")
        if not type_name:
            self.wrong_types[slot.topic] = f"{min(offered)}, not {' or '.join(accepted)}"
            return ""
        try:
            self._types.message_class(type_name)
        except ImportError:
            self.wrong_types[slot.topic] = f"{type_name}, whose package is not installed here"
            return ""
        self.wrong_types.pop(slot.topic, None)
        return type_name


def _take(subscription: Any, raw: bool) -> Any:
    """The next message and the middleware's notes on it, or None."""
    return subscription.handle.take_message(subscription.msg_type, raw)


def _parsed(topic: str, message_class: Any, data: bytes) -> Sample:
    try:
        return decode(topic, deserialize_message(data, message_class))
    except Exception:  # rclpy's errors share no narrower base class
        return Unreadable(0.0, f"{len(data)} bytes are not a whole {message_class.__name__}")


def resolved(node: Node, topic: str, config: Config) -> str:
    """The full name that a node has for one of the interface's topics."""
    name = config.driver_topic(topic)
    try:
        validate_topic_name(name)
        return str(node.resolve_topic_name(name))
    except (InvalidTopicNameException, RuntimeError):
        raise InputError(f"{topic} is remapped from '{name}', which is no topic's name") from None
