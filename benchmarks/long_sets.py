"""Long recordings for the benchmarks: harder copies of English, and other languages' clips joined.

They are the same at every run, and are kept in `build/`.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import everyday
import harness
import numpy as np
import soundfile
from harness import DATA, RATE

from asrstar.audio.files import read_samples
from asrstar.corpus.recordings import Recording
from asrstar.kernels.types import Floats
from asrstar.training import augmentation

KEPT = harness.HERE.parent / "build" / "sets"
FOLDERS = {"de": "german", "es": "spanish"} | {
    code: f"languages/{code}" for code in ("ru", "it", "pl", "tr", "ja", "zh")
}
UNSPACED = ("ja", "zh")
CHAPTER_SECONDS = 150  # of each, in the harder copies


class Joined(NamedTuple):
    recording: Recording
    edges: list[float]  # the seconds at which each clip begins, and the last one ends


def named(name: str) -> list[Recording]:
    return harness.recordings_of(everyday.manifest(name))


def kept(name: str, text: str, samples: Callable[[], Floats]) -> Recording:
    path = KEPT / f"{name}.wav"
    if not path.exists():
        KEPT.mkdir(parents=True, exist_ok=True)
        soundfile.write(path.with_suffix(".part"), np.clip(samples(), -1, 1), RATE, format="WAV")
        path.with_suffix(".part").rename(path)
    return Recording(name, str(path), text=text)


def joined(name: str, clips: Sequence[Recording]) -> Joined:
    """One after another, each at its own level."""
    parts = [read_samples(clip.audio, RATE) for clip in clips]
    text = " ".join(clip.transcript() for clip in clips)
    edges = np.cumsum([0, *map(len, parts)]) / RATE
    return Joined(kept(name, text, lambda: np.concatenate(parts)), edges.tolist())


def language_halves(code: str) -> list[Joined]:
    """Every other clip of a language, and the rest."""
    clips = named(FOLDERS[code])
    return [joined(f"{code}-{half + 1}", clips[half::2]) for half in (0, 1)]


def chapter_openings(seconds: float) -> list[Recording]:
    openings = []
    for chapter in harness.CHAPTERS:
        spans = [span for span in harness.utterances(chapter) if span[1] <= seconds]
        samples = read_samples(chapter, RATE, (0, spans[-1][1]))
        text = " ".join(span[2] for span in spans)
        openings.append(kept(f"{chapter.stem}-{seconds:.0f}", text, samples.copy))
    return openings


def low_passed(samples: Floats) -> Floats:
    """Nothing above 800 Hz, as through a wall."""
    spectrum = np.fft.rfft(samples)
    passed = 1 / (1 + (np.fft.rfftfreq(len(samples), 1 / RATE) / 800) ** 24)
    return np.fft.irfft(spectrum * passed, len(samples)).astype(np.float32)


def under_music(samples: Floats) -> Floats:
    """As loud as the speech."""
    tunes = (read_samples(DATA / "no-speech" / f"{x}.ogg", RATE) for x in ("jazz", "strings"))
    music = np.concatenate([augmentation.at_level(tune, -26) for tune in tunes])
    return augmentation.with_noise(samples, np.resize(music, len(samples)), 0)


CHANGES = {"noise": everyday.noisy, "low-passed": low_passed, "music": under_music}


def harder(kind: str) -> list[Recording]:
    """`talks` and the chapters' openings, changed in one of the ways of CHANGES."""

    def copy_of(item: Recording) -> Recording:
        def samples() -> Floats:
            return augmentation.at_level(CHANGES[kind](read_samples(item.audio, RATE)), -26)

        return replace(kept(f"{item.id}-{kind}", item.transcript(), samples), speaker=item.speaker)

    return [copy_of(item) for item in named("talks") + chapter_openings(CHAPTER_SECONDS)]
