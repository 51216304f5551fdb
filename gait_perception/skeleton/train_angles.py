"""`gait-perception train angles`: corrections to a tracker's joint angles."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from gait_perception.core.config import Config
from gait_perception.core.recording import Recording
from gait_perception.core.topics import ANGLE_FIELDS
from gait_perception.skeleton.declaration import SKELETON


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    parser.add_argument(
        "--method",
        choices=("default", "paper"),
        help="kernel regression on the whole posture, or the paper's network for each signal "
        "(default: the skeleton node's parameter method)",
    )


def train(
    recordings: Sequence[Recording], out: Path, args: argparse.Namespace, config: Config
) -> None:
    """Write `angles.onnx`, with a correction for each angle where that beats raw."""
    from gait_perception.skeleton.correction import ANGLE_MODEL
    from gait_perception.skeleton.smoothing import WINDOW_FEATURES
    from gait_perception.skeleton.training import saving
    from gait_perception.skeleton.training.examples import angle_examples
    from gait_perception.skeleton.training.kernels import Kernels
    from gait_perception.skeleton.training.networks import Networks
    from gait_perception.skeleton.training.selection import select_for_angles

    parameters = config.parameters(SKELETON)
    examples = angle_examples(recordings, config)
    paper = (args.method or parameters.method) == "paper"
    selection = select_for_angles(examples, Networks.learn if paper else Kernels.learn)
    content = saving.model_content(selection, examples, WINDOW_FEATURES, parameters.tracker)
    saving.publish(
        out, ANGLE_MODEL, content, examples, saving.scores(selection, ANGLE_FIELDS), args
    )
