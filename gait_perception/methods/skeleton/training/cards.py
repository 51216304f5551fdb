"""Writing a correction with its card, and saying what was kept."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gait_perception.core.samples import Array
from gait_perception.learning.cards import Card, rebuild_command
from gait_perception.learning.export import save_model
from gait_perception.learning.networks import export
from gait_perception.methods.skeleton.training.examples import Examples
from gait_perception.methods.skeleton.training.selection import Selection
from gait_perception.scoring.angles_reference import readable
from gait_perception.scoring.markdown import table as markdown_table

_SIGNATURE_SLACK = 0.06
"""In trunk lengths. A few people do not show how much a tracker's proportions vary."""
_GENERAL_SLACK = 0.015
"""Narrower for a tracker's general model, which is applied unasked."""
_WALKING_SHARE = 0.1
"""A model whose data holds less walking than this is not applied to walking."""
_LIMITS = (
    "For the tracker and the camera placement that it was trained with, and for movements like "
    "those in its data: outside them it corrects less. What to keep was chosen on the same "
    "held-out data as the scores, which flatters them a little."
)
_DIRECT = (
    "The tracker is poor at the angles marked direct. They are largely inferred from how the "
    "people in the data moved, and will understate a crouch, a contracture or an unusual gait."
)
_TOO_POOR = (
    "The tracker is too poor to correct at {}. Use a better one, or move the camera. `--direct` "
    "would infer these angles from the people in the data, which hides a crouch or a contracture."
)


def model_content(
    selection: Selection, examples: Sequence[Examples], general: bool = False
) -> bytes:
    """The model file, with what tells the node where it applies."""
    trackers = {each.tracker for each in examples}
    settings = {
        "tracker": trackers.pop() if len(trackers) == 1 else "auto",
        "proportions": _signature(
            examples, _GENERAL_SLACK if general else _SIGNATURE_SLACK
        ).tolist(),
        "walking": _has_walking(examples),
        "lag_shares": selection.lag_shares.tolist(),
        "frame_s": examples[0].frame_s,
    }
    x = max((each.features for each in examples), key=len)[:500]
    return export(selection.model, {"x": x}, selection.features, settings, tolerance=5e-3)


def _has_walking(examples: Sequence[Examples]) -> bool:
    rows = sum(len(each.errors) for each in examples)
    return sum(each.walking_rows for each in examples) >= _WALKING_SHARE * rows


def _signature(examples: Sequence[Examples], slack: float) -> Array:
    """The lowest and highest proportions that still count as this tracker's."""
    seen = np.concatenate([each.proportions for each in examples])
    seen = seen[np.isfinite(seen).all(axis=1)]
    low, high = np.percentile(seen, (1, 99), axis=0) if len(seen) else np.zeros((2, 3))
    margin = slack + (high - low) / 2
    return np.array([low - margin, high + margin])


def scores(selection: Selection, signals: Sequence[str]) -> str:
    """A Markdown table of the held-out errors, and of what was kept."""
    rows = []
    for s, name in enumerate(signals):
        raw, corrected = selection.raw_rmse[s], selection.corrected_rmse[s]
        nothing = "nothing: no reference" if np.isnan(raw) else "nothing: does not beat raw"
        rows.append(
            (name, readable(name, raw), readable(name, corrected), selection.kept[s] or nothing)
        )
    table = markdown_table(("signal", "raw", "corrected", "kept"), rows)
    warning = [_DIRECT] * any("direct" in words for words in selection.kept)
    if selection.too_poor:
        warning.append(_TOO_POOR.format(", ".join(signals[s] for s in selection.too_poor)))
    return "\n\n".join([f"RMSE on held-out {selection.held_out}:", table, *warning])


def publish(
    out: Path,
    name: str,
    selection: Selection,
    examples: Sequence[Examples],
    signals: Sequence[str],
    args: argparse.Namespace,
    general_for: str | None = None,
) -> None:
    """Write the model and its card, and print the scores. `general_for` names a tracker."""
    purpose = f"Corrects the {name} that the skeleton node computes from one body tracker."
    if general_for:
        name = f"{name}_{general_for}"
        purpose += f" It applies with `tracker: {general_for}`, unless there is an `angles.onnx`."
    subjects = len({each.subject for each in examples})
    credit = args.credit or "No credit or licence was given for the data."
    data = f"{len(examples)} recordings of {subjects} subjects. {credit}"
    still = "" if _has_walking(examples) else "Nobody walks in its data, so it is off in a walk. "
    card = Card(purpose, data, scores(selection, signals), still + _LIMITS, rebuild_command(args))
    path = save_model(out, name, model_content(selection, examples, bool(general_for)), card)
    print(f"{card.scores}\n\nWrote {path}; use it with --models {out}")
