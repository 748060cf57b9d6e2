"""Cues under a broadcaster's rules, a glossary's gain, and a search of many stored results.

    python benchmarks/documents.py cues|glossary|search... [--results DIR]

The talks are transcribed once, into asrstar's cache, unless `--results` has their JSON.
"""

import argparse
import json
import os
import re
from pathlib import Path

import harness
import pysubs2
from harness import DATA, SCRATCH, asrstar, heading, row
from whisper_normalizer.english import EnglishTextNormalizer

from asrstar.corpus.recordings import Recording
from asrstar.corpus.scoring import align_words
from asrstar.storage import cache

LENGTHS = ("--min-cue-seconds", 0.83, "--max-cue-seconds", 7, "--min-cue-gap", 0.08)
SPEED = ("--max-cps", 20)
ADDRESSES = ("gillard-2011", "mandela-1990")
TALKS = {
    talk.id: talk
    for name in ("long-talks", "talks")
    for talk in harness.recordings_of(DATA / name / "manifest.tsv")
}


def transcribed(talks: list[Recording], folder: Path, *options: object) -> Path:
    listing = harness.write_manifest(talks, "talks")
    asrstar(
        "transcribe", "--list", listing, "--format", "json", "-o", f"{folder}/", "-j1", *options
    )
    return folder


def cues(results: Path) -> None:
    """The cues are judged as pysubs2 reads them."""
    heading(
        *("Rules", "Cues", "Too short, long or close", "Above 20 a second", "In the warnings"),
        *("Moved", "Furthest, s"),
    )
    choices = {"None": (), "Lengths and gap": LENGTHS, "Speed": SPEED, "All": (*LENGTHS, *SPEED)}
    for number, (name, options) in enumerate(choices.items()):
        folder = SCRATCH / f"cues-{number}"
        run = asrstar("convert", results, "--format", "srt", "-o", f"{folder}/", *options)
        count, broken, fast, shifts = 0, 0, 0, []
        for talk in TALKS:
            words, at = json.loads((results / f"{talk}.json").read_text())["words"], 0
            shown = pysubs2.load(str(folder / f"{talk}.srt"))
            for cue, later in zip(shown, [*shown[1:], None]):
                is_close = later is not None and later.start - cue.end < 80
                broken += is_close or not 830 <= cue.duration <= 7000
                fast += 1000 * len(cue.plaintext) > 20 * cue.duration
                shifts.append(abs(cue.start / 1000 - words[at]["start"]))
                count, at = (
                    count + 1,
                    at + sum(any(map(str.isalnum, x)) for x in cue.plaintext.split()),
                )
        warned = sum(map(int, re.findall(r"(\d+) of \d+ cues", run.messages)))
        row(name, count, broken, fast, warned, sum(x > 0.011 for x in shifts), max(shifts))


def term_errors(talks: list[Recording], folder: Path, terms: list[str]) -> tuple[int, int, int]:
    """How often the terms are said, how often one is missed, and the errors in all other words."""
    normalise = EnglishTextNormalizer()
    sought = {tuple(normalise(term).split()) for term in terms} - {()}
    count = missed = others = 0
    for talk in talks:
        heard = normalise(json.loads((folder / f"{talk.id}.json").read_text())["text"]).split()
        said = normalise(talk.transcript()).split()
        pairs = align_words(said, heard)
        is_wrong = [own != other for own, other in pairs if own is not None]
        in_terms: set[int] = set()
        for at in range(len(said)):
            size = max((len(x) for x in sought if tuple(said[at : at + len(x)]) == x), default=0)
            if size and at not in in_terms:
                in_terms.update(range(at, at + size))
                count, missed = count + 1, missed + any(is_wrong[at : at + size])
        others += sum(own != other for own, other in pairs) - sum(is_wrong[at] for at in in_terms)
    return count, missed, others


def glossary(results: Path) -> None:
    """Part 1 is corrected to its published text. Its glossary is then given to parts 2 and 3."""
    heading(
        *("Address", "Terms", "Said", "Missed, without", "Missed, with"),
        *("Other errors, without", "Other errors, with"),
    )
    for name in ADDRESSES:
        first = json.loads((results / f"{name}-1.json").read_text())
        text = TALKS[f"{name}-1"].transcript()
        corrected = harness.write_text("corrected.json", json.dumps(first | {"text": text}))
        listed = asrstar("glossary", corrected).output
        later, terms = [TALKS[f"{name}-{part}"] for part in (2, 3)], listed.splitlines()
        hotwords = harness.write_text("terms.txt", listed)
        favoured = transcribed(later, cache.subfolder("benchmark-glossary"), "--hotwords", hotwords)
        (count, *plain), (_, *helped) = (term_errors(later, x, terms) for x in (results, favoured))
        row(name, len(terms), count, plain[0], helped[0], plain[1], helped[1])


def archive(results: Path, hours: int) -> Path:
    """The same results again and again, as links, in a folder of so many hours."""
    files = sorted(results.glob("*.json"))
    seconds = sum(json.loads(file.read_text())["duration"] for file in files)
    own = [harness.write_text(file.name, file.read_text()) for file in files]
    for copy in range(round(hours * 3600 / seconds)):
        (folder := SCRATCH / f"{hours}" / f"{copy}").mkdir(parents=True)
        for file in own:
            os.link(file, folder / file.name)
    return SCRATCH / f"{hours}"


def search(results: Path) -> None:
    heading("Hours", "Phrase", "Hits", "CPU s", "MB")
    for hours in (100, 1000):
        folder = archive(results, hours)
        for phrase in ("Canberra", "United States"):
            run = asrstar("find", phrase, folder, "--in-text")
            row(hours, phrase, len(run.output.splitlines()), run.cpu, run.megabytes)


def main() -> None:
    parts = {part.__name__: part for part in (cues, glossary, search)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="+", choices=list(parts))
    parser.add_argument("--results", type=Path, help="a folder with each talk's JSON")
    given = parser.parse_args()
    results = given.results or transcribed([*TALKS.values()], cache.subfolder("benchmark-talks"))
    for name in given.part:
        parts[name](results)


if __name__ == "__main__":
    main()
