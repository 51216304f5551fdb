"""Fitting the MLP and NARX networks of Jung, Heo, Yang and Park, Sensors 15, 2015.

As in the paper: inputs scaled to [-1, 1], one hidden layer of tanh nodes, weights drawn from
[-1, 1], conjugate gradients for at most 1000 epochs, a stop after six epochs without a gain on
validation data, the best of several restarts, and a search that grows the MLP from 5 to 50 hidden
nodes and NARX from 1 to 10 delays.

Departures: both legs are examples, not only the right; some standing is kept; one logistic output
stands for the two complementary ones; and NARX is trained closed-loop, on its own outputs, because
fed the true phase it learns to copy it. The paper does not give NARX's hidden size; it is 10 here.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper
from scipy.optimize import minimize
from scipy.special import expit

from gait_perception.core.codes import Phase
from gait_perception.core.samples import Array
from gait_perception.learning.export import OPSET
from gait_perception.learning.folds import folds_by_subject, subject_weights
from gait_perception.methods.body.phase.declaration import LEG_FEATURES
from gait_perception.methods.body.phase.paper import FEEDBACK, MOST_DELAYS, paper_inputs
from gait_perception.methods.body.training.phase.examples import Walk
from gait_perception.runtime.progress import track
from gait_perception.scoring.phase_metrics import walking_mask

_MOST_EPOCHS, _PATIENCE = 1000, 6
_NARX_HIDDEN = 10
_WINDOW, _WINDOWS = 20, 600
_STANDING_WEIGHT = 0.1


class Shape(NamedTuple):
    """A network's structure."""

    hidden: int
    delays: int
    feedback: bool

    def __str__(self) -> str:
        delays = f"{self.delays} delay" + "s" * (self.delays > 1)
        return delays if self.feedback else f"{self.hidden} hidden nodes"

    @property
    def inputs(self) -> tuple[str, ...]:
        """The names of its inputs."""
        return paper_inputs(self.delays, self.feedback)


SHAPES = {
    "mlp": [Shape(hidden, 1, False) for hidden in range(5, 51, 5)],
    "narx": [Shape(_NARX_HIDDEN, delays + 1, True) for delays in range(MOST_DELAYS)],
}


class Windows(NamedTuple):
    """Short stretches of one leg, as (steps, windows, ...)."""

    taps: Array
    """The features at each delay, the newest first."""
    stance: Array
    weight: Array


def windows_of(walks: Sequence[Walk], rng: np.random.Generator) -> Windows:
    """A random choice of stretches, mostly of walking."""
    motion = [walk.motion for walk in walks]
    chances = []
    for walk, weight in zip(walks, subject_weights([w.subject for w in walks]), strict=True):
        chance = np.where(walking_mask(walk.truth), 1.0, _STANDING_WEIGHT)[:, None] * weight**0.5
        chance = chance * (walk.phases > 0)
        chance[: MOST_DELAYS + _WINDOW] = 0
        chances.append(chance)
    flat = np.concatenate(chances).ravel()
    end, leg = np.divmod(rng.choice(len(flat), _WINDOWS, p=flat / flat.sum()), 2)
    frame = end + np.arange(1 - _WINDOW, 1)[:, None]
    taps = np.concatenate(motion)[frame[..., None] - np.arange(MOST_DELAYS), leg[:, None]]
    phases = np.concatenate([walk.phases for walk in walks])[frame, leg]
    return Windows(
        taps.reshape(_WINDOW, _WINDOWS, -1).astype(np.float32),
        (phases == Phase.STANCE).astype(np.float32),
        ((phases > 0) / (phases > 0).sum()).astype(np.float32),
    )


@dataclass
class PaperNetwork:
    """A network with the scaling of its inputs."""

    shape: Shape
    centre: Array
    half_range: Array
    weights: Array
    """Into the hidden layer, its bias, out of it, and the output's bias."""

    def _parts(self, weights: Array) -> tuple[Array, Array, Array, Array]:
        hidden = self.shape.hidden
        rows = weights[:-1].astype(np.float32).reshape(-1, hidden)
        return rows[:-2], rows[-2], rows[-1], weights[-1:].astype(np.float32)

    def scaled(self, windows: Windows) -> Windows:
        """The windows with only this network's taps, in [-1, 1]."""
        taps = len(LEG_FEATURES) * self.shape.delays
        return windows._replace(
            taps=(windows.taps[..., :taps] - self.centre[:taps]) / self.half_range[:taps]
        )

    def predict(self, inputs: Array) -> Array:
        """The probability of stance for rows of unscaled inputs."""
        entry, bias, leave, offset = self._parts(self.weights)
        hidden = np.tanh((inputs - self.centre) / self.half_range @ entry + bias)
        stance: Array = expit(hidden @ leave + offset)
        return stance

    def forward(self, weights: Array, windows: Windows) -> tuple[float, Array, Array]:
        """The cross-entropy, the hidden layer, and the outputs in [-1, 1] after two zeros."""
        entry, bias, leave, offset = self._parts(weights)
        steps, count, taps = windows.taps.shape
        hidden = (windows.taps.reshape(-1, taps) @ entry[:taps] + bias).reshape(steps, count, -1)
        outputs = np.zeros((steps + len(FEEDBACK), count), np.float32)
        if self.shape.feedback:
            loop = entry[: taps - 1 : -1].copy()
            for step in range(steps):
                np.tanh(hidden[step] + outputs[step : step + 2].T @ loop, out=hidden[step])
                np.tanh((hidden[step] @ leave + offset) / 2, out=outputs[step + 2])
        else:
            np.tanh(hidden, out=hidden)
        logit = hidden @ leave + offset
        outputs[2:] = np.tanh(logit / 2)
        softplus = np.maximum(logit, 0) + np.log1p(np.exp(-np.abs(logit)))
        loss = (windows.weight * (softplus - windows.stance * logit)).sum(dtype=float)
        return float(loss), hidden, outputs

    def loss(self, weights: Array, windows: Windows) -> tuple[float, Array]:
        """The cross-entropy and its gradient, through time if the outputs are fed back."""
        entry, _, leave, _ = self._parts(weights)
        value, hidden, outputs = self.forward(weights, windows)
        steps, count, taps = windows.taps.shape
        d_logit = windows.weight * ((outputs[2:] + 1) / 2 - windows.stance)
        slope = (1 - hidden * hidden) * leave
        inputs = windows.taps
        if self.shape.feedback:
            echo = slope @ entry[taps:].T
            gain = (1 - outputs[2:] ** 2) / 2
            for step in reversed(range(steps)):
                for age in (1, 2)[:step]:
                    d_logit[step - age] += d_logit[step] * echo[step, :, age - 1] * gain[step - age]
            inputs = np.concatenate([inputs, outputs[1:-1, :, None], outputs[:-2, :, None]], -1)
        d_logit = d_logit.ravel()
        slope = slope.reshape(steps * count, -1)
        gradient = [
            ((inputs.reshape(steps * count, -1) * d_logit[:, None]).T @ slope).ravel(),
            d_logit @ slope,
            d_logit @ hidden.reshape(steps * count, -1),
            [d_logit.sum()],
        ]
        return value, np.concatenate(gradient).astype(float)

    def graph(self) -> onnx.ModelProto:
        """The ONNX graph from `x` (legs, inputs) to `stance` (legs, 1)."""
        entry, bias, leave, offset = self._parts(self.weights)
        constants = {
            "centre": self.centre,
            "half_range": self.half_range,
            "entry": entry,
            "bias": bias,
            "leave": leave[:, None],
            "offset": offset,
        }
        nodes = [
            helper.make_node("Sub", ["x", "centre"], ["centred"]),
            helper.make_node("Div", ["centred", "half_range"], ["scaled"]),
            helper.make_node("Gemm", ["scaled", "entry", "bias"], ["sum"]),
            helper.make_node("Tanh", ["sum"], ["hidden"]),
            helper.make_node("Gemm", ["hidden", "leave", "offset"], ["logit"]),
            helper.make_node("Sigmoid", ["logit"], ["stance"]),
        ]
        graph = helper.make_graph(
            nodes,
            "narx" if self.shape.feedback else "mlp",
            [helper.make_tensor_value_info("x", TensorProto.FLOAT, ["legs", len(entry)])],
            [helper.make_tensor_value_info("stance", TensorProto.FLOAT, ["legs", 1])],
            [numpy_helper.from_array(np.array(value), name) for name, value in constants.items()],
        )
        return helper.make_model(graph, opset_imports=[helper.make_opsetid("", OPSET)])


def _descend(network: PaperNetwork, train: Windows, check: Windows) -> float:
    """Train in place, keeping the weights that did best on `check`; return their loss there."""
    best, failures = np.inf, 0

    def stop_early(weights: Array) -> None:
        nonlocal best, failures
        loss = network.forward(weights, check)[0]
        failures += 1
        if loss < best:
            best, failures, network.weights = loss, 0, weights.copy()
        if failures >= _PATIENCE:
            raise StopIteration

    options = {"maxiter": _MOST_EPOCHS}
    minimize(
        network.loss,
        network.weights,
        (train,),
        "CG",
        jac=True,
        callback=stop_early,
        options=options,
    )
    return best


def search(
    walks: Sequence[Walk], shapes: Sequence[Shape], restarts: int, description: str, seed: int = 0
) -> tuple[PaperNetwork, dict[Shape, float]]:
    """The best network of these shapes, and each shape's best cross-entropy on validation data.

    A quarter of the subjects are the validation data; with only one, other stretches of theirs.
    """
    rng = np.random.default_rng(seed)
    folds = folds_by_subject([walk.subject for walk in walks], 4)
    split = [[walks[index] for index in part] for part in folds[-1]] if folds else [walks, walks]
    train, check = (windows_of(part, rng) for part in split)
    features = train.taps[..., : len(LEG_FEATURES)]
    low, high = features.min((0, 1)), features.max((0, 1))
    losses = dict.fromkeys(shapes, np.inf)
    networks = {}
    for shape in track([shape for shape in shapes for _ in range(restarts)], description):
        fed_back = [0.5] * len(FEEDBACK) * shape.feedback
        centre, half_range = (
            np.append(np.tile(values, shape.delays), fed_back).astype(np.float32)
            for values in ((high + low) / 2, np.maximum((high - low) / 2, 1e-3))
        )
        weights = rng.uniform(-1, 1, (len(shape.inputs) + 2) * shape.hidden + 1)
        network = PaperNetwork(shape, centre, half_range, weights)
        loss = _descend(network, network.scaled(train), network.scaled(check))
        if loss <= losses[shape]:
            losses[shape], networks[shape] = loss, network
    return networks[min(losses, key=losses.__getitem__)], losses
