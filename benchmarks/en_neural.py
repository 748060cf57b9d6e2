"""en-neural beside en-us, and en-us beside pocketsphinx, on everyday speech.

python benchmarks/en_neural.py [errors] [silence] [alignment] [memory] [adaptation] [noise]
"""

import sys

import everyday
import harness
import numpy as np
from everyday import SETS, manifest, wer
from harness import CHAPTERS, DEV, RATE, SCRATCH, asrstar, heading, percent, row

NEURAL = ("--model", "en-neural")


def errors() -> None:
    heading("Speech", "WER", "en-us's", "Real-time factor", "en-us's", "Words right, by confidence")
    for name in SETS:
        listing = manifest(name)
        runs = [harness.decode(listing, "--format", "json", *model) for model in (NEURAL, ())]
        speeds = (f"{run.cpu / everyday.seconds_of(listing):.4f}" for run in runs)
        bands = everyday.calibration(*zip(*everyday.judged(runs[0], listing)))
        row(name, *(percent(wer(run, listing)) for run in runs), *speeds, bands)


def silence() -> None:
    results = asrstar("decode", *everyday.NO_SPEECH, "--format", "json", *NEURAL).results()
    heading("no-speech", "Words", "Minutes")
    row("", sum(len(x["words"]) for x in results), sum(x["duration"] for x in results) / 60)


def alignment() -> None:
    talks = asrstar("align", "--list", manifest("talks"), *NEURAL, "-j", 1).results()
    timed = np.mean([word["start"] is not None for result in talks for word in result["words"]])
    words, other = (chapter.with_suffix(".txt").read_text().split() for chapter in CHAPTERS[:2])
    half = len(words) // 2
    script = harness.write_text(
        "padded.txt", " ".join(words[:half] + other[200:300] + words[half:])
    )
    (result,) = asrstar("align", CHAPTERS[0], script, *NEURAL).results()
    untimed = [word["start"] is None for word in result["words"]]
    listing = harness.part_of_dev(2)
    near = everyday.boundary_agreement(
        asrstar("align", "--list", listing, *NEURAL, "-j", 1), listing
    )
    heading(
        "Words of talks timed",
        "Of 100 unspoken, flagged",
        "Others flagged",
        "Starts near",
        "Ends near",
    )
    flagged = sum(untimed[half : half + 100])
    row(percent(timed), flagged, sum(untimed) - flagged, *map(percent, near))


def memory() -> None:
    heading("Minutes", "Peak MB")
    samples = harness.samples_of(CHAPTERS[0])
    for count in (1, 10):
        run = asrstar("decode", harness.write_audio("long", samples, count), *NEURAL, "-j", 1)
        row(round(count * len(samples) / RATE / 60), round(run.megabytes))


def adaptation() -> None:
    """Speaker-dependent: a hundred sentences of ARCTIC's train.tsv, and its test.tsv."""
    heading("Voice", "WER before", "After five minutes", "Wall s")
    for voice in harness.ARCTIC:
        some = harness.write_manifest(harness.recordings_of(voice / "train.tsv")[:100], "some")
        run, test = (
            asrstar("adapt", some, *NEURAL, "-o", SCRATCH / voice.name, "-j", 1),
            voice / "test.tsv",
        )
        runs = (
            asrstar("decode", "--list", test, "--model", x, "-j", 1)
            for x in (NEURAL[1], SCRATCH / voice.name)
        )
        row(voice.name, *(percent(wer(one, test)) for one in runs), round(run.wall))


def noise() -> None:
    heading("en-us", "WER", "pocketsphinx's", "Times its speed")
    dev = everyday.changed(harness.recordings_of(DEV)[::5], lambda x: everyday.noisy(x, 15))
    for name, listing in (("common-voice", manifest("common-voice")), ("dev with noise", dev)):
        runs = harness.decode(listing), harness.pocketsphinx(harness.recordings_of(listing))
        row(name, *(percent(wer(run, listing)) for run in runs), runs[1].cpu / runs[0].cpu)


if __name__ == "__main__":
    parts = {x.__name__: x for x in (errors, silence, alignment, memory, adaptation, noise)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
