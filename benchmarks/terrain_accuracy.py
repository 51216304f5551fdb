"""The terrain node's accuracy, the paper's method beside the default.

    python -m benchmarks terrain_accuracy real DATA/depth_stairs
    python -m benchmarks terrain_accuracy {tracks,paper-course,askew,clutter} [--seed N] [--count N]

`tracks`        random people, courses, cameras and mounts
`paper-course`  the paper's course, camera and mount
`askew`         that course with random cameras turned 30° from the direction of walking
`clutter`       level walks with turns, close to walls, furniture, low boxes and stepped shelves
"""

import argparse
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from gait_perception.core.samples import Received
from gait_perception.methods.body import mode_scoring as mode
from gait_perception.methods.terrain import scoring as terrain
from gait_perception.methods.terrain.declaration import DECLARATIONS, FEATURES, MODE, TERRAIN
from gait_perception.recordings import find_recordings, open_recording
from gait_perception.recordings.recording import Recording
from gait_perception.recordings.replay import collect
from gait_perception.runtime.progress import track
from gait_perception.scoring import mode_metrics
from gait_perception.scoring.assessment import Table
from gait_perception.signals.series import Series
from gait_perception.simulation.person import Person
from gait_perception.simulation.presets import course_named
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.waist_rig import CAMERAS, Mount, WaistRig
from gait_perception.simulation.walk import Walk

COUNTS = {"tracks": 24, "paper-course": 4, "askew": 4, "clutter": 24}
METHODS = ("default", "paper")


class RenderedOnce(SimulatedRecording):
    """Keeps its frames for the second method."""

    _kept: list[Received] | None = None

    def stream(self, topics: object = None) -> Iterator[Received]:
        self._kept = self._kept or list(super().stream())
        return iter(self._kept)


def simulated(suite: str, seed: int) -> SimulatedRecording:
    """One walk of a suite."""
    rng = np.random.default_rng([seed, list(COUNTS).index(suite)])
    person, mount, course, clutter = Person.random(rng), Mount.random(rng), "stairs", 1.0
    if suite == "tracks":
        course = ("stairs", "random", "random")[seed % 3]
    elif suite == "paper-course":
        mount = Mount(CAMERAS["xtion_half"], 1.06, math.radians(70), rate_hz=30, imu=False)
    elif suite == "askew":
        mount = replace(mount, yaw_rad=math.radians(30) * (-1) ** seed)
        clutter = 0.0
    else:
        course, clutter, mount = "turns", 4.0, replace(mount, rate_hz=15)
    walk = Walk(person, course_named(course, rng), seed)
    return RenderedOnce(walk, [WaistRig(walk, seed, mount, clutter)], f"sim{seed}_{suite}")


def score(recordings: Iterator[Recording]) -> None:
    """Replay each recording with both methods and print the pooled figures."""
    pairs: dict[str, list[terrain.Pair]] = {method: [] for method in METHODS}
    tallies: dict[str, list[mode_metrics.Tally]] = {method: [] for method in METHODS}
    stairs, frequency_errors = dict.fromkeys(METHODS, 0), []
    for recording in recordings:
        truth = recording.truth()
        for method in METHODS:
            outputs = collect(recording, DECLARATIONS, {"terrain": {"method": method}})
            ahead, modes = outputs[TERRAIN.topic], outputs[MODE.topic]
            pairs[method].append(terrain.pair(truth["terrain"], ahead))
            said = np.isin(np.append(ahead["terrain"], modes.values[:, [0, 2]]), (3, 4))
            stairs[method] += int(said.sum())
            if "locomotion_mode" in truth:
                tallies[method].append(mode_metrics.compare(truth["locomotion_mode"], modes))
            if method == "default" and isinstance(recording, SimulatedRecording):
                frequency_errors += frequency_errors_of(recording.walk, outputs[FEATURES.topic])
            elif method == "default" and np.isfinite(heights := ahead["step_height"]).any():
                low, middle, high = np.nanquantile(heights, (0, 0.5, 1))
                print(f"{recording.name}: step height {middle:.3f} m ({low:.3f} to {high:.3f})")
    show(terrain.side_by_side("Terrain", {m: terrain.figures(pairs[m]) for m in METHODS}))
    print("Answers that name stairs, on either topic:", stairs)
    if frequency_errors:
        pooled = {method: mode_metrics.pool(tallies[method]).figures() for method in METHODS}
        show(mode.side_by_side(f"Mode, {pooled['default']['minutes']:.1f} minutes", pooled))
        errors = np.abs(frequency_errors)
        print(
            f"Gait frequency: given at {np.isfinite(errors).mean():.0%} of landings; median error "
            f"{np.nanmedian(errors):.1%}, 95th percentile {np.nanquantile(errors, 0.95):.1%}"
        )


def frequency_errors_of(walk: Walk, features: Series) -> list[float]:
    """At each landing, the gait frequency's relative error against the last two strides."""
    landings = np.array([step.land_s for step in walk.steps])
    given = features.held_at(landings[4:])["gait_frequency"]
    errors = given * (landings[4:] - landings[:-4]) / 2 - 1
    unbroken = [not any(s.stops for s in walk.steps[i : i + 4]) for i in range(len(errors))]
    return list(errors[unbroken])


def show(table: Table) -> None:
    """Print a table."""
    rows: list[Sequence[str]] = [[table.title, *table.header[1:]], *table.rows]
    for label, *cells in rows:
        print(f"{label:48}", *(f"{cell:>10}" for cell in cells))
    print()


def main() -> None:
    """Run the suite named on the command line."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("suite", choices=["real", *COUNTS])
    parser.add_argument("data", nargs="*", type=Path, help="recordings, for `real`")
    parser.add_argument("--seed", type=int, default=5000, help="of the first walk")
    parser.add_argument("--count", type=int, help="of walks")
    args = parser.parse_args()
    if args.suite == "real":
        if not args.data:
            parser.error("`real` needs the folder of the recordings")
        score(map(open_recording, find_recordings(args.data)))
    else:
        seeds = range(args.seed, args.seed + (args.count or COUNTS[args.suite]))
        score(simulated(args.suite, seed) for seed in track(seeds, "walks"))


if __name__ == "__main__":
    main()
