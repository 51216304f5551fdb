"""rosbag2's SQLite files."""

import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing
from pathlib import Path

from gait_perception.core.errors import InputError
from gait_perception.recordings.storage.base import Channel, Raw, Storage

MARK = b"SQLite format 3\0"


class SqliteStorage(Storage):
    """Reads through SQLite itself, which never writes to the file."""

    def __init__(self, path: Path, shown: Path) -> None:
        super().__init__(path, shown)
        try:
            with closing(self._connect()) as database:
                query = "SELECT id, name, type, serialization_format FROM topics"
                declared = {key: Channel(*map(str, rest)) for key, *rest in database.execute(query)}
                used = {
                    key for (key,) in database.execute("SELECT DISTINCT topic_id FROM messages")
                }
        except sqlite3.Error as error:
            raise InputError(f"{shown}: not a readable ROS 2 bag: {error}") from None
        self.channels = {key: channel for key, channel in declared.items() if key in used}

    def messages(self, channels: Collection[int]) -> Iterator[Raw]:
        query = (
            "SELECT timestamp, topic_id, data FROM messages "
            f"WHERE topic_id IN ({','.join('?' * len(channels))}) ORDER BY timestamp, id"
        )
        try:
            with closing(self._connect()) as database:
                yield from database.execute(query, tuple(channels))
        except sqlite3.Error:
            self.damaged()

    def _connect(self) -> sqlite3.Connection:
        return sqlite3.connect(f"{self.path.resolve().as_uri()}?immutable=1", uri=True)
