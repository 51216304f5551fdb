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
from gait_perception.runtime.models import Model, StatefulModel

_OPSETS = {"": OPSET, "ai.onnx.ml": 3}
_AGREEMENT = 0.98
"""Single precision may move a stride that lies on a boundary, or between equal neighbours."""


def joined_graph(pipelines: Mapping[str, Pipeline], width: int) -> onnx.ModelProto:
    """A graph with the input `features`, and each pipeline's class codes under its name."""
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
    named = [
        helper.make_node("Identity", [each.output[0].name], [name])
        for name, each in zip(pipelines, graphs, strict=True)
    ]
    graph = helper.make_graph(
        [*copies, *(node for each in graphs for node in each.node), *named],
        "cascade",
        [helper.make_tensor_value_info("features", onnx.TensorProto.FLOAT, [None, width])],
        [
            helper.make_value_info(n, g.output[0].type)
            for n, g in zip(pipelines, graphs, strict=True)
        ],
        [tensor for each in graphs for tensor in each.initializer],
    )
    return helper.make_model(
        graph, opset_imports=[helper.make_opsetid(*o) for o in _OPSETS.items()]
    )


def check_codes(content: bytes, pipelines: Mapping[str, Pipeline], features: Array) -> None:
    """Raise unless the saved graph answers these strides as the pipelines do."""
    rows = np.nan_to_num(features).astype(np.float32)
    outputs = StatefulModel(Model(content, "the exported model")).run(features=rows)
    for name, pipeline in pipelines.items():
        agreement = np.mean(outputs[name].ravel() == pipeline.predict(rows))
        if agreement < _AGREEMENT:
            raise RuntimeError(
                f"the ONNX export of {name} agrees on only {agreement:.0%} of strides"
            )
