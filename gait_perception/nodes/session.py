"""Starting and ending rclpy."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import rclpy
from rclpy.signals import SignalHandlerOptions

from gait_perception.core.errors import InputError
from gait_perception.core.files import share_directory

_FRAMES_BYTES = 2 << 20
_PROFILE_VARIABLES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")


def _profile(receiving: bool) -> Path:
    """The Fast DDS profile that loses no large frames here; each file says how."""
    try:
        roomy = int(Path("/proc/sys/net/core/rmem_max").read_text()) >= _FRAMES_BYTES
    except OSError:
        roomy = False
    return share_directory() / "config" / f"fastdds{'_udp' if receiving and roomy else ''}.xml"


@contextmanager
def ros_session(argv: Sequence[str] = (), receiving: bool = True) -> Iterator[None]:
    """rclpy, with the ROS arguments in `argv`. Signals stay with the command, which unwinds."""
    ours = not any(variable in os.environ for variable in _PROFILE_VARIABLES)
    if ours:
        os.environ[_PROFILE_VARIABLES[0]] = str(_profile(receiving))
    try:
        rclpy.init(args=["gait-perception", *argv], signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"ROS did not start: {error}") from None
    try:
        yield
    finally:
        rclpy.try_shutdown()
        if ours:
            del os.environ[_PROFILE_VARIABLES[0]]
