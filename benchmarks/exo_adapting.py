"""Measure what adapting the phase model to one wearer gains, and what it costs other people.

    python -m benchmarks exo_adapting DATA DIR

DIR holds the folds that the command on models/phase.md writes. The fold that never saw the wearer
stands in for the bundled model. It is adapted to the first half of their walking, as `train phase`
does, and scored on the second half and on the other people that it never saw.
"""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import onnx

from benchmarks.common import print_table
from benchmarks.trials import unseen_by
from gait_perception.learning.export import serialise
from gait_perception.learning.recurrent import Network
from gait_perception.methods.body.phase.estimator import judge_of
from gait_perception.methods.body.phase.features import INPUTS, MODEL
from gait_perception.methods.body.training import train_phase
from gait_perception.methods.body.training.phase import fitting
from gait_perception.methods.body.training.phase.examples import Walk
from gait_perception.methods.body.training.phase.layouts import sensors_on
from gait_perception.methods.body.training.phase.sources import recorded_walks, simulated_walk
from gait_perception.methods.body.training.phase.workflow import scored
from gait_perception.recordings import find_recordings, open_recording
from gait_perception.runtime.models import Model
from gait_perception.scoring.phase_metrics import pool
from gait_perception.settings.config import Config

WEARERS = (
    ("wearers_foot", "foot", "hemiparesis3"),
    ("wearers_shanks", "shank", "stroke03"),
    ("exo_joints", "trunk hip", "wbds42"),
)
"""A data set, its layout and its wearer. Each is also among the others' other people."""


def success(network: Network, walks: Sequence[Walk]) -> float:
    """The success rate through the node's code."""
    judge = judge_of(Model(serialise(network.graph(), INPUTS), MODEL), "default")
    return pool(scored(judge, walks).values()).figures()["success_rate"]


def half(walk: Walk, second: bool) -> Walk:
    """The first or the second half of a walk."""
    middle = len(walk.rows) // 2
    part = slice(middle, None) if second else slice(middle)
    return replace(walk, rows=walk.rows[part], phases=walk.phases[part])


def main() -> None:
    """Print the table of docs/exo.md."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder that holds the data sets")
    parser.add_argument("models", type=Path, help="the output of `train phase --keep-folds`")
    args = parser.parse_args()
    train_phase.add_arguments(training := argparse.ArgumentParser())
    defaults, unseen = training.parse_args([]), unseen_by(args.models, MODEL)
    simulated = [simulated_walk(seed) for seed in range(defaults.simulated)]
    walks = {
        name: [
            walk.wearing(sensors_on(parts))
            for path in find_recordings([args.data / name])
            for walk in recorded_walks(open_recording(path), Config())
        ]
        for name, parts, _ in WEARERS
    }
    rows = []
    for name, parts, wearer in WEARERS:
        base = Network.of_graph(onnx.load(unseen[wearer].find(MODEL)))
        own = [walk for walk in walks[name] if walk.subject == wearer]
        learnt = [*(half(walk, second=False) for walk in own), *simulated]
        network = fitting.adapted(base, learnt, defaults.steps, wearer)
        groups = [[half(walk, second=True) for walk in own]]
        for group in walks.values():
            groups.append(
                [w for w in group if unseen[w.subject] == unseen[wearer] and w.subject != wearer]
            )
        changes = (
            f"{success(base, g):.1%} → {success(network, g):.1%}" if g else "–" for g in groups
        )
        rows.append([f"`{wearer}`: {parts.replace(' ', ', ')}", *changes])
    print_table(["Adapted to", "That wearer", *(f"Others in `{name}`" for name in walks)], rows)


if __name__ == "__main__":
    main()
