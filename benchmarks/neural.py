"""wav2vec2: our search beside other CTC decoders, the whole job, and long recordings.

python benchmarks/neural.py decoders PYTHON_WITH_PYCTCDECODE | chapters | memory
"""

import sys

import harness
import torch
from harness import BOOKS, CHAPTERS, DEV, HERE, RATE, SCRATCH, asrstar, heading, percent, row

from asrstar.corpus.recordings import Recording
from asrstar.corpus.scoring import count_errors
from asrstar.models.lexical.ctc.checkpoint import has_bfloat16

NEURAL = ("--model", "wav2vec2")


def decoders(other_python: str) -> None:
    recordings, lm = harness.recordings_of(DEV), SCRATCH / "books.arpa"
    greedy = harness.measure(
        sys.executable, HERE / "greedy_peer.py", SCRATCH, *(item.audio for item in recordings)
    )
    whole = harness.decode(DEV, *NEURAL)
    heading("Whole job", "WER", "CPU s", "Peak MB")
    for name, run in (
        ("PyTorch float32, greedy", greedy),
        (f"asrstar, {'bfloat16' if has_bfloat16(torch) else 'float32'}", whole),
    ):
        row(name, percent(run.errors(recordings).wer), run.cpu, round(run.megabytes))
    asrstar("lm", "train", *BOOKS, "-o", lm)
    stored = harness.write_manifest(
        (
            Recording(item.id, str(SCRATCH / f"{item.id}.npy"), text=item.text)
            for item in recordings
        ),
        "emissions",
    )
    heading("Same emissions", "Weights", "WER", "Search CPU s")
    for name, options in (("default trigram", ()), ("books", ("--lm", lm))):
        run = harness.decode(stored, "--tokens", SCRATCH / "tokens.json", *options)
        searching = sum(spent for stage, spent in harness.stages(run).items() if stage != "loading")
        row(f"asrstar, {name}", "defaults", percent(run.errors(recordings).wer), searching)
    for peer, python in (("pyctcdecode", other_python), ("flashlight", sys.executable)):
        trials = harness.measure(python, HERE / "ctc_peers.py", peer, SCRATCH, lm).results()
        rates = [
            count_errors((item.transcript(), trial["heard"][item.id]) for item in recordings).wer
            for trial in trials
        ]
        best = trials[rates.index(min(rates))]
        row(f"{peer}, books", best["weights"], percent(min(rates)), best["cpu"])


def memory() -> None:
    samples = harness.samples_of(CHAPTERS[0])
    harness.decode(harness.part_of_dev(200), *NEURAL)
    heading("Minutes", "CPU s", "Peak MB")
    for repeats in (1, 10):
        run = asrstar("decode", harness.write_audio("long", samples, repeats), "--jobs", 1, *NEURAL)
        row(round(len(samples) * repeats / RATE / 60), run.cpu, round(run.megabytes))


if __name__ == "__main__":
    if sys.argv[1:2] == ["decoders"]:
        decoders(sys.argv[2])
    elif sys.argv[1:] == ["chapters"]:
        harness.whole_against_cut(*NEURAL)
    elif sys.argv[1:] == ["memory"]:
        memory()
    else:
        sys.exit(__doc__)
