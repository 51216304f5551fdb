"""The label file beside a recording, and how it becomes ground truth.

`walk.mcap` has its labels in `walk.mcap.labels.json`. Each track is a list of intervals in the
recording's stamps. They lie over any truth that the recording holds, which is never changed.
"""

import json
import logging
import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gait_perception.core.errors import InputError, did_you_mean
from gait_perception.core.samples import Array
from gait_perception.recordings.paths import bag_files
from gait_perception.recordings.truth import CODES, FIELDS
from gait_perception.settings.files import read_text, write_text
from gait_perception.signals.series import Series

logger = logging.getLogger(__name__)

FORMAT_VERSION = 1
TOPIC_OF = {
    track: topic
    for topic in ("gait_phase", "locomotion_mode")
    for track in FIELDS[topic]
    if track in CODES
}
"""Each track, and the truth topic whose field it is."""
NAMES = {track: [code.name.lower() for code in CODES[track]] for track in TOPIC_OF}
"""Each track's labels, in the order of their codes."""
MODEL_ORIGIN = "model"
LONGEST_S = 12 * 3600.0
_PERIOD_S = 0.01
_SAME_STAMP_S = 1e-5
_LIMIT_BYTES = 64 << 20


class Interval(NamedTuple):
    """A label from `start` up to, but without, `end`. Code 0 hides the recording's own truth."""

    start: float
    end: float
    code: int
    origin: str


Tracks = dict[str, list[Interval]]
"""Intervals by track, in order of time and never overlapping."""


def label_path(recording: Path) -> Path:
    """Where a recording's labels are. The parts of a ROS 2 bag share those of its folder."""
    whole = _whole(recording)
    return whole.with_name(f"{whole.name}.labels.json")


def _whole(recording: Path) -> Path:
    if recording.is_file() and (recording.parent / "metadata.yaml").is_file():
        part = recording.name == "metadata.yaml" or recording in bag_files(recording.parent)
        recording = recording.parent if part else recording
    return recording.resolve() if recording.name in ("", "..") else recording


def _size(recording: Path) -> int:
    whole = _whole(recording)
    return sum(file.stat().st_size for file in (bag_files(whole) if whole.is_dir() else [whole]))


def painted(below: Sequence[Interval], above: Iterable[Interval]) -> list[Interval]:
    """A track with these intervals laid over it, in their order. Equal neighbours are joined."""
    track = list(below)
    for new in above:
        first = bisect_right(track, new.start + _SAME_STAMP_S, key=lambda old: old.end)
        last = bisect_left(track, new.end - _SAME_STAMP_S, key=lambda old: old.start)
        pieces = [new]
        if first < last:
            pieces = [
                track[first]._replace(end=new.start),
                new,
                track[last - 1]._replace(start=new.end),
            ]
        track[first:last] = [piece for piece in pieces if piece.end - piece.start > _SAME_STAMP_S]
    joined: list[Interval] = []
    for piece in track:
        if joined and piece.start - joined[-1].end <= _SAME_STAMP_S:
            piece = piece._replace(start=joined[-1].end)
            if piece[2:] == joined[-1][2:]:
                piece = piece._replace(start=joined.pop().start)
        joined.append(piece)
    return joined


def read_labels(recording: Path) -> Tracks:
    """Every track of a recording's label file; all empty if it has none."""
    path = label_path(recording)
    tracks: Tracks = {track: [] for track in TOPIC_OF}
    if not path.exists():
        return tracks
    try:
        content = json.loads(read_text(path, _LIMIT_BYTES))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
    version = content.get("labels_version") if isinstance(content, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{path}: label format {version} is newer than this release reads "
            f"({FORMAT_VERSION}); upgrade gait_perception"
        )
    if version != FORMAT_VERSION or not isinstance(content.get("tracks"), dict):
        raise InputError(f"{path}: not a label file: it needs 'labels_version' and 'tracks'")
    for track, entries in content["tracks"].items():
        if track not in tracks:
            raise InputError(f"{path}: unknown track '{track}': {did_you_mean(track, tracks)}")
        if not isinstance(entries, list):
            raise InputError(f"{path}: {track} must be a list of intervals")
        for number, entry in enumerate(entries, 1):
            try:
                tracks[track].append(interval_from(track, entry))
            except ValueError as error:
                raise InputError(f"{path}: {track}, interval {number}: {error}") from None
        tracks[track] = painted([], tracks[track])
        if sum(interval.end - interval.start for interval in tracks[track]) > LONGEST_S:
            raise InputError(f"{path}: {track} covers over 12 hours; times must be in seconds")
    if content.get("recording_bytes") not in (None, _size(recording)):
        logger.warning("%s: the recording has changed since it was labelled; check them", path)
    return tracks


def interval_from(track: str, entry: Any) -> Interval:
    """An interval from its form in the file. Raises ValueError saying what is wrong."""
    if not isinstance(entry, dict) or not {"start", "end", "label"} <= entry.keys():
        raise ValueError("it needs 'start', 'end' and 'label'")
    start, end, label = entry["start"], entry["end"], entry["label"]
    if not all(type(time) in (int, float) and abs(time) < 1e11 for time in (start, end)):
        raise ValueError("'start' and 'end' must be numbers of seconds")
    if end <= start:
        raise ValueError(f"it ends at {end}, not after its start at {start}")
    if label not in NAMES[track]:
        raise ValueError(f"'{label}' is not a label: {did_you_mean(str(label), NAMES[track])}")
    return Interval(start, end, NAMES[track].index(label), str(entry.get("origin", "import")))


def write_labels(recording: Path, tracks: Mapping[str, Sequence[Interval]]) -> None:
    """Replace the label file atomically, one interval a line."""
    lists = []
    for track, intervals in tracks.items():
        entries = (
            {
                "start": round(start, 6),
                "end": round(end, 6),
                "label": NAMES[track][code],
                "origin": origin,
            }
            for start, end, code, origin in intervals
        )
        lines = ",".join(f"\n      {json.dumps(entry)}" for entry in entries)
        lists.append(f'    "{track}": [{lines}\n    ]')
    head = f'  "labels_version": {FORMAT_VERSION},\n  "recording_bytes": {_size(recording)},\n'
    path = label_path(recording)
    try:
        write_text(path, "{\n" + head + '  "tracks": {\n' + ",\n".join(lists) + "\n  }\n}\n")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def with_labels(path: Path, truth: Mapping[str, Series]) -> dict[str, Series]:
    """A recording's own truth with its label file, if it has one, laid over it."""
    tracks = read_labels(path)
    merged = dict(truth)
    for topic in dict.fromkeys(TOPIC_OF.values()):
        fields = tuple(field for field in FIELDS[topic] if field in TOPIC_OF)
        if any(tracks[field] for field in fields):
            own = truth.get(topic) or Series.of([], fields)
            times = _row_times(own, [tracks[field] for field in fields])
            held = own.held_at(times)
            for field in fields:
                column = np.nan_to_num(held[field], copy=False)
                for start, end, code, _ in tracks[field]:
                    first, last = np.searchsorted(times, np.array([start, end]) - _SAME_STAMP_S)
                    column[first:last] = code
            merged[topic] = held
    guessed = [track for track in tracks if any(i.origin == MODEL_ORIGIN for i in tracks[track])]
    if guessed:
        message = "%s: labels of %s were proposed by a model; scores against them flatter it"
        logger.warning(message, label_path(path), ", ".join(guessed))
    return merged


def _row_times(own: Series, tracks: Sequence[Sequence[Interval]]) -> Array:
    """The truth's own rows, a row at each boundary, and rows at about 100 Hz where it has none."""
    edges = np.unique([time for track in tracks for interval in track for time in interval[:2]])
    edges = edges[np.diff(edges, prepend=-np.inf) > _SAME_STAMP_S]
    labelled = np.zeros(len(edges), bool)
    for start, end, _, _ in (interval for track in tracks for interval in track):
        labelled[slice(*np.searchsorted(edges, np.array([start, end]) - _SAME_STAMP_S))] = True
    grids = [
        np.linspace(start, end, math.ceil((end - start) / _PERIOD_S - 0.01) + 1)[1:-1]
        for (start, end), inside in zip(pairwise(edges), labelled, strict=False)
        if inside
    ]
    grid = np.concatenate([[], *grids])
    grid = grid[np.isnan(own.held_at(grid, 2.5 * _PERIOD_S).values[:, 0])]
    times = np.unique(np.concatenate([own.time, edges, grid]))
    return times[np.diff(times, prepend=-np.inf) > _SAME_STAMP_S]
