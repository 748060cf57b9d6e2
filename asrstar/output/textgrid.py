"""Praat's TextGrid, in its long text form: a tier of words, and for an alignment one of phones."""

from collections.abc import Iterator

from asrstar.output.document import Document
from asrstar.output.layout import speaker_label

Interval = tuple[float, float, str]


def write_textgrid(document: Document) -> Iterator[str]:
    """A TextGrid with a tier of words for each speaker, and one of phones if there are any."""
    result = document.result()
    tiers: dict[str, list[Interval]] = {}
    for word in result.words:
        if word.start is not None and word.end is not None:
            # The Montreal Forced Aligner names a speaker's tiers so.
            name = f"{speaker_label(word.speaker)} - words" if word.speaker else "words"
            tiers.setdefault(name, []).append((word.start, word.end, word.word))
    tiers = dict(sorted(tiers.items())) or {"words": []}
    if any(word.phones is not None for word in result.words):
        phones = (phone for word in result.words for phone in word.phones or ())
        tiers["phones"] = [(phone.start, phone.end, phone.phone) for phone in phones]
    length = max(round(result.duration, 3), 0.001)  # Praat refuses a grid of no length
    yield f'File type = "ooTextFile"\nObject class = "TextGrid"\n\nxmin = 0\nxmax = {length}\n'
    yield f"tiers? <exists>\nsize = {len(tiers)}\nitem []:\n"
    for tier, (name, labelled) in enumerate(tiers.items(), 1):
        intervals = list(_without_holes(labelled, length))
        yield f'    item [{tier}]:\n        class = "IntervalTier"\n'
        yield f"        name = {_quoted(name)}\n        xmin = 0\n        xmax = {length}\n"
        yield f"        intervals: size = {len(intervals)}\n"
        for number, (start, end, text) in enumerate(intervals, 1):
            yield f"        intervals [{number}]:\n            xmin = {start}\n"
            yield f"            xmax = {end}\n            text = {_quoted(text)}\n"


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def _without_holes(intervals: list[Interval], length: float) -> Iterator[Interval]:
    reached = 0.0
    for start, end, text in intervals:
        start = max(start, reached)  # a tier's intervals may not overlap
        if end > start:
            if start > reached:
                yield reached, start, ""
            yield start, end, text
            reached = end
    if reached < length:
        yield reached, length, ""
