"""The default mode on people, activities and laboratories that its model never saw.

    python -m benchmarks mode_accuracy DATA OUT [people] [activities] [laboratories]

OUT is what `python -m benchmarks mode_model DATA OUT` wrote. Runs that it lacks are passed over.
"""

import argparse
import dataclasses
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from itertools import product
from pathlib import Path
from string import digits

from benchmarks.common import print_table
from benchmarks.mode_model import RUNS, read
from gait_perception.core.codes import OTHER_ACTIVITY
from gait_perception.core.errors import InputError
from gait_perception.methods.body.mode.features import FEATURES, MODEL
from gait_perception.methods.body.training.mode.examples import Example
from gait_perception.methods.body.training.mode.fitting import score
from gait_perception.methods.body.training.mode.stand_ins import completed
from gait_perception.runtime.models import Model, Models
from gait_perception.scoring.mode_metrics import Tally, pool
from gait_perception.signals.segments import SENSORS
from gait_perception.signals.series import Series

Sets = Callable[[str], list[Example]]

PEOPLE = {
    "grounds_exo": ("trunk hip", "thigh", "hip"),
    "grounds_daily": ("trunk thigh", "thigh"),
    "grounds_sitting": ("thigh shank foot", "thigh"),
    "stairs_imu": ("thigh shank foot", "thigh", "foot", "left_shank"),
    "turns_imu": ("trunk foot", "foot"),
    "wearers_shanks": ("shank",),
    "wearers_foot": ("foot",),
    "wearers_thigh": ("thigh",),
}
"""For each data set, words in the names of the sensors that are worn."""
LABORATORIES = {
    "grounds_exo": ("no_exo", ("trunk hip", "thigh")),
    "grounds_daily": ("no_daily", ("trunk thigh", "thigh")),
    "wearers_shanks": ("no_exo", ("left_shank",)),
    "wearers_foot": ("no_exo", ("foot",)),
    "wearers_thigh": ("no_exo", ("thigh",)),
    "wearers_scripted": ("no_exo", ("trunk hip knee",)),
}
"""The same, with the run that never saw the data set."""
FOLDS = ("fold1", "fold2", "fold3")
COLUMNS = {
    "Minutes": ("minutes", "{:.0f}"),
    "All": ("accuracy", "{:.1%}"),
    "Steady": ("steady_accuracy", "{:.1%}"),
    "Level": ("level_recall", "{:.1%}"),
    "Stairs": ("stairs_recall", "{:.1%}"),
    "Ramps": ("ramp_recall", "{:.1%}"),
    "Sitting": ("sitting_recall", "{:.1%}"),
    "False switches": ("false_switches_per_minute", "{:.2f}"),
    "Delay": ("median_delay_s", "{:.2f} s"),
}
REMARKS = {
    "ramp_delay_s": "a ramp named after {:.2f} s",
    "sitting_called_moving": "sitting called moving {:.2%}",
    "other_called_moving": "other activities called moving {:.2%}",
    "transfers_foreseen": "sitting down and standing up foreseen {:.1%}",
    "turns_found": "turns found {:.1%}",
    "forward_recall": "straight walking called forward {:.1%}",
}


def tally_of(model: Model, example: Example, words: str) -> Tally:
    """Score with the sensors named. One that was not worn is its stand-in."""
    worn = {name for name in SENSORS if any(word in name for word in words.split())}
    if example.sensors.isdisjoint(worn):
        track = dataclasses.replace(example.track, rows=completed(example.track.rows))
        example = dataclasses.replace(example, track=track)
    if not example.truth.values.any():
        by_rule = Series(example.track.stamp, ("mode",), example.modes[:, None].astype(float))
        example = dataclasses.replace(example, truth=by_rule)
    return score(model, example, worn)


def row(name: str, words: str, tallies: Iterable[Tally]) -> list[str]:
    """One line of a table."""
    figures = {k: v for k, v in pool(tallies).figures().items() if not math.isnan(v)}
    cells = [form.format(figures[key]) if key in figures else "" for key, form in COLUMNS.values()]
    remarks = (form.format(figures[key]) for key, form in REMARKS.items() if key in figures)
    return [name, words, *cells, "; ".join(remarks)]


def _unseen(sets: Sets, models: Mapping[str, Model], name: str) -> Iterator[tuple[Model, Example]]:
    for fold in models.keys() & FOLDS:
        for example in sets(name):
            new = example.subject in models[fold].settings["held_out"]
            if new and not RUNS[fold].omits(name, example):
                yield models[fold], example


def people(sets: Sets, models: Mapping[str, Model]) -> None:
    """Each subject by the fold that held them out, at the activities that it learnt from others."""
    rows = (
        row(name, words, (tally_of(*pair, words) for pair in _unseen(sets, models, name)))
        for name, layouts in PEOPLE.items()
        for words in layouts
    )
    print_table(["Data", "Sensors", *COLUMNS, ""], rows)


def activities(sets: Sets, models: Mapping[str, Model]) -> None:
    """Everyone's activities by the fold that left that activity out: the share called moving."""
    tallies: dict[tuple[str, str], list[list[Tally]]] = defaultdict(list)
    for fold, name in product(models.keys() & FOLDS, ("grounds_daily", "grounds_sitting")):
        for example in sets(name):
            if RUNS[fold].omits(name, example):
                found = [tally_of(models[fold], example, words) for words in PEOPLE[name]]
                tallies[name, example.name.partition("_")[2].rstrip(digits)].append(found)
                tallies[name, "all"].append(found)
    rows = (
        [*key, *(f"{pool(t).called_moving(OTHER_ACTIVITY):.1%}" for t in zip(*found, strict=True))]
        for key, found in sorted(tallies.items())
    )
    print_table(["Data", "Left out", "All its sensors", "Thighs"], rows)


def laboratories(sets: Sets, models: Mapping[str, Model]) -> None:
    """Whole data sets, by a model that saw nothing of them."""
    rows = (
        row(name, words, (tally_of(models[run], example, words) for example in sets(name)))
        for name, (run, layouts) in LABORATORIES.items()
        for words in layouts
        if run in models
    )
    print_table(["Data", "Sensors", *COLUMNS, ""], rows)


def main() -> None:
    """Print the tables named, or all."""
    tables = {table.__name__: table for table in (people, activities, laboratories)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("out", type=Path, metavar="OUT")
    parser.add_argument("tables", nargs="*", metavar="TABLE")
    args = parser.parse_args()
    if unknown := set(args.tables) - tables.keys():
        parser.error(f"no table {', '.join(sorted(unknown))}; choose from {', '.join(tables)}")
    made = [name for name in RUNS if (args.out / name).is_dir()]
    if not made:
        raise InputError(f"{args.out}: holds no models; run `python -m benchmarks mode_model`")
    models = {name: Models(args.out / name).load(MODEL, FEATURES) for name in made}
    sets = cache(lambda name: read(args.data / name))
    for name in args.tables or tables:
        print(f"\n{tables[name].__doc__}\n")
        tables[name](sets, models)


if __name__ == "__main__":
    main()
