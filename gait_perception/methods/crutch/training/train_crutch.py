"""`gait-perception train crutch`: the options. The work is in `personal` and `general`."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from gait_perception.core.errors import InputError

if TYPE_CHECKING:
    from gait_perception.recordings.recording import Recording
    from gait_perception.settings.config import Config

RECORDINGS_OPTIONAL = True
_FEWEST_SIMULATED = 10
_PARTS = ("sight", "phase", "paper")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options of `train crutch`."""
    parser.add_argument(
        "--coverage",
        type=float,
        default=0.85,
        metavar="SHARE",
        help="tune Sigma-z's admittance to answer this share of frames (default: %(default)s)",
    )
    parser.add_argument(
        "--prune",
        action="store_true",
        help="choose the forest's percentiles from 21 by their correlation, as the paper does",
    )
    parser.add_argument(
        "--simulated",
        type=int,
        default=0,
        metavar="N",
        help="in place of recordings, learn everything anew from this many simulated walkers",
    )
    parser.add_argument(
        "--strides",
        type=Path,
        nargs="+",
        default=[],
        metavar="PATH",
        help="with --simulated: real foot motion for the walkers to play, from C3D walks or from "
        "recordings with IMUs on the feet",
    )
    parser.add_argument(
        "--only",
        nargs="+",
        choices=_PARTS,
        help="with --simulated: just the frame encoder (sight), the leg test and the phase "
        "network that build on it, or the paper's models",
    )
    parser.add_argument(
        "--credit", default="", metavar="TEXT", help="the sources of --strides, for the cards"
    )


def train(
    recordings: Sequence["Recording"], out: Path, args: argparse.Namespace, config: "Config"
) -> None:
    """Write personal models from labelled walks, or general ones from the simulator."""
    if not 0 < args.coverage <= 1:
        raise InputError(f"--coverage must be above 0 and at most 1, not {args.coverage:g}")
    if bool(recordings) == bool(args.simulated):
        raise InputError("train crutch takes either labelled recordings or --simulated N")
    for option in ("strides", "only", "credit"):
        if recordings and getattr(args, option):
            raise InputError(f"--{option} is for the simulator: it goes with --simulated N")
    if recordings:
        from gait_perception.methods.crutch.training.personal import train_personal

        train_personal(recordings, out, config, args.coverage, args.prune)
    elif args.simulated < _FEWEST_SIMULATED:
        raise InputError(f"--simulated must be at least {_FEWEST_SIMULATED}, not {args.simulated}")
    else:
        from gait_perception.learning.cards import rebuild_command
        from gait_perception.methods.crutch.training.general import ModelWriter, train_general
        from gait_perception.methods.crutch.training.real_strides import read_strides

        people = read_strides(args.strides) if args.strides else []
        writer = ModelWriter(out, rebuild_command(args), args.strides, args.credit)
        parts = args.only or _PARTS
        train_general(args.simulated, people, writer, parts, args.coverage, args.prune)
