"""Spreading the work on recordings over the cores."""

import gc
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from logging.handlers import QueueHandler
from pathlib import Path
from queue import SimpleQueue
from typing import TypeVar

from gait_perception.recordings.recording import Recording
from gait_perception.runtime.progress import track

T = TypeVar("T")

_FEW_RECORDINGS, _LITTLE_BYTES = 8, 5_000_000
"""Less work than this is done sooner than the workers, which import everything anew, can start."""
_YOUNG_OBJECTS = 500_000


def for_each(
    work: Callable[[Recording], T], recordings: Sequence[Recording], description: str, jobs: int = 0
) -> Iterator[T]:
    """What `work` gives for each recording, with its warnings, in their order.

    `jobs` is the number of processes; 0 is one for each core, if there is enough to do.
    """
    count = len(recordings)
    little = count < _FEW_RECORDINGS and sum(map(_size, recordings)) < _LITTLE_BYTES
    if count == 1 or jobs == 1 or (little and not jobs):
        for recording in track(recordings, description):
            with _rare_collections():
                result = work(recording)
            yield result
        return
    from joblib import Parallel, cpu_count, delayed

    tasks = (delayed(_with_warnings)(work, recording) for recording in recordings)
    parallel = Parallel(min(jobs or cpu_count(), count), return_as="generator", max_nbytes=None)
    for result, records in track(parallel(tasks), description, count):
        for record in records:
            logging.getLogger(record.name).handle(record)
        yield result


@contextmanager
def held_warnings() -> Iterator[list[logging.LogRecord]]:
    """Keep back what the package logs. The list holds it once the block has ended."""
    queue: SimpleQueue[logging.LogRecord] = SimpleQueue()
    records: list[logging.LogRecord] = []
    logger = logging.getLogger("gait_perception")
    before = logger.handlers, logger.propagate
    logger.handlers, logger.propagate = [QueueHandler(queue)], False
    try:
        yield records
    finally:
        logger.handlers, logger.propagate = before
        records += [queue.get() for _ in range(queue.qsize())]


@contextmanager
def _rare_collections() -> Iterator[None]:
    """A block's rows are many small tuples, which would keep the cycle collector busy in vain."""
    before = gc.get_threshold()
    gc.set_threshold(_YOUNG_OBJECTS)
    try:
        yield
    finally:
        gc.set_threshold(*before)


def _with_warnings(
    work: Callable[[Recording], T], recording: Recording
) -> tuple[T, list[logging.LogRecord]]:
    with held_warnings() as records, _rare_collections():
        return work(recording), records


def _size(recording: Recording) -> int:
    """Of its files; 0 if it has none."""
    if not isinstance(path := getattr(recording, "path", None), Path):
        return 0
    return sum(file.stat().st_size for file in (path.iterdir() if path.is_dir() else [path]))
