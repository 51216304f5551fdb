"""Writing ROS 2 bags."""

import heapq
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gait_perception.core.errors import InputError
from gait_perception.core.samples import Received, Sample, Skeleton, Unreadable, Values
from gait_perception.messages import RosbagsTypes, encode, type_of
from gait_perception.recordings.backup import replacing
from gait_perception.recordings.paths import ROS2_SUFFIXES, suffix_of
from gait_perception.recordings.recording import Recording
from gait_perception.signals.series import Series


class BagWriter:
    """Streams samples to a ROS 2 bag, which appears when the `with` block ends well.

    A path that ends in `.mcap` or `.db3` gives that bare file; any other, a folder with MCAP. An
    earlier bag of that name is moved aside.
    """

    def __init__(self, path: Path | str) -> None:
        self._path = Path(path)
        self._bare = self._path.suffix.lower() in (".mcap", ".db3")
        self._types = RosbagsTypes()
        self._connections: dict[tuple[str, str], Any] = {}

    def __enter__(self) -> "BagWriter":
        path = self._path
        if suffix_of(path) and not self._bare:
            raise InputError(f"{path}: bags are written as a ROS 2 folder, .mcap or .db3")
        if path.exists() and not (path.is_file() if self._bare else _only_a_bag(path)):
            raise InputError(f"{path}: exists and is not a bag, so it is not replaced")
        self._writing = self._opened()
        self._writer = self._writing.__enter__()
        return self

    def __exit__(self, *error: Any) -> None:
        self._writing.__exit__(*error)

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

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

        sqlite = self._path.suffix.lower() == ".db3"
        storage = StoragePlugin.SQLITE3 if sqlite else StoragePlugin.MCAP
        with replacing(self._path) as new:
            folder = new.with_name(f"{new.name}.parts") / new.name if self._bare else new
            writer = Writer(folder, version=8, storage_plugin=storage)
            if not sqlite:
                writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
            with writer:
                yield writer
            if self._bare:
                next(file for file in folder.iterdir() if suffix_of(file)).rename(new)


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
