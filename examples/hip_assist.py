"""A small controller that shapes each hip's torque by the gait cycle.

    python examples/hip_assist.py

It publishes /hip_torque (sensor_msgs/JointState, `effort` in N m, flexion positive). It shows how
to use `cycle`, and has none of the safeguards that a motor on a person needs.
"""

import math

from gait_perception import GaitPhase, Latest, Leg

PERIOD_S = 0.01
DELAY_S = 0.04
"""From a message's stamp to its arrival, plus the actuator's own delay."""
PULSES = ((0.0, 0.35, -6.0), (0.45, 0.85, 6.0))
"""The start, end and peak (N m) of each: extension after heel strike, flexion around toe-off."""
MOST_NM_PER_S = 150.0
"""More than the pulses need in a walk. It fades the torque out when the cycle turns NaN."""


def profile(cycle: float) -> float:
    """The torque at a point of the cycle. It is zero at 0, where every cycle begins, and at NaN."""
    for start, end, peak in PULSES:
        if start < cycle < end:
            return peak * math.sin(math.pi * (cycle - start) / (end - start)) ** 2
    return 0.0


def next_torque(torque: float, leg: Leg, age_s: float) -> float:
    """One hip's torque for the next period, from a message that arrived `age_s` ago."""
    wanted, most = profile(leg.cycle_in(age_s + DELAY_S)), MOST_NM_PER_S * PERIOD_S
    return min(max(wanted, torque - most), torque + most)


def main() -> None:
    """Run as a ROS node."""
    import rclpy
    from rclpy.qos import QoSProfile, ReliabilityPolicy
    from sensor_msgs.msg import JointState

    rclpy.init()
    node = rclpy.create_node("hip_assist")
    gait = Latest(GaitPhase)
    newest = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
    node.create_subscription(JointState, "gait_phase", gait.update, newest)
    publisher = node.create_publisher(JointState, "hip_torque", 1)
    command = JointState(name=["left_hip", "right_hip"], effort=[0.0, 0.0])

    def control() -> None:
        now = gait.get()
        hips = zip(command.effort, (now.left, now.right), strict=True)
        command.effort = [next_torque(torque, leg, gait.age()) for torque, leg in hips]
        command.header.stamp = node.get_clock().now().to_msg()
        publisher.publish(command)

    node.create_timer(PERIOD_S, control)
    rclpy.spin(node)


if __name__ == "__main__":
    main()
