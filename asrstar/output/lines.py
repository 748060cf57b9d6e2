"""The formats with a line for each recording, turn or word: txt, tsv, ctm and rttm."""

import re
from collections import defaultdict
from collections.abc import Iterator

from asrstar.corpus.rttm import turns_of
from asrstar.output.breaks import written
from asrstar.output.document import Document
from asrstar.output.layout import speaker_label
from asrstar.output.paragraphs import write_paragraphs


def write_txt(document: Document) -> Iterator[str]:
    """Plain text: a line for each turn or alternative, or paragraphs if the layout asks."""
    if document.layout.paragraphs and not document.lists_alternatives:
        return write_paragraphs(document)
    return _turns(document, "")


def write_tsv(document: Document) -> Iterator[str]:
    """The recording's id, a tab and its text, on one line."""
    return _turns(document, re.sub(r"[^\S ]", " ", document.id) + "\t")


def _turns(document: Document, label: str) -> Iterator[str]:
    """A line for each turn; or after a label, one line for all."""
    if document.lists_alternatives:
        yield from (f"{label}{entry.text}\n" for entry in document.result().nbest or ())
        return
    last = None
    for word in document.words:
        text = written(word)
        if last is None or word.speaker != last.speaker:
            speaker = f"{speaker_label(word.speaker)}: " if word.speaker else ""
            text = (label if last is None else " " if label else "\n") + speaker + text.lstrip()
        yield text
        last = word
    yield "\n" if last else f"{label}\n"


def write_ctm(document: Document) -> Iterator[str]:
    """NIST's CTM: a line for each word that has times, one channel after the other for sclite."""
    later: dict[int, list[str]] = defaultdict(list)  # the lines that wait for channel 1 to end
    for start, end, word in document.timed_words():
        confidence = "" if word.confidence is None else f" {word.confidence:.3f}"
        place = f"{_field(document.id)} {word.channel or document.channel or 1}"
        line = f"{place} {start:.3f} {end - start:.3f} {_spaceless(word.word)}{confidence}\n"
        if word.channel in (None, 1):
            yield line
        else:
            later[word.channel or 1].append(line)
    for channel in sorted(later):
        yield from later[channel]


def write_rttm(document: Document) -> Iterator[str]:
    """NIST's RTTM: a line for each turn of a speaker."""
    result = document.result()
    for start, end, speaker, channel in turns_of(result.words, result.gaps or ()):
        place = f"{_field(document.id)} {channel or document.channel or 1}"
        times = f"{start:.3f} {end - start:.3f}"
        yield f"SPEAKER {place} {times} <NA> <NA> {_field(speaker)} <NA> <NA>\n"


def _field(name: str) -> str:
    """Two semicolons would begin a comment."""
    return re.sub("^;", "_", _spaceless(name)) or "_"


def _spaceless(text: str) -> str:
    return re.sub(r"\s", "_", text)
