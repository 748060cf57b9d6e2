"""ONNX Runtime, which is not installed on a Python that it has no wheel for."""

import importlib.util
import os
from typing import Any

from asrstar.errors import AsrstarError


def has_onnx_runtime() -> bool:
    """Whether ONNX Runtime is installed. It is not imported."""
    return importlib.util.find_spec("onnxruntime") is not None


def onnx_runtime(needed_by: str) -> tuple[Any, Any]:
    """The module, and a session's options. With no threads, a session survives a fork."""
    if not has_onnx_runtime():
        cure = "Run `pip install onnxruntime`; if it has no wheel yet, use an older Python."
        raise AsrstarError(f"{needed_by} needs ONNX Runtime. {cure}")
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4
    return onnxruntime, options
