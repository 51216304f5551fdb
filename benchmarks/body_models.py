"""Train the body's models that the held-out figures come from, and the bundled one.

    python -m benchmarks body_models DATA OUT [RUN...] [--tasks phase mode]

Each run is a `gait-perception train` command for each branch, and writes OUT/RUN/body.onnx. Without
names, all are made. `fold1` goes on from `start`, and `bundled` from that, with everyone.
"""

import argparse
import shutil
from fnmatch import fnmatch
from pathlib import Path
from typing import NamedTuple

from gait_perception import cli
from gait_perception.recordings import find_recordings

_HUGADB = "HuGaDB v2, Chereshnev and Kertesz-Farkas 2017 (no licence stated)"
_EPIC = "Kang and colleagues, EPIC lab, Georgia Tech (no licence stated)"
CREDITS = {
    "exo_joints": "Fukuchi, Fukuchi and Duarte 2018, and Schreiber and Moissenet 2019 (CC BY 4.0); "
    "van der Zee, Mundinger and Kuo 2022 (no licence stated)",
    "leg_imu": "Marzia Pipino (no licence stated)",
    "wearers_foot": "the AGoRA project's hmm_gait_phase_classifier (no licence for the data)",
    "wearers_hip_exo": f"{_EPIC}; model-labelled",
    "wearers_shanks": "Ensink, Hofstad, Theunissen and Keijsers 2024 (MIT, © 2023 Sint "
    "Maartenskliniek); model-labelled",
    "wearers_thigh": "hyungseok-ryu/raw-imu-fsr-stroke-walking-dataset (no licence stated); "
    "model-labelled",
    "turns_imu": "A Reference Data Set for the Study of Healthy Subject Gait with Inertial "
    "Measurements Units, IPOL 2023 (its repository is AGPL-3.0)",
    "stairs_imu": _HUGADB,
    "grounds_exo": _EPIC,
    "grounds_daily": "Daily and Sports Activities, Altun, Barshan and Tunçel 2010 (the copy states "
    "no licence; the original is in the UCI repository)",
    "grounds_sitting": _HUGADB,
    "labs_freezing": "O’Day and colleagues 2022 (BSD-3-Clause, © 2021 Stanford Neuromuscular "
    "Biomechanics Laboratory); model-labelled",
    "labs_obstacles": "Ehsan Sharafian (no licence stated); model-labelled",
    "labs_slopes": "Camargo, Ramanathan, Flanagan and Young 2021 (CC BY 4.0), and Roessingh "
    "Research and Development (no licence stated)",
}
FOLDS = 3


class Run(NamedTuple):
    """One model. A branch with no steps is the bundled model's, and must not be scored."""

    phase_steps: int
    mode_steps: int
    fold: int | None = None
    """It holds out every third subject of each data set, from this place on."""
    without: tuple[str, ...] = ("labs_slopes",)
    """Patterns of the data sets that it never sees."""
    after: str = ""

    def sees(self, name: str) -> bool:
        """Whether it learns from this data set."""
        return not any(fnmatch(name, pattern) for pattern in self.without)


RUNS = {
    "start": Run(6000, 6000, 1),
    "fold1": Run(9000, 13000, 1, after="start"),
    "bundled": Run(6000, 8000, without=(), after="fold1"),
    "fold0": Run(7000, 10000, 0),
    "fold2": Run(7000, 10000, 2),
    "no_exo": Run(2500, 3000, without=("grounds_exo", "wearers_*", "labs_*")),
    "no_daily": Run(2500, 3000, without=("grounds_daily", "exo_joints", "leg_imu", "labs_slopes")),
}


def subjects_in(folder: Path) -> list[str]:
    """Of one data set, in order."""
    return sorted({path.name.partition("_")[0] for path in find_recordings([folder])})


def train(name: str, task: str, data: Path, out: Path) -> None:
    """One branch of one run."""
    run = RUNS[name]
    sets = [each for each in CREDITS if run.sees(each)]
    steps = run.phase_steps if task == "phase" else run.mode_steps
    words = ["train", task, *(data / each for each in sets), "--out", out / name]
    words += (
        ["--resume", "--seed", list(RUNS).index(name)]
        if run.after
        else ["--from-scratch", "--folds", 0]
    )
    words += ["--steps", steps, "--simulated", 60, *["--unlabelled-is-level"] * (task == "mode")]
    if run.fold is not None:
        held = {s for each in sets for s in subjects_in(data / each)[run.fold :: FOLDS]}
        words += ["--hold-out", *sorted(held)]
    if run.after and not (out / name).exists():
        shutil.copytree(out / run.after, out / name)
    if name == "bundled":
        words += ["--credit", " ".join(f"{each}: {CREDITS[each]}." for each in sets)]
    if steps and cli.main(list(map(str, words))):
        raise SystemExit(1)


def main() -> None:
    """Make each run."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("out", type=Path, metavar="OUT")
    parser.add_argument("runs", nargs="*", metavar="RUN")
    parser.add_argument("--tasks", nargs="+", choices=("phase", "mode"), default=["phase", "mode"])
    args = parser.parse_args()
    if unknown := set(args.runs) - RUNS.keys():
        parser.error(f"no run {', '.join(sorted(unknown))}; choose from {', '.join(RUNS)}")
    for name in args.runs or RUNS:
        for task in args.tasks:
            train(name, task, args.data, args.out)


if __name__ == "__main__":
    main()
