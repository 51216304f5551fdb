"""Messages from the pages of a damaged SQLite file: see https://sqlite.org/fileformat.html.

SQLite finds rows through a tree, and a cut loses the branches to many leaves that are still there.
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from gait_perception.recordings.storage.base import Raw

_TABLE_LEAF = b"\x0d"
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}
_UNREADABLE = (IndexError, KeyError, ValueError, struct.error)


class Pages:
    """A database file as a row of pages."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with path.open("rb") as file:
            header = file.read(32).ljust(32, b"\0")
        size, reserved, count = struct.unpack_from(">HxxB7xI", header, 16)
        self._size = size if size >= 512 else 65536
        self._usable = self._size - reserved
        self._count = path.stat().st_size // self._size
        self.all_present = count == self._count

    def messages(self) -> Iterator[Raw]:
        """Every whole row that has the shape of a message, in the order of the file."""
        with self._path.open("rb") as file:
            for number in range(2, self._count + 1):
                page = self._read(file, number)
                if page.startswith(_TABLE_LEAF):
                    cells = min(int.from_bytes(page[3:5], "big"), self._size // 4)
                    for start in struct.unpack_from(f">{cells}H", page, 8):
                        with suppress(*_UNREADABLE):
                            yield _message(self._row(file, page, start))

    def _read(self, file: BinaryIO, number: int) -> bytes:
        file.seek((number - 1) * self._size)
        return file.read(self._size)

    def _row(self, file: BinaryIO, page: bytes, start: int) -> bytes:
        """A cell's bytes, with those that overflow into a chain of other pages."""
        size, position = _varint(page, start)
        _, position = _varint(page, position)
        most, least = self._usable - 35, (self._usable - 12) * 32 // 255 - 23
        local = size if size <= most else least + (size - least) % (self._usable - 4)
        local = local if local <= most else least
        row = bytearray(page[position : position + local])
        link = page[position + local : position + local + 4]
        while len(row) < size:
            number = int.from_bytes(link, "big")
            if not 1 < number <= self._count or size > self._count * self._size:
                raise ValueError("the row is cut off")
            overflow = self._read(file, number)
            link = overflow[:4]
            row += overflow[4 : self._usable]
        return bytes(row[:size])


def _message(row: bytes) -> Raw:
    """A row of (id, topic_id, timestamp, data). Raises for a row of any other table."""
    header_size, key, topic_type, time_type = row[:4]
    data_type, position = _varint(row, 4)
    if key or position != header_size or data_type < 12 or data_type % 2:
        raise ValueError("not a message")
    numbers = []
    for kind in (topic_type, time_type):
        end = position + _INTEGER_BYTES[kind]
        numbers.append(int.from_bytes(row[position:end], "big", signed=True) + (kind == 9))
        position = end
    return numbers[1], numbers[0], row[position:]


def _varint(data: bytes, position: int) -> tuple[int, int]:
    value = 0
    for index in range(position, position + 8):
        value = value << 7 | data[index] & 0x7F
        if data[index] < 0x80:
            return value, index + 1
    return value << 8 | data[position + 8], position + 9
