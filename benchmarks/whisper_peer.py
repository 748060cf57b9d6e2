"""A Whisper peer on `id<TAB>path` lines, printing one JSON object a recording.

    python benchmarks/whisper_peer.py KIND WEIGHTS LANGUAGE LIST

KIND is `whisper.cpp`, `openvino`, or a way of faster-whisper: `defaults`, `fastest` or `timed`.
It imports nothing of asrstar, so that its time and memory are its own.
"""

import functools
import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any


def faster_whisper(setting: str, weights: str, language: str) -> Callable[[str], dict[str, Any]]:
    from faster_whisper import BatchedInferencePipeline, WhisperModel

    model = WhisperModel(weights, "cpu", compute_type="int8", cpu_threads=1)
    options: dict[str, Any] = {"word_timestamps": setting == "timed"}
    if setting == "fastest":
        model, options = BatchedInferencePipeline(model), {"beam_size": 1, "batch_size": 8}

    def transcribe(path: str) -> dict[str, Any]:
        segments = list(model.transcribe(path, language=language, **options)[0])
        words = (word for segment in segments for word in segment.words or ())
        timed = [{"word": word.word, "start": word.start, "end": word.end} for word in words]
        return {"text": "".join(segment.text for segment in segments), "words": timed}

    return transcribe


def whisper_cpp(weights: str, language: str) -> Callable[[str], dict[str, Any]]:
    from pywhispercpp.model import Model

    greedy: dict[str, Any] = {"greedy": {"best_of": 1}, "temperature_inc": 0.0, "no_context": True}
    options: dict[str, Any] = {"context_params": {"flash_attn": True}, "print_progress": False}
    model = Model(weights, n_threads=1, language=language, **options, **greedy)
    return lambda path: {"text": " ".join(x.text for x in model.transcribe(samples_of(path)))}


def openvino(weights: str, language: str) -> Callable[[str], dict[str, Any]]:
    from openvino_genai import WhisperPipeline

    model = WhisperPipeline(weights, "CPU", INFERENCE_NUM_THREADS=1)
    options = {"language": f"<|{language}|>", "task": "transcribe"}
    return lambda path: {"text": model.generate(samples_of(path), **options).texts[0]}


def samples_of(path: str) -> Any:
    import soundfile
    import soxr

    samples, rate = soundfile.read(path, dtype="float32", always_2d=True)
    return soxr.resample(samples.mean(axis=1), rate, 16_000)


if __name__ == "__main__":
    kind, weights, language, listing = sys.argv[1:]
    others = {"whisper.cpp": whisper_cpp, "openvino": openvino}
    run = others.get(kind, functools.partial(faster_whisper, kind))(weights, language)
    for line in Path(listing).read_text().splitlines():
        name, path = line.split("\t")
        print(json.dumps({"id": name, **run(path)}), flush=True)
