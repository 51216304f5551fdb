"""A recording played through the live nodes: `bag:=PATH`. It ends when the recording does."""

from launch import LaunchDescription

from gait_perception.launching import launch_description
from gait_perception.registry import SETUPS


def generate_launch_description() -> LaunchDescription:
    """Describe the launch."""
    return launch_description(*SETUPS, playing=True)
