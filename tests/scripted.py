"""A model behind the seam that follows a script, faults and all, and the sound that it reads.

The level of each frame of that sound tells which frame of which word it is.
"""

import string
from typing import NamedTuple

import numpy as np

from asrstar.batch.scheduler import Step
from asrstar.longform.reader import WindowReader
from asrstar.models.api import (
    Capabilities,
    Encoded,
    Evidence,
    Hypothesis,
    Request,
    SpeechModel,
    TimedWord,
)
from asrstar.settings.classes import TokenSettings
from asrstar.settings.reading import load_settings
from asrstar.transcript import Word

FRAME, WORD_FRAMES, LETTERS = 320, 16, 4
SHORT = 200  # frames of speech; the faults that a retry mends need more


class Said(NamedTuple):
    text: str
    first: int  # frame
    ends_sentence: bool
    language: str
    fault: str  # "", or what the decoder does here: "ends", "skips", "loops" or "deaf"


def script_of(seed, sentences, faults=(), languages=("en",), longest_pause=80):
    """Every word is another. With several languages, they change every fifth sentence."""
    random, script, frame = np.random.default_rng(seed), [], 10
    texts = iter(
        dict.fromkeys(
            "".join(random.choice(list(string.ascii_lowercase), LETTERS)) for _ in range(999)
        )
    )
    for sentence in range(sentences):
        count, language = int(random.integers(5, 16)), languages[sentence // 5 % len(languages)]
        fault = str(random.choice(faults)) if faults and random.random() < 0.4 else ""
        for at in range(count):
            script.append(Said(next(texts), frame, at == count - 1, language, fault))
            frame += WORD_FRAMES + int(random.choice([0, 0, 0, 8]))
        frame += int(random.integers(0 if len(languages) == 1 else 30, longest_pause + 1))
    return script


def sound_of(script):
    numbers = np.zeros(script[-1].first + WORD_FRAMES + 20)
    for at, said in enumerate(script):
        numbers[said.first : said.first + WORD_FRAMES] = (
            1 + at * WORD_FRAMES + np.arange(WORD_FRAMES)
        )
    levels = np.where(numbers > 0, 0.2 + numbers * 5e-5, 0)
    return (np.repeat(levels, FRAME) * np.tile([1, -1], len(levels) * FRAME // 2)).astype("f4")


def text_of(script):
    """As one who heard it all would write it."""
    begins = [True, *(said.ends_sentence for said in script)]
    return " ".join(
        (said.text.title() if begin else said.text) + "." * said.ends_sentence
        for said, begin in zip(script, begins)
    )


def frame_numbers(samples):
    """Each frame's place among all the frames of the script's words, or -1 in a pause."""
    levels = np.abs(samples[::FRAME])
    return np.where(levels > 0.05, np.rint((levels - 0.2) / 5e-5), 0).astype(int) - 1


SCRIPT = script_of(5, 12, longest_pause=120)
DEAF_TO = range(30, 38)  # the words that "scripted-deaf" cannot read


class ScriptedModel(SpeechModel):
    """Frame-synchronous, with no window limit, prompt or language."""

    capabilities = Capabilities(punctuation=True)

    def __init__(self, name, device, script=SCRIPT):
        super().__init__(name, device)
        deaf = DEAF_TO if name == "scripted-deaf" else ()
        self.script = [x._replace(fault="deaf") if at in deaf else x for at, x in enumerate(script)]

    def encode(self, span, request):
        """Its sound is a buzz, which the detector rightly takes for no speech."""
        return Encoded(span.samples, span.start, (frame_numbers(span.samples) >= 0).astype("f4"))

    def decode(self, attempt, request):
        """It begins with a capital and ends with a full stop, wherever the sound is cut."""
        numbers = frame_numbers(attempt.encoded.samples)
        yield Step("scripted", len, [numbers])
        places, firsts, counts = np.unique(numbers // WORD_FRAMES, True, return_counts=True)
        whole = [x for x in zip(places, firsts, counts) if x[0] >= 0 and x[2] > WORD_FRAMES // 2]
        frames = {int(at): (int(first), int(first + count)) for at, first, count in whole}
        later = [at for at in frames if at > max(attempt.prefix, default=-1)]
        written = [*attempt.prefix, *self.written(later, (numbers >= 0).sum() > SHORT)]
        words, begins = [], True
        for count, at in enumerate(written, 1):
            said = self.script[at]
            ends = said.ends_sentence or count == len(written)
            text, begins = (said.text.title() if begins else said.text) + "." * ends, ends
            times = (round(attempt.encoded.start + x / 50, 3) for x in frames.get(at, (0, 0)))
            word = Word(text, *times, 0.99, language=attempt.language)
            words.append(TimedWord(word, Evidence(), (at,), True))
        return Hypothesis(words)

    def written(self, places, is_long):
        for at in places:
            fault = self.script[at].fault if is_long or self.script[at].fault == "deaf" else ""
            if fault == "loops":
                yield from [at] * 20
            if fault in ("ends", "loops"):
                return
            if not fault:
                yield at


class BilingualModel(ScriptedModel):
    """It also knows which language is spoken."""

    capabilities = Capabilities(("en", "de"), identifies_language=True, punctuation=True)

    def language_logprobs(self, encoded, phrase, is_alone, codes):
        numbers = frame_numbers(encoded.samples)[encoded.frames(phrase.start, phrase.end)]
        spoken = [self.script[x // WORD_FRAMES].language for x in numbers if x >= 0]
        return np.array([0.0 if code == max(codes, key=spoken.count) else -9.0 for code in codes])


def reader_for(script, languages=("en",)):
    request = Request(load_settings().of(TokenSettings), languages)
    return WindowReader(BilingualModel("", "cpu", script), request)
