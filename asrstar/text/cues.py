"""The text of subtitles and TextGrids, without their numbers, times and markup."""

import html
import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from asrstar.errors import bad_file
from asrstar.storage.paths import PathLike
from asrstar.text import ass
from asrstar.text.line_breaks import SOFT_BREAK

_OPENING = 40  # lines in which a file shows its kind
_ROLLING_LINES = 400  # in which subtitles show whether they roll
_LEAST_SCROLLED = 0.25  # the share of rolling captions' cues that scroll up by a line
_MOST_ROLLED = 4  # lines that a rolling caption may keep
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
    "is XML or HTML": re.compile(r"<\?xml|<!doctype|<html|<tt[ >]", re.IGNORECASE),
    "is JSON": re.compile(r'\[?\s*\{\s*"[^"\n]*"\s*:'),
}


class Block(NamedTuple):
    """A cue of SRT, VTT or SBV."""

    line: int  # the index of the line with its times
    texts: list[str]  # its lines, without markup


def without_cues(text: str, name: PathLike) -> str:
    """The spoken text of subtitles or a TextGrid, or any other text as it is.

    `name` is the file's, for messages.
    """
    lines = text.removeprefix("\ufeff").splitlines()
    return (SOFT_BREAK if has_cues(lines[:_OPENING]) else "\n").join(plain_lines(lines, name))


def has_cues(opening: list[str]) -> bool:
    """Whether a file's first lines are those of subtitles or a TextGrid."""
    start = "\n".join(opening).lstrip()
    is_marked = _PRAAT.match(start) or ass.OPENING.match(start) or start.startswith("WEBVTT")
    return bool(is_marked or any(map(TIMES.match, opening)))


def plain_lines(lines: Iterable[str], name: PathLike) -> Iterator[str]:
    """The spoken lines of subtitles or a TextGrid, or any other text's lines as they are.

    XML and JSON are refused, as the file `name`.
    """
    rest = iter(lines)
    opening = list(itertools.islice(rest, _OPENING))
    start, lines = "\n".join(opening).lstrip(), itertools.chain(opening, rest)
    for kind, pattern in _OTHER_KINDS.items():
        if pattern.match(start):
            raise bad_file(name, f"{kind}. Give plain text, SRT, VTT, ASS or a TextGrid.")
    if _PRAAT.match(start):
        return iter(_textgrid_lines("\n".join(lines), name))
    if ass.OPENING.match(start):
        # Layers that show one text at one time, as for a shadow, count once.
        events = dict.fromkeys(event[:3] for event in ass.events_of(lines, name))
        return (line for *_, text in events for line in text.splitlines())
    if has_cues(opening):
        return (text for block in blocks_of(lines) for text in block.texts)
    return lines


def blocks_of(lines: Iterable[str]) -> Iterator[Block]:
    """The cues of SRT, VTT or SBV. Of rolling captions, each has only the lines that it adds."""
    rest = iter(lines)
    opening = list(itertools.islice(rest, _ROLLING_LINES))
    # In SRT, a line such as "10:30, 11:30" is text. Only SBV writes its times so.
    has_arrows = any(">" in line and TIMES.match(line) for line in opening)
    rolls = any(map(_ROLLING.search, opening)) or _rolls(list(_blocks(opening, has_arrows)))
    shown: list[str] = []
    for block in _blocks(itertools.chain(opening, rest), has_arrows):
        yield block._replace(texts=block.texts[_kept(shown, block.texts) :]) if rolls else block
        shown = block.texts or shown


def _rolls(blocks: list[Block]) -> bool:
    """Whether many cues add a line below those that the cue before them ended with."""
    pairs = [(earlier.texts, later.texts) for earlier, later in itertools.pairwise(blocks)]
    scrolled = sum(0 < _kept(earlier, later) < len(later) for earlier, later in pairs)
    return scrolled >= max(2, _LEAST_SCROLLED * len(pairs))


def _kept(earlier: list[str], later: list[str]) -> int:
    """How many of a cue's first lines are the last ones of the cue before it."""
    counts = range(min(len(earlier), len(later), _MOST_ROLLED), 0, -1)
    return next((count for count in counts if earlier[-count:] == later[:count]), 0)


def _blocks(lines: Iterable[str], has_arrows: bool) -> Iterator[Block]:
    def is_times(line: str) -> bool:
        return bool((">" in line or not has_arrows) and TIMES.match(line))

    block, in_cue, previous = None, False, ""
    for at, (line, following) in enumerate(itertools.pairwise(itertools.chain(lines, [""]))):
        if is_times(line):
            if block:
                yield block
            block, in_cue = Block(at, []), True
        elif not line.strip():
            # YouTube fills a cue's empty line with a space.
            in_cue = in_cue and ((bool(line) and is_times(previous)) or not _ends_cue(following))
        elif block and in_cue:
            is_name = (line.strip().isdecimal() or not previous.strip()) and is_times(following)
            if not is_name and (text := html.unescape(_MARKUP.sub("", line)).strip()):
                block.texts.append(text)
        previous = line
    if block:
        yield block


def _ends_cue(following: str) -> bool:
    """Whether a blank line ends a cue: it does if the next line looks like a name or a comment."""
    return len(following.split()) < 2 or bool(
        re.match(r"(?:NOTE|STYLE|REGION)\b|\d+ - ", following)
    )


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
