"""Opening a recording of any kind."""

import logging
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from gait_perception.core.errors import InputError
from gait_perception.core.samples import Received
from gait_perception.recordings import paths
from gait_perception.recordings.bag import Bag
from gait_perception.recordings.labels import with_labels
from gait_perception.recordings.markers.c3d import open_c3d
from gait_perception.recordings.markers.trc import open_trc
from gait_perception.recordings.parallel import held_warnings
from gait_perception.recordings.recording import Source
from gait_perception.recordings.stretches import Batch, batches
from gait_perception.recordings.subjects import DEFAULT_SUBJECT_PATTERN, identities, subject_of
from gait_perception.recordings.table import Table
from gait_perception.signals.series import Series

_OTHER_KINDS = {
    ".zip": "`gait-perception join` takes a logger's archive",
    ".mtb": "export it from MT Manager as text, with Gyr and Acc",
    **dict.fromkeys((".xls", ".xlsx", ".ods"), "save it as CSV"),
}

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class FileRecording:
    """A `Recording` on disk. It holds no file open between calls."""

    path: Path
    name: str
    subject: str
    source: Source
    options: Mapping[str, Any] = field(default_factory=dict)
    """Those of `open_recording`, with which another process opens it again."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopened, (self.path, self.name, self.subject, self.options)

    @property
    def topics(self) -> frozenset[str]:
        return self.source.topics

    @property
    def other_topics(self) -> Mapping[str, str]:
        """The type of each of a bag's topics that is not read."""
        return self.source.unused if isinstance(self.source, Bag) else {}

    def stream(self, topics: Collection[str] | None = None) -> Iterator[Received]:
        return self.source.stream(topics)

    def batches(self, topics: Collection[str] | None = None) -> Iterator[Batch]:
        return batches(self.source, topics)

    def truth(self) -> dict[str, Series]:
        return with_labels(self.path, self.source.truth())


def open_recording(
    path: Path | str,
    *,
    remap: Mapping[str, str] = {},
    columns: Mapping[str, str] = {},
    markers: Mapping[str, str] = {},
    sample_rate_hz: float = 0.0,
    subject_pattern: str = DEFAULT_SUBJECT_PATTERN,
    halves: bool = False,
) -> FileRecording:
    """Open a bag, a table or a marker file. Raises InputError, naming the file and the cause.

    `remap` leads from the recording's topics to the interface's. `columns` leads from a table's
    column names to the interface's, each with an optional unit: `imu/trunk/gx [deg/s]`. `markers`
    leads from a laboratory's names to Plug-in-Gait's. `sample_rate_hz` is for a table without time.
    The subject is what `subject_pattern`, or its first group, finds in the name; else the whole
    name. `halves` allows a table with a lone gyro or accelerometer, which is to be joined.
    """
    path = Path(path)
    if path.name == "metadata.yaml":
        path = path.parent
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    remap = {old.strip().strip("/"): new.strip().strip("/") for old, new in remap.items()}
    suffix = paths.suffix_of(path) or path.suffix.lower()
    source: Source
    try:
        if path.is_dir() or suffix in (*paths.ROS2_SUFFIXES, *paths.ROS1_SUFFIXES):
            source = Bag(path, _bag_files(path), remap)
        elif suffix == ".c3d":
            source = open_c3d(_with_content(path), markers)
        elif suffix == ".trc":
            source = open_trc(_with_content(path), markers)
        elif is_table(path):
            source = Table(_with_content(path), remap, columns, sample_rate_hz, halves)
        else:
            hint = _OTHER_KINDS.get(suffix, f"expected {paths.KINDS}")
            raise InputError(f"{path}: not a kind of recording that can be read; {hint}")
    except OSError as error:
        raise InputError(f"{error.filename or path}: {error.strerror or error}") from None
    options = {
        "remap": remap,
        "columns": columns,
        "markers": markers,
        "sample_rate_hz": sample_rate_hz,
        "halves": halves,
    }
    name, subject = paths.recording_name(path), subject_of(path, subject_pattern)
    return FileRecording(path, name, subject, source, options)


def _reopened(path: Path, name: str, subject: str, options: Mapping[str, Any]) -> FileRecording:
    with held_warnings():  # they were shown when it was first opened
        return replace(open_recording(path, **options), name=name, subject=subject)


def open_recordings(given: Iterable[Path | str], **options: Any) -> list[FileRecording]:
    """The recordings among these paths, with `open_recording`'s options; folders name people."""
    found = paths.find_recordings(given)
    named = identities(found, options.get("subject_pattern", DEFAULT_SUBJECT_PATTERN))
    recordings = [
        replace(open_recording(path, **options), name=name, subject=subject)
        for path, (name, subject) in zip(found, named, strict=True)
    ]
    sensors = [topic for recording in recordings for topic in recording.topics]
    one_each = all(len(recording.topics) == 1 for recording in recordings)
    if one_each and len(set(sensors)) == len(sensors) > 1 and all("imu/" in s for s in sensors):
        _log.warning(
            "each of the %d recordings has one IMU of its own; if they are one walk, put them "
            "together with `gait-perception join`",
            len(sensors),
        )
    return recordings


def is_table(path: Path) -> bool:
    """Whether a file's name is a table's."""
    suffix = paths.suffix_of(path) or path.suffix.lower()
    return suffix in (*paths.TABLE_SUFFIXES, *paths.OPENSIM_SUFFIXES, ".txt", ".dat")


def _bag_files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [_with_content(path)]
    if not (files := paths.bag_files(path)):
        raise InputError(f"{path}: not a ROS 2 bag: it has no .mcap or .db3 parts of one")
    return files


def _with_content(path: Path) -> Path:
    if not path.is_file():
        raise InputError(f"{path}: not a regular file")
    if not path.stat().st_size:
        raise InputError(f"{path}: the file is empty")
    return path
