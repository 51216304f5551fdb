"""Doing no harm: a correction is kept only where it beats raw on data that it has not seen."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gait_perception.core.progress import track
from gait_perception.core.samples import Array
from gait_perception.evaluation.angles_reference import rmse
from gait_perception.evaluation.crossval import folds_by_subject
from gait_perception.skeleton.training.examples import LEGS, Examples, mirrored
from gait_perception.skeleton.training.graph import Fit, Learner

_MOST_FOLDS = 8
_STRENGTHS = (1.0, 0.7, 0.45, 0.25)
_LAG_SHARES = (0.75, 0.5, 0.25)
"""Never all of the lag: that would undo the filter."""
_LEAST_GAIN = 0.02
_MOST_HARM = 0.02
"""The share by which the worst held-out subject's error may grow: within its own uncertainty."""
_AS_GOOD = 0.015
_FEWEST_ROWS = 10
_PIECES = 4
_CLEARLY_BETTER = 0.95


@dataclass(frozen=True)
class Selection:
    """The correction fitted to everything, what was kept of it, and its held-out errors."""

    fit: Fit
    mix: Array
    """(candidates, signals): the kept candidate's strength, and 0 for all others."""
    lag_shares: Array
    held_out: str
    """What the folds held out, in words."""
    raw_rmse: Array
    corrected_rmse: Array


def select(examples: Sequence[Examples], learn: Learner) -> Selection:
    """Cross-validate every candidate at several strengths, and keep each signal's best safe one.

    A candidate is judged on unfiltered values, so that it cannot win by undoing the filter's delay.
    How much of that delay to take back is then chosen by the same rule.
    """
    x, errors, lags = (
        np.concatenate([getattr(each, name) for each in examples])
        for name in ("features", "errors", "lags")
    )
    counts = [len(each.errors) for each in examples]
    subjects = np.repeat(np.unique([e.subject for e in examples], return_inverse=True)[1], counts)
    if subjects.any():
        groups, held_out = subjects, "subjects"
    elif len(examples) > 1:
        groups, held_out = np.repeat(np.arange(len(examples)), counts), "recordings"
    else:
        groups, held_out = np.arange(len(x)) * _PIECES // len(x), "quarters of the recording"

    fit = learn(x, errors, groups)
    guesses = np.zeros((len(fit.predict(x[:1])[0]), *errors.shape), np.float32)
    trusted = np.zeros(errors.shape)
    folds = folds_by_subject([f"{group:09}" for group in groups], _MOST_FOLDS)
    for train, test in track(folds, f"Holding out {held_out}"):
        found, weights = learn(x[train], errors[train], groups[train]).predict(x[test])
        guesses[:, test], trusted[test] = found * weights, weights

    mix, lag_shares = np.zeros((len(guesses), errors.shape[1])), np.zeros(errors.shape[1])
    options = [(index, strength) for index in range(len(guesses)) for strength in _STRENGTHS]
    before = errors + lags
    after = before.copy()
    for s in range(errors.shape[1]):
        changes = [strength * guesses[index, :, s] for index, strength in options]
        if (best := _safest(errors[:, s], changes, subjects)) is not None:
            mix[options[best][0], s] = options[best][1]
            after[:, s] -= changes[best]
        changes = [share * trusted[:, s] * lags[:, s] for share in _LAG_SHARES]
        if (best := _safest(after[:, s], changes, subjects)) is not None:
            lag_shares[s] = _LAG_SHARES[best]
            after[:, s] -= changes[best]
    return Selection(fit, mix, lag_shares, held_out, rmse(before), rmse(after))


def select_for_angles(examples: Sequence[Examples], learn: Learner) -> Selection:
    """As `select`, but several people also lend their mirror images, unless that fits worse.

    It doubles the data, and keeps the correction from inventing an asymmetry. It is wrong for one
    person, or for a camera that always looks from one side.
    """
    plain = select(examples, learn)
    if len({each.subject for each in examples}) == 1:
        return plain
    both = select([*examples, *map(mirrored, examples)], learn)
    if _leg_error(plain) < _CLEARLY_BETTER * _leg_error(both):
        return plain
    return replace(both, held_out=f"{both.held_out} and their mirror images")


def _leg_error(selection: Selection) -> float:
    """What is left of the raw error at the hips and knees."""
    raw, corrected = selection.raw_rmse[LEGS], selection.corrected_rmse[LEGS]
    return float(np.sqrt((np.nansum(corrected**2) + 1e-12) / (np.nansum(raw**2) + 1e-12)))


def _safest(errors: Array, changes: Sequence[Array], subjects: Array) -> int | None:
    """Of the changes that harm no subject, the first that helps about as much as any other."""
    known = np.isfinite(errors)
    if known.sum() < _FEWEST_ROWS:
        return None
    before = np.bincount(subjects[known], errors[known] ** 2)
    after = np.array([np.bincount(subjects[known], (errors - c)[known] ** 2) for c in changes])
    present = np.bincount(subjects[known]) > 0
    ratios = np.sqrt((after[:, present] + 1e-12) / (before[present] + 1e-12))
    scores = np.where(ratios.max(axis=1) <= 1 + _MOST_HARM, ratios.mean(axis=1), np.inf)
    good = (scores <= 1 - _LEAST_GAIN) & (scores <= scores.min() + _AS_GOOD)
    return int(np.argmax(good)) if good.any() else None
