"""Score MLP and NARX on held-out subjects, as recorded and under harder conditions.

    python -m benchmarks exo DATA DIR

DIR holds the folds that the commands on the model cards write.

Each recording is replayed through the whole pipeline, with the fold's model that never saw its
subject. The result is printed as Markdown.
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.common import Stopwatch, print_table
from benchmarks.trials import Trial, score, trials_in, unseen_by
from gait_perception.core.samples import GRAVITY, Array
from gait_perception.core.topics import LEG_JOINTS
from gait_perception.methods.body.declaration import PHASE_METHODS, ExoParameters
from gait_perception.methods.body.paper.networks import SENSOR_SETS
from gait_perception.methods.body.phase_estimator import ExoEstimator
from gait_perception.recordings.replay import frames_of
from gait_perception.runtime.models import Models
from gait_perception.scoring.phase_metrics import pool
from gait_perception.scoring.phase_tables import CRITERIA, cells
from gait_perception.signals.orientation import Tilt

SETS = {"exo_joints": "joints", "leg_imu": "imus"}
SHOWN = (
    "success_rate",
    "coverage",
    "max_error_width_s",
    "mean_error_width_s",
    "unstable_per_100_strides",
    "median_event_error_s",
    "cycle_rmse",
    "calibration_error",
    "standing_success_rate",
)
WARM_UP_S = 0.3


def interpolated(times: Array, rows: Array, at: Array) -> Array:
    """The rows at other times."""
    return np.column_stack([np.interp(at, times, column) for column in rows.T])


def slower(trial: Trial, rng: np.random.Generator) -> list[Trial]:
    """Three times slower, still at 100 Hz: a third of the rates, a ninth of the accelerations."""
    signals = {}
    for topic, (times, rows) in trial.signals.items():
        if topic != "joint_states":
            tilt, rows = Tilt(), rows.copy()
            gravity = GRAVITY * np.array([tilt.update(r.sample) for r in trial.samples(topic)])
            rows[:, :3] /= 3
            rows[:, 3:6] = gravity + (rows[:, 3:6] - gravity) / 9
        at = np.arange(3 * times[0], 3 * times[-1], 0.01)
        signals[topic] = at, interpolated(3 * times, rows, at)
    truth = replace(trial.phases, time=3 * trial.phases.time - 0.015).held_at(at)
    return [replace(trial, signals=signals, phases=truth)]


def out_of_step(trial: Trial, rng: np.random.Generator) -> list[Trial]:
    """Each topic at its own rate from 50 to 250 Hz, with no orientation."""
    signals = {}
    for topic, (times, rows) in trial.signals.items():
        period = 1 / rng.choice([50, 66.7, 125, 250])
        at = np.arange(times[0] + rng.uniform(0, period), times[-1], period)
        signals[topic] = at, interpolated(times, rows[:, :6], at)
    return [replace(trial, signals=signals)]


def remounted(trial: Trial, rng: np.random.Generator) -> list[Trial]:
    """Each IMU turned a further 20° about a random axis, and each encoder up to 5° off."""
    signals = {}
    for topic, (times, rows) in trial.signals.items():
        if topic == "joint_states":
            signals[topic] = times, rows + np.radians(rng.uniform(-5, 5, len(LEG_JOINTS)))
        else:
            axis = rng.normal(size=3)
            turn = Rotation.from_rotvec(np.radians(20) * axis / np.linalg.norm(axis))
            signals[topic] = times, np.hstack([turn.apply(rows[:, :3]), turn.apply(rows[:, 3:6])])
    return [replace(trial, signals=signals)]


def started_in_mid_walk(trial: Trial, rng: np.random.Generator) -> list[Trial]:
    """Cuts of 1.3 s, scored from 0.3 s on, with no orientation."""
    bare = replace(trial, signals={k: (t, rows[:, :6]) for k, (t, rows) in trial.signals.items()})
    walking = trial.walking()
    starts = rng.choice(walking[:-60], 1 + len(walking) // 300)
    return [
        replace(
            bare.between(start, start + 1.3), phases=trial.phases, scored_from=start + WARM_UP_S
        )
        for start in starts
    ]


Change = Callable[[Trial, np.random.Generator], list[Trial]]
CHANGES: dict[str, Change] = {
    "three times slower": slower,
    "50 to 250 Hz, out of step": out_of_step,
    "IMUs 20° and encoders 5° further off": remounted,
    "0.3 to 1.3 s after a start in mid-walk": started_in_mid_walk,
}


def cost_ms(trial: Trial, method: str, models: Models) -> float:
    """The estimator's processor time for one frame of all its sensors."""
    estimator = ExoEstimator(ExoParameters(method=method), models)
    frames = frames_of(trial)
    with Stopwatch() as watch:
        estimator.process(frames, frames.steady[-1])
    return 1000 * watch.seconds / len(frames.time)


def column(trials: list[Trial], method: str, unseen: dict[str, Models]) -> list[str]:
    """One method's figures on one data set."""
    tallies = [score(trial, method, unseen[trial.subject]) for trial in trials]
    by_subject = [
        pool(tally for tally, trial in zip(tallies, trials, strict=True) if trial.subject == name)
        for name in {trial.subject for trial in trials}
    ]
    rates = [tally.figures()["success_rate"] for tally in by_subject]
    figures = [*cells(pool(tallies).figures(), SHOWN), f"{np.mean(rates):.2%}", f"{min(rates):.2%}"]
    trimmed = [trial.trimmed() for trial in trials]
    for change in CHANGES.values():
        rng = np.random.default_rng(0)
        changed = (part for trial in trimmed for part in change(trial, rng))
        tally = pool(score(part, method, unseen[part.subject]) for part in changed)
        figures += cells(tally.figures(), ["success_rate"])
    longest = max(trials, key=lambda trial: len(trial.phases))
    return [*figures, f"{cost_ms(longest, method, unseen[longest.subject]):.3f} ms"]


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder that holds exo_joints and leg_imu")
    parser.add_argument("models", type=Path, help="the output of `train phase --keep-folds`")
    parser.add_argument("--methods", nargs="+", choices=PHASE_METHODS, default=["mlp", "narx"])
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS))
    args = parser.parse_args()
    labels = [CRITERIA[name].label for name in SHOWN]
    labels += ["Mean subject's success rate", "Worst subject's success rate"]
    labels += [*(f"Success, {change}" for change in CHANGES), "Processor time a frame"]
    columns = {"": labels}
    for name in args.sets:
        sensors = SETS[name]
        worn = [trial.wearing(SENSOR_SETS[sensors]) for trial in trials_in(args.data / name)]
        for method in args.methods:
            model = "body" if method == "default" else f"phase_{sensors}_{method}"
            unseen = unseen_by(args.models, model)
            trials = [trial for trial in worn if trial.subject in unseen]
            columns[f"{name}: {method}"] = column(trials, method, unseen)
    print_table(list(columns), zip(*columns.values(), strict=True))


if __name__ == "__main__":
    main()
