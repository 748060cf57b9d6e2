"""Re-timed subtitles beside ffsubsync, alignment in other languages, and a recording's last minute.

    python benchmarks/subtitles.py PART... [--step N] [--model NAME]

Each part runs alone. The true cues and the joined sentences are kept in asrstar's cache.
`ffsubsync` must be on the PATH for its part, and `languages` needs faster-whisper's Silero.
"""

import argparse
import json
import random
import subprocess
from collections.abc import Callable
from pathlib import Path

import harness
import numpy as np
import soundfile
from harness import DATA, RATE, SCRATCH, heading, percent, row

from asrstar.audio.files import read_samples
from asrstar.corpus.recordings import Recording
from asrstar.output.clock import clock
from asrstar.storage import cache
from asrstar.text.subtitles import read_subtitles

SHIFT, DRIFT, SCENE = 20.0, 1.04, 60.0
NEAR_A_CUE, NEAR_A_SENTENCE = 0.25, 0.3
LANGUAGES = {"de": "german", "es": "spanish", "ru": "languages/ru", "ja": "languages/ja"}
SPLIT = ("--max-offset-seconds", "150", "--split-penalty")  # its way for cut scenes
KEPT = cache.subfolder("benchmark-subtitles")

Cue = tuple[float, float, str]


def talks(step: int) -> list[Recording]:
    folders = ("long-talks", "talks")
    return [x for name in folders for x in harness.recordings_of(DATA / name / "manifest.tsv")][
        ::step
    ]


def true_cues(talk: Recording) -> list[Cue]:
    """The reference, timed by en-neural."""
    path = KEPT / f"{talk.id}.srt"
    if not path.exists():
        KEPT.mkdir(parents=True, exist_ok=True)
        text = harness.write_text("reference.txt", talk.transcript())
        harness.asrstar("align", talk.audio, text, "--model", "en-neural", "--jobs", 1, "-o", path)
    return [cue[:3] for cue in read_subtitles(path).cues]


def spoilt(talk: Recording, changed: float, jitter: float) -> tuple[str, list[float | None]]:
    """Subtitles, and each cue's true start; None for those of a scene that the recording lacks.

    If it lasts over three minutes, a minute is missing: by turns of the cues or of the sound.
    """
    chance, every = random.Random(talk.id), talks(1)
    number = [x.id for x in every].index(talk.id)
    cues = true_cues(talk)
    cut = chance.choice(cues[len(cues) // 4 : len(cues) // 2])[0] if cues[-1][1] > 180 else np.inf
    listed: list[tuple[Cue, float, float | None]] = [(x, 0, x[0]) for x in cues if x[0] < cut]
    if number % 4 < 2:
        listed += [(x, -SCENE, x[0]) for x in cues if x[0] >= cut + SCENE]
    elif cut < np.inf:
        other = true_cues(next(x for x in every if x.id == "obama-2014"))
        listed += [(x, cut, None) for x in other if x[1] < SCENE]
        listed += [(x, SCENE, x[0]) for x in cues if x[0] >= cut]
    words, blocks = talk.transcript().split(), []
    for at, ((start, end, text), moved, _) in enumerate(listed, 1):
        moved += chance.uniform(-jitter, jitter)
        times = (clock((time + moved) * DRIFT + SHIFT, ",") for time in (start, end))
        kept = [
            word if chance.random() >= changed else chance.choice(["", chance.choice(words)])
            for word in text.split()
        ]
        blocks.append(f"{at}\n{' --> '.join(times)}\n{' '.join(filter(None, kept)) or text}\n\n")
    return "".join(blocks), [start for _, _, start in listed]


def retiming(
    title: str,
    retime: Callable[[str, Path, Path], object],
    step: int,
    changed: float,
    jitter: float,
) -> None:
    heading(title, "Cues", f"Start within {NEAR_A_CUE} s")
    every = []
    for talk in talks(step):
        text, truth = spoilt(talk, changed, jitter)
        retime(talk.audio, harness.write_text("spoilt.srt", text), SCRATCH / "mended.srt")
        # ffsubsync drops cues that it moves before the start, so they are paired from the end.
        found = [cue.start for cue in read_subtitles(SCRATCH / "mended.srt").cues]
        found = [-np.inf] * (len(truth) - len(found)) + found
        near = [abs(x - true) <= NEAR_A_CUE for x, true in zip(found, truth) if true is not None]
        row(talk.id, len(near), percent(np.mean(near)))
        every += near
    row("All", len(every), percent(np.mean(every)))


def by_ffsubsync(*options: str) -> Callable[[str, Path, Path], object]:
    def retime(audio: str, subtitles: Path, output: Path) -> None:
        command = ["ffsubsync", audio, "-i", str(subtitles), "-o", str(output), *options]
        subprocess.run(command, check=True, capture_output=True)

    return retime


def joined(code: str) -> tuple[Path, list[str], list[float | None]]:
    """A language's sentences as one recording, and where Silero hears each begin."""
    sentences = harness.recordings_of(DATA / LANGUAGES[code] / "manifest.tsv")
    audio, starts = KEPT / f"{code}.flac", KEPT / f"{code}.json"
    if not starts.exists():
        from faster_whisper.vad import VadOptions, get_speech_timestamps

        clips = [read_samples(item.audio, RATE) for item in sentences]
        options = VadOptions(speech_pad_ms=0, min_speech_duration_ms=150)
        times = [
            (offset + found[0]["start"]) / RATE if found else None
            for offset, clip in zip(np.cumsum([0, *map(len, clips)]).tolist(), clips)
            for found in [get_speech_timestamps(clip, options)]
        ]
        KEPT.mkdir(parents=True, exist_ok=True)
        soundfile.write(audio, np.clip(np.concatenate(clips), -1, 1), RATE)
        starts.write_text(json.dumps(times))
    return audio, [item.transcript() for item in sentences], json.loads(starts.read_text())


def sentence_starts(words: list[tuple[str, float | None]], texts: list[str]) -> list[float | None]:
    """The time of each sentence's first word."""
    by_letter = [start for word, start in words for sign in word if sign.isalnum()]
    firsts = np.cumsum([0, *(sum(map(str.isalnum, text)) for text in texts)])
    assert len(by_letter) == firsts[-1]
    return [by_letter[first] for first in firsts[:-1]]


def languages(model: str) -> None:
    heading("Joined", "Sentences", f"Start within {NEAR_A_SENTENCE} s of Silero's", "Words timed")
    every = []
    for code in LANGUAGES:
        audio, texts, truth = joined(code)
        script = harness.write_text("sentences.txt", " ".join(texts))
        (result,) = harness.asrstar("align", audio, script, "--model", model, "--jobs", 1).results()
        words = [(word["word"], word["start"]) for word in result["words"]]
        near = [
            start is not None and abs(start - true) <= NEAR_A_SENTENCE
            for start, true in zip(sentence_starts(words, texts), truth)
            if true is not None
        ]
        timed = np.mean([start is not None for _, start in words])
        row(code, len(near), percent(np.mean(near)), percent(timed))
        every += near
    row("All", len(every), percent(np.mean(every)), "")


def ffmpeg(*arguments: object) -> None:
    subprocess.run(["ffmpeg", "-nostdin", "-v", "error", "-y", *map(str, arguments)], check=True)


def last_minute(minutes: int) -> None:
    talk, whole, alone = (
        DATA / "talks" / "nasa-podcast.flac",
        SCRATCH / "all.wav",
        SCRATCH / "end.wav",
    )
    start = 60 * (minutes - 1)
    ffmpeg("-stream_loop", -1, "-i", talk, "-t", 60 * minutes, whole)
    ffmpeg("-ss", start, "-i", whole, alone)
    heading(f"The last of {minutes} minutes", "CPU s", "Alone", "Ratio", "Word starts within 50 ms")
    for suffix in (".flac", ".opus", ".mp4"):
        for path in (whole, alone):
            ffmpeg("-i", path, "-compression_level", 1, path.with_suffix(suffix))
        command = ("transcribe", "--jobs", 1, "--format", "json")
        harness.asrstar(*command, harness.HERE.parent / "examples" / "example.flac")
        part = harness.asrstar(*command, whole.with_suffix(suffix), "--start", start)
        own = harness.asrstar(*command, alone.with_suffix(suffix))
        theirs = own.results()[0]["words"]
        apart = [
            min(same)
            for word in part.results()[0]["words"]
            for same in [
                [
                    abs(word["start"] - start - x["start"])
                    for x in theirs
                    if x["word"] == word["word"]
                ]
            ]
            if same and min(same) < 1
        ]
        row(suffix, part.cpu, own.cpu, part.cpu / own.cpu, percent(np.mean(np.less(apart, 0.0501))))


def cost(model: str, step: int) -> None:
    """Of one talk, and of all in a row."""
    heading("Minutes", "align, CPU s", "transcribe, CPU s", "align, MB", "transcribe, MB")
    for chosen in (talks(1)[:1], talks(step)):
        audio = harness.write_audio(
            "all", np.concatenate([read_samples(x.audio, RATE) for x in chosen])
        )
        script = harness.write_text("all.txt", "\n".join(x.transcript() for x in chosen))
        ours = harness.asrstar("align", audio, script, "--model", model, "--jobs", 1)
        free = harness.asrstar("transcribe", audio, "--model", model, "--jobs", 1)
        row(soundfile.info(audio).duration / 60, ours.cpu, free.cpu, ours.megabytes, free.megabytes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--step", type=int, default=1, help="take every so many of the talks")
    parser.add_argument("--model", default="whisper-base")
    parser.add_argument("--minutes", type=int, default=60, help="for last-minute")

    def ours(audio: str, subtitles: Path, output: Path) -> None:
        options = ("--keep-cues", "--model", given.model, "--jobs", 1, "-o", output)
        harness.asrstar("align", audio, subtitles, *options)

    parts: dict[str, Callable[[], None]] = {
        "moved": lambda: retiming("Shift, drift and cut", ours, given.step, 0, 0),
        "reworded": lambda: retiming("And a fifth of the words", ours, given.step, 0.2, 0),
        "jittered": lambda: retiming("And each cue up to 1 s off", ours, given.step, 0.2, 1),
        "ffsubsync": lambda: retiming("ffsubsync", by_ffsubsync(), given.step, 0, 0),
        "ffsubsync-split": lambda: retiming("In pieces", by_ffsubsync(*SPLIT), given.step, 0, 0),
        "languages": lambda: languages(given.model),
        "last-minute": lambda: last_minute(given.minutes),
        "cost": lambda: cost(given.model, given.step),
    }
    parser.add_argument("part", nargs="+", choices=list(parts))
    given = parser.parse_args()
    for name in given.part:
        parts[name]()


if __name__ == "__main__":
    main()
