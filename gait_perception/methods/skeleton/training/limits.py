"""The default correction as a module, with the output limits that keep a pathology visible.

A model of healthy walking can tell a knee's angle from the hips alone, and so would bend a stiff
knee. Each angle is therefore first corrected from its own past. What the other joints add to that
is capped at what they usually added in training, and fades once any of them is hidden or rests
outside its training range. Last, a knee that hardly bends is never shown to bend much more.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from gait_perception.anatomy.angles import KNEE_ANGLES
from gait_perception.core.samples import Array
from gait_perception.core.topics import ANGLE_FIELDS
from gait_perception.learning.networks import add_buffers
from gait_perception.methods.skeleton.correction import FAR_AWAY
from gait_perception.methods.skeleton.history import HISTORY_FEATURES, PEAKS
from gait_perception.methods.skeleton.training.terms import (
    LEVELS,
    NEWEST,
    POSE,
    Regression,
    Terms,
    complete,
)

_CAP_PERCENTILE = 95
_LEVEL_PERCENTILES = 1, 99
_FADE_BEGINS_RAD, _FADE_ENDS_RAD = math.radians(10), math.radians(25)
_POOR_SLACK = 4.0
"""A poor tracker's levels differ so many times more from one person to the next."""
_STIFF_RAD, _ABOVE_STIFF_RAD, _CEILING_SLOPE = math.radians(15), math.radians(10), 3.0
"""A knee that peaks under 15° is shown at most 10° higher. Above that the ceiling soon lifts."""
_SIGNALS = len(ANGLE_FIELDS)


class Fitted(NamedTuple):
    """One angle's coefficients, as (folds + 1, terms)."""

    signal: int
    terms: Terms
    own: Array
    """Of the model that sees this angle alone."""
    whole: Array
    direct: bool
    """Even the own model replaces the level, so it too must fade outside the training range."""


class _Part(nn.Module):
    """The correction of the angles that share their terms."""

    def __init__(self, fitted: Sequence[Fitted], x: Array, fold: int) -> None:
        super().__init__()
        terms = fitted[0].terms
        own, added = np.zeros((2, len(terms.kinds()), _SIGNALS))
        for each in fitted:
            own[:, each.signal] = each.own[fold]
            added[:, each.signal] = each.whole[fold] - each.own[fold]
        self.own, self.added = Regression(terms, own), Regression(terms, added)
        usual = np.abs(terms.values(x[complete(x, terms.sees)]) @ added)
        cap = np.percentile(usual, _CAP_PERCENTILE, axis=0) if len(usual) else np.zeros(_SIGNALS)
        add_buffers(self, cap=cap)
        self.register_buffer("sees", torch.tensor(terms.sees))

    def forward(self, x: Tensor, inside: Tensor) -> Tensor:
        familiar = inside.index_select(1, self.sees).amin(1, keepdim=True)
        return self.own(x) + familiar * self.added(x).minimum(self.cap).maximum(-self.cap)


class LimitedCorrection(nn.Module):
    """From HISTORY_FEATURES to each angle's error and its weight."""

    def __init__(self, fitted: Sequence[Fitted], x: Array, fold: int) -> None:
        """The model without a fold, or with -1 that of all. `x` holds the rows that it learnt."""
        super().__init__()
        groups = {id(a.terms): [b for b in fitted if b.terms is a.terms] for a in fitted}
        self.parts = nn.ModuleList(_Part(group, x, fold) for group in groups.values())
        kept, direct = np.zeros((2, _SIGNALS))
        for each in fitted:
            kept[each.signal], direct[each.signal] = 1.0, each.direct
        add_buffers(self, kept=kept, direct=direct, slack=np.where(direct, _POOR_SLACK, 1.0))
        ends = np.zeros((2, _SIGNALS))
        for signal, levels in enumerate((x @ LEVELS).T):
            if (known := levels < FAR_AWAY).any():
                ends[:, signal] = np.percentile(levels[known], _LEVEL_PERCENTILES)
        add_buffers(self, levels=LEVELS, middle=ends.mean(0), half_range=(ends[1] - ends[0]) / 2)
        peaks = np.zeros_like(NEWEST)
        peaks[[HISTORY_FEATURES.index(name) for name in PEAKS], KNEE_ANGLES] = 1.0
        unlimited = np.where(peaks.any(axis=0), 0.0, 2 * FAR_AWAY)
        add_buffers(self, peaks=peaks, unlimited=unlimited, pose=POSE, newest=NEWEST)

    def forward(self, x: Tensor) -> dict[str, Tensor]:
        """`errors` and `weights`."""
        inside = self._inside(x)
        errors = sum((part(x, inside) for part in self.parts), torch.zeros_like(inside))
        weights = inside.maximum(1 - self.direct) * self.kept
        return {"errors": errors.minimum(self._headroom(x)), "weights": weights}

    def _inside(self, x: Tensor) -> Tensor:
        """For each angle, 1 while its level is like those in training, falling to 0 outside."""
        beyond = ((x @ self.levels - self.middle).abs() - self.half_range) / self.slack
        return ((_FADE_ENDS_RAD - beyond) / (_FADE_ENDS_RAD - _FADE_BEGINS_RAD)).clamp(0, 1)

    def _headroom(self, x: Tensor) -> Tensor:
        """The most that may be added to each angle's newest frame.

        A knee that starts to bend may always follow its last three frames' mean.
        """
        excess = x @ self.peaks - _STIFF_RAD
        ceiling = excess.maximum(_CEILING_SLOPE * excess) + (_STIFF_RAD + _ABOVE_STIFF_RAD)
        return (ceiling + self.unlimited).maximum(x @ self.pose) - x @ self.newest
