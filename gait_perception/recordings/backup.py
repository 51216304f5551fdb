"""Writing without losing anything: what an output replaces is kept, and an input is never one.

`walk.csv` is kept as `walk.csv.old-1`, then `.old-2`. Such a recording still opens by its name, but
no folder's listing includes it, so a script that runs twice finds what it found the first time.
"""

import filecmp
import itertools
import logging
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from gait_perception.core.errors import InputError
from gait_perception.recordings import paths

_COMPANIONS = (".labels.json", "-wal", "-shm")
"""What follows a recording's name in those of its labels, and of SQLite's unfinished writes."""
_log = logging.getLogger(__name__)


def refuse_inputs(outputs: Iterable[Path], inputs: Iterable[Path | None]) -> None:
    """Raise InputError if writing an output would change an input, under any of its names."""
    sources = [p.parent if p.name == "metadata.yaml" else p for p in inputs if p and p.exists()]
    within = {_identity(p): s for s in sources for p in (s, *s.resolve().parents)}
    bags = {_identity(s): s for s in sources if s.is_dir() and paths.bag_files(s)}
    for output in outputs:
        bag = bags.get(_identity(output.parent))
        if source := bag if bag and _joins(output, bag) else within.get(_identity(output)):
            raise InputError(
                f"{output}: would replace an input or a part of it ({source}); "
                "give --out another name"
            )


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a path to write a file or a folder to, which becomes `path` if the block ends well.

    Whatever was at `path` is then moved aside, unless it is the same byte for byte.
    """
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=path.parent) as scratch:
            new = Path(scratch, path.name)
            yield new
            for file in _files(new):
                with file.open("rb") as written:
                    os.fsync(written.fileno())
            if not _same(new, path):
                if path.exists() and path.is_dir() != new.is_dir():
                    kind = "a folder" if path.is_dir() else "a file"
                    raise InputError(f"{path}: is {kind}, so it is not replaced")
                move_aside(path)
                new.rename(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None


def move_aside(path: Path) -> None:
    """Free a path, and say where its content went. A recording's labels go with it."""
    if not path.exists():
        return
    if not (path.is_file() or path.is_dir()):
        raise InputError(f"{path}: not a regular file, so it is not replaced")
    kept = _free_name(path)
    path.rename(kept)
    _log.warning("%s existed, and is moved aside to %s", path, kept)
    for ending in _COMPANIONS:
        if (companion := Path(f"{path}{ending}")).exists():
            _log.warning("%s goes with it, to %s", companion, companion.rename(f"{kept}{ending}"))


def copy_aside(path: Path) -> None:
    """Keep a copy of a small file that is about to be changed, and say where."""
    if path.is_file():
        kept = shutil.copy2(path, _free_name(path))
        _log.warning("%s is changed; the earlier one is kept as %s", path, kept)


def move_aside_foreign(path: Path, mark: str) -> None:
    """Make way for a result. An earlier one, known by `mark` near its start, can be made again."""
    if path.is_file():
        with path.open("rb") as file:
            start = file.read(1024)
        if mark.encode() not in start:
            move_aside(path)


def _free_name(path: Path) -> Path:
    names = (paths.kept_name(path, number) for number in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))


def _identity(path: Path) -> tuple[int, int] | None:
    """What all of a file's names and links share."""
    return (path.stat().st_dev, path.stat().st_ino) if path.exists() else None


def _joins(output: Path, bag: Path) -> bool:
    """Whether a file in a bag's folder would change how the bag is read."""
    metadata = bag / "metadata.yaml"
    is_part = paths.suffix_of(output) in paths.ROS2_SUFFIXES or output.name == metadata.name
    # Without its metadata, a folder is a bag only while no other recording lies in it.
    return is_part or not metadata.is_file()


def _files(path: Path) -> list[Path]:
    return sorted(path.iterdir()) if path.is_dir() else [path]


def _same(new: Path, old: Path) -> bool:
    if not old.exists() or new.is_dir() != old.is_dir():
        return False
    news, olds = _files(new), _files(old)
    return [file.name for file in news] == [file.name for file in olds] and all(
        filecmp.cmp(a, b, shallow=False) for a, b in zip(news, olds, strict=True)
    )
