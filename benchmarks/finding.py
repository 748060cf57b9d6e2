"""`find` beside a search of `decode`'s text, and beside pocketsphinx's keyword search.

python benchmarks/finding.py [hits] [absent] [again] [fit=MODEL]

Every phrase is sought in every recording. A hit is right if the recording's text has the word.
"""

import math
import sys
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path

import everyday
import harness
import numpy as np
from harness import CHAPTERS, asrstar, heading, row

from asrstar.corpus.scoring import comparable_words
from asrstar.lexicon.dictionary import read_dictionary
from asrstar.pronounce.pronouncer import DictionaryPronouncer
from asrstar.settings import defaults
from asrstar.settings.classes import SpottingSettings
from asrstar.settings.reading import load_settings

TESTED = everyday.manifest("common-voice")
PEER_THRESHOLD = 1e-12
Found = Counter[tuple[str, str]]  # by recording and word


def words_in(texts: dict[str, str], wanted: Callable[[str], bool]) -> Found:
    return Counter(
        (name, x) for name, text in texts.items() for x in comparable_words(text) if wanted(x)
    )


def said_in(listing: Path, letters: int = 8) -> Found:
    texts = {item.id: item.transcript() for item in harness.recordings_of(listing)}
    return words_in(texts, lambda word: len(word) >= letters and word.isalpha())


def find(listing: Path, phrases: Iterable[str], *options: object) -> harness.Run:
    listed = harness.write_text("phrases.txt", "\n".join(sorted(phrases)))
    return asrstar(
        "find", "--phrases", listed, "--list", listing, "--format", "json", "-j", 1, *options
    )


def keyword_search(listing: Path, phrases: set[str]) -> Found:
    """The peer is given our pronunciations of the words that its dictionary lacks."""
    lexicon = DictionaryPronouncer(defaults.dictionary(), None).pronounce(phrases).lexicon
    entries = (f"{word} {' '.join(said[0])}\n" for word, said in lexicon.items())
    settings = {
        "kws": str(
            harness.write_text("keys.txt", "".join(f"{x} /{PEER_THRESHOLD}/\n" for x in lexicon))
        ),
        "dict": str(harness.write_text("keys.dict", "".join(entries))),
    }
    run = harness.pocketsphinx(harness.recordings_of(listing), **settings)
    return words_in(run.texts(), phrases.__contains__)


def hits() -> None:
    known = read_dictionary(defaults.dictionary())
    heading("Words", "Search", "Precision", "Recall")
    unknown = Counter({key: n for key, n in said_in(harness.DEV, 6).items() if key[1] not in known})
    with_names = [
        x for x in harness.recordings_of(harness.DEV) if x.id in {name for name, _ in unknown}
    ]
    for label, listing, said in (
        ("common-voice", TESTED, said_in(TESTED)),
        (
            "common-voice, not in the dictionary",
            TESTED,
            Counter({k: n for k, n in said_in(TESTED).items() if k[1] not in known}),
        ),
        ("dev, not in the dictionary", harness.write_manifest(with_names, "names"), unknown),
    ):
        phrases, found = {word for _, word in said}, {}
        for model in ("en-neural", "en-us"):
            results = find(listing, phrases, "--model", model).results()
            found[f"find, {model}"] = Counter((hit["id"], hit["phrase"]) for hit in results)
            if said is not unknown and "not in" not in label:
                texts = asrstar("decode", "--list", listing, "--model", model, "-j", 1).texts()
                found[f"decode's text, {model}"] = words_in(texts, phrases.__contains__)
        found["pocketsphinx"] = keyword_search(listing, phrases)
        for name, own in found.items():
            right = (own & said).total()
            row(
                f"{label} ({said.total()})", name, right / max(own.total(), 1), right / said.total()
            )


def absent() -> None:
    listing = harness.whole_chapters()
    text = " ".join(item.transcript() for item in harness.recordings_of(listing)).lower()
    phrases = {word for _, word in said_in(TESTED) if word not in text}
    searched = len(phrases) * everyday.seconds_of(listing) / 3600
    heading(f"{len(phrases)} absent phrases", "False hits a phrase and hour")
    for model in ("en-neural", "en-us"):
        row(model, f"{len(find(listing, phrases, '--model', model).results()) / searched:.3f}")
    row("pocketsphinx", f"{keyword_search(listing, phrases).total() / searched:.3f}")


def again() -> None:
    samples = np.concatenate([harness.samples_of(chapter) for chapter in CHAPTERS])
    hour = harness.write_audio("hour", np.resize(samples, 3600 * harness.RATE))
    heading("An hour", "First search, s", "Second", "Same hits")
    first, second = (asrstar("find", "afternoon", hour) for _ in range(2))
    row("Wall s", first.wall, second.wall, first.output == second.output)


def fit(model: str = "en-neural") -> None:
    """Logistic regression for the `hit_` settings, on speech that `hits` does not report on."""
    modes = ["ctc", "head"] if model == "en-neural" else []
    now, rows = load_settings(modes=modes).of(SpottingSettings), []
    pronouncer = DictionaryPronouncer(defaults.dictionary(), None)
    parts = harness.recordings_of(harness.DEV)[::3] + harness.recordings_of(
        everyday.manifest("learners")
    )
    for listing in (
        harness.write_manifest(parts, "tuning"),
        everyday.changed(parts[:67], everyday.noisy),
    ):
        said = said_in(listing, 4)
        lexicon = pronouncer.pronounce(word for _, word in said).lexicon
        results = find(listing, lexicon, "--model", model, "--threshold", 0.02).results()
        for hit in sorted(results, key=lambda hit: -hit["confidence"]):
            key, phones = (hit["id"], hit["phrase"]), len(lexicon[hit["phrase"]][0])
            chance = min(hit["confidence"], 0.9995)
            loss = (
                now.hit_offset + now.hit_length * math.log(phones) - math.log(chance / (1 - chance))
            )
            rows.append((1, math.log(phones), -loss / now.hit_slope, said[key] > 0))
            said[key] -= 1
    clues, rights, weights = np.array(rows)[:, :3], np.array(rows)[:, 3], np.zeros(3)
    for _ in range(30):
        chances = 1 / (1 + np.exp(-clues @ weights))
        curvature = clues.T @ (clues * (chances * (1 - chances))[:, None])
        weights += np.linalg.solve(curvature, clues.T @ (rights - chances))
    heading("hit_offset", "hit_length", "hit_slope", "Hits right, by confidence")
    row(*weights, everyday.calibration(chances.tolist(), rights.tolist()))


if __name__ == "__main__":
    jobs: dict[str, Callable[..., None]] = {x.__name__: x for x in (hits, absent, again, fit)}
    for chosen in sys.argv[1:] or ("hits", "absent", "again"):
        part, *values = chosen.split("=")
        jobs[part](*values)
