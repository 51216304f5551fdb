"""`gait-perception train mode`: the options. The work is in `workflow` and `paper`."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from gait_perception.core.errors import InputError
from gait_perception.learning.options import add_counts, add_folds_and_credit
from gait_perception.methods.body.mode.declaration import METHODS
from gait_perception.methods.body.training.thesis import command as thesis
from gait_perception.recordings.recording import Recording
from gait_perception.settings.config import Config

RECORDINGS_OPTIONAL = True
_COUNTS = {
    "folds": (3, 0, "folds of subjects to score on; 0 skips the scoring, and allows one subject"),
    "steps": (500, 1, "training steps; --from-scratch needs 2500 or more"),
    "simulated": (8, 0, "simulated courses to learn from too, for the modes not recorded"),
    "seed": (0, 0, "of all random choices"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options of `train mode`."""
    parser.add_argument(
        "--method",
        choices=METHODS,
        default="default",
        help="the continuous default, or the thesis's cascade (default: %(default)s)",
    )
    group = parser.add_argument_group("with --method default")
    add_counts(group, _COUNTS)
    group.add_argument(
        "--from-scratch", action="store_true", help="start from nothing, not from the bundled model"
    )
    group.add_argument(
        "--unlabelled-is-level",
        action="store_true",
        help="take recordings without truth/mode as standing and walking on level ground",
    )
    add_folds_and_credit(group)
    thesis.add_arguments(parser)


def train(
    recordings: Sequence[Recording], out: Path, args: argparse.Namespace, config: Config
) -> None:
    """Write the chosen method's models, with their cards."""
    if args.method != "default":
        thesis.train(recordings, out, args, config)
        return
    if not recordings:
        raise InputError("train mode learns from recordings; name some, or `simulate` them")
    from gait_perception.methods.body.training.mode import workflow

    workflow.train(recordings, out, args, config)
