"""Writing a network as an ONNX graph, once, and running it from the cache."""

from collections.abc import Callable
from typing import Any

import numpy as np

from asrstar.errors import AsrstarError, excerpt
from asrstar.kernels.types import Floats, Ints
from asrstar.models.whisper.network.checkpoint import Checkpoint
from asrstar.storage import cache
from asrstar.storage.arrays import Bundle
from asrstar.storage.onnx_sessions import onnx_runtime

# AVX2 adds two products of a byte and a weight in 16 bits, which larger weights would overflow.
_LARGEST_WEIGHT = 63
_FUSED = {"DynamicQuantizeMatMul", "MultiHeadAttention", "FastGelu"}
_CUDA = "CUDAExecutionProvider"
_INSIDE_BYTES = 1024  # shapes and the like stay in the graph, where its optimiser can read them


def _quantised(rows: Floats) -> tuple[Ints, Floats]:
    """Each row as small integers, and the scale of each row."""
    scales = np.maximum(np.abs(rows).max(axis=1), 1e-12) / _LARGEST_WEIGHT
    return np.rint(rows / scales[:, None]).astype(np.int8), scales.astype(np.float32)


class GraphWriter:
    """Builds a graph. A value is known by its name, and an array in its place is a constant.

    Matrices are int8 unless it writes `in_floats`. The CUDA provider has no int8 product of this
    kind, and would leave them all to one thread of the CPU.
    """

    def __init__(self, checkpoint: Checkpoint, in_floats: bool) -> None:
        self.checkpoint, self.in_floats = checkpoint, in_floats
        self._nodes: list[Any] = []
        self._constants: dict[str, np.ndarray] = {}

    def node(self, kind: str, *inputs: Any, **attributes: Any) -> str:
        """Add an operator of this kind, and give the name of its output."""
        from onnx import helper

        name = f"value{len(self._nodes)}"
        domain = "com.microsoft" if kind in _FUSED else ""
        sources = [x if isinstance(x, str) else self._constant(x) for x in inputs]
        self._nodes.append(helper.make_node(kind, sources, [name], domain=domain, **attributes))
        return name

    def _constant(self, values: Any) -> str:
        name = f"constant{len(self._constants)}"
        self._constants[name] = np.asarray(values, order="C")
        return name

    def product(self, value: str, rows: Floats, bias: Floats) -> str:
        """value × rowsᵀ + bias."""
        if self.in_floats:
            return self.node("Add", self.node("MatMul", value, rows.T), bias)
        integers, scales = _quantised(rows)
        return self.node("DynamicQuantizeMatMul", value, integers.T, scales, "", bias)

    def linear(self, value: str, name: str) -> str:
        """Add the checkpoint's square linear layer of this name."""
        width = self.checkpoint.shape.d_model
        return self.product(value, *self.checkpoint.linear(name, width, width))

    def norm(self, value: str, name: str) -> str:
        """Add the checkpoint's layer norm of this name."""
        width = self.checkpoint.shape.d_model
        gain, bias = (self.checkpoint.tensor(f"{name}.{x}", width) for x in ("weight", "bias"))
        return self.node("LayerNormalization", value, gain, bias)

    def feed_forward(self, value: str, layer: str) -> str:
        """Add an encoder layer's feed-forward network, with its norm and its residual."""
        width = self.checkpoint.shape.d_model
        inner = self.checkpoint.config.get("encoder_ffn_dim", 4 * width)
        normed = self.norm(value, f"{layer}.final_layer_norm")
        hidden = self.product(normed, *self.checkpoint.linear(f"{layer}.fc1", inner, width))
        hidden = self.node("FastGelu", hidden)
        rows, bias = self.checkpoint.linear(f"{layer}.fc2", width, inner)
        if self.in_floats:
            return self.node("Add", value, self.product(hidden, rows, bias))
        # A few rows are a hundred times the rest, and would leave those next to no bits.
        peaks = self.node("Max", self.node("ReduceMax", hidden, [-1]), np.float32(1))
        narrow = self.product(self.node("Div", hidden, peaks), rows, np.zeros_like(bias))
        return self.node("Add", value, self.node("Add", self.node("Mul", narrow, peaks), bias))

    def bundle(self, inputs: dict[str, Any], outputs: dict[str, str]) -> Bundle:
        """The finished graph, with its large constants beside it. `inputs` gives their types."""
        from onnx import TensorProto, helper, numpy_helper

        large = {name: x for name, x in self._constants.items() if x.nbytes > _INSIDE_BYTES}
        constants = []
        for name, values in self._constants.items():
            if name in large:
                kind = helper.np_dtype_to_tensor_dtype(values.dtype)
                tensor = TensorProto(name=name, data_type=kind, dims=values.shape)
                tensor.data_location = TensorProto.EXTERNAL
                tensor.external_data.add(key="location", value="memory")
            else:
                tensor = numpy_helper.from_array(values, name)
            constants.append(tensor)
        naming = [helper.make_node("Identity", [value], [name]) for name, value in outputs.items()]

        def declared(name: str, dtype: Any) -> Any:
            kind = helper.np_dtype_to_tensor_dtype(np.dtype(dtype))
            return helper.make_tensor_value_info(name, kind, None)

        takes = [declared(name, dtype) for name, dtype in inputs.items()]
        gives = [declared(name, np.float32) for name in outputs]
        graph = helper.make_graph(self._nodes + naming, "whisper", takes, gives, constants)
        versions = [helper.make_opsetid("", 18), helper.make_opsetid("com.microsoft", 1)]
        model = helper.make_model(graph, opset_imports=versions, ir_version=9)
        return Bundle({}, {"graph": np.frombuffer(model.SerializeToString(), np.uint8), **large})


def load_graph(
    writer: GraphWriter, write: Callable[[GraphWriter], Bundle], device: str, maker: str
) -> Any:
    """A session of ONNX Runtime. `maker` is the source file of `write`."""
    onnxruntime, options = onnx_runtime("ASRSTAR_ENCODER=onnx" if device == "cpu" else "--device")
    providers = _providers(device, onnxruntime.get_available_providers())

    def build() -> Bundle:
        cache.announce_compiling()
        return write(writer)

    kind = "float-graph" if writer.in_floats else "int8-graph"
    arrays = cache.cached(kind, writer.checkpoint.key, build, maker).arrays
    options.enable_mem_pattern = False  # it would keep a plan for every length of window
    names = [name for name in arrays if name != "graph"]
    values = [onnxruntime.OrtValue.ortvalue_from_numpy(arrays[name]) for name in names]
    options.add_external_initializers(names, values)
    session = onnxruntime.InferenceSession(arrays["graph"].tobytes(), options, providers)
    if device != "cpu" and _CUDA not in session.get_providers():  # it falls back by itself
        cure = "Check the number of the GPU, and that CUDA and cuDNN fit onnxruntime-gpu."
        raise AsrstarError(f"ONNX Runtime cannot start --device {device}. {cure}")
    return session


def _providers(device: str, available: list[str]) -> list[Any]:
    kind, _, number = device.partition(":")
    if device == "cpu":
        return ["CPUExecutionProvider"]
    if kind != "cuda" or not (number or "0").isdecimal():
        raise AsrstarError(f"There is no device {excerpt(device)}. Use cpu, cuda or cuda:N.")
    if _CUDA not in available:
        cure = "Run `pip uninstall onnxruntime && pip install onnxruntime-gpu`."
        raise AsrstarError(f"--device {device} needs ONNX Runtime's CUDA provider. {cure}")
    return [(_CUDA, {"device_id": int(number or 0)}), "CPUExecutionProvider"]
