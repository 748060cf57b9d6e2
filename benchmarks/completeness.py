"""Whether `transcribe` loses speech, beside faster-whisper's defaults on the same weights.

    python benchmarks/completeness.py [long] [commands] [nothing] [recheck]

Settings are tuned on the first half: every other recording of each set. The peer's transcripts are
kept in `build/` between runs.
"""

import itertools
import re
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import everyday
import harness
import long_sets
import numpy as np
from harness import RATE, heading, percent, row
from whisper_peers import peer_texts

from asrstar.corpus.recordings import Recording
from asrstar.corpus.scoring import align_words

LONG_RUN = 6  # missing words
SPACED_LANGUAGES = [code for code in long_sets.FOLDERS if code not in long_sets.UNSPACED]
Results = dict[str, dict[str, Any]]


class Hole(NamedTuple):
    """What lies between two words that a transcript has right."""

    lacking: int  # words of the reference
    written: int  # words in their place
    before: int  # the place of the right word before it in the transcript, or -1


def transcribed(recordings: Sequence[Recording], *options: object) -> tuple[Results, harness.Run]:
    listing = harness.write_manifest(recordings, "own")
    run = harness.asrstar("transcribe", "--list", listing, "--format", "json", "-j", 1, *options)
    return {result["id"]: result for result in run.results()}, run


def holes_in(pairs: Sequence[tuple[str | None, str | None]]) -> Iterator[Hole]:
    place = -1
    for is_right, group in itertools.groupby(pairs, lambda pair: pair[0] == pair[1]):
        said, heard = (sum(word is not None for word in side) for side in zip(*group))
        if not is_right:
            yield Hole(said, heard, place)
        place += heard


def times_of(normalised: list[str], result: dict[str, Any]) -> list[tuple[float, float]]:
    """Of each normalised word, by aligning them with the result's own."""
    words, times = iter(result["words"]), []
    last = (0.0, 0.0)
    own = [everyday.bare(word["word"]) for word in result["words"]]
    for plain, written in align_words(normalised, own):
        if written is not None:
            word = next(words)
            last = word["start"], word["end"]
        if plain is not None:
            times.append(last)
    return times


def has_loop(text: str, reference: str) -> bool:
    """A phrase said four times in a row, or a word eight, which the reference does not have."""
    said, heard = (" ".join(map(everyday.bare, x.split())) + " " for x in (reference, text))
    loops = re.finditer(r"\b((?:\w+ ){2,12})\1{3,}", heard)
    return any(loop[0] not in said for loop in loops)


def tally(item: Recording, result: dict[str, Any], normaliser: str) -> Counter[str]:
    """The peer's result has only a text."""
    pairs = everyday.pairs_of(item.transcript(), result["text"], normaliser)
    counts = Counter(
        words=sum(said is not None for said, _ in pairs),
        errors=sum(said != heard for said, heard in pairs),
        loops=has_loop(result["text"], item.transcript()),
    )
    gaps, right_gaps = result.get("gaps", []), set()
    times = times_of([heard for _, heard in pairs if heard], result) if gaps else []
    for hole in holes_in(pairs):
        after = hole.before + hole.written + 1
        start = times[hole.before][0] if times and hole.before >= 0 else 0
        end = times[after][1] if after < len(times) else float("inf")
        inside = {at for at, gap in enumerate(gaps) if gap["start"] < end and gap["end"] > start}
        counts["runs"] += hole.lacking - hole.written >= LONG_RUN and not inside
        right_gaps |= inside if hole.lacking > hole.written else set()
    return counts + Counter(gaps=len(gaps), right_gaps=len(right_gaps))


def marks(item: Recording, text: str) -> Counter[str]:
    """Full stops, after the words that a transcript has right. An abbreviation's do not count."""

    def stops(word: str) -> bool:
        is_short_form = re.fullmatch(r"\W*(Mrs?|Ms|Dr|St|([A-Za-z]\.)+[A-Za-z]|[A-HJ-Z])\.", word)
        return word.rstrip("\"'”’)").endswith(".") and not is_short_form

    said, heard = item.transcript().split(), text.split()
    counts = Counter(words=len(heard))
    counts["small"] = sum(stops(a) and b[0].islower() for a, b in itertools.pairwise(heard))
    theirs, ours = iter(said), iter(heard)
    for left, right in align_words(*([everyday.bare(x) for x in side] for side in (said, heard))):
        truth, word = next(theirs) if left else "", next(ours) if right else ""
        if left == right:
            counts["false"] += stops(word) and truth[-1].isalnum()
            counts["stops"] += stops(truth)
            counts["found"] += stops(truth) and stops(word)
    return counts


def gap_seconds(results: Sequence[dict[str, Any]]) -> tuple[float, float]:
    """Of their gaps, and of the recordings."""
    gaps = sum(gap["end"] - gap["start"] for result in results for gap in result["gaps"])
    return gaps, sum(result["duration"] for result in results)


def compare(
    name: str, recordings: Sequence[Recording], results: Results, language: str = "en"
) -> tuple[Counter[str], Counter[str]]:
    """Prints a row, and returns our counts and the peer's."""
    texts, normaliser = peer_texts(recordings, language), "english" if language == "en" else "basic"
    ours = [tally(item, results[item.id], normaliser) for item in recordings]
    theirs = [tally(item, {"text": texts[item.id]}, normaliser) for item in recordings]
    cells = []
    for part in (slice(None), slice(0, None, 2), slice(1, None, 2)):
        sums = (sum(side[part], Counter[str]()) for side in (ours, theirs))
        cells.append(", ".join(percent(x["errors"] / x["words"]) for x in sums))
    own, other = (sum(side, Counter[str]()) for side in (ours, theirs))
    both = (f"{own[key]}, {other[key]}" for key in ("loops", "runs"))
    row(name, *cells, *both, f"{own['right_gaps']} of {own['gaps']}")
    return own, other


def long() -> None:
    heading("Ours, the peer's", "WER", "First half", "Second", "Loops", "Silent runs", "Right gaps")
    talks = long_sets.named("long-talks") + long_sets.named("talks")
    results = transcribed(talks)[0]
    counts = [compare("long-talks and talks", talks, results)]
    for kind in long_sets.CHANGES:
        copies = long_sets.harder(kind)
        counts.append(compare(kind, copies, transcribed(copies)[0]))
    for code in SPACED_LANGUAGES:
        halves = [half.recording for half in long_sets.language_halves(code)]
        counts.append(compare(code, halves, transcribed(halves, "--language", code)[0], code))
    own, other = (sum(side, Counter[str]()) for side in zip(*counts))
    row(
        "All",
        "",
        "",
        "",
        "",
        f"{own['runs']}, {other['runs']}",
        f"{own['right_gaps']} of {own['gaps']}",
    )
    punctuation(long_sets.named("long-talks"), results)
    chapters = transcribed(harness.recordings_of(harness.whole_chapters()))[0]
    gaps, seconds = gap_seconds([*chapters.values(), results["nasa-podcast"]])
    heading("The chapters and the podcast", "Seconds", "In gaps")
    row("", seconds, percent(gaps / seconds))


def punctuation(talks: Sequence[Recording], results: Results) -> None:
    heading("In 1,000 words", "Stops before a small letter", "False stops", "Stops found")
    ours = {name: result["text"] for name, result in results.items()}
    for name, texts in (("asrstar", ours), ("faster-whisper", peer_texts(talks))):
        for half, part in (("", talks), (", first half", talks[::2]), (", second", talks[1::2])):
            counts = sum((marks(item, texts[item.id]) for item in part), Counter[str]())
            rates = (1000 * counts[key] / counts["words"] for key in ("small", "false"))
            row(name + half, *rates, percent(counts["found"] / counts["stops"]))


def is_wholly_right(item: Recording, text: str) -> bool:
    """Digits count the same as words or numerals, however they are grouped."""
    pairs = everyday.pairs_of(item.transcript(), re.sub(r"(?<=\d)[-,. ]+(?=\d)", "", text))
    said, heard = ("".join(filter(None, side)).replace("one", "1") for side in zip(*pairs))
    return everyday.bare(said) == everyday.bare(heard)


def commands() -> None:
    clips = long_sets.named("commands")
    heading(f"{len(clips)} commands", "No text", "Wholly right", "First half", "Second")
    ours = {
        name: result["text"] for name, result in transcribed(clips, "--language", "en")[0].items()
    }
    for name, texts in (("asrstar", ours), ("faster-whisper", peer_texts(clips))):
        right = [is_wholly_right(item, texts[item.id]) for item in clips]
        empty = sum(not text.strip() for text in texts.values())
        row(name, empty, sum(right), sum(right[::2]), sum(right[1::2]))


def nothing() -> None:
    hiss = everyday.noisy(np.full(120 * RATE, 0.03, np.float32), 0) - 0.03
    sounds = [Recording(path.stem, str(path), text="") for path in everyday.NO_SPEECH]
    for name, samples in (("silence", 0 * hiss), ("noise", hiss)):
        sounds.append(Recording(name, str(harness.write_audio(name, samples)), text=""))
    heading("No speech", "Seconds", "Words", "Seconds of gaps")
    for name, result in transcribed(sounds)[0].items():
        row(name, result["duration"], len(result["words"]), float(gap_seconds([result])[0]))


def recheck() -> None:
    recordings = long_sets.named("common-voice") + long_sets.named("learners")
    recordings += long_sets.harder("noise")[:2]
    transcribed(recordings[:1], "--model", "whisper-small")  # so that it is converted
    heading("common-voice, learners and the noisy talks", "WER", "CPU s")
    for options in ((), ("--recheck", "whisper-small"), ("--model", "whisper-small")):
        results, run = transcribed(recordings, *options)
        counts = sum((tally(x, results[x.id], "english") for x in recordings), Counter[str]())
        row(
            " ".join(options) or "whisper-base",
            percent(counts["errors"] / counts["words"]),
            run.cpu,
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (long, commands, nothing, recheck)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
