"""Text to be read, in paragraphs: plain, or as Markdown with times."""

import itertools
import re
from collections.abc import Iterable, Iterator

from asrstar.output.breaks import columns, ends_sentence, written
from asrstar.output.clock import short_clock
from asrstar.output.document import Document
from asrstar.output.layout import speaker_label
from asrstar.text.scripts import is_right_to_left, right_to_left_mark
from asrstar.transcript import Gap, Word, running_text

# A paragraph of so many columns ends at a pause of so many seconds.
_AFTER_A_SENTENCE = ((0, 2.0), (300, 1.0), (500, 0.6), (800, 0.0))
_ELSEWHERE = ((0, 3.0), (1200, 0.7), (2500, 0.2))
_MARKUP = re.compile(r"[\\`*_\[\]<>|~$#]|&(?=#?\w+;)")


def paragraphs_of(words: Iterable[Word]) -> Iterator[Iterator[Word]]:
    """Words as they come, in paragraphs that each have one speaker and one language."""
    numbered = itertools.groupby(_numbered(words), key=lambda pair: pair[0])
    return ((word for _, word in paragraph) for _, paragraph in numbered)


def _numbered(words: Iterable[Word]) -> Iterator[tuple[int, Word]]:
    number, width, reached = 0, 0, None
    last: Word | None = None
    for word in words:
        if last:
            pause = 0.0 if word.start is None or reached is None else max(word.start - reached, 0)
            rules = _AFTER_A_SENTENCE if ends_sentence(last, word) else _ELSEWHERE
            has_changed = (last.speaker, last.language) != (word.speaker, word.language)
            if has_changed or any(width >= least and pause >= long for least, long in rules):
                number, width = number + 1, 0
        yield number, word
        last, width = word, width + columns(written(word))
        reached = word.end if word.end is not None else reached


def write_paragraphs(document: Document) -> Iterator[str]:
    """Plain text in paragraphs, each after its speaker's name."""
    for number, words in enumerate(paragraphs_of(document.words)):
        first = next(words)
        opening = written(first).lstrip()
        name = f"{speaker_label(first.speaker)}: " if first.speaker else ""
        mark = right_to_left_mark(name + opening) if is_right_to_left(opening) else ""
        yield "\n\n" * bool(number) + mark + name + opening
        yield from map(written, words)
    yield "\n"


def write_markdown(document: Document) -> Iterator[str]:
    """Markdown: paragraphs with their times and speakers, and a note at each gap."""
    result = document.result()
    if document.id:
        yield f"# {_as_markdown(document.id)}\n\n"
    gaps, start = list(result.gaps or ())[::-1], 0.0
    for words in map(list, paragraphs_of(result.words)):
        start = next((word.start for word in words if word.start is not None), start)
        while gaps and gaps[-1].start < start:
            yield _gap_note(gaps.pop())
        name = f" {_as_markdown(speaker_label(words[0].speaker))}:" if words[0].speaker else ""
        text = running_text(words)
        mark = right_to_left_mark(name + text) if is_right_to_left(text) else ""
        yield f"{mark}**{short_clock(start)}{name}** {_as_markdown(text)}\n\n"
    yield from map(_gap_note, reversed(gaps))


def _gap_note(gap: Gap) -> str:
    return f"*(Not transcribed: {short_clock(gap.start, 1)} to {short_clock(gap.end, 1)})*\n\n"


def _as_markdown(text: str) -> str:
    """It never begins a line, so only the marks that work inside one need escapes."""
    return _MARKUP.sub(r"\\\g<0>", " ".join(text.splitlines()))
