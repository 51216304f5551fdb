"""Models that differ from their successors only in that their outputs have no proper names."""

from collections.abc import Sequence
from functools import partial

from gait_perception.core.errors import InputError
from gait_perception.core.samples import Array
from gait_perception.runtime.inference import GraphRunner, Model


def adapt_correction(model: Model) -> Model:
    """A correction of a skeleton's angles or descriptors."""
    return _renamed(model, ("errors", "weights"))


def adapt_cascade(model: Model) -> Model:
    """The thesis's cascade, with an output for each stage."""
    return _renamed(model, model.settings.get("outputs", ()))


def _renamed(model: Model, names: Sequence[str]) -> Model:
    if len(names) != len(model.outputs):
        raise InputError(
            f"{model.origin}: not the kind of model that its name says; train it again"
        )
    renamed = model.adapted(partial(_Renamed, names))
    renamed.outputs = list(names)
    return renamed


class _Renamed:
    def __init__(self, names: Sequence[str], model: Model) -> None:
        self._names, self._graph = names, GraphRunner(model)
        self.reset = self._graph.reset

    def run(self, **inputs: Array) -> dict[str, Array]:
        return dict(zip(self._names, self._graph.run(**inputs).values(), strict=True))
