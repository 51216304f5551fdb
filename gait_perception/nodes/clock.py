"""The two times that a pipeline needs."""

import time

from rclpy.node import Node

_STALLED_S = 0.15
_JUMP_S = 0.5


class Clock:
    """Steady time for the watchdogs, and ROS time for stamps.

    Under `use_sim_time` steady time follows /clock, so a bag may play at any speed. If /clock stops
    or never starts, the wall takes over, so the outputs still turn unknown.
    """

    def __init__(self, node: Node) -> None:
        self._ros = node.get_clock()
        self._simulated = bool(node.get_parameter("use_sim_time").value)
        self._steady = self._moved_at = time.monotonic()
        self._stamp = self._ros.now().nanoseconds / 1e9

    def read(self) -> tuple[float, float]:
        """Steady time, and the time for a stamp."""
        wall = time.monotonic()
        if not self._simulated:
            return wall, time.time()
        stamp = self._ros.now().nanoseconds / 1e9
        waited = wall - self._moved_at
        stalled = waited if waited > _STALLED_S else 0.0
        if stamp == self._stamp:
            return self._steady + stalled, stamp
        step = stamp - self._stamp
        self._steady += max(stalled, step if 0 < step < _JUMP_S else 0.0)
        self._stamp, self._moved_at = stamp, wall
        return self._steady, stamp
