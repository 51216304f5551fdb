"""Starting and ending rclpy."""

import importlib.metadata
import logging
import os
import re
import socket
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import rclpy
from rclpy.signals import SignalHandlerOptions

from gait_perception.core.errors import InputError
from gait_perception.settings.files import share_directory
from gait_perception.settings.ros_arguments import RosArguments

_FRAMES_BYTES = 2 << 20
_KILTED_RCLPY = 9
_PEERS = "ROS_STATIC_PEERS"
_FAST_DDS_NAMES = {
    2: ("FASTRTPS_DEFAULT_PROFILES_FILE", "heartbeatPeriod", "nackResponseDelay"),
    3: ("FASTDDS_DEFAULT_PROFILES_FILE", "heartbeat_period", "nack_response_delay"),
}
"""Each version refuses, or warns of, the other's. So the files in config/ hold none of them."""
_WRITER = """<data_writer profile_name="gait_perception_writer" is_default_profile="true"><times>
<{0}><sec>0</sec><nanosec>30000000</nanosec></{0}>
<{1}><sec>0</sec><nanosec>1000000</nanosec></{1}>
</times></data_writer></profiles>"""
"""By default a reliable subscriber hears nothing for up to 3 s after a lost message."""


@contextmanager
def ros_session(argv: Sequence[str] = (), receiving: bool = True) -> Iterator[None]:
    """rclpy, with the ROS arguments in `argv`. Signals stay with the command, which unwinds."""
    arguments = ["gait-perception", *RosArguments.parse(argv).for_rclpy]
    _drop_unknown_peers()
    with _fast_dds_profile(receiving):
        try:
            rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
        except Exception as error:  # rclpy's errors share no narrower base class
            raise InputError(f"ROS did not start: {error}") from None
        try:
            yield
        finally:
            rclpy.try_shutdown()


def enlarge_receive_buffers() -> None:
    """Let DDS's sockets hold whole frames. Call it once a node exists, which opens them."""
    for entry in Path("/proc/self/fd").glob("*"):
        with suppress(OSError):  # it was closed meanwhile
            if str(entry.readlink()).startswith("socket:"):
                with socket.socket(fileno=os.dup(int(entry.name))) as each:
                    size = each.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)
                    if each.type == socket.SOCK_DGRAM and size < 2 * _FRAMES_BYTES:
                        each.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2 * _FRAMES_BYTES)


def _drop_unknown_peers() -> None:
    """Fast DDS refuses to start if a peer's name does not resolve, as while that peer is off."""
    known = []
    for peer in filter(None, os.environ.get(_PEERS, "").split(";")):
        try:
            if re.fullmatch(r"[\w.-]+", peer):  # other forms are the middleware's to judge
                socket.getaddrinfo(peer, None)
            known.append(peer)
        except (OSError, UnicodeError):
            logging.warning("%s: %s is not found; it can join if it names this host", _PEERS, peer)
    if _PEERS in os.environ:
        os.environ[_PEERS] = ";".join(known)


@contextmanager
def _fast_dds_profile(receiving: bool) -> Iterator[None]:
    """Give Fast DDS a profile that loses no large frames, unless the user has given one."""
    if any(names[0] in os.environ for names in _FAST_DDS_NAMES.values()):
        yield
        return
    variable, *tags = _FAST_DDS_NAMES[_fast_dds_version()]
    confined = os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") == "LOCALHOST"
    by_udp = "fastdds_localhost.xml" if confined else "fastdds_udp.xml"
    name = by_udp if receiving and _sockets_hold_frames() else "fastdds.xml"
    path = share_directory() / "config" / name
    with tempfile.NamedTemporaryFile("w", prefix="gait_perception-", suffix=".xml") as file:
        file.write(path.read_text().replace("</profiles>", _WRITER.format(*tags)))
        file.flush()
        os.environ[variable] = file.name
        try:
            yield
        finally:
            del os.environ[variable]


def _fast_dds_version() -> int:
    try:
        newer = int(importlib.metadata.version("rclpy").partition(".")[0]) >= _KILTED_RCLPY
    except importlib.metadata.PackageNotFoundError:
        newer = os.environ.get("ROS_DISTRO", "") >= "kilted"
    return 3 if newer else 2


def _sockets_hold_frames() -> bool:
    """Whether the kernel lets a socket hold whole frames."""
    try:
        return int(Path("/proc/sys/net/core/rmem_max").read_text()) >= _FRAMES_BYTES
    except OSError:
        return False
