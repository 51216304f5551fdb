"""`gait-perception train angles`: corrections to a tracker's joint angles."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from gait_perception.core.topics import ANGLE_FIELDS
from gait_perception.learning.options import add_credit
from gait_perception.methods.skeleton.declaration import SKELETON
from gait_perception.recordings.recording import Recording
from gait_perception.settings.config import Config


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    parser.add_argument(
        "--method",
        choices=("default", "paper"),
        help="regressions chosen by cross-validation, or the paper's network for each signal "
        "(default: the skeleton node's parameter method)",
    )
    parser.add_argument(
        "--general-for",
        metavar="TRACKER",
        help="write angles_TRACKER.onnx, a model for everyone with this tracker, as those bundled",
    )
    parser.add_argument(
        "--direct",
        action="store_true",
        help="where the tracker is worse than a constant, infer the angle from how the people in "
        "the data moved; this hides a crouch or a contracture",
    )
    add_credit(parser)


def train(
    recordings: Sequence[Recording], out: Path, args: argparse.Namespace, config: Config
) -> None:
    """Write `angles.onnx`, with a correction for each angle where that beats raw."""
    from gait_perception.methods.skeleton.correction import ANGLE_MODEL
    from gait_perception.methods.skeleton.training import cards
    from gait_perception.methods.skeleton.training.examples import angle_examples
    from gait_perception.methods.skeleton.training.regression import regress
    from gait_perception.methods.skeleton.training.selection import select_for_angles

    if args.general_for:
        config = config.overridden({SKELETON.name: {"tracker": args.general_for}})
    paper = (args.method or config.parameters(SKELETON).method) == "paper"
    examples = angle_examples(recordings, config, paper)
    selection = select_for_angles(examples) if paper else regress(examples, args.direct)
    cards.publish(out, ANGLE_MODEL, selection, examples, ANGLE_FIELDS, args, args.general_for)
