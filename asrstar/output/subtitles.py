"""SubRip and WebVTT, cut at pauses."""

import html
import re
from collections.abc import Iterator
from typing import NamedTuple

from asrstar.output.document import Document

LINE_LENGTH, CUE_SECONDS = 42, 7.0
_LONG_PAUSE = 0.6  # seconds; it always ends a cue


class _Part(NamedTuple):
    start: float
    end: float
    text: str


def write_srt(document: Document) -> Iterator[str]:
    for number, (start, end, text) in enumerate(_cues(document), 1):
        # SubRip has no escapes, so what players would take for markup gets a look-alike.
        text = (
            re.sub(r"<(?=[^\s<]*>|/?[A-Za-z])", "‹", text)
            .replace("-->", "--›")
            .replace("{\\", "(\\")
        )
        yield f"{number}\n{_clock(start, ',')} --> {_clock(end, ',')}\n{text}\n\n"


def write_vtt(document: Document) -> Iterator[str]:
    yield "WEBVTT\n\n"
    for start, end, text in _cues(document):
        yield f"{_clock(start, '.')} --> {_clock(end, '.')}\n{html.escape(text, quote=False)}\n\n"


def _cues(document: Document) -> Iterator[_Part]:
    held: list[_Part] = []
    for part in _parts(document):
        if held and part.start - held[-1].end >= _LONG_PAUSE:
            yield _cue(held)
            held = []
        held.append(part)
        while held[-1].end - held[0].start > CUE_SECONDS or not _wrapped(held):
            cut = max(range(1, len(held)), key=lambda at: _as_a_break(held, at))
            yield _cue(held[:cut])
            held = held[cut:]
    if held:
        yield _cue(held)


def _parts(document: Document) -> Iterator[_Part]:
    """Words, each of which fits a cue by itself."""
    for start, end, word in document.timed_words():
        texts = [word.word[at : at + LINE_LENGTH] for at in range(0, len(word.word), LINE_LENGTH)]
        share = (end - start) / len(texts)
        for at, text in enumerate(texts):
            begins = start + at * share
            yield _Part(begins, begins + min(share, CUE_SECONDS - 0.01), text)


def _as_a_break(parts: list[_Part], at: int) -> float:
    """Pauses and punctuation make good breaks; failing those, a fuller cue is better."""
    punctuated = parts[at - 1].text.rstrip("\"'”’)")[-1:] in tuple(".!?;:,")
    return (
        parts[at].start
        - parts[at - 1].end
        + 0.2 * punctuated
        + 0.2 * min(at / len(parts), 0.8)
        + 1e-3 * at
    )


def _wrapped(parts: list[_Part]) -> str:
    """One line, or two as even as can be; nothing if they do not fit."""
    words = [part.text for part in parts]
    if len(whole := " ".join(words)) <= LINE_LENGTH:
        return whole
    splits = ((" ".join(words[:at]), " ".join(words[at:])) for at in range(1, len(words)))
    lines = min(splits, key=lambda pair: max(map(len, pair)))
    return "\n".join(lines) if max(map(len, lines)) <= LINE_LENGTH else ""


def _cue(parts: list[_Part]) -> _Part:
    return _Part(parts[0].start, parts[-1].end, _wrapped(parts))


def _clock(seconds: float, point: str) -> str:
    whole, thousandths = divmod(round(seconds * 1000), 1000)
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}{point}{thousandths:03}"
