"""SubRip and WebVTT, cut at pauses, sentences and clauses."""

import html
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from asrstar.output.document import Document
from asrstar.results import Word

LINE_LENGTH, CUE_SECONDS = 42, 7.0
_LONG_PAUSE = 0.6  # seconds; it always ends a cue
_SHORTEST_CUE = 1.0  # seconds, where the pause after it allows
_READING_SPEED = 17  # characters a second
_LONGEST_UNSPOKEN = 50  # words; more in a row are a part of the text that was not recorded
_SENTENCE_ENDS, _CLAUSE_ENDS = tuple(".!?…。！？؟।"), tuple(",;:—–，、；：،")
_SHORTEST_SENTENCE_CUE = 20  # characters; a shorter sentence shares its cue with the next


class _Part(NamedTuple):
    start: float
    end: float
    text: str  # a word's starts with its space, if it has one
    speaker: str | None


def write_srt(document: Document) -> Iterator[str]:
    for number, (start, end, text, _) in enumerate(_readable_cues(document, True), 1):
        # SubRip has no escapes, so what players would take for markup gets a look-alike.
        text = re.sub(r"<(?=[^\s<]*>|/?[A-Za-z])", "‹", text)
        text = text.replace("-->", "--›").replace("{\\", "(\\")
        yield f"{number}\n{clock(start, ',')} --> {clock(end, ',')}\n{text}\n\n"


def write_vtt(document: Document) -> Iterator[str]:
    yield "WEBVTT\n\n"
    for start, end, text, speaker in _readable_cues(document, False):
        voice = f"<v Speaker {speaker}>" if speaker else ""
        times = f"{clock(start, '.')} --> {clock(end, '.')}"
        yield f"{times}\n{voice}{html.escape(text, quote=False)}\n\n"


def _readable_cues(document: Document, names_speakers: bool) -> Iterator[_Part]:
    cues = _cues(_parts(document), names_speakers)
    for cue, following in itertools.pairwise(itertools.chain(cues, [None])):
        assert cue is not None
        limit = following.start if following else document.finish(()).duration
        wanted = min(max(_SHORTEST_CUE, len(cue.text) / _READING_SPEED), CUE_SECONDS - 0.01)
        yield cue._replace(end=max(cue.end, min(cue.start + wanted, limit)))


def _cues(parts: Iterator[_Part], names_speakers: bool) -> Iterator[_Part]:
    held: list[_Part] = []
    for part in parts:
        if held and _must_part(held, part):
            yield _cue(held, names_speakers)
            held = []
        held.append(part)
        while held[-1].end - held[0].start > CUE_SECONDS or not _wrapped(held, names_speakers):
            cut = max(range(1, len(held)), key=lambda at: _as_a_break(held, at))
            yield _cue(held[:cut], names_speakers)
            held = held[cut:]
    if held:
        yield _cue(held, names_speakers)


def _must_part(held: list[_Part], part: _Part) -> bool:
    is_full = sum(len(one.text) for one in held) > _SHORTEST_SENTENCE_CUE
    return (
        part.start - held[-1].end >= _LONG_PAUSE
        or part.speaker != held[-1].speaker
        or (is_full and ends_sentence(held[-1].text))
    )


def _parts(document: Document) -> Iterator[_Part]:
    """Words with their marks, each of which fits a line by itself."""
    for start, end, words in _with_unspoken(document):
        texts = []
        for word in words:
            text = word.before + word.word + word.after
            space, text = " " * text[0].isspace(), text.lstrip()
            pieces = [text[at : at + LINE_LENGTH] for at in range(0, len(text), LINE_LENGTH)]
            texts += [space + pieces[0], *pieces[1:]]
        share = (end - start) / len(texts)
        for at, text in enumerate(texts):
            begins = start + at * share
            yield _Part(begins, begins + min(share, CUE_SECONDS - 0.01), text, words[0].speaker)


def _with_unspoken(document: Document) -> Iterator[tuple[float, float, list[Word]]]:
    """Each timed word, with the words without times that come before it or end the text."""
    last: tuple[float, float, list[Word]] | None = None
    unspoken: list[Word] = []
    for word in document.words:
        if word.start is None or word.end is None:
            unspoken.append(word)
            continue
        if last:
            yield last
        last = word.start, word.end, [*unspoken * (len(unspoken) <= _LONGEST_UNSPOKEN), word]
        unspoken = []
    if last:
        yield last[0], last[1], last[2] + unspoken * (len(unspoken) <= _LONGEST_UNSPOKEN)


def ends_sentence(text: str) -> bool:
    bare = text.rstrip("\"'”’)»」")
    is_title = re.search(r"\b([A-Z]|Mr|Mrs|Ms|Dr|St|Prof|vs|e\.g|i\.e)\.$", bare)
    return bare.endswith(_SENTENCE_ENDS) and not is_title


def _as_a_break(parts: list[_Part], at: int) -> float:
    """Pauses and punctuation make good breaks; failing those, a fuller cue is better."""
    before = parts[at - 1]
    ends_clause = before.text.rstrip("\"'”’)»」").endswith(_CLAUSE_ENDS)
    marks = 0.6 if ends_sentence(before.text) else 0.35 * ends_clause
    return parts[at].start - before.end + marks + 0.2 * min(at / len(parts), 0.8) + 1e-3 * at


def _wrapped(parts: list[_Part], names_speaker: bool) -> str:
    """One line, or two as even as can be; nothing if they do not fit."""
    texts = [part.text for part in parts]
    if names_speaker and parts[0].speaker:
        texts[:1] = [f"Speaker {parts[0].speaker}:", f" {texts[0].lstrip()}"]
    if len(whole := "".join(texts).strip()) <= LINE_LENGTH:
        return whole
    splits = (
        ("".join(texts[:at]).strip(), "".join(texts[at:]).strip()) for at in range(1, len(texts))
    )
    lines = min(splits, key=lambda pair: max(map(len, pair)))
    return "\n".join(lines) if max(map(len, lines)) <= LINE_LENGTH else ""


def _cue(parts: list[_Part], names_speaker: bool) -> _Part:
    return _Part(parts[0].start, parts[-1].end, _wrapped(parts, names_speaker), parts[0].speaker)


def clock(seconds: float, point: str) -> str:
    whole, thousandths = divmod(round(seconds * 1000), 1000)
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}{point}{thousandths:03}"
