"""The events of ASS and SSA subtitles: their times, their spoken text, and where each stands."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from asrstar.errors import bad_file, excerpt
from asrstar.storage.paths import PathLike

OPENING = re.compile(r"(?:\s*;.*\n)*+\s*\[(?:Script Info|V4\+? Styles|Events)\]", re.IGNORECASE)
_USUAL_FIELDS = "layer start end style name marginl marginr marginv effect text".split()
_EVENT_KINDS = ("dialogue", "comment", "picture", "sound", "movie", "command")
_CLOCK = re.compile(r"\s*(-?)(\d{1,4}):(\d\d?):(\d\d?(?:\.\d{1,3})?)\s*", re.ASCII)
_TAGS = re.compile(r"(\{[^{}]*\})")
_DRAWING = re.compile(r"\\p(\d+)")


class Event(NamedTuple):
    """A line of [Events] that has times."""

    start: float
    end: float
    text: str  # in lines, without tags; empty for a comment or a drawing
    line: int  # its index among all the lines
    fields: tuple[int, int]  # the indices of its start and its end, among the parts between commas


def events_of(lines: Iterable[str], name: PathLike) -> list[Event]:
    """A file's events in order of time, which need not be the file's. `name` is for messages."""
    return sorted(_events(lines, name), key=lambda event: event.start)


def _events(lines: Iterable[str], name: PathLike) -> Iterator[Event]:
    fields, in_events = _USUAL_FIELDS, False
    for at, line in enumerate(lines):
        kind, _, rest = line.partition(":")
        kind = kind.strip().lower()
        if kind.startswith("["):
            in_events = kind.startswith("[events]")
        elif in_events and kind == "format":
            fields = [field.strip().lower() for field in rest.split(",")]
            if not {"start", "end"} <= set(fields) or fields[-1] != "text":
                raise bad_file(name, "the Format must name Start and End, and Text last.", at + 1)
        elif in_events and kind in _EVENT_KINDS:
            values = rest.split(",", len(fields) - 1)
            places = fields.index("start"), fields.index("end")
            clocks = [_CLOCK.fullmatch(values[x]) for x in places if len(values) == len(fields)]
            if times := [_seconds(clock) for clock in clocks if clock and all(clocks)]:
                text = _spoken(values[-1]) if kind == "dialogue" else ""
                yield Event(times[0], times[1], text, at, places)
            elif kind == "dialogue":
                cure = f"Give it {len(fields)} fields, with times as 0:01:02.50."
                raise bad_file(name, f"{excerpt(line)} is not a whole event. {cure}", at + 1)


def _seconds(clock: re.Match[str]) -> float:
    seconds = 3600 * int(clock[2]) + 60 * int(clock[3]) + float(clock[4])
    return -seconds if clock[1] else seconds


def _spoken(text: str) -> str:
    """What stands between the tags, but for the outlines that follow a tag such as \\p1."""
    parts, is_drawing = [], False
    for at, part in enumerate(_TAGS.split(text)):
        if at % 2 and (scales := _DRAWING.findall(part)):
            is_drawing = bool(scales[-1].strip("0"))
        elif not at % 2 and not is_drawing:
            parts.append(part)
    lines = re.split(r"\\[Nn]", "".join(parts).replace("\\h", " "))
    return "\n".join(filter(None, (line.strip(" \t\u202b\u202c") for line in lines)))


def with_span(line: str, event: Event, span: tuple[float, float]) -> str:
    """An event's line with these times, and nothing else changed."""
    kind, _, rest = line.partition(":")
    values, start = rest.split(","), round(span[0] * 100)
    end = max(round(span[1] * 100), start + 1) if event.end > event.start else start
    for place, hundredths in zip(event.fields, (start, end)):
        values[place] = values[place].replace(values[place].strip(), ass_clock(hundredths / 100))
    return f"{kind}:{','.join(values)}"


def ass_clock(seconds: float) -> str:
    """A time as ASS has it, in hundredths: 0:01:02.50."""
    whole, hundredths = divmod(round(seconds * 100), 100)
    return f"{whole // 3600}:{whole // 60 % 60:02}:{whole % 60:02}.{hundredths:02}"
