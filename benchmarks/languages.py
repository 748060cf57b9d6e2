"""`transcribe` in other languages and in several at once, beside faster-whisper's defaults.

    python benchmarks/languages.py [errors] [changes] [accents] [times] [speed] [small]

The peer is told the language, and asrstar is not. `speed` and `small` time both in the same run.
"""

import itertools
import sys
from collections.abc import Sequence
from typing import Any

import everyday
import harness
import long_sets
import numpy as np
from completeness import transcribed
from harness import RATE, heading, percent, row
from long_sets import FOLDERS, Joined
from whisper_peers import peer, peer_texts

from asrstar.audio.files import read_samples
from asrstar.corpus.recordings import Recording
from asrstar.corpus.scoring import Errors, align_words

PAIRS = ("en de", "es en", "ru pl", "it es", "tr en", "ja zh", "de ru", "zh en")


def error_rate(recordings: Sequence[Recording], texts: dict[str, str], code: str) -> float:
    """By character where there are no spaces."""
    pairs = []
    for item in recordings:
        both = item.transcript(), texts[item.id]
        if code in long_sets.UNSPACED:
            pairs += align_words(*(list(filter(str.isalnum, text.lower())) for text in both))
        else:
            pairs += everyday.pairs_of(*both, "basic")
    return Errors.count(pairs).wer


def halves(code: str) -> list[Recording]:
    return [half.recording for half in long_sets.language_halves(code)]


def errors() -> None:
    for kind in ("Clips", "Joined"):
        heading(kind, "asrstar", "faster-whisper", "Ratio", "Detected rightly")
        rates = []
        for code, folder in FOLDERS.items():
            recordings = long_sets.named(folder) if kind == "Clips" else halves(code)
            results, run = transcribed(recordings)
            sides = run.texts(), peer_texts(recordings, code)
            own, other = (error_rate(recordings, texts, code) for texts in sides)
            right = sum(result.get("language") == code for result in results.values())
            row(code, percent(own), percent(other), own / other, f"{right} of {len(results)}")
            rates.append((own, other))
        own, other = np.mean(rates, axis=0)
        row("Mean", percent(own), percent(other), float(own / other), "")


def changing(pair: str) -> tuple[Joined, list[str]]:
    """Two languages by turns of 15 to 60 s, and the language of each clip."""
    random, codes = np.random.default_rng(list(pair.encode())), pair.split()
    left = {code: long_sets.named(FOLDERS.get(code, "common-voice")) for code in codes}
    clips, spoken = list[Recording](), list[str]()
    for code in codes * 3:
        seconds = random.uniform(15, 55)
        while seconds > 0 and left[code]:
            clips.append(left[code].pop())
            spoken.append(code)
            seconds -= len(read_samples(clips[-1].audio, RATE)) / RATE
    return long_sets.joined("-".join(codes), clips), spoken


def language_at(result: dict[str, Any], times: Sequence[float]) -> list[str | None]:
    """That of the nearest segment."""
    segments = result["segments"]
    starts, ends = (np.array([x[side] for x in segments]) for side in ("start", "end"))
    return [segments[np.maximum(starts - t, t - ends).argmin()]["language"] for t in times]


def changes() -> None:
    heading("Two languages", "Seconds", "In the right language")
    rights = list[bool]()
    built = {pair: changing(pair) for pair in PAIRS}
    results = transcribed([joined.recording for joined, _ in built.values()])[0]
    for pair, (joined, spoken) in built.items():
        times = np.arange(0.05, joined.edges[-1], 0.1)
        truth = [spoken[at - 1] for at in np.searchsorted(joined.edges, times)]
        heard = language_at(results[joined.recording.id], times.tolist())
        own = [a == b for a, b in zip(truth, heard)]
        row(pair, round(joined.edges[-1]), percent(np.mean(own)))
        rights += own
    row("All", round(len(rights) / 10), percent(np.mean(rights)))


def accents() -> None:
    heading("English", "Seconds of words", "Taken for another language")
    learners = [long_sets.joined("learners", long_sets.named("learners")).recording]
    sets = {name: long_sets.named(name) for name in ("long-talks", "talks")}
    for name, recordings in (sets | {"learners, joined": learners}).items():
        segments = [x for result in transcribed(recordings)[0].values() for x in result["segments"]]
        seconds = np.array([x["end"] - x["start"] for x in segments])
        wrong = seconds[[x["language"] != "en" for x in segments]]
        row(name, round(seconds.sum()), percent(wrong.sum() / seconds.sum()))


def times() -> None:
    """Silero's detector, which comes with faster-whisper, says where each clip's speech begins."""
    from faster_whisper.vad import VadOptions, get_speech_timestamps

    heading("A clip's first word", "Clips", "Within 0.2 s of its speech")
    every = list[bool]()
    for code in FOLDERS:
        near, parts = [], long_sets.language_halves(code)
        results = transcribed([part.recording for part in parts])[0]
        for recording, edges in parts:
            samples = read_samples(recording.audio, RATE)
            starts = [word["start"] for word in results[recording.id]["words"]]
            for begin, end in itertools.pairwise(edges):
                clip = samples[round(begin * RATE) : round(end * RATE)]
                if speech := get_speech_timestamps(clip, VadOptions(speech_pad_ms=0)):
                    first = next((start for start in starts if start >= begin), np.inf)
                    near.append(abs(first - begin - speech[0]["start"] / RATE) <= 0.2)
        row(code, len(near), percent(np.mean(near)))
        every += near
    row("All", len(every), percent(np.mean(every)))


def timed(name: str, sets: dict[str, list[Recording]], model: str) -> None:
    """A process for each language on both sides, as the peer takes one language a run."""
    transcribed(
        [Recording("example", str(harness.HERE.parent / "examples/example.flac"), text="")],
        "--model",
        model,
    )
    figures = []
    for code, recordings in sets.items():
        own = transcribed(recordings, "--model", model)[1]
        other = peer("defaults", harness.write_manifest(recordings, "timed"), model, code)
        rates = (error_rate(recordings, run.texts(), code) for run in (own, other))
        figures.append((own.cpu, other.cpu, *rates))
    ours, theirs, own_rate, other_rate = np.mean(figures, axis=0)
    cpu = (float(seconds * len(sets)) for seconds in (ours, theirs))
    row(name, *cpu, float(theirs / ours), percent(own_rate), percent(other_rate))


def speed() -> None:
    everyday.use_one_core()
    heading("whisper-base", "Our CPU s", "The peer's", "Ratio", "Our errors", "The peer's")
    timed("Joined, the second halves", {code: halves(code)[1:] for code in FOLDERS}, "whisper-base")
    clips = {code: long_sets.named(FOLDERS[code])[1::3] for code in ("de", "ru", "zh")}
    timed("Clips, a third of three sets", clips, "whisper-base")


def small() -> None:
    everyday.use_one_core()
    heading("whisper-small", "Our CPU s", "The peer's", "Ratio", "Our errors", "The peer's")
    sets = {code: halves(code)[1:] for code in ("de", "pl", "tr")}
    timed("Joined, three second halves", sets, "whisper-small")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (errors, changes, accents, times, speed, small)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
