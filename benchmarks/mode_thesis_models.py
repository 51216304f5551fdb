"""Rebuilds the thesis's bundled cascades: `python -m benchmarks mode_thesis_models DATA`."""

import argparse
import dataclasses
from collections import defaultdict
from pathlib import Path

import numpy as np

from gait_perception.learning.export import save_model
from gait_perception.methods.body.paper.thesis.cascade import LAYOUTS, Layout
from gait_perception.methods.body.paper.thesis.declaration import ThesisParameters
from gait_perception.methods.body.paper.thesis.signals import IMU, JOINTS, TASKS
from gait_perception.methods.body.training.thesis import scores, workflow
from gait_perception.methods.body.training.thesis.choices import SEARCHES, Choice
from gait_perception.recordings import find_recordings, open_recording
from gait_perception.recordings.recording import Recording
from gait_perception.settings.config import Config
from gait_perception.settings.files import share_directory
from gait_perception.simulation.person import Person
from gait_perception.simulation.presets import course_named
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.sensors import EncoderRig, ImuRig
from gait_perception.simulation.walk import Walk

WALKS = 40
SEARCH = dataclasses.replace(SEARCHES["quick"], folds=3, repeats=1, strides=6000)
CHOICE = Choice("z-score", "none", "mlp")
"""The thesis's SVM would carry strides of the data sets, which may not be passed on."""
WINDOWS = tuple(TASKS.values())
EXO_LEAD_STEPS = 0.5
STAIRS = (
    "12 people on level ground and stairs, from HuGaDB v2 (Chereshnev and Kertesz-Farkas, AIST "
    "2017), which states no licence. "
)
TURNS = (
    '13 people walking and turning, from "A Reference Data Set for the Study of Healthy Subject '
    'Gait with Inertial Measurements Units" (IPOL 2023), whose repository is AGPL-3.0. '
)
SIMULATED = f"{WALKS} simulated walks, which alone hold ramps, obstacles and walking backward."
DATA = {
    "legs": STAIRS + SIMULATED,
    "feet_trunk": TURNS + SIMULATED + " It tells only the direction.",
    "feet": STAIRS + TURNS + SIMULATED,
    "joints": f"{WALKS} simulated walks, and no real person or robot.",
    "hips": "6 people in a powered hip exoskeleton on level ground, stairs and ramps, from Kang "
    "and colleagues (EPIC lab, Georgia Tech), who state no licence.",
}


def save(layout: Layout, databases: workflow.Databases, jobs: int) -> None:
    """Validate, fit and write one cascade, scoring real and simulated strides apart."""
    if layout.name == "feet_trunk":  # its only stairs are simulated: the feet alone know real ones
        for examples in databases.values():
            examples.labels[:, 1:] = 0
    validated = workflow.validate(layout, databases, CHOICE, SEARCH, jobs)
    subjects = np.unique(databases[TASKS["recognition"]].subjects)
    simulated = np.char.startswith(subjects, "sim")
    tables = "\n\n".join(
        f"{kind} strides:\n\n{scores.stage_table(validated, chosen.tolist())}"
        for kind, chosen in (("Real", subjects[~simulated]), ("Simulated", subjects[simulated]))
        if len(chosen)
    )
    command = "python -m benchmarks mode_thesis_models DATA"
    card = scores.card(validated, SEARCH, DATA[layout.name], tables, command)
    content = workflow.build(validated, SEARCH, jobs)
    print(save_model(share_directory() / "models", layout.model, content, card), tables, sep="\n")


def simulated_walks() -> tuple[list[Recording], dict[str, float]]:
    """Courses with every mode, and everyone's height: the usual one for those not simulated."""
    heights = defaultdict(lambda: ThesisParameters().height_m)
    walks: list[Recording] = []
    for seed in range(WALKS):
        rng = np.random.default_rng(seed)
        person = Person.random(rng, rng.uniform(1.6, 3.0) if seed % 5 == 4 else None)
        walk = Walk(person, course_named("all", rng), seed)
        rigs = ImuRig(walk, rate_hz=50, seed=seed), EncoderRig(walk, seed=seed)
        walks.append(SimulatedRecording(walk, rigs, f"sim{seed}_walk"))
        heights[f"sim{seed}"] = person.height_m
    return walks, heights


def recordings_in(data: Path, *names: str) -> list[Recording]:
    """Those of these data sets."""
    return [open_recording(path) for path in find_recordings([data / name for name in names])]


def main() -> None:
    """Train as `train mode --method thesis` does, on the public data and on simulated walks."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--jobs", type=int, default=-1, metavar="N", help="processes")
    args = parser.parse_args()
    simulated, heights = simulated_walks()
    with_imus = [*recordings_in(args.data, "stairs_imu", "turns_imu"), *simulated]
    for names, signals, recordings, lead_steps in (
        (("legs", "feet_trunk", "feet"), IMU, with_imus, 0.0),
        (("joints",), JOINTS, simulated, 0.0),
        (("hips",), JOINTS, recordings_in(args.data, "grounds_exo"), EXO_LEAD_STEPS),
    ):
        layouts = [layout for layout in LAYOUTS if layout.name in names]
        found = workflow.gather(
            recordings, signals, WINDOWS, heights, Config(), args.jobs, layouts, lead_steps
        )
        for layout in layouts:
            save(layout, found[layout], args.jobs)


if __name__ == "__main__":
    main()
