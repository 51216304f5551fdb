"""`gait-perception train descriptors`: corrections to a tracker's gait descriptors."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from gait_perception.anatomy.descriptors import DESCRIPTORS
from gait_perception.learning.options import add_credit
from gait_perception.recordings.recording import Recording
from gait_perception.settings.config import Config


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options, and say what the recordings must hold."""
    parser.epilog = "The recordings must show walking, with a skeleton and a reference."
    add_credit(parser)


def train(
    recordings: Sequence[Recording], out: Path, args: argparse.Namespace, config: Config
) -> None:
    """Write `descriptors.onnx`, with the paper's network for each descriptor that it improves."""
    from gait_perception.methods.skeleton.correction import DESCRIPTOR_MODEL
    from gait_perception.methods.skeleton.training import cards
    from gait_perception.methods.skeleton.training.examples import stride_examples
    from gait_perception.methods.skeleton.training.selection import select

    examples = stride_examples(recordings, config)
    selection = select(examples, DESCRIPTORS)
    cards.publish(out, DESCRIPTOR_MODEL, selection, examples, DESCRIPTORS, args)
