"""Run every estimator whose inputs a recording holds. Needs no ROS.

Writes DIR/RECORDING/TOPIC.csv for each output, and diagnostics.csv with the reason for each spell
of "unknown".
"""

import argparse
from pathlib import Path

from gait_perception.cli import common


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    common.add_recordings(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="where to write")
    common.add_models(parser)
    common.add_config(parser)
    common.add_jobs(parser)
    parser.add_argument(
        "--bag", action="store_true", help="also write the outputs as a bag, outputs.mcap"
    )


def run(args: argparse.Namespace) -> int:
    """Replay."""
    from gait_perception.evaluation.replaying import (
        announce,
        check_replayable,
        replay_each,
        replay_into,
    )
    from gait_perception.runtime.models import Models

    config, models = common.load_config(args), Models(args.models)
    recordings = common.open_recordings(args.recordings, config)
    check_replayable(recordings, config)
    common.make_way_for_results(args, recordings)
    announce(recordings, config)
    out, bag = args.out, args.bag
    replay_each(
        lambda recording: replay_into(out / recording.name, recording, config, models, bag),
        recordings,
        out,
        "Replaying",
        args.jobs,
    )
    print(f"Wrote {args.out / recordings[0].name if len(recordings) == 1 else args.out}")
    return 0
