"""Who spoke when: the figures of docs/results/accuracy.md.

python benchmarks/speakers.py DEV_CLEAN FOLDER [PART...]

DEV_CLEAN is all of LibriSpeech's dev-clean. FOLDER keeps the conversations that are built from it,
and the results; delete its `results` to hear them again. The parts are those of PARTS, and `tuning`
for the conversations that thresholds are chosen on.
"""

import json
import sys
from collections import Counter
from collections.abc import Generator, Iterable, Sequence
from functools import partial
from pathlib import Path

import conversations
import harness
import numpy as np
from harness import DATA, heading, percent, row

from asrstar.audio.files import open_file
from asrstar.audio.stream import Audio, Form
from asrstar.batch.scheduler import without_steps
from asrstar.corpus.rttm import Turn, read_rttm, turns_of
from asrstar.corpus.speaker_errors import SpeakerErrors, count_speaker_errors
from asrstar.kernels.types import Floats
from asrstar.results import Word
from asrstar.session.speakers import Speakers, WithSpeakers

BUILT = 60
SAMPLE_SECONDS = 6
PARTS = ("real", "held-out", "lectures", "names", "hour", "cost", "length")


def replay(words: Iterable[Word], chunks: Iterable[Floats]) -> Generator[Word, None, None]:
    """Stands in for a session: it reads the chunks, and gives words that were recognised before."""
    for _ in chunks:
        pass
    yield from words


def transcribed(paths: Sequence[Path]) -> list[list[Word]]:
    results = {path: folder / "results" / f"{path.stem}.json" for path in paths}
    if new := [path for path in paths if not results[path].exists()]:
        options = ("--speakers", "auto", "--jobs", 1, "--format", "json")
        harness.asrstar("transcribe", *new, *options, "-o", f"{folder}/results/")
    return [
        [
            Word(word["word"], word["start"], word["end"], speaker=word["speaker"])
            for word in json.loads(file.read_text())["words"]
        ]
        for file in results.values()
    ]


def truth(path: Path) -> list[Turn]:
    return read_rttm(path.with_suffix(".rttm"))[path.stem]


def count(items: Iterable[Turn | Word]) -> int:
    return len({item.speaker for item in items})


def errors(path: Path, words: list[Word], as_one: bool = False) -> SpeakerErrors:
    if as_one:
        words = [Word(word.word, word.start, word.end) for word in words]
    return count_speaker_errors(truth(path), turns_of(words))


def table(title: str, groups: dict[str, list[Path]]) -> None:
    heading(title, "Speakers", "Found", "DER", "Missed", "False", "Confused", "As one speaker")
    for name, paths in groups.items():
        pairs = list(zip(paths, transcribed(paths)))
        ours, as_one = (
            sum((errors(*pair, as_one) for pair in pairs), SpeakerErrors())
            for as_one in (False, True)
        )
        counts = [(count(truth(path)), count(words)) for path, words in pairs]
        right = f"right in {sum(true == found for true, found in counts)} of {len(counts)}"
        parts = (part / ours.speech for part in (ours.missed, ours.false_alarm, ours.confusion))
        shares = (f"{100 * share:.1f} %" for share in (ours.der, *parts, as_one.der))
        row(name, *(counts[0] if len(counts) == 1 else ("", right)), *shares)


def real() -> None:
    paths = sorted((DATA / "conversations").glob("*.opus"))
    transcribed(paths)
    groups = {path.stem: [path] for path in paths}
    for name, prefix in (("AMI", "ami"), ("VoxConverse", "vox")):
        groups[f"**{name}**"] = [path for path in paths if path.stem.startswith(prefix)]
    table("Recording", groups)


def built(half: str) -> None:
    paths = conversations.build(home, half, BUILT, folder)
    transcribed(paths)
    groups = {kind: [x for x in paths if x.suffix == f".{kind}"] for kind in conversations.CODECS}
    table("Codec", groups | {"**All**": paths})


def lectures() -> None:
    talks = sorted((DATA / "long-talks").glob("*.opus"))
    paths = [*harness.CHAPTERS, *(path for path in talks if path.stem != "apollo-11")]
    heading("One speaker", "Found", "Words of the others")
    for path, words in zip(paths, transcribed(paths)):
        most = max(Counter(word.speaker for word in words).values())
        row(path.stem, count(words), percent(1 - most / len(words)))


def main_labels(true: list[Turn], words: list[Word]) -> dict[str, str]:
    """The label that each true speaker has for longest."""
    shared: dict[str, dict[str, float]] = {}
    found = turns_of(words)
    for turn in true:
        for start, end, label, _ in found:
            if (seconds := min(end, turn.end) - max(start, turn.start)) > 0:
                times = shared.setdefault(turn.speaker, {})
                times[label] = times.get(label, 0) + seconds
    return {speaker: max(times, key=times.__getitem__) for speaker, times in shared.items()}


def sample_of(reader: str, chapter: int) -> Audio:
    audio = open_file(conversations.chapters(home / reader)[chapter][0])
    audio.trim(0, SAMPLE_SECONDS)
    return audio


def names(half: str = "held-out") -> None:
    """Half of those present are named, and two who are absent. No sample has the room or codec."""
    paths = conversations.build(home, half, BUILT, folder)
    everyone = [reader.name for reader in conversations.readers(home, half)]
    heading("The sample is from", "Named, and gets the name", "A stranger, and gets none")
    for title, chapter in (("the same chapter", 0), ("another, where there is one", -1)):
        random, named, strangers = np.random.default_rng(0), [], []
        for path, words in zip(paths, transcribed(paths)):
            present = {turn.speaker for turn in truth(path)}
            shuffled = list(map(str, random.permutation(everyone)))
            chosen = [x for x in shuffled if x in present][: len(present) // 2]
            chosen += [x for x in shuffled if x not in present][:2]
            speakers = Speakers.of("auto", {f"r{x}": sample_of(x, chapter) for x in chosen})
            audio = open_file(path)
            session = WithSpeakers(partial(replay, words), audio.form, speakers)
            heard = list(without_steps(session.run_steps(audio.chunks())))
            labels = main_labels(truth(path), heard)
            named += [labels.get(x) == f"r{x}" for x in present if x in chosen]
            strangers += [labels.get(x, "1").isdecimal() for x in present if x not in chosen]
        row(title, *(f"{sum(x)} of {len(x)}, {np.mean(x):.0%}" for x in (named, strangers)))


def hour() -> None:
    path = conversations.build_an_hour(home, folder)
    table("Recording", {"An hour": [path]})
    true, words = truth(path), transcribed([path])[0]
    whole = main_labels(true, words)
    quarters = [main_labels([x for x in true if x.start // 900 == at], words) for at in range(4)]
    kept = [label == whole[speaker] for labels in quarters for speaker, label in labels.items()]
    print(f"\nA speaker has their label of the hour in {sum(kept)} of {len(kept)} quarters.")


def cost() -> None:
    heading("CPU seconds", "Without", "With --speakers", "More")
    for path in (DATA / "conversations" / "vox-aepyx.opus", *harness.CHAPTERS[:1]):
        plain, labelled = (
            min(harness.asrstar("transcribe", path, "--jobs", 1, *flag).cpu for _ in range(3))
            for flag in ((), ("--speakers", "auto"))
        )
        row(path.stem, plain, labelled, percent(labelled / plain - 1))


def length() -> None:
    heading("Hours, with the words given", "CPU seconds", "Peak MB")
    transcribed([conversations.build_an_hour(home, folder)])
    for hours in (1, 10):
        run = harness.measure(sys.executable, __file__, home, folder, f"repeat={hours}")
        row(f"{hours}: {run.output.strip()}", run.cpu, run.megabytes)


def repeat(hours: int) -> None:
    path = conversations.build_an_hour(home, folder)
    words, rate = transcribed([path])[0], conversations.RATE
    seconds = sum(map(len, open_file(path).chunks())) / rate
    again = (
        Word(word.word, (word.start or 0) + at * seconds, (word.end or 0) + at * seconds)
        for at in range(hours)
        for word in words
    )
    chunks = (chunk for _ in range(hours) for chunk in open_file(path).chunks())
    session = WithSpeakers(partial(replay, again), Form(path.name, rate), Speakers.of())
    print(count(without_steps(session.run_steps(chunks))), "speakers")


if __name__ == "__main__":
    home, folder = map(Path, sys.argv[1:3])
    folder.mkdir(parents=True, exist_ok=True)
    for part in sys.argv[3:] or PARTS:
        if part in ("tuning", "held-out"):
            built(part)
        elif part.startswith("repeat="):
            repeat(int(part.partition("=")[2]))
        else:
            {x.__name__: x for x in (real, lectures, names, hour, cost, length)}[part]()
