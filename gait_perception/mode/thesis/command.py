"""`gait-perception train mode --method thesis`. Light to import, for a quick --help."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from gait_perception.core.config import Config
from gait_perception.core.errors import InputError, did_you_mean
from gait_perception.core.files import write_text
from gait_perception.core.options import rebuild_command
from gait_perception.core.parameters import build
from gait_perception.core.recording import Recording
from gait_perception.mode.thesis.choices import CLASSIFIERS, SCALINGS, SEARCHES, SELECTIONS, Choice
from gait_perception.mode.thesis.declaration import METHODS, ThesisParameters
from gait_perception.mode.thesis.signals import TASKS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options of the thesis's pipeline."""
    group = parser.add_argument_group("with --method thesis or thesis_joints")
    for name, choices, meaning in (
        ("scaling", SCALINGS, "min-max is to [0, 1], min-max-symmetric to [-1, 1]"),
        (
            "selection",
            SELECTIONS,
            "mrmr goes on to forward selection; pca stops by Horn's analysis",
        ),
        ("classifier", CLASSIFIERS, "each is tuned inside the folds"),
    ):
        group.add_argument(
            f"--{name}",
            choices=choices,
            default=getattr(Choice(), name),
            help=f"{meaning} (default: %(default)s)",
        )
    group.add_argument(
        "--search",
        choices=SEARCHES,
        default="quick",
        help="quick takes minutes; full has the thesis's folds and grids, and needs a cluster",
    )
    group.add_argument(
        "--compare",
        action="store_true",
        help="train nothing: compare windows, scalings, selections and classifiers",
    )
    group.add_argument(
        "--height",
        action="append",
        default=[],
        metavar="SUBJECT=METRES",
        help="a subject's height, if not the parameter height_m; may be repeated",
    )
    group.add_argument(
        "--jobs", type=int, default=-1, metavar="N", help="processes (default: one for each core)"
    )


def train(
    recordings: Sequence[Recording], out: Path, args: argparse.Namespace, config: Config
) -> None:
    """Score and write a cascade for each layout of sensors, or compare the choices."""
    from gait_perception.core.export import save_model
    from gait_perception.mode.thesis import scores, training

    if args.jobs == 0:
        raise InputError("--jobs 0: at least one process is needed")
    heights_m, search = _heights(recordings, args.height, config), SEARCHES[args.search]
    windows = scores.WINDOWS if args.compare else tuple(TASKS.values())
    layouts = training.gather(
        recordings, METHODS[args.method], windows, heights_m, config, args.jobs
    )
    for layout, databases in layouts.items():
        if args.compare:
            table = scores.comparison(databases, search, args.jobs)
            text = f"Mean MCC of the stages, with {layout.sensors}:\n\n{table}\n"
            write_text(out / f"{layout.model}_choices.md", text)
            print(text)
            continue
        choice = Choice(args.scaling, args.selection, args.classifier)
        validated = training.validate(layout, databases, choice, search, args.jobs)
        table = scores.stage_table(validated)
        examples = databases[TASKS["recognition"]]
        data = (
            f"{len(examples)} labelled strides of {len(set(examples.subjects))} subjects, from the "
            "recordings in the command below, whose credit and licence apply."
        )
        card = scores.card(validated, search, data, table, rebuild_command(args))
        path = save_model(out, layout.model, training.build(validated, search, args.jobs), card)
        print(f"MCC with {layout.sensors}:\n\n{table}\n\nWrote {path}")


def _heights(
    recordings: Sequence[Recording], given: Sequence[str], config: Config
) -> dict[str, float]:
    usual = config.nodes.get("mode", {}).get("height_m", ThesisParameters().height_m)
    heights = dict.fromkeys((recording.subject for recording in recordings), usual)
    for entry in given:
        subject, equals, metres = entry.rpartition("=")
        if not equals:
            raise InputError(f"--height {entry}: expected SUBJECT=METRES")
        if subject not in heights:
            raise InputError(f"--height {entry}: no such subject; {did_you_mean(subject, heights)}")
        heights[subject] = metres
    return {
        subject: build(ThesisParameters, {"height_m": metres}, f"--height {subject}").height_m
        for subject, metres in heights.items()
    }
