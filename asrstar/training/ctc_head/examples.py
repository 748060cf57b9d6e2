"""What the CTC head learns from: the encoder's features of clips, as `transcribe` will get them."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from asrstar.audio.files import read_samples
from asrstar.corpus.recordings import Recording
from asrstar.corpus.scoring import comparable_words
from asrstar.corpus.transcripts import read_transcripts
from asrstar.errors import bad_file
from asrstar.features.log_mel import RATE
from asrstar.kernels.types import Floats, Ints
from asrstar.lexicon.dictionary import read_dictionary
from asrstar.models.lexical.neural.head import SHIPPED, read_head
from asrstar.search.token_stack.times import spans_of
from asrstar.settings import defaults
from asrstar.text.languages import ENGLISH
from asrstar.training import augmentation
from asrstar.training.ctc_head.labels import UNKNOWN, LabelledClip, labelled, unspoken
from asrstar.training.head.encoding import Window, encode_joined, in_whole_pairs, load_encoder
from asrstar.training.job import TrainingJob
from asrstar.vad.frames import FRAME

_DEGRADED_SHARE = 0.5  # of the clips
_NO_SPEECH_SHARE = 0.08  # of the sentences are followed by a clip of no speech
_CUT_INTO_WORDS = 0.1  # of the English sentences
_ALONE_SHARE = 0.25  # of the runs of one language have each clip encoded alone, not in a stream
_SPEEDS = (1, 1, 1, 0.8, 0.9, 1.1, 1.2)
_WINDOW_FRAMES = (300, 1450)
_SOUND_SECONDS = 3600  # the most that are read of a file of noise or music


Spoken = Sequence[tuple[str, Recording]]  # each recording after the code of its language


class Example(NamedTuple):
    """One clip's features, with the labels of the head's four outputs."""

    features: Floats  # [frame, dimension], float16
    english_letters: Ints
    roman_letters: Ints
    speech: Ints  # [frame]: 1, 0 or UNKNOWN
    english: Ints  # [frame]: 1, 0 or UNKNOWN


class _Sentence(NamedTuple):
    samples: Floats
    language: str
    words: list[str]


def with_languages(job: TrainingJob) -> Spoken:
    """The job's recordings, each with its language from the `utt2lang` of their Kaldi folder."""
    source = Path(job.source)
    table = (source if source.is_dir() else source.parent) / "utt2lang"
    codes = read_transcripts(table)
    if missing := [item.id for item in job.recordings if item.id not in codes]:
        raise bad_file(table, f"has no line for {missing[0]}. Add the code of its language.")
    return [(codes[item.id].text.strip(), item.with_absolute_paths()) for item in job.recordings]


def make_examples(sounds: Sequence[str], spoken: Spoken, random: Generator) -> Iterator[Example]:
    """The examples of one shard. `sounds` are files of noise or music."""
    sentences = itertools.starmap(_read, spoken)
    runs = [list(run) for _, run in itertools.groupby(sentences, lambda one: one.language)]
    music = augmentation.some_sounds(sounds, random, _SOUND_SECONDS)
    babble = augmentation.babble_of([run[0].samples for run in runs])
    return _Maker(random, music, babble).examples(runs)


def _read(language: str, item: Recording) -> _Sentence:
    words = (comparable_words if language == ENGLISH else str.split)(item.transcript())
    return _Sentence(read_samples(item.audio, RATE, item.span, item.channel), language, words)


class _Maker:
    """en-neural is the teacher: it finds English words, and speech whose energy leaves a doubt."""

    def __init__(self, random: Generator, music: list[Floats], babble: Floats) -> None:
        self._random, self._babble = random, babble
        self._sounds = [*music, augmentation.applause(15 * RATE, random)]
        self._teacher, self._lexicon = read_head(SHIPPED), read_dictionary(defaults.dictionary())
        self._encoder = load_encoder(self._teacher.encoder)

    def examples(self, runs: list[list[_Sentence]]) -> Iterator[Example]:
        random, alone, stream = self._random, list[LabelledClip](), list[LabelledClip]()
        for run in runs:
            clips = alone if random.random() < _ALONE_SHARE else stream
            for sentence in run:
                clips.append(self._augmented(sentence))
                if sentence.language == ENGLISH and random.random() < _CUT_INTO_WORDS:
                    for word in self._words_of(sentence):
                        clip = self._augmented(word)
                        (alone if random.random() < 0.7 else stream).append(clip)
                if random.random() < _NO_SPEECH_SHARE:
                    count = int(random.integers(25, 150)) * 2 * FRAME
                    sound = augmentation.speechless_clip(count, random, self._sounds)
                    clips.append(unspoken(sound))
        yield from self._encoded(stream, _WINDOW_FRAMES)
        for clip in alone:
            frames = 2 * int(random.integers(0, 35))  # of zeros, as pad a recording's last window
            samples = np.pad(clip.samples, (0, frames * FRAME))
            speech = np.pad(clip.speech, (0, frames))
            yield from self._encoded([clip._replace(samples=samples, speech=speech)])

    def _augmented(self, sentence: _Sentence) -> LabelledClip:
        random = self._random
        samples = in_whole_pairs(augmentation.at_speed(sentence.samples, random.choice(_SPEEDS)))
        clip = labelled(samples, sentence.language, sentence.words, self._lexicon)
        loud = np.flatnonzero(clip.speech != 0)
        if len(loud):  # long quiet costs as much as speech, and teaches little
            before, after = random.integers(2, 30, 2)
            first, stop = max(loud[0] - before, 0) // 2 * 2, (loud[-1] + after) // 2 * 2
            samples, speech = samples[first * FRAME : stop * FRAME], clip.speech[first:stop]
            clip = clip._replace(samples=samples, speech=speech)
        if random.random() < _DEGRADED_SHARE:
            samples = augmentation.badly_degraded(samples, random, self._sounds, self._babble)
            return clip._replace(samples=samples, is_noisy=True)
        return clip._replace(samples=augmentation.at_level(samples, random.uniform(-55, -15)))

    def _words_of(self, sentence: _Sentence) -> Iterator[_Sentence]:
        """A few single words cut from an English sentence, to stand for short answers."""
        letters = labelled(sentence.samples, ENGLISH, sentence.words, {}).english_letters
        beginnings = np.flatnonzero(letters % 2 == 0)
        if len(beginnings) != len(sentence.words):
            return
        output = self._teacher.forward(self._encoder.encode(sentence.samples).features)
        spans = spans_of(np.ascontiguousarray(output.letters.T), letters)
        edges = [*spans[beginnings, 0], spans[-1, 1] + 10]
        long = [at for at in range(len(beginnings)) if 12 <= edges[at + 1] - edges[at] <= 50]
        for at in self._random.permutation(long)[:4]:
            word = sentence.samples[edges[at] * FRAME : edges[at + 1] * FRAME]
            quiet = self._random.integers(0, RATE // 2, 2) * (self._random.random() < 0.7)
            yield _Sentence(np.pad(word, quiet), ENGLISH, [sentence.words[at]])

    def _encoded(self, clips: list[LabelledClip], window: Window = None) -> Iterator[Example]:
        encoded = encode_joined(self._encoder, [x.samples for x in clips], self._random, window)
        for clip, features in zip(clips, encoded):
            speech = clip.speech.copy()
            if not clip.is_noisy:
                chance = np.exp(self._teacher.forward(features.astype(np.float32)).speech)
                speech[(speech == UNKNOWN) & (chance > 0.8)] = 1
                speech[(speech == UNKNOWN) & (chance < 0.05)] = 0
            english = np.where(speech == 1, clip.language == ENGLISH, UNKNOWN).astype(np.int8)
            yield Example(features, clip.english_letters, clip.roman_letters, speech, english)
