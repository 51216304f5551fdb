"""The processor time and memory of `replay`, `evaluate` and `train`, beside a release's.

    python -m benchmarks replay_speed --release CHECKOUT [--gaitmap PYTHON] [--keep DIR]

Each command runs in a process of its own on one core, so start-up, reading and writing count. The
walks are simulated: ten minutes for `replay`, and short ones for the others. `--gaitmap` names
a Python that has gaitmap and gaitmap_mad, whose offline events are timed on the two foot IMUs.
`--keep` stores the walks for the next run. `--only` picks rows by a regular expression.
"""

import argparse
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.common import print_table
from gait_perception import cli
from gait_perception.core.topics import SEGMENTS
from gait_perception.recordings import write_bag, write_table
from gait_perception.simulation.course import Course, Level, Stand
from gait_perception.simulation.person import Person
from gait_perception.simulation.recording import Rig, SimulatedRecording
from gait_perception.simulation.sensors import EncoderRig, ImuRig
from gait_perception.simulation.walk import Walk

IMUS = {"feet": ("left_foot", "right_foot"), "encoders": ("trunk",), "imus": SEGMENTS}
LABELS = {"feet": "two foot IMUs", "encoders": "encoders and a trunk IMU", "imus": "seven IMUs"}
SHORT_WALKS = {20: "evaluate", 4: "train phase"}
"""The command that is timed on so many short walks."""

# A child's own rusage would count the memory of the parent that it was forked from.
_COMMAND = """
import os, re, sys, time
os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
from gait_perception.cli import main
assert main(sys.argv[1:]) == 0
print(time.process_time(), re.search(r"VmHWM:\\s+(\\d+)", open("/proc/self/status").read())[1])
"""
_STREAM = """
import csv, sys, time
from gait_perception import Stream
rows = [{k: float(v) for k, v in row.items() if v} for row in csv.DictReader(open(sys.argv[1]))]
rows = [(row.pop("time"), {k: v for k, v in row.items() if "truth" not in k}) for row in rows]
stream = Stream()
stream.update(*rows[0])
start = time.process_time()
for row in rows[1:6000]:
    stream.update(*row)
print((time.process_time() - start) / 5999, len(rows))
"""
_GAITMAP = """
import sys, time
import numpy as np, pandas as pd
from gaitmap.event_detection import RamppEventDetection
from gaitmap.stride_segmentation import BarthDtw
from gaitmap.utils.coordinate_conversion import convert_to_fbf
table = pd.read_csv(sys.argv[1])
rate = 1 / np.median(np.diff(table["time"]))
feet = {
    f"{side}_sensor": pd.DataFrame({
        f"{name}_{axis}": table[f"imu/{side}_foot/{name[0]}{axis}"] * scale
        for name, scale in (("acc", 1), ("gyr", 180 / np.pi)) for axis in "xyz"
    }).dropna().reset_index(drop=True)
    for side in ("left", "right")
}
def events():
    data = convert_to_fbf(feet, left_like="left_", right_like="right_")
    strides = BarthDtw().segment(data, sampling_rate_hz=rate).stride_list_
    found = RamppEventDetection().detect(data, strides, sampling_rate_hz=rate)
    assert len(found.min_vel_event_list_["left_sensor"]) > 100
events()
whole = time.process_time()
events()
print(whole, time.process_time() - whole)
"""


class Cost(NamedTuple):
    """Of one command."""

    seconds: float
    megabytes: float


def write_walk(path: Path, sensors: str, minutes: float) -> None:
    """A level walk of about so long."""
    person = Person.random(np.random.default_rng(0))
    pace = 100 / Walk(person, Course([Level(100)]), 0).duration_s
    walk = Walk(person, Course([Stand(2), Level(60 * minutes * pace)]), 0)
    rigs: list[Rig] = [ImuRig(walk, IMUS[sensors])]
    rigs += [EncoderRig(walk)] if sensors == "encoders" else []
    (write_table if path.suffix == ".csv" else write_bag)(path, SimulatedRecording(walk, rigs, "a"))


def numbers_from(python: str, script: str, arguments: list[str], folder: Path) -> list[float]:
    """The last line that a script prints, run with the package in this folder."""
    environment = {"PYTHONPATH": str(folder), "OMP_NUM_THREADS": "1", "HOME": str(Path.home())}
    command = [python, "-c", script, *arguments]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return [float(word) for word in done.stdout.splitlines()[-1].split()]


def cost(checkout: Path, command: str, recording: Path) -> Cost:
    """Run one command of a checkout."""
    with tempfile.TemporaryDirectory() as out:
        arguments = [*command.split(), str(recording), "--out", out]
        seconds, kilobytes = numbers_from(sys.executable, _COMMAND, arguments, checkout)
    return Cost(seconds, kilobytes / 1000)


def compare(args: argparse.Namespace, folder: Path) -> None:
    """Print the table."""
    here, rows = Path(__file__).parents[1], []
    cases = [(sensors, 10, suffix) for sensors in IMUS for suffix in ("csv", "mcap")]
    for sensors, size, suffix in [*cases, ("imus", 2, "mcap"), ("", 20, ""), ("", 4, "")]:
        command = "replay" if sensors else SHORT_WALKS[size]
        path = folder / (f"{sensors}{size}.{suffix}" if sensors else f"short{size}")
        label = f"`replay`, {size} min of {LABELS.get(sensors)}, {suffix}"
        label = label if sensors else f"`{command}`, {size} short walks"
        if not re.search(args.only, label):
            continue
        if sensors and not path.exists():
            write_walk(path, sensors, size)
        elif not path.exists():
            cli.main(["simulate", "--out", str(path / "a.csv"), "--count", str(size)])
        then, now = (cost(checkout, command, path) for checkout in (args.release, here))
        times = [
            f"{then.seconds:.1f} s",
            f"{now.seconds:.2f} s",
            f"{now.seconds / then.seconds:.3f}",
        ]
        rows.append([label, *times, f"{then.megabytes:.0f} / {now.megabytes:.0f} MB"])
        if path.name == "encoders10.csv":
            row_s, count = numbers_from(sys.executable, _STREAM, [str(path)], here)
            then_s = then.seconds / count
            times = [f"{1e6 * then_s:.0f} µs", f"{1e6 * row_s:.0f} µs", f"{row_s / then_s:.3f}"]
            rows.append(["`Stream.update`, a row of the same, against `replay`", *times, ""])
        if args.gaitmap and path.name == "feet10.csv":
            whole, warm = numbers_from(args.gaitmap, _GAITMAP, [str(path)], folder)
            print(
                f"gaitmap's events (BarthDtw, Rampp) take {whole:.2f} s as a script, and "
                f"{warm:.2f} s in memory once compiled. `replay` takes {now.seconds / whole:.2f} "
                f"and {now.seconds / warm:.1f} times as long."
            )
    print_table(["Command", "Release", "Now", "Ratio", "Peak memory, release / now"], rows)


def main() -> None:
    """Measure."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", type=lambda text: Path(text).resolve(), required=True)
    parser.add_argument("--gaitmap")
    parser.add_argument("--keep", type=Path)
    parser.add_argument("--only", default="")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        compare(args, (args.keep or Path(scratch)).resolve())


if __name__ == "__main__":
    main()
