"""Building language models from books, Paul's table of methods, and hotwords.

python benchmarks/language_models.py [building] [methods] [hotwords] [tenfold]
"""

import random
import sys
from pathlib import Path

import harness
from harness import BOOKS, DEV, SCRATCH, asrstar, heading, percent, row

from asrstar.corpus.scoring import comparable_words
from asrstar.lm.arpa_writer import write_arpa
from asrstar.lm.backed_off import BackedOffModel, write_backed_off
from asrstar.lm.counts import make_corpus
from asrstar.lm.estimate import estimate
from asrstar.lm.evaluate import perplexity
from asrstar.lm.load import load_ngrams
from asrstar.lm.ngrams import NgramModel
from asrstar.lm.sentences import read_sentences
from asrstar.settings.options import LM_METHODS, PAULS_LM_METHODS
from asrstar.storage.text import read_lines

LM = SCRATCH / "trial.lm"


def quality(lm: object, model: NgramModel | None = None, listing: Path = DEV) -> tuple[str, str]:
    recordings = harness.recordings_of(listing)
    text = make_corpus(comparable_words(item.transcript()) for item in recordings)
    found = perplexity(model or load_ngrams(str(lm)), text)
    run = asrstar("decode", "--list", listing, "--lm", lm, "--jobs", 1)
    return f"{found.perplexity:.0f}", percent(run.errors(recordings).wer)


def building() -> None:
    heading("Trigram", "Perplexity", "WER", "CPU s to build", "Peak MB")
    row("default", *quality("default"), "", "")
    built = asrstar("lm", "train", *BOOKS, "-o", LM)
    row("books", *quality(LM), built.cpu, round(built.megabytes))
    mixed = asrstar("lm", "mix", "default", LM, "-o", SCRATCH / "mixed.arpa")
    row("both, equal weights", *quality(SCRATCH / "mixed.arpa"), mixed.cpu, round(mixed.megabytes))


def methods() -> None:
    heading("Method", "Perplexity, full", "WER, full", "Perplexity, compact", "WER, compact")
    corpus = make_corpus(read_sentences(BOOKS))
    for method in LM_METHODS + PAULS_LM_METHODS:
        cells: list[str] = []
        for cutoff in (0, 1):
            model = estimate(corpus, 3, method, cutoff)
            if isinstance(model, BackedOffModel):
                write_backed_off(model, LM)
            else:
                write_arpa(model, LM)
            cells += quality(LM, model, harness.part_of_dev(2))
        row(method, *cells)


def tenfold() -> None:
    """Nine more copies, each with a tenth of its words swapped, so that n-grams are new."""
    lines = [line.split() for path in BOOKS for _, line in read_lines(path)]
    chance = random.Random(0)
    words = [word for line in lines[::20] for word in line]
    with (SCRATCH / "large.txt").open("w") as file:
        for copy in range(10):
            file.writelines(
                " ".join(
                    chance.choice(words) if copy and chance.random() < 0.1 else word
                    for word in line
                )
                + "\n"
                for line in lines
            )
    del lines
    built = asrstar("lm", "train", SCRATCH / "large.txt", "-o", LM)
    heading("Ten times the text", "CPU s", "Peak MB")
    row(built.messages.splitlines()[-2].rpartition(": ")[2], built.cpu, round(built.megabytes))


def hotwords() -> None:
    """The rare names and terms are the dev set's words that the default model does not know."""
    recordings, known = harness.recordings_of(DEV), set(load_ngrams(None).words)
    said = {item.id: comparable_words(item.transcript()) for item in recordings}
    rare = {word for words in said.values() for word in words} - known
    without = [item for item in recordings if not rare & {*said[item.id]}]
    heading(
        f"{len(rare)} rare words", "Found", f"WER on the {len(without)} recordings without them"
    )
    for name, options in (
        ("plain", ()),
        ("--hotwords", ("--hotwords", harness.write_text("hot.txt", "\n".join(sorted(rare))))),
    ):
        run = asrstar("decode", "--list", DEV, *options)
        heard = dict(line.split("\t") for line in run.output.splitlines())
        found = [
            word in heard[id].split()
            for id, words in said.items()
            for word in words
            if word in rare
        ]
        row(name, f"{sum(found)} of {len(found)}", percent(run.errors(without).wer))


if __name__ == "__main__":
    for part in sys.argv[1:] or ("building", "methods", "hotwords"):
        {"building": building, "methods": methods, "hotwords": hotwords, "tenfold": tenfold}[part]()
