"""`gait-perception train descriptors`: corrections to a tracker's gait descriptors."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from gait_perception.core.body_descriptors import DESCRIPTORS
from gait_perception.core.config import Config
from gait_perception.core.recording import Recording
from gait_perception.skeleton.declaration import SKELETON


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """There are no options of its own; say what the recordings must hold."""
    parser.epilog = "The recordings must show walking, with a skeleton and a reference."


def train(
    recordings: Sequence[Recording], out: Path, args: argparse.Namespace, config: Config
) -> None:
    """Write `descriptors.onnx`, with the paper's network for each descriptor that it improves."""
    from gait_perception.skeleton.correction import DESCRIPTOR_MODEL
    from gait_perception.skeleton.training import saving
    from gait_perception.skeleton.training.examples import stride_examples
    from gait_perception.skeleton.training.networks import Networks
    from gait_perception.skeleton.training.selection import select

    examples = stride_examples(recordings, config)
    selection = select(examples, Networks.learn)
    content = saving.model_content(
        selection, examples, DESCRIPTORS, config.parameters(SKELETON).tracker
    )
    table = saving.scores(selection, DESCRIPTORS)
    saving.publish(out, DESCRIPTOR_MODEL, content, examples, table, args)
