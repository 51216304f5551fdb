"""`gait-perception train mode --method thesis`. Light to import, for a quick --help."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from gait_perception.core.errors import InputError, did_you_mean
from gait_perception.core.parameters import build
from gait_perception.learning.cards import rebuild_command
from gait_perception.learning.options import add_counts
from gait_perception.methods.body.paper.thesis.cascade import LAYOUTS
from gait_perception.methods.body.paper.thesis.declaration import METHODS, ThesisParameters
from gait_perception.methods.body.paper.thesis.signals import TASKS
from gait_perception.methods.body.training.thesis.choices import (
    CLASSIFIERS,
    SCALINGS,
    SEARCHES,
    SELECTIONS,
    Choice,
)
from gait_perception.recordings.backup import replacing
from gait_perception.recordings.recording import Recording
from gait_perception.settings.config import Config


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
        help="quick takes minutes; large learns from more strides, in fewer folds; full has the "
        "thesis's folds and grids, and needs a cluster",
    )
    group.add_argument(
        "--layout",
        choices=[layout.name for layout in LAYOUTS],
        help="the one set of sensors to train for (default: each that is a recording's best)",
    )
    group.add_argument(
        "--direction-only", action="store_true", help="learn the direction, and not the mode"
    )
    add_counts(group, {"simulated-walks": (0, 0, "simulated courses to learn from too")})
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
        "--label-lead",
        type=float,
        default=0.0,
        metavar="STEPS",
        help="how long before the first landing on new ground the labels change; 0.5 if they "
        "change at toe-off, as a controller's do (default: %(default)s)",
    )
    group.add_argument(
        "--jobs", type=int, default=-1, metavar="N", help="processes (default: one for each core)"
    )


def train(
    recordings: Sequence[Recording], out: Path, args: argparse.Namespace, config: Config
) -> None:
    """Score and write a cascade for each layout of sensors, or compare the choices."""
    from gait_perception.learning.export import save_model
    from gait_perception.methods.body.training.thesis import scores, workflow
    from gait_perception.methods.body.training.thesis.simulated import simulated_walks

    if args.jobs == 0:
        raise InputError("--jobs 0: at least one process is needed")
    if not abs(args.label_lead) <= 2:
        raise InputError(f"--label-lead {args.label_lead:g}: must be from -2 to 2 steps")
    signals, search = METHODS[args.method], SEARCHES[args.search]
    chosen = [layout for layout in LAYOUTS if layout.name == args.layout]
    if chosen and chosen[0].signals != signals:
        raise InputError(f"--layout {args.layout} does not go with --method {args.method}")
    simulated, simulated_heights_m = simulated_walks(args.simulated_walks)
    heights_m = _heights(recordings, args.height, config) | simulated_heights_m
    windows = scores.WINDOWS if args.compare else tuple(TASKS.values())
    walks = [*recordings, *simulated]
    layouts = workflow.gather(
        walks, signals, windows, heights_m, config, args.jobs, chosen, args.label_lead
    )
    for layout, databases in layouts.items():
        if args.direction_only:
            for examples in databases.values():
                examples.labels[:, 1:] = 0
        if args.compare:
            table = scores.comparison(databases, search, args.jobs)
            text = f"Mean MCC of the stages, with {layout.sensors}:\n\n{table}\n"
            with replacing(out / f"{layout.model}_choices.md") as new:
                new.write_text(text, encoding="utf-8")
            print(text)
            continue
        choice = Choice(args.scaling, args.selection, args.classifier)
        validated = workflow.validate(layout, databases, choice, search, args.jobs)
        card = scores.card(
            validated, search, list(simulated_heights_m), args.credit, rebuild_command(args)
        )
        path = save_model(out, layout.model, workflow.build(validated, search, args.jobs), card)
        print(f"With {layout.sensors}:\n\n{card.scores}\n\nWrote {path}")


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
