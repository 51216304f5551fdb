"""Writing ROS 2 bags."""

import heapq
import math
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gait_perception.core.errors import InputError
from gait_perception.core.recording import Recording
from gait_perception.core.samples import Received, Sample, Skeleton, Unreadable, Values
from gait_perception.core.series import Series
from gait_perception.messages import RosbagsTypes, encode, type_of
from gait_perception.recordings.paths import ROS2_SUFFIXES, suffix_of


class BagWriter:
    """Streams samples to a ROS 2 bag, which appears when the `with` block ends well.

    A path that ends in `.mcap` or `.db3` gives that bare file; any other, a folder with MCAP.
    """

    def __init__(self, path: Path | str) -> None:
        self._path = Path(path)
        self._bare = self._path.suffix.lower() in (".mcap", ".db3")
        self._types = RosbagsTypes()
        self._connections: dict[tuple[str, str], Any] = {}

    def __enter__(self) -> "BagWriter":
        from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

        path = self._path
        if suffix_of(path) and not self._bare:
            raise InputError(f"{path}: bags are written as a ROS 2 folder, .mcap or .db3")
        try:
            if path.exists() and not (path.is_file() if self._bare else _only_a_bag(path)):
                raise InputError(f"{path}: exists and is not a bag, so it is not replaced")
            path.parent.mkdir(parents=True, exist_ok=True)
            self._scratch = Path(tempfile.mkdtemp(prefix=".partial-", dir=path.parent))
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None
        sqlite = path.suffix.lower() == ".db3"
        storage = StoragePlugin.SQLITE3 if sqlite else StoragePlugin.MCAP
        self._writer = Writer(self._scratch / "new" / path.name, version=8, storage_plugin=storage)
        if not sqlite:
            self._writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
        self._writer.open()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: Any) -> None:
        try:
            self._writer.close()
            if kind is None:
                self._publish(self._writer.path)
        finally:
            shutil.rmtree(self._scratch, ignore_errors=True)

    def write(self, topic: str, sample: Sample, arrival: float) -> None:
        """Add a sample, as received at `arrival` seconds. An `Unreadable` one is passed over."""
        if isinstance(sample, Unreadable):
            return
        key = (topic, type_of(sample))
        store = self._types.store
        if key not in self._connections:
            name = f"/{topic.lstrip('/')}"
            self._connections[key] = self._writer.add_connection(name, key[1], typestore=store)
        data = store.serialize_cdr(encode(sample, self._types), key[1])
        whole = math.floor(arrival)
        nanoseconds = max(0, whole * 10**9 + round((arrival - whole) * 1e9))
        self._writer.write(self._connections[key], nanoseconds, data)

    def _publish(self, folder: Path) -> None:
        for file in folder.iterdir():
            with file.open("rb") as written:
                os.fsync(written.fileno())
        if self._bare:
            next(file for file in folder.iterdir() if suffix_of(file)).replace(self._path)
            return
        if self._path.exists():
            self._path.rename(self._scratch / "old")
        folder.rename(self._path)


def write_bag(path: Path | str, recording: Recording) -> None:
    """Write a recording's sensors, and its truth under `/truth`, as `BagWriter` does."""
    truth = [_truth_samples(topic, series) for topic, series in recording.truth().items()]
    with BagWriter(path) as bag:
        for received in heapq.merge(recording.stream(), *truth, key=lambda item: item.arrival):
            bag.write(*received)


def _truth_samples(topic: str, series: Series) -> Iterator[Received]:
    for time, row in zip(series.time.tolist(), series.values, strict=True):
        if topic == "skeleton":
            yield Received("truth/skeleton", Skeleton(time, row.reshape(-1, 3)), time)
        else:
            yield Received(f"truth/{topic}", Values(time, series.names, tuple(row)), time)


def _only_a_bag(path: Path) -> bool:
    return path.is_dir() and all(
        file.name == "metadata.yaml" or suffix_of(file) in ROS2_SUFFIXES for file in path.iterdir()
    )
