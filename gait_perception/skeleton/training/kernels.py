"""The default correction of the angles: kernel ridge regression on the posture and its movement.

A tracker's error at one joint depends on how the others stand, which the paper's one-signal
networks cannot see. A Gaussian kernel also says nothing about postures unlike those it has seen.
"""

from dataclasses import dataclass

import numpy as np

from gait_perception.core.samples import Array
from gait_perception.core.topics import ANGLE_FIELDS
from gait_perception.skeleton.correction import FAR_AWAY
from gait_perception.skeleton.smoothing import WINDOW, WINDOW_FEATURES
from gait_perception.skeleton.training.examples import LEGS
from gait_perception.skeleton.training.graph import Graph, Range

_ARMS = np.array(["shoulder" in name or "elbow" in name for name in ANGLE_FIELDS])
_TILT = np.array([name == "pelvis_tilt" for name in ANGLE_FIELDS])
_PARTS = ((LEGS | _TILT, ~_ARMS), (_ARMS, _ARMS))
"""What each part sees, and what it corrects. Hidden arms leave the legs' correction whole."""
_WIDTH_RAD = 1.0
_MOVEMENT = 2.0
"""The weight of an angle's change over the window, against the angle itself."""
_RIDGES = (5e-2, 1e-2, 1e-3, 1e-4)
"""The most cautious first."""
_CENTRES = 160
_MOST_ROWS = 5000
_LARGEST_ERROR_RAD = 0.7
"""Larger errors are the tracker losing a limb, and must not pull the fit."""
_FAMILIAR_RAD = 0.3
"""A posture this near to a centre is familiar, however alike the training postures were."""


def _squared_distances(points: Array, centres: Array) -> Array:
    squares: Array = (points**2).sum(axis=1)[:, None] + (centres**2).sum(axis=1)
    return squares - 2 * points @ centres.T


@dataclass(frozen=True)
class _Part:
    projection: Array
    """From features to points whose kernel is exp(-distance²)."""
    centres: Array
    coefficients: Array
    """(ridges, centres, signals)."""
    familiar: float
    """The squared distance from the nearest centre where the fade begins; it ends twice as far."""
    corrects: Array

    @classmethod
    def learn(cls, x: Array, errors: Array, sees: Array, corrects: Array) -> "_Part":
        rng = np.random.default_rng(0)
        window = np.zeros((WINDOW, 2))
        window[0], window[-1, 1] = (1.0, _MOVEMENT), -_MOVEMENT
        scale = np.sqrt(0.5) / _WIDTH_RAD
        projection = np.kron(window, np.eye(len(sees))[:, sees]) * scale
        whole = (x[:, np.tile(sees, WINDOW)] < FAR_AWAY).all(axis=1)
        rows = rng.permutation(np.flatnonzero(whole))[:_MOST_ROWS]
        points = x[rows] @ projection
        centres = points[:_CENTRES] if len(rows) else np.zeros((1, projection.shape[1]))
        coefficients = np.zeros((len(_RIDGES), len(centres), len(corrects)))
        distances = _squared_distances(points, centres)
        familiar = (_FAMILIAR_RAD * scale) ** 2
        if len(rows):
            familiar = max(familiar, float(np.percentile(distances.min(axis=1), 99)))
        strengths, axes = np.linalg.eigh(np.exp(-_squared_distances(centres, centres)))
        whiten = axes[:, strengths > 1e-4] / np.sqrt(strengths[strengths > 1e-4])
        basis = np.exp(-distances) @ whiten
        gram = basis.T @ basis
        for signal in np.flatnonzero(corrects):
            y = np.clip(errors[rows, signal], -_LARGEST_ERROR_RAD, _LARGEST_ERROR_RAD)
            known = np.isfinite(y)
            own, moment = gram - basis[~known].T @ basis[~known], np.nan_to_num(y) @ basis
            for index, ridge in enumerate(_RIDGES):
                penalty = ridge * max(known.sum(), 1) * np.eye(len(gram))
                coefficients[index, :, signal] = whiten @ np.linalg.solve(own + penalty, moment)
        return cls(projection, centres, coefficients, familiar, corrects)

    def predict(self, x: Array) -> tuple[Array, Array]:
        distances = _squared_distances(x @ self.projection, self.centres)
        fade = np.clip((4 - distances.min(axis=1, keepdims=True) / self.familiar) / 3, 0, 1)
        return np.exp(-distances) @ self.coefficients, fade * self.corrects

    def export(self, graph: Graph, mix: Array) -> tuple[str, str]:
        points = graph.add("MatMul", "x", self.projection)
        cross = graph.add("Gemm", points, 2 * self.centres.T, -(self.centres**2).sum(axis=1))
        closeness = graph.add("Sub", cross, graph.add("ReduceSumSquare", points, axes=[1]))
        coefficients = (self.coefficients * mix[:, None]).sum(axis=0)
        nearest = graph.add("ReduceMax", closeness, axes=[1])
        fade = graph.add("HardSigmoid", nearest, alpha=1 / (3 * self.familiar), beta=4 / 3)
        errors = graph.add("MatMul", graph.add("Exp", closeness), coefficients)
        return errors, graph.add("Mul", fade, self.corrects)


@dataclass(frozen=True)
class Kernels:
    """One candidate for each strength of regularisation."""

    parts: list[_Part]
    range: Range

    @classmethod
    def learn(cls, x: Array, errors: Array, groups: Array) -> "Kernels":
        """Fit every candidate. The choice among them is left to cross-validation."""
        return cls([_Part.learn(x, errors, *part) for part in _PARTS], Range.of(x, errors))

    def predict(self, x: Array) -> tuple[Array, Array]:
        errors, fades = zip(*(part.predict(x) for part in self.parts), strict=True)
        return np.sum(errors, axis=0), np.sum(fades, axis=0) * self.range.weights(x)

    def export(self, graph: Graph, mix: Array) -> tuple[str, str]:
        errors, fades = zip(*(part.export(graph, mix) for part in self.parts), strict=True)
        inside = self.range.export(graph, len(WINDOW_FEATURES))
        return graph.add("Sum", *errors), graph.add("Mul", graph.add("Sum", *fades), inside)
