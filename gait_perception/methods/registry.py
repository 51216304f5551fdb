"""Which estimators exist, and which of them each setup runs. A new method registers here."""

import importlib
from collections.abc import Collection, Iterable
from functools import cache

from gait_perception.core.estimator import Declaration
from gait_perception.core.topics import INPUT_OF, OPPOSITE
from gait_perception.settings.config import Config

SETUPS = ("crutch", "exo", "terrain", "mode", "skeleton")
"""Each has a package whose `declaration` module has `DECLARATIONS`."""
_PACKAGES = {"exo": "body.phase", "mode": "body.mode"}

_FUSIONS = {"/gait_phase": "phase", "/locomotion_mode": "mode"}
"""The ending of the topics that each module of `fusion` joins."""


def _of_setup(setup: str) -> tuple[Declaration, ...]:
    package = _PACKAGES.get(setup, setup)
    module = importlib.import_module(f"gait_perception.methods.{package}.declaration")
    return tuple(module.DECLARATIONS)


@cache
def fusions() -> tuple[Declaration, ...]:
    """The fusion nodes. Each listens to every source, since others may run on another computer."""
    outputs = [o for setup in SETUPS for method in _of_setup(setup) for o in method.outputs]
    found = []
    for ending, name in _FUSIONS.items():
        sources = {o.topic: o.trust for o in outputs if o.topic.endswith(ending)}
        module = importlib.import_module(f"gait_perception.runtime.fusion.{name}")
        found.append(module.declaration(sources))
    return tuple(found)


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
