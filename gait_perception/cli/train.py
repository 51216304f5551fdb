"""Fit models to labelled recordings, score them on held-out subjects, and write ONNX with a card.

Use the result with `--models DIR`, or the launch argument `models:=DIR`.
"""

import argparse
import importlib
from pathlib import Path

from gait_perception.cli import common

_KINDS = {
    "phase": ("body", "stance and swing from an exoskeleton's IMUs and encoders"),
    "crutch": ("crutch", "stance and swing from a crutch's depth camera"),
    "mode": ("body", "locomotion mode from body IMUs"),
    "angles": ("skeleton", "corrections to a tracker's joint angles"),
    "descriptors": ("skeleton", "corrections to a tracker's gait descriptors"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options; those of one kind of model come from its method."""
    kinds = parser.add_subparsers(dest="kind", required=True, metavar="KIND")
    chosen = parser.get_default("argv")[1:2]
    for kind, (method, summary) in _KINDS.items():
        command = kinds.add_parser(kind, help=summary, description=f"Learn {summary}.")
        if kind in chosen:
            module = importlib.import_module(
                f"gait_perception.methods.{method}.training.train_{kind}"
            )
            common.add_recordings(command, getattr(module, "RECORDINGS_OPTIONAL", False))
            command.add_argument(
                "--out", type=Path, required=True, metavar="DIR", help="where to write the models"
            )
            common.add_config(command)
            module.add_arguments(command)
            command.set_defaults(train=module.train)


def run(args: argparse.Namespace) -> int:
    """Train."""
    config = common.load_config(args)
    recordings = common.open_recordings(args.recordings, config) if args.recordings else []
    args.out.mkdir(parents=True, exist_ok=True)
    args.train(recordings, args.out, args, config)
    return 0
