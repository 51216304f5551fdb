"""Models of format 1, which users trained with earlier releases.

Those files hold weights but no preprocessing. Each kind is adapted here to the inputs and outputs
of its format 2 successor. Only the model loader imports this package.
"""

from collections.abc import Callable
from fnmatch import fnmatchcase

from gait_perception.runtime.inference import Model

_ADAPTERS: dict[str, Callable[[Model], Model]] = {}
"""By a pattern of the model's name; the first that matches counts."""


def adapt(name: str, model: Model) -> Model:
    """The model `name`, with the interface that format 2 gives a model of that name."""
    for pattern, adapter in _ADAPTERS.items():
        if fnmatchcase(name, pattern):
            return adapter(model)
    return model
