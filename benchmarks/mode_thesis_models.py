"""Rebuilds the thesis's bundled cascades: `python benchmarks/mode_thesis_models.py DATA`."""

import argparse
import dataclasses
from collections import defaultdict
from pathlib import Path

import numpy as np

from gait_perception.core.config import Config
from gait_perception.core.export import save_model
from gait_perception.core.files import share_directory
from gait_perception.core.recording import Recording
from gait_perception.mode.thesis import scores, training
from gait_perception.mode.thesis.cascade import LAYOUTS, Layout
from gait_perception.mode.thesis.choices import SEARCHES, Choice
from gait_perception.mode.thesis.declaration import ThesisParameters
from gait_perception.mode.thesis.signals import IMU, JOINTS, TASKS
from gait_perception.recordings import find_recordings, open_recording
from gait_perception.simulation.person import Person
from gait_perception.simulation.presets import course_named
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.sensors import EncoderRig, ImuRig
from gait_perception.simulation.walk import Walk

WALKS = 40
SEARCH = dataclasses.replace(SEARCHES["quick"], folds=3, repeats=1)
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
}


def save(layout: Layout, databases: training.Databases, jobs: int) -> None:
    """Validate, fit and write one cascade, scoring real and simulated strides apart."""
    if layout.name == "feet_trunk":  # its only stairs are simulated: the feet alone know real ones
        for examples in databases.values():
            examples.labels[:, 1:] = 0
    validated = training.validate(layout, databases, Choice(), SEARCH, jobs)
    subjects = np.unique(databases[TASKS["recognition"]].subjects)
    simulated = np.char.startswith(subjects, "sim")
    tables = "\n\n".join(
        f"{kind} strides:\n\n{scores.stage_table(validated, chosen.tolist())}"
        for kind, chosen in (("Real", subjects[~simulated]), ("Simulated", subjects[simulated]))
        if len(chosen)
    )
    data = f"{DATA[layout.name]} Its support vectors are scaled features of some of the strides."
    card = scores.card(
        validated, SEARCH, data, tables, "python benchmarks/mode_thesis_models.py DATA"
    )
    content = training.build(validated, SEARCH, jobs)
    print(save_model(share_directory() / "models", layout.model, content, card), tables, sep="\n")


def main() -> None:
    """Train as `train mode --method thesis` does, on the public data and on simulated walks."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA", help="holds stairs_imu and turns_imu")
    parser.add_argument("--jobs", type=int, default=-1, metavar="N", help="processes")
    args = parser.parse_args()
    heights = defaultdict(lambda: ThesisParameters().height_m)
    simulated: list[Recording] = []
    for seed in range(WALKS):
        rng = np.random.default_rng(seed)
        person = Person.random(rng, rng.uniform(1.6, 3.0) if seed % 5 == 4 else None)
        walk = Walk(person, course_named("all", rng), seed)
        rigs = ImuRig(walk, rate_hz=50, seed=seed), EncoderRig(walk, seed=seed)
        simulated.append(SimulatedRecording(walk, rigs, f"sim{seed}_walk"))
        heights[f"sim{seed}"] = person.height_m
    paths = find_recordings([args.data / "stairs_imu", args.data / "turns_imu"])
    real = [open_recording(path) for path in paths]
    windows = tuple(TASKS.values())
    for signals, recordings in ((IMU, [*real, *simulated]), (JOINTS, simulated)):
        found = training.gather(recordings, signals, windows, heights, Config(), args.jobs, LAYOUTS)
        for layout, databases in found.items():
            if layout.name in DATA:
                save(layout, databases, args.jobs)


if __name__ == "__main__":
    main()
