"""Where two texts that were decoded apart meet, both may have written the same sound."""

from collections.abc import Sequence
from dataclasses import replace

from asrstar.lexicon.readings import other_readings
from asrstar.longform.audit import longest_saying
from asrstar.longform.tuning import TUNING
from asrstar.models.api import TimedWord
from asrstar.vad.frames import exact


def without_echo(
    earlier: Sequence[TimedWord], later: Sequence[TimedWord]
) -> tuple[list[TimedWord], list[TimedWord]]:
    """The two texts with that sound written once: "to" and "to 1.5", or "one" and "1.5".

    The word that stays takes the time of its echo. If that is longer than it takes to say, or a
    pause lies between the two, they were both said.
    """
    earlier, later = list(earlier), list(later)
    if not earlier or not later:
        return earlier, later
    last, first = earlier[-1], later[0]
    if exact(first.start - last.end) > 2 * TUNING.word_margin:
        return earlier, later
    for count in range(len(earlier), 0, -1):
        echo = tuple(word.bare for word in earlier[-count:])
        is_echo = any(reading[:count] == echo for reading in _readings(first))
        if is_echo and (whole := _stretched(first, earlier[-count].start, first.end)):
            return earlier[:-count], [whole, *later[1:]]
    for count in range(len(later), 0, -1):
        echo = tuple(word.bare for word in later[:count])
        is_echo = any(reading[-count:] == echo for reading in _readings(last))
        is_echo |= echo == (last.bare,) and last.bare.isalpha()
        if is_echo and (whole := _stretched(last, last.start, later[count - 1].end)):
            return [*earlier[:-1], whole], later[count:]
    return earlier, later


def _readings(word: TimedWord) -> list[tuple[str, ...]]:
    """The ways to say a word that has digits, in English. Another word has none."""
    text = word.word.word
    return other_readings("", text, "") if any(map(str.isdigit, text)) else []


def _stretched(word: TimedWord, start: float, end: float) -> TimedWord | None:
    """The word with these times, unless it cannot take so long to say."""
    if exact(end - start) > longest_saying(word):
        return None
    return word._replace(word=replace(word.word, start=start, end=end))
