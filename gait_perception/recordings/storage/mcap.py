"""MCAP files, as https://mcap.dev/spec describes them."""

import struct
import zlib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gait_perception.recordings.storage.base import (
    MAX_CHUNK_BYTES,
    Channel,
    Chunk,
    ChunkedStorage,
    Messages,
)

MARK = b"\x89MCAP0\r\n"
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _MESSAGE_INDEX, _DATA_END = 2, 3, 4, 5, 6, 7, 15
_RECORD = struct.Struct("<BQ")
_MESSAGE_HEAD = struct.Struct("<H4xQ8x")
_MESSAGE_START = np.dtype(
    {
        "names": ["opcode", "length", "channel", "arrival"],
        "formats": ["u1", "<i8", "<u2", "<i8"],
        "offsets": [0, 1, 9, 15],
        "itemsize": _RECORD.size + _MESSAGE_HEAD.size,
    }
)
"""The same two, for many messages at once."""
_INDEX_HEAD_BYTES = 15
_CHUNK_HEAD = struct.Struct("<24xII")
_LOOSE_BYTES = 1 << 20
_LARGEST_SUMMARY_RECORD = 1 << 24


class McapStorage(ChunkedStorage):
    """Reads chunked and unchunked files; a run of loose records counts as a chunk."""

    def __init__(self, path: Path, shown: Path) -> None:
        self._schemas: dict[int, str] = {}
        super().__init__(path, shown)

    def _summary(self, file: BinaryIO) -> Counter[int]:
        """A whole file's channels and counts, as the format's own library reads them."""
        from mcap.reader import SeekingReader

        try:
            summary = SeekingReader(file, record_size_limit=_LARGEST_SUMMARY_RECORD).get_summary()
        except Exception:  # It raises many kinds of error on a cut file, which has no summary.
            return Counter()
        if summary is None:
            return Counter()
        self._schemas |= {key: schema.name for key, schema in summary.schemas.items()}
        for key, channel in summary.channels.items():
            self._declare(key, channel.schema_id, channel.topic, channel.message_encoding)
        return Counter(summary.statistics.channel_message_counts if summary.statistics else {})

    def _declare(self, key: int, schema: int, topic: str, serialisation: str) -> None:
        """A channel whose schema is in a chunk that was not loaded is not known yet."""
        if not schema or schema in self._schemas:
            self._declared[key] = Channel(topic, self._schemas.get(schema, ""), serialisation)

    def _scan(self, file: BinaryIO, size: int) -> Iterator[Chunk]:
        chunk, loose, position, opcode = None, False, len(MARK), 0
        while position + _RECORD.size <= size:
            file.seek(position)
            head = file.read(128)
            opcode, length = _RECORD.unpack_from(head)
            if opcode in (0, _DATA_END, _FOOTER):
                break
            end = position + _RECORD.size + length
            if opcode == _CHUNK and len(head) >= _RECORD.size + _CHUNK_HEAD.size:
                if chunk:
                    yield chunk
                checksum, name_size = _CHUNK_HEAD.unpack_from(head, _RECORD.size)
                name_at = _RECORD.size + _CHUNK_HEAD.size
                name = head[name_at : name_at + name_size].decode(errors="replace")
                offset = min(position + name_at + name_size + 8, size)
                # Later versions of the format may add fields after the records.
                stated = int.from_bytes(head[name_at + name_size :][:8], "little")
                last = min(end, size, offset + stated)
                chunk, loose = Chunk(offset, max(0, last - offset), name), False
                chunk.checksum = checksum if end <= size else 0
            elif opcode == _MESSAGE_INDEX and chunk and not loose:
                count = min(int.from_bytes(head[11:15], "little"), length - 6) // 16
                if count > 0 and end <= size:
                    first = chunk.index_span[0] or position
                    chunk.index_span = first, min(end - first, MAX_CHUNK_BYTES)
                    file.seek(position + _INDEX_HEAD_BYTES)
                    entries = np.fromfile(file, "<u8", 2 * count).reshape(-1, 2)
                    channel = int.from_bytes(head[9:11], "little")
                    chunk.index[channel] = entries[np.argsort(entries[:, 1]), 0]
            elif opcode in (_SCHEMA, _CHANNEL, _MESSAGE) and end <= size:
                if chunk and not (loose and chunk.size < _LOOSE_BYTES):
                    yield chunk
                    chunk = None
                chunk, loose = chunk or Chunk(position, 0, ""), True
                chunk.size = end - chunk.offset
            position = end
        if opcode not in (_DATA_END, _FOOTER):
            self.damaged()
        if chunk:
            chunk.index.clear()  # It may be cut short.
            yield chunk

    def _parse(self, file: BinaryIO, data: bytes, chunk: Chunk) -> Messages:
        if chunk.checksum and zlib.crc32(data) != chunk.checksum:
            self.damaged()
            return Messages.within(b"", [])
        file.seek(chunk.index_span[0])
        return _by_index(data, file.read(chunk.index_span[1])) or self._walk(data)

    def _walk(self, data: bytes) -> Messages:
        messages, position, size = [], 0, len(data)
        try:
            while position < size:
                opcode, length = _RECORD.unpack_from(data, position)
                body = position + 9
                position = body + length
                if position > size or not opcode:
                    break
                if opcode == _MESSAGE:
                    channel, arrival = _MESSAGE_HEAD.unpack_from(data, body)
                    messages.append((arrival, channel, body + 22, position))
                elif opcode == _SCHEMA:
                    (key,) = struct.unpack_from("<H", data, body)
                    self._schemas[key] = _string(data, body + 2)[0]
                elif opcode == _CHANNEL:
                    key, schema = struct.unpack_from("<HH", data, body)
                    topic, after = _string(data, body + 4)
                    self._declare(key, schema, topic, _string(data, after)[0])
        except struct.error:
            position = -1
        if position != size:
            self.damaged()
        return Messages.within(data, messages)


def _by_index(data: bytes, index: bytes) -> Messages | None:
    """A chunk's messages at the offsets in its index; None unless they fill the chunk exactly."""
    offsets, at = [], 0
    while at + _INDEX_HEAD_BYTES <= len(index):
        end = at + _RECORD.size + _RECORD.unpack_from(index, at)[1]
        entries = index[at + _INDEX_HEAD_BYTES : end]
        offsets.append(np.frombuffer(entries, "<i8", len(entries) // 16 * 2)[1::2])
        at = end
    starts = np.sort(np.concatenate(offsets)) if offsets else np.empty(0, int)
    if not len(starts) or starts[0] != 0 or starts[-1] > len(data) - _MESSAGE_START.itemsize:
        return None
    heads = sliding_window_view(np.frombuffer(data, np.uint8), _MESSAGE_START.itemsize)[starts]
    heads = heads.view(_MESSAGE_START)[:, 0]
    ends = starts + _RECORD.size + heads["length"]
    if (heads["opcode"] != _MESSAGE).any() or (ends != np.append(starts[1:], len(data))).any():
        return None
    arrival, channel = heads["arrival"] & np.iinfo(np.int64).max, heads["channel"].astype(np.int64)
    return Messages(arrival, channel, starts + _MESSAGE_START.itemsize, ends, data)


def _string(data: bytes, position: int) -> tuple[str, int]:
    end = position + 4 + struct.unpack_from("<I", data, position)[0]
    return data[position + 4 : end][:1000].decode(errors="replace"), end
