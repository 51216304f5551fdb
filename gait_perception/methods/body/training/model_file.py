"""The graph in `body.onnx`: the features, the two branches, and their named outputs."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from gait_perception.core.samples import Array
from gait_perception.learning.networks import export, load_weights
from gait_perception.methods.body.training.bouts import CLASSES
from gait_perception.methods.body.training.features import MODE_FEATURES, WINDOW, Features
from gait_perception.methods.body.training.network import SOONEST_S, Body, Branch
from gait_perception.runtime.models import Model
from gait_perception.signals.segments import COLUMNS

MODEL = "body"
_ModeOutputs = tuple[Tensor, Tensor, Tensor, Tensor, Tensor, Tensor]


def _on_steps(mode: Branch, states: list[Tensor]) -> Callable[..., _ModeOutputs]:
    """The mode's outputs and next states, skipped unless `step` is set: the graph's `If`.

    Only a function can be scripted within a trace, so the weights are its last argument.
    """

    def run(x: Tensor, hidden: Tensor, cell: Tensor, weights: list[Tensor]) -> _ModeOutputs:
        y, state = mode.both_ways(x[:, : len(MODE_FEATURES)], (hidden, cell), weights)
        now, ahead, backward, seat = y.split([CLASSES, CLASSES, 1, 3], 1)
        return now.softmax(1), ahead.softmax(1), backward.sigmoid(), seat.sigmoid(), *state

    example = torch.zeros(3, len(MODE_FEATURES)), *states, mode.weights()
    traced = torch.jit.trace(run, example, check_trace=False)

    def on_steps(
        step: Tensor, x: Tensor, hidden: Tensor, cell: Tensor, weights: list[Tensor]
    ) -> _ModeOutputs:
        nothing = torch.zeros(0, 0)
        skipped = nothing, nothing, nothing, nothing, hidden, cell
        return traced(x, hidden, cell, weights) if bool(step) else skipped

    return torch.jit.script(on_steps)


class _Graph(nn.Module):
    """From `rows` (time, `WINDOW`, `COLUMNS`) and the states to the outputs and next states."""

    def __init__(self, body: Body) -> None:
        super().__init__()
        self.features, self.phase, self.mode = Features(), body.phase, body.mode
        self.states = {
            f"state_{name}{part}": torch.zeros(1, 2, branch.lstm.hidden_size)
            for name, branch in body.named_children()
            for part in ("", "_cell")
        }
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of deprecation and of tracing: the export is checked
            self._on_steps = _on_steps(self.mode, list(self.states.values())[2:])

    def forward(self, rows: Tensor, step: Tensor, **states: Tensor) -> dict[str, Tensor]:
        x, (hidden, cell, *of_mode) = self.features(rows), states.values()
        y, of_phase = self.phase.both_ways(x, (hidden, cell), self.phase.weights())
        stance, cycle, times, distrust, no_gait = y.split([2, 4, 4, 2, 1], 1)
        to_toe_off, to_heel_strike = (times.exp() - SOONEST_S).relu().split([2, 2], 1)
        now, ahead, backward, seat, *of_mode = self._on_steps(
            step, x, *of_mode, self.mode.weights()
        )
        return {
            "stance": stance.sigmoid(),
            "cycle": cycle.reshape(-1, 2, 2),
            "time_to_toe_off": to_toe_off,
            "time_to_heel_strike": to_heel_strike,
            "distrust": distrust.sigmoid(),
            "no_gait": no_gait.sigmoid(),
            "mode": now,
            "next_mode": ahead,
            "backward": backward,
            "seat": seat,
        } | {f"next_{name}": s for name, s in zip(states, (*of_phase, *of_mode), strict=True)}


def body_of(model: Model) -> Body:
    """A model file's networks, to train them further."""
    body = Body()
    load_weights(body, model.origin)
    return body


def content_of(body: Body, **settings: Any) -> bytes:
    """The model's file, checked against the networks on sensors that come and go."""
    graph = _Graph(body)
    example = {"rows": _rows(), "step": np.ones(1)}
    example |= {name: state.numpy() for name, state in graph.states.items()}
    return export(graph, example, COLUMNS, {"window": WINDOW, "interleave": WINDOW, **settings})


class _NamedFeatures(Features):
    def forward(self, rows: Tensor) -> dict[str, Tensor]:  # type: ignore[override]
        return {"features": super().forward(rows)}


def features_alone() -> Model:
    """The model's first stage, which onnxruntime computes faster than PyTorch does."""
    return Model(export(_NamedFeatures(), {"rows": _rows()}, COLUMNS), "the features")


def _rows() -> Array:
    rows = np.random.default_rng(0).uniform(0, 1, (20, WINDOW, len(COLUMNS))).astype(np.float32)
    rows[10:, :, 9:63] = np.nan
    return rows
