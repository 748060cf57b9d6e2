"""Times for each word and phone of a transcript."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from asrstar.alignment import finishing
from asrstar.alignment.anchors import longest_rising
from asrstar.alignment.differences import unrelated
from asrstar.alignment.script import Script
from asrstar.errors import bad_file, warn
from asrstar.kernels.types import Bools, Floats, Ints, Records
from asrstar.lm.transcript import FREE, ON_A_DETOUR
from asrstar.pronounce.speller import DELIMITER
from asrstar.results import Gap, Phone, Result, Word
from asrstar.search.common.traceback import NO_WORD
from asrstar.search.interface import FinalizedPath

_SHORTEST_RUN = 4  # words; fewer in a row, far from the rest, are a chance match
_NEAR = 3  # words that may be skipped within a run
_SHORTEST_GAP = 0.15  # seconds of speech outside the text that are reported as a gap
# Shares of a text's words. A second try is made if at most _LOST are aligned, and is kept if it
# aligns _REGAINED, with a pause after _ALONE.
_LOST, _REGAINED, _ALONE = 0.7, 0.9, 0.75
_LOOSEST = 4.0  # nats a frame of speech that a second try may score below the first
# An aligned part is no chance match if it has this share of the text, or so many words.
_MOST_OF_A_TEXT, _A_PASSAGE = 0.7, 30
_STRICTER = 0.75  # scales the cost allowed to a part of a text, which was chosen for its low cost
_PAUSE = -2  # a unit's `place` if it is a pause


class RecognizedUnits(NamedTuple):
    """A search's path, cut into units: words of the text, free phones and pauses."""

    marks: Records  # one for each phone
    first_mark: Ints  # [unit + 1]
    place: Ints  # [unit]: the index of its spoken word, FREE or _PAUSE


def alignment_of(
    script: Script,
    pieces: list[FinalizedPath],
    frame_seconds: float,
    seconds: float,
    max_cost: float,
    name: str,
) -> Result:
    """Each word's times, from the path that a search took through the script.

    `seconds` is the recording's length. Raises an error about `name` if the text is unrelated to
    the speech, or its alignment cost is over `max_cost` nats a phone.
    """
    path = _recognized_units(script, pieces)
    times = finishing.boundary_seconds(np.append(0, path.marks["frame"]), frame_seconds, seconds)
    _check_related(script, path, np.diff(times[path.first_mark]), name)
    _check_alignment_cost(script, path, pieces, max_cost, name)
    words = _words(script, path, times)
    return Result(words, seconds, pieces[-1].score or 0.0, gaps=_gaps(path, times))


def with_second_try(
    script: Script, pieces: list[FinalizedPath], retry: Callable[[], list[FinalizedPath]], name: str
) -> list[FinalizedPath]:
    """The path to use: `pieces`, or that of `retry` if the first search lost much of the text.

    Words read one at a time are long, so in a strange room free phones gain a lot on them. `retry`
    searches again with a higher penalty on free phones. That would find an unrelated text too, so
    its path is used only if the words stand between pauses, and fit the sound.
    """
    words = max(script.is_fixed.sum(), 1)
    first = _recognized_units(script, pieces)
    if (first.place >= 0).sum() > _LOST * words or not (first.place == FREE).any():
        return pieces
    again = retry()
    second = _recognized_units(script, again)
    alone = (second.place >= 0) & (np.append(second.place[1:], _PAUSE) == _PAUSE)
    if (second.place >= 0).sum() < _REGAINED * words or alone.sum() < _ALONE * words:
        return pieces
    speech = np.diff(np.append(0, first.marks["frame"])[first.first_mark])[first.place != _PAUSE]
    if first.marks["acoustic"][-1] - second.marks["acoustic"][-1] > _LOOSEST * speech.sum():
        return pieces
    message = f"{name}: the words fit the sound only loosely."
    warn("loose_fit", message, cure="Check the pairing and the times.")
    return again


def _recognized_units(script: Script, pieces: list[FinalizedPath]) -> RecognizedUnits:
    graph, marks = script.network.graph, np.concatenate([piece.marks for piece in pieces])
    marks = marks[marks["phone"] < len(graph.phones.names)]  # not the edge before them
    last = np.flatnonzero(marks["word"] != NO_WORD)
    arcs = marks["word"][last] - graph.filler_count
    place = np.where(arcs < 0, _PAUSE, script.place[script.network.lm.target[np.maximum(arcs, 0)]])
    place = _with_detours(_in_order(place, script.is_fixed))
    return RecognizedUnits(
        marks, np.append(0, last + 1), _with_substitutions(place, script.lengths)
    )


def _words(script: Script, path: RecognizedUnits, times: Floats) -> tuple[Word, ...]:
    names, seconds = script.network.graph.phones.names, times.tolist()
    phones: list[list[Phone]] = [[] for _ in script.written]
    for unit in np.flatnonzero(path.place >= 0):
        for mark in range(path.first_mark[unit], path.first_mark[unit + 1]):
            phone = Phone(names[path.marks["phone"][mark]], seconds[mark], seconds[mark + 1])
            if phone.phone != DELIMITER:
                phones[script.owner[path.place[unit]]].append(phone)
    return tuple(
        finishing.timed_word(word, (said[0].start, said[-1].end) if said else None, tuple(said))
        for word, said in zip(script.written, phones)
    )


def _with_detours(place: Ints) -> Ints:
    """The words on a detour belong to the word that it leads to."""
    following = FREE
    for unit in range(len(place) - 1, -1, -1):
        if place[unit] == ON_A_DETOUR:
            place[unit] = following
        elif place[unit] != _PAUSE:
            following = place[unit]
    return place


def _in_order(place: Ints, is_fixed: Bools) -> Ints:
    """Free the words that were read twice or out of order, and those that matched by chance."""
    timed = np.flatnonzero(place >= 0)
    units = timed[longest_rising(place[timed].tolist())]
    free_so_far = np.cumsum(place == FREE)[units]
    rank = np.cumsum(is_fixed)  # a word that a reader may go around makes no distance
    apart = (np.diff(rank[place[units]]) > _NEAR) | (np.diff(free_so_far) > 4 * _NEAR)
    kept = np.where(place >= 0, FREE, place)
    for run in np.split(units, np.flatnonzero(apart) + 1):
        at_an_end = len(run) and (rank[place[run[0]]] <= 1 or rank[place[run[-1]]] == rank[-1])
        if len(run) >= _SHORTEST_RUN or at_an_end:
            kept[run] = place[run]
    return kept


def _with_substitutions(place: Ints, lengths: Ints) -> Ints:
    """Where a word or two are missing and about as many free phones stand, give them those phones.

    The reader said the words in a way that the dictionary does not know.
    """
    anchors = np.r_[-1, np.flatnonzero(place >= 0), len(place)]
    words = np.r_[-1, place[anchors[1:-1]], len(lengths)]
    for at in np.flatnonzero((np.diff(words) > 1) & (np.diff(words) <= _NEAR)):
        free = anchors[at] + 1 + np.flatnonzero(place[anchors[at] + 1 : anchors[at + 1]] == FREE)
        missing = np.arange(words[at] + 1, words[at + 1])
        owners = np.repeat(missing, lengths[missing])
        if len(anchors) > 2 and finishing.is_substitution(len(owners), len(free)):
            place[free] = owners[(2 * np.arange(len(free)) + 1) * len(owners) // (2 * len(free))]
    return place


def _check_related(script: Script, path: RecognizedUnits, lengths: Floats, name: str) -> None:
    matched, speech = lengths[path.place >= 0], lengths[path.place != _PAUSE].sum()
    if not speech:
        raise bad_file(name, "has no speech to align. Check the recording.")
    if not finishing.is_related(
        len(matched) / max(script.is_fixed.sum(), 1), matched.sum() / speech
    ):
        found = f"only {len(matched)} of its {len(script.owner)} words were found"
        raise unrelated(name, found)


def _check_alignment_cost(
    script: Script, path: RecognizedUnits, pieces: list[FinalizedPath], max_cost: float, name: str
) -> None:
    """Refuse a text whose score falls too far below a free phone loop's, in nats a phone.

    A neural model's scores are posteriors, so this cost tells a wrong text. Speech that the text
    lacks costs much as well, so a text of a part of the recording is judged by that part.
    """
    loops = [x.loop_scores for x in pieces if x.loop_scores is not None]
    free = np.cumsum(np.concatenate([[0.0], *loops]))
    frames, own = (np.append(0, path.marks[x])[path.first_mark] for x in ("frame", "acoustic"))
    loss = np.diff(free[np.minimum(frames, len(free) - 1)] - own)
    phones, is_word = np.diff(path.first_mark), path.place >= 0
    fits_as_a_whole = loss.sum() <= max_cost * max(phones[path.place != _PAUSE].sum(), 1)
    is_enough = is_word.sum() >= min(_MOST_OF_A_TEXT * script.is_fixed.sum(), _A_PASSAGE)
    if not fits_as_a_whole and not (
        is_enough and loss[is_word].sum() <= _STRICTER * max_cost * phones[is_word].sum()
    ):
        raise unrelated(name)


def _gaps(path: RecognizedUnits, times: Floats) -> tuple[Gap, ...]:
    free, edges = np.flatnonzero(path.place == FREE), times[path.first_mark].tolist()
    runs = finishing.unaligned_runs(free, path.place >= 0)
    gaps = (Gap(edges[run[0]], edges[run[-1] + 1]) for run in runs)
    return tuple(gap for gap in gaps if gap.end - gap.start >= _SHORTEST_GAP)
