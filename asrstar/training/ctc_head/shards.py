"""The encoder's features of some clips, heard as `transcribe` will hear them, kept on disk."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from asrstar.features.log_mel import RATE
from asrstar.kernels.types import Floats, Ints
from asrstar.lexicon.dictionary import Lexicon
from asrstar.models.lexical.neural.head import Head
from asrstar.models.whisper.network.encoder import FRAME, Encoder
from asrstar.search.token_stack.times import spans_of
from asrstar.storage.arrays import Bundle, read_bundle, write_bundle
from asrstar.text.languages import ENGLISH
from asrstar.training.ctc_head.hardships import applause, hardened
from asrstar.training.ctc_head.labels import UNKNOWN, ScoutLabels, labelled, unspoken
from asrstar.training.head import augment

_KIND, _VERSION = "scout features", 1
_HARD_SHARE, _NO_SPEECH_SHARE = 0.5, 0.08
_CUT_INTO_WORDS = 0.1  # of the English clips
_ALONE_SHARE = 0.25  # of the runs; the others are encoded as one stream
_SPEEDS = (1, 1, 1, 0.8, 0.9, 1.1, 1.2)
_WINDOW_FRAMES = (300, 1450)
_PAIR = 2 * FRAME


class TrainingSentence(NamedTuple):
    samples: Floats
    language: str
    words: list[str]


class ScoutExample(NamedTuple):
    features: Floats  # [frame, dimension], float16
    english_letters: Ints
    roman_letters: Ints
    speech: Ints  # [frame]: 1, 0 or UNKNOWN
    english: Ints  # the same


class ShardWriter:
    def __init__(self, encoder: Encoder, teacher: Head, lexicon: Lexicon) -> None:
        """`teacher` finds English words, and speech whose energy leaves a doubt."""
        self._encoder, self._teacher, self._lexicon = encoder, teacher, lexicon

    def write(
        self, path: Path, runs: list[list[TrainingSentence]], music: list[Floats], random: Generator
    ) -> None:
        """The sentences of a run are of one language, and stay together."""
        sounds = [*music, applause(15 * RATE, random)]
        babble = np.concatenate([augment.at_level(run[0].samples, -25) for run in runs[:20]])
        alone, stream = list[tuple[ScoutLabels, bool]](), list[tuple[ScoutLabels, bool]]()
        for run in runs:
            clips = alone if random.random() < _ALONE_SHARE else stream
            for sentence in run:
                clips.append(self._varied(sentence, random, sounds, babble))
                if sentence.language == ENGLISH and random.random() < _CUT_INTO_WORDS:
                    for word in self._words_of(sentence, random):
                        varied = self._varied(word, random, sounds, babble)
                        (alone if random.random() < 0.7 else stream).append(varied)
                if random.random() < _NO_SPEECH_SHARE:
                    clips.append((unspoken(_no_speech(random, sounds)), False))
        examples = list(self._examples(stream, random))
        for clip, is_clean in alone:
            examples += self._examples([(_with_zeros(clip, random), is_clean)])
        arrays = {
            f"{at}.{name}": values
            for at, example in enumerate(examples)
            for name, values in example._asdict().items()
        }
        write_bundle(path, _KIND, _VERSION, Bundle({"count": len(examples)}, arrays))

    def _varied(
        self, sentence: TrainingSentence, random: Generator, sounds: list[Floats], babble: Floats
    ) -> tuple[ScoutLabels, bool]:
        """Also whether it is still clean."""
        samples = augment.at_speed(sentence.samples, random.choice(_SPEEDS))
        samples = np.pad(samples, (0, -len(samples) % _PAIR))
        clip = labelled(samples, sentence.language, sentence.words, self._lexicon)
        loud = np.flatnonzero(clip.speech != 0)
        if len(loud):  # long quiet costs as much as speech, and teaches little
            before, after = random.integers(2, 30, 2)
            first, stop = max(loud[0] - before, 0) // 2 * 2, (loud[-1] + after) // 2 * 2
            samples, speech = samples[first * FRAME : stop * FRAME], clip.speech[first:stop]
            clip = clip._replace(samples=samples, speech=speech)
        if random.random() < _HARD_SHARE:
            return clip._replace(samples=hardened(samples, random, sounds, babble)), False
        return clip._replace(samples=augment.at_level(samples, random.uniform(-55, -15))), True

    def _words_of(
        self, sentence: TrainingSentence, random: Generator
    ) -> Iterator[TrainingSentence]:
        """A few single words, as short answers are."""
        letters = labelled(sentence.samples, ENGLISH, sentence.words, {}).english_letters
        beginnings = np.flatnonzero(letters % 2 == 0)
        if len(beginnings) != len(sentence.words):
            return
        heard = self._teacher.forward(self._encoder.encode(sentence.samples).features)
        spans = spans_of(np.ascontiguousarray(heard.letters.T), letters)
        edges = [*spans[beginnings, 0], spans[-1, 1] + 10]
        long = [at for at in range(len(beginnings)) if 12 <= edges[at + 1] - edges[at] <= 50]
        for at in random.permutation(long)[:4]:
            word = sentence.samples[edges[at] * FRAME : edges[at + 1] * FRAME]
            quiet = random.integers(0, RATE // 2, 2) * (random.random() < 0.7)
            yield TrainingSentence(np.pad(word, quiet), ENGLISH, [sentence.words[at]])

    def _examples(
        self, clips: list[tuple[ScoutLabels, bool]], random: Generator | None = None
    ) -> Iterator[ScoutExample]:
        """From windows of random length; without `random`, from the longest."""
        stream, parts = np.concatenate([clip.samples for clip, _ in clips]), []
        while len(stream):
            count = FRAME * (
                _WINDOW_FRAMES[1] if random is None else random.integers(*_WINDOW_FRAMES)
            )
            parts.append(self._encoder.encode(stream[:count]).features.astype(np.float16))
            stream = stream[count:]
        stops = list(itertools.accumulate(len(clip.speech) for clip, _ in clips))
        for (clip, is_clean), features in zip(clips, np.split(np.concatenate(parts), stops[:-1])):
            speech = clip.speech.copy()
            if is_clean:
                heard = np.exp(self._teacher.forward(features.astype(np.float32)).speech)
                speech[(speech == UNKNOWN) & (heard > 0.8)] = 1
                speech[(speech == UNKNOWN) & (heard < 0.05)] = 0
            english = np.where(speech == 1, clip.language == ENGLISH, UNKNOWN).astype(np.int8)
            yield ScoutExample(features, clip.english_letters, clip.roman_letters, speech, english)


def read_shard(path: Path) -> list[ScoutExample]:
    facts, arrays = read_bundle(path, _KIND, _VERSION, "Delete it, and run the same command again.")
    return [
        ScoutExample(*(arrays[f"{at}.{name}"] for name in ScoutExample._fields))
        for at in range(facts["count"])
    ]


def _no_speech(random: Generator, sounds: list[Floats]) -> Floats:
    sound = augment.no_speech(int(random.integers(25, 150)) * _PAIR, random, sounds)
    if random.random() < 0.5:
        sound = augment.reverberant(sound, random, random.uniform(0.2, 2))
    return augment.at_level(sound, random.uniform(-60, -12)) * (random.random() > 0.05)


def _with_zeros(clip: ScoutLabels, random: Generator) -> ScoutLabels:
    """As a recording's last window is padded."""
    frames = 2 * int(random.integers(0, 35))
    samples = np.pad(clip.samples, (0, frames * FRAME))
    return clip._replace(samples=samples, speech=np.pad(clip.speech, (0, frames)))
