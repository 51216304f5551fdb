"""Joining the stages' scikit-learn pipelines into one ONNX graph."""

import warnings
from collections.abc import Mapping

import numpy as np
import onnx
from onnx import compose, helper
from skl2onnx import convert_sklearn
from skl2onnx.common.data_types import FloatTensorType
from sklearn.pipeline import Pipeline

from gait_perception.core.samples import Array
from gait_perception.learning.export import OPSET
from gait_perception.runtime.models import Model

_OPSETS = {"": OPSET, "ai.onnx.ml": 3}
_AGREEMENT = 0.98
"""Single precision may move a stride that lies on a boundary, or between equal neighbours."""


def joined_graph(pipelines: Mapping[str, Pipeline], width: int) -> onnx.ModelProto:
    """A graph with the input `features`, and each pipeline's class codes as an output, in order."""
    graphs = []
    for name, pipeline in pipelines.items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)  # the converter's, not the user's
            converted = convert_sklearn(
                pipeline,
                name,
                [("features", FloatTensorType([None, width]))],
                target_opset=_OPSETS,
                options={id(pipeline[-1]): {"zipmap": False}},
            )
        graphs.append(compose.add_prefix_graph(converted.graph, f"{name}/"))
    copies = [helper.make_node("Identity", ["features"], [g.input[0].name]) for g in graphs]
    graph = helper.make_graph(
        [*copies, *(node for each in graphs for node in each.node)],
        "cascade",
        [helper.make_tensor_value_info("features", onnx.TensorProto.FLOAT, [None, width])],
        [each.output[0] for each in graphs],
        [tensor for each in graphs for tensor in each.initializer],
    )
    return helper.make_model(
        graph, opset_imports=[helper.make_opsetid(*o) for o in _OPSETS.items()]
    )


def check_codes(content: bytes, pipelines: Mapping[str, Pipeline], features: Array) -> None:
    """Raise unless the saved graph answers these strides as the pipelines do."""
    rows = np.nan_to_num(features).astype(np.float32)
    outputs = Model(content, "the exported model").run(features=rows)
    for (name, pipeline), codes in zip(pipelines.items(), outputs, strict=True):
        agreement = np.mean(codes.ravel() == pipeline.predict(rows))
        if agreement < _AGREEMENT:
            raise RuntimeError(
                f"the ONNX export of {name} agrees on only {agreement:.0%} of strides"
            )
