"""Writing serialised messages to a ROS 2 bag as they arrive."""

import errno
import itertools
import os
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import yaml

from gait_perception.core.errors import InputError
from gait_perception.messages import RosbagsTypes

_FLUSH_S = 0.25
_CLOCK_STEP_NS = 500_000_000
"""A time of arrival that falls by less is jitter, and is not let through to the bag."""


def unused_path(path: Path) -> Path:
    """`path`, or if that exists the first free one of `path-2`, `path-3` and so on."""
    numbered = (path.with_name(f"{path.name}-{number}") for number in itertools.count(2))
    return next(each for each in itertools.chain([path], numbered) if not each.exists())


class RawBag:
    """A bag folder written in place: unlike other outputs, half a recording is worth keeping.

    It is written with mcap, since rosbags cannot end a chunk before it is full.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._store = RosbagsTypes().store
        self._schemas: dict[str, int] = {}
        self._channels: dict[tuple[str, str], int] = {}
        self._counts: Counter[tuple[str, str]] = Counter()
        self._start_ns = self._last_ns = self._end_ns = 0
        self._opened = self._flushed = time.monotonic()

    @property
    def count(self) -> int:
        """The messages so far."""
        return self._counts.total()

    def __enter__(self) -> "RawBag":
        from mcap.writer import CompressionType, Writer

        self.path.mkdir(parents=True)
        self._file = (self.path / f"{self.path.name}.mcap").open("xb")
        self._writer = Writer(self._file, compression=CompressionType.NONE)
        self._writer.start(profile="ros2", library="gait_perception")
        # A memory card may take long over a sync, and messages must not be lost meanwhile.
        self._disk = ThreadPoolExecutor(1)
        self._syncing: Future[None] = self._disk.submit(_sync_folders, self.path, self.path.parent)
        self._opened = time.monotonic()
        return self

    def __exit__(self, kind: object, error: object, trace: object) -> None:
        self._disk.shutdown()
        if isinstance(error, InputError):  # nothing more can be written
            with suppress(OSError):
                self._file.close()
            return
        with self._explaining(), self._file:
            self._writer.finish()
            self._file.flush()
            os.fsync(self._file.fileno())
            (self.path / "metadata.yaml").write_text(yaml.safe_dump(self._metadata()), "utf-8")

    def write(self, topic: str, type_name: str, data: bytes, arrival: float) -> None:
        """Add one message in CDR."""
        nanoseconds = round(arrival * 1e9)
        if not 0 < self._last_ns - nanoseconds < _CLOCK_STEP_NS:
            self._last_ns = nanoseconds
        self._start_ns = min(self._start_ns or self._last_ns, self._last_ns)
        self._end_ns = max(self._end_ns, self._last_ns)
        with self._explaining():
            channel = self._channel(topic, type_name)
            self._writer.add_message(channel, self._last_ns, data, self._last_ns)
        self._counts[topic, type_name] += 1

    def flush_if_due(self) -> None:
        """Put what has come on the disk, four times a second. Call it even if nothing comes."""
        if time.monotonic() - self._flushed < _FLUSH_S:
            return
        with self._explaining():
            self._writer.flush()
            if self._syncing.done():
                self._syncing.result()
                self._syncing = self._disk.submit(os.fsync, self._file.fileno())
        self._flushed = time.monotonic()

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cause = "the disk is full" if error.errno == errno.ENOSPC else error.strerror
            kept_s = max(self._flushed - self._opened, 0.0)
            raise InputError(
                f"{self.path}: {cause}; recording stopped, and the first {kept_s:.0f} s are kept"
            ) from None

    def _channel(self, topic: str, type_name: str) -> int:
        if type_name not in self._schemas:
            definition = self._store.generate_msgdef(type_name, ros_version=2)[0].encode()
            self._schemas[type_name] = self._writer.register_schema(
                type_name, "ros2msg", definition
            )
        if (topic, type_name) not in self._channels:
            self._channels[topic, type_name] = self._writer.register_channel(
                f"/{topic}", "cdr", self._schemas[type_name], {"offered_qos_profiles": ""}
            )
        return self._channels[topic, type_name]

    def _metadata(self) -> dict[str, object]:
        """What rosbag2 keeps in metadata.yaml, in its version 5, which Humble and later read."""
        name = Path(self._file.name).name

        def extent() -> dict[str, object]:
            return {
                "starting_time": {"nanoseconds_since_epoch": self._start_ns},
                "duration": {"nanoseconds": self._end_ns - self._start_ns},
                "message_count": self.count,
            }

        form = {"serialization_format": "cdr", "offered_qos_profiles": ""}
        topics = [
            {"topic_metadata": {"name": f"/{topic}", "type": kind, **form}, "message_count": count}
            for (topic, kind), count in self._counts.items()
        ]
        return {
            "rosbag2_bagfile_information": {
                "version": 5,
                "storage_identifier": "mcap",
                "relative_file_paths": [name],
                "files": [{"path": name, **extent()}],
                "topics_with_message_count": topics,
                "compression_format": "",
                "compression_mode": "",
                **extent(),
            }
        }


def _sync_folders(*folders: Path) -> None:
    """A new file outlives a power cut only once the folders that name it are on the disk."""
    for folder in folders:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
