"""Fitting the paper's forest to labelled tracks, and tuning its admittance threshold."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gait_perception.core.codes import Phase
from gait_perception.core.samples import Array
from gait_perception.learning.networks import export, predict
from gait_perception.methods.crutch.declaration import PERCENTILES
from gait_perception.methods.crutch.paper.forest import ThreeFrames, percentile_features
from gait_perception.methods.crutch.training.sigma_z import (
    SigmaZ,
    prune_percentiles,
    tune_admittance,
)
from gait_perception.methods.crutch.training.tracks import LEVELS, Track

_MOST_ROWS = 20_000
_ROWS_AT_ONCE = 256


class Forest(NamedTuple):
    """A model file's content, and its scores on the frames held out, in words."""

    content: bytes
    scores: str


def fit_forest(
    learnt: Sequence[Track], held_out: Sequence[Track], coverage: float, prune: bool
) -> Forest:
    """Tune and score the threshold on frames that the trees have not seen, then fit on all."""
    columns = [LEVELS.index(level) for level in PERCENTILES]
    if prune:
        values = np.concatenate([track.percentiles[:, 0] for track in learnt])
        columns = prune_percentiles(values[np.isfinite(values[:, 0])])
    levels = [LEVELS[column] for column in columns]
    rows, labels = _table(learnt, columns)
    trial = SigmaZ(rows[:, 0], labels)
    rows, labels = _table(held_out, columns)
    parts = np.array_split(rows, len(rows) // _ROWS_AT_ONCE + 1)
    confidences, votes = (
        np.concatenate(
            [predict(trial, features=p[:, 0], sigmas=share * p[:, 1])[name] for p in parts]
        )
        for name, share in (("confidence", 1), ("votes", 0))
    )
    admittance = tune_admittance(confidences.max(axis=1), coverage)
    scores = [f"plain forest {np.mean(votes.argmax(axis=1) + Phase.STANCE == labels):.1%}"]
    right = confidences.argmax(axis=1) + Phase.STANCE == labels
    for threshold in (0.5, admittance):
        answered = confidences.max(axis=1) >= threshold
        accuracy = right[answered].sum() / max(answered.sum(), 1)
        scores.append(
            f"Sigma-z at {threshold:.0%}: {accuracy:.1%} of the {answered.mean():.0%} answered"
        )

    rows, labels = _table([*learnt, *held_out], columns)
    example = {"features": rows[:_ROWS_AT_ONCE, 0], "sigmas": rows[:_ROWS_AT_ONCE, 1]}
    settings = {"percentiles": levels, "admittance": admittance}
    content = export(SigmaZ(rows[:, 0], labels), example, percentile_features(levels), settings)
    return Forest(content, f"{'; '.join(scores)}; percentiles {', '.join(map(str, levels))}")


def _table(tracks: Sequence[Track], columns: list[int]) -> tuple[Array, Array]:
    """(frames, 2, features) values and sigmas, and the phases, of the labelled frames."""
    rows, labels = [], []
    for track in tracks:
        frames, seen = ThreeFrames(), track[np.isfinite(track.percentiles[:, 0, 0])]
        for time, (values, sigmas) in zip(seen.time, seen.percentiles[..., columns], strict=True):
            rows.append(frames.update(time, values, sigmas))
        labels += seen.phase.tolist()
    labelled = np.flatnonzero(labels)
    labelled = labelled[:: len(labelled) // _MOST_ROWS + 1]
    return np.array(rows)[labelled], np.array(labels)[labelled]
