"""Score the default phase model for each layout of sensors, on held-out subjects.

    python -m benchmarks exo_layouts DATA DIR

DIR holds the folds that the command on models/phase.md writes. Each recording is replayed through
the whole pipeline with no other sensors than the layout's.
"""

import argparse
import math
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.common import print_table
from benchmarks.trials import Trial, score, trials_in, unseen_by
from gait_perception.core.topics import SIDES
from gait_perception.methods.body.phase.features import MODEL
from gait_perception.methods.body.training.phase.layouts import sensors_on
from gait_perception.runtime.models import Models
from gait_perception.scoring.phase_metrics import pool
from gait_perception.scoring.phase_tables import CRITERIA, cells

SHOWN = ("success_rate", "faulty_swings", "median_event_error_s", "median_forecast_error_s")
NEVER_LEARNT = "wearers_scripted"


class Row(NamedTuple):
    """A layout, and the data set that scores it."""

    data: str
    parts: str
    sides: tuple[str, ...] = SIDES
    count_deg: float = 0.0


RIGHT = SIDES[1:]
ROWS = (
    Row("exo_joints", "trunk hip knee"),
    Row("exo_joints", "trunk hip knee", count_deg=1.0),
    Row("exo_joints", "hip knee"),
    Row("exo_joints", "trunk hip"),
    Row("exo_joints", "hip"),
    Row("exo_joints", "knee"),
    Row("exo_joints", "hip knee", RIGHT),
    Row("exo_joints", "knee", RIGHT),
    Row("wearers_hip_exo", "trunk hip"),
    Row(NEVER_LEARNT, "trunk hip knee", count_deg=0.35),
    Row(NEVER_LEARNT, "trunk hip knee", count_deg=1.0),
    Row("leg_imu", "thigh shank foot"),
    Row("leg_imu", "thigh shank"),
    Row("leg_imu", "thigh"),
    Row("wearers_shanks", "trunk shank foot"),
    Row("wearers_shanks", "shank"),
    Row("wearers_shanks", "shank", RIGHT),
    Row("wearers_shanks", "foot"),
    Row("wearers_thigh", "thigh"),
    Row("wearers_foot", "foot", RIGHT),
)


def coarse(trial: Trial, count_deg: float) -> Trial:
    """With the encoders rounded to counts of this size."""
    (times, rows), count = trial.signals["joint_states"], math.radians(count_deg)
    rounded = {"joint_states": (times, np.round(rows / count) * count)}
    return replace(trial, signals=trial.signals | rounded)


def figures(row: Row, trials: list[Trial], unseen: dict[str, Models]) -> list[str]:
    """One row's cells."""
    by_subject: dict[str, list] = {}
    for whole in trials:
        trial = whole.trimmed().wearing(sensors_on(row.parts, row.sides))
        trial = coarse(trial, row.count_deg) if row.count_deg else trial
        models = Models() if row.data == NEVER_LEARNT else unseen[trial.subject]
        by_subject.setdefault(trial.subject, []).append(score(trial, "default", models))
    tallies = [pool(parts) for parts in by_subject.values()]
    worst = min(tally.right.mean() for tally in tallies if len(tally.right))
    return [*cells(pool(tallies).figures(), SHOWN), f"{worst:.1%}"]


def main() -> None:
    """Print the table of docs/exo.md."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder that holds the data sets")
    parser.add_argument("models", type=Path, help="the output of `train phase --keep-folds`")
    parser.add_argument("--sets", nargs="+", default=[row.data for row in ROWS], metavar="SET")
    args = parser.parse_args()
    unseen, trials = unseen_by(args.models, MODEL), cache(trials_in)
    rows = []
    for row in (row for row in ROWS if row.data in args.sets):
        label = row.parts.replace(" ", ", ") + ("" if row.sides == SIDES else "; one leg")
        label += f"; counts of {row.count_deg:g}°" if row.count_deg else ""
        rows.append([label, f"`{row.data}`", *figures(row, trials(args.data / row.data), unseen)])
    labels = (CRITERIA[name].label for name in SHOWN)
    print_table(["Sensors", "Data", *labels, "Worst subject"], rows)


if __name__ == "__main__":
    main()
