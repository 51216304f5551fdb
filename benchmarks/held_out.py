"""Recordings paired with a body model that never saw their subject, or their laboratory."""

import argparse
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

import numpy as np

from benchmarks.body_models import CREDITS, RUNS
from gait_perception.core.blocks import PERIOD_S
from gait_perception.core.errors import InputError
from gait_perception.core.samples import Array
from gait_perception.methods.body.training.kinematics import Signals
from gait_perception.methods.body.training.model_file import MODEL
from gait_perception.methods.body.training.reading import Labelled, read_all
from gait_perception.recordings import find_recordings, open_recording
from gait_perception.runtime.models import Model, Models
from gait_perception.settings.config import Config
from gait_perception.signals.segments import SENSORS, mask_of, only

Pairs = Iterator[tuple[Model, Labelled]]


class HeldOut:
    """The data sets in `data`, and the runs of `body_models` in `out` that trained this branch."""

    def __init__(self, data: Path, out: Path, task: str) -> None:
        self._data, self._sets = data, {}
        found = {n: Models(out / n).load(MODEL, None) for n in RUNS if (out / n).is_dir()}
        self.models = {n: model for n, model in found.items() if task in model.settings["trained"]}
        if not self.models:
            raise InputError(f"{out}: holds no models; run `python -m benchmarks body_models`")

    def read(self, name: str) -> list[Labelled]:
        """A data set. No sensor is in doubt: the checks have benchmarks of their own."""
        if name not in self._sets:
            recordings = list(map(open_recording, find_recordings([self._data / name])))
            self._sets[name] = [_trusted(each) for each in read_all(recordings, Config())]
        return self._sets[name]

    def people(self, name: str) -> Pairs:
        """Each recording with the fold that held out its subject; a test set's with the first."""
        folds = [model for run, model in self.models.items() if run.startswith("fold")]
        learnt = name in CREDITS and RUNS["fold1"].sees(name)
        for each in self.read(name):
            unseen = (m for m in folds if not learnt or each.subject in m.settings["held_out"])
            if model := next(unseen, None):
                yield model, each

    def laboratory(self, name: str) -> Pairs:
        """Each recording with the run that left out this data set, if one was made."""
        runs = (m for n, m in self.models.items() if n.startswith("no_") and not RUNS[n].sees(name))
        if model := next(runs, None):
            yield from ((model, each) for each in self.read(name))


def _trusted(each: Labelled) -> Labelled:
    none = np.zeros_like(each.frames.degraded)
    return each._replace(frames=each.frames._replace(degraded=none, late=none))


def with_rows(each: Labelled, rows: Array) -> Labelled:
    """The same recording with other readings."""
    return each._replace(frames=each.frames._replace(rows=rows))


def wearing(each: Labelled, sensors: Collection[str]) -> Labelled:
    """With these sensors alone. If none of them was worn, they are derived from the others."""
    rows = each.frames.rows
    if not mask_of(rows)[:, [SENSORS.index(name) for name in sensors]].any():
        signals = Signals.of(rows, PERIOD_S)
        signals.add_gravity(-1)
        signals.add_virtual_sensors()
        signals.add_gravity()
        rows = signals.rows()
    return with_rows(each, only(rows, sensors))


def print_tables(description: str, task: str, *tables: Callable[[HeldOut], None]) -> None:
    """A benchmark's `main`: print the tables that the command line names, or all."""
    named = {table.__name__: table for table in tables}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("out", type=Path, metavar="OUT")
    parser.add_argument("tables", nargs="*", metavar="TABLE")
    args = parser.parse_args()
    if unknown := set(args.tables) - named.keys():
        parser.error(f"no table {', '.join(sorted(unknown))}; choose from {', '.join(named)}")
    held_out = HeldOut(args.data, args.out, task)
    for name in args.tables or named:
        print(f"\n{named[name].__doc__}\n")
        named[name](held_out)
