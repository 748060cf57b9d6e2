"""Who spoke when: the figures of docs/results/speakers.md.

python benchmarks/speakers.py DEV_CLEAN FOLDER [--voice-model FILE] [PART...]

DEV_CLEAN is all of LibriSpeech's dev-clean. FOLDER keeps the conversations that are built from it,
every recording's words and its voice vectors; delete its `words` to hear them again.
"""

import argparse
import functools
import itertools
import json
from collections import defaultdict
from collections.abc import Generator, Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import conversations
import harness
import numpy as np
from harness import DATA, heading, percent, row

from asrstar.audio.files import open_file, read_samples
from asrstar.audio.stages import Stage
from asrstar.audio.stream import Audio
from asrstar.batch.scheduler import without_steps
from asrstar.corpus.rttm import Turn, read_rttm, turns_of
from asrstar.corpus.speaker_errors import SpeakerErrors, count_speaker_errors
from asrstar.kernels.types import Floats
from asrstar.output.breaks import ends_sentence
from asrstar.results import Gap, Word
from asrstar.session.speakers import Detection, Speakers, WithSpeakers
from asrstar.voices.labelling import label_gaps, label_words
from asrstar.voices.models import load_voice_model
from asrstar.voices.track import Track, VoiceModel
from asrstar.voices.tuning import TUNING, VoiceTuning
from asrstar.voices.words import Speech

BUILT, EXCHANGES, TUNING_BUILT, TUNING_EXCHANGES, MONOLOGUES = 15, 60, 15, 40, 20
SAMPLE_SECONDS = 6
THRESHOLDS, SIZE_PENALTIES = (0.4, 0.55, 0.7), (1.6, 2.0, 2.4)


class Found(NamedTuple):
    turns: list[Turn]
    is_in_doubt: bool


def replay(words: Iterable[Word], chunks: Iterable[Floats]) -> Generator[Word, None, None]:
    """Stands in for a session: it reads the chunks, and gives words that were recognised before."""
    for _ in chunks:
        pass
    yield from words


def transcribed(paths: Sequence[Path]) -> list[tuple[list[Word], list[Gap]]]:
    files = {path: folder / "words" / f"{path.stem}.json" for path in paths}
    if new := [path for path in paths if not files[path].exists()]:
        options = ("--language", "en", "--jobs", 1, "--format", "json")
        harness.asrstar("transcribe", *new, *options, "-o", f"{folder}/words/")
    return [
        (
            [Word(x["word"], x["start"], x["end"], punctuated=True) for x in result["words"]],
            [Gap(x["start"], x["end"]) for x in result["gaps"]],
        )
        for result in (json.loads(file.read_text()) for file in files.values())
    ]


def track_of(path: Path, model: VoiceModel, copies: int = 1) -> tuple[Track, float]:
    """The voice vectors of so many copies of a recording, and the seconds of one."""
    if not (file := folder / "vectors" / (model.key or "speech") / f"{path.stem}.npy").exists():
        file.parent.mkdir(parents=True, exist_ok=True)
        np.save(file, np.concatenate([*model.embedder().run([read_samples(path, model.rate)])]))
    facts = {name: getattr(model, name) for name in ("rate", "size", "cell", "variance")}
    track, cells = Track(SimpleNamespace(**facts, embedder=Stage)), np.load(file)
    for _ in range(copies):
        track.feed(cells)
    return track, len(cells) * model.cell


def labelled(
    path: Path, tuning: VoiceTuning = TUNING, most: int | None = None, copies: int = 1
) -> Found:
    """The turns that `transcribe --speakers` finds, from the stored words and vectors."""
    ((words, gaps),) = transcribed([path])
    track, seconds = track_of(path, load_voice_model(model_name), copies)
    spans = np.reshape([(word.start, word.end) for word in words], (-1, 2))
    opens = [True, *itertools.starmap(ends_sentence, itertools.pairwise(words))][: len(words)]
    spans = np.concatenate([spans + at * seconds for at in range(copies)])
    speech = Speech(spans, np.array(opens * copies, bool))
    found = label_words(speech, track, most, tuning)
    words = [Word("", a, b, speaker=str(x)) for (a, b), x in zip(spans.tolist(), found.labels)]
    parts = label_gaps(gaps, speech, found, track, track_of(path, Detection())[0]) if gaps else []
    gaps = [replace(gap, speaker=str(label)) for gap, label in parts if label is not None]
    return Found(turns_of(words, gaps), found.rival_count is not None)


@functools.cache
def truth(path: Path) -> list[Turn]:
    """A recording with no RTTM file has one speaker, wherever it has words or gaps."""
    if path.with_suffix(".rttm").exists():
        return read_rttm(path.with_suffix(".rttm"))[path.stem]
    ((words, gaps),) = transcribed([path])
    return turns_of(words, [replace(gap, speaker="1") for gap in gaps])


def count(turns: Iterable[Turn]) -> int:
    return len({turn.speaker for turn in turns})


def errors(paths: Sequence[Path], found: Iterable[Found]) -> SpeakerErrors:
    each = (count_speaker_errors(truth(path), own.turns) for path, own in zip(paths, found))
    return sum(each, SpeakerErrors())


def table(title: str, groups: dict[str, list[Path]]) -> None:
    parts = ("DER", "Missed", "False", "Confused", "DER with the count given")
    heading(title, "Speakers", "Found", "Warned of", *parts)
    for name, paths in groups.items():
        transcribed(paths)
        found = list(map(labelled, paths))
        ours = errors(paths, found)
        told = errors(paths, (labelled(path, most=count(truth(path))) for path in paths))
        counts = [(count(truth(path)), count(own.turns)) for path, own in zip(paths, found)]
        right = f"right in {sum(true == ours for true, ours in counts)} of {len(counts)}"
        shares = (part / ours.speech for part in (ours.missed, ours.false_alarm, ours.confusion))
        cells = (f"{100 * share:.1f} %" for share in (ours.der, *shares, told.der))
        doubts = sum(own.is_in_doubt for own in found)
        row(name, *(counts[0] if len(counts) == 1 else ("", right)), doubts, *cells)


def real_corpora() -> dict[str, list[Path]]:
    patterns = {
        "Calls": "calls/*.flac",
        "VoxConverse": "conversations/vox*.opus",
        "AMI": "conversations/ami*.opus",
    }
    return {name: sorted(DATA.glob(pattern)) for name, pattern in patterns.items()}


def monologues() -> list[Path]:
    talks = sorted((DATA / "long-talks").glob("*.opus"))
    return [*harness.CHAPTERS, *(path for path in talks if path.stem != "apollo-11")]


def real() -> None:
    corpora = real_corpora()
    transcribed(paths := list(itertools.chain(*corpora.values())))
    groups = {path.stem: [path] for path in paths}
    table("Recording", groups | {f"**{name}**": own for name, own in corpora.items()})


def built() -> None:
    quick = conversations.build_exchanges(home, "held-out", EXCHANGES, folder)
    groups = {
        "Quick exchanges, wide band": quick[::2],
        "Quick exchanges, by telephone": quick[1::2],
        "One reader, built as those": conversations.build_exchanges(
            home, "held-out", MONOLOGUES, folder, size=1
        ),
        "2 to 6 readers, long turns": conversations.build(home, "held-out", BUILT, folder),
    }
    table("Built", groups)


def lectures() -> None:
    transcribed(monologues())
    heading("One speaker", "Found", "Time of the others")
    for path in monologues():
        seconds = defaultdict[str, float](float)
        for turn in labelled(path).turns:
            seconds[turn.speaker] += turn.end - turn.start
        row(path.stem, len(seconds), percent(1 - max(seconds.values()) / sum(seconds.values())))


def left_out() -> None:
    """For each corpus, the thresholds that confuse least in the others, by their mean share."""
    corpora = real_corpora()
    if model_name is None:
        corpora["Exchanges"] = conversations.build_exchanges(
            home, "tuning", TUNING_EXCHANGES, folder
        )
        corpora["Long turns"] = conversations.build(home, "tuning", TUNING_BUILT, folder)
        corpora["One speaker"] = monologues()
    transcribed(list(itertools.chain(*corpora.values())))
    scores = {}
    for threshold, size_penalty in itertools.product(THRESHOLDS, SIZE_PENALTIES):
        tuning = replace(TUNING, threshold=threshold, size_penalty=size_penalty)
        scores[tuning] = {
            name: errors(paths, (labelled(path, tuning) for path in paths))
            for name, paths in corpora.items()
        }
    heading("Left out", "Threshold", "Size penalty", "Its DER")
    for name in corpora:
        confused = {
            tuning: sum(x.confusion / x.speech for other, x in own.items() if other != name)
            for tuning, own in scores.items()
        }
        best = min(confused, key=confused.__getitem__)
        row(name, best.threshold, best.size_penalty, f"{100 * scores[best][name].der:.1f} %")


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
        for path, (words, _) in zip(paths, transcribed(paths)):
            present = {turn.speaker for turn in truth(path)}
            shuffled = list(map(str, random.permutation(everyone)))
            chosen = [x for x in shuffled if x in present][: len(present) // 2]
            chosen += [x for x in shuffled if x not in present][:2]
            speakers = Speakers.of(
                "auto", {f"r{x}": sample_of(x, chapter) for x in chosen}, model_name
            )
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
    print(f"\nTen copies of it have {count(labelled(path, copies=10).turns)} speakers.")


def cost() -> None:
    heading("CPU seconds", "Without", "With --speakers", "More")
    flags = ("--voice-model", model_name) if model_name else ("--speakers", "auto")
    for path in (DATA / "calls" / "MUL1423.flac", DATA / "conversations" / "vox-aepyx.opus"):
        runs = [
            [harness.asrstar("transcribe", path, "--jobs", 1, *own).cpu for own in ((), flags)]
            for _ in range(2)
        ]
        plain, with_speakers = np.min(runs, axis=0)
        row(path.stem, plain, with_speakers, percent(with_speakers / plain - 1))


if __name__ == "__main__":
    parts = {x.__name__: x for x in (real, built, lectures, left_out, names, hour, cost)}
    parser = argparse.ArgumentParser()
    parser.add_argument("home", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--voice-model")
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    given = parser.parse_intermixed_args()
    home, folder, model_name = given.home, given.folder, given.voice_model
    folder.mkdir(parents=True, exist_ok=True)
    for part in given.parts or parts:
        parts[part]()
