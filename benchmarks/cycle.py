"""How even and how smooth the cycle on /gait_phase is, from each source.

    python -m benchmarks cycle DATA [--models DIR] [--subjects FILE] [--simulated N]

`--subjects` names a file with one subject a line, such as those that DIR's model never saw.
The RMSE is against even time between true heel strikes. A step of 20 ms is uneven if it is under
0.3 or over 2.5 of the usual one. A cut-out is a cycle that ends over 1.5 s inside a walk.
"""

import argparse
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from benchmarks.common import print_table, recordings_in
from gait_perception.core.topics import SIDES
from gait_perception.methods import registry
from gait_perception.recordings.recording import Recording
from gait_perception.recordings.replay import collect
from gait_perception.runtime.models import Models
from gait_perception.scoring.phase_metrics import compare, pool, runs_of
from gait_perception.scoring.phase_tables import CRITERIA, cells
from gait_perception.signals.cycle import wrapped
from gait_perception.signals.series import Series
from gait_perception.simulation.course import Course, Level, Stand
from gait_perception.simulation.crutch_rig import CrutchRig
from gait_perception.simulation.person import Person
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.tracker import SkeletonRig
from gait_perception.simulation.walk import Walk

SHOWN = ("strides", "cycle_rmse", "cycle_coverage", "cycle_uneven_steps", "wrong_share")
SHOWN += ("unknown_share", "false_events_per_event")
REAL = {
    "exo_joints/*treadmill": ("exo", "foot_force"),
    "turns_imu/*": ("exo",),
    "leg_imu/*": ("exo",),
    "wearers_foot/*": ("exo",),
}
STEADY_S = 1.5


def fused(recording: Recording, node: str, models: Models) -> dict[str, Series]:
    """What the fusion makes of the nodes whose names begin so."""
    nodes = [n for n in registry.declarations() if n.name.startswith((node, "phase_fusion"))]
    return collect(recording, nodes, models=models)


def scores(recordings: Iterable[Recording], node: str, models: Models) -> list[str]:
    """The cells of one row."""
    tallies = []
    for recording in recordings:
        outputs = fused(recording, node, models)
        phases = outputs["gait_phase"]
        sides = [side for side in SIDES if phases[f"{side}/phase"].any()] or SIDES
        truth = recording.truth()["gait_phase"]
        tallies.append(compare(truth, phases, outputs["gait_events"], sides))
    return cells(pool(tallies).figures(), SHOWN)


def simulated(node: str, count: int) -> Iterator[Recording]:
    """Level walks of about twelve strides; with crutches, slow ones."""
    for seed in range(count):
        person = Person.random(np.random.default_rng(seed), 2.0 if node == "crutch" else None)
        walk = Walk(person, Course([Stand(1), Level(24 * person.step_length_m), Stand(1)]), seed)
        crutches = (CrutchRig(walk, side) for side in SIDES)
        yield SimulatedRecording(walk, [*crutches] if node == "crutch" else [SkeletonRig(walk)])


def smoothness(recordings: Iterable[Recording], models: Models) -> list[str]:
    """In steady walking by the true mode, where no heel strike is labelled."""
    steps, cut_outs, strides = [], 0, 0
    for recording in recordings:
        phases = fused(recording, "exo", models)["gait_phase"]
        walking = recording.truth()["locomotion_mode"].held_at(phases.time)["mode"] > 1
        for start, end in runs_of(walking):
            first, last = phases.time[start] + STEADY_S, phases.time[end - 1] - STEADY_S
            steady = np.flatnonzero((phases.time > first) & (phases.time < last))[::2]
            for cycle in (phases[f"{side}/cycle"][steady] for side in SIDES):
                steps.append(wrapped(np.diff(cycle)) / np.diff(phases.time[steady]))
                cut_outs += int((np.isfinite(cycle[:-1]) & np.isnan(cycle[1:])).sum())
                strides += int((np.diff(cycle) < -0.5).sum())
    pace = np.concatenate(steps)
    known = pace[np.isfinite(pace)] / np.nanmedian(pace)
    shares = len(known) / len(pace), np.mean((known < 0.3) | (known > 2.5)), np.mean(known < 0)
    return [str(strides), *(f"{share:.2%}" for share in shares), str(cut_outs)]


def main() -> None:
    """Print both tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--models", type=Path)
    parser.add_argument("--subjects", type=Path)
    parser.add_argument("--simulated", type=int, default=2, help="walks for each camera")
    args = parser.parse_args()
    models = Models(args.models)

    def found(pattern: str) -> list[Recording]:
        return recordings_in(args.data, pattern, args.subjects)

    rows = [[p, n, *scores(found(p), n, models)] for p, nodes in REAL.items() for n in nodes]
    rows += [
        [each.subject, "exo", *scores([each], "exo", models)] for each in found("wearers_shanks/*")
    ]
    for node in ("skeleton", "crutch") if args.simulated else ():
        rows.append(["simulated", node, *scores(simulated(node, args.simulated), node, models)])
    print_table(["Data", "Source", *(CRITERIA[name].label for name in SHOWN)], rows)
    header = ["Data", "Strides", "Cycle coverage", "Uneven steps", "Backward steps", "Cut-outs"]
    print_table(header, [["grounds_exo", *smoothness(found("grounds_exo/*"), models)]])


if __name__ == "__main__":
    main()
