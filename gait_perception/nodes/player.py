"""Publishing a recording in real time."""

import dataclasses
import math
import os
import time
from typing import Any

from builtin_interfaces.msg import Time
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosgraph_msgs.msg import Clock

from gait_perception.core.samples import Unreadable
from gait_perception.core.topics import INPUT_OF, Kind, kind_of
from gait_perception.messages import RclpyTypes, encode, type_of
from gait_perception.recordings.recording import Recording
from gait_perception.recordings.replay import steadily
from gait_perception.sensors.timing import CLOCK_JUMP_S

_SETTLE_S = 0.8
"""From the first subscriber to the first sample: for the rest to match, and to adapt."""
_CLOCK_PERIOD_S = 0.01
_BEHIND_S = 0.5
_SEARCH_S = 5.0
"""How far into a recording to look for each topic's type before the start."""


class Player:
    """Publishes a recording's sensors, never its truth. Use it inside a `ros_session`."""

    def __init__(self, recording: Recording, clock: bool) -> None:
        self._recording = recording
        self._types = RclpyTypes()
        self.node = Node(f"gait_player_{os.getpid()}", start_parameter_services=False)
        self._clock = self.node.create_publisher(Clock, "/clock", 1) if clock else None
        self._publishers: dict[str, tuple[str, Any]] = {}
        for (topic, sample, _), now in steadily(recording.stream()):
            if not isinstance(sample, Unreadable):
                self._publisher(topic, type_of(sample))
            if now > _SEARCH_S or len(self._publishers) == len(recording.topics):
                break

    def await_subscribers(self, timeout_s: float) -> bool:
        """Wait for someone to listen, so that the start is not lost; whether anyone does."""
        end = time.monotonic() + timeout_s
        while time.monotonic() < end:
            publishers = (publisher for _, publisher in self._publishers.values())
            if any(self.node.count_subscribers(p.topic_name) for p in publishers):
                time.sleep(_SETTLE_S)
                return True
            time.sleep(0.02)
        return False

    def play(self, rate: float, restamp: bool) -> None:
        """Play once. With `restamp`, stamps are moved to start now, and keep their spacing."""
        start, ticked = time.monotonic(), -math.inf
        shift = math.nan if restamp else 0.0
        for (topic, sample, arrival), now in steadily(self._recording.stream()):
            if isinstance(sample, Unreadable):
                continue
            if math.isnan(shift):
                ours = abs(sample.time - arrival) < CLOCK_JUMP_S or not sample.time
                shift = time.time() - (arrival if ours else sample.time)
            if sample.time or not arrival:
                # A table starts at 0, which as a stamp would mean that there is none.
                sample = dataclasses.replace(sample, time=(sample.time + shift) or 1e-9)
            message = encode(sample, self._types)
            if (early_s := start + now / rate - time.monotonic()) > 0:
                time.sleep(early_s)
            elif early_s < -_BEHIND_S:
                self.node.get_logger().warning("cannot keep up; try a lower --rate", once=True)
            if self._clock is not None and now - ticked >= _CLOCK_PERIOD_S:
                ticked = now
                seconds, nanoseconds = divmod(round((arrival + shift) * 1e9), 10**9)
                self._clock.publish(Clock(clock=Time(sec=seconds, nanosec=nanoseconds)))
            type_name, publisher = self._publisher(topic, type_of(sample))
            if type_name == type_of(sample):
                publisher.publish(message)

    def close(self) -> None:
        """Let the last messages arrive, and leave."""
        for _, publisher in self._publishers.values():
            publisher.wait_for_all_acked(Duration(seconds=0.2))
        time.sleep(0.1)
        self.node.destroy_node()

    def _publisher(self, topic: str, type_name: str) -> tuple[str, Any]:
        if topic not in self._publishers:
            qos = QoSProfile(depth=5 if kind_of(INPUT_OF[topic]) is Kind.DEPTH else 200)
            if topic.endswith("camera_info"):  # some recordings hold only one
                qos = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            publisher = self.node.create_publisher(self._types.message_class(type_name), topic, qos)
            self._publishers[topic] = type_name, publisher
        return self._publishers[topic]
