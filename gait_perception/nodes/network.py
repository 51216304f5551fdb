"""Noticing a network that comes up after the start. DDS announces only the addresses it found."""

import fcntl
import socket
import struct
import time
from contextlib import suppress

_PERIOD_S = 1.0
_GET_ADDRESS = 0x8915
"""SIOCGIFADDR of Linux."""


class NetworkWatch:
    """Make it before ROS starts."""

    def __init__(self) -> None:
        self._known = _addresses()
        self._due = 0.0

    def new_address(self) -> str:
        """An IPv4 address that this computer lacked at the start, if any. Cheap to call often."""
        if time.monotonic() < self._due:
            return ""
        self._due = time.monotonic() + _PERIOD_S
        return min(_addresses() - self._known, default="")


def _addresses() -> set[str]:
    found = set()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        for _, name in socket.if_nameindex():
            with suppress(OSError):  # the interface has none
                reply = fcntl.ioctl(probe, _GET_ADDRESS, struct.pack("256s", name.encode()))
                found.add(socket.inet_ntoa(reply[20:24]))
    return found
