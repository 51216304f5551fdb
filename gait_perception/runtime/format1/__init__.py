"""Models of format 1, which users trained with earlier releases.

Those files hold weights but no preprocessing. Each kind is adapted here to the inputs and outputs
of its format 2 successor. Only the model loader imports this package.
"""

from collections.abc import Callable, Collection
from fnmatch import fnmatchcase

from gait_perception.runtime.format1 import (
    crutch,
    crutch_sole,
    mode,
    outputs,
    phase,
    phase_paper,
    phase_sets,
)
from gait_perception.runtime.inference import Model

PREDECESSORS: dict[str, tuple[str, ...]] = {"crutch_phase": ("crutch_sole",)}
"""The older names under which a user's folder may hold a model."""
_ADAPTERS: dict[str, Callable[[Model], Model]] = {
    "phase": phase.adapt,
    "mode": mode.adapt,
    "angles*": outputs.adapt_correction,
    "crutch_legs": crutch.adapt_blobs,
    "crutch_phase": crutch.adapt_recurrent,
    "crutch_sight": crutch.adapt_encoder,
    "crutch_sole": crutch_sole.adapt,
    "crutch_wearer": crutch.adapt_recurrent,
    "descriptors": outputs.adapt_correction,
    "mode_thesis_*": outputs.adapt_cascade,
    "phase_*_mlp": phase_paper.adapt,
    "phase_*_narx": phase_paper.adapt,
}
"""By a pattern of the file's name; the first that matches counts."""


def adapt(name: str, model: Model) -> Model:
    """The model `name`, with the interface that format 2 gives a model of that name."""
    for pattern, adapter in _ADAPTERS.items():
        if fnmatchcase(name, pattern):
            return adapter(model)
    return model


def body_model(
    heads: str, names: Collection[str], load: Callable[[str], Model], bundled: Model
) -> Model:
    """What stands in for the body model's `phase` or `mode` heads, given a folder's models."""
    if heads in names:
        return load(heads)
    own = {name: load(name) for name in phase_sets.SENSOR_SETS if name in names}
    return phase_sets.before(own, bundled) if own and heads == "phase" else bundled
