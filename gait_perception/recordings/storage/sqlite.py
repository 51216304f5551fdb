"""rosbag2's SQLite files."""

import shutil
import sqlite3
import tempfile
from collections.abc import Collection, Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

from gait_perception.core.errors import InputError
from gait_perception.recordings.storage.base import (
    Channel,
    Messages,
    Raw,
    Storage,
    arrivals_by_channel,
    grouped,
)
from gait_perception.recordings.storage.sqlite_pages import Pages

MARK = b"SQLite format 3\0"
_BATCH = 10_000


class SqliteStorage(Storage):
    """Reads through SQLite, or page by page what SQLite refuses. Never writes to the file."""

    def __init__(self, path: Path, shown: Path) -> None:
        super().__init__(path, shown)
        try:
            self._apply_log()
            with closing(self._connect()) as database:
                query = "SELECT id, name, type, serialization_format FROM topics"
                declared = {key: Channel(*map(str, rest)) for key, *rest in database.execute(query)}
        except (sqlite3.Error, UnicodeDecodeError) as error:
            raise InputError(f"{shown}: not a readable ROS 2 bag: {error}") from None
        self._pages = Pages(self.path)
        self._whole = self._pages.all_present
        try:
            used = self._survey()
        except (sqlite3.Error, TypeError):
            self._whole = False
            used = self._survey()
        if not self._whole:
            self.damaged()
        self.channels = {key: channel for key, channel in declared.items() if key in used}

    def groups(self, channels: Collection[int]) -> Iterator[Messages]:
        return grouped(self.messages(channels))

    def messages(self, channels: Collection[int]) -> Iterator[Raw]:
        if not self._whole:
            yield from (message for message in self._pages.messages() if message[1] in channels)
            return
        try:
            yield from self._select(
                "SELECT timestamp, topic_id, CAST(data AS BLOB) FROM messages "
                f"WHERE data NOT NULL AND topic_id IN ({','.join(f'{key:d}' for key in channels)}) "
                f"ORDER BY {'id' if self._rewinds else 'timestamp, id'}"
            )
        except sqlite3.Error:
            self.damaged()

    def _survey(self) -> set[int]:
        """The channels that have messages."""
        query = "SELECT timestamp, topic_id FROM messages ORDER BY id"
        rows = self._select(query) if self._whole else (m[:2] for m in self._pages.messages())
        used: set[int] = set()
        while batch := list(islice(rows, _BATCH)):
            for channel, arrivals in arrivals_by_channel(batch).items():
                self._note(channel, arrivals)
                used.add(channel)
        return used

    def _select(self, query: str) -> Iterator[Any]:
        with closing(self._connect()) as database:
            yield from database.execute(query)

    def _connect(self) -> sqlite3.Connection:
        database = sqlite3.connect(f"{self.path.resolve().as_uri()}?immutable=1", uri=True)
        database.execute("PRAGMA writable_schema = ON")  # lets it open a file that is cut off
        return database

    def _apply_log(self) -> None:
        """A stopped recorder may leave its last messages in a write-ahead log: merge a copy."""
        log = self.path.with_name(f"{self.path.name}-wal")
        if log.is_file() and log.stat().st_size:
            self._copy = tempfile.TemporaryDirectory(prefix="gait_perception-")
            self.path = shutil.copyfile(self.path, Path(self._copy.name, "bag"))
            shutil.copyfile(log, Path(self._copy.name, "bag-wal"))
            with closing(sqlite3.connect(self.path)) as database:
                database.execute("PRAGMA journal_mode = DELETE")
