"""The timing and the tables that the benchmarks share."""

import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from gait_perception.recordings import open_recording
from gait_perception.recordings.recording import Recording
from gait_perception.scoring import markdown


class Stopwatch:
    """The processor time of a `with` block, in `seconds` once it has ended."""

    def __enter__(self) -> "Stopwatch":
        self._start = time.process_time()
        return self

    def __exit__(self, *_: object) -> None:
        self.seconds = time.process_time() - self._start


def times_s(work: Callable[[Any], object], items: Iterable[Any]) -> list[float]:
    """The processor time of the work on each item."""
    times = []
    for item in items:
        with Stopwatch() as watch:
            work(item)
        times.append(watch.seconds)
    return times


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table in Markdown, ready for the docs."""
    print(markdown.table(header, rows), flush=True)


def recordings_in(data: Path, pattern: str, subjects: Path | None = None) -> list[Recording]:
    """The tables that match, of the subjects that a file lists, or of all."""
    found = [open_recording(path) for path in sorted(data.glob(f"{pattern}.csv.gz"))]
    wanted = subjects and subjects.read_text("utf-8").split()
    return [each for each in found if wanted is None or each.subject in wanted]
