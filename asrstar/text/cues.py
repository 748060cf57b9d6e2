"""The text of subtitles and TextGrids, without their numbers, times and markup."""

import html
import itertools
import re
from collections.abc import Iterable, Iterator

from asrstar.errors import bad_file
from asrstar.storage.paths import PathLike

_OPENING = 40  # lines in which a file shows its kind
_CLOCK = r"(?:\d+:)?\d\d?:\d\d(?:[.,:]\d+)?"
# SRT, VTT, SBV
TIMES = re.compile(rf"\s*({_CLOCK})\s*(?:-+>|,)\s*({_CLOCK})(\s+[\w-]+:\S+)*\s*$")
INNER_TIME = re.compile(rf"<({_CLOCK})>")  # VTT's, for a word of a cue
_MARKUP = re.compile(r"</?[a-zA-Z\d][^<>]*>|\{\\[^{}]*\}")
_ROLLING = re.compile(rf"<{_CLOCK}><c>")  # YouTube's, where each line is shown twice
_PRAAT = re.compile(r'(File type\s*=\s*)?"ooTextFile')
_PRAAT_VALUE = re.compile(r'"((?:[^"]|"")*)"|(?<![\w\[.])(-?\d+\.?\d*(?:e[-+]?\d+)?)(?![\w\]])')
_PRAAT_PAUSES = {"sil", "sp", "spn", "<p:>", "<eps>", "<sil>", "silent", "sounding", "#"}
_OTHER_KINDS = {
    "holds ASS or SSA subtitles": re.compile(r"\[Script Info\]"),
    "is XML or HTML": re.compile(r"<\?xml|<!doctype|<html|<tt[ >]", re.IGNORECASE),
    "is JSON": re.compile(r'\[?\s*\{\s*"[^"\n]*"\s*:'),
}


def without_cues(text: str, name: PathLike) -> str:
    """The spoken text of subtitles or a TextGrid, or any other text as it is.

    `name` is the file's, for messages.
    """
    return "\n".join(plain_lines(text.removeprefix("\ufeff").splitlines(), name))


def has_cues(opening: list[str]) -> bool:
    """Whether a file's first lines are those of subtitles or a TextGrid."""
    start = "\n".join(opening).lstrip()
    return bool(_PRAAT.match(start) or start.startswith("WEBVTT") or any(map(TIMES.match, opening)))


def is_rolling(lines: list[str]) -> bool:
    """Whether subtitles are YouTube's rolling captions, which show each line twice."""
    return any(map(_ROLLING.search, lines[:_OPENING]))


def plain_lines(lines: Iterable[str], name: PathLike) -> Iterator[str]:
    """The spoken lines of subtitles or a TextGrid, or any other text's lines as they are.

    XML, JSON and ASS are refused, as the file `name`.
    """
    rest = iter(lines)
    opening = list(itertools.islice(rest, _OPENING))
    start, lines = "\n".join(opening).lstrip(), itertools.chain(opening, rest)
    for kind, pattern in _OTHER_KINDS.items():
        if pattern.match(start):
            raise bad_file(name, f"{kind}. Give plain text, SRT, VTT or a TextGrid.")
    if _PRAAT.match(start):
        return iter(_textgrid_lines("\n".join(lines), name))
    if has_cues(opening):
        return (text for _, text in subtitle_lines(lines, is_rolling(opening)))
    return lines


def subtitle_lines(lines: Iterable[str], rolls: bool) -> Iterator[tuple[int, str]]:
    """Each line of the cues' text, with its place among all the lines."""
    in_cue, shown = False, ""
    for at, (line, following) in enumerate(itertools.pairwise(itertools.chain(lines, [""]))):
        if TIMES.match(line):
            in_cue = True
        elif re.match(r"(NOTE|STYLE|REGION)\b", line) and not in_cue:
            continue
        elif not line.strip():
            in_cue = in_cue and not _ends_cue(following)
        elif in_cue and not (line.strip().isdecimal() and TIMES.match(following)):
            text = html.unescape(_MARKUP.sub("", line)).strip()
            if not (rolls and text == shown):
                yield at, text
            shown = text


def _ends_cue(following: str) -> bool:
    """Whether a blank line ends a cue: it does if the next line looks like a name or a comment."""
    return len(following.split()) < 2 or bool(re.match(r"NOTE\b|\d+ - ", following))


def _textgrid_lines(text: str, name: PathLike) -> list[str]:
    """The labels in order of time: of the tiers of words, or else of all but those of phones."""
    try:
        tiers = _tiers(text)
    except (ValueError, IndexError, OverflowError):
        raise bad_file(name, "is not a whole TextGrid. Save it again from Praat.") from None
    spoken = [(title, x) for title, x in tiers if x and not re.search("phon|syll|^mau$", title)]
    of_words = [(title, x) for title, x in spoken if re.search(r"word|^ort\b", title)]
    return [label for _, label in sorted(x for _, labels in of_words or spoken for x in labels)]


def _tiers(text: str) -> list[tuple[str, list[tuple[float, str]]]]:
    """Each tier's title and (time, label) pairs.

    A TextGrid's long form and its short one have the same values in the same order.
    """
    values = [number or label.replace('""', '"') for label, number in _PRAAT_VALUE.findall(text)]
    if values[1] != "TextGrid":
        raise ValueError
    tiers, at = [], 5
    for _ in range(int(values[4])):
        kind, title, _, _, count = values[at : at + 5]
        size = 3 if kind == "IntervalTier" else 2
        first, at = at + 5, at + 5 + size * abs(int(count))
        rows = ((float(values[row]), values[row + size - 1]) for row in range(first, at, size))
        labels = [row for row in rows if row[1].strip().lower() not in ("", *_PRAAT_PAUSES)]
        tiers.append((title.lower(), labels if size == 3 else []))
    return tiers
