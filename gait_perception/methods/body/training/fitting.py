"""Fitting one branch of the body's model to examples, from scratch or by adapting it."""

import copy
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from gait_perception.learning.fitting import fit
from gait_perception.methods.body.training.dataset import Example
from gait_perception.methods.body.training.network import OTHER_LEG, Branch, State
from gait_perception.methods.body.training.targets import (
    MODE_TARGETS,
    mode_loss,
    phase_loss,
    taught_by,
)

_CARRIED_SHARE = 0.3
"""Of the sequences: those that start from the last state of another, and not from nothing. The
network then recovers from any past, and its state stays sound for longer than a clip lasts."""
_KEPT_CHANGE = 0.7


class Recipe(NamedTuple):
    """How a branch is trained."""

    loss: Callable[[Tensor, Tensor, Tensor], Tensor]
    mirrored: Sequence[int]
    """Each target's place in the walk's mirror image."""
    shapes: Sequence[tuple[int, int]]
    """The steps and the sequences of a batch, drawn at random."""
    recovery_steps: int
    """So long after a start from another sequence's state, nothing is taught."""
    rate: float
    decay: float
    clips_per_step: int
    distils: bool = False
    """Whether the network itself, as it was, is the teacher on all but the measured examples."""


_PHASE_MIRROR = [*OTHER_LEG, *(len(OTHER_LEG) + output for output in OTHER_LEG)]
PHASE = Recipe(phase_loss, _PHASE_MIRROR, ((56, 64), (140, 26)), 12, 7e-3, 0.05, 3)
MODE = Recipe(mode_loss, range(MODE_TARGETS), ((190, 18), (110, 32)), 30, 7e-3, 0.1, 4)
PHASE_ADAPTING = PHASE._replace(
    shapes=((56, 32), (56, 32), (150, 12)), rate=1e-3, decay=0, clips_per_step=5, distils=True
)
MODE_ADAPTING = MODE._replace(rate=6e-4, clips_per_step=5)


class _Batches:
    """Cuts batches from examples, and mirrors half of each."""

    def __init__(
        self, branch: Branch, examples: Sequence[Example], weights: Sequence[float], recipe: Recipe
    ) -> None:
        self._branch, self._examples, self._recipe = branch, examples, recipe
        lengths = np.array([len(example.x) for example in examples])
        # Short clips would leave a batch of long sequences mostly empty.
        self._cumulative = [
            np.cumsum(weights * np.minimum(lengths / steps, 1) ** (1 + (steps > 100)))
            for steps, _ in recipe.shapes
        ]

    def draw(self, rng: Generator) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """Time-major inputs, targets and which steps exist; and which sequences were measured."""
        shape = int(rng.integers(len(self._recipe.shapes)))
        (steps, size), cumulative = self._recipe.shapes[shape], self._cumulative[shape]
        picks = cumulative.searchsorted(rng.random(size) * cumulative[-1], "right")
        chosen = [self._examples[pick] for pick in picks]
        x = np.zeros((steps, size, chosen[0].x.shape[1]), np.float16)
        targets = np.zeros((steps, size, chosen[0].targets.shape[1]), chosen[0].targets.dtype)
        exists = torch.zeros(steps, size)
        for column, example in enumerate(chosen):
            spare = max(len(example.x) - steps, 0)
            start = rng.integers(spare + 1) if rng.random() < 0.8 else 0
            length = min(len(example.x), steps)
            x[:length, column] = example.x[start : start + length]
            targets[:length, column] = example.targets[start : start + length]
            exists[:length, column] = 1
        x[:, ::2] = x[:, ::2].take(self._branch.order.numpy(), -1)
        targets[:, ::2] = targets[:, ::2].take(self._recipe.mirrored, -1)
        inputs = torch.from_numpy(x).float()
        inputs[:, ::2] *= self._branch.signs
        measured = torch.tensor([example.measured for example in chosen])
        return inputs, torch.from_numpy(targets).float(), exists, measured


def train_branch(
    branch: Branch,
    examples: Sequence[Example],
    recipe: Recipe,
    steps: int,
    without: Collection[str] = (),
    seed: int = 0,
    description: str = "Training",
) -> list[float]:
    """Train in place on the examples of all but the subjects `without`; return the losses.

    After distilling, part of the change is taken back, which keeps most of the wearer's gain and
    little of anyone else's loss.
    """
    batches = _Batches(branch, examples, _weights(examples, without), recipe)
    teacher = copy.deepcopy(branch)
    last: list[Tensor] = [torch.zeros(1, 1, branch.lstm.hidden_size)] * 2
    fast = bool(torch.cpu.get_capabilities().get("avx512_bf16"))

    def batch_loss(rng: Generator) -> Tensor:
        x, targets, counted, measured = batches.draw(rng)
        size = x.shape[1]
        carried = torch.from_numpy(rng.random(size) < _CARRIED_SHARE)
        picks = torch.from_numpy(rng.integers(last[0].shape[1], size=size))
        hidden, cell = (part[:, picks] * carried[:, None] for part in last)
        state: State = hidden, cell
        counted[: recipe.recovery_steps, carried] = 0
        with torch.autocast("cpu", enabled=fast):
            if recipe.distils and not measured.all():
                with torch.no_grad():
                    taught, _ = teacher(x[:, ~measured], (hidden[:, ~measured], cell[:, ~measured]))
                targets[:, ~measured] = taught_by(taught)
            y, state = branch(x, state)
        last[:] = (part.detach().float() for part in state)
        return recipe.loss(y, targets, counted)

    losses = fit(
        branch,
        batch_loss,
        steps,
        rate=recipe.rate,
        decay=recipe.decay,
        seed=seed,
        description=description,
    )
    if recipe.distils:
        for weight, before in zip(branch.parameters(), teacher.parameters(), strict=True):
            weight.data.lerp_(before.data, 1 - _KEPT_CHANGE)
    return losses


def _weights(examples: Sequence[Example], without: Collection[str]) -> list[float]:
    """0 for what is left out. Examples of several subjects are left out more often: undo that."""
    kept = [not any(subject in without for subject in example.subjects) for example in examples]
    counts = np.array([len(example.subjects) for example in examples])
    own = np.array([example.subjects[0] not in without for example in examples])
    factors = np.bincount(counts, own) / np.maximum(np.bincount(counts, kept), 1)
    weights: list[float] = (factors[counts] * kept).tolist()
    return weights
