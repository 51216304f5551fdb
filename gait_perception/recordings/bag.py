"""A ROS 1 or ROS 2 bag as a recording."""

import logging
import re
import tempfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from gait_perception.core.errors import InputError, did_you_mean
from gait_perception.core.samples import Received, Skeleton, Values
from gait_perception.core.topics import INPUT_OF
from gait_perception.messages import message_types
from gait_perception.recordings import truth
from gait_perception.recordings.bag_batches import read_batches
from gait_perception.recordings.deserialising import SERIALISATIONS, deserialiser
from gait_perception.recordings.storage import mcap, ros1, sqlite
from gait_perception.recordings.storage.base import ZSTD_MARK, Channel, Messages, Storage
from gait_perception.recordings.stretches import Batch
from gait_perception.settings.files import read_text
from gait_perception.signals.series import Series

logger = logging.getLogger(__name__)

_TRUTH_TOPICS = tuple(f"truth/{topic}" for topic in truth.FIELDS)
_INTERFACE = frozenset((*INPUT_OF, *_TRUTH_TOPICS))
_FORMATS = (
    (mcap.MARK, mcap.McapStorage),
    (ros1.MARK, ros1.Ros1Storage),
    (sqlite.MARK, sqlite.SqliteStorage),
)
_MOST_EXPANSION = 2000


class Bag:
    """Reads a bag's files one after another. It needs nothing from `metadata.yaml`."""

    def __init__(self, path: Path, files: Sequence[Path], remap: Mapping[str, str]) -> None:
        self._path = path
        self._copies: list[tempfile.TemporaryDirectory[str]] = []
        self.unused: dict[str, str] = {}
        """The type of each topic that means nothing to the interface."""
        storages = self._open_all(files)
        self._check_remap(
            remap, {c.topic.strip("/") for s in storages for c in s.channels.values()}
        )
        self._parts = [(storage, self._interface(storage, remap)) for storage in storages]
        found = {channel.topic for _, channels in self._parts for channel in channels.values()}
        self.topics = frozenset(found & INPUT_OF.keys())
        if path.is_dir():
            self._check_metadata(files)

    def stream(self, topics: Collection[str] | None = None) -> Iterator[Received]:
        """The samples of these sensor topics, or all, in order of arrival."""
        return self._read(self.topics if topics is None else self.topics.intersection(topics))

    def batches(self, topics: Collection[str] | None = None) -> Iterator[Batch]:
        """The same samples, with the body's sensors as arrays."""
        wanted = self.topics if topics is None else self.topics.intersection(topics)
        for storage, channels in self._parts:
            if chosen := {key: c for key, c in channels.items() if c.topic in wanted}:
                yield from read_batches(_groups(storage, chosen), chosen)

    def truth(self) -> dict[str, Series]:
        """The `/truth` topics."""
        collector = truth.TruthCollector(self._path)
        left_out: dict[str, str] = {}
        for topic, sample, arrival in self._read(_TRUTH_TOPICS):
            name, time = topic.removeprefix("truth/"), sample.time or arrival
            if isinstance(sample, Values):
                collector.add(name, time, sample.names, sample.values)
            elif isinstance(sample, Skeleton):
                collector.add(name, time, truth.SKELETON_FIELDS, sample.joints.reshape(-1).tolist())
            else:
                left_out[topic] = getattr(sample, "reason", "markers cannot be truth")
        for topic, reason in left_out.items():
            logger.warning("%s: messages on /%s are left out: %s", self._path, topic, reason)
        return collector.series()

    def _read(self, topics: Collection[str]) -> Iterator[Received]:
        for storage, channels in self._parts:
            readers = {
                k: (c.topic, deserialiser(*c)) for k, c in channels.items() if c.topic in topics
            }
            for group in _groups(storage, readers) if readers else ():
                for arrival, key, data in group.each():
                    topic, read = readers[key]
                    yield Received(topic, read(data), arrival / 1_000_000_000)

    def _open_all(self, files: Sequence[Path]) -> list[Storage]:
        """A part that cannot be read at all is left out, unless that is so of every part."""
        storages, errors = [], []
        for file in files:
            try:
                storages.append(self._open(file, file))
            except InputError as error:
                errors.append(error)
        if not any(storage.channels for storage in storages):
            raise errors[0] if errors else InputError(f"{self._path}: the bag has no messages")
        for problem in errors:
            logger.warning("%s; this part of the bag is left out", problem)
        return storages

    def _open(self, file: Path, shown: Path) -> Storage:
        with file.open("rb") as opened:
            start = opened.read(16)
        if start.startswith(ZSTD_MARK) and file == shown:
            return self._open(self._decompressed(file), shown)
        for mark, storage in _FORMATS:
            if start.startswith(mark):
                return storage(file, shown)
        cause = "not an MCAP, SQLite or ROS 1 (format 2.0) bag" if start else "the file is empty"
        raise InputError(f"{shown}: {cause}")

    def _decompressed(self, file: Path) -> Path:
        """A plain copy of a file that was compressed whole, which lives as long as the bag."""
        import zstandard

        self._copies.append(tempfile.TemporaryDirectory(prefix="gait_perception-"))
        copy = Path(self._copies[-1].name) / "bag"
        limit = max(file.stat().st_size * _MOST_EXPANSION, 1 << 28)
        # The plain copy of a damaged file is a cut-off bag, whose reader gives the warning.
        with file.open("rb") as source, copy.open("wb") as target, suppress(zstandard.ZstdError):
            reader = zstandard.ZstdDecompressor().stream_reader(source, read_across_frames=True)
            while piece := reader.read(1 << 17):
                target.write(piece)
                if target.tell() > limit:
                    raise InputError(f"{file}: expands more than {_MOST_EXPANSION} times")
        return copy

    def _check_remap(self, remap: Mapping[str, str], present: Collection[str]) -> None:
        for old, new in remap.items():
            if not any(f"{topic}/".startswith(f"{old}/") for topic in present):
                message = "%s: no topic /%s to remap: %s"
                logger.warning(message, self._path, old, did_you_mean(old, present))
            elif new and not any(f"{topic}/".startswith(f"{new}/") for topic in _INTERFACE):
                message = "%s: /%s is remapped to /%s, which is not an input: %s"
                logger.warning(message, self._path, old, new, did_you_mean(new, _INTERFACE))

    def _interface(self, storage: Storage, remap: Mapping[str, str]) -> dict[int, Channel]:
        """A file's readable channels, under the interface's names."""
        channels = {}
        displaced = {
            _remapped(c.topic, remap) for c in storage.channels.values() if _moves(c, remap)
        }
        for key, channel in storage.channels.items():
            topic = _remapped(channel.topic, remap)
            type_name = re.sub(r"^(\w+)/(\w+)$", r"\1/msg/\2", channel.type_name)
            if topic not in _INTERFACE or (topic in displaced and not _moves(channel, remap)):
                self.unused[channel.topic] = type_name
            elif type_name in message_types(topic) and channel.serialisation in SERIALISATIONS:
                channels[key] = Channel(topic, type_name, channel.serialisation)
            elif channel.topic not in self.unused:
                self.unused[channel.topic] = type_name
                logger.warning(
                    "%s: /%s is left out: it holds %r as %r, not %s",
                    *(self._path, topic, type_name, channel.serialisation),
                    " or ".join(message_types(topic)),
                )
        return channels

    def _check_metadata(self, files: Sequence[Path]) -> None:
        import yaml

        try:
            metadata = yaml.safe_load(read_text(self._path / "metadata.yaml", 1 << 24))
            listed = metadata["rosbag2_bagfile_information"]["relative_file_paths"]
            absent = {Path(name).name.removesuffix(".zstd") for name in listed}
        except (InputError, yaml.YAMLError, KeyError, TypeError, ValueError, RecursionError):
            message = "%s: metadata.yaml is missing or damaged; reading the bag without it"
            logger.warning(message, self._path)
            return
        absent -= {file.name.removesuffix(".zstd") for file in files}
        if absent:
            logger.warning("%s: parts are missing: %s", self._path, ", ".join(sorted(absent)))


def _groups(storage: Storage, channels: Collection[int]) -> Iterator[Messages]:
    try:
        yield from storage.groups(channels)
    except OSError as error:
        raise InputError(f"{storage.shown}: {error.strerror}") from None


def _remapped(topic: str, remap: Mapping[str, str]) -> str:
    """The longest rule that names the topic, or a namespace above it, applies."""
    topic = topic.strip("/")
    for old in sorted(remap, key=len, reverse=True):
        if f"{topic}/".startswith(f"{old}/"):
            return (remap[old] + topic[len(old) :]).strip("/")
    return topic


def _moves(channel: Channel, remap: Mapping[str, str]) -> bool:
    return _remapped(channel.topic, remap) != channel.topic.strip("/")
