"""Measure what adapting the phase to one wearer gains, and what it costs other people.

    python -m benchmarks exo_adapting DATA OUT

OUT is what `python -m benchmarks body_models DATA OUT` wrote. The fold that never saw the wearer
stands in for the bundled model. It is adapted to the first half of their walking, as `train phase`
does, and scored on the second half and on the other people that it never saw.
"""

import argparse
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from benchmarks.common import print_table
from benchmarks.held_out import HeldOut, print_tables, wearing
from gait_perception.core.blocks import Frames
from gait_perception.methods.body.training import train_phase
from gait_perception.methods.body.training.layouts import sensors_on
from gait_perception.methods.body.training.model_file import body_of, content_of
from gait_perception.methods.body.training.reading import Labelled, labelled
from gait_perception.methods.body.training.scores import phase_tally
from gait_perception.methods.body.training.workflow import Trainer
from gait_perception.runtime.models import Model
from gait_perception.scoring.phase_metrics import pool

WEARERS = (
    ("wearers_foot", "foot", "hemiparesis4"),
    ("wearers_shanks", "shank", "stroke03"),
    ("exo_joints", "trunk hip", "wbds42"),
)
"""A data set, its layout and its wearer. Each is also among the others' other people."""


def success(model: Model, data: Sequence[Labelled]) -> float:
    """The success rate through the node's code."""
    return pool(phase_tally(model, each) for each in data).figures()["success_rate"]


def half(each: Labelled, second: bool) -> Labelled:
    """The first or the second half of a recording."""
    middle = np.median(each.frames.time)
    frames = Frames(*(part[(each.frames.time > middle) == second] for part in each.frames))
    kept, truth = (each.phases.time > middle) == second, each.phases
    truth = replace(truth, time=truth.time[kept], values=truth.values[kept])
    return labelled(each.name, each.subject, frames, {"gait_phase": truth})


def adapting(held_out: HeldOut) -> None:
    """Success rates before and after adapting."""
    train_phase.add_arguments(training := argparse.ArgumentParser())
    pairs = {
        name: [(model, wearing(each, sensors_on(parts))) for model, each in held_out.people(name)]
        for name, parts, _ in WEARERS
    }
    rows = []
    for name, parts, wearer in WEARERS:
        base, own = next(pair for pair in pairs[name] if pair[1].subject == wearer)
        body, trainer = (
            body_of(base),
            Trainer("phase", half(own, False).bouts, training.parse_args([])),
        )
        body.phase = trainer.trained(body.phase, (), wearer)
        adapted, groups = Model(content_of(body), wearer), [[half(own, second=True)]]
        for group in pairs.values():
            groups.append([e for model, e in group if model is base and e.subject != wearer])
        changes = (
            f"{success(base, g):.1%} → {success(adapted, g):.1%}" if g else "–" for g in groups
        )
        rows.append([f"`{wearer}`: {parts.replace(' ', ', ')}", *changes])
    print_table(["Adapted to", "That wearer", *(f"Others in `{name}`" for name in pairs)], rows)


if __name__ == "__main__":
    print_tables(__doc__, "phase", adapting)
