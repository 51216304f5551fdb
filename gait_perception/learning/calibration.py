"""Temperature scaling, which makes a phase model's confidence the probability of being right."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import expit, logit

from gait_perception.scoring.phase_metrics import Tally, pool

Key = TypeVar("Key")


def calibrated(scores: Mapping[Key, Tally]) -> tuple[float, dict[Key, Tally]]:
    """The factor on the log-odds that best predicts these errors, and the scores with it."""
    tally = pool(scores.values())
    known = tally.known > 0
    if not known.any():
        return 1.0, dict(scores)
    odds = logit(np.clip(tally.confidence[known], 1e-3, 1 - 1e-3))
    odds[tally.right[known] == 0] *= -1
    best = minimize_scalar(lambda factor: np.logaddexp(0, -factor * odds).mean(), bounds=(0.3, 2.0))
    factor = round(float(best.x), 3)
    return factor, {
        key: replace(each, confidence=expit(factor * logit(each.confidence)))
        for key, each in scores.items()
    }
