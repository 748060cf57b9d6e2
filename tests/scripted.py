"""A Whisper and a scout that follow a script, faults and all. They need no weights.

In the sound, a frame's level is the number of the letter that is being said in it.
"""

import string
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from asrstar.longform.reader import WindowReader
from asrstar.models.whisper.decoding import Request
from asrstar.models.whisper.network.ctc_head import CtcOutput
from asrstar.models.whisper.network.encoded import Encoded
from asrstar.search.token_stack.scorer import TopK
from asrstar.settings.classes import TokenSettings
from asrstar.settings.reading import load_settings

FRAME, LETTER_FRAMES, LETTERS = 320, 4, 4
WORD_FRAMES = LETTER_FRAMES * LETTERS
END, START, STOP, FIRST_WORD = 0, 1, 2, 10
LANGUAGES = {"en": 3, "de": 4}
SHORT = 400  # frames; the faults that a retry mends need a longer passage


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


class ScriptedEncoder:
    most_frames = 1500

    def encode(self, samples, silence_stride=None, share=1.0):
        levels = np.abs(samples.reshape(-1, FRAME)[:, :1])
        numbers = np.where(levels > 0.05, np.rint((levels - 0.2) / 5e-5), 0).astype(int) - 1
        return Encoded(numbers, numbers, np.zeros(len(numbers)))


class ScriptedHead:
    def __init__(self, script):
        self.script = script

    def hear(self, features):
        letters = np.full((len(features), 53), -12, np.float32)
        english = np.zeros(len(features), np.float32)
        for frame, number in enumerate(features[:, 0]):
            said, within = self.script[number // WORD_FRAMES], number % WORD_FRAMES
            letter = string.ascii_lowercase.index(said.text[within // LETTER_FRAMES])
            is_onset = number >= 0 and within % LETTER_FRAMES == 0
            letters[frame, (1 + 2 * letter + (within == 0)) * is_onset] = 0
            english[frame] = 5 if said.language == "en" else -5
        return CtcOutput(letters, letters, (features[:, 0] >= 0).astype(np.float32), english)


class ScriptedDecoder:
    """As Whisper does, it begins with a capital and ends with a full stop, wherever it is cut."""

    shape = SimpleNamespace(max_target_positions=448)

    def __init__(self, script):
        self.script = script

    def kv_cache(self, states, attention_bias=None):
        numbers = states[states[:, 0] >= 0, 0]
        heard, frames = np.unique(numbers // WORD_FRAMES, return_counts=True)
        whole = [int(at) for at, count in zip(heard, frames) if count > WORD_FRAMES // 2]
        reading = SimpleNamespace(texts=[], words=whole, is_long=len(numbers) > SHORT // 2)
        reading.forward = lambda past, tokens: self.forward([(reading, past, tokens)])[0]
        return reading

    def forward(self, texts):
        pasts = []
        for reading, past, tokens in texts:
            for token in tokens:
                reading.texts.append((*(reading.texts[past[-1]] if past else ()), token))
                past = (*past, len(reading.texts) - 1)
            pasts.append(past)
        return pasts

    def top_k(self, places, suppress_mask, count, asked):
        rows = []
        for (reading, slot), wanted in zip(places, asked):
            best = self._after(reading, reading.texts[slot])
            rows.append(TopK([best], [-0.01], [-0.01 if x == best else -9.0 for x in wanted]))
        return rows

    def _after(self, reading, tokens):
        if tokens == (START,):
            spoken = [self.script[at].language for at in reading.words] or ["en"]
            return LANGUAGES[max(LANGUAGES, key=spoken.count)]
        written = [(token - FIRST_WORD) // 2 for token in tokens if token >= FIRST_WORD]
        left = [at for at in reading.words if not written or at > written[-1]]
        left = [at for at in left if self.script[at].fault != "deaf"]
        if reading.is_long:
            left = [at for at in left if self.script[at].fault != "skips"]
            if written and self.script[written[-1]].fault == "loops":
                return FIRST_WORD + 2 * written[-1]
            left = [] if left and self.script[left[0]].fault == "ends" else left
        if written and tokens[-1] != STOP and (not left or self.script[written[-1]].ends_sentence):
            return STOP
        return FIRST_WORD + 2 * left[0] + (not written or tokens[-1] == STOP) if left else END


def reader_for(script, languages=("en",), nbest=None):
    def bytes_of(token):
        if token < FIRST_WORD:
            return b"."
        text = script[(token - FIRST_WORD) // 2].text
        return f" {text.title() if token % 2 else text}".encode()

    tokens = SimpleNamespace(start=START, end=END, no_timestamps=5, no_speech=6, bytes_of=bytes_of)
    tokens.languages, tokens.suppress_mask, tokens.vocabulary_mask = LANGUAGES, None, None
    encoder = ScriptedEncoder()
    model = SimpleNamespace(encoder=encoder, decoder=ScriptedDecoder(script), tokens=tokens)
    model.languages, model.opening = tuple(LANGUAGES), lambda _, code, __: [START, LANGUAGES[code]]
    model.kv_cache = lambda states, _: model.decoder.kv_cache(states.values)
    scout = SimpleNamespace(encoder=encoder, head=ScriptedHead(script))
    request = Request(load_settings().of(TokenSettings), nbest=nbest)
    return WindowReader(model, scout, None, languages, request)
