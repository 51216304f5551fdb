"""The cards of the phase models."""

import argparse
from collections.abc import Mapping, Sequence

from gait_perception.core.export import Card
from gait_perception.core.markdown import table
from gait_perception.core.options import rebuild_command
from gait_perception.evaluation.phase_metrics import Tally, pool
from gait_perception.evaluation.phase_tables import BY_SUBJECT, CRITERIA, cells
from gait_perception.exo.features import JOINTS, PERIOD_S, SensorSet
from gait_perception.exo.training_paper import Shape
from gait_perception.exo.training_walks import Walk

_PAPER = "Jung, Heo, Yang and Park, Sensors 15, 2015"
_NETWORKS = {
    "default": "a GRU that sees both legs and also gives the gait cycle",
    "mlp": f"the MLP of {_PAPER}",
    "narx": f"the NARX network of {_PAPER}, fed its own outputs",
}
_UNSCORED = "not scored, which takes at least two subjects and two folds"


def summary(by_subject: Mapping[str, Tally]) -> str:
    """The main scores in one line."""
    if not by_subject:
        return _UNSCORED
    names = ("success_rate", "median_event_error_s", "unstable_per_100_strides", "cycle_rmse")
    shown = zip(names, cells(pool(by_subject.values()).figures(), names), strict=True)
    scores = "; ".join(f"{CRITERIA[name].label} {cell}" for name, cell in shown)
    return f"on {len(by_subject)} held-out subjects: {scores}"


def _amount(walks: Sequence[Walk]) -> str:
    seconds = sum(len(walk.frames) for walk in walks) * PERIOD_S
    return f"{seconds:.0f} s of {len({walk.subject for walk in walks})} subjects"


def _data(method: str, sensors: SensorSet, walks: Sequence[Walk], args: argparse.Namespace) -> str:
    own = [walk for walk in walks if walk.sensors is sensors and walk.exact]
    text = f"{_amount(own)} with these sensors and true phases."
    if method == "default":
        if others := [w for w in walks if not (w.sensors is sensors and w.exact)]:
            text += (
                f" Also {_amount(others)} with the other sensor set, or labelled by rule from foot"
                " IMUs; the times of their events are not learnt."
            )
        text += f" Simulated courses: {args.simulated}."
        text += " All are mirrored, slowed up to 4.5 times, paused, remounted and cut at random."
    return f"{text}\n\n{args.credit or 'No credit or licence was given for the data.'}"


def _scores(by_subject: Mapping[str, Tally], searched: Mapping[Shape, float]) -> str:
    text = _UNSCORED.capitalize() + "."
    if by_subject:
        pooled = pool(by_subject.values()).figures()
        text = "\n\n".join(
            [
                "Each subject is scored by a model that never saw them, frame by frame through the "
                "node's code, on walking frames. Unknown counts as wrong. The confidence is then "
                "calibrated on these same scores, by one factor.",
                table(
                    ["Criterion", "Pooled"],
                    zip((c.label for c in CRITERIA.values()), cells(pooled, CRITERIA), strict=True),
                ),
                table(
                    ["Subject", *(CRITERIA[name].label for name in BY_SUBJECT)],
                    ([s, *cells(tally.figures(), BY_SUBJECT)] for s, tally in by_subject.items()),
                ),
            ]
        )
    if searched:
        best = min(searched, key=searched.__getitem__)
        text += f"\n\nThe growing search, run once on all subjects, chose {best}.\n\n"
        rows = ([str(shape), f"{loss:.4f}"] for shape, loss in searched.items())
        text += table(["Network", "Cross-entropy in validation"], rows)
    return text


def card(
    method: str,
    sensors: SensorSet,
    walks: Sequence[Walk],
    by_subject: Mapping[str, Tally],
    searched: Mapping[Shape, float],
    args: argparse.Namespace,
) -> Card:
    """The card of a model that learnt from `walks`."""
    worn = "a trunk IMU with hip and knee encoders" if sensors is JOINTS else "thigh and shank IMUs"
    limits = (
        "It places heel strike and toe-off where its labels do, and knows only gaits like those in "
        "its data. Score it on recordings of the wearer before relying on it."
    )
    if method != "default":
        limits += " It has seen no slowed walks or mounting errors beyond those recorded."
    return Card(
        purpose=f"Stance and swing for each leg from {worn}, at 100 Hz: {_NETWORKS[method]}.",
        data=_data(method, sensors, walks, args),
        scores=_scores(by_subject, searched),
        limits=limits,
        command=rebuild_command(args),
    )
