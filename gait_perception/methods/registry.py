"""Which estimators exist, and which of them each setup runs. A new method registers here."""

import importlib
from collections.abc import Collection, Iterable
from functools import cache

from gait_perception.core.estimator import Declaration
from gait_perception.core.topics import INPUT_OF, OPPOSITE
from gait_perception.runtime.fusion import mode, phase
from gait_perception.settings.config import Config

_NODES = {
    "crutch": "crutch.declaration:DECLARATIONS",
    "exo": "body.declaration:EXO_NODES",
    "terrain": "terrain.declaration:DECLARATIONS",
    "mode": "body.declaration:MODE_NODES",
    "skeleton": "skeleton.declaration:DECLARATIONS",
}
"""Where each setup's declarations are, below `methods`."""
SETUPS = tuple(_NODES)


def _of_setup(setup: str) -> tuple[Declaration, ...]:
    module, _, name = _NODES[setup].partition(":")
    return tuple(getattr(importlib.import_module(f"gait_perception.methods.{module}"), name))


@cache
def fusions() -> tuple[Declaration, ...]:
    """The fusion nodes. Each listens to every source, since others may run on another computer."""
    outputs = {o: node.inputs for s in SETUPS for node in _of_setup(s) for o in node.outputs}
    phases = {o: inputs for o, inputs in outputs.items() if o.topic.endswith("/gait_phase")}
    modes = {o.topic: o.trust for o in outputs if o.topic.endswith("/locomotion_mode")}
    return phase.declaration(phases), mode.declaration(modes)


def _with_fusion(methods: list[Declaration]) -> list[Declaration]:
    published = {output.topic for method in methods for output in method.outputs}
    return methods + [fusion for fusion in fusions() if fusion.can_run(published)]


def declarations(setups: Iterable[str] = SETUPS, side: str = "both") -> list[Declaration]:
    """The nodes of these setups, with the fusion that they feed. `side` chooses the crutches."""
    other_crutch = f"crutch_{OPPOSITE.get(side)}"
    methods = [method for setup in dict.fromkeys(setups) for method in _of_setup(setup)]
    return _with_fusion([m for m in methods if not m.name.startswith(other_crutch)])


def runnable(topics: Collection[str], config: Config | None = None) -> list[Declaration]:
    """Every node that can run on these sensor topics."""
    available = {INPUT_OF[topic] for topic in topics if topic in INPUT_OF}
    methods = [method for setup in SETUPS for method in _of_setup(setup)]
    config = config or Config()
    return _with_fusion([m for m in methods if m.can_run(available, config.parameters(m))])
