"""Scripts that are written without spaces, or from right to left."""

import re
import unicodedata

# Thai, Lao, Tibetan, Myanmar, Khmer, kana and Han, which are written without spaces
UNSPACED = re.compile(
    "[\u0e00-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff\uf900-\ufaff\U00020000-\U0003ffff]"
)


def has_no_spaces(text: str) -> bool:
    """Whether a text is mostly in a script that is written without spaces."""
    return len(UNSPACED.findall(text)) > text.count(" ")


def is_right_to_left(text: str) -> bool:
    """Whether most of a text's letters are written from right to left."""
    if text.isascii():
        return False
    kinds = [unicodedata.bidirectional(sign) for sign in text]
    return kinds.count("R") + kinds.count("AL") > kinds.count("L")


def right_to_left_mark(line: str) -> str:
    """What must stand before a right-to-left line, if anything.

    Viewers take a line's direction from its first letter, which may be a Latin name's.
    """
    kinds = (unicodedata.bidirectional(sign) for sign in line)
    first = next((kind for kind in kinds if kind in ("L", "R", "AL")), "L")
    return "\u200f" if first == "L" else ""
