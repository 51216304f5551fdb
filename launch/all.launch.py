"""All five methods and both fusions, in one process."""

from launch import LaunchDescription

from gait_perception.launching import launch_description
from gait_perception.registry import SETUPS


def generate_launch_description() -> LaunchDescription:
    """Describe the launch."""
    return launch_description(*SETUPS)
