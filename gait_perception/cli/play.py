"""Publish a recording's sensors on the interface's topics, in real time.

Stamps are the recording's own, so that live outputs line up with those of `replay`. Ground truth
is not published.
"""

import argparse
import contextlib
import logging
import math
from pathlib import Path

from gait_perception.cli import common
from gait_perception.core.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument("recording", type=Path, metavar="RECORDING", help="a bag or a table")
    parser.add_argument("--rate", type=float, default=1.0, metavar="R", help="speed (default: 1)")
    parser.add_argument("--loop", action="store_true", help="start again at the end")
    parser.add_argument("--clock", action="store_true", help="publish /clock, for use_sim_time")
    parser.add_argument("--restamp", action="store_true", help="move the stamps to start now")
    parser.add_argument(
        "--wait",
        type=float,
        default=5.0,
        metavar="S",
        help="longest wait for a subscriber before starting, in seconds (default: 5)",
    )
    common.add_config(parser, calibration=False)


def run(args: argparse.Namespace) -> int:
    """Play."""
    if not 0 < args.rate < math.inf:
        raise InputError(f"--rate {args.rate}: must be above 0")
    recordings = common.open_recordings([args.recording], common.load_config(args))
    if len(recordings) != 1:
        raise InputError(f"{args.recording}: holds {len(recordings)} recordings; name one")
    if not recordings[0].topics:
        raise InputError(f"{args.recording}: holds none of the sensor topics; see --remap")
    with contextlib.suppress(KeyboardInterrupt):
        from gait_perception.nodes.player import Player
        from gait_perception.nodes.session import ros_session

        with (
            ros_session(args.argv, receiving=False),
            contextlib.closing(Player(recordings[0], args.clock)) as player,
        ):
            if not player.await_subscribers(args.wait) and args.wait:
                logging.warning("nobody subscribes to the recording's topics yet")
            player.play(args.rate, args.restamp)
            while args.loop:
                player.play(args.rate, args.restamp)
    return 0
