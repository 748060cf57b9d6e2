"""A file of subtitles, read so that it can be written again with other times and nothing else."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from asrstar.errors import bad_file, excerpt
from asrstar.storage.paths import PathLike
from asrstar.storage.text import read_lines
from asrstar.text import ass
from asrstar.text.cues import INNER_TIME, TIMES, blocks_of

MOST_LINES = 2_000_000
_MEANT_AS_TIMES = re.compile(r"\s*-?[\d:.,]*\d:\d[\d:.,]*\s*(?:[-–—]+ ?>|→)")

Span = tuple[float, float]


class ReadCue(NamedTuple):
    """A cue of a file of subtitles, with its times in seconds."""

    start: float
    end: float
    text: str  # without markup
    line: int  # the index of the line with its times


class Subtitles(NamedTuple):
    """All the lines of a file of subtitles, and the cues among them."""

    lines: list[str]
    cues: list[ReadCue]
    events: Sequence[ass.Event] = ()  # one for each cue, if the file is ASS or SSA

    @property
    def format(self) -> str:
        """The file's format: "srt", "vtt", "sbv", or "ass", which stands for SSA too."""
        if self.events:
            return "ass"
        first = next(line for line in self.lines if line.strip())
        if first.lstrip().startswith("WEBVTT"):
            return "vtt"
        return "srt" if ">" in self.lines[self.cues[0].line] else "sbv"

    def with_times(self, spans: Sequence[Span]) -> str:
        """The file's text with a new (start, end) for each cue, and nothing else changed."""
        lines = list(self.lines)
        for event, span in zip(self.events, spans):
            lines[event.line] = ass.with_span(lines[event.line], event, span)
        stops = [*(cue.line for cue in self.cues[1:]), len(lines)]
        for cue, span, stop in zip(() if self.events else self.cues, spans, stops):
            lines[cue.line] = _with_span(lines[cue.line], span)
            for at in range(cue.line + 1, stop):
                lines[at] = _with_inner_times(lines[at], cue, span)
        return "".join(f"{line}\n" for line in lines)


def read_subtitles(path: PathLike) -> Subtitles:
    """Read an SRT, VTT, SBV, ASS or SSA file, refusing one with no cues or malformed times."""
    lines = []
    for number, line in read_lines(path, invisible=True):
        if number > MOST_LINES:
            raise bad_file(path, f"has more than {MOST_LINES:,} lines. Split it.")
        lines.append(line)
    if ass.OPENING.match("\n".join(lines[:100])):
        events = ass.events_of(lines, path)
        subtitles = Subtitles(lines, [ReadCue(*event[:4]) for event in events], events)
    else:
        subtitles = Subtitles(lines, list(_cues(lines, path)))
    if not subtitles.cues:
        raise bad_file(path, "has no cues to keep. Give SRT, VTT or ASS, or leave out --keep-cues.")
    return subtitles


def _cues(lines: list[str], path: PathLike) -> Iterator[ReadCue]:
    for number, line in enumerate(lines, 1):
        if _MEANT_AS_TIMES.match(line) and not TIMES.match(line):
            cure = "Write them as 00:01:02,500 --> 00:01:04,000."
            raise bad_file(path, f"{excerpt(line)} are not a cue's times. {cure}", number)
    for at, texts in blocks_of(lines):
        times = TIMES.match(lines[at])
        assert times
        yield ReadCue(_seconds(times[1]), _seconds(times[2]), "\n".join(texts), at)


def _seconds(clock: str) -> float:
    fields = re.split("[:.,]", clock[-40:])
    has_fraction = len(fields) == 4 or bool(re.search("[.,]", clock))
    seconds = float(f"0.{int(fields[-1]):0{len(fields.pop())}}") if has_fraction else 0.0
    return seconds + sum(int(field) * 60**at for at, field in enumerate(reversed(fields)))


def _like(clock: str, seconds: float) -> str:
    """A time in seconds, written in the style of `clock`."""
    whole, thousandths = divmod(round(seconds * 1000), 1000)
    point = "." if "." in clock else ","
    fields = clock.split(":")
    width = len(fields[0]) if len(fields) > 2 else 2
    hours = f"{whole // 3600:0{width}}:" * (len(fields) > 2 or whole >= 3600)
    return f"{hours}{whole // 60 % 60:02}:{whole % 60:02}{point}{thousandths:03}"


def _with_span(line: str, span: Span) -> str:
    times = TIMES.match(line)
    assert times
    for group in (2, 1):
        start, end = times.span(group)
        line = line[:start] + _like(times[group], span[group - 1]) + line[end:]
    return line


def _with_inner_times(line: str, cue: ReadCue, span: Span) -> str:
    def moved(time: re.Match[str]) -> str:
        share = (_seconds(time[1]) - cue.start) / max(cue.end - cue.start, 1e-3)
        return f"<{_like(time[1], span[0] + min(max(share, 0), 1) * (span[1] - span[0]))}>"

    return INNER_TIME.sub(moved, line)
