"""The default correction: for each joint, the mean of the regressions that do best held out.

They predict the reference's angle now from the tracker's unfiltered past, so they learn the filter
too, and every error here includes the delay. With few people one winner is largely luck, which is
why all that come close are averaged, and why left and right share a choice.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gait_perception.core.samples import Array
from gait_perception.core.topics import ANGLE_FIELDS, SIDES
from gait_perception.learning.networks import predict
from gait_perception.methods.skeleton.correction import FAR_AWAY
from gait_perception.methods.skeleton.history import HISTORY_FEATURES
from gait_perception.methods.skeleton.training.candidates import (
    CANDIDATES,
    LINEAR,
    OWN,
    OWN_DIRECT,
    PATIENTS_RAD,
    Regressions,
)
from gait_perception.methods.skeleton.training.examples import LEGS, Examples, Rows
from gait_perception.methods.skeleton.training.limits import Fitted, LimitedCorrection
from gait_perception.methods.skeleton.training.selection import FEWEST_ROWS, LEAST_GAIN, Selection
from gait_perception.methods.skeleton.training.terms import Terms
from gait_perception.runtime.progress import track
from gait_perception.scoring.angles_reference import rmse

_ARMS = np.array(["shoulder" in name or "elbow" in name for name in ANGLE_FIELDS])
_PELVIS = np.array([name.startswith("pelvis") for name in ANGLE_FIELDS])
_TRUNK = ~(LEGS | _ARMS | _PELVIS)
_PARTS = ((LEGS, LEGS), (_PELVIS, LEGS | _PELVIS), (_TRUNK, _TRUNK), (_ARMS, _ARMS))
"""What each part corrects, and what it sees. Hidden arms leave the legs' correction whole."""
_MOSTLY = 0.5
"""An angle that is known in fewer of the rows than this share is of no use to the others."""
_MOST_ROWS = 40_000
_AS_GOOD = 1.03


class _Choice(NamedTuple):
    """One joint's models."""

    fitted: list[Fitted]
    """For each side."""
    words: str
    too_poor: bool
    """Only a direct model could correct it."""


def regress(examples: Sequence[Examples], direct: bool = False) -> Selection:
    """Choose and fit each joint's correction, and keep those that beat the filtered raw angle.

    With `direct`, a poor tracker's angles may be replaced by those of the people in the data.
    """
    rows = Rows.of(examples, _MOST_ROWS)
    choices = list(_joints(rows, direct))
    fitted = [each for choice in choices for each in choice.fitted]

    before = rows.errors + rows.lags
    after = before.copy()
    for fold in range(rows.folds.max() + 1):
        test = rows.folds == fold
        y = predict(LimitedCorrection(fitted, rows.features[~test], fold), x=rows.features[test])
        after[test] -= y["weights"] * (y["errors"] + rows.lags[test])

    kept, words = [], [""] * len(ANGLE_FIELDS)
    for choice in choices:
        signals = [each.signal for each in choice.fitted]
        if _helps(before[:, signals], after[:, signals], rows.subjects):
            kept += choice.fitted
            for signal in signals:
                words[signal] = choice.words
        else:
            after[:, signals] = before[:, signals]
    model_of_all = LimitedCorrection(kept, rows.features, -1)
    lag_shares = np.ones(len(ANGLE_FIELDS))
    poor = [each.signal for choice in choices if choice.too_poor for each in choice.fitted]
    return Selection(
        model_of_all,
        HISTORY_FEATURES,
        lag_shares,
        words,
        rows.held_out,
        rmse(before),
        rmse(after),
        poor,
    )


def _joints(rows: Rows, direct: bool) -> Iterator[_Choice]:
    """A choice for each joint that has a reference."""
    known = np.isfinite(rows.errors)
    referenced = known.sum(axis=0) >= FEWEST_ROWS
    usual = np.mean(rows.features[:, : len(ANGLE_FIELDS)] < FAR_AWAY, axis=0) >= _MOSTLY
    for corrects, sees in track(_PARTS, f"Holding out {rows.held_out}"):
        signals = np.flatnonzero(corrects & referenced & usual).tolist()
        if not signals:
            continue
        terms = Terms.of(np.flatnonzero(sees & usual), rows.features)
        regressions = Regressions(terms, signals, rows.features, rows.errors, rows.folds)
        joints: dict[str, list[int]] = {}
        for signal in signals:
            side, _, joint = ANGLE_FIELDS[signal].partition("_")
            if regressions.rows(signal) >= FEWEST_ROWS:
                joints.setdefault(joint if side in SIDES else side + joint, []).append(signal)
        for sides in joints.values():
            truth = rows.features[:, sides] + rows.errors[:, sides]
            worse_than_constant = np.nanmean(rows.errors[:, sides] ** 2) > np.nanvar(truth)
            yield _choose(regressions, sides, bool(worse_than_constant), direct)


def _choose(
    regressions: Regressions, signals: Sequence[int], worse_than_constant: bool, direct: bool
) -> _Choice:
    """Direct models compete only if the tracker's level says less than a patient's would."""
    count = sum(map(regressions.rows, signals))
    fits, errors = {}, {}

    def score(direct: bool) -> None:
        for candidate in (each for each in CANDIDATES if each.family.direct == direct):
            fits[candidate] = [regressions.fit(candidate, signal) for signal in signals]
            total = sum(map(regressions.squared_error, fits[candidate], signals))
            errors[candidate] = math.sqrt(total / count)

    score(direct=False)
    linear_error = min(errors[each] for each in errors if each.family is LINEAR)
    poor = worse_than_constant and linear_error > PATIENTS_RAD
    if poor and direct:
        score(direct=True)
    least = min(errors.values())
    best = sorted(
        (each for each in errors if errors[each] <= _AS_GOOD * least), key=errors.__getitem__
    )
    own = min((each for each in errors if each.family in (OWN, OWN_DIRECT)), key=errors.__getitem__)
    whole = np.mean([fits[each] for each in best], axis=0)
    fitted = [
        Fitted(signal, regressions.terms, fits[own][side], whole[side], own.family.direct)
        for side, signal in enumerate(signals)
    ]
    words = " + ".join(dict.fromkeys(each.family.name for each in best))
    return _Choice(fitted, words, poor and not direct)


def _helps(before: Array, after: Array, subjects: Array) -> bool:
    """Whether the error falls, over all and for at least half of the subjects."""
    old, new = (np.bincount(subjects, np.nansum(each**2, axis=1)) for each in (before, after))
    gains = new.sum() < (1 - LEAST_GAIN) ** 2 * old.sum()
    return bool(gains and np.sum(new < old) >= np.sum(new > old))
