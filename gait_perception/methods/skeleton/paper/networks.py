"""The paper's correction: one small network a signal, trained by Levenberg-Marquardt."""

import math

import numpy as np
import torch
from torch import Tensor, nn

from gait_perception.core.samples import Array
from gait_perception.methods.skeleton.correction import FAR_AWAY

_NEURONS = 10
_MOST_EPOCHS = 1000
_PATIENCE = 6
_GOAL = 1e-6
"""Training ends once this share of the squared error is left."""
_MOST_ROWS = 2000
_FEWEST_ROWS = 8
_VALIDATION_SHARE = 0.25
"""The paper's 20 parts to 60 for training. Its test set is the cross-validation's fold."""
_FADE_SHARE = 0.15
"""Of the training range: how far beyond it a correction has faded to nothing."""

Layers = list[Tensor]
"""Each layer as (..., inputs + 1, outputs); the last row is the bias."""


def _output(layers: Layers, x: Tensor) -> Tensor:
    """Tanh, tanh, linear: from (..., rows, inputs) to (..., rows)."""
    for index, layer in enumerate(layers):
        x = (x.tanh() if index else x) @ layer[..., :-1, :] + layer[..., -1:, :]
    return x[..., 0]


def _jacobian(layers: Layers, x: Tensor) -> Tensor:
    """(rows, weights): each row's output by every weight, in the order of the flattened layers."""
    copies = [layer.expand(len(x), -1, -1).requires_grad_() for layer in layers]  # one for each row
    blocks = torch.autograd.grad(_output(copies, x[:, None]).sum(), copies)
    return torch.cat([block.flatten(1) for block in blocks], 1)


def _initial(inputs: int, rng: np.random.Generator) -> Layers:
    """A network that outputs zero, which is no correction."""
    hidden = [rng.normal(0, n**-0.5, (n + 1, _NEURONS)) for n in (inputs, _NEURONS)]
    return [torch.tensor(layer) for layer in (*hidden, np.zeros((_NEURONS + 1, 1)))]


def levenberg_marquardt(x: Array, y: Array, held_out: Array, rng: np.random.Generator) -> Layers:
    """The network with the least error on the `held_out` rows; stops once that no longer falls.

    SciPy's solver cannot be stopped between steps, and refuses more weights than rows.
    """
    train, check = ((torch.tensor(x[r]), torch.tensor(y[r])) for r in (~held_out, held_out))

    def error(layers: Layers, rows: tuple[Tensor, Tensor]) -> float:
        return float(((_output(layers, rows[0]) - rows[1]) ** 2).mean())

    best = layers = _initial(x.shape[1], rng)
    sizes = [layer.numel() for layer in layers]
    least, failures, damping = error(layers, check), 0, 10.0
    for _ in range(_MOST_EPOCHS):
        jacobian, residual = _jacobian(layers, train[0]), train[1] - _output(layers, train[0])
        curvature, gradient = (each @ jacobian / len(residual) for each in (jacobian.T, residual))
        while damping < 1e8:
            step = torch.linalg.solve(curvature + damping * torch.eye(len(gradient)), gradient)
            trial = [w + d.view_as(w) for w, d in zip(layers, step.split(sizes), strict=True)]
            if error(trial, train) < (residual**2).mean():
                break
            damping *= 4
        else:
            break
        layers, damping = trial, max(damping / 4, 1e-9)
        score = error(layers, check)
        failures = 0 if score < 0.999 * least else failures + 1
        if score < least:
            best, least = layers, score
        if failures >= _PATIENCE or least < _GOAL:
            break
    return best


class Networks(nn.Module):
    """Every signal's network. The features are the signals, at one or more times."""

    def __init__(self, x: Array, errors: Array, groups: Array) -> None:
        """Train each network on its own signal alone. Early stopping holds out whole groups."""
        super().__init__()
        rng, signals = np.random.default_rng(0), errors.shape[1]
        each = [_learn_one(x[:, s::signals], errors[:, s], groups, rng) for s in range(signals)]
        self.layers = nn.ParameterList(torch.stack(own).float() for own in zip(*each, strict=True))
        ends = torch.zeros(2, signals, 1, 1)
        for signal, known in enumerate(np.isfinite(errors).T):
            if known.any():
                ends[:, signal, 0, 0] = torch.tensor(np.percentile(x[known, signal], (0.5, 99.5)))
        self.register_buffer("middle", ends.mean(0))
        self.register_buffer("half_range", ((ends[1] - ends[0]) / 2).clamp(min=1e-3))
        self.register_buffer("strengths", torch.ones(signals))
        self.register_buffer("kept", torch.ones(signals))

    def keep(self, strengths: Array, kept: Array) -> None:
        """Scale each signal's error by its strength, and give it no weight unless it is kept."""
        self.strengths[:], self.kept[:] = torch.tensor(strengths), torch.tensor(kept)

    def forward(self, x: Tensor) -> dict[str, Tensor]:
        """Each signal's error, and a weight that falls from 1 to 0 outside its training range."""
        own = x.reshape(x.shape[0], -1, self.kept.numel()).permute(2, 0, 1)
        away = ((own - self.middle).abs() / self.half_range).amax(2)
        weights = (1 + (1 - away) / (2 * _FADE_SHARE)).clamp(0, 1)
        errors = _output(list(self.layers), own)
        return {"errors": errors.T * self.strengths, "weights": weights.T * self.kept}


def _learn_one(x: Array, y: Array, groups: Array, rng: np.random.Generator) -> Layers:
    """One network, with the scaling of its inputs and output folded into its layers."""
    rows = rng.permutation(np.flatnonzero(np.isfinite(y) & (x < FAR_AWAY).all(axis=1)))[:_MOST_ROWS]
    x, y, groups = x[rows].astype(float), y[rows].astype(float), groups[rows]
    if len(rows) < _FEWEST_ROWS:
        return _initial(x.shape[1], rng)
    groups = groups if len(set(groups)) > 1 else np.arange(len(rows))
    names = rng.permutation(np.unique(groups))
    held_out = np.isin(groups, names[: math.ceil(_VALIDATION_SHARE * len(names))])
    mean, spread, size = x.mean(axis=0), x.std(axis=0) + 1e-6, math.sqrt(np.mean(y**2)) + 1e-9
    first, second, last = levenberg_marquardt((x - mean) / spread, y / size, held_out, rng)
    weights = first[:-1] / torch.tensor(spread)[:, None]
    return [torch.vstack([weights, first[-1] - torch.tensor(mean) @ weights]), second, last * size]
