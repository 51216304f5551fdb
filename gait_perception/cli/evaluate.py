"""Replay recordings, score the results against their ground truth, and write a report.

Writes what `replay` does, and DIR/metrics.json and DIR/report.html. Recordings without ground truth
get a session report: cadence, stance share, symmetry, load.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from gait_perception.cli import common

if TYPE_CHECKING:
    from gait_perception.evaluation.evaluate import Evaluation


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    common.add_recordings(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="where to write")
    common.add_models(parser)
    parser.add_argument(
        "--compare",
        type=Path,
        metavar="DIR",
        help="a second folder of models, shown beside --models or the bundled ones",
    )
    parser.add_argument(
        "--no-baselines",
        action="store_true",
        help="do not also score the published methods, each of which costs another replay",
    )
    common.add_config(parser)
    common.add_jobs(parser)


def run(args: argparse.Namespace) -> int:
    """Evaluate."""
    import tempfile

    import matplotlib  # noqa: F401  If it is missing, say so before the long work.

    from gait_perception.evaluation.evaluate import replay_and_score, write_metrics
    from gait_perception.evaluation.replaying import announce, check_replayable
    from gait_perception.evaluation.report import write_report
    from gait_perception.recordings.backup import move_aside_foreign
    from gait_perception.runtime.models import Models

    config, models = common.load_config(args), Models(args.models)
    others = Models(args.compare) if args.compare else None
    recordings = common.open_recordings(args.recordings, config)
    check_replayable(recordings, config)
    common.make_way_for_results(args, recordings)
    announce(recordings, config)
    baselines = not args.no_baselines
    sets = [replay_and_score(recordings, config, models, args.out, baselines, args.jobs)]
    if others:
        with tempfile.TemporaryDirectory() as folder:
            out = Path(folder)
            sets.append(replay_and_score(recordings, config, others, out, baselines, args.jobs))
    move_aside_foreign(args.out / "metrics.json", '{\n "format": ')
    move_aside_foreign(args.out / "report.html", "<title>Gait ")
    write_metrics(args.out / "metrics.json", *sets)
    write_report(args.out / "report.html", *sets)
    _print_headlines(sets)
    print(f"Wrote {args.out / 'report.html'} and {args.out / 'metrics.json'}")
    return 0


def _print_headlines(sets: Sequence["Evaluation"]) -> None:
    from gait_perception.evaluation.report import headlines

    for table in headlines(sets):
        rows = [table.header, *table.rows] if len(sets) > 1 else table.rows
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        print(table.title)
        for row in rows:
            print("  " + "  ".join(map(str.ljust, row, widths)).rstrip())
