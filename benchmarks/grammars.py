"""Telephone digits with a ten-word grammar, and confidence on speech outside it."""

import harness
import numpy as np
from harness import DATA, DEV, heading, percent, row

DIGITS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")


def main() -> None:
    listing = DATA / "digits" / "manifest.tsv"
    recordings = harness.recordings_of(listing)
    grammar = harness.write_text(
        "digits.gram", f"#JSGF V1.0;\ngrammar digits;\npublic <digit> = {' | '.join(DIGITS)};\n"
    )
    ours = harness.decode(listing, "--grammar", grammar, "--format", "json")
    heading("Digits", "WER", "CPU s")
    for name, run in (
        ("asrstar", ours),
        ("pocketsphinx", harness.pocketsphinx(recordings, jsgf=str(grammar))),
    ):
        row(name, percent(run.errors(recordings).wer), run.cpu)
    heading("Speech", "Median confidence", "Below 0.5")
    for name, run in (
        ("digits", ours),
        ("sentences", harness.decode(DEV, "--grammar", grammar, "--format", "json")),
    ):
        sure = np.array(
            [word["confidence"] for result in run.results() for word in result["words"]]
        )
        row(name, np.median(sure), percent(np.mean(sure < 0.5)))


if __name__ == "__main__":
    main()
