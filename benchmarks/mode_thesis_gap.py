"""Why the thesis's "steady or transition" falls short of its published MCC.

    python -m benchmarks mode_thesis_gap DATA

The thesis's scaling and Gaussian SVM, on all the features, under one more of its own conditions in
each column. A cell has the MCC with subjects pooled, as published, and then by subject.
"""

import argparse
import dataclasses
from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks.common import print_table
from gait_perception.core.samples import Array
from gait_perception.methods.body.paper.thesis.cascade import LAYOUTS, STEADY, TRANSITION
from gait_perception.methods.body.paper.thesis.declaration import ThesisParameters
from gait_perception.methods.body.paper.thesis.signals import TASKS
from gait_perception.methods.body.training.thesis import workflow
from gait_perception.methods.body.training.thesis.choices import SEARCHES, Choice
from gait_perception.methods.body.training.thesis.examples import Examples
from gait_perception.methods.body.training.thesis.simulated import simulated_walks
from gait_perception.methods.body.training.thesis.validation import Problem, cross_validate
from gait_perception.recordings import find_recordings, open_recording
from gait_perception.settings.config import Config

WINDOW = TASKS["recognition"]
SEARCH = dataclasses.replace(SEARCHES["quick"], folds=3, repeats=1, scale_exponents=range(-1, 3))
LEADS = (0.0, 0.5, 1.0)
CIRCUIT_STEPS = 3.5
"""The thesis's circuits have 2 m of level ground on each side of a flight or a ramp."""
HEADER = (
    *("Data", "Sensors", "As labelled", "Labels' lead", "With that lead"),
    *("Short circuits", "Without the neighbouring steps"),
)


def mccs(examples: Examples, steps: Array, kept: Array) -> tuple[float, float]:
    """For the strides `kept`, of which those within half a step of a change are transitions."""
    kept = kept & (examples.label("steady_or_transition") > 0)
    y = np.where(steps < 0.5, TRANSITION, STEADY)[kept]
    problem = Problem(examples.features[kept], y, examples.subjects[kept], Choice(selection="none"))
    return cross_validate({0: problem}, SEARCH, 1)[0].mccs()


def cells(examples: Examples) -> list[str]:
    """One data set's figures. The lead is the one that does best."""
    steps = {lead: np.abs(examples.steps_from_change - lead) for lead in LEADS}
    every = np.ones(len(examples), bool)
    by_lead = {lead: mccs(examples, steps[lead], every) for lead in LEADS}
    lead = max(LEADS, key=by_lead.__getitem__)
    near, neighbour = steps[lead] < CIRCUIT_STEPS, np.abs(steps[lead] - 1) < 0.5
    further = [mccs(examples, steps[lead], kept) for kept in (near, near & ~neighbour)]
    texts = [f"{a:.3f}, {b:.3f}" for a, b in (by_lead[0.0], by_lead[lead], *further)]
    return [texts[0], f"{lead:g} steps", *texts[1:]]


def main() -> None:
    """Print a row for each data set and layout."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    data = parser.parse_args().data
    simulated, known = simulated_walks(40)
    heights = defaultdict(lambda: ThesisParameters().height_m, known)
    layouts, rows = {layout.name: layout for layout in LAYOUTS}, []
    for name, layout in (
        ("grounds_exo", layouts["hips"]),
        ("stairs_imu", layouts["legs"]),
        ("simulated", layouts["all"]),
        ("simulated", layouts["hips"]),
    ):
        paths = [] if name == "simulated" else find_recordings([data / name])
        recordings = list(map(open_recording, paths)) or simulated
        found = workflow.gather(
            recordings, layout.signals, [WINDOW], heights, Config(), 1, [layout]
        )
        rows.append([name, layout.name, *cells(found[layout][WINDOW])])
    print_table(HEADER, rows)


if __name__ == "__main__":
    main()
