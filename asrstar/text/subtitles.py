"""A file of subtitles, read so that it can be written again with other times and nothing else."""

import bisect
import re
from collections.abc import Sequence
from typing import NamedTuple

from asrstar.errors import bad_file, excerpt
from asrstar.storage.paths import PathLike
from asrstar.storage.text import read_lines
from asrstar.text.cues import INNER_TIME, TIMES, is_rolling, subtitle_lines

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

    @property
    def format(self) -> str:
        """The file's format: "srt", "vtt" or "sbv"."""
        first = next(line for line in self.lines if line.strip())
        if first.lstrip().startswith("WEBVTT"):
            return "vtt"
        return "srt" if ">" in self.lines[self.cues[0].line] else "sbv"

    def with_times(self, spans: Sequence[Span]) -> str:
        """The file's text with a new (start, end) for each cue, and nothing else changed."""
        lines = list(self.lines)
        stops = [*(cue.line for cue in self.cues[1:]), len(lines)]
        for cue, span, stop in zip(self.cues, spans, stops):
            lines[cue.line] = _with_span(lines[cue.line], span)
            for at in range(cue.line + 1, stop):
                lines[at] = _with_inner_times(lines[at], cue, span)
        return "".join(f"{line}\n" for line in lines)


def read_subtitles(path: PathLike) -> Subtitles:
    """Read an SRT, VTT or SBV file, refusing one with no cues or with malformed times."""
    lines, timed = [], []
    for number, line in read_lines(path, invisible=True):
        if number > MOST_LINES:
            raise bad_file(path, f"has more than {MOST_LINES:,} lines. Split it.")
        lines.append(line)
        if times := TIMES.match(line):
            timed.append((number - 1, _seconds(times[1]), _seconds(times[2])))
        elif _MEANT_AS_TIMES.match(line):
            cure = "Write them as 00:01:02,500 --> 00:01:04,000."
            raise bad_file(path, f"{excerpt(line)} are not a cue's times. {cure}", number)
    if not timed:
        raise bad_file(path, "has no cues to keep. Give SRT or VTT, or leave out --keep-cues.")
    # In SRT, a line such as "10:30, 11:30" is text. Only SBV writes its times so.
    timed = [cue for cue in timed if ">" in lines[cue[0]]] or timed
    places, texts = [at for at, _, _ in timed], [list[str]() for _ in timed]
    for at, text in subtitle_lines(lines, is_rolling(lines)):
        if at > places[0]:
            texts[bisect.bisect(places, at) - 1].append(text)
    cues = [
        ReadCue(start, end, "\n".join(text), at) for (at, start, end), text in zip(timed, texts)
    ]
    return Subtitles(lines, cues)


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
