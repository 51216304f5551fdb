"""The recurrent network that the methods share, and the way of any network to ONNX and back."""

import io
import math
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import torch
from onnx import numpy_helper
from torch import Tensor, nn

from gait_perception.core.errors import InputError
from gait_perception.core.samples import Array
from gait_perception.learning.export import OPSET, serialise
from gait_perception.runtime.inference import STATE, Model

_LIMIT_SIGMAS = 8.0


class Recurrent(nn.Module):
    """Standardise, dense with ReLU, GRU, dense with ReLU and a skip connection, linear.

    Sequences are (time, batch, features), and the state is (1, batch, hidden).
    """

    def __init__(
        self, inputs: int, outputs: int, width: int = 96, hidden: int = 64, seed: int = 0
    ) -> None:
        super().__init__()
        self.register_buffer("mean", torch.zeros(inputs))
        self.register_buffer("scale", torch.ones(inputs))
        self.entry = nn.Linear(inputs, width)
        self.gru = nn.GRU(width, hidden)
        self.head = nn.Linear(hidden + width, hidden)
        self.exit = nn.Linear(hidden, outputs)
        generator = torch.Generator().manual_seed(seed)
        gains = {"entry": 1.4, "gru": 0.7, "head": 1.0, "exit": 0.3}
        for name, weight in self.named_parameters():
            spread = gains[name.split(".")[0]] / math.sqrt(weight.shape[-1]) * (weight.ndim > 1)
            nn.init.normal_(weight, 0, spread, generator)
        # The update gates start with time constants from one step to about twenty.
        self.gru.bias_ih_l0.data[hidden : 2 * hidden] = torch.linspace(-1, 3, hidden)

    def standardise(self, mean: Array, scale: Array) -> None:
        """Set each input's mean and standard deviation."""
        self.mean[:], self.scale[:] = torch.tensor(mean), torch.tensor(scale)

    def forward(self, x: Tensor, state: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """The outputs at every step, and the last state."""
        scaled = ((x - self.mean) / self.scale).clamp(-_LIMIT_SIGMAS, _LIMIT_SIGMAS)
        entered = self.entry(scaled).relu()
        states, state = self.gru(entered, state)
        return self.exit(self.head(torch.cat([states, entered], -1)).relu()), state


def add_buffers(network: nn.Module, **arrays: Array) -> None:
    """Give a network these constants, in single precision."""
    for name, array in arrays.items():
        network.register_buffer(name, torch.tensor(array, dtype=torch.float32))


def predict(network: nn.Module, **inputs: Array) -> dict[str, Array]:
    """A network's named outputs, from arrays to arrays."""
    with torch.no_grad():
        outputs = network(**{n: torch.tensor(x, dtype=torch.float32) for n, x in inputs.items()})
    return {name: value.numpy() for name, value in outputs.items()}


class _Positional(nn.Module):
    """Gives a network with named inputs and outputs the tuples that the exporter traces."""

    def __init__(self, network: nn.Module, names: Sequence[str]) -> None:
        super().__init__()
        self.network, self.names = network, names

    def forward(self, *inputs: Tensor) -> tuple[Tensor, ...]:
        return tuple(self.network(**dict(zip(self.names, inputs, strict=True))).values())


def export(
    network: nn.Module,
    example: Mapping[str, Array],
    features: Sequence[str],
    settings: Mapping[str, Any] | None = None,
    *,
    any_length: bool = True,
    tolerance: float = 1e-3,
) -> bytes:
    """A model file's content, checked against the network on `example`.

    `network(**example)` returns a dict of named tensors. An input named `state...` is a hidden
    state of fixed shape, with an output `next_state...`. With `any_length`, the first axis of
    everything else is time, and a single step is checked too.
    """
    network.eval()
    inputs = {name: np.asarray(value, np.float32) for name, value in example.items()}
    outputs = list(predict(network, **inputs))
    timed = [n for n in (*inputs, *outputs) if not n.removeprefix("next_").startswith(STATE)]
    written = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of deprecation and of tracing: the result is checked
        torch.onnx.register_custom_op_symbolic("aten::asinh", lambda g, x: g.op("Asinh", x), OPSET)
        torch.onnx.export(
            _Positional(network, list(inputs)).eval(),
            tuple(map(torch.tensor, inputs.values())),
            written,
            input_names=list(inputs),
            output_names=outputs,
            dynamic_axes={name: {0: "time"} for name in timed if any_length},
            opset_version=OPSET,
            do_constant_folding=False,  # weights keep their names; onnxruntime folds on loading
            dynamo=False,
        )
    content = serialise(onnx.load_from_string(written.getvalue()), features, settings)
    model = Model(content, "the exported model")
    _check(model, network, inputs, tolerance)
    if any_length:
        first = {name: value[:1] if name in timed else value for name, value in inputs.items()}
        _check(model, network, first, tolerance)
    return content


def _check(model: Model, network: nn.Module, inputs: dict[str, Array], tolerance: float) -> None:
    expected = predict(network, **inputs)
    found = model.session.run(list(expected), inputs)
    for (name, wanted), value in zip(expected.items(), found, strict=True):
        same_shape = value.shape == wanted.shape
        if not (same_shape and np.allclose(value, wanted, 0, tolerance, equal_nan=True)):
            raise RuntimeError(f"the ONNX export differs from the fitted network in '{name}'")


def load_weights(network: nn.Module, path: str | Path) -> None:
    """Give a network the weights of the file that `export` wrote for one of the same shape.

    `path` is the `origin` of a loaded `Model`, whose checksum has thus been verified.
    """
    graph = onnx.load(path).graph
    stored = {tensor.name: numpy_helper.to_array(tensor) for tensor in graph.initializer}
    for node in graph.node:  # the exporter stores equal weights once
        if node.op_type == "Identity" and node.input[0] in stored:
            stored[node.output[0]] = stored[node.input[0]]
    weights = {name.removeprefix("network."): torch.tensor(value) for name, value in stored.items()}
    try:
        network.load_state_dict(weights)
    except RuntimeError:
        raise InputError(f"{path}: holds another network than the one to train") from None
