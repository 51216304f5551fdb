"""Fitting the default's network, and scoring it through the estimator."""

from collections.abc import Collection, Sequence

import numpy as np

from gait_perception.core.samples import Array, Values
from gait_perception.learning.recurrent import Loss, Network, fit
from gait_perception.methods.body.mode.declaration import MODE, ModeParameters
from gait_perception.methods.body.mode.estimator import ModeEstimator
from gait_perception.methods.body.mode.features import AHEAD, BACKWARD, FEATURES, NOW, OUTPUTS
from gait_perception.methods.body.training.mode.augmentation import Batch, Batches
from gait_perception.methods.body.training.mode.examples import Example
from gait_perception.methods.body.training.mode.lessons import lessons_of
from gait_perception.runtime.models import Model
from gait_perception.scoring.mode_metrics import Tally, compare
from gait_perception.signals.segments import SENSORS
from gait_perception.signals.series import Series

_WIDTH, _MEMORY, _BATCH = 128, 96, 20
FIRST_RATE, ADAPTING_RATE = 8e-3, 6e-4
_FLICKER_COST = 0.6
_SETTLING_STEPS = 10


def untrained(seed: int) -> Network:
    """A random network."""
    count = len(FEATURES)
    return Network.initial(np.zeros(count), np.ones(count), OUTPUTS, _WIDTH, _MEMORY, seed)


def learn(
    network: Network,
    recorded: Sequence[Example],
    simulated: Sequence[Example],
    steps: int,
    rate: float,
    *,
    seed: int = 0,
    held_out: Collection[str] = (),
) -> bytes:
    """Train in place on all but the subjects `held_out`, and return the model file's content."""
    recorded = [example for example in recorded if example.subject not in held_out]
    batches = Batches(lessons_of(recorded, simulated))

    def draw(rng: np.random.Generator) -> tuple[Array, Loss]:
        batch = batches.serve(rng, _BATCH)
        return batch.x, lambda y: _loss(y, batch)

    description = f"Training without {len(held_out)} subjects" if held_out else "Training"
    fit(network, draw, steps, rate=rate, decay=0.1, seed=seed, description=description)
    x = batches.draw(np.random.default_rng(seed), 1).x
    return network.content(FEATURES, x, tolerance=0.01, held_out=sorted(held_out))


def _loss(y: Array, batch: Batch) -> tuple[float, Array]:
    total, gradient = 0.0, np.empty_like(y)
    heads = ((NOW, batch.now, 1.0), (AHEAD, batch.ahead, 0.4), (BACKWARD, batch.backward, 0.3))
    for head, right, weight in heads:
        shares = _shares(y[..., head])
        value, slope = _surprise(shares, np.moveaxis(right, -1, 0))
        if head is NOW:
            flicker, pull = _variation(shares[:, _SETTLING_STEPS:])
            value += _FLICKER_COST * flicker
            slope[:, _SETTLING_STEPS:] += _FLICKER_COST * pull
        total += weight * value
        gradient[..., head] = weight * np.moveaxis(slope, 0, -1)
    return total, gradient


def _shares(logits: Array) -> Array:
    """Probabilities with the class first, since NumPy is slow to reduce a short last axis."""
    odds = np.moveaxis(logits, -1, 0).copy()
    odds = np.exp(odds - odds.max(0)) + 1e-12
    shares: Array = odds / odds.sum(0)
    return shares


def _surprise(shares: Array, right: Array) -> tuple[float, Array]:
    """The mean of minus the logarithm of the right classes' share, and its slope by the logits."""
    taught = right.any(0)
    kept = shares * (right | ~taught)
    share, count = kept.sum(0), max(int(taught.sum()), 1)
    return -float(np.log(share).sum()) / count, (shares - kept / share) / count


def _variation(shares: Array) -> tuple[float, Array]:
    """The probabilities' total variation a step: a change costs once, flicker again and again."""
    change = np.diff(shares, axis=1)
    size = np.sqrt(change * change + 1e-4)
    pull = -np.diff(change / size, axis=1, prepend=np.float32(0), append=np.float32(0))
    slope = shares * (pull - (shares * pull).sum(0)) / shares[0].size
    return float(size.sum()) / shares[0].size, slope


def score(model: Model, example: Example, worn: Collection[str] = SENSORS) -> Tally:
    """What the estimator makes of an example with these sensors, against its recorded truth."""
    estimator = ModeEstimator(ModeParameters(), model)
    results = (estimator.step(frame) for frame in example.frames(worn))
    rows = [r.sample for r in results if r is not None and isinstance(r.sample, Values)]
    return compare(example.truth, Series.of(rows, MODE.fields))
