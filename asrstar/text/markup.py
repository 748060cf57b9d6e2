"""What a transcript has besides the words that were said, and words broken at line ends."""

import re
from collections.abc import Container, Iterable, Iterator

from asrstar.text.folding import fold

SAID, PERHAPS, UNSAID = range(3)  # whether a part of a line is spoken

_CLOCK = r"\d{1,2}(?::\d\d){1,3}(?:[.,]\d{1,3})?"
_SPAN = rf"{_CLOCK}(?:\s*(?:-+>?|–)\s*{_CLOCK})?"
_SURE_CLOCK = r"(?:\d{1,2}:\d\d:\d\d(?:[.,:]\d{1,3})?|00:\d\d(?:[.,]\d{1,3})?|\d\d?:\d\d[.,]\d\d+)"
STAMP = re.compile(
    rf"[\[(<{{]\s*{_SPAN}\s*[\])>}}](?::(?=\s|$))?|#{_CLOCK}-\d#|^\s*{_SPAN}\s*$"
    rf"|(?<!\S){_SURE_CLOCK}(?:\s*(?:-+>?|–)\s*{_CLOCK})?(?!\S)"
)
_NOISES = (
    r"laugh|chuckl|giggl|cough|sigh|applau|clap|cheer|music|noise|inaudib|unintellig|indistinct"
    r"|cross ?talk|overlap|silence|pause|breath|sneez|sniff|gasp|groan|throat|static|beep|ring"
)
TAG = re.compile(
    r"\[[^\[\]\n]{1,60}\]|</?[^\s<>/][^<>\n]{0,40}>|\{[^{}/\n]{1,40}\}|\+\+\w+\+\+"
    rf"|[(*](?:\w+ ){{0,2}}(?:{_NOISES})\w*(?: [\w:]+){{0,2}}[)*]",
    re.IGNORECASE,
)
_NOISE = re.compile(rf"\b(?:{_NOISES})|^[<+]|^.(?:sic|unk)\b", re.IGNORECASE)
_NAME = r"[^\W\d_a-z][\w.'’-]*"
LABEL = re.compile(
    rf"^\s*(?:>>|[-–])?\s*(?:(?:{_NAME}|speaker|spk\w*)"
    rf"(?: +(?:{_NAME}|#?\d+|\([^()]{{1,20}}\))){{0,3}}"
    rf"(?: ?:(?!\d)|(?= +{_CLOCK}\s*$))|(?i:speaker) ?\d+\s*$)"
)
_DOUBTFUL = re.compile(rf"\([^()\s]+(?: [^()\s]+){{0,2}}\)|^\s*{_CLOCK}(?!\S)|(?<=\s){_CLOCK}\s*$")
_OPENING_CLOCK = re.compile(rf"\s*{_CLOCK}\s+(?=\S)")
_BROKEN = re.compile(r"([^\W\d_]+)[-‐]\s*$")
_REST = re.compile(r"\s*([^\W\d_]+)\S*")


def split_markup(line: str) -> list[tuple[str, int]]:
    """Split a line, without its time stamps, into texts that are SAID, PERHAPS said or UNSAID.

    "Note:" may be a speaker or a word, and so may a remark in brackets: the sound must tell.
    """
    line, parts = STAMP.sub(" ", line), []
    for pattern in (_OPENING_CLOCK, LABEL):
        if found := pattern.match(line):
            parts.append((found[0], PERHAPS))
            line = line[found.end() :]
    for text, tag in _split(TAG, line):
        for plain, doubtful in _split(_DOUBTFUL, text):
            parts += [(plain, SAID), (doubtful, PERHAPS)]
        parts.append((tag, UNSAID if _NOISE.search(tag) else PERHAPS))
    return [part for part in parts if part[0]]


def _split(pattern: re.Pattern[str], text: str) -> Iterator[tuple[str, str]]:
    """Each match with the text before it, and then the rest."""
    reached = 0
    for found in pattern.finditer(text):
        yield text[reached : found.start()], found[0]
        reached = found.end()
    yield text[reached:], ""


def unbroken(lines: Iterable[str], known: Container[str]) -> Iterator[str]:
    """The lines with each word that is hyphenated at a line's end made whole.

    A compound of two `known` words, such as "well-known", keeps its hyphen.
    """
    held, blanks = "", 0  # a line that ends in a hyphen, and the blank ones since
    for line in lines:
        if held and not line.strip() and blanks < 2:  # a page may end there
            blanks += 1
            continue
        if held:
            first, rest = _BROKEN.search(held[-80:]), _REST.match(line)
            if first and rest and not (blanks and rest[1][0].isupper()):
                parts = fold(first[1]), fold(rest[1])
                is_compound = "".join(parts) not in known and all(x in known for x in parts)
                hyphen = "-" * (is_compound or (rest[1][0].isupper() and first[1][-1].islower()))
                line = held[:-1] + hyphen + line.lstrip()
            else:
                yield from [held, *[""] * blanks]
        held, blanks = "", 0
        if line.rstrip().endswith(("-", "‐")) and _BROKEN.search(line.rstrip()[-2:]):
            held = line.rstrip()
        else:
            yield line
    if held:
        yield held
