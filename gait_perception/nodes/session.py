"""Starting and ending rclpy."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import rclpy
from rclpy.signals import SignalHandlerOptions

from gait_perception.core.errors import InputError
from gait_perception.core.files import share_directory

_PROFILE_VARIABLES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")


@contextmanager
def ros_session(argv: Sequence[str] = ()) -> Iterator[None]:
    """rclpy, with the ROS arguments in `argv`. Signals stay with the command, which unwinds."""
    if not any(variable in os.environ for variable in _PROFILE_VARIABLES):
        os.environ[_PROFILE_VARIABLES[0]] = str(share_directory() / "config" / "fastdds.xml")
    try:
        rclpy.init(args=["gait-perception", *argv], signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"ROS did not start: {error}") from None
    try:
        yield
    finally:
        rclpy.try_shutdown()
