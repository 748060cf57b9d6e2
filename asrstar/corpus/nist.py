"""NIST's files for sclite: stm references and ctm hypotheses, whose words have times."""

import re
from collections import defaultdict
from typing import NamedTuple

from asrstar.corpus.tables import Line
from asrstar.errors import bad_file, excerpt
from asrstar.storage.paths import PathLike

_TIME = r"\d{1,9}(?:\.\d*)?|\.\d+"
_STM = re.compile(rf"\s*(\S+)\s+(\S+)\s+(\S+)\s+({_TIME})\s+({_TIME})(?:\s+<[^<>\s]*>)?(\s.*|)")
_CTM = re.compile(rf"\s*(\S+)\s+(\S+)\s+({_TIME})\s+({_TIME})\s+(\S+)(?:\s+(?:[-\d.e]+|NA))?\s*")
_UNSCORED = "ignore_time_segment_in_scoring"
_SIDES = {"A": "1", "B": "2"}


class TimedText(NamedTuple):
    """A segment of an stm file or a word of a ctm file, with its times in seconds."""

    start: float
    end: float
    text: str | None  # None where nothing is to be scored
    speaker: str = ""


def read_timed(lines: list[Line], path: PathLike) -> dict[str, list[TimedText]] | None:
    """Each recording's pieces in order of time, or None if these lines are neither stm nor ctm.

    Where a recording has several channels, each is a recording with the id "name-channel".
    """
    kind = _kind(lines, path)
    if kind is None:
        return None
    sides: defaultdict[str, defaultdict[str, list[TimedText]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for number, line in lines:
        found = kind.fullmatch(line)
        if found is None:
            name = "stm" if kind is _STM else "ctm"
            raise bad_file(path, f"{excerpt(line)} is not a line of {name}. Mend it.", number)
        if kind is _STM:
            text = None if _UNSCORED in found[6].lower() else found[6]
            piece = TimedText(float(found[4]), float(found[5]), text, found[3])
        else:
            piece = TimedText(float(found[3]), float(found[3]) + float(found[4]), found[5])
        sides[found[1]][_SIDES.get(found[2].upper(), found[2])].append(piece)
    return {
        f"{name}-{side}" if len(channels) > 1 else name: sorted(pieces, key=lambda x: x.start)
        for name, channels in sides.items()
        for side, pieces in channels.items()
    }


def _kind(lines: list[Line], path: PathLike) -> re.Pattern[str] | None:
    """The pattern of stm or ctm, by the file's ending or else by its first lines.

    In those, the times need a decimal point.
    """
    kinds = {".stm": _STM, ".ctm": _CTM}
    if named := kinds.get(str(path)[-4:].lower()):
        return named
    for kind in (_CTM, _STM):
        fit = [kind.fullmatch(line) for _, line in lines[:20]]
        if fit and all(found and len(found[2]) < 3 and "." in found[4] for found in fit):
            return kind
    return None
