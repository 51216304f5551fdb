"""`gait-perception train phase`: the options. The work is in `workflow`."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from gait_perception.learning.options import add_counts, add_folds_and_credit
from gait_perception.methods.body.phase.declaration import METHODS

if TYPE_CHECKING:
    from gait_perception.recordings.recording import Recording
    from gait_perception.settings.config import Config

_COUNTS = {
    "folds": (3, 0, "folds of subjects to score on; 0 skips the scoring"),
    "steps": (200, 1, "training steps of the default; from scratch it takes thousands"),
    "simulated": (12, 0, "simulated courses that the default also learns from"),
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
        help="the sensors to learn from, as the node's parameter has them (default: %(default)s)",
    )
    parser.add_argument(
        "--from-scratch",
        action="store_true",
        help="train the default from nothing, rather than adapt the bundled model",
    )
    add_counts(parser, _COUNTS)
    add_folds_and_credit(parser)


def train(
    recordings: Sequence["Recording"], out: Path, args: argparse.Namespace, config: "Config"
) -> None:
    """Write a model and its card for each method; for the paper's, one for each sensor set."""
    from gait_perception.methods.body.training.phase import workflow

    workflow.train(recordings, out, args, config)
