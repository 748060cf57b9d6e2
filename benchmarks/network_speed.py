"""Whisper's network alone: against the CPU's limits, and in each form of the dot product.

python benchmarks/network_speed.py [encoder] [decoder] [forms[=NAME]] [error]

Times are one thread's CPU time, the least of several tries.
"""

import os
import sys
import time
from collections.abc import Callable
from functools import partial

import harness
import numpy as np
from harness import CHAPTERS, RATE, heading, percent, row

from asrstar.corpus.scoring import count_errors
from asrstar.features.log_mel import log_mel
from asrstar.kernels.instruction_sets import available_instruction_sets, chosen_instruction_set
from asrstar.kernels.lanes import aligned
from asrstar.kernels.linear import Linear
from asrstar.kernels.panels import PANEL, packed
from asrstar.kernels.tiles import RECORD, SCALE
from asrstar.kernels.types import Floats
from asrstar.models.whisper.network.checkpoint import Checkpoint
from asrstar.models.whisper.network.decoder import TextDecoder
from asrstar.models.whisper.network.encoder import Encoder
from asrstar.models.whisper.network.encoder_graph import GraphEncoder
from asrstar.models.whisper.network.encoder_kernels import KernelEncoder
from asrstar.models.whisper.network.tokens import Tokens
from asrstar.nn.projections import add_projection
from asrstar.vad.frames import FRAME

FRAMES = 1500
EVERY_FRAME = np.arange(FRAMES), np.ones(FRAMES, np.int64)  # positions and counts
MODEL = "whisper-base"
# What LLVM is told, so that an x86 CPU runs a form that is not its best.
CPUS = {
    "AVX-512": ("skylake-avx512", "+avx2,+avx512f,+avx512bw"),
    "AVX-VNNI": ("alderlake", "+avx2,+avxvnni"),
    "AVX2": ("haswell", "+avx2"),
    "plain": ("generic", "+fma,+ssse3"),
}


def window() -> Floats:
    return harness.samples_of(CHAPTERS[0])[: FRAMES * FRAME]


def opening_of(tokens: Tokens) -> list[int]:
    return [tokens.start, tokens.languages["en"], tokens.transcribe, tokens.no_timestamps]


def least_seconds(*works: Callable[[], object], tries: int = 7) -> list[float]:
    """They take turns, as a CPU's clock drifts."""

    def once(work: Callable[[], object]) -> float:
        started = time.thread_time()
        work()
        return time.thread_time() - started

    return list(np.min([list(map(once, works)) for _ in range(tries)], axis=0))


def encoder() -> None:
    """The bare product has its inputs rounded already, and all its operands in the cache."""
    checkpoint = Checkpoint(MODEL)
    shape, width = checkpoint.shape, checkpoint.shape.d_model
    mel, random = log_mel(window(), shape.num_mel_bins), np.random.default_rng(0)
    layer = Linear.of(random.normal(size=(width, width)))
    strips, out = packed(random.normal(size=(4 * PANEL, width)), True), aligned((4, width, PANEL))
    products = FRAMES * (shape.encoder_layers * (12 * width + 2 * FRAMES) + 3 * width) * width
    repeats = products // (out.size * width)

    def bare() -> None:
        for _ in range(repeats):
            add_projection(layer, strips, out)

    encoders = (partial(x(checkpoint), mel, *EVERY_FRAME) for x in (KernelEncoder, GraphEncoder))
    seconds = least_seconds(bare, *encoders, tries=5)
    heading(
        f"{chosen_instruction_set().name}, 30 s",
        "Milliseconds",
        "Billions of multiply-adds a second",
        "Share",
    )
    for name, own in zip(("Our bare product", "Our encoder", "ONNX Runtime's"), seconds):
        row(name, round(1e3 * own), round(products / own / 1e9), percent(seconds[0] / own))


def decoder() -> None:
    """One token more, after 40, against a plain read of the weights, keys and values."""
    checkpoint = Checkpoint(MODEL)
    shape, width, tokens = checkpoint.shape, checkpoint.shape.d_model, Tokens(checkpoint)
    states, network = Encoder(checkpoint).encode(window()).states, TextDecoder(checkpoint)
    text, reading = opening_of(tokens), network.kv_cache(states)
    past = reading.forward((), text)
    while len(text) < 40:
        text += network.top_k([(reading, past[-1])], tokens.suppress_mask, 1)[0].tokens
        past = reading.forward(past, text[-1:])
    heading("Windows", "Theories in each", "Layers, ms", "A plain read", "Likeliest tokens, ms")
    for windows, theories in ((1, 1), (1, 3), (6, 1), (6, 3)):
        readings = [network.kv_cache(states) for _ in range(windows)]
        texts = [(x, x.forward((), text), [13]) for x in readings]
        texts = [own for own in texts for _ in range(theories)]
        size = (14 * width + 2 * FRAMES * windows) * width * shape.decoder_layers * RECORD // SCALE
        seconds = least_seconds(
            partial(network.forward, texts),
            np.ones(size // 8, np.int64).max,
            partial(
                network.top_k, [(reading, x) for x in past[-len(texts) :]], tokens.suppress_mask, 8
            ),
        )
        row(windows, theories, *(1e3 * own for own in seconds))


def forms(only: str = "") -> None:
    """Each form that this CPU has: its speed, and its words for three minutes of a chapter."""
    audio = harness.write_audio("opening", harness.samples_of(CHAPTERS[0])[: 180 * RATE])
    transcribe = (harness.HERE / "staged.py", "transcribe", audio, "--format", "json", "-j", 1)
    best, differing = harness.measure(sys.executable, *transcribe), {}
    for name in (
        x.name for x in available_instruction_sets()[1:] if only in ("", x.name) and x.name in CPUS
    ):
        cpu, features = CPUS[name]
        settings = f"NUMBA_CPU_NAME={cpu}", f"NUMBA_CPU_FEATURES={features}"
        python = ("env", "ASRSTAR_ENCODER=kernels", *settings, sys.executable)
        print(harness.measure(*python, __file__, "encoder", "decoder").output, end="")
        run = harness.measure(*python, *transcribe)
        errors = count_errors(zip(best.texts().values(), run.texts().values()))
        differing[name] = percent(errors.wer), run.output == best.output
    heading(f"Against {chosen_instruction_set().name}", "Words that differ", "Same JSON")
    for name, cells in differing.items():
        row(name, *cells)


def error() -> None:
    """Against transformers in float32, on each chapter's first 30 s and its own text for those."""
    import torch
    import transformers

    checkpoint = Checkpoint(MODEL)
    model = transformers.WhisperForConditionalGeneration.from_pretrained(checkpoint.folder).float()
    tokens, network = Tokens(checkpoint), TextDecoder(checkpoint)
    opening = opening_of(tokens)
    suppress_mask = torch.tensor(tokens.suppress_mask[: checkpoint.shape.vocab_size])
    heading("Encoder", "Error of its states", "Of the best token's probability", "Same best token")
    encoders: dict[str, KernelEncoder | GraphEncoder] = {
        "ours": KernelEncoder(checkpoint),
        "ONNX Runtime's": GraphEncoder(checkpoint),
    }
    figures = {name: list[tuple[float, ...]]() for name in encoders}
    for chapter in CHAPTERS:
        mel = log_mel(harness.samples_of(chapter)[: FRAMES * FRAME], checkpoint.shape.num_mel_bins)
        with torch.inference_mode():
            features = torch.tensor(mel.T[None])
            text = [
                x for x in model.generate(features, language="en")[0].tolist() if x < tokens.end
            ]
            theirs = model(features, decoder_input_ids=torch.tensor([opening + text]))
        expected = theirs.encoder_last_hidden_state[0].numpy()
        probabilities, best = (theirs.logits[0, 3:] + suppress_mask).softmax(-1).max(-1)
        for name, encode in encoders.items():
            states = encode(mel, *EVERY_FRAME)[0]
            reading = network.kv_cache(states)
            places = [(reading, slot) for slot in reading.forward((), opening + text)[3:]]
            found = network.top_k(places, tokens.suppress_mask, 1, best[:, None].tolist())
            states_error = float(np.linalg.norm(states - expected) / np.linalg.norm(expected))
            for ours, probability, token in zip(found, probabilities.tolist(), best.tolist()):
                gap = abs(np.exp(ours.queried[0]) - probability)
                figures[name].append((states_error, gap, ours.tokens[0] == token))
    for name, rows in figures.items():
        row(name, *map(percent, np.mean(rows, axis=0)))


if __name__ == "__main__":
    os.environ.setdefault("ASRSTAR_ENCODER", "kernels")
    parts: dict[str, Callable[..., None]] = {
        x.__name__: x for x in (encoder, decoder, forms, error)
    }
    for chosen in sys.argv[1:] or parts:
        part, *values = chosen.split("=")
        parts[part](*values)
