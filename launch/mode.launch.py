"""Locomotion mode and gait phase from body IMUs."""

from launch import LaunchDescription

from gait_perception.launching import launch_description


def generate_launch_description() -> LaunchDescription:
    """Start the exo and foot_force nodes and the fusion of phases."""
    return launch_description("mode")
