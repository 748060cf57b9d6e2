"""From a path through the lattice to words, with their times, confidences and languages."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from asrstar.models.api import Encoded, Evidence, TimedWord
from asrstar.models.words import words_in
from asrstar.output.breaks import ends_sentence
from asrstar.search.transducer.scorer import Emission
from asrstar.text.language_id import language_of
from asrstar.transcript import Word, running_text
from asrstar.vad.frames import FRAME_SECONDS, exact
from asrstar.vad.speech import SPEECH_THRESHOLD

_LOOSENESS = 0.24  # seconds; a transducer may write a word so long before or after it is said
_STABLE_CONFIDENCE = 0.9  # a greedy path has no rivals that could show a word to be stable


def timed_words(
    path: Sequence[Emission],
    bytes_of: Callable[[int], bytes],
    encoded: Encoded,
    origin: float,
    frame_seconds: float,
) -> list[TimedWord]:
    """The words of a path whose frame 0 begins at the time `origin`, kept within `encoded`.

    A word lasts from its first token's frame to the end of its last token that is no mark, and a
    little longer if speech goes on. Its confidence is those tokens' probability, not calibrated.
    """
    tokens = tuple(emission.token for emission in path)
    parts = words_in(tokens, bytes_of)
    firsts = [0, *(part.first for part in parts[1:]), len(tokens)]
    latest = encoded.end - FRAME_SECONDS
    starts = [origin + path[part.first].frame * frame_seconds for part in parts]
    starts = [exact(max(min(start, latest), encoded.start)) for start in starts]
    words = []
    for at, (part, start, limit) in enumerate(zip(parts, starts, [*starts[1:], encoded.end])):
        own = path[part.first : part.stop]
        said = [x for x in own if any(map(str.isalnum, bytes_of(x.token).decode()))] or own
        end = origin + (said[-1].frame + max(said[-1].duration, 1)) * frame_seconds
        tail = encoded.speech[encoded.frames(end, end + _LOOSENESS)] > SPEECH_THRESHOLD
        end += FRAME_SECONDS * int(np.argmin([*tail, False]))
        end = exact(max(min(end, limit), start))
        log_probability = min(sum(emission.log_probability for emission in said), 0.0)
        speech = encoded.speech[encoded.frames(start - _LOOSENESS, end + _LOOSENESS)]
        confidence = round(math.exp(log_probability), 4)
        marks: dict[str, Any] = {"before": part.before, "after": part.after}
        words.append(
            TimedWord(
                Word(part.text, start, end, confidence, **marks),
                Evidence(log_probability, len(said), float(speech.max(initial=0))),
                tokens[firsts[at] : firsts[at + 1]],
                confidence >= _STABLE_CONFIDENCE,
            )
        )
    return words


def with_languages(
    words: Sequence[TimedWord], languages: Collection[str], is_punctuated: bool
) -> list[TimedWord]:
    """The words with the language of each sentence, as far as the text tells which of these it is.

    A sentence that is too short to tell gets that of all the words, unless another differs from it.
    """
    sentences: list[list[TimedWord]] = []
    for before, found in zip([None, *words], words):
        if before is None or ends_sentence(before.word, found.word):
            sentences.append([])
        sentences[-1].append(found)
    own, usual = [_language(x, languages) for x in sentences], _language(words, languages)
    usual = usual if set(own) <= {usual, None} else None
    return [
        found._replace(word=replace(found.word, language=code or usual, punctuated=is_punctuated))
        for sentence, code in zip(sentences, own)
        for found in sentence
    ]


def _language(words: Sequence[TimedWord], languages: Collection[str]) -> str | None:
    if len(languages) == 1:
        return next(iter(languages))
    code = language_of(running_text(found.word for found in words), languages)
    return code if code in languages else None
