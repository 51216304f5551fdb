"""Finding and loading ONNX models, and refusing those that do not fit."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from gait_perception.core.errors import InputError
from gait_perception.runtime import format1
from gait_perception.runtime.inference import Model, StatefulModel
from gait_perception.settings.files import share_directory
from gait_perception.signals.segments import COLUMNS

__all__ = ["Model", "Models", "StatefulModel"]
_Shared = TypeVar("_Shared")


@dataclass(frozen=True)
class Models:
    """Where models come from: the user's folder first, then those bundled with the package."""

    folder: Path | None = None
    shared: dict[Hashable, Any] | None = field(default=None, compare=False, repr=False)
    """What the estimators of one pipeline have in common."""

    def __post_init__(self) -> None:
        """Refuse a folder without models: falling back in silence would hide a typing mistake."""
        if self.folder is not None and not self.folder.is_dir():
            raise InputError(f"{self.folder}: no such folder of models")
        if self.folder is not None and not any(self.folder.glob("*.onnx")):
            raise InputError(f"{self.folder}: holds no .onnx model; `train --out` writes them")

    def find(self, name: str) -> Path | None:
        """The file of the model `name`, if there is one."""
        names = (name, *format1.PREDECESSORS.get(name, ()))
        paths = [self.folder / f"{each}.onnx" for each in names if self.folder is not None]
        paths.append(share_directory() / "models" / f"{name}.onnx")
        return next((path for path in paths if path.exists()), None)

    def load(self, name: str, features: Sequence[str] | None) -> Model:
        """Open the model `name`, which must take `features`; with None the caller checks."""
        path = self.find(name)
        if path is None:
            raise InputError(f"{name}.onnx: no such model; train it and pass its folder as models")
        try:
            model = Model(path.read_bytes(), str(path))
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        if model.format == 1:
            model = format1.adapt(path.stem, model)
        if features is not None and model.features != tuple(features):
            raise InputError(f"{path}: made for other features than '{name}' takes; train it again")
        return model

    def body(self, heads: str) -> Model:
        """The model for the body's `phase` or `mode`: the user's own, if they trained it."""

        def load(name: str, features: Sequence[str] | None = None) -> Model:
            return self.share(name, lambda: self.load(name, features))

        model = load("body", COLUMNS)
        own = [path.stem for path in self.folder.glob("*.onnx")] if self.folder else []
        if "body" in own and heads in model.settings.get("trained", ()):
            return model
        return format1.body_model(heads, own, load, model)

    def share(self, key: Hashable, create: Callable[[], _Shared]) -> _Shared:
        """What `create` gives, made only once for all the estimators of a pipeline."""
        if self.shared is None:
            return create()
        if key not in self.shared:
            self.shared[key] = create()
        shared: _Shared = self.shared[key]
        return shared
