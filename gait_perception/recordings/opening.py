"""Opening a recording of any kind."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from gait_perception.core.errors import InputError
from gait_perception.core.samples import Received
from gait_perception.core.series import Series
from gait_perception.recordings import paths
from gait_perception.recordings.bag import Bag
from gait_perception.recordings.labels import with_labels
from gait_perception.recordings.table import Table

DEFAULT_SUBJECT_PATTERN = r"^[^_]+"


class Source(Protocol):
    """A file format's reader: a `Recording` without its name and subject."""

    @property
    def topics(self) -> frozenset[str]: ...

    def stream(self, topics: Collection[str] | None = None) -> Iterator[Received]: ...

    def truth(self) -> dict[str, Series]: ...


@dataclass(frozen=True)
class FileRecording:
    """A `Recording` on disk. It holds no file open between calls."""

    path: Path
    name: str
    subject: str
    source: Source

    @property
    def topics(self) -> frozenset[str]:
        return self.source.topics

    @property
    def other_topics(self) -> Mapping[str, str]:
        """The type of each of a bag's topics that is not read."""
        return self.source.unused if isinstance(self.source, Bag) else {}

    def stream(self, topics: Collection[str] | None = None) -> Iterator[Received]:
        return self.source.stream(topics)

    def truth(self) -> dict[str, Series]:
        return with_labels(self.path, self.source.truth())


def open_recording(
    path: Path | str,
    *,
    remap: Mapping[str, str] = {},
    columns: Mapping[str, str] = {},
    subject_pattern: str = DEFAULT_SUBJECT_PATTERN,
) -> FileRecording:
    """Open a bag, a table or a C3D file. Raises InputError, naming the file and the cause.

    `remap` leads from the recording's topics to the interface's. `columns` leads from a table's
    column names to the interface's, each with an optional unit: `imu/trunk/gx [deg/s]`. The subject
    is what `subject_pattern`, or its first group, finds in the name; else the whole name.
    """
    path = Path(path)
    if path.name == "metadata.yaml":
        path = path.parent
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    remap = {old.strip().strip("/"): new.strip().strip("/") for old, new in remap.items()}
    name = paths.recording_name(path)
    try:
        source = _source(path, remap, columns)
    except OSError as error:
        raise InputError(f"{error.filename or path}: {error.strerror or error}") from None
    return FileRecording(path, name, _subject(name, subject_pattern), source)


def _source(path: Path, remap: Mapping[str, str], columns: Mapping[str, str]) -> Source:
    suffix = paths.suffix_of(path)
    if path.is_dir():
        files = paths.bag_files(path)
        if not files:
            raise InputError(f"{path}: not a ROS 2 bag: it has no .mcap or .db3 parts of one")
        return Bag(path, files, remap)
    if not path.is_file():
        raise InputError(f"{path}: not a regular file")
    if not path.stat().st_size:
        raise InputError(f"{path}: the file is empty")
    if suffix in (*paths.ROS2_SUFFIXES, *paths.ROS1_SUFFIXES):
        return Bag(path, [path], remap)
    if suffix in paths.TABLE_SUFFIXES or path.suffix.lower() == ".txt":
        return Table(path, remap, columns)
    if suffix == ".c3d":
        from gait_perception.recordings.c3d import open_c3d

        return open_c3d(path)
    raise InputError(f"{path}: not a kind of recording that can be read; expected {paths.KINDS}")


def _subject(name: str, pattern: str) -> str:
    try:
        match = re.search(pattern, name)
    except re.error as error:
        raise InputError(f"the subject pattern '{pattern}' is not valid: {error}") from None
    return (match and match[1 if match.re.groups else 0]) or name
