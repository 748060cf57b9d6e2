"""An ONNX file in the form of a published voice model. Its vector is each bin's mean deviation."""

import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper, numpy_helper


def make_voice_model(
    path, input_name="feats", framework="", bins=80, shape=None, offset=0.0, pools=True, **stated
):
    """A large `offset` makes all voices' vectors nearly parallel."""
    pytest.importorskip("onnxruntime", reason="it has no wheel for this Python")
    nodes = [
        helper.make_node("Abs", [input_name], ["deviations"]),
        helper.make_node("ReduceMean", ["deviations"], ["mean"], axes=[1], keepdims=0),
        helper.make_node("Add", ["mean" if pools else "deviations", "offset"], ["embs"]),
    ]
    shape = shape or ["batch", "frames", bins]
    graph = helper.make_graph(
        nodes,
        "voices",
        [helper.make_tensor_value_info(input_name, TensorProto.FLOAT, shape)],
        [helper.make_tensor_value_info("embs", TensorProto.FLOAT, None)],
        [numpy_helper.from_array(np.array(offset, np.float32), "offset")],
    )
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 14)], ir_version=8)
    helper.set_model_props(model, {"framework": framework, **stated})
    path.parent.mkdir(exist_ok=True)
    onnx.save(model, path)
    return path
