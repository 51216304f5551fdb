"""Fitting the default classifier: a small GRU that sees both legs."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from gait_perception.core import recurrent
from gait_perception.core.samples import Array
from gait_perception.exo.features import SensorSet, encode, paired
from gait_perception.exo.training_augment import Augmenter, Batch
from gait_perception.exo.training_walks import Walk, lent

OUTPUTS = 7
_WIDTH, MEMORY = 64, 48
_SHAPES = ((160, 32), (160, 32), (160, 32), (440, 12))
"""Steps and sequences of a batch: mostly short and many, at times long enough for a slow stride."""
_CYCLE_WEIGHT, _NOISE_WEIGHT = 0.5, 0.5
_RATE = 1e-2


def fit_network(
    walks: Sequence[Walk], sensors: SensorSet, steps: int, description: str, seed: int = 0
) -> recurrent.Network:
    """Learn from these walks, including those of the other sensor set."""
    augmenter = Augmenter([lent(walk, sensors) for walk in walks], sensors)

    def draw(rng: np.random.Generator) -> tuple[Array, recurrent.Loss]:
        batch = augmenter.draw(rng, *_SHAPES[rng.integers(len(_SHAPES))])
        return encode(paired(batch.frames), sensors.encoder), lambda y: _loss(y, batch)

    sample = augmenter.draw(np.random.default_rng(seed), 100, 200)
    inputs = encode(paired(sample.frames), sensors.encoder)
    mean, scale = inputs.mean((0, 1)), np.maximum(inputs.std((0, 1)), 0.5)
    network = recurrent.Network.initial(mean, scale, OUTPUTS, _WIDTH, MEMORY, seed)
    recurrent.fit(network, draw, steps, rate=_RATE, seed=seed, description=description)
    return network


def _loss(y: Array, batch: Batch) -> tuple[float, Array]:
    """Cross-entropy for stance and for noise, and a robust distance for the cycle's point."""
    count = batch.stance.size
    gradient = np.empty_like(y)
    value = 0.0
    for columns, target, weight in (
        (slice(0, 2), batch.stance, batch.stance_weight),
        (slice(6, 7), batch.noise[:, None], _NOISE_WEIGHT),
    ):
        logit = y[..., columns]
        value += float((weight * (np.logaddexp(0, logit) - target * logit)).sum())
        gradient[..., columns] = weight * (expit(logit) - target)
    miss = y[..., 2:4] + 1j * y[..., 4:6] - batch.cycle
    distance = np.sqrt(miss.real**2 + miss.imag**2 + 0.3**2)
    weight = _CYCLE_WEIGHT * batch.cycle_weight
    value += float((weight * (distance - 0.3)).sum())
    gradient[..., 2:4], gradient[..., 4:6] = (weight / distance * m for m in (miss.real, miss.imag))
    return value / count, gradient / count
