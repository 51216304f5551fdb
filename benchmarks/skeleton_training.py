"""What `train angles` and `train descriptors` gain, beside a plain ridge regression.

    python -m benchmarks skeleton_training {mono,people,personal,simulated} [DATA] [--paper]

DATA holds tracked_mono and skeleton_pairs. Errors are of the angles as published live, delay
included, in recordings that took no part in training or in the choice of a model.
"""

import argparse
import functools
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from benchmarks.common import print_table
from benchmarks.skeleton import JOINTS, Edited, leg_angles, opened, phase_figures, replayed
from gait_perception.anatomy.descriptors import DESCRIPTORS, KINEMATIC
from gait_perception.core.samples import Array
from gait_perception.core.topics import ANGLE_FIELDS
from gait_perception.methods.skeleton.correction import ANGLE_MODEL, DESCRIPTOR_MODEL, FAR_AWAY
from gait_perception.methods.skeleton.declaration import SKELETON
from gait_perception.methods.skeleton.history import VIEWS
from gait_perception.methods.skeleton.training.cards import model_content
from gait_perception.methods.skeleton.training.examples import (
    LEGS,
    Examples,
    angle_examples,
    stride_examples,
)
from gait_perception.methods.skeleton.training.regression import regress
from gait_perception.methods.skeleton.training.selection import select, select_for_angles
from gait_perception.recordings.recording import Recording
from gait_perception.scoring.angles_metrics import REFERENCE, agreement, compare, pool
from gait_perception.scoring.angles_reference import Reference, bend_backwards, readable, rmse
from gait_perception.settings.config import Config
from gait_perception.simulation.course import Course, Level, Stand
from gait_perception.simulation.person import Person
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.tracker import SkeletonRig, with_left_knee
from gait_perception.simulation.walk import Walk

Split = tuple[Sequence[Recording], Sequence[Recording]]
"""The recordings to learn from, and those to score."""
VERSIONS = ("Raw", "Raw, unfiltered", "Ridge", "Ridge, direct", "`train angles`")
KNEES = {
    "as it is": lambda knee: knee,
    "held at 10°": lambda knee: 0 * knee + np.radians(10),
    "bending half as far": lambda knee: knee / 2,
    "25° more bent": lambda knee: knee + np.radians(25),
}
_RIDGE = 1e-3


def ridge_errors(train: Sequence[Examples], test: Sequence[Examples], direct: bool) -> Array:
    """Each leg angle from all six's frames and running means, less their 1 s means.

    Those means pass through unchanged, or if `direct` are regressed on too.
    """

    def tables(examples: Sequence[Examples]) -> tuple[Array, Array]:
        x = np.concatenate([e.features[:, : len(VIEWS) * len(LEGS)] for e in examples])
        views = np.where(x < FAR_AWAY, x, np.nan).reshape(len(x), len(VIEWS), -1)
        level = views[:, -1]
        motion = (views[:, :-1] - level[:, None])[:, :, LEGS].reshape(len(x), -1)
        truth = views[:, 0] + np.concatenate([e.errors for e in examples])
        terms = np.hstack([np.ones((len(x), 1)), motion, *[level[:, LEGS]] * direct])
        return terms, truth if direct else truth - level

    (x, y), (new_x, new_y) = tables(train), tables(test)
    errors = np.full_like(new_y, np.nan)
    for signal in np.flatnonzero(LEGS):
        known = np.isfinite(x.sum(axis=1) + y[:, signal])
        if known.any():
            a, b = x[known], y[known, signal]
            penalty = _RIDGE * len(a) * np.diag(np.arange(a.shape[1]) > 0)
            weights = np.linalg.solve(a.T @ a + penalty, a.T @ b)
            errors[:, signal] = new_x @ weights - new_y[:, signal]
    return errors


def knee_and_hip(errors: Array) -> str:
    """The RMSE of (frames, angles), over both sides."""
    columns = ([name.endswith(joint) for name in ANGLE_FIELDS] for joint in JOINTS)
    return ", ".join(readable("angle", rmse(errors[:, c].reshape(-1, 1))[0]) for c in columns)


def score(splits: Iterable[Split], paper: bool = False) -> None:
    """Print each split's errors, and what its model makes of a knee that is not like its data's."""

    known: dict[tuple[str, bool], Examples] = {}

    def read(recording: Recording, for_paper: bool) -> Examples:
        key = recording.name, for_paper
        if key not in known:
            known[key] = angle_examples([recording], Config(), for_paper)[0]
        return known[key]

    rows, each, peaks, answered = [], [], [], []
    for train, test in splits:
        examples = [read(recording, paper) for recording in train]
        selection = select_for_angles(examples) if paper else regress(examples, direct=True)
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            (folder / f"{ANGLE_MODEL}.onnx").write_bytes(model_content(selection, examples))
            live = pool([compare(replayed(recording, folder)) for recording in test]).live
            peaks.append(list(knee_peaks(test[0], folder)))
        seen, new = ([read(recording, False) for recording in part] for part in (train, test))
        each.append(
            (
                live["raw"] - live[REFERENCE],
                np.concatenate([e.errors for e in new]),
                *(ridge_errors(seen, new, direct) for direct in (False, True)),
                live["corrected"] - live[REFERENCE],
            )
        )
        answered.append(np.isfinite(live["corrected"][:, LEGS]))
        subjects = dict.fromkeys(recording.subject for recording in test)
        rows.append((" ".join(subjects), *map(knee_and_hip, each[-1])))
    pooled = (knee_and_hip(np.concatenate(version)) for version in zip(*each, strict=True))
    print_table(("Knee, hip", *VERSIONS), [*rows, ("all", *pooled)])
    print(f"Coverage: {np.concatenate(answered).mean():.1%}")
    means, highest = np.mean(peaks, axis=0), np.max(peaks, axis=0)
    print_table(
        ("The left knee's peak", "Raw", "Corrected", "Corrected, highest"),
        [
            (name, *(readable("angle", peak) for peak in (*mean, most[1])))
            for name, mean, most in zip(KNEES, means, highest, strict=True)
        ],
    )


def knee_peaks(recording: Recording, folder: Path) -> Iterator[tuple[float, ...]]:
    """Raw and corrected, for each of `KNEES` put into the tracked skeleton."""
    for change in KNEES.values():
        run = replayed(Edited(recording, functools.partial(with_left_knee, change=change)), folder)
        yield (
            np.nanmax(run.outputs["joint_angles/raw"].values[:, 0]),
            np.nanmax(leg_angles(run)[:, 0]),
        )


def by_person(folder: Path, personal: bool) -> Iterator[Split]:
    """Without each person in turn, or on their repetitions 1 to 5 to score the others."""
    every = opened(folder)
    sound = [r for r in every if not bend_backwards(Reference(r.truth()).track.angles)]
    print(f"{len(every) - len(sound)} of {len(every)} recordings have a reference that is unusable")
    for subject in sorted({recording.subject for recording in sound}):
        own = [recording for recording in sound if recording.subject == subject]
        test = [r for r in own if int(r.name[-2:]) > 5] if personal else own
        yield [r for r in sound if r not in test and (r.subject == subject) == personal], test


def simulated_walk(seed: int, jitter: float = 1.0) -> Recording:
    """A simulated person before a robot's tracker."""
    person = Person.random(np.random.default_rng(seed))
    walk = Walk(person, Course([Stand(1.0), Level(10.0), Stand(1.0)]), seed)
    rig = SkeletonRig(walk, seed=seed, odometry=True, jitter=jitter)
    return SimulatedRecording(walk, [rig], f"sim{seed}_walk")


def simulated(paper: bool) -> None:
    """Angles from 4 people, four times over; then the paper's two ways to train descriptors."""
    for jitter in (1.0, 4.0):
        print(f"Simulated, jitter {jitter:g}")
        groups = [[simulated_walk(4 * g + n, jitter) for n in range(4)] for g in range(4)]
        score(zip(groups, groups[1:] + groups[:1], strict=True), paper)

    train = [simulated_walk(seed) for seed in range(24)]
    angles, strides = angle_examples(train, Config()), stride_examples(train, Config())
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / f"{ANGLE_MODEL}.onnx").write_bytes(model_content(regress(angles), angles))
        content = model_content(select(strides, DESCRIPTORS), strides)
        (folder / f"{DESCRIPTOR_MODEL}.onnx").write_bytes(content)
        baselines = list(SKELETON.baselines)
        runs = [replayed(simulated_walk(seed), folder, baselines) for seed in range(100, 108)]
    figures = agreement(pool([compare(run) for run in runs]).descriptors, DESCRIPTORS)
    versions = ("raw", "signal_trained", "corrected")
    rows = [(n, *(readable(n, figures[n][v]["rmse"]) for v in versions)) for n in DESCRIPTORS]
    means = (np.mean([figures[name][v]["rmse"] for name in KINEMATIC]) for v in versions)
    rows.append(("mean of the kinematic ones", *(readable("angle", mean) for mean in means)))
    print_table(("RMSE", *versions), rows)
    print("phase:", phase_figures(runs))


def main() -> None:
    """Run one part."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("mono", "people", "personal", "simulated"))
    parser.add_argument("data", type=Path, nargs="?", metavar="DATA")
    parser.add_argument("--paper", action="store_true", help="train the paper's networks")
    args = parser.parse_args()
    if args.part == "simulated":
        simulated(args.paper)
    elif args.data is None:
        parser.error(f"{args.part} needs DATA")
    else:
        folder = args.data / ("tracked_mono" if args.part == "mono" else "skeleton_pairs")
        score(by_person(folder, args.part == "personal"), args.paper)


if __name__ == "__main__":
    main()
