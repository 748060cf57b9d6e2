"""faster-whisper or whisper.cpp on `id<TAB>path` lines, printing one JSON object a recording.

    python benchmarks/whisper_peer.py defaults|fastest|timed|whisper.cpp WEIGHTS LANGUAGE LIST

It imports nothing of asrstar, so that its time and memory are its own.
"""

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
    import soundfile
    import soxr
    from pywhispercpp.model import Model

    model = Model(weights, n_threads=1, language=language, print_progress=False)

    def transcribe(path: str) -> dict[str, Any]:
        samples, rate = soundfile.read(path, dtype="float32", always_2d=True)
        segments = model.transcribe(soxr.resample(samples.mean(axis=1), rate, 16_000))
        return {"text": " ".join(segment.text for segment in segments)}

    return transcribe


if __name__ == "__main__":
    kind, weights, language, listing = sys.argv[1:]
    run = (
        whisper_cpp(weights, language)
        if kind == "whisper.cpp"
        else faster_whisper(kind, weights, language)
    )
    for line in Path(listing).read_text().splitlines():
        name, path = line.split("\t")
        print(json.dumps({"id": name, **run(path)}), flush=True)
