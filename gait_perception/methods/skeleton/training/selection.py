"""Doing no harm: one of the paper's networks is kept only where it beats raw on held-out data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from torch import nn

from gait_perception.core.samples import Array
from gait_perception.core.topics import ANGLE_FIELDS
from gait_perception.learning.networks import predict
from gait_perception.methods.skeleton.paper.networks import Networks
from gait_perception.methods.skeleton.smoothing import WINDOW_FEATURES
from gait_perception.methods.skeleton.training.examples import LEGS, Examples, Rows, mirror
from gait_perception.runtime.progress import track
from gait_perception.scoring.angles_reference import rmse

FEWEST_ROWS = 10
LEAST_GAIN = 0.02
_STRENGTHS = (1.0, 0.7, 0.45, 0.25)
_LAG_SHARES = (0.75, 0.5, 0.25)
"""Never all of the lag: that would undo the filter."""
_MOST_HARM = 0.02
"""The share by which the worst held-out subject's error may grow: within its own uncertainty."""
_AS_GOOD = 0.015
_CLEARLY_BETTER = 0.95


@dataclass(frozen=True)
class Selection:
    """The correction fitted to everything, what was kept of it, and its held-out errors."""

    model: nn.Module
    features: Sequence[str]
    lag_shares: Array
    """How much of the low-pass filter's lag to take back from each signal."""
    kept: Sequence[str]
    """For each signal, in words; empty if nothing."""
    held_out: str
    """What the folds held out, in words."""
    raw_rmse: Array
    corrected_rmse: Array
    too_poor: Sequence[int] = ()
    """The signals that the tracker gives worse than a constant would."""


def select(examples: Sequence[Examples], features: Sequence[str]) -> Selection:
    """Cross-validate the networks at several strengths, and keep each signal's best safe one.

    A network is judged on unfiltered values, so that it cannot win by undoing the filter's delay.
    How much of that delay to take back is then chosen by the same rule.
    """
    rows = Rows.of(examples)
    x, errors = rows.features, rows.errors
    guesses, trusted = np.zeros((2, *errors.shape))
    for fold in track(range(rows.folds.max() + 1), f"Holding out {rows.held_out}"):
        test = rows.folds == fold
        y = predict(Networks(x[~test], errors[~test], rows.groups[~test]), x=x[test])
        guesses[test], trusted[test] = y["errors"] * y["weights"], y["weights"]

    strengths, lag_shares = np.zeros((2, errors.shape[1]))
    before = errors + rows.lags
    after = before.copy()
    for s in range(errors.shape[1]):
        strengths[s] = _safest(errors[:, s], guesses[:, s], _STRENGTHS, rows.subjects)
        after[:, s] -= strengths[s] * guesses[:, s]
        lag = trusted[:, s] * rows.lags[:, s]
        lag_shares[s] = _safest(after[:, s], lag, _LAG_SHARES, rows.subjects)
        after[:, s] -= lag_shares[s] * lag

    model = Networks(x, errors, rows.groups)
    model.keep(strengths, (strengths > 0) | (lag_shares > 0))
    kept = list(map(_in_words, strengths, lag_shares))
    return Selection(model, features, lag_shares, kept, rows.held_out, rmse(before), rmse(after))


def select_for_angles(examples: Sequence[Examples]) -> Selection:
    """As `select`, but several people also lend their mirror images, unless that fits worse.

    It doubles the data, and keeps the correction from inventing an asymmetry. It is wrong for one
    person, or for a camera that always looks from one side.
    """
    plain = select(examples, WINDOW_FEATURES)
    if len({each.subject for each in examples}) == 1:
        return plain
    images = [
        replace(
            each,
            features=mirror(each.features, WINDOW_FEATURES),
            errors=mirror(each.errors, ANGLE_FIELDS),
            lags=mirror(each.lags, ANGLE_FIELDS),
        )
        for each in examples
    ]
    both = select([*examples, *images], WINDOW_FEATURES)
    if _leg_error(plain) < _CLEARLY_BETTER * _leg_error(both):
        return plain
    return replace(both, held_out=f"{both.held_out} and their mirror images")


def _in_words(strength: float, lag_share: float) -> str:
    words = [f"correction at {strength:.0%}"] * bool(strength)
    return ", ".join(words + [f"{lag_share:.0%} less filter lag"] * bool(lag_share))


def _leg_error(selection: Selection) -> float:
    """What is left of the raw error at the hips and knees."""
    raw, corrected = selection.raw_rmse[LEGS], selection.corrected_rmse[LEGS]
    return float(np.sqrt((np.nansum(corrected**2) + 1e-12) / (np.nansum(raw**2) + 1e-12)))


def _safest(errors: Array, change: Array, shares: Sequence[float], subjects: Array) -> float:
    """Of the change's shares that harm no subject, the first that helps about as much as any."""
    known = np.isfinite(errors)
    if known.sum() < FEWEST_ROWS:
        return 0.0
    errors, change, subjects = errors[known], change[known], subjects[known]
    before = np.bincount(subjects, errors**2)
    after = np.array([np.bincount(subjects, (errors - share * change) ** 2) for share in shares])
    present = np.bincount(subjects) > 0
    ratios = np.sqrt((after[:, present] + 1e-12) / (before[present] + 1e-12))
    scores = np.where(ratios.max(axis=1) <= 1 + _MOST_HARM, ratios.mean(axis=1), np.inf)
    good = (scores <= 1 - LEAST_GAIN) & (scores <= scores.min() + _AS_GOOD)
    return shares[int(np.argmax(good))] if good.any() else 0.0
