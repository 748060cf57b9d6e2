"""Text that pays for its speech, but not in the form that was asked for, is read again."""

import difflib
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace

from asrstar.batch.scheduler import Work
from asrstar.longform.join import with_marks_of
from asrstar.longform.pieces import pieces_of
from asrstar.longform.reject import doubtful, without
from asrstar.longform.retry import around, checked, with_found
from asrstar.longform.trace import trace
from asrstar.longform.tuning import TUNING
from asrstar.models.api import Attempt, Request, TimedWord
from asrstar.output.breaks import ends_in_mark, ends_sentence
from asrstar.text.languages import ENGLISH
from asrstar.text.scripts import has_no_spaces
from asrstar.transcript import running_text
from asrstar.vad.speech import SpeechSpan

_EXAMPLE_WORDS = 3  # in each clause of the prompt that shows the style
_CONTEXT_SECONDS = 1.0  # on each side of a piece that is read for its marks
_ENGLISH_PROMPT = "This is what they said, in English."
# They make up some four words in ten of English, and are rare in other languages' text.
_ENGLISH_WORDS = frozenset(
    "the and of to is it that you he she we they this these those with for not but are were be "
    "been being have has had would could should can will from by at on or if his her its our "
    "their your my him them what which who when where why how there here about into out up than "
    "then very some any all one does did i'm it's that's don't let's i'll we're you're thank "
    "please yes".split()
)
_LEAST_ENGLISH_SHARE = 0.15  # of a sentence's words that are among those
_SHORTEST_JUDGED = 3  # words; a shorter sentence may well have none of them


def punctuated(
    words: Sequence[TimedWord], first: Attempt, request: Request
) -> Work[Sequence[TimedWord]]:
    """The words. If a long text has no marks, they get a second reading's marks and capitals."""
    can = first.model.capabilities
    is_long = bool(words) and words[-1].end - words[0].start >= TUNING.long_sentence
    if not (can.punctuation and is_long) or any(ends_in_mark(word.word) for word in words):
        return words
    example = _marked_example(words)
    wants_no_marks = request.prompt and not any(map(_is_mark, request.prompt))
    if wants_no_marks or not example:
        return words
    trace(first.encoded, "read again: its text has no marks")
    if can.prompt:
        prompted = replace(request, nbest=None, prompt=f"{request.prompt} {example}".strip())
        return _styled_as(words, (yield from checked(first, prompted)).words)
    marked: list[TimedWord] = []
    for piece in pieces_of(first.encoded, TUNING.longest_piece):
        # With the words on each side, so that no capital and no full stop is only a cut's.
        sound = first.encoded.between(piece.start - _CONTEXT_SECONDS, piece.end + _CONTEXT_SECONDS)
        found = yield from checked(first._replace(encoded=sound), replace(request, nbest=None))
        marked += [word for word in found.words if piece.start <= word.start < piece.end]
    return _styled_as(words, marked)


def translated(
    words: Sequence[TimedWord], first: Attempt, request: Request
) -> Work[Sequence[TimedWord]]:
    """A translation, in which each sentence that is not English has been tried by itself.

    One that never comes out in English stays as it is, as it may be a list of names.
    """
    if not request.translate or first.language == ENGLISH:
        return words
    prompts = ["", _ENGLISH_PROMPT] if first.model.capabilities.prompt else [""]
    for sentence in list(_sentences(words)):
        if len(sentence) < _SHORTEST_JUDGED or _is_english(sentence):
            continue
        span = SpeechSpan(sentence[0].start, sentence[-1].end)
        others = [word for word in words if not span.start <= word.start < span.end]
        attempt = around(span, others, first)
        for prompt in prompts:
            trace(span, "read again: it was left untranslated")
            found: list[TimedWord] = []
            for piece in pieces_of(attempt.encoded, TUNING.long_sentence):
                asked = replace(request, nbest=None, prompt=prompt)
                found += (yield from checked(attempt._replace(encoded=piece), asked)).words
            if _is_english(found) and without(found, doubtful(found)):
                words = with_found(others, found)
                break
    return words


def _marked_example(words: Sequence[TimedWord]) -> str:
    """A few of the words as a sentence with a comma, or "" if their script uses no such marks."""
    own = [word.word for word in words[len(words) // 2 :][: 2 * _EXAMPLE_WORDS]]
    first, second = (running_text(x).strip() for x in (own[:_EXAMPLE_WORDS], own[_EXAMPLE_WORDS:]))
    if not has_no_spaces(first + second):
        return f"{first[:1].upper()}{first[1:]}, {second}."
    is_chinese_or_japanese = any(unicodedata.east_asian_width(sign) == "W" for sign in first)
    return f"{first}，{second}。" if is_chinese_or_japanese else ""


def _is_mark(sign: str) -> bool:
    return unicodedata.category(sign) == "Po" and sign != "'"


def _styled_as(words: Sequence[TimedWord], marked: Sequence[TimedWord]) -> Sequence[TimedWord]:
    """The same words and times, with the other reading's marks and capitals where the two agree."""
    if not any(ends_in_mark(word.word) for word in marked):
        return words
    own, theirs = ([word.bare for word in side] for side in (words, marked))
    styled, matcher = list(words), difflib.SequenceMatcher(None, own, theirs, autojunk=False)
    for kind, first, stop, its_first, its_stop in matcher.get_opcodes():
        if kind == "equal":
            for at, other in zip(range(first, stop), marked[its_first:its_stop]):
                written = replace(words[at].word, word=other.word.word, after=other.word.after)
                styled[at] = words[at]._replace(word=written)
        elif kind == "replace":
            styled[stop - 1] = with_marks_of(words[stop - 1], marked[its_stop - 1])
    return styled


def _sentences(words: Sequence[TimedWord]) -> Iterator[Sequence[TimedWord]]:
    first = 0
    for stop, word in enumerate(words, 1):
        if stop == len(words) or ends_sentence(word.word):
            yield words[first:stop]
            first = stop


def _is_english(words: Sequence[TimedWord]) -> bool:
    texts = [re.sub(r"^\W+|\W+$", "", word.word.word.lower().replace("’", "'")) for word in words]
    return sum(text in _ENGLISH_WORDS for text in texts) > _LEAST_ENGLISH_SHARE * len(texts)
