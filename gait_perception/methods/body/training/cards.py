"""The card of the body's model. Each branch has a section, which the model's file carries too."""

import argparse
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from gait_perception.core.blocks import PERIOD_S
from gait_perception.core.topics import SIDES
from gait_perception.learning.cards import Card, rebuild_command
from gait_perception.methods.body.mode_scoring import side_by_side
from gait_perception.methods.body.training.bouts import Bout, seconds_by_mode
from gait_perception.methods.body.training.reading import Labelled
from gait_perception.methods.body.training.scores import Scores
from gait_perception.scoring import mode_metrics, phase_metrics
from gait_perception.scoring.markdown import table
from gait_perception.scoring.phase_tables import BY_SUBJECT, CRITERIA, cells
from gait_perception.signals.segments import SENSORS

Section = dict[str, Any]
"""One branch's `data`, `scores` and `command`, and the subjects that were `held_out`."""

_PURPOSE = (
    "From any of the seven body IMUs and four encoders, at 100 Hz: each leg's stance, gait cycle "
    "and time to its next event, whether its sensors are to be distrusted, and whether a phase "
    "applies at all. At 25 Hz: the locomotion mode now and a step on, walking backward, and taking "
    "or leaving a seat. The phase and the mode share their features, and have one LSTM each."
)
_LIMITS = (
    "It places heel strike and toe-off where its labels do. It knows only gaits and activities "
    "like those in its data, and nothing of falling. A mode without recorded seconds above has not "
    "been tested on people. Score it on recordings of the wearer before relying on it."
)
_UNSCORED = "not scored, which takes at least two subjects and two folds"
_BEFORE_RESUMING = "These are from before the last command below, which adds the held-out subjects."
_METHOD = (
    "Each subject is scored by a model that was not trained on their recordings, through the "
    "node's code. Unknown counts as wrong."
)


def card(sections: Mapping[str, Section]) -> Card:
    """A branch without a section is the bundled model's."""

    def joined(part: str) -> str:
        texts = (
            (
                task,
                sections[task][part] if task in sections else "The bundled model's: see its card.",
            )
            for task in ("phase", "mode")
        )
        return "\n\n".join(f"### {task.capitalize()}\n\n{text}" for task, text in texts)

    commands = "\n".join(section["command"] for section in sections.values())
    return Card(_PURPOSE, joined("data"), joined("scores"), _LIMITS, commands)


def section(
    task: str,
    data: Sequence[Labelled],
    scores: Scores,
    args: argparse.Namespace,
    held_out: Collection[str],
    before: Scores | None = None,
) -> Section:
    """`before` are the scores of the model that was adapted, if any."""
    bouts = [bout for each in data for bout in each.bouts]
    start = "from random weights" if args.from_scratch else "by adapting the bundled model"
    start = "further" if args.resume else start
    origin = [
        _mode_data(bouts) if task == "mode" else _phase_data(bouts),
        f"Trained {start}, for {args.steps} steps, with {args.simulated} simulated courses.",
        args.credit or "No credit or licence was given for the data.",
    ]
    results = [_UNSCORED.capitalize() + "."]
    if scores:
        flattered = " The figures flatter it if the bundled model has seen these subjects."
        results = [_METHOD + ("" if args.from_scratch or args.resume else flattered)]
        results += _mode_tables(scores) if task == "mode" else _phase_tables(scores)
    results += [_unadapted(before)] if before else []
    return {
        "data": "\n\n".join(origin),
        "scores": "\n\n".join(results),
        "command": rebuild_command(args),
        "held_out": sorted(held_out),
    }


def resumed(earlier: Section, later: Section) -> Section:
    """The section of a branch whose training went on. Without new scores, it keeps the last."""
    scores = later["scores"]
    if not later["held_out"] and earlier["held_out"]:
        scores = f"{_BEFORE_RESUMING} {earlier['scores']}"
    return later | {"scores": scores, "command": f"{earlier['command']}\n{later['command']}"}


def summary(task: str, scores: Scores, before: Scores) -> str:
    """The main scores, for the terminal."""
    text = _UNSCORED
    if scores:
        text = f"on {len({subject for subject, _ in scores})} held-out subjects:"
        if task == "mode":
            return "\n\n".join([text, *_mode_tables(scores)])
        names = ("success_rate", "faulty_swings", "median_event_error_s", "cycle_rmse")
        shown = zip(names, cells(phase_metrics.pool(scores.values()).figures(), names), strict=True)
        text += " " + "; ".join(f"{CRITERIA[name].label} {cell}" for name, cell in shown)
    return f"{text}. {_unadapted(before)}" if before else text


def _unadapted(before: Scores) -> str:
    (rate,) = cells(phase_metrics.pool(before.values()).figures(), ["success_rate"])
    return f"The bundled model's success rate on the same walks is {rate}."


def _device(worn: frozenset[str]) -> str:
    """Some sensors in a few words, such as "trunk, both hips, one knee"."""
    parts = [name.replace("/", "_").rpartition("_")[2] for name in SENSORS if name in worn]

    def counted(part: str) -> str:
        both = "both feet" if part == "foot" else f"both {part}s"
        return both if parts.count(part) == len(SIDES) else f"one {part}"

    return ", ".join(part if part == "trunk" else counted(part) for part in dict.fromkeys(parts))


def _phase_data(bouts: Sequence[Bout]) -> str:
    groups = defaultdict(list)
    for bout in bouts:
        found = "by rule, from the feet" if bout.phases.any() else "modes alone"
        groups[_device(bout.worn), "given" if bout.true_phases else found].append(bout)
    rows = (
        [*key, str(len({bout.subject for bout in group})), f"{seconds:.0f}"]
        for key, group in groups.items()
        if (seconds := sum(len(bout.rows) for bout in group) * PERIOD_S) >= 1
    )
    return table(["Sensors", "Labels", "Subjects", "Seconds"], rows)


def _mode_data(bouts: Sequence[Bout]) -> str:
    seconds = ", ".join(f"{name} {time:.0f} s" for name, time in seconds_by_mode(bouts).items())
    text = f"Subjects: {len({bout.subject for bout in bouts})}. Recorded: {seconds}."
    if ruled := {bout.name for bout in bouts if not bout.true_modes}:
        text += f" Recordings labelled by rule as standing or level, and not scored: {len(ruled)}."
    return text


def _mode_tables(scores: Scores) -> list[str]:
    shown = side_by_side("", {"Held-out subjects": mode_metrics.pool(scores.values()).figures()})
    return [table(shown.header, shown.rows)]


def _phase_tables(scores: Scores) -> list[str]:
    def pooled(key: Callable[[str, frozenset[str]], str]) -> dict[str, dict[str, float]]:
        groups = defaultdict(list)
        for (subject, worn), tally in scores.items():
            groups[key(subject, worn)].append(tally)
        return {name: phase_metrics.pool(groups[name]).figures() for name in sorted(groups)}

    devices, subjects = pooled(lambda _, worn: _device(worn)), pooled(lambda subject, _: subject)
    criteria = (
        [criterion.label, *(criterion.show(figures[name]) for figures in devices.values())]
        for name, criterion in CRITERIA.items()
    )
    return [
        "These are of walking frames. The confidence is calibrated on them, by one factor.",
        table(["Criterion", *devices], criteria),
        table(
            ["Subject", *(CRITERIA[name].label for name in BY_SUBJECT)],
            ([subject, *cells(figures, BY_SUBJECT)] for subject, figures in subjects.items()),
        ),
    ]
