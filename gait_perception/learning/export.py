"""Writing a trained model and its card. Needs the `train` extra; no running node imports it."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import onnx

from gait_perception.learning.cards import Card
from gait_perception.recordings.backup import replacing
from gait_perception.runtime.inference import FORMAT_VERSION, METADATA_KEY, with_checksum

OPSET = 17
"""With IR version 8, this loads in every onnxruntime from 1.16 on."""
_IR_VERSION = 8


def serialise(
    graph: onnx.ModelProto,
    features: Sequence[str],
    settings: Mapping[str, Any] | None = None,
) -> bytes:
    """A model file's content: the graph with our format version, feature names and settings."""
    header = {
        "format": FORMAT_VERSION,
        "features": list(features),
        "settings": dict(settings or {}),
    }
    graph.ir_version = _IR_VERSION
    onnx.helper.set_model_props(graph, {METADATA_KEY: json.dumps(header)})
    return with_checksum(graph.SerializeToString())


def save_model(folder: Path, name: str, content: bytes, card: Card) -> Path:
    """Write `name.onnx` and its card `name.md`. Earlier ones are moved aside."""
    path = folder / f"{name}.onnx"
    with replacing(path.with_suffix(".md")) as new_card, replacing(path) as new_model:
        new_model.write_bytes(content)
        new_card.write_text(card.markdown(name), encoding="utf-8")
    return path
