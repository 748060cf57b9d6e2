"""A checkpoint of large-v3-turbo's shape, with random weights, beside faster-whisper's engine.

python benchmarks/large_checkpoint.py

Each row is a process on one core. It needs 4 GB of disk, and the peer's conversion 6 GB of memory.
"""

import json
import shutil
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

TURBO = {"num_hidden_layers": 32, "num_mel_bins": 128, "d_model": 1280, "vocab_size": 51866}
TURBO |= {"encoder_layers": 32, "encoder_attention_heads": 20, "encoder_ffn_dim": 5120}
TURBO |= {"decoder_layers": 4, "decoder_attention_heads": 20, "decoder_ffn_dim": 5120}
NOISE = np.random.default_rng(0).normal(0, 0.1, 480_000).astype(np.float32)


def make(folder: Path) -> None:
    import torch
    import transformers
    from safetensors.numpy import save_file

    from asrstar.models.whisper.network.checkpoint import Checkpoint

    base = Checkpoint("whisper-base")
    shutil.copytree(base.folder, folder, ignore=shutil.ignore_patterns("model*"))
    (folder / "config.json").write_text(json.dumps(base.config | TURBO))
    with torch.device("meta"):
        model = transformers.WhisperModel(transformers.WhisperConfig.from_pretrained(folder))
    pool, weights = (NOISE[:-1] / 5).astype(np.float16), {}
    for name, tensor in model.state_dict().items():
        pool = np.roll(pool, 1009)
        weights[f"model.{name}"] = np.resize(pool + name.endswith("norm.weight"), tensor.shape)
    save_file(weights, folder / "model.safetensors", {"format": "pt"})


def load(folder: Path) -> Callable[[], object]:
    from asrstar.models.whisper.network.checkpoint import Checkpoint
    from asrstar.models.whisper.network.decoder import TextDecoder
    from asrstar.models.whisper.network.encoder import Encoder

    checkpoint = Checkpoint(str(folder))
    encoder, _ = Encoder(checkpoint), TextDecoder(checkpoint)
    return lambda: encoder.encode(NOISE)


def convert_for_peer(folder: Path) -> None:
    from ctranslate2.converters import TransformersConverter

    TransformersConverter(str(folder)).convert(str(folder / "peer"), quantization="int8")


def load_peer(folder: Path) -> Callable[[], object]:
    import ctranslate2

    model = ctranslate2.models.Whisper(str(folder / "peer"), compute_type="int8", intra_threads=1)
    mel = np.resize(NOISE, (1, TURBO["num_mel_bins"], 3000))
    return lambda: model.encode(ctranslate2.StorageView.from_array(mel))


def compare() -> None:
    import everyday
    import harness

    everyday.use_one_core()
    folder, cache = harness.SCRATCH / "turbo", f"ASRSTAR_CACHE={harness.SCRATCH / 'cache'}"

    def run(*arguments: object) -> harness.Run:
        return harness.measure(
            "env", cache, "OMP_NUM_THREADS=1", sys.executable, __file__, *arguments
        )

    run("make", folder)
    run("load", "whisper-tiny", "encode")  # compiles the kernels
    harness.heading("large-v3-turbo's shape", "CPU s", "Of which one window's encoding", "Peak MB")
    for name, step, *more in (
        ("asrstar: conversion", "load"),
        ("asrstar: start, and a window", "load", "encode"),
        ("CTranslate2: conversion", "convert_for_peer"),
        ("CTranslate2: start, and a window", "load_peer", "encode"),
    ):
        done = run(step, folder, *more)
        harness.row(name, done.cpu, float(done.output) if more else "", round(done.megabytes))


if __name__ == "__main__":
    if len(sys.argv) == 1:
        compare()
    else:
        steps = {x.__name__: x for x in (make, load, convert_for_peer, load_peer)}
        encode = steps[sys.argv[1]](Path(sys.argv[2]))
        if encode and sys.argv[3:]:
            started = time.process_time()
            encode()
            print(time.process_time() - started)
