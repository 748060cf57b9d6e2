"""Kenny's search as published, beside the default; and continuous against isolated recognition."""

import re
import sys

import harness
from harness import DEV, RATE, asrstar, heading, percent, row

from asrstar.corpus.recordings import Recording

MARGIN = 0.02  # seconds around a word that is cut out
WORK = ("features", "frame scores", "backward pass", "search")


def presets() -> None:
    listing = harness.part_of_dev(20)
    heading(
        "Preset",
        "WER",
        "CPU s with --check",
        "Scores differ",
        "Search errors",
        "Model errors",
        "Outside the vocabulary",
    )
    for preset in ("default", "paper"):
        run = asrstar("decode", "--list", listing, "--preset", preset, "--check", "--jobs", 1)
        report = run.messages
        counts = re.search(
            r"differ in (\d+ of \d+).*?(\d+) search errors, (\d+) model errors, (\d+) outside",
            report,
            re.DOTALL,
        )
        row(
            preset,
            percent(run.errors(harness.recordings_of(listing)).wer),
            run.cpu,
            *(counts.groups() if counts else ()),
        )


def isolated_words() -> None:
    """The same speech: as sentences, and cut into words by the aligner."""
    listing, words = harness.part_of_dev(67), list[Recording]()
    for item, aligned in zip(
        harness.recordings_of(listing), asrstar("align", "--list", listing).results()
    ):
        samples = harness.samples_of(item.audio)
        for word in (word for word in aligned["words"] if word["start"] is not None):
            cut = samples[
                int(max(word["start"] - MARGIN, 0) * RATE) : int((word["end"] + MARGIN) * RATE)
            ]
            words.append(
                Recording(
                    str(len(words)),
                    str(harness.write_audio(f"word-{len(words)}", cut)),
                    text=word["word"],
                )
            )
    heading("CPU s", "Of", "Continuous", "Isolated", "Ratio")
    for preset in ("default", "paper"):
        cut_up = harness.write_manifest(words, "words")
        runs = (
            harness.decode(listing, "--preset", preset),
            harness.decode(cut_up, "--preset", preset, "--isolated"),
        )
        for name, parts in (("the search", WORK[-1:]), ("all the work", WORK)):
            whole, alone = (sum(harness.stages(run)[part] for part in parts) for run in runs)
            row(preset, name, whole, alone, whole / alone)


def durations() -> None:
    heading("duration_weight", "WER", "CPU s")
    for weight in (0.0, 1.0):
        run = harness.decode(DEV, *harness.config(duration_weight=weight))
        row(weight, percent(run.errors(harness.recordings_of(DEV)).wer), run.cpu)


if __name__ == "__main__":
    for part in sys.argv[1:] or ("presets", "isolated", "durations"):
        {"presets": presets, "isolated": isolated_words, "durations": durations}[part]()
