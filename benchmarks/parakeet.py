"""Parakeet on its published weights, on one core, beside its peers on the same weights.

python benchmarks/parakeet.py [speed] [start] [errors] [hotwords] [states] [ctc] [--model NAME]

`speed` and `start` take about 3 minutes together. They run the peers that `parakeet_peers.py make`
has put in build/peers/parakeet, with the Python that $PEER_PYTHON names, or else with this one.
"""

import os
import sys
import time
from pathlib import Path

import everyday
import harness
import long_sets
import numpy as np
import parakeet_peers
from harness import DEV, RATE, Run, heading, percent, row

from asrstar.audio.files import read_samples
from asrstar.corpus.recordings import Recording
from asrstar.corpus.scoring import comparable_words
from asrstar.kernels.linear import Linear
from asrstar.kernels.panels import PANEL, packed
from asrstar.lm.load import load_ngrams
from asrstar.models.parakeet import weights
from asrstar.models.parakeet.checkpoint import Checkpoint, Shape
from asrstar.models.parakeet.conversion import converted_parts
from asrstar.models.parakeet.encoder import RUN_PART, Batch, Encoder
from asrstar.models.parakeet.front_end import features_of
from asrstar.nn.projections import add_projection

MODEL = sys.argv[sys.argv.index("--model") + 1] if "--model" in sys.argv else "parakeet"
PEERS = harness.HERE.parent / "build" / "peers" / "parakeet"
PEER_FILES = {"transcribe.cpp": parakeet_peers.GGUF, "onnx": "encoder-model.int8.onnx"}
SETS = {"librispeech-dev": 2, "common-voice": 1, "talks": 1, "german": 2}  # every n-th clip


def ours(listing: Path, *options: object, model: str = MODEL) -> Run:
    fixed = "--model", model, "--format", "json", "-j", 1
    return harness.asrstar("transcribe", "--list", listing, *fixed, *options)


def runs_on(clips: list[Recording]) -> dict[str, Run]:
    """Each system's whole process, on WAV copies of the clips."""
    paths = [harness.write_audio(x.id, read_samples(x.audio, RATE)) for x in clips]
    copies = [Recording(x.id, str(path), text=x.text) for x, path in zip(clips, paths)]
    runs = {"asrstar": ours(harness.write_manifest(copies, "clips"))}
    python = os.environ.get("PEER_PYTHON", sys.executable)
    for peer, file in PEER_FILES.items():
        if (PEERS / file).exists():
            runs[peer] = harness.measure(python, parakeet_peers.__file__, peer, PEERS, *paths)
    return runs


def clips_of(name: str) -> list[Recording]:
    return long_sets.named(name)[:: SETS[name]]


def a_clip(seconds: float) -> Recording:
    return min(harness.recordings_of(DEV), key=lambda x: abs(length_of([x]) - seconds))


def length_of(clips: list[Recording]) -> float:
    return sum(len(harness.samples_of(x.audio)) for x in clips) / RATE


def speed() -> None:
    clips = harness.recordings_of(DEV)[::10]
    listing, seconds = harness.write_manifest(clips, "said"), length_of(clips)
    ours(harness.write_manifest(clips[:1], "first"))
    heading(f"{seconds:.0f} s in {len(clips)} clips", "Times real time", "WER", "Peak MB")
    for name, run in runs_on(clips).items():
        row(name, seconds / run.cpu, percent(everyday.wer(run, listing)), round(run.megabytes))
    heading("One recording", "Times real time", "Peak MB")
    for minutes in (1, 5):
        samples = read_samples(harness.CHAPTERS[0], RATE)[: minutes * 60 * RATE]
        path = str(harness.write_audio("long", samples))
        run = ours(harness.write_manifest([Recording("long", path, text="")], "long"))
        row(f"{minutes} min", len(samples) / RATE / run.cpu, round(run.megabytes))
    rates(samples[: 28 * RATE])


def rates(samples: np.ndarray) -> None:
    """The encoder's multiply-adds a second, and those of a bare product that fits the cache."""
    checkpoint = Checkpoint(MODEL)
    encoder, shape = Encoder(checkpoint, converted_parts(checkpoint).encoder), checkpoint.shape
    frames = len(encoder.encode([samples])[0])
    layer = Linear.of(np.ones((1024, 1024), np.float32))
    strips = packed(np.ones((4 * PANEL, 1024), np.float32), as_inputs=True)
    values, own, bare = np.zeros((4, 1024, PANEL), np.float32), [], []
    for _ in range(3):
        started = time.process_time()
        encoder.encode([samples])
        between = time.process_time()
        for _ in range(200):
            add_projection(layer, strips, values)
        own.append(frames * multiply_adds(shape, frames) / (between - started) / 1e9)
        bare.append(200 * values.size * 1024 / (time.process_time() - between) / 1e9)
    heading("Billion multiply-adds a second: the encoder", "A bare product", "Share")
    row(max(own), max(bare), percent(max(own) / max(bare)))


def multiply_adds(shape: Shape, frames: int) -> int:
    """For one frame of so many: the blocks' matrices and attention, and the subsampler's."""
    width, channels = shape.hidden_size, shape.subsampling_conv_channels
    block = width * (4 * shape.intermediate_size + 7 * width + 3 * frames)
    bands = shape.num_mel_bins // 8
    return shape.num_hidden_layers * block + bands * channels * (5 * channels + width)


def start() -> None:
    clip = a_clip(5.0)
    rounds = [runs_on([clip]) for _ in range(3)]
    heading("A 5 s clip, from the start of the process", "CPU seconds", "Wall seconds")
    for name in rounds[0]:
        row(name, min(x[name].cpu for x in rounds), min(x[name].wall for x in rounds))


def errors() -> None:
    heading(MODEL, "Preset", "WER", "Seconds in gaps")
    for name, preset in [*((name, "default") for name in SETS), ("talks", "accurate")]:
        listing = harness.write_manifest(clips_of(name), name)
        run = ours(listing, "--preset", preset)
        gaps = sum(x["end"] - x["start"] for result in run.results() for x in result["gaps"])
        rate = everyday.wer(run, listing, "basic" if name == "german" else "english")
        row(name, preset, percent(rate), float(gaps))


def hotwords() -> None:
    """The terms are the words of the transcripts that the default trigram lacks."""
    clips = clips_of("librispeech-dev") + clips_of("common-voice")
    said = {x.id: comparable_words(x.transcript()) for x in clips}
    rare = {word for words in said.values() for word in words} - set(load_ngrams(None).words)
    terms = harness.write_text("terms.txt", "\n".join(sorted(rare)).title())
    listing = harness.write_manifest(clips, "clips")
    heading(f"{len(rare)} terms", "Found", "Written where not said", "WER")
    for name, options in (("plain", ()), ("--hotwords", ("--hotwords", terms))):
        run = ours(listing, *options)
        heard = {id: comparable_words(text) for id, text in run.texts().items()}
        found = [word in heard[id] for id in said for word in said[id] if word in rare]
        false = sum(word in rare and word not in said[id] for id in said for word in heard[id])
        row(name, f"{sum(found)} of {len(found)}", false, percent(everyday.wer(run, listing)))


def states() -> None:
    """The error of the last block's output, against the same network in floats."""
    checkpoint = Checkpoint(MODEL)
    clips = [read_samples(x.audio, RATE) for x in harness.recordings_of(DEV)[3::50]]
    shape, stored = checkpoint.shape, converted_parts(checkpoint).encoder[:-1]
    features = [features_of(x, shape.num_mel_bins, checkpoint.front_end) for x in clips]
    exact, rough = Batch.of(features), Batch.of(features)
    for (kind, part), (_, wide) in zip(stored, weights.encoder_parts(checkpoint)):
        exact, rough = RUN_PART[kind](wide, exact, shape), RUN_PART[kind](part, rough, shape)
    norm = np.linalg.norm
    shares = [norm(rough.rows[x] - exact.rows[x]) / norm(exact.rows[x]) for x in exact.clips]
    in_floats = (
        x.dtype == np.float32
        for _, part in stored
        for name, x in part.items()
        if name in ("out.matrix", "mix1.matrix")
    )
    heading("States' error: mean", "Worst clip", "Parts in floats")
    row(percent(np.mean(shares)), percent(max(shares)), sum(in_floats))


def ctc() -> None:
    listing = harness.part_of_dev(8)
    run = harness.decode(listing, "--model", "parakeet-ctc", "--format", "json")
    heading("decode --model parakeet-ctc", "WER", "Times real time", "Peak MB")
    speed = everyday.seconds_of(listing) / run.cpu
    row("librispeech-dev", percent(everyday.wer(run, listing)), speed, round(run.megabytes))


if __name__ == "__main__":
    parts = [speed, start, errors, hotwords, states, ctc]
    for part in [x for x in parts if x.__name__ in sys.argv] or parts:
        part()
