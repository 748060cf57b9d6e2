"""Whether a script's line breaks were chosen, as in lyrics, or only wrap its prose."""

import itertools
import re

from asrstar.text.scripts import UNSPACED

# Unicode's line separator. It ends a line whose break says nothing, as in a subtitle.
SOFT_BREAK = "\u2028"
_STOP = re.compile(r"[.!?…。！？؟।][^\w\s]{0,3}(?=\s|$)|[。！？]")
_WORDS_A_SENTENCE = 60  # a text with more has no punctuation to speak of
_RAGGED = 0.85  # the share of the width that a full line reaches, where letters differ in width
# The shares of a script's breaks that must be chosen, in a text with punctuation and without.
_LEAST_CHOSEN, _LEAST_CHOSEN_UNPUNCTUATED = 0.6, 0.25
_FEWEST_WORDS = 2  # of the usual line; with fewer, the text is a list of words


def has_a_phrase_a_line(text: str) -> bool:
    """Whether most lines end where their writer chose, and not because they were full."""
    lines = [line.strip() for line in text.split("\n")]
    breaks = [(line, later) for line, later in itertools.pairwise(lines) if line and later]
    counts = sorted(len(line.split()) + len(UNSPACED.findall(line)) for line in lines if line)
    if not breaks or SOFT_BREAK in text or counts[len(counts) // 2] < _FEWEST_WORDS:
        return False
    is_punctuated = len(_STOP.findall(text)) * _WORDS_A_SENTENCE >= sum(counts)
    lengths = sorted(len(line) for line in lines if line)
    width = lengths[len(lengths) * 19 // 20] * (_RAGGED if is_punctuated else 1)
    has_case = any(map(str.islower, text))

    def is_chosen(line: str, later: str) -> bool:
        next_word = 0 if UNSPACED.match(later) else len(later.split(None, 1)[0])
        has_room = len(line) + 1 + next_word <= width
        ends_in_mark = not (line[-1].isalnum() or line[-1] in "-‐")
        return has_room or ends_in_mark or (has_case and later[0].isupper())

    least = _LEAST_CHOSEN if is_punctuated else _LEAST_CHOSEN_UNPUNCTUATED
    return sum(itertools.starmap(is_chosen, breaks)) > least * len(breaks)
