"""The skeleton method's accuracy: every figure in docs/skeleton.md.

    python benchmarks/skeleton.py {walks,people,personal,variants,simulated} [DATA]

DATA holds skeleton_walks and skeleton_pairs. Every figure comes from a replay, causally.
"""

import argparse
import dataclasses
import tempfile
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gait_perception.core.body import ANKLES, HIPS, KNEES
from gait_perception.core.body_descriptors import DESCRIPTORS, KINEMATIC
from gait_perception.core.config import Config
from gait_perception.core.models import Models
from gait_perception.core.recording import Recording
from gait_perception.core.samples import Array, Received, Skeleton
from gait_perception.core.series import Series
from gait_perception.core.topics import ANGLE_FIELDS, SIDES
from gait_perception.evaluation import angles_metrics, phase_metrics
from gait_perception.evaluation.angles_metrics import Comparison, agreement, joint_rmse, pool
from gait_perception.evaluation.angles_reference import readable
from gait_perception.evaluation.assessment import Run
from gait_perception.recordings import find_recordings, open_recording
from gait_perception.recordings.replay import collect
from gait_perception.simulation.course import Course, Level, Stand
from gait_perception.simulation.person import Person
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.tracker import SkeletonRig
from gait_perception.simulation.walk import Walk
from gait_perception.skeleton.correction import ANGLE_MODEL, DESCRIPTOR_MODEL
from gait_perception.skeleton.declaration import SKELETON
from gait_perception.skeleton.estimator import SkeletonEstimator
from gait_perception.skeleton.smoothing import WINDOW_FEATURES
from gait_perception.skeleton.training.examples import Examples, angle_examples, stride_examples
from gait_perception.skeleton.training.graph import Learner
from gait_perception.skeleton.training.kernels import Kernels
from gait_perception.skeleton.training.networks import Networks
from gait_perception.skeleton.training.saving import model_content
from gait_perception.skeleton.training.selection import select, select_for_angles

JOINTS = ("knee_flexion", "hip_flexion")
PLAUSIBLE = {
    "stride_time": (0.8, 2.2),
    "stride_length": (0.3, 1.7),
    "step_width": (0.0, 0.35),
    "stance_fraction": (0.45, 0.85),
}


def replayed(
    recording: Recording, folder: Path | None = None, baselines: Sequence[str] = (), **settings: Any
) -> Run:
    """One recording through the skeleton node."""

    def outputs(extra: Mapping[str, Any]) -> dict[str, Any]:
        return collect(recording, [SKELETON], {"skeleton": {**settings, **extra}}, Models(folder))

    others = {name: outputs(SKELETON.baselines[name]) for name in baselines}
    return Run(recording.name, recording.subject, outputs({}), recording.truth(), others)


def opened(*paths: Path) -> list[Recording]:
    """The recordings at these paths."""
    return [open_recording(path) for path in find_recordings(list(paths))]


def walks(data: Path) -> None:
    """The marker walk against Plug-in-Gait, and the Kinect's walks."""
    folder = data / "skeleton_walks"
    marker_walk = open_recording(folder / "pig1_original.c3d")
    for settings in ({}, {"method": "paper"}, {"zero_phase": True}):
        run = replayed(marker_walk, **settings)
        comparison = angles_metrics.compare(run)
        angles = agreement(comparison.live, ANGLE_FIELDS)
        print(f"marker walk, {settings or 'default'}: RMSE left, right")
        for joint, key in (("knee", "rmse"), ("elbow", "rmse"), ("hip", "rmse_without_bias")):
            errors = (angles[f"{side}_{joint}_flexion"]["corrected"][key] for side in SIDES)
            print(f"  {joint} ({key}):", *(readable(joint, error) for error in errors))
        errors = np.abs(comparison.descriptors["corrected"] - comparison.descriptors["truth"])
        for name in ("stride_time", "stride_length", "stance_fraction"):
            worst = np.nanmax(errors[:, DESCRIPTORS.index(name)])
            print(f"  {name}, worst of {len(errors)} strides:", readable(name, worst))
        print("  phase:", phase_figures([run]))

    kinect = opened(*sorted(folder.glob("gist*")))
    runs = [replayed(recording) for recording in kinect]
    strides = [run.outputs["gait_descriptors"] for run in runs]
    print(f"Kinect walks with a stride: {sum(map(bool, strides))} of {len(runs)}")
    for name, (low, high) in PLAUSIBLE.items():
        values = np.concatenate([each[name] for each in strides])
        outside = np.count_nonzero(~((values >= low) & (values <= high)))
        extremes = f"{values.min():.2f} to {values.max():.2f}"
        print(f"  {name}: {extremes}; {outside} of {len(values)} outside {low} to {high}")
    along = [replayed(Edited(each, pelvis_fixed)).outputs["gait_descriptors"] for each in kinect]
    lengths = [np.concatenate([s["stride_length"] for s in each]) for each in (along, strides)]
    share = np.median(lengths[0]) / np.median(lengths[1])
    print(f"  stride length before a camera that keeps pace, without odometry: {share:.0%}")
    print("peak flexion in swing, raw -> corrected by the bundled model: left, right")
    for gait in ("normal", "stifflegged", "steppage"):
        found = pool([angles_metrics.compare(run) for run in runs if gait in run.name])
        for name in ("knee_max_flexion_swing", "hip_max_flexion_swing"):
            column = DESCRIPTORS.index(name)
            means = [
                [
                    np.nanmean(found.descriptors[v][found.sides == side, column])
                    for v in ("raw", "corrected")
                ]
                for side in (0, 1)
            ]
            print(f"  {gait} {name}:", *(f"{a:.1f} -> {b:.1f}," for a, b in np.degrees(means)))
    estimator = SkeletonEstimator(SKELETON.parameters(), Models())
    frames = [[sample for _, sample, _ in recording.stream()] for recording in kinect]
    start = time.process_time()
    for samples in frames:
        estimator.reset()
        for sample in samples:
            estimator.update("skeleton", sample)
    print(f"CPU a frame: {1e3 * (time.process_time() - start) / sum(map(len, frames)):.2f} ms")


def phase_figures(runs: Sequence[Run]) -> dict[str, Any]:
    """How often skeleton/gait_phase is right."""
    tallies = [
        phase_metrics.compare(run.truth["gait_phase"], run.outputs["skeleton/gait_phase"])
        for run in runs
    ]
    figures = phase_metrics.pool(tallies).figures()
    shown = ("success_rate", "coverage", "median_event_error_s", "unstable_per_100_strides")
    return {key: round(figures[key], 3) for key in shown}


def write_model(folder: Path, name: str, examples: Sequence[Examples], learn: Learner) -> None:
    """What `train` does, on examples that were read once."""
    choose, features = (
        (select_for_angles, WINDOW_FEATURES) if name == ANGLE_MODEL else (select, DESCRIPTORS)
    )
    content = model_content(choose(examples, learn), examples, features, "auto")
    (folder / f"{name}.onnx").write_bytes(content)


def print_joints(by_subject: Mapping[str, Sequence[Run]]) -> None:
    """Raw and corrected errors, as published live and filtered without delay."""
    each = {
        s: pool([angles_metrics.compare(run) for run in runs]) for s, runs in by_subject.items()
    }
    for subject, comparison in (each | {"all": pool(list(each.values()))}).items():
        cells = []
        for label, frames in (("live", comparison.live), ("zero-phase", comparison.smooth)):
            for joint in JOINTS:
                raw, corrected = (
                    np.degrees(joint_rmse(frames, v, joint)) for v in ("raw", "corrected")
                )
                change = corrected / raw - 1
                cells.append(
                    f"{label} {joint[:-8]} {raw:4.1f} -> {corrected:4.1f} ({change:+4.0%})"
                )
        print(subject, *cells, sep="  ")


def cross_validate(data: Path, learn: Learner, personal: bool) -> None:
    """Train without each person, or on their repetitions 1 to 5, and replay what was left out."""
    recordings = opened(data / "skeleton_pairs")
    pairs = list(zip(recordings, angle_examples(recordings, Config()), strict=True))
    runs = {}
    for subject in sorted({recording.subject for recording in recordings}):
        own = [recording for recording in recordings if recording.subject == subject]
        test = [r for r in own if int(r.name[-2:]) > 5] if personal else own
        train = [e for r, e in pairs if r not in test and (r.subject == subject) == personal]
        with tempfile.TemporaryDirectory() as folder:
            write_model(Path(folder), ANGLE_MODEL, train, learn)
            runs[subject] = [replayed(r, Path(folder), ["zero_phase"]) for r in test]
    print_joints(runs)


class Edited:
    """A recording whose (frames, 15, 3) joints have gone through a function."""

    def __init__(self, recording: Recording, edit: Callable[[Array], Array]) -> None:
        self.name, self.subject, self.topics = recording.name, recording.subject, recording.topics
        self._recording, self._edit = recording, edit

    def stream(self, topics: Collection[str] | None = None) -> Iterator[Received]:
        received = list(self._recording.stream(topics))
        edited = self._edit(np.array([each.sample.joints for each in received]))
        for each, joints in zip(received, edited, strict=True):
            yield each._replace(sample=Skeleton(each.sample.time, joints))

    def truth(self) -> dict[str, Series]:
        return self._recording.truth()


def pelvis_fixed(joints: Array) -> Array:
    """As a camera that travels with the person sees them."""
    return joints - joints[:, :1] * (1, 1, 0)


def rigid_legs(joints: Array) -> Array:
    """With the knees moved so that thigh and shank keep their median lengths."""
    for rows in zip(HIPS, KNEES, ANKLES, strict=True):
        hip, knee, ankle = (joints[:, row] for row in rows)
        thigh, shank = (np.median(np.linalg.norm(knee - end, axis=1)) for end in (hip, ankle))
        span = np.linalg.norm(ankle - hip, axis=1, keepdims=True)
        axis = (ankle - hip) / span
        out = knee - hip - axis * np.sum((knee - hip) * axis, axis=1, keepdims=True)
        along = np.clip((thigh**2 - shank**2 + span**2) / (2 * span), -thigh, thigh)
        out *= np.sqrt(np.maximum(thigh**2 - along**2, 0)) / np.linalg.norm(
            out, axis=1, keepdims=True
        )
        joints[:, rows[1]] = hip + along * axis + out
    return joints


def variants(data: Path) -> None:
    """What the default was chosen over."""
    rigid = [Edited(each, rigid_legs) for each in opened(data / "skeleton_pairs")]
    frames = pool([angles_metrics.compare(replayed(r, correct_angles=False)) for r in rigid]).live
    print(
        "rigid bones, live:", *(f"{j} {readable(j, joint_rmse(frames, 'raw', j))}" for j in JOINTS)
    )
    for personal in (False, True):
        print("the paper's networks,", "personal" if personal else "new people")
        cross_validate(data, Networks.learn, personal)


def simulated_walk(seed: int, **changes: float) -> Recording:
    """A simulated person before a robot's tracker."""
    person = dataclasses.replace(Person.random(np.random.default_rng(seed)), **changes)
    walk = Walk(person, Course([Stand(1.0), Level(10.0), Stand(1.0)]), seed)
    return SimulatedRecording(
        walk, [SkeletonRig(walk, seed=seed, odometry=True)], f"sim{seed}_walk"
    )


def simulated() -> None:
    """The paper's comparison of the two ways to train, on 8 new simulated people."""
    train = [simulated_walk(seed) for seed in range(24)]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_model(folder, ANGLE_MODEL, angle_examples(train, Config()), Kernels.learn)
        write_model(folder, DESCRIPTOR_MODEL, stride_examples(train, Config()), Networks.learn)
        runs = [
            replayed(simulated_walk(s), folder, list(SKELETON.baselines)) for s in range(100, 108)
        ]
    pooled: Comparison = pool([angles_metrics.compare(run) for run in runs])
    figures = agreement(pooled.descriptors, DESCRIPTORS)
    versions = ("raw", "signal_trained", "corrected")
    print(f"simulated, {len(pooled.sides)} strides; RMSE raw, signal-trained, descriptor-trained")
    for name in DESCRIPTORS:
        print(f"  {name}:", *(readable(name, figures[name][v]["rmse"]) for v in versions))
    means = (np.mean([figures[name][v]["rmse"] for name in KINEMATIC]) for v in versions)
    print("  mean of the kinematic ones:", *(readable("angle", mean) for mean in means))
    print_joints({"simulated": runs})
    print("phase:", phase_figures(runs))


def main() -> None:
    """Run one part."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("walks", "people", "personal", "variants", "simulated"))
    parser.add_argument("data", type=Path, nargs="?", metavar="DATA")
    args = parser.parse_args()
    if args.part == "simulated":
        simulated()
    elif args.data is None:
        parser.error(f"{args.part} needs DATA")
    elif args.part in ("people", "personal"):
        cross_validate(args.data, Kernels.learn, args.part == "personal")
    else:
        {"walks": walks, "variants": variants}[args.part](args.data)


if __name__ == "__main__":
    main()
