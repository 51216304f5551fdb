"""A table of labelled intervals, as a spreadsheet or an annotation tool saves it."""

import re
from pathlib import Path

from gait_perception.core.errors import InputError, did_you_mean
from gait_perception.core.topics import SIDES
from gait_perception.labelling.timeline import EPOCH_S, Span
from gait_perception.recordings.labels import NAMES, Interval, Tracks, interval_from, painted
from gait_perception.recordings.text import TextTable, plain

_COLUMNS = {
    "start": ("start", "begin", "from", "onset", "start time", "begin time"),
    "end": ("end", "stop", "to", "offset", "end time", "stop time"),
    "label": ("label", "value", "annotation", "phase"),
    "track": ("track", "side", "leg", "foot", "tier"),
}
_HEADING = re.compile(r"(.*?)(?:[ (\[]+(s|sec|seconds|ms)[)\]]?)?")
_TRACKS = {
    **{track: track for track in NAMES},
    **{name: f"{side}/phase" for side in SIDES for name in (side, side[0], f"{side}_phase")},
}


def _columns(header: list[str]) -> dict[str, tuple[int, float]]:
    """Each known column's index and its seconds per unit."""
    found: dict[str, tuple[int, float]] = {}
    for index, cell in enumerate(header):
        match = _HEADING.fullmatch(plain(cell).replace("_", " "))
        for column, names in _COLUMNS.items():
            if match and match[1] in names:
                found.setdefault(column, (index, 1e-3 if match[2] == "ms" else 1.0))
    return found


def read_intervals(path: Path, span: Span) -> Tracks:
    """The table's intervals, cut to the recording's span. Later rows lie over earlier ones."""
    table = TextTable(path, lambda cells: len(_columns(cells)))
    columns = _columns(table.header)
    if missing := [name for name in ("start", "end", "label") if name not in columns]:
        raise InputError(
            f"{path}: no column '{missing[0]}'; a table of intervals has start, end, label and side"
        )
    tracks: Tracks = {track: [] for track in NAMES}
    for line, cells in table.rows():
        words = {name: re.sub(r"[ -]", "_", plain(cells[at])) for name, (at, _) in columns.items()}
        try:
            track = _track(words.get("track", ""), words["label"])
            start, end = (_seconds(table, cells, *columns[name], span) for name in ("start", "end"))
            entry = {"start": start, "end": end, "label": _label(track, words["label"])}
            tracks[track].append(_within(interval_from(track, entry), span))
        except ValueError as error:
            raise InputError(f"{path}: line {line}: {error}") from None
    if not any(tracks.values()):
        raise InputError(f"{path}: no intervals below the header")
    return {track: painted([], intervals) for track, intervals in tracks.items()}


def _track(name: str, label: str) -> str:
    if name:
        if name not in _TRACKS:
            hint = did_you_mean(name, (*SIDES, "mode", "direction"))
            raise ValueError(f"'{name}' is not a side or a track: {hint}")
        return _TRACKS[name]
    fitting = [track for track, labels in NAMES.items() if label in labels]
    if len(fitting) == 1:
        return fitting[0]
    if fitting or label.isdigit():
        raise ValueError(f"'{label}' needs a column 'side' with left, right, mode or direction")
    known = {known for labels in NAMES.values() for known in labels}
    raise ValueError(f"'{label}' is not a label: {did_you_mean(label, known)}")


def _label(track: str, word: str) -> str:
    return {str(code): name for code, name in enumerate(NAMES[track])}.get(word, word)


def _seconds(table: TextTable, cells: list[str], index: int, unit: float, span: Span) -> float:
    """A number, or a clock time such as 1:02.5, as a stamp of the recording."""
    try:
        parts = [table.number(part) for part in cells[index].split(":")]
    except ValueError:
        raise ValueError(f"'{cells[index]}' is not a time in seconds") from None
    time = unit * sum(part * 60**power for power, part in enumerate(reversed(parts)))
    return time + span.zero if time < EPOCH_S else time


def _within(interval: Interval, span: Span) -> Interval:
    if interval.end <= span.start or interval.start >= span.end:
        raise ValueError(
            f"{interval.start - span.zero:g} to {interval.end - span.zero:g} s is outside the "
            f"recording, which runs from {span.start - span.zero:g} to {span.end - span.zero:g} s"
        )
    return interval._replace(start=max(interval.start, span.start), end=min(interval.end, span.end))
