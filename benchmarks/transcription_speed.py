"""`transcribe` beside faster-whisper and whisper.cpp, as whole processes on one core.

python benchmarks/transcription_speed.py [peers] [clip] [memory] [cores] [limits] [sizes[=PLOT.svg]]
"""

import os
import statistics
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import everyday
import harness
import numpy as np
from asrstar.kernels.byte_blocks import RECORD, SCALE
from everyday import manifest, wer
from harness import CHAPTERS, RATE, asrstar, heading, percent, row
from transcription import made, ours
from whisper_peers import peer

from asrstar.acoustic.whisper.checkpoint import Checkpoint
from asrstar.acoustic.whisper.decoder import TextDecoder
from asrstar.acoustic.whisper.encoder import FRAME, Encoder
from asrstar.acoustic.whisper.encoder_graph import GraphEncoder
from asrstar.acoustic.whisper.encoder_kernels import KernelEncoder
from asrstar.acoustic.whisper.onnx_graph import GraphWriter, load_graph
from asrstar.features.log_mel import log_mel
from asrstar.kernels.panels import packed, product
from asrstar.storage.arrays import Bundle

FRAMES = 800  # of a usual window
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
    runs = [asrstar(*command, "--format", "json", "-j", jobs) for jobs in (1, 2) * 3]
    one, two = (statistics.median(run.wall for run in runs[first::2]) for first in (0, 1))
    heading("One chapter, median of 3", "One core", "Two cores", "Ratio", "Same JSON")
    row("Wall s", one, two, f"{one / two:.2f}", len({run.output for run in runs}) == 1)
    everyday.use_one_core()


def best_seconds(work: Callable[[], object], times: int = 9) -> float:
    def once() -> float:
        started = time.perf_counter()
        work()
        return time.perf_counter() - started

    return min(once() for _ in range(times))


def bare_products(checkpoint: Checkpoint, outputs: int, rows: int) -> tuple[float, float]:
    """Seconds for one int8 product of the network's width: in our kernel, and in ONNX Runtime."""
    random, width = np.random.default_rng(0), checkpoint.shape.d_model
    matrix, given = (random.standard_normal((n, width), np.float32) for n in (outputs, rows))

    def write(graph: GraphWriter) -> Bundle:
        return graph.bundle({"rows": np.float32}, {"out": graph.product("rows", matrix)})

    session = load_graph(f"product-{outputs}", checkpoint, write, "cpu")
    panels = packed(matrix[None])[0]
    return (
        best_seconds(lambda: product(given, panels)),
        best_seconds(lambda: session.run(None, {"rows": given})),
    )


def encoder_limit() -> None:
    """The whole encoder against a bare int8 product."""
    checkpoint = Checkpoint("whisper-base")
    shape, width = checkpoint.shape, checkpoint.shape.d_model
    mel = log_mel(harness.samples_of(CHAPTERS[0])[: FRAMES * FRAME], shape.num_mel_bins)
    whole = FRAMES * (shape.encoder_layers * (12 * width + 2 * FRAMES) + 3 * width) * width
    encoders = KernelEncoder(checkpoint), GraphEncoder(checkpoint)
    heading("Billions of multiply-adds a second", "Our kernels", "ONNX Runtime")
    row("The encoder", *(whole / best_seconds(partial(x, mel)) / 1e9 for x in encoders))
    bare = bare_products(checkpoint, 4 * width, FRAMES)
    row("A bare product", *(FRAMES * 4 * width**2 / seconds / 1e9 for seconds in bare))


def decoder_limit() -> None:
    """A decoder step against a plain read of as many bytes."""
    checkpoint = Checkpoint("whisper-base")
    shape, width = checkpoint.shape, checkpoint.shape.d_model
    states = Encoder(checkpoint).encode(harness.samples_of(CHAPTERS[0])[: FRAMES * FRAME]).states
    reading = TextDecoder(checkpoint).reading(states)
    weights = 14 * width**2 * shape.decoder_layers + width * shape.vocab_size
    size = (weights + 2 * FRAMES * width * shape.decoder_layers) * RECORD // SCALE
    read = best_seconds(np.ones(size // 8, np.int64).max)
    heading("Milliseconds", "Our whole step", "ONNX Runtime, weights alone", "A plain read")
    for rows in (1, 3, 12):
        step = best_seconds(partial(reading.step, [()] * rows, [0] * rows), 30)
        theirs = bare_products(checkpoint, weights // width, rows)[1]
        row(f"{rows} theories, {size / 1e6:.0f} MB", 1e3 * step, 1e3 * theirs, 1e3 * read)


def limits() -> None:
    encoder_limit()
    decoder_limit()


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
