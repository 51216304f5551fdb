"""Writing serialised messages to a ROS 2 bag as they arrive."""

import itertools
from pathlib import Path
from typing import Any

from gait_perception.messages import RosbagsTypes


def unused_path(path: Path) -> Path:
    """`path`, or if that exists the first free one of `path-2`, `path-3` and so on."""
    numbered = (path.with_name(f"{path.name}-{number}") for number in itertools.count(2))
    return next(each for each in itertools.chain([path], numbered) if not each.exists())


class RawBag:
    """A bag folder written in place: unlike other outputs, half a recording is worth keeping."""

    def __init__(self, path: Path) -> None:
        from rosbags.rosbag2 import StoragePlugin, Writer

        path.parent.mkdir(parents=True, exist_ok=True)
        self._writer = Writer(path, version=8, storage_plugin=StoragePlugin.MCAP)
        self._store = RosbagsTypes().store
        self._connections: dict[tuple[str, str], Any] = {}

    def __enter__(self) -> "RawBag":
        self._writer.open()
        return self

    def __exit__(self, *error: object) -> None:
        self._writer.close()

    def write(self, topic: str, type_name: str, data: bytes, arrival: float) -> None:
        """Add one message in CDR."""
        if (topic, type_name) not in self._connections:
            connection = self._writer.add_connection(f"/{topic}", type_name, typestore=self._store)
            self._connections[topic, type_name] = connection
        self._writer.write(self._connections[topic, type_name], round(arrival * 1e9), data)
