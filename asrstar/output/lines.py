"""The formats with a line for each recording, turn or word: txt, tsv, ctm and rttm."""

import re
from collections import defaultdict
from collections.abc import Iterator

from asrstar.corpus.rttm import turns_of
from asrstar.output.breaks import written
from asrstar.output.document import Document
from asrstar.output.layout import speaker_label
from asrstar.output.paragraphs import write_paragraphs
from asrstar.text.phrases import is_punctuation

_CELL_ENDS = re.compile("[\t-\r\x1c-\x1e\x85\u2028\u2029]")  # tabs, and all kinds of line break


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
        yield from (f"{label}{_one_cell(one.text)}\n" for one in document.result().nbest or ())
        return
    last = None
    for word in document.words:
        text = _one_cell(written(word))
        if last is None or word.speaker != last.speaker:
            speaker = f"{_one_cell(speaker_label(word.speaker))}: " if word.speaker else ""
            text = (label if last is None else " " if label else "\n") + speaker + text.lstrip()
        yield text
        last = word
    yield "\n" if last else f"{label}\n"


def _one_cell(text: str) -> str:
    return _CELL_ENDS.sub(" ", text)


def write_ctm(document: Document) -> Iterator[str]:
    """NIST's CTM: a line for each word that has times, one channel after the other for sclite."""
    later: dict[int, list[str]] = defaultdict(list)  # the lines that wait for channel 1 to end
    for start, end, word in document.timed_words():
        if not (bare := _bare(word.word)):
            continue
        confidence = "" if word.confidence is None else f" {word.confidence:.3f}"
        place = f"{_field(document.id)} {word.channel or document.channel or 1}"
        line = f"{place} {start:.3f} {end - start:.3f} {_spaceless(bare)}{confidence}\n"
        if word.channel in (None, 1):
            yield line
        else:
            later[word.channel or 1].append(line)
    for channel in sorted(later):
        yield from later[channel]


def _bare(word: str) -> str:
    """A word without the punctuation around it, which sclite would compare too."""
    kept = [at for at, sign in enumerate(word) if not is_punctuation(sign)]
    if not kept:
        return ""
    before, bare, after = word[: kept[0]], word[kept[0] : kept[-1] + 1], word[kept[-1] + 1 :]
    if bare[0].isdigit() and before[-1:] in ("-", ".") and before[-2:-1] != before[-1]:
        return before[-1] + bare  # -5 and .5
    # One apostrophe belongs to a word such as 'em or students', but two are quotation marks.
    if before.endswith("'") and "'" not in after and bare.islower():
        return f"'{bare}"
    return f"{bare}'" if after.startswith("'") and "'" not in before else bare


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
