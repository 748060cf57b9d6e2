"""How well `--report` orders one-minute pieces by their true word error rate, clean and in noise.

    python benchmarks/report.py [ID...]

With ids, only those recordings of `long-talks`, `talks` and `chapters` are used.
"""

import csv
import sys
from collections.abc import Iterator

import harness
import numpy as np
import soundfile
import soxr
from harness import CHAPTERS, DATA, RATE, SCRATCH, asrstar, heading, percent, row
from scipy.stats import spearmanr

from asrstar.corpus.pairing import splitter
from asrstar.corpus.recordings import Recording, find_recordings
from asrstar.corpus.scoring import Errors, align_words
from asrstar.text.markup import TAG

PIECE_SECONDS, SHORTEST_SECONDS = 60, 20
NOISE_DB = 5  # white noise, this far below the speech
split = splitter("english")


def pieces_of(recording: Recording) -> Iterator[tuple[str, str]]:
    """Writes each clean and in noise, and gives the two ids. A short rest joins the last piece."""
    sound, rate = soundfile.read(recording.audio, dtype="float32", always_2d=True)
    samples, random = soxr.resample(sound.mean(axis=1), rate, RATE), np.random.default_rng(0)
    cuts = range(PIECE_SECONDS * RATE, len(samples) - SHORTEST_SECONDS * RATE, PIECE_SECONDS * RATE)
    for number, piece in enumerate(np.split(samples, cuts)):
        noise = random.normal(0, piece.std() * 10 ** (-NOISE_DB / 20), len(piece))
        clean, noisy = f"{recording.id}-{number}", f"{recording.id}-{number}-noisy"
        harness.write_audio(clean, piece)
        harness.write_audio(noisy, 0.5 * (piece + noise))
        yield clean, noisy


def references(said: list[str], pieces: list[list[str]]) -> list[list[str]]:
    """The whole reference, cut where the clean pieces' words align with it."""
    homes = (number for number, words in enumerate(pieces) for _ in words)
    parts: list[list[str]] = [[] for _ in pieces]
    home = 0
    for true, heard in align_words(said, [word for words in pieces for word in words]):
        home = home if heard is None else next(homes)
        parts[home] += [] if true is None else [true]
    return parts


def main() -> None:
    listed = (
        harness.recordings_of(DATA / name / "manifest.tsv") for name in ("long-talks", "talks")
    )
    recordings = [*(item for some in listed for item in some), *find_recordings(CHAPTERS)]
    chosen = [item for item in recordings if item.id in sys.argv[1:]] or recordings
    pieces = {item: list(pieces_of(item)) for item in chosen}
    report = SCRATCH / "report.csv"
    texts = asrstar("transcribe", *sorted(SCRATCH.glob("*.wav")), "--report", report).texts()
    with report.open() as file:
        rows = {line["audio"].rpartition("/")[2][:-4]: line for line in csv.DictReader(file)}
    true: dict[str, float] = {}
    for item, pairs in pieces.items():
        said = split(TAG.sub(" ", item.transcript()))
        for pair, words in zip(pairs, references(said, [split(texts[one]) for one, _ in pairs])):
            true |= {x: Errors.count(align_words(words, split(texts[x]))).wer for x in pair}
    heading("Pieces", "Count", "Rank correlation", "Mean WER", "Mean expected")
    for title, kinds in (("All", (False, True)), ("Clean", (False,)), ("In noise", (True,))):
        names = [name for name in true if name.endswith("-noisy") in kinds]
        rates = [true[name] for name in names]
        expected = [float(rows[name]["expected_errors"]) for name in names]
        agreement = float(spearmanr(rates, expected).statistic)
        row(title, len(names), agreement, percent(np.mean(rates)), percent(np.mean(expected)))
    heading("True WER", "Pieces", "Least expected", "Most expected", "Told to use --recheck")
    for low, high in ((0, 0.15), (0.15, 0.3), (0.3, 0.5), (0.5, np.inf)):
        names = [name for name, rate in true.items() if low <= rate < high]
        told = sum("--recheck" in rows[name]["warnings"] for name in names)
        expected = [float(rows[name]["expected_errors"]) for name in names] or [np.nan]
        row(f"from {low:.0%}", len(names), percent(min(expected)), percent(max(expected)), told)


if __name__ == "__main__":
    main()
