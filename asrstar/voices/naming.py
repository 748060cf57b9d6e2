"""Voices that the user has named, and which of a recording's speakers they are."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asrstar.audio.intake import Intake
from asrstar.audio.stream import Audio
from asrstar.errors import bad_file
from asrstar.kernels.types import Floats
from asrstar.voices.clustering import squared_distances
from asrstar.voices.filterbank import RATE
from asrstar.voices.labelling import Labelling, label_words
from asrstar.voices.network import packaged_network
from asrstar.voices.track import Track, VoiceModel
from asrstar.voices.tuning import TUNING
from asrstar.voices.words import Speech

_LONGEST_SAMPLE = 60  # seconds that are read of a named voice's file
_PIECE = 5  # cells of our network that stand for a word
_SPEECH = 0.5  # the mean chance of speech in a piece that is taken for it
_LEAST_SPEECH = 0.5  # seconds
_STEADY = 1.2  # a sound whose energy varies by less than this factor is a tone or a hum
_LOUD = 0.05  # of the loudest pieces' energy


class NamedVoice(NamedTuple):
    """An enrolled voice: its mean embedding, over so many segments of speech."""

    name: str
    mean: tuple[float, ...]
    segments: float
    variance: float | None  # None with our own model, whose scale is known


def enrol_voice(name: str, audio: Audio, model: VoiceModel) -> NamedVoice:
    """The voice in the first minute of a recording; of several, the one that speaks longest."""
    import soxr

    audio.trim(0, _LONGEST_SAMPLE)
    blocks = Intake(audio.form, model.rate).run(audio.chunks())
    samples = np.concatenate([np.zeros(0, np.float32), *blocks])
    spans = _spoken_pieces(soxr.resample(samples, model.rate, RATE))
    if not len(spans):
        place = " in its first minute" if len(samples) / model.rate > _LONGEST_SAMPLE - 1 else ""
        raise bad_file(audio.form.name, f"has no speech{place}. Give a few seconds of one voice.")
    track = Track(model)
    track.feed(samples)
    track.finish()
    _, (means, counts), variance, _ = label_words(Speech(spans, np.zeros(len(spans), bool)), track)
    longest = counts.argmax()
    mean = tuple(means[longest].tolist())
    return NamedVoice(name, mean, float(counts[longest]), None if model.variance else variance)


def _spoken_pieces(samples: Floats) -> Floats:
    """[piece, start or end]; none unless the loud pieces are mostly speech."""
    network = packaged_network()
    chances = network.speech(samples)
    chances = chances[: len(chances) // _PIECE * _PIECE].reshape(-1, _PIECE).mean(axis=1)
    seconds = _PIECE * network.cell
    is_spoken = chances > _SPEECH
    if is_spoken.sum() * seconds < _LEAST_SPEECH:
        return np.zeros((0, 2))
    energies = np.resize(samples, (len(chances), round(seconds * RATE))).var(axis=1)
    quiet, loud = np.percentile(energies[is_spoken], 10), np.percentile(energies, 90)
    is_speech = loud > _STEADY * quiet and chances[energies >= _LOUD * loud].mean() > _SPEECH
    return np.asarray((np.flatnonzero(is_speech & is_spoken)[:, None] + [0, 1]) * seconds)


def names_of(
    channels: Sequence[Labelling], named: Sequence[NamedVoice]
) -> dict[tuple[int, int], str]:
    """The name of each (channel, label) that is an enrolled voice.

    The nearest pairs come first, and a name is given only once.
    """
    pairs = [
        (distance, voice.name, (side, label))
        for side, labelling in enumerate(channels)
        for voice in named
        for label, distance in enumerate(_distances(voice, labelling))
        if distance < 1
    ]
    names: dict[tuple[int, int], str] = {}
    for _, name, who in sorted(pairs):
        if who not in names and name not in names.values():
            names[who] = name
    return names


def _distances(voice: NamedVoice, labelling: Labelling) -> Floats:
    """To each speaker, as a share of the furthest that is still the same person."""
    mean, (means, counts) = np.array(voice.mean), labelling.voices
    if voice.variance is None:
        cosines = means @ mean / (np.linalg.norm(means, axis=1) * np.linalg.norm(mean) + 1e-12)
        return np.asarray((1 - cosines) / (1 - TUNING.naming_cosine))
    weights = [voice.segments, sum(counts)]
    variance = np.average([voice.variance, labelling.variance], weights=weights)
    by_chance = 1 / voice.segments + 1 / counts
    distances = squared_distances(mean[None], means)[0] / variance - by_chance
    return np.asarray(distances / TUNING.naming_distance)
