"""Writing a correction with its card, and saying what was kept."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gait_perception.core.export import Card, check_agreement, save_model, serialise
from gait_perception.core.markdown import table as markdown_table
from gait_perception.core.options import rebuild_command
from gait_perception.core.samples import Array
from gait_perception.evaluation.angles_reference import readable
from gait_perception.skeleton.training.examples import Examples
from gait_perception.skeleton.training.graph import Graph
from gait_perception.skeleton.training.selection import Selection

_SIGNATURE_SLACK, _SLACK_OF_FEW, _FEW_SUBJECTS = 0.015, 0.06, 5
"""In trunk lengths. A few people do not show how much a tracker's proportions vary."""
_WALKING_SHARE = 0.1
"""A model whose data holds less walking than this is not applied to walking."""
LIMITS = (
    "For the tracker and the camera placement that it was trained with, and for movements like "
    "those in its data: it fades to the raw value outside them. What to keep was chosen on the "
    "same held-out data as the scores, which flatters them a little."
)


def model_content(
    selection: Selection, examples: Sequence[Examples], features: Sequence[str], tracker: str
) -> bytes:
    """The model file, checked against the fit."""
    graph, kept = Graph(), selection.mix.any(axis=0) | (selection.lag_shares > 0)
    errors, weights = selection.fit.export(graph, selection.mix)
    model = graph.model(len(features), len(kept), errors, graph.add("Mul", weights, kept))
    walking = sum(e.walking_rows for e in examples) / sum(len(e.errors) for e in examples)
    settings = {
        "tracker": tracker,
        "proportions": _signature(examples).tolist(),
        "walking": walking >= _WALKING_SHARE,
        "lag_shares": selection.lag_shares.tolist(),
    }
    content = serialise(model, features, settings)
    x = examples[0].features[:500]
    expected = (selection.fit.predict(x)[0] * selection.mix[:, None]).sum(axis=0)
    check_agreement(content, {"x": x}, expected, tolerance=5e-3)
    return content


def _signature(examples: Sequence[Examples]) -> Array:
    """The lowest and highest proportions that still count as this tracker's."""
    seen = np.concatenate([each.proportions for each in examples])
    seen = seen[np.isfinite(seen).all(axis=1)]
    low, high = np.percentile(seen, (1, 99), axis=0) if len(seen) else np.zeros((2, 3))
    few = len({each.subject for each in examples}) < _FEW_SUBJECTS
    slack = (_SLACK_OF_FEW if few else _SIGNATURE_SLACK) + (high - low) / 2
    return np.array([low - slack, high + slack])


def scores(selection: Selection, signals: Sequence[str]) -> str:
    """A Markdown table of the held-out errors, and of what was kept."""
    rows = []
    for s, name in enumerate(signals):
        strength, share = selection.mix[:, s].sum(), selection.lag_shares[s]
        kept = [f"correction at {strength:.0%}"] * bool(strength)
        kept += [f"{share:.0%} less filter lag"] * bool(share)
        raw, corrected = selection.raw_rmse[s], selection.corrected_rmse[s]
        nothing = "nothing: no reference" if np.isnan(raw) else "nothing: does not beat raw"
        rows.append(
            (name, readable(name, raw), readable(name, corrected), ", ".join(kept) or nothing)
        )
    table = markdown_table(("signal", "raw", "corrected", "kept"), rows)
    return f"RMSE on held-out {selection.held_out}:\n\n{table}"


def card(purpose: str, examples: Sequence[Examples], table: str, command: str) -> Card:
    """The card of a model trained on a user's recordings."""
    subjects = len({each.subject for each in examples})
    data = f"{len(examples)} recordings of {subjects} subjects, given by whoever ran the command."
    return Card(purpose, data, table, LIMITS, command)


def publish(
    out: Path,
    name: str,
    content: bytes,
    examples: Sequence[Examples],
    table: str,
    args: argparse.Namespace,
) -> None:
    """Write the model and its card, and print the scores."""
    purpose = f"Corrects the {name} that the skeleton node computes from one body tracker."
    path = save_model(out, name, content, card(purpose, examples, table, rebuild_command(args)))
    print(f"{table}\n\nWrote {path}; use it with --models {out}")
