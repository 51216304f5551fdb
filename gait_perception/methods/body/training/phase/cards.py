"""The cards of the phase models."""

import argparse
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

from gait_perception.core.topics import SIDES
from gait_perception.learning.cards import Card, rebuild_command
from gait_perception.methods.body.phase.features import PERIOD_S
from gait_perception.methods.body.training.phase.examples import Walk
from gait_perception.methods.body.training.phase.paper import Shape
from gait_perception.scoring.markdown import table
from gait_perception.scoring.phase_metrics import Tally, pool
from gait_perception.scoring.phase_tables import BY_SUBJECT, CRITERIA, cells
from gait_perception.signals.segments import SENSORS

Scores = dict[tuple[str, frozenset[str]], Tally]
"""By subject and the sensors worn."""

_PAPER = "Jung, Heo, Yang and Park, Sensors 15, 2015"
_NETWORKS = {
    "default": "a GRU for any of the seven IMUs and four encoders, which also gives the gait cycle "
    "and the time to the next event",
    "mlp": f"the MLP of {_PAPER}",
    "narx": f"the NARX network of {_PAPER}, fed its own outputs",
}
_UNSCORED = "not scored, which takes at least two subjects and two folds"


def summary(scores: Scores, before: Scores) -> str:
    """The main scores in one line. `before` are those of the model that was adapted, if any."""
    text = _UNSCORED
    if scores:
        names = ("success_rate", "faulty_swings", "median_event_error_s", "cycle_rmse")
        shown = zip(names, cells(pool(scores.values()).figures(), names), strict=True)
        figures = "; ".join(f"{CRITERIA[name].label} {cell}" for name, cell in shown)
        text = f"on {len({subject for subject, _ in scores})} held-out subjects: {figures}"
    return f"{text}. {_unadapted(before)}" if before else text


def _unadapted(before: Scores) -> str:
    (rate,) = cells(pool(before.values()).figures(), ["success_rate"])
    return f"The bundled model's success rate on the same walks is {rate}."


def _device(worn: frozenset[str]) -> str:
    """Some sensors in a few words, such as "trunk, both hips, one knee"."""
    parts = [name.replace("/", "_").rpartition("_")[2] for name in SENSORS if name in worn]
    both = {part: "both feet" if part == "foot" else f"both {part}s" for part in parts}
    return ", ".join(
        part
        if part == "trunk"
        else both[part]
        if parts.count(part) == len(SIDES)
        else f"one {part}"
        for part in both
    )


def _data(method: str, walks: Sequence[Walk], args: argparse.Namespace) -> str:
    groups = defaultdict(list)
    for walk in walks:
        groups[_device(walk.worn), "given" if walk.exact else "by rule, from the feet"].append(walk)
    rows = (
        [
            *key,
            str(len({w.subject for w in group})),
            f"{sum(len(w.rows) for w in group) * PERIOD_S:.0f}",
        ]
        for key, group in groups.items()
    )
    parts = [table(["Sensors", "Labels", "Subjects", "Seconds"], rows)]
    if method == "default":
        start = (
            "from nothing" if args.from_scratch else "by adapting the bundled model (see its card)"
        )
        parts.append(
            f"Trained {start}, with {args.simulated} simulated courses. Walks are mirrored, "
            "slowed, paused, given paretic gaits and remounted, and sensors are dropped at random."
        )
    return "\n\n".join([*parts, args.credit or "No credit or licence was given for the data."])


def _pooled(
    scores: Scores, key: Callable[[str, frozenset[str]], str]
) -> dict[str, dict[str, float]]:
    groups = defaultdict(list)
    for (subject, worn), tally in scores.items():
        groups[key(subject, worn)].append(tally)
    return {name: pool(groups[name]).figures() for name in sorted(groups)}


def _scores(scores: Scores, searched: Mapping[Shape, float], before: Scores) -> str:
    parts = [_UNSCORED.capitalize() + "."]
    if scores:
        devices = _pooled(scores, lambda _, worn: _device(worn))
        subjects = _pooled(scores, lambda subject, _: subject)
        parts = [
            "Each subject is scored by a model that was not trained on their recordings, frame by "
            "frame through the node's code, on walking frames. Unknown counts as wrong. The "
            "confidence is then calibrated on these same scores, by one factor.",
            table(
                ["Criterion", *devices],
                (
                    [c.label, *(c.show(f[name]) for f in devices.values())]
                    for name, c in CRITERIA.items()
                ),
            ),
            table(
                ["Subject", *(CRITERIA[name].label for name in BY_SUBJECT)],
                ([subject, *cells(figures, BY_SUBJECT)] for subject, figures in subjects.items()),
            ),
        ]
    if before:
        parts.append(_unadapted(before))
    if searched:
        best = min(searched, key=searched.__getitem__)
        parts.append(f"The growing search, run once on all subjects, chose {best}.")
        rows = ([str(shape), f"{loss:.4f}"] for shape, loss in searched.items())
        parts.append(table(["Network", "Cross-entropy in validation"], rows))
    return "\n\n".join(parts)


def card(
    method: str,
    walks: Sequence[Walk],
    scores: Scores,
    args: argparse.Namespace,
    searched: Mapping[Shape, float] | None = None,
    before: Scores | None = None,
) -> Card:
    """The card of a model that learnt from `walks`."""
    limits = (
        "It places heel strike and toe-off where its labels do, and knows only gaits like those in "
        "its data. Score it on recordings of the wearer before relying on it."
    )
    if method != "default":
        limits += " It has seen no slowed walks or mounting errors beyond those recorded."
    return Card(
        purpose=f"Stance and swing for each leg, at 100 Hz: {_NETWORKS[method]}.",
        data=_data(method, walks, args),
        scores=_scores(scores, searched or {}, before or {}),
        limits=limits,
        command=rebuild_command(args),
    )
