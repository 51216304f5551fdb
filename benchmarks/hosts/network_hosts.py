"""What runs inside the hosts of network.py: a camera on each crutch, and the controller.

Usage: network_hosts.py camera BAG START | network_hosts.py controller FILE START SECONDS
START is the wall time at which the walk begins. ROS arguments may follow.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import rclpy
from rclpy.qos import qos_profile_sensor_data
from rclpy.utilities import remove_ros_args
from sensor_msgs.msg import JointState

from gait_perception.nodes.player import Player
from gait_perception.nodes.session import ros_session
from gait_perception.recordings import open_recording


def camera(bag: str, start: str) -> None:
    """Play a crutch's sensors."""
    player = Player(open_recording(bag), clock=False)
    time.sleep(float(start) - time.time())
    player.play(1.0, restamp=False)


def controller(file: str, start: str, seconds: str) -> None:
    """Log /gait_phase as a best-effort and as a reliable subscriber see it."""
    node = rclpy.create_node("controller")
    logs: dict[str, list[list[float]]] = {"best effort": [], "reliable": []}

    def keeper(rows: list[list[float]]) -> Any:
        def keep(message: JointState) -> None:
            stamp = message.header.stamp.sec + message.header.stamp.nanosec / 1e9
            rows.append([time.time() - float(start), stamp, *message.position[:2]])

        return keep

    for rows, qos in zip(logs.values(), (qos_profile_sensor_data, 10), strict=True):
        node.create_subscription(JointState, "gait_phase", keeper(rows), qos)
    while time.time() < float(start) + float(seconds):
        rclpy.spin_once(node, timeout_sec=0.1)
    Path(file).write_text(json.dumps(logs))


if __name__ == "__main__":
    _, role, *arguments = remove_ros_args(sys.argv)
    with ros_session(sys.argv):
        {"camera": camera, "controller": controller}[role](*arguments)
