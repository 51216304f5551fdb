"""What the containers share."""

import bz2
import logging
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from gait_perception.core.errors import InputError
from gait_perception.core.samples import Array

logger = logging.getLogger(__name__)

MAX_CHUNK_BYTES = 1 << 29
_REWIND_NS = 100_000_000
_MOST_NS = (1 << 63) - 1
_GROUP_BYTES = 1 << 20
ZSTD_MARK = b"\x28\xb5\x2f\xfd"

Raw = tuple[int, int, bytes]
"""A message: its arrival in nanoseconds, its channel's number and its serialised data."""


class Channel(NamedTuple):
    """A topic with one message type."""

    topic: str
    type_name: str
    serialisation: str
    """`cdr` or `ros1`, if it can be read."""


class Messages(NamedTuple):
    """Raw messages as arrays: message `i` is `data[start[i]:end[i]]`."""

    arrival: Array
    """Nanoseconds."""
    channel: Array
    start: Array
    end: Array
    data: bytes

    @classmethod
    def within(cls, data: bytes, rows: Sequence[tuple[int, int, int, int]]) -> "Messages":
        """From each message's arrival, channel, start and end."""
        arrival, channel, start, end = np.array(rows, np.uint64).reshape(-1, 4).T.astype(np.int64)
        return cls(arrival & _MOST_NS, channel, start, end, data)

    @classmethod
    def joined(cls, parts: Sequence["Messages"]) -> "Messages":
        """Several, one after another."""
        if len(parts) == 1:
            return parts[0]
        offsets = np.cumsum([0, *(len(part.data) for part in parts[:-1])])
        shift = np.repeat(offsets, [len(part.arrival) for part in parts])
        arrival, channel, start, end = (np.concatenate([p[i] for p in parts]) for i in range(4))
        return cls(arrival, channel, start + shift, end + shift, b"".join(p.data for p in parts))

    def take(self, index: Array) -> "Messages":
        """Those of a mask, or of some indices."""
        arrival, channel, start, end, data = self
        return Messages(arrival[index], channel[index], start[index], end[index], data)

    def each(self) -> Iterator[Raw]:
        """One by one."""
        columns = (self.arrival, self.channel, self.start, self.end)
        for arrival, channel, start, end in zip(*(c.tolist() for c in columns), strict=True):
            yield arrival, channel, self.data[start:end]


class Storage(ABC):
    """One file of a bag."""

    def __init__(self, path: Path, shown: Path) -> None:
        """`shown` is the file as the user knows it, where `path` is a decompressed copy."""
        self.path = path
        self.shown = shown
        self.channels: dict[int, Channel] = {}
        """The channels that have messages."""
        self._warned = False
        self._latest: dict[int, int] = {}
        self._rewinds = False

    @abstractmethod
    def groups(self, channels: Collection[int]) -> Iterator[Messages]:
        """All that is readable of these channels, by time of arrival, about a megabyte at a time.

        If the recorder's clock was ever set back, that would shuffle two stretches of time into
        each other, so the messages then come in the order in which they were written.
        """

    def messages(self, channels: Collection[int]) -> Iterator[Raw]:
        """The same, one by one."""
        for group in self.groups(channels):
            yield from group.each()

    def _note(self, channel: int, arrivals: Array) -> None:
        """Take a channel's next times of arrival, as written, to see whether they ever go back."""
        if len(arrivals):
            times = arrivals.astype(np.int64)
            steps = np.diff(times, prepend=self._latest.get(channel, times[0]))
            self._rewinds |= bool(steps.min() < -_REWIND_NS)
            self._latest[channel] = times[-1]

    def damaged(self) -> None:
        """Warn, once, that part of the file is lost."""
        if not self._warned:
            self._warned = True
            logger.warning("%s: the bag is cut off or damaged; using what is readable", self.shown)


@dataclass(slots=True)
class Chunk:
    """A stretch of a file that holds messages."""

    offset: int
    size: int
    compression: str
    start: int = 0
    """No message in it arrived earlier."""
    channels: frozenset[int] = frozenset()
    checksum: int = 0
    index_span: tuple[int, int] = (0, 0)
    """The offset and the size of the records that follow it and locate its messages."""
    index: dict[int, Array] = field(default_factory=dict)
    """Each channel's times of arrival, as written. Kept only while the file is being opened."""


class ChunkedStorage(Storage):
    """A file of chunks, each followed by a small index. Opening it hops from chunk to chunk."""

    def __init__(self, path: Path, shown: Path) -> None:
        super().__init__(path, shown)
        self._declared: dict[int, Channel] = {}
        with path.open("rb") as file:
            promised = self._summary(file)
            self._chunks, counts = self._survey(file, by_index=True)
            if counts.keys() - self._declared.keys() or promised - counts:
                # A channel may be declared in any earlier chunk, and an index may be incomplete.
                self._chunks, counts = self._survey(file, by_index=False)
        self.channels = {key: channel for key, channel in self._declared.items() if key in counts}
        if counts.keys() - self._declared.keys() or promised - counts:
            self.damaged()
        if not self._rewinds:
            self._chunks.sort(key=lambda chunk: chunk.start)

    def _summary(self, file: BinaryIO) -> Counter[int]:
        """The messages that the file itself counts on each channel. May note their channels."""
        return Counter()

    def _survey(self, file: BinaryIO, by_index: bool) -> tuple[list[Chunk], Counter[int]]:
        """The chunks, and each channel's number of messages. A chunk's index saves loading it."""
        chunks = []
        counts: Counter[int] = Counter()
        shared: dict[frozenset[int], frozenset[int]] = {}
        self._latest.clear()
        for chunk in self._scan(file, self.path.stat().st_size):
            index, chunk.index = chunk.index, {}
            if not (by_index and index and index.keys() <= self._declared.keys()):
                arrival, channel, *_ = self._load(file, chunk)
                index = {key: arrival[channel == key] for key in set(channel.tolist())}
            for key, arrivals in index.items():
                self._note(key, arrivals)
                counts[key] += len(arrivals)
            chunk.channels = shared.setdefault(frozenset(index), frozenset(index))
            chunk.start = min((int(times.min()) for times in index.values()), default=0)
            chunks.append(chunk)
        return chunks, counts

    @abstractmethod
    def _scan(self, file: BinaryIO, size: int) -> Iterator[Chunk]:
        """The chunks, each with its index if it has a whole one."""

    @abstractmethod
    def _parse(self, file: BinaryIO, data: bytes, chunk: Chunk) -> Messages:
        """The whole messages in a chunk's data, as written. Notes the channels declared there."""

    def groups(self, channels: Collection[int]) -> Iterator[Messages]:
        wanted = frozenset(channels)
        chunks = [chunk for chunk in self._chunks if chunk.channels & wanted]
        waiting: list[Messages] = []
        with self.path.open("rb") as file:
            for chunk, following in zip_longest(chunks, chunks[1:]):
                loaded = self._load(file, chunk)
                loaded = loaded.take(np.isin(loaded.channel, list(wanted)))
                if self._rewinds:
                    yield loaded
                    continue
                # Chunks overlap where topics were written in turn, so later messages wait.
                waiting.append(loaded)
                until = following.start if following else _MOST_NS
                due = [part.take(part.arrival <= until) for part in waiting]
                waiting = [p.take(p.arrival > until) for p in waiting if (p.arrival > until).any()]
                if due := [part for part in due if len(part.arrival)]:
                    group = Messages.joined(due)
                    yield group.take(np.argsort(group.arrival, kind="stable"))

    def _load(self, file: BinaryIO, chunk: Chunk) -> Messages:
        if chunk.size > MAX_CHUNK_BYTES:
            raise InputError(f"{self.shown}: a chunk is beyond the limit of 512 MiB")
        file.seek(chunk.offset)
        try:
            data = decompress(file.read(chunk.size), chunk.compression)
        except ValueError:
            self.damaged()
            return Messages.within(b"", [])
        return self._parse(file, data, chunk)


def grouped(messages: Iterable[Raw]) -> Iterator[Messages]:
    """Single messages, gathered into groups."""
    rows, pieces, size = [], [], 0
    for arrival, channel, data in messages:
        rows.append((arrival & _MOST_NS, channel, size, size + len(data)))
        pieces.append(data)
        size += len(data)
        if size + 32 * len(rows) >= _GROUP_BYTES:
            yield Messages.within(b"".join(pieces), rows)
            rows, pieces, size = [], [], 0
    yield Messages.within(b"".join(pieces), rows)


def arrivals_by_channel(messages: Sequence[tuple[Any, ...]]) -> dict[int, Array]:
    """Each channel's times of arrival, as written."""
    arrivals: dict[int, list[int]] = {}
    for message in messages:
        arrivals.setdefault(message[1], []).append(message[0] & _MOST_NS)
    return {channel: np.array(times) for channel, times in arrivals.items()}


def decompress(data: bytes, compression: str) -> bytes:
    """As much of the data as there is. Raises ValueError if it is corrupt or beyond the limit."""
    if compression in ("", "none"):
        return data
    import lz4.frame
    import zstandard

    pieces: list[bytes] = []
    try:
        if compression == "zstd":
            reader = zstandard.ZstdDecompressor().stream_reader(data, read_across_frames=True)
            while len(pieces) << 20 <= MAX_CHUNK_BYTES and (piece := reader.read(1 << 20)):
                pieces.append(piece)
            whole = b"".join(pieces)
        elif compression == "lz4":
            stream = lz4.frame.LZ4FrameDecompressor()
            while len(pieces) << 20 <= MAX_CHUNK_BYTES and not stream.eof:
                if not (piece := stream.decompress(b"" if pieces else data, 1 << 20)):
                    break
                pieces.append(piece)
            whole = b"".join(pieces)
        elif compression == "bz2":
            whole = bz2.BZ2Decompressor().decompress(data, MAX_CHUNK_BYTES + 1)
        else:
            raise ValueError(f"unknown compression {compression[:20]!r}")
    except (OSError, RuntimeError, zstandard.ZstdError) as error:
        raise ValueError(f"the compressed data is damaged ({error})") from None
    if len(whole) > MAX_CHUNK_BYTES:
        raise ValueError("the compressed data is beyond the limit of 512 MiB")
    return whole
