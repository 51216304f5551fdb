"""Rebuilds the bundled mode model, and the models that its held-out figures come from.

    python -m benchmarks mode_model DATA OUT [RUN...]

Each run writes OUT/RUN/mode.onnx; without names, all are made. Some go on from an earlier run,
which never saw what they leave out.
"""

import argparse
from collections.abc import Mapping
from fnmatch import fnmatch
from pathlib import Path
from typing import NamedTuple

import onnx

from gait_perception.learning.cards import Card
from gait_perception.learning.export import save_model
from gait_perception.learning.folds import held_out_subjects
from gait_perception.learning.recurrent import Network
from gait_perception.methods.body.mode.features import MODEL
from gait_perception.methods.body.training.mode import workflow
from gait_perception.methods.body.training.mode.examples import Example, simulated
from gait_perception.methods.body.training.mode.fitting import FIRST_RATE, learn, untrained
from gait_perception.recordings import find_recordings, open_recording
from gait_perception.runtime.progress import track

_HUGADB = "HuGaDB v2, Chereshnev and Kertesz-Farkas 2017 (no licence stated)"
CREDITS = {
    "stairs_imu": _HUGADB,
    "grounds_sitting": _HUGADB,
    "grounds_exo": "Kang and colleagues, EPIC lab, Georgia Tech (no licence stated)",
    "grounds_daily": "Daily and Sports Activities, Altun, Barshan and Tunçel 2010 (the copy states "
    "no licence; the original is in the UCI repository)",
    "turns_imu": '"A Reference Data Set for the Study of Healthy Subject Gait with Inertial '
    'Measurements Units", IPOL 2023 (its repository is AGPL-3.0)',
    "leg_imu": "Marzia Pipino (no licence stated)",
    "exo_joints": "Fukuchi, Fukuchi and Duarte 2018, and Schreiber and Moissenet 2019 (CC BY 4.0); "
    "van der Zee, Mundinger and Kuo 2022 (no licence stated)",
    "wearers_shanks": "Ensink, Hofstad, Theunissen and Keijsers 2024 (MIT, © 2023 Sint "
    "Maartenskliniek)",
    "wearers_foot": "the AGoRA project's hmm_gait_phase_classifier (no licence for the data)",
    "wearers_thigh": "hyungseok-ryu/raw-imu-fsr-stroke-walking-dataset (no licence stated)",
}
COURSES, FOLDS = 48, 3
SCORES = (
    "See [the manual](../docs/mode.md#results), which scores people and data that it never saw."
)


class Run(NamedTuple):
    """One training."""

    steps: int
    fold: int | None = None
    without: tuple[str, ...] = ()
    """Patterns of SET/RECORDING that it never sees."""
    after: str = ""

    def omits(self, name: str, example: Example) -> bool:
        """Whether a recording of the set `name` is left out, whoever's it is."""
        return any(fnmatch(f"{name}/{example.name}", pattern) for pattern in self.without)


_ACTIVITIES = (
    ("*_cycling", "*_jumping", "*_onside"),
    ("*_running", "*_run??", "*_rowing", "*_stepper"),
    ("*_recumbent", "*_crosstrainer", "*_supine"),
)
"""Those that each fold leaves out, beside its subjects."""
RUNS = {
    "fold1": Run(8000, 0, _ACTIVITIES[0]),
    "no_exo": Run(3000, 1, ("grounds_exo/*", "wearers_*", *_ACTIVITIES[1])),
    "fold2": Run(6500, 1, _ACTIVITIES[1], after="no_exo"),
    "no_daily": Run(3000, 2, ("grounds_daily/*",)),
    "fold3": Run(6500, 2, _ACTIVITIES[2], after="no_daily"),
    "bundled": Run(7000, after="fold1"),
}


def read(folder: Path) -> list[Example]:
    """A data set's examples. Those without labels are of level ground."""
    paths = track(find_recordings([folder]), folder.name)
    examples = (Example.of(open_recording(path)) for path in paths)
    return [each if each.modes.any() else each.on_level_ground() for each in examples]


def make(name: str, sets: Mapping[str, list[Example]], courses: list[Example], out: Path) -> None:
    """Train one run, and write its model and card."""
    run = RUNS[name]
    labelled = [(key, e) for key, examples in sets.items() for e in examples if e.modes.any()]
    folds = held_out_subjects([example.subject for _, example in labelled], FOLDS)
    held_out = [] if run.fold is None else folds[run.fold]
    used = [e for key, e in labelled if not run.omits(key, e) and e.subject not in held_out]
    network, rate, seed = untrained(0), FIRST_RATE, 0
    if run.after:
        network = Network.of_graph(onnx.load(out / run.after / f"{MODEL}.onnx"))
        rate, seed = 5e-3, 1
    content = learn(network, used, courses, run.steps, rate, seed=seed, held_out=held_out)
    credits = "\n".join(f"- {key}: {credit}." for key, credit in CREDITS.items())
    data = f"{workflow.summary(used, len(courses))}\n\n{credits}"
    command = f"python -m benchmarks mode_model DATA OUT {run.after} {name}".replace("  ", " ")
    card = Card(workflow.PURPOSE, data, SCORES, workflow.LIMITS, command)
    print(save_model(out / name, MODEL, content, card))


def main() -> None:
    """Read the data once, and make each run."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("out", type=Path, metavar="OUT")
    parser.add_argument("runs", nargs="*", metavar="RUN")
    args = parser.parse_args()
    if unknown := set(args.runs) - RUNS.keys():
        parser.error(f"no run {', '.join(sorted(unknown))}; choose from {', '.join(RUNS)}")
    sets = {name: read(args.data / name) for name in CREDITS}
    courses = [simulated(seed) for seed in track(range(COURSES), "Simulating")]
    for name in args.runs or RUNS:
        make(name, sets, courses, args.out)


if __name__ == "__main__":
    main()
