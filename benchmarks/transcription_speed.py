"""`transcribe` beside faster-whisper and whisper.cpp, as whole processes on one core.

python benchmarks/transcription_speed.py [peers] [clip] [memory] [cores] [limits] [sizes[=PLOT.svg]]
"""

import os
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path

import everyday
import harness
import numpy as np
from everyday import manifest, wer
from harness import CHAPTERS, RATE, asrstar, heading, percent, row
from transcription import made, ours
from whisper_peers import peer

from asrstar.acoustic.whisper.checkpoint import Checkpoint
from asrstar.acoustic.whisper.decoder import TextDecoder
from asrstar.acoustic.whisper.encoder import Encoder
from asrstar.acoustic.whisper.onnx_graph import GraphWriter, load_graph
from asrstar.storage.arrays import Bundle

STAGES = ("loading", "audio", "features", "encoder", "head", "keys and values", "decoder", "search")
PEERS = {
    "faster-whisper, defaults": "defaults",
    "faster-whisper, fastest": "fastest",
    "whisper.cpp": "whisper.cpp",
}


def short_clip() -> Path:
    return made("clip", "", harness.samples_of(CHAPTERS[0])[: 5 * RATE])


def peers() -> None:
    ours(short_clip())
    clips = harness.write_manifest(harness.recordings_of(manifest("common-voice"))[::4], "clips")
    for listing, kinds in ((manifest("talks"), list(PEERS)), (clips, list(PEERS)[:1])):
        seconds = everyday.seconds_of(listing)
        runs = {"asrstar": ours(listing)} | {name: peer(PEERS[name], listing) for name in kinds}
        runs |= {f"asrstar, {x}": ours(listing, "--preset", x) for x in ("fast", "accurate")}
        heading(f"{seconds:.0f} s", "WER", "CPU s", "Real-time factor", "Against ours", "Peak MB")
        for name, run in runs.items():
            figures = run.cpu, f"{run.cpu / seconds:.3f}", run.cpu / runs["asrstar"].cpu
            row(name, percent(wer(run, listing)), *figures, round(run.megabytes))
        spent = [harness.stages(runs["asrstar"]).get(stage, 0.0) for stage in STAGES]
        heading(*STAGES, "the rest")
        row(*spent, runs["asrstar"].cpu - sum(spent))


def clip() -> None:
    listing = short_clip()
    turns = [(ours(listing).wall, peer("defaults", listing).wall) for _ in range(5)]
    heading("A 5-second clip, median of 5", "asrstar", "faster-whisper")
    row("Wall s", *map(statistics.median, zip(*turns)))


def memory(repeats: str = "23") -> None:
    heading("Minutes", "Peak MB")
    samples = harness.samples_of(CHAPTERS[0])
    for count in (1, int(repeats)):
        run = asrstar("transcribe", harness.write_audio("long", samples, count), "-j", 1)
        row(round(count * len(samples) / RATE / 60), round(run.megabytes))


def cores() -> None:
    command = ("transcribe", harness.write_audio("long", harness.samples_of(CHAPTERS[0])))
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, range(os.cpu_count() or 1))
    one, two = (asrstar(*command, "--format", "json", "-j", jobs) for jobs in (1, 2))
    heading("One chapter", "One core", "Two cores", "Ratio", "Same JSON")
    row("Wall s", one.wall, two.wall, one.wall / two.wall, one.output == two.output)
    everyday.use_one_core()


def best_seconds(work: Callable[[], object], times: int = 9) -> float:
    def once() -> float:
        started = time.perf_counter()
        work()
        return time.perf_counter() - started

    return min(once() for _ in range(times))


def limits() -> None:
    """The encoder against a bare int8 product, and a decoder step against a read of its bytes."""
    checkpoint, frames, random = Checkpoint("whisper-base"), 800, np.random.default_rng(0)
    shape, encoder, decoder = checkpoint.shape, Encoder(checkpoint), TextDecoder(checkpoint)
    width, samples = shape.d_model, harness.samples_of(CHAPTERS[0])[: frames * 320]
    weights = 14 * width**2 * shape.decoder_layers + width * shape.vocab_size

    def one_product(outputs: int, rows: int) -> float:
        def write(graph: GraphWriter) -> Bundle:
            out = graph.product("rows", random.standard_normal((outputs, width), np.float32))
            return graph.bundle({"rows": np.float32}, {"out": out})

        session = load_graph(f"product-{outputs}", checkpoint, write, "cpu")[0]
        given = {"rows": random.standard_normal((rows, width), np.float32)}
        return best_seconds(lambda: session.run(None, given))

    products = frames * (shape.encoder_layers * (12 * width + 2 * frames) + 3 * width) * width
    heading("Billions a second", "Ours", "The limit")
    peak = frames * 4 * width**2 / one_product(4 * width, frames)
    row(
        "encoder, multiply-adds",
        products / best_seconds(lambda: encoder.encode(samples)) / 1e9,
        peak / 1e9,
    )
    reading = decoder.reading(encoder.encode(samples).states)
    size = weights + 2 * frames * width * shape.decoder_layers
    block = np.ones(size // 8, np.int64)
    steps = [best_seconds(lambda n=rows: reading.step([()] * n, [0] * n), 30) for rows in (1, 3)]  # type: ignore[misc]
    row("decoder step, bytes", size / steps[0] / 1e9, size / best_seconds(block.max) / 1e9)
    heading("Milliseconds", "Our whole step", "ONNX Runtime on as many weights")
    for rows, step in zip((1, 3), steps):
        row(f"{rows} theories", 1e3 * step, 1e3 * one_product(weights // width, rows))


def sizes(plot: str = "") -> None:
    listing, points = manifest("talks"), dict[str, dict[str, tuple[float, float]]]()
    seconds = everyday.seconds_of(listing)
    heading("talks", "Model", "WER", "Real-time factor", "Peak MB")
    for size in ("tiny", "base", "small"):
        model = f"whisper-{size}"
        ours(short_clip(), "--model", model)
        runs = {
            "asrstar": ours(listing, "--model", model),
            "faster-whisper, fastest": peer("fastest", listing, model),
        }
        for name, run in runs.items():
            points.setdefault(name, {})[size] = seconds / run.cpu, 100 * wer(run, listing)
            row(
                name,
                size,
                percent(wer(run, listing)),
                f"{run.cpu / seconds:.3f}",
                round(run.megabytes),
            )
    if plot:
        harness.plot_speeds(points, Path(plot))


if __name__ == "__main__":
    everyday.use_one_core()
    parts: dict[str, Callable[..., None]] = {
        x.__name__: x for x in (peers, clip, cores, limits, memory, sizes)
    }
    for chosen in sys.argv[1:] or parts:
        part, *values = chosen.split("=")
        parts[part](*values)
