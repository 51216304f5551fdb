"""Results as tables: one for each topic, with `time` and the topic's fields."""

import csv
from array import array
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np

from gait_perception.core.errors import InputError
from gait_perception.recordings.backup import move_aside_foreign
from gait_perception.recordings.text import TextTable, plain, safe_cell
from gait_perception.settings.files import atomic
from gait_perception.signals.series import Series

_DECIMALS = 9


def table_name(topic: str) -> str:
    """The file that holds a topic's results."""
    return f"{topic.strip('/').replace('/', '_')}.csv"


class SeriesWriter:
    """Streams results to `FOLDER/<topic>.csv`. The files appear when the `with` block ends well."""

    def __init__(self, folder: Path) -> None:
        self._folder = Path(folder)
        self._stack = ExitStack()
        self._files: dict[str, IO[str]] = {}

    def __enter__(self) -> "SeriesWriter":
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.__exit__(*error)

    def declare(self, topic: str, fields: Sequence[str]) -> None:
        """Start a topic's table, so that it exists with its header even if no result comes."""
        if topic in self._files:
            return
        path = self._folder / table_name(topic)
        try:
            move_aside_foreign(path, ",".join(["time", *map(safe_cell, fields[:1])]))
            partial = self._stack.enter_context(atomic(path))
            file = self._stack.enter_context(partial.open("w", encoding="utf-8", newline=""))
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None
        csv.writer(file, lineterminator="\n").writerow(["time", *map(safe_cell, fields)])
        self._files[topic] = file

    def write(self, topic: str, rows: Series) -> None:
        """Add rows to a topic's table."""
        self.declare(topic, rows.names)
        if len(rows):
            self._files[topic].write(_lines(rows))


def _lines(rows: Series) -> str:
    """Exact times, and values to nine decimals. orjson formats numbers ten times as fast as `%`."""
    import orjson

    table = np.empty((len(rows), 1 + len(rows.names)))
    table[:, 0], table[:, 1:] = rows.time, np.round(rows.values, _DECIMALS)
    text = orjson.dumps(table, option=orjson.OPT_SERIALIZE_NUMPY)[2:-2] + b"\n"
    # Codes stay whole numbers, which `int` can read.
    for old, new in ((b"],[", b"\n"), (b"null", b"nan"), (b".0,", b","), (b".0\n", b"\n")):
        text = text.replace(old, new)
    return text.decode()


def read_series(path: Path | str) -> Series:
    """A table of results, or any other table of numbers that has a `time` column."""
    text = TextTable(Path(path), lambda cells: int("time" in map(plain, cells)))
    names = [plain(cell) for cell in text.header]
    if "time" not in names:
        raise InputError(f"{path}: no column 'time'")
    numbers = array("d")
    for line, cells in text.rows():
        try:
            numbers.extend(map(text.number, cells))
        except ValueError:
            raise InputError(f"{path}: line {line} holds something that is not a number") from None
    table = np.array(numbers).reshape(-1, len(names))
    clock = names.index("time")
    table = table[np.argsort(table[:, clock], kind="stable")]
    del names[clock]
    return Series(table[:, clock], tuple(names), np.delete(table, clock, axis=1))
