"""`transcribe` beside faster-whisper on the same weights: what each gets right.

python benchmarks/transcription.py [errors] [silence] [times] [hotwords]
"""

import sys
from pathlib import Path

import everyday
import harness
import numpy as np
from everyday import SETS, manifest, wer
from harness import DEV, RATE, Run, heading, percent, row
from whisper_peers import peer

from asrstar.audio.files import read_samples
from asrstar.corpus.recordings import Recording
from asrstar.corpus.scoring import comparable_words
from asrstar.storage.text import read_text
from asrstar.training.augmentation import at_level

RARE = 15_000  # words are rare beyond this rank


def ours(listing: Path, *options: object) -> Run:
    return harness.asrstar("transcribe", "--list", listing, "--format", "json", "-j", 1, *options)


def errors() -> None:
    heading("WER", "asrstar", "faster-whisper", "Words right, by confidence")
    for name in SETS:
        run, listing = ours(manifest(name)), manifest(name)
        bands = everyday.calibration(*zip(*everyday.judged(run, listing)))
        row(name, *(percent(wer(x, listing)) for x in (run, peer("defaults", listing))), bands)


def made(name: str, text: str, *parts: np.ndarray) -> Path:
    path = harness.write_audio(name, np.concatenate(parts))
    return harness.write_manifest([Recording(name, str(path), text=text)], name)


def silence() -> None:
    sounds = [at_level(read_samples(path, RATE), -24) for path in everyday.NO_SPEECH]
    spoken = harness.recordings_of(DEV)[::20]
    clips, text = (
        [at_level(read_samples(x.audio, RATE), -20) for x in spoken],
        " ".join(x.transcript() for x in spoken),
    )
    between = (part for at, clip in enumerate(clips) for part in (sounds[at % len(sounds)], clip))
    heading("Ten sentences", "WER")
    for name, parts in (
        ("one after another", clips),
        ("between stretches of music", list(between)),
        ("every other 30 dB quieter", [clip / 31.6 ** (at % 2) for at, clip in enumerate(clips)]),
    ):
        listing = made("sentences", text, *parts)
        row(name, percent(wer(ours(listing), listing)))
    seven, pause = (
        read_samples(next((harness.DATA / "digits").glob("7_*")), RATE),
        np.zeros(RATE // 3),
    )
    row("seven, ten times", *ours(made("sevens", "", *[seven, pause] * 10)).texts().values())


def times() -> None:
    heading("Within 50 ms of en-us", "Starts", "Ends")
    listing = harness.part_of_dev(5)
    for name, run in (("asrstar", ours(listing)), ("faster-whisper", peer("timed", listing))):
        row(name, *map(percent, everyday.boundary_agreement(run, listing)))


def hotwords() -> None:
    """A name is a word of dev that the books only ever write with a capital, or lack."""
    recordings, common = harness.recordings_of(DEV), set(harness.commonest_words()[:RARE])
    lower = {word.strip(".,;:!?") for book in harness.BOOKS for word in read_text(book).split()}
    said = {word for item in recordings for word in comparable_words(item.transcript())}
    names = {word for word in said - common - lower if word.isalpha()}
    listed = harness.write_text("names.txt", "\n".join(name.title() for name in sorted(names)))
    heading(f"{len(names)} rare names", "Names missed", "Other errors")
    for label, options in (("without", ()), ("as hotwords", ("--hotwords", listed))):
        heard = ours(DEV, *options).texts()
        pairs = (
            x for item in recordings for x in everyday.pairs_of(item.transcript(), heard[item.id])
        )
        wrong = [left in names for left, right in pairs if left != right]
        row(label, sum(wrong), len(wrong) - sum(wrong))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (errors, silence, times, hotwords)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
