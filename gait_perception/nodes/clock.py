"""The two times that a pipeline needs."""

import time

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock as ClockMessage

from gait_perception.messages import wire
from gait_perception.nodes.subscriptions import NoExecutor

_STALLED_S = 0.15
_JUMP_S = 0.5
_POLL_S = 0.004


def stop_following_clock(node: Node) -> None:
    """Undo rclpy's subscription to /clock, which wakes an executor for each tick and each node."""
    for subscription in [s for s in node.subscriptions if s.msg_type is ClockMessage]:
        node.destroy_subscription(subscription)


class Clock:
    """Steady time for the watchdogs, and ROS time for stamps.

    Under `use_sim_time` steady time follows /clock, so a bag may play at any speed. If /clock stops
    or never starts, the wall takes over, so the outputs still turn unknown. Nothing waits on
    /clock: its newest message is fetched when the time is asked for.
    """

    def __init__(self, node: Node, simulated: bool) -> None:
        self._subscription = None
        if simulated:
            qos = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
            self._subscription = node.create_subscription(
                ClockMessage, "/clock", lambda _: None, qos, callback_group=NoExecutor()
            )
        self._steady = self._moved_at = self._polled_at = time.monotonic()
        self._stamp = 0.0

    def read(self) -> tuple[float, float]:
        """Steady time, and the time for a stamp."""
        wall = time.monotonic()
        if self._subscription is None:
            return wall, time.time()
        stamp = self._stamp
        if wall - self._polled_at >= _POLL_S:
            self._polled_at = wall
            if taken := self._subscription.handle.take_message(ClockMessage, True):
                stamp = wire.clock_time(taken[0])
        waited = wall - self._moved_at
        stalled = waited if waited > _STALLED_S else 0.0
        if stamp == self._stamp:
            return self._steady + stalled, stamp
        step = stamp - self._stamp
        self._steady += max(stalled, step if 0 < step < _JUMP_S else 0.0)
        self._stamp, self._moved_at = stamp, wall
        return self._steady, stamp
