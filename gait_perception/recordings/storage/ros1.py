"""ROS 1 bags, format 2.0."""

import struct
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from gait_perception.core.errors import InputError
from gait_perception.recordings.storage.base import Channel, Chunk, ChunkedStorage, Messages

MARK = b"#ROSBAG V2.0\n"
_MESSAGE, _BAG_HEADER, _INDEX, _CHUNK, _CONNECTION = b"\2", b"\3", b"\4", b"\5", b"\7"
_SIZE = struct.Struct("<I")
_TIME = struct.Struct("<II")
_LONGEST_HEADER = 1 << 16


class Ros1Storage(ChunkedStorage):
    """Reads closed bags, and the `.bag.active` that a stopped recorder leaves."""

    def _scan(self, file: BinaryIO, size: int) -> Iterator[Chunk]:
        chunk, position, index_at = None, len(MARK), 0
        try:
            while position < size and position != index_at:
                file.seek(position)
                header = _fields(file.read(min(_SIZE.unpack(file.read(4))[0], _LONGEST_HEADER)))
                (length,) = _SIZE.unpack(file.read(4))
                body = file.tell()
                if header[b"op"] == _BAG_HEADER:
                    index_at = int.from_bytes(header[b"index_pos"], "little")
                    if header.get(b"encryptor"):
                        raise InputError(f"{self.shown}: the bag is encrypted; decrypt it first")
                elif header[b"op"] == _CHUNK:
                    # A chunk's size is filled in when it is closed, so an open one has none.
                    length = min(length if length or index_at else size, size - body)
                    compression = header[b"compression"].decode(errors="replace")
                    if chunk:
                        yield chunk
                    chunk = Chunk(body, length, compression)
                elif header[b"op"] == _INDEX and chunk and 12 <= length <= size - body:
                    entries = np.fromfile(file, "<u4", length // 12 * 3).reshape(-1, 3)
                    entries = entries[np.argsort(entries[:, 2])].astype(np.int64)
                    (channel,) = _SIZE.unpack(header[b"conn"])
                    chunk.index[channel] = entries[:, 0] * 10**9 + entries[:, 1]
                position = body + length
        except (struct.error, KeyError):
            position = -1
        if position != index_at:
            self.damaged()
        if chunk:
            chunk.index.clear()  # It may be cut short.
            yield chunk

    def _parse(self, file: BinaryIO, data: bytes, chunk: Chunk) -> Messages:
        messages = []
        position, size = 0, len(data)
        try:
            while position < size:
                body = position + 8 + _SIZE.unpack_from(data, position)[0]
                header = _fields(data[position + 4 : body - 4])
                position = body + _SIZE.unpack_from(data, body - 4)[0]
                if position > size:
                    break
                (key,) = _SIZE.unpack(header[b"conn"])
                if header[b"op"] == _MESSAGE:
                    seconds, nanoseconds = _TIME.unpack(header[b"time"])
                    messages.append((seconds * 10**9 + nanoseconds, key, body, position))
                elif header[b"op"] == _CONNECTION:
                    topic = header[b"topic"].decode(errors="replace")
                    type_name = _fields(data[body:position])[b"type"].decode(errors="replace")
                    self._declared[key] = Channel(topic, type_name, "ros1")
        except (struct.error, KeyError):
            position = -1
        if position != size:
            self.damaged()
        return Messages.within(data, messages)


def _fields(data: bytes) -> dict[bytes, bytes]:
    """A record's header: `name=value` pairs, each after its size."""
    fields, position = {}, 0
    while position < len(data):
        end = position + 4 + _SIZE.unpack_from(data, position)[0]
        name, _, value = data[position + 4 : end].partition(b"=")
        fields[name] = value
        position = end
    return fields
