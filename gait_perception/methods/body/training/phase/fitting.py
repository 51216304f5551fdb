"""Fitting the default classifier, from nothing or by adapting one that exists."""

import copy
from collections.abc import Callable, Sequence

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from gait_perception.core.samples import Array
from gait_perception.learning import recurrent
from gait_perception.learning.recurrent import Network
from gait_perception.methods.body.phase import features
from gait_perception.methods.body.phase.features import (
    COSINE,
    INPUTS,
    NOISE,
    OUTPUTS,
    SINE,
    STANCE,
    THREADS,
    TO_LAND,
    TO_LIFT,
)
from gait_perception.methods.body.training.phase.clips import Clip, Clips
from gait_perception.methods.body.training.phase.examples import Walk
from gait_perception.methods.body.training.phase.targets import Targets

_WIDTH, _MEMORY = 112, 72
_SHAPES = ((90, 44), (90, 44), (280, 14))
"""Steps and sequences of a batch: mostly short and many, at times long enough for a slow stride."""
_KEPT_CLIPS, _NEW_CLIPS = 400, 6
"""Making a clip costs as much as learning from it, so each is drawn a few times."""
_CYCLE_WEIGHT, _TIME_WEIGHT, _NOISE_WEIGHT = 0.2, 0.45, 0.4
_RATE, _ADAPTING_RATE = 9e-3, 1e-3
_TEACHER_WEIGHT, _KEPT_CHANGE = 1.0, 0.7
_LOGITS = [*range(OUTPUTS)[STANCE], NOISE]
_LOGIT_WEIGHTS: Array = np.array([1, 1, _NOISE_WEIGHT], np.float32)
_OTHER_LEG = [*(output ^ 1 for output in range(NOISE)), NOISE]


class _Batches:
    """Cuts batches from a stock of clips, which it renews as it goes."""

    def __init__(self, draw: Callable[[Generator], Clip], steps: int) -> None:
        self._draw, self._size = draw, min(_KEPT_CLIPS, _NEW_CLIPS * steps)
        self._clips: list[Clip] = []

    def draw(self, rng: Generator) -> tuple[Array, Targets, Array]:
        """Time-major inputs and targets, and which sequences were measured."""
        del self._clips[:_NEW_CLIPS]
        while len(self._clips) < self._size:
            self._clips.append(self._draw(rng))
        steps, size = _SHAPES[rng.integers(len(_SHAPES))]
        # Short clips would leave a batch of long sequences mostly empty.
        chances = np.array([min(len(clip.x) / (THREADS * steps), 1) ** 2 for clip in self._clips])
        clips = [self._clips[i] for i in rng.choice(self._size, size, p=chances / chances.sum())]
        x = np.zeros((steps, size, len(INPUTS)), np.float32)
        values, weights = np.zeros((2, steps, size, OUTPUTS), np.float32)
        for column, clip in enumerate(clips):
            spare = max(len(clip.x) - THREADS * steps, THREADS)
            start = rng.integers(spare if rng.random() < 0.8 else THREADS)
            for batch, whole in zip((x, values, weights), (clip.x, *clip.targets), strict=True):
                part = whole[start::THREADS][:steps]
                batch[: len(part), column] = part
        half = slice(size // 2)
        x[:, half] = features.mirrored(x[:, half])
        values[:, half], weights[:, half] = (
            values[:, half, _OTHER_LEG],
            weights[:, half, _OTHER_LEG],
        )
        return x, Targets(values, weights), np.array([clip.measured for clip in clips])


def fit_network(walks: Sequence[Walk], steps: int, description: str, seed: int = 0) -> Network:
    """Learn every layout from these walks."""
    batches = _Batches(Clips(walks, inexact_share=0.22, plain_share=0.3).draw, steps)

    def draw(rng: Generator) -> tuple[Array, recurrent.Loss]:
        x, targets, _ = batches.draw(rng)
        return x, lambda y: _loss(y, targets)

    count = len(INPUTS)
    network = Network.initial(np.zeros(count), np.ones(count), OUTPUTS, _WIDTH, _MEMORY, seed)
    recurrent.fit(network, draw, steps, rate=_RATE, seed=seed, description=description)
    return network


def adapted(
    base: Network, walks: Sequence[Walk], steps: int, description: str, seed: int = 0
) -> Network:
    """A network that has learnt these wearers' labels, and otherwise answers as `base` does.

    On simulated walks, other gaits and other sensors, its teacher is `base` itself. What it has
    moved by the end is then partly taken back, which keeps most of the gain and little of the loss.
    """
    batches = _Batches(Clips(walks, inexact_share=0.4, plain_share=0.55).draw, steps)

    def draw(rng: Generator) -> tuple[Array, recurrent.Loss]:
        x, targets, measured = batches.draw(rng)
        if not measured.all():
            taught = base.run(x[:, ~measured])
            taught[..., _LOGITS] = expit(taught[..., _LOGITS])
            targets.values[:, ~measured], targets.weights[:, ~measured] = taught, _TEACHER_WEIGHT
        return x, lambda y: _loss(y, targets)

    network = copy.deepcopy(base)
    recurrent.fit(
        network, draw, steps, rate=_ADAPTING_RATE, decay=0, seed=seed, description=description
    )
    for name, weight in network.weights.items():
        weight += (1 - _KEPT_CHANGE) * (base.weights[name] - weight)
    return network


def _loss(y: Array, targets: Targets) -> tuple[float, Array]:
    """Cross-entropy for stance and noise, and robust distances for the cycle and the times."""
    values, weights = targets
    gradient = np.empty_like(y)
    logit, weight = y[..., _LOGITS], weights[..., _LOGITS] * _LOGIT_WEIGHTS
    value = float((weight * (np.logaddexp(0, logit) - values[..., _LOGITS] * logit)).sum())
    gradient[..., _LOGITS] = weight * (expit(logit) - values[..., _LOGITS])
    miss = y - values
    for heads, share, close in (
        ((COSINE, SINE), _CYCLE_WEIGHT, 0.3),
        ((TO_LIFT,), _TIME_WEIGHT, 0.05),
        ((TO_LAND,), _TIME_WEIGHT, 0.05),
    ):
        distance = np.sqrt(sum(miss[..., head] ** 2 for head in heads) + close**2)
        weight = share * weights[..., heads[0]]
        value += float((weight * (distance - close)).sum())
        for head in heads:
            gradient[..., head] = weight / distance * miss[..., head]
    count = y[..., STANCE].size
    return value / count, gradient / count
