"""The default locomotion mode's speed, and its fusion with the waist camera.

    python -m benchmarks mode fusion [--seed N] [--count N]
    python -m benchmarks mode speed

`fusion`    simulated courses: the fused mode beside each source
`speed`     `gait-perception replay` on seven IMUs at 200 Hz: time and peak memory
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from benchmarks.common import Stopwatch, print_table
from gait_perception.core.codes import Mode
from gait_perception.methods import registry
from gait_perception.methods.body.mode_scoring import side_by_side
from gait_perception.recordings import open_recording, write_bag, write_table
from gait_perception.recordings.replay import collect
from gait_perception.runtime.progress import track
from gait_perception.scoring import markdown
from gait_perception.scoring.mode_metrics import Tally, compare, pool
from gait_perception.simulation.course import Course, Level, Stand
from gait_perception.simulation.person import Person
from gait_perception.simulation.presets import course_named
from gait_perception.simulation.recording import SimulatedRecording
from gait_perception.simulation.sensors import ImuRig
from gait_perception.simulation.waist_rig import Mount, WaistRig
from gait_perception.simulation.walk import Walk

SOURCES = {
    "fused": "locomotion_mode",
    "IMUs": "mode/locomotion_mode",
    "camera": "waist/locomotion_mode",
}


def show(title: str, tallies: Mapping[str, list[Tally]]) -> None:
    """Print pooled figures side by side."""
    figures = {label: pool(found).figures() for label, found in tallies.items()}
    table = side_by_side(title, figures)
    minutes = next(iter(figures.values()))["minutes"]
    print(f"\n{title}, {minutes:.1f} minutes\n\n{markdown.table(table.header, table.rows)}")


def walked(course: str, seed: int) -> SimulatedRecording:
    """A random person with seven IMUs and the simulator's usual waist camera."""
    rng = np.random.default_rng(seed)
    walk = Walk(Person.random(rng), course_named(course, rng), seed)
    rigs = [ImuRig(walk, seed=seed), WaistRig(walk, seed, Mount())]
    return SimulatedRecording(walk, rigs, f"sim{seed}_{course}")


def fusion(args: argparse.Namespace) -> None:
    """Courses with all modes, then stairs that are seen and not taken."""
    nodes = registry.declarations(["mode", "terrain"])
    nodes = [node for node in nodes if node.name in ("mode", "terrain", "mode_fusion")]
    seeds = range(args.seed, args.seed + args.count)
    tallies = defaultdict(list)
    for seed in track(seeds, "Courses"):
        recording = walked("all", seed)
        outputs, truth = collect(recording, nodes), recording.truth()
        for label, topic in SOURCES.items():
            tally = compare(truth["locomotion_mode"], outputs[topic], truth["gait_phase"])
            tallies[label].append(tally)
    show("Simulated courses", tallies)
    taken = dict.fromkeys(SOURCES, 0)
    for seed in track(seeds, "Stairs not taken"):
        outputs = collect(walked(("stop-before-stairs", "turn-from-stairs")[seed % 2], seed), nodes)
        for label, topic in SOURCES.items():
            on_stairs = np.isin(outputs[topic]["mode"], (Mode.STAIRS_UP, Mode.STAIRS_DOWN))
            taken[label] += int(on_stairs.any())
    print(f"\nOf {len(seeds)} flights not taken, those that became the mode: {taken}")


def speed(_: argparse.Namespace) -> None:
    """The best of three. The command is timed from start to exit, with every node that can run."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for suffix, write in ((".mcap", write_bag), (".csv", write_table)):
            for metres in (25, 250):
                walk = Walk(Person(), Course([Stand(2), Level(metres), Stand(2)]))
                path = Path(folder) / f"sim0_{metres}{suffix}"
                write(path, SimulatedRecording(walk, [ImuRig(walk, rate_hz=200)]))
                seconds, megabytes = min(_replay(path, Path(folder) / "out") for _ in range(3))
                alone = min(_mode_alone(path) for _ in range(3))
                ratios = (f"{walk.duration_s / spent:.0f} times" for spent in (alone, seconds))
                rows.append([suffix, f"{walk.duration_s:.0f} s", *ratios, f"{megabytes:.0f} MB"])
    header = ["Format", "Length", "Reading and the mode's nodes", "The command", "Peak memory"]
    print_table(header, rows)


def _mode_alone(path: Path) -> float:
    """CPU seconds without the exo node, which these IMUs also feed."""
    with Stopwatch() as watch:
        collect(open_recording(path), registry.declarations(["mode"]))
    return watch.seconds


def _replay(path: Path, out: Path) -> tuple[float, float]:
    """CPU seconds and peak megabytes."""
    script = (
        "import sys; from gait_perception.cli import main; main(sys.argv[1:]);"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    before = os.times()
    command = [sys.executable, "-c", script, "replay", str(path), "--out", str(out)]
    peak = subprocess.run(command, check=True, capture_output=True, text=True).stdout.split()[-1]
    return sum(os.times()[2:4]) - sum(before[2:4]), int(peak) / 1024


def main() -> None:
    """Run the benchmark named on the command line."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    commands = parser.add_subparsers(required=True)
    parsers = {run: commands.add_parser(run.__name__) for run in (fusion, speed)}
    for run, command in parsers.items():
        command.set_defaults(run=run)
    parsers[fusion].add_argument("--seed", type=int, default=2000, help="of the first course")
    parsers[fusion].add_argument("--count", type=int, default=12, help="of courses")
    args = parser.parse_args()
    args.run(args)


if __name__ == "__main__":
    main()
