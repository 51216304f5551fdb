"""Fitting the default's network, and scoring it through the estimator."""

from collections.abc import Collection, Sequence

import numpy as np
import onnx

from gait_perception.core.codes import Mode
from gait_perception.core.export import check_agreement, serialise
from gait_perception.core.models import Model, Models
from gait_perception.core.recurrent import Loss, Network, cross_entropy, fit
from gait_perception.core.samples import Array, Values
from gait_perception.core.series import Series
from gait_perception.evaluation.mode_metrics import Tally, compare
from gait_perception.mode.augmentation import Batch, Batches
from gait_perception.mode.declaration import IMU_INPUTS, MODE, ModeParameters
from gait_perception.mode.estimator import ModeEstimator
from gait_perception.mode.examples import Example
from gait_perception.mode.features import AHEAD, BACKWARD, FEATURES, MODEL, NOW, OUTPUTS

_WIDTH, _MEMORY, _BATCH = 160, 96, 24
_SIMULATED_SHARE = 0.16
_LEVEL_WEIGHT = 0.5
"""How often a recording of nothing but level ground is drawn, beside one of the same length."""
_FLICKER_COST = 0.6
_SETTLING_STEPS = 10


def starting_network(from_scratch: bool, seed: int) -> Network:
    """A random network, or the bundled one."""
    if from_scratch:
        count = len(FEATURES)
        return Network.initial(np.zeros(count), np.ones(count), OUTPUTS, _WIDTH, _MEMORY, seed)
    return Network.of_graph(onnx.load(Models().load(MODEL, FEATURES).origin))


def learn(
    recorded: Sequence[Example],
    simulated: Sequence[Example],
    *,
    steps: int,
    from_scratch: bool,
    seed: int = 0,
    held_out: Collection[str] = (),
) -> bytes:
    """Train on all but the subjects `held_out`, and return the model file's content."""
    recorded = [example for example in recorded if example.subject not in held_out]
    weights = [
        np.count_nonzero(e.modes) * (1.0 if e.modes.max() > Mode.LEVEL else _LEVEL_WEIGHT)
        for e in recorded
    ]
    share = sum(weights) * _SIMULATED_SHARE / (1 - _SIMULATED_SHARE)
    batches = Batches(
        [*recorded, *simulated], weights + [share / len(simulated) for _ in simulated]
    )

    def draw(rng: np.random.Generator) -> tuple[Array, Loss]:
        batch = batches.draw(rng, _BATCH)
        return batch.x, lambda y: _loss(y, batch)

    network = starting_network(from_scratch, seed)
    description = f"Training without {len(held_out)} subjects" if held_out else "Training"
    rate = 5e-3 if from_scratch else 1e-3
    fit(network, draw, steps, rate=rate, decay=0.1, seed=seed, description=description)
    memory = len(network.weights["head"])
    content = serialise(network.graph(), FEATURES, {"memory": memory, "held_out": sorted(held_out)})
    x = batches.draw(np.random.default_rng(seed), 1).x
    inputs = {"x": x, "state": np.zeros((1, 1, memory), np.float32)}
    check_agreement(content, inputs, network.run(x), tolerance=0.01)
    return content


def _loss(y: Array, batch: Batch) -> tuple[float, Array]:
    total, gradient = 0.0, np.empty_like(y)
    heads = ((NOW, batch.now, 1.0), (AHEAD, batch.ahead, 0.4), (BACKWARD, batch.backward, 0.3))
    for head, labels, weight in heads:
        value, slope = cross_entropy(y[..., head], labels, labels >= 0)
        total += weight * value
        gradient[..., head] = weight * slope
    value, slope = _variation(y[_SETTLING_STEPS:, :, NOW])
    gradient[_SETTLING_STEPS:, :, NOW] += _FLICKER_COST * slope
    return total + _FLICKER_COST * value, gradient


def _variation(logits: Array) -> tuple[float, Array]:
    """The probabilities' total variation a step: a change costs once, flicker again and again."""
    shares = np.moveaxis(logits, -1, 0).copy()
    shares = np.exp(shares - shares.max(0))
    shares /= shares.sum(0)
    change = np.diff(shares, axis=1)
    size = np.sqrt(change * change + 1e-4)
    pull = -np.diff(change / size, axis=1, prepend=np.float32(0), append=np.float32(0))
    slope = shares * (pull - (shares * pull).sum(0)) / shares[0].size
    return float(size.sum()) / shares[0].size, np.moveaxis(slope, 0, -1)


def score(model: Model, example: Example, inputs: Collection[str] = IMU_INPUTS) -> Tally:
    """What the estimator makes of an example with these IMUs, against its recorded truth."""
    estimator = ModeEstimator(ModeParameters(), model)
    results = (estimator.step(tick) for tick in example.ticks(inputs))
    rows = [r.sample for r in results if r is not None and isinstance(r.sample, Values)]
    return compare(example.truth, Series.of(rows, MODE.fields))
