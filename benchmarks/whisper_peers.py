"""The Whisper peers, each run on the publisher's own weights converted to its format."""

import importlib.metadata
import struct
import subprocess
import sys
import threading
from collections.abc import Sequence
from pathlib import Path

import harness
import numpy as np

from asrstar.corpus.recordings import Recording
from asrstar.features.log_mel import mel_filters
from asrstar.models.whisper.network.checkpoint import Checkpoint
from asrstar.models.whisper.network.tokens import Tokens
from asrstar.storage import cache

CONVERTED = harness.HERE.parent / "build" / "peers"
_FLOAT32, _FLOAT16, _Q8_0, _MOSTLY_Q8_0 = 0, 1, 8, 2007  # ggml's types of tensor, and of file
# From the names of transformers to OpenAI's, which whisper.cpp keeps. The order matters.
_RENAMINGS = {
    "model.": "",
    "layers.": "blocks.",
    "encoder.layer_norm": "encoder.ln_post",
    "decoder.layer_norm": "decoder.ln",
    "final_layer_norm": "mlp_ln",
    "_layer_norm": "_ln",
    "self_attn": "attn",
    "encoder_attn": "cross_attn",
    "q_proj": "query",
    "k_proj": "key",
    "v_proj": "value",
    "out_proj": "out",
    "fc1": "mlp.0",
    "fc2": "mlp.2",
    "embed_positions.weight": "positional_embedding",
    "embed_tokens": "token_embedding",
}


def peer(
    kind: str, listing: Path, model: str = "whisper-base", language: str = "en"
) -> harness.Run:
    """It is always told the language, which saves it a pass of its encoder."""
    weights = weights_for(kind, model)
    lines = (f"{item.id}\t{item.audio}\n" for item in harness.recordings_of(listing))
    paths = harness.write_text(f"peer-{threading.get_ident()}.list", "".join(lines))
    script = harness.HERE / "whisper_peer.py"
    return harness.measure(
        "env", "OMP_NUM_THREADS=1", sys.executable, script, kind, weights, language, paths
    )


def weights_for(kind: str, model: str) -> Path:
    """A peer's weights in 8 bits, which are converted on first use."""
    converters = {"whisper.cpp": _for_whisper_cpp, "openvino": _for_openvino}
    return converters.get(kind, _for_faster_whisper)(model)


def peer_texts(
    recordings: Sequence[Recording], language: str = "en", model: str = "whisper-base"
) -> dict[str, str]:
    """Of faster-whisper's defaults. They take long, so each is kept until its recording changes."""
    folder = CONVERTED / f"texts-{importlib.metadata.version('faster-whisper')}"
    paths = {x.id: folder / f"{model}-{language}-{cache.file_key(x.audio)}" for x in recordings}
    if missing := [item for item in recordings if not paths[item.id].exists()]:
        run = peer("defaults", harness.write_manifest(missing, "missing"), model, language)
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in run.texts().items():
            paths[name].write_text(text, "utf-8")
    return {name: path.read_text("utf-8") for name, path in paths.items()}


def _for_faster_whisper(model: str) -> Path:
    folder = CONVERTED / model
    if not folder.exists():
        from ctranslate2.converters import TransformersConverter

        kept = ["tokenizer.json", "preprocessor_config.json"]
        converter = TransformersConverter(str(Checkpoint(model).folder), copy_files=kept)
        converter.convert(str(folder), quantization="int8")
    return folder


def _for_openvino(model: str) -> Path:
    """`optimum-cli`, of optimum-intel, wants an older transformers and so its own environment."""
    folder = CONVERTED / f"{model}-openvino"
    if not folder.exists():
        export = "optimum-cli", "export", "openvino", "--weight-format", "int8"
        subprocess.run([*export, "--model", f"openai/{model}", folder], check=True)
    return folder


def _for_whisper_cpp(model: str) -> Path:
    """In ggml's format, with Q8_0 matrices."""
    from safetensors.numpy import load_file

    path, checkpoint = CONVERTED / f"{model}-q8_0.ggml", Checkpoint(model)
    if path.exists():
        return path
    shape, tokens, filters = (
        checkpoint.shape,
        Tokens(checkpoint),
        mel_filters(checkpoint.shape.num_mel_bins).T,
    )
    encoder = (
        shape.max_source_positions,
        shape.d_model,
        shape.encoder_attention_heads,
        shape.encoder_layers,
    )
    decoder = (
        shape.max_target_positions,
        shape.d_model,
        shape.decoder_attention_heads,
        shape.decoder_layers,
    )
    header = (
        0x67676D6C,
        shape.vocab_size,
        *encoder,
        *decoder,
        shape.num_mel_bins,
        _MOSTLY_Q8_0,
        *filters.shape,
    )
    parts = [
        struct.pack(f"<{len(header)}i", *header),
        filters.tobytes(),
        struct.pack("<i", tokens.end),
    ]
    parts += (struct.pack("<i", len(x)) + x for x in map(tokens.bytes_of, range(tokens.end)))
    for name, values in load_file(checkpoint.folder / "model.safetensors").items():
        for old, new in _RENAMINGS.items():
            name = name.replace(old, new)
        kind = _FLOAT32 if "positional" in name else (_FLOAT32, _Q8_0, _FLOAT16)[values.ndim - 1]
        values = values[:, None] if "conv" in name and values.ndim == 1 else values
        sizes = (values.ndim, len(name), kind, *values.shape[::-1])
        parts += [struct.pack(f"<{len(sizes)}i", *sizes), name.encode()]
        parts.append(_ggml_bytes(values, kind))
    CONVERTED.mkdir(parents=True, exist_ok=True)
    path.write_bytes(b"".join(parts))
    return path


def _ggml_bytes(values: np.ndarray, kind: int) -> bytes:
    if kind != _Q8_0:
        return values.astype(np.float16 if kind == _FLOAT16 else np.float32).tobytes()
    blocks = values.reshape(-1, 32).astype(np.float32)
    scales = np.abs(blocks).max(axis=1, keepdims=True) / 127
    levels = np.rint(blocks / np.maximum(scales, 1e-30)).astype(np.int8)
    return np.hstack([scales.astype(np.float16).view(np.int8), levels]).tobytes()
