"""Who sent an answer. rclpy does not tell, so each process signs in `header.frame_id`."""

import os
import secrets
import socket

ANONYMOUS = ""
"""The sender of every message that no node of this package has signed."""
_PREFIX = "gait@"


def new_sender() -> str:
    """An id such as `gait@left-crutch/812/5f3a`: host, process, and a part for cloned hosts."""
    return f"{_PREFIX}{socket.gethostname()}/{os.getpid()}/{secrets.token_hex(2)}"


def sender_of(frame_id: str) -> str:
    """The sender of a message with this `header.frame_id`."""
    return frame_id if frame_id.startswith(_PREFIX) else ANONYMOUS
