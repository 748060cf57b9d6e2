"""Live input: how late words are printed, and what the shorter look-ahead costs.

python benchmarks/live.py [delays=MODEL] [cost=MODEL] [endings=MODEL[=SECONDS]]
    [settling[=MODEL[=unpaced]]] [changes[=MODEL]]

SECONDS keeps only so much of each recording.
"""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Sequence

import everyday
import harness
import numpy as np
from clients import run_parts
from harness import DEV, RATE, heading, percent, row

from asrstar import Recognizer
from asrstar.audio.files import read_samples
from asrstar.corpus.scoring import Errors, align_words, count_errors
from asrstar.kernels.types import Floats
from asrstar.transcript import Word, running_text

SECONDS = 60
CHUNK = RATE // 10
_OTHER_LANGUAGES = {"de": "german", "es": "spanish", "it": "languages/it", "ru": "languages/ru"}


def delays(model: str = "en-us") -> None:
    """Feed a pipe at the speed of speech, and note when each word comes out."""
    recognizer = Recognizer(model)
    pcm = (harness.samples_of(harness.CHAPTERS[0])[: SECONDS * RATE] * 32767).astype("<i2")
    ends = [word.end for word in recognizer.stream([pcm])]
    command = [sys.executable, str(harness.HERE / "staged.py"), "decode", "-", "--rate", str(RATE)]
    command += ["--model", model]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, bufsize=0
    ) as child:
        started = time.perf_counter()

        def feed() -> None:
            assert child.stdin
            with child.stdin:
                for at, chunk in enumerate(pcm.reshape(-1, RATE // 50), 1):
                    time.sleep(max(started + at / 50 - time.perf_counter(), 0))
                    child.stdin.write(chunk.tobytes())

        threading.Thread(target=feed).start()
        printed: list[float] = []
        assert child.stdout
        while text := os.read(child.stdout.fileno(), 4096):
            printed += [time.perf_counter() - started] * len(text.split())
    heading("Delay after a word's end", "Median", "90th percentile", "Longest")
    row("seconds", *np.percentile(np.array(printed) - np.array(ends), [50, 90, 100]))


def cost(model: str = "en-us") -> None:
    recognizer = Recognizer(model)
    heading("Speech", "WER, files", "WER, live", "CPU s, files", "CPU s, live")
    for name, listing in (("dev", DEV), ("chapters", harness.whole_chapters())):
        recordings, files = (
            harness.recordings_of(listing),
            harness.decode(listing, "--model", model),
        )
        started = time.process_time()
        live = count_errors(
            (
                item.transcript(),
                " ".join(word.word for word in recognizer.stream([harness.samples_of(item.audio)])),
            )
            for item in recordings
        )
        row(
            name,
            percent(files.errors(recordings).wer),
            percent(live.wer),
            files.cpu,
            time.process_time() - started,
        )


def endings(model: str = "en-neural", seconds: str = "1000") -> None:
    """By the audio's clock: how soon an utterance ends, and what ending it so soon costs."""
    recognizer, parts = Recognizer(model), []
    for chapter in harness.CHAPTERS:
        spoken = [one for one in harness.utterances(chapter) if one[1] <= float(seconds)]
        samples = harness.samples_of(chapter)[: round(spoken[-1][1] * RATE)]
        parts.append((samples, " ".join(text for _, _, text in spoken)))
    heading(model, "WER", "Result after an utterance's end, median s", "Nine in ten")
    for name, pause in (("One stream", 1e5), ("Utterances, with a pause of 0.5 s", 0.5)):
        pairs, waits = [], []
        for samples, said in parts:
            session, words = recognizer.session(pause=pause), []
            for at in range(0, len(samples), CHUNK):
                words += session.feed(samples[at : at + CHUNK])
                waits += [(at + CHUNK) / RATE - one.duration for one in session.utterances]
            pairs.append((said, running_text(words + session.finish())))
        late = np.percentile(waits, [50, 90]) if waits else ("", "")
        row(name, percent(count_errors(pairs).wer), *late)


def settling(model: str = "whisper-base", unpaced: str = "") -> None:
    """Whisper's words as one speaks, on one core, beside those of the same audio as a file.

    With `unpaced`, nothing sleeps, and a clock is kept as if the audio came at the speed of speech.
    """
    recognizer = Recognizer(model)
    recordings = harness.recordings_of(everyday.manifest("talks"))
    sounds = [read_samples(item.audio, RATE) for item in recordings]
    _settled(recognizer, sounds[0][: 3 * RATE], paced=False)  # to warm it up
    files = [recognizer.transcribe(sound, jobs=1).text for sound in sounds]
    started = time.process_time()
    live, waits = zip(*(_settled(recognizer, sound, not unpaced) for sound in sounds))
    load = (time.process_time() - started) * RATE / sum(map(len, sounds))
    said = [item.transcript() for item in recordings]
    heading(model, "WER", "False full stops", "Wait, median s", "Nine in ten", "Share of a core")
    row("File", *_errors(said, files), "", "", "")
    late = np.percentile(np.concatenate(waits), [50, 90])
    row("Live", *_errors(said, list(map(running_text, live))), *late, load)


def changes(model: str = "whisper-base") -> None:
    """English, a pause, a sentence in another language, a pause, and English again."""
    recognizer, random = Recognizer(model), np.random.default_rng(0)
    english = harness.recordings_of(everyday.manifest("common-voice"))
    found = {"File": [0, 0], "Live": [0, 0]}
    for code, folder in list(_OTHER_LANGUAGES.items()) * 4:
        others = harness.recordings_of(everyday.manifest(folder))
        chosen = [items[random.integers(len(items))] for items in (english, others, english)]
        pause = np.zeros(round(random.choice([0.2, 3.0]) * RATE), np.float32)
        pieces = [np.append(read_samples(item.audio, RATE), pause) for item in chosen]
        start, end = np.cumsum([len(piece) / RATE for piece in pieces[:2]])
        sound, session = np.concatenate(pieces), recognizer.session()
        live = session.feed(sound) + session.finish()
        for name, words in ("File", recognizer.transcribe(sound, jobs=1).words), ("Live", live):
            said = [code if start <= (word.start or 0) < end else "en" for word in words]
            found[name][0] += len(words)
            found[name][1] += sum(word.language != own for word, own in zip(words, said))
    heading(model, "Words", "In the wrong language")
    for name, counts in found.items():
        row(name, *counts)


def _settled(recognizer: Recognizer, sound: Floats, paced: bool) -> tuple[list[Word], list[float]]:
    """The words, and the seconds from each one's end until it came."""
    session, words, waits = recognizer.session(), [], []
    started = time.perf_counter()
    for at in range(0, len(sound), CHUNK):
        chunk = sound[at : at + CHUNK]
        early = max(started + (at + len(chunk)) / RATE - time.perf_counter(), 0)
        if paced:
            time.sleep(early)
        else:
            started -= early
        new = session.feed(chunk) + (session.finish() if at + CHUNK >= len(sound) else [])
        waits += [time.perf_counter() - started - (word.end or 0) for word in new]
        words += new
    return words, waits


def _errors(said: Sequence[str], heard: Sequence[str]) -> tuple[str, int]:
    """The WER, and the full stops after a right word that has no mark in the reference."""
    pairs = [pair for both in zip(said, heard) for pair in everyday.pairs_of(*both)]
    false = 0
    for both in zip(said, heard):
        texts = [text.split() for text in both]
        reference, ours = map(iter, texts)
        bare = (["".join(filter(str.isalnum, word.lower())) for word in text] for text in texts)
        for one, other in align_words(*bare):
            theirs, own = (
                "" if one is None else next(reference),
                "" if other is None else next(ours),
            )
            false += one == other and own.endswith(".") and theirs[-1].isalnum()
    return percent(Errors.count(pairs).wer), false


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (delays, cost, endings, settling, changes)})
