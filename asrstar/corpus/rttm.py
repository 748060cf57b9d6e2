"""Who spoke when, as turns: made from a result's words, or read from NIST's RTTM files."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from asrstar.errors import bad_file, excerpt
from asrstar.storage.paths import PathLike
from asrstar.storage.text import read_lines
from asrstar.transcript import Gap, Word

_LONGEST_PAUSE = 1.5  # seconds, inside one turn
_LATEST = 1e9  # seconds
_OTHER_RECORDS = {
    *("SEGMENT", "NOSCORE", "NO_RT_METADATA", "LEXEME", "NON-LEX", "NON-SPEECH", "FILLER"),
    *("EDIT", "IP", "SU", "CB", "A/P", "SPKR-INFO"),
}
_SHAPE = "SPEAKER recording 1 start duration <NA> <NA> speaker <NA> <NA>"


class Turn(NamedTuple):
    """A span of seconds in which one speaker talks."""

    start: float
    end: float
    speaker: str
    channel: int | None = None


def turns_of(words: Iterable[Word], gaps: Iterable[Gap] = ()) -> list[Turn]:
    """Join timed words, and the gaps that have a speaker, into turns in order of time.

    A word with no speaker is speaker 1's.
    """
    parts = [
        Turn(word.start, word.end, word.speaker or "1", word.channel)
        for word in words
        if word.start is not None and word.end is not None
    ]
    channels = {part.speaker: part.channel for part in parts}
    parts += [Turn(x.start, x.end, x.speaker, channels.get(x.speaker)) for x in gaps if x.speaker]
    turns: list[Turn] = []
    latest: dict[int | None, int] = {}  # each channel's last turn
    for part in sorted(parts, key=lambda part: part.start):
        last = turns[latest[part.channel]] if part.channel in latest else None
        if last and last.speaker == part.speaker and part.start - last.end <= _LONGEST_PAUSE:
            turns[latest[part.channel]] = last._replace(end=max(last.end, part.end))
        else:
            latest[part.channel] = len(turns)
            turns.append(part)
    return [turn for turn in turns if turn.end > turn.start]


def read_rttm(path: PathLike) -> dict[str, list[Turn]]:
    """Each recording's turns, by the name that the lines give it."""
    recordings: dict[str, list[Turn]] = {}
    for number, line in read_lines(path):
        fields = line.split()
        if not fields or fields[0].startswith((";", "#")) or fields[0].upper() in _OTHER_RECORDS:
            continue
        if fields[0].upper() != "SPEAKER" or len(fields) < 8:
            raise bad_file(path, f"{excerpt(line)} is not a line of RTTM. Write {_SHAPE}.", number)
        start, duration = (_seconds(field, path, number) for field in fields[3:5])
        # Some programs write a name with its spaces, which pushes the last two fields along.
        speaker = " ".join(fields[7 : max(8, len(fields) - 2)])
        recordings.setdefault(fields[1], []).append(Turn(start, start + duration, speaker))
    return recordings


def read_rttms(path: PathLike) -> dict[str, list[Turn]]:
    """Each recording's turns, from one file or from all the .rttm files under a folder."""
    if not Path(path).is_dir():
        return read_rttm(path)
    files = sorted(
        file
        for file in Path(path).rglob("*")
        if file.suffix.lower() == ".rttm" and not file.name.startswith(".")
    )
    if not files:
        raise bad_file(path, "has no .rttm files. Write them with `transcribe --format rttm`.")
    recordings: dict[str, list[Turn]] = {}
    homes: dict[str, Path] = {}
    for file in files:
        for name, turns in read_rttm(file).items():
            if homes.setdefault(name, file) != file:
                problem = f"has the recording {excerpt(name)}, and so has {homes[name]}."
                raise bad_file(file, f"{problem} Rename one, or score them apart.")
            recordings[name] = turns
    return recordings


def _seconds(field: str, path: PathLike, number: int) -> float:
    try:
        seconds = float(field.replace(",", "."))
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds < _LATEST:
        raise bad_file(path, f"{excerpt(field)} is not a time in seconds. Write {_SHAPE}.", number)
    return seconds
