"""`gait-perception train crutch`: the options. The work is in `training`."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from gait_perception.core.errors import InputError

if TYPE_CHECKING:
    from gait_perception.core.config import Config
    from gait_perception.core.recording import Recording

RECORDINGS_OPTIONAL = True
_FEWEST_SIMULATED = 10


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


def train(
    recordings: Sequence["Recording"], out: Path, args: argparse.Namespace, config: "Config"
) -> None:
    """Write personal models from labelled walks, or general ones from the simulator."""
    if not 0 < args.coverage <= 1:
        raise InputError(f"--coverage must be above 0 and at most 1, not {args.coverage:g}")
    if bool(recordings) == bool(args.simulated):
        raise InputError("train crutch takes either labelled recordings or --simulated N")
    if recordings:
        from gait_perception.crutch.training import train_personal

        train_personal(recordings, out, config, args.coverage, args.prune)
    elif args.simulated < _FEWEST_SIMULATED:
        raise InputError(f"--simulated must be at least {_FEWEST_SIMULATED}, not {args.simulated}")
    else:
        from gait_perception.crutch.training_simulated import train_general

        train_general(args.simulated, out, args.coverage, args.prune)
