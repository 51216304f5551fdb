"""Writing a trained model and its card. Needs the `train` extra; no running node imports it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import onnx

from gait_perception.core.files import atomic, write_text
from gait_perception.core.models import FORMAT_VERSION, METADATA_KEY, Model
from gait_perception.core.samples import Array

OPSET = 17
"""With IR version 8, this loads in every onnxruntime from 1.16 on."""
_IR_VERSION = 8


@dataclass(frozen=True)
class Card:
    """What a user must know of a model. Each field is Markdown."""

    purpose: str
    data: str
    """What it learnt from, with credit and licence status."""
    scores: str
    limits: str
    command: str
    """The command that rebuilds it."""

    def markdown(self, name: str) -> str:
        """The card's page."""
        return (
            f"# {name}.onnx\n\n{self.purpose}\n\n## Data\n\n{self.data}\n\n"
            f"## Scores\n\n{self.scores}\n\n## Limits\n\n{self.limits}\n\n"
            f"## Rebuild\n\n```\n{self.command}\n```\n"
        )


def serialise(
    graph: onnx.ModelProto, features: Sequence[str], settings: Mapping[str, Any] | None = None
) -> bytes:
    """A model file's content: the graph with our format version, feature names and settings."""
    header = {
        "format": FORMAT_VERSION,
        "features": list(features),
        "settings": dict(settings or {}),
    }
    graph.ir_version = _IR_VERSION
    onnx.helper.set_model_props(graph, {METADATA_KEY: json.dumps(header)})
    content: bytes = graph.SerializeToString()
    return content


def check_agreement(
    content: bytes, inputs: Mapping[str, Array], expected: Array, tolerance: float = 1e-3
) -> float:
    """The largest gap between the graph's first output and the fitted model's; raises if large."""
    exported = Model(content, "the exported model").run(**inputs)[0]
    gap = float(np.max(np.abs(exported.reshape(expected.shape) - expected)))
    if not gap <= tolerance:
        raise RuntimeError(f"the ONNX export differs from the fitted model by {gap:.3g}")
    return gap


def save_model(folder: Path, name: str, content: bytes, card: Card) -> Path:
    """Write `name.onnx` and its card `name.md`, each atomically."""
    path = folder / f"{name}.onnx"
    with atomic(path) as partial:
        partial.write_bytes(content)
    write_text(path.with_suffix(".md"), card.markdown(name))
    return path
