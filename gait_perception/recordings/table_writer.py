"""Writing a recording as a table."""

import csv
import gzip
import heapq
import io
import logging
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from gait_perception.core.errors import InputError
from gait_perception.core.samples import Force, Imu, Joints, Odometry, Sample, Skeleton, Unreadable
from gait_perception.core.topics import SENSORS
from gait_perception.recordings.backup import replacing
from gait_perception.recordings.columns import IMU_AXES, ODOMETRY_AXES, QUATERNION_AXES
from gait_perception.recordings.recording import Recording
from gait_perception.recordings.truth import COLUMN_PREFIXES, SKELETON_FIELDS
from gait_perception.signals.series import Series

Cells = tuple[float, dict[str, float]]

_log = logging.getLogger(__name__)


def write_table(path: Path | str, recording: Recording) -> None:
    """Write sensors and truth to a `.csv` or `.csv.gz`, keeping any old one. Depth has no columns.

    The recording is read twice: for its columns, then for its rows.
    """
    path = Path(path)
    truth = recording.truth()
    columns: dict[str, None] = {}
    lost = set(recording.topics - SENSORS.keys())
    for topic, sample, _ in recording.stream(recording.topics & SENSORS.keys()):
        if cells := _cells(topic, sample):
            columns.update(dict.fromkeys(cells))
        elif not isinstance(sample, Unreadable | Joints):
            lost.add(topic)
    if not columns:
        raise InputError(f"{path}: {recording.name} has no sensor that a table can hold")
    if lost:
        _log.warning("%s: a table cannot hold %s; a bag can", path, ", ".join(sorted(lost)))
    for topic, prefix in COLUMN_PREFIXES.items():
        if topic in truth:
            columns.update(dict.fromkeys(prefix + name for name in truth[topic].names))
    with replacing(path) as new, ExitStack() as stack:
        raw: Any = stack.enter_context(new.open("wb"))
        if path.suffix.lower() == ".gz":
            raw = stack.enter_context(gzip.GzipFile("", "wb", 4, raw, mtime=0))
        file = stack.enter_context(io.TextIOWrapper(raw, "utf-8", newline=""))
        csv.writer(file, lineterminator="\n").writerow(["time", *columns])
        for time, row in _rows(recording, truth):
            texts = [
                f"{v:.9g}" if (v := row.get(c)) is not None and v == v else "" for c in columns
            ]
            file.write(f"{float(time)!r},{','.join(texts)}\n")


def _rows(recording: Recording, truth: Mapping[str, Series]) -> Iterator[Cells]:
    """Samples that follow each other with one stamp share a row."""
    labels = [_truth_cells(prefix, truth[t]) for t, prefix in COLUMN_PREFIXES.items() if t in truth]
    row: dict[str, float] = {}
    now = 0.0
    for time, cells in heapq.merge(_sensor_cells(recording), *labels, key=lambda item: item[0]):
        if row and (time != now or not row.keys().isdisjoint(cells)):
            yield now, row
            row = {}
        now = time
        row |= cells
    if row:
        yield now, row


def _truth_cells(prefix: str, series: Series) -> Iterator[Cells]:
    names = [prefix + name for name in series.names]
    for time, values in zip(series.time, series.values, strict=True):
        yield time, dict(zip(names, values.tolist(), strict=True))


def _sensor_cells(recording: Recording) -> Iterator[Cells]:
    for topic, sample, arrival in recording.stream(recording.topics & SENSORS.keys()):
        if cells := _cells(topic, sample):
            yield sample.time or arrival, cells


def _cells(topic: str, sample: Sample) -> dict[str, float]:
    if isinstance(sample, Force):
        return {f"{topic} [counts]" if sample.raw else topic: sample.value}
    if isinstance(sample, Joints):
        angles = {f"joint/{name}": value for name, value in sample.position.items()}
        return angles | {f"joint/{name}/velocity": value for name, value in sample.velocity.items()}
    if isinstance(sample, Imu):
        axes: tuple[str, ...] = (*IMU_AXES, *QUATERNION_AXES)
        values = (*sample.gyro, *sample.accel, *(sample.orientation or ()))
    elif isinstance(sample, Skeleton):
        axes, values = SKELETON_FIELDS, tuple(sample.joints.reshape(-1).tolist())
    elif isinstance(sample, Odometry):
        axes, values = ODOMETRY_AXES, (*sample.position, *sample.orientation)
    else:
        return {}
    return {f"{topic}/{axis}": value for axis, value in zip(axes, values, strict=False)}
