"""Adapting the default model: from transcribed speech, and while recognising."""

import harness
import numpy as np
import soundfile
from harness import ARCTIC, SCRATCH, asrstar, heading, percent, row


def with_transcripts() -> None:
    heading("Voice", "WER", "After 1 minute", "After 5 minutes", "Errors removed")
    for voice in ARCTIC:
        training, test = harness.recordings_of(voice / "train.tsv"), voice / "test.tsv"
        seconds = np.cumsum([soundfile.info(item.audio).duration for item in training[:200]])
        rates = [asrstar("decode", "--list", test).errors(harness.recordings_of(test)).wer]
        for minutes in (1, 5):
            asrstar(
                "adapt",
                harness.write_manifest(training[: np.searchsorted(seconds, 60 * minutes)], "few"),
                "-o",
                SCRATCH / "model",
            )
            rates.append(
                asrstar("decode", "--list", test, "--model", SCRATCH / "model")
                .errors(harness.recordings_of(test))
                .wer
            )
        row(voice.name, *map(percent, rates), percent(1 - rates[-1] / rates[0]))


def while_recognising() -> None:
    listing = harness.whole_chapters()
    heading("Three chapters", "WER", "CPU s")
    for name, options in (("decode", ()), ("decode --adapt", ("--adapt",))):
        run = harness.decode(listing, *options)
        row(name, percent(run.errors(harness.recordings_of(listing)).wer), run.cpu)


if __name__ == "__main__":
    with_transcripts()
    while_recognising()
