"""Write a simulated walk with exact labels, as a bag or a table.

The kind of file follows from --out: .csv or .csv.gz is a table, which holds no cameras; .mcap or
.db3 is a bare bag; anything else is a ROS 2 bag folder. The same options give the same samples.
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from gait_perception.core.errors import InputError

if TYPE_CHECKING:
    from gait_perception.simulation.recording import Rig
    from gait_perception.simulation.walk import Walk

_SENSORS = ("exo", "imus", "force", "crutch", "waist", "skeleton")
_CAMERAS = ("crutch", "waist")
_TABLES = (".csv", ".csv.gz")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    from gait_perception.simulation.crutch_patterns import Pattern
    from gait_perception.simulation.presets import COURSES

    parser.add_argument("--out", type=Path, required=True, metavar="PATH", help="what to write")
    parser.add_argument(
        "--course",
        choices=COURSES,
        default="level",
        metavar="NAME",
        help=f"{', '.join(COURSES)} (default: level); all has every mode",
    )
    parser.add_argument(
        "--sensors",
        nargs="+",
        choices=(*_SENSORS, "all"),
        default=["exo"],
        metavar="NAME",
        help="any of exo (trunk IMU and encoders; the default), imus (all seven), force (under the "
        "feet), crutch (both), waist, skeleton, all",
    )
    parser.add_argument(
        "--pattern",
        choices=[
            each.name.lower().replace("_", "-") for each in Pattern if each != Pattern.SWING_TO
        ],
        default="two-point",
        help="when the crutches go forward (default: %(default)s)",
    )
    parser.add_argument(
        "--raw-counts", action="store_true", help="the crutches' gauges send counts, not newtons"
    )
    parser.add_argument(
        "--weighing",
        action="store_true",
        help="in place of a walk, the same gauges under 0, 5, 10 and 20 kg, for calibrate --gauge",
    )
    parser.add_argument("--seed", type=int, default=0, help="chooses the person, sizes and noise")
    parser.add_argument(
        "--stride-time",
        type=float,
        metavar="SECONDS",
        help="the pace, from 0.8 to 6; 3 to 5 is an exoskeleton's (default: a healthy adult's)",
    )
    parser.add_argument(
        "--count",
        type=int,
        default=1,
        metavar="N",
        help="write N people, seed after seed: --out DIR/a.csv gives DIR/sim0_a.csv and so on",
    )


def run(args: argparse.Namespace) -> int:
    """Simulate."""
    import numpy as np

    from gait_perception.recordings import recording_name, write_bag, write_table
    from gait_perception.runtime.progress import track
    from gait_perception.simulation.gauge import WEIGHTS_KG, RawCounts, Weighing
    from gait_perception.simulation.person import Person
    from gait_perception.simulation.presets import course_named
    from gait_perception.simulation.recording import SimulatedRecording
    from gait_perception.simulation.walk import Walk

    table = args.out.name.lower().endswith(_TABLES)
    _check(args, table)
    if args.weighing:
        (write_table if table else write_bag)(args.out, RawCounts(Weighing(), args.seed))
        print(f"Wrote {args.out}: simulated, with --weights {' '.join(map(str, WEIGHTS_KG))}")
        return 0
    sensors = set(args.sensors)
    if "all" in sensors:
        sensors = set(_SENSORS) - set(_CAMERAS if table else ())
    seeds = range(args.seed, args.seed + args.count)
    for seed in track(seeds, "Simulating"):
        path = args.out.with_name(f"sim{seed}_{args.out.name}") if args.count > 1 else args.out
        rng = np.random.default_rng(seed)
        course = course_named(args.course, rng)
        walk = Walk(Person.random(rng, args.stride_time), course, seed)
        recording = SimulatedRecording(walk, _rigs(walk, sensors, seed, args), recording_name(path))
        (write_table if table else write_bag)(path, recording)
        print(f"Wrote {path}: simulated, {walk.duration_s:.0f} s, {len(walk.steps)} steps")
    return 0


def _check(args: argparse.Namespace, table: bool) -> None:
    from gait_perception.recordings.paths import suffix_of
    from gait_perception.simulation.person import STRIDE_TIMES_S

    low, high = STRIDE_TIMES_S
    if args.stride_time is not None and not low <= args.stride_time <= high:
        raise InputError(f"--stride-time {args.stride_time:g}: must be {low:g} to {high:g} seconds")
    if args.seed < 0:
        raise InputError(f"--seed {args.seed}: must not be negative")
    if args.count < 1:
        raise InputError(f"--count {args.count}: must be at least 1")
    if args.out.name in ("", "..") or suffix_of(args.out) not in ("", ".mcap", ".db3", *_TABLES):
        raise InputError(
            f"{args.out}: name a new bag folder, or a .mcap, .db3, .csv or .csv.gz file"
        )
    if table and set(args.sensors) & set(_CAMERAS):
        raise InputError(
            f"{args.out}: a table cannot hold a camera; write a bag, such as walk.mcap"
        )


def _rigs(walk: "Walk", sensors: set[str], seed: int, args: argparse.Namespace) -> list["Rig"]:
    from gait_perception.core.topics import SEGMENTS, SIDES
    from gait_perception.simulation.crutch_patterns import Pattern
    from gait_perception.simulation.crutch_rig import CrutchRig
    from gait_perception.simulation.gauge import RawCounts
    from gait_perception.simulation.sensors import EncoderRig, ForceRig, ImuRig
    from gait_perception.simulation.tracker import SkeletonRig
    from gait_perception.simulation.waist_rig import WaistRig

    rigs: list[Rig] = []
    if sensors & {"exo", "imus"}:
        rigs.append(ImuRig(walk, SEGMENTS if "imus" in sensors else ("trunk",), seed=seed))
    if "exo" in sensors:
        rigs.append(EncoderRig(walk, seed=seed))
    if "force" in sensors:
        rigs.append(ForceRig(walk, seed=seed))
    if "crutch" in sensors:
        pattern = Pattern[args.pattern.upper().replace("-", "_")]
        crutches = (CrutchRig(walk, side, seed=seed, pattern=pattern) for side in SIDES)
        rigs += [RawCounts(rig, seed) if args.raw_counts else rig for rig in crutches]
    if "waist" in sensors:
        rigs.append(WaistRig(walk, seed=seed))
    if "skeleton" in sensors:
        rigs.append(SkeletonRig(walk, seed=seed))
    return rigs
