"""The terms that the default correction regresses on, and their weighted sum as a module."""

from dataclasses import dataclass
from enum import IntEnum, auto

import numpy as np
from torch import Tensor, nn

from gait_perception.core.samples import Array
from gait_perception.core.topics import ANGLE_FIELDS
from gait_perception.learning.networks import add_buffers
from gait_perception.methods.skeleton.correction import FAR_AWAY
from gait_perception.methods.skeleton.history import FRAMES, HISTORY_FEATURES, VIEWS

_WIDTH_RAD = 0.7
_MOVEMENT = 2.0
"""The weight of an angle's recent change, against the angle itself."""
_CENTRES = 100


class Term(IntEnum):
    """The kinds of term."""

    OFFSET = auto()
    MOTION = auto()
    """A frame or a running mean, less the angle's level."""
    LEVEL = auto()
    """An angle's mean over a second."""
    POSTURE = auto()
    """A Gaussian kernel on all the angles and their change: errors that depend on the pose."""


def picker(view: int) -> Array:
    """The matrix that takes one of `VIEWS` of every angle out of the features."""
    return np.eye(len(HISTORY_FEATURES), len(ANGLE_FIELDS), -view * len(ANGLE_FIELDS))


NEWEST, LEVELS = picker(0), picker(len(VIEWS) - 1)
POSE = np.mean([picker(view) for view in range(FRAMES)], axis=0)


@dataclass(frozen=True)
class Terms:
    """The terms made from one group of angles: the offset, the linear ones, then the kernels."""

    sees: Array
    """The indices of those angles."""
    linear: Array
    """(features, linear terms)."""
    projection: Array
    """From features to points whose kernel is exp(-distance²)."""
    centres: Array
    whitening: Array
    """Makes a ridge on the kernels' terms that of kernel ridge regression."""

    @classmethod
    def of(cls, sees: Array, x: Array) -> "Terms":
        """With the kernels centred on some of these rows of features."""
        motion = [picker(view) - LEVELS for view in range(len(VIEWS) - 1)]
        linear = np.hstack([each[:, sees] for each in (*motion, LEVELS)])
        change = _MOVEMENT * (POSE - picker(FRAMES))
        projection = np.hstack([POSE[:, sees], change[:, sees]]) * np.sqrt(0.5) / _WIDTH_RAD
        rows = np.random.default_rng(0).permutation(np.flatnonzero(complete(x, sees)))
        centres = x[rows[:_CENTRES]] @ projection
        strengths, axes = np.linalg.eigh(_kernels(centres, centres))
        strong = strengths > 1e-3
        return cls(sees, linear, projection, centres, axes[:, strong] / np.sqrt(strengths[strong]))

    def values(self, x: Array) -> Array:
        """(rows, terms)."""
        kernels = _kernels(x @ self.projection, self.centres) @ self.whitening
        return np.hstack([np.ones((len(x), 1)), x @ self.linear, kernels])

    def kinds(self) -> Array:
        """Each term's `Term`."""
        counts = 1, (len(VIEWS) - 1) * len(self.sees), len(self.sees), self.whitening.shape[1]
        return np.repeat(list(Term), counts)

    def own(self, signal: int) -> Array:
        """Which terms need no other angle than this one."""
        linear = np.tile(self.sees == signal, len(VIEWS))
        return np.concatenate([[True], linear, np.zeros(self.whitening.shape[1], bool)])


class Regression(nn.Module):
    """`terms.values(x) @ coefficients`, for (terms, signals) coefficients."""

    def __init__(self, terms: Terms, coefficients: Array) -> None:
        super().__init__()
        offset, linear, kernels = np.split(coefficients, [1, 1 + terms.linear.shape[1]])
        add_buffers(self, offset=offset, linear=terms.linear @ linear)
        add_buffers(self, projection=terms.projection, centres=terms.centres.T)
        add_buffers(self, kernels=terms.whitening @ kernels)
        self._has_kernels = bool(kernels.any())

    def forward(self, x: Tensor) -> Tensor:
        """(rows, signals)."""
        total = x @ self.linear + self.offset
        if not self._has_kernels:
            return total
        points = x @ self.projection
        squares = (points * points).sum(1, keepdim=True) + (self.centres * self.centres).sum(0)
        return total + (points @ (2 * self.centres) - squares).exp() @ self.kernels


def complete(x: Array, sees: Array) -> Array:
    """The rows in which all these angles are known."""
    return np.asarray((x[:, sees] < FAR_AWAY).all(axis=1))


def _kernels(points: Array, centres: Array) -> Array:
    squares = (points**2).sum(axis=1)[:, None] + (centres**2).sum(axis=1)
    kernels: Array = np.exp(2 * points @ centres.T - squares)
    return kernels
