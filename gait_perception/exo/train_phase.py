"""`gait-perception train phase`: the options. The work is in `training`."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from gait_perception.core.options import add_counts

if TYPE_CHECKING:
    from gait_perception.core.config import Config
    from gait_perception.core.recording import Recording

METHODS = ("default", "mlp", "narx")
_COUNTS = {
    "folds": (3, 0, "folds of subjects to score on; 0 skips the scoring"),
    "steps": (600, 1, "training steps of the default; more is slower and a little better"),
    "simulated": (4, 0, "simulated courses that the default also learns from"),
    "restarts": (3, 1, "random starts for each size of MLP and NARX; the paper has 30"),
    "seed": (0, 0, "of all random choices"),
}
"""Each whole-number option's default, least value and meaning."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options of `train phase`."""
    parser.add_argument(
        "--method",
        choices=(*METHODS, "all"),
        default="default",
        help="the default classifier, one of the paper's, or all three (default: %(default)s)",
    )
    parser.add_argument(
        "--sensors",
        choices=("joints", "imus", "all"),
        default="all",
        help="the sensor set to train for, of those that have labels (default: %(default)s)",
    )
    add_counts(parser, _COUNTS)
    parser.add_argument(
        "--keep-folds",
        action="store_true",
        help="also write each fold's models, to DIR/foldN, for tests on the subjects held out",
    )
    parser.add_argument(
        "--credit", default="", metavar="TEXT", help="the data's source and licence, for the cards"
    )


def train(
    recordings: Sequence["Recording"], out: Path, args: argparse.Namespace, config: "Config"
) -> None:
    """Write a model and its card for each method and each sensor set that has labelled walking."""
    from gait_perception.exo import training

    training.train(recordings, out, args, config)
