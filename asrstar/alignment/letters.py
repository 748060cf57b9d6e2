"""Times for the words of a text in any language, from the letters that a head heard."""

import itertools

import numpy as np

from asrstar.alignment.matching import LEFT_OUT, Matching, MatchTuning, match
from asrstar.alignment.recognized import RecognizedLetters
from asrstar.alignment.spelling import Spelling
from asrstar.kernels.types import Bools, Ints
from asrstar.results import Gap, Result, Word

_LEAST_MATCH = 0.3  # of the text or of the speech; below it, the two are unrelated
_LEAST_ODDS, _SURE_ODDS = 0.3, 200.0  # nats a letter of the shorter side; or in all
_OPTIONAL_HEARD = 0.7  # of a label's or a remark's letters, for it to count as said
_LONGEST_MISHEARD = 40  # letters
_SWALLOWED = 4  # letters of a short word that may leave no trace
_LEAD, _TAIL = 15, 20  # frames by which speech may begin before a word's letters, and outlast them
_FEWEST_IN_A_GAP = 2.5  # letters
_GAP_PAUSE = 100  # frames between two letters that part their gaps


def timed_text(
    heard: RecognizedLetters,
    text: Spelling,
    frame_seconds: float,
    seconds: float,
    tuning: MatchTuning | None = None,
) -> Result | None:
    """None if the text has nothing to do with the speech."""
    found, score = match(heard, text, frame_seconds, tuning or MatchTuning())
    if not _is_related(heard, text, found, score):
        return None
    spans = _paired_spans(text, found)
    is_taken = ~found.is_left_out
    _add_misheard(spans, text, heard, is_taken)
    frames = _in_frames(spans, heard)
    _add_swallowed(frames, text)

    def time(frame: int) -> float | None:
        return (
            None if frame < 0 else min(round(frame * frame_seconds, 3), int(seconds * 1000) / 1000)
        )

    words = (
        Word(word.text, time(start), time(end), before=word.before, after=word.after)
        for word, (start, end) in zip(text.written, frames.tolist())
    )
    edges = _in_frames(_gap_spans(heard, is_taken), heard).tolist()
    gaps = tuple(Gap(time(start) or 0.0, time(end) or 0.0) for start, end in edges)
    return Result(tuple(words), seconds, score, gaps=gaps)


def _is_related(heard: RecognizedLetters, text: Spelling, found: Matching, score: float) -> bool:
    in_step = (found.heard != LEFT_OUT) & ~text.is_optional
    of_text = in_step.sum() / max(np.count_nonzero(~text.is_optional), 1)
    of_speech = heard.presence[~found.is_left_out].sum() / heard.presence.sum()
    shorter = min(np.count_nonzero(~text.is_optional & (text.letters >= 0)), heard.presence.sum())
    is_likely = score > min(_LEAST_ODDS * shorter, _SURE_ODDS)
    return bool(is_likely and max(of_text, of_speech) >= _LEAST_MATCH)


def _paired_spans(text: Spelling, found: Matching) -> Ints:
    """[word, its first and last heard letter]; -1 if it has none."""
    count = len(text.written)
    is_paired = found.heard >= 0
    lengths = np.bincount(text.owner, minlength=count)
    fitting = np.bincount(text.owner, found.score > 0, count)
    is_paired &= ~text.is_optional | (fitting >= _OPTIONAL_HEARD * lengths)[text.owner]
    owners, letters = text.owner[is_paired], found.heard[is_paired]
    spans = np.full((count, 2), -1)
    spans[owners[::-1], 0], spans[owners, 1] = letters[::-1], letters
    return spans


def _untimed_runs(spans: Ints, text: Spelling) -> list[tuple[Ints, Ints, int, int]]:
    """Words in a row that should have times, their lengths, and the timed words around, or -1."""
    lengths = np.bincount(text.owner[~text.is_optional], minlength=len(spans))
    timed = [-1, *np.flatnonzero(spans[:, 0] >= 0).tolist(), len(spans)]
    runs = []
    for before, after in itertools.pairwise(timed):
        if after - before > 1 and len(
            words := before + 1 + np.flatnonzero(lengths[before + 1 : after])
        ):
            runs.append((words, lengths[words], before, after if after < len(spans) else -1))
    return runs


def _add_misheard(spans: Ints, text: Spelling, heard: RecognizedLetters, is_taken: Bools) -> None:
    """Where a few words are missing and about as many letters are left, they are those words."""
    for words, lengths, before, after in _untimed_runs(spans, text):
        first = spans[before, 1] + 1 if before >= 0 else 0
        stop = spans[after, 0] if after >= 0 else len(heard.frame)
        free = first + np.flatnonzero(heard.presence[first:stop] > 0.3)
        total = lengths.sum()
        if total <= _LONGEST_MISHEARD and max(total / 3, len(words)) <= len(free) <= 2 * total + 2:
            spare = len(free) - len(words)
            ends = np.arange(1, len(words) + 1) + np.cumsum(lengths) * spare // total
            spans[words, 0], spans[words, 1] = free[np.append(0, ends[:-1])], free[ends - 1]
            is_taken[first:stop] = True


def _in_frames(spans: Ints, heard: RecognizedLetters) -> Ints:
    """A word lasts until the next letter or a pause, and begins where a pause before it ends."""
    frames = np.full(spans.shape, -1)
    edges = np.r_[-1, heard.frame, len(heard.is_speech)].tolist()
    for at, (first, last) in enumerate(spans.tolist()):
        if first < 0:
            continue
        start, end = edges[first + 1], edges[last + 1] + 1
        earliest = max(start - _LEAD, edges[first] + 1)
        if len(pause := np.flatnonzero(~heard.is_speech[earliest:start])):
            start = earliest + pause[-1] + 1
        latest = min(end + _TAIL, edges[last + 2])
        pause = np.flatnonzero(~heard.is_speech[end:latest])
        frames[at] = start, end + pause[0] if len(pause) else latest
    return frames


def _add_swallowed(frames: Ints, text: Spelling) -> None:
    """A short word that left no letter takes the last moment before the next word."""
    for words, lengths, before, after in _untimed_runs(frames, text):
        if len(words) == 1 and lengths[0] <= _SWALLOWED and min(before, after) >= 0:
            start = max(frames[after, 0] - 2 * lengths[0], frames[before, 0] + 1)
            if start < frames[after, 0]:
                frames[words[0]] = start, frames[after, 0]
                frames[before, 1] = min(frames[before, 1], start)


def _gap_spans(heard: RecognizedLetters, is_taken: Bools) -> Ints:
    free = np.flatnonzero(~is_taken & (heard.presence > 0.5))
    is_apart = (np.diff(np.cumsum(is_taken)[free]) > 0) | (np.diff(heard.frame[free]) > _GAP_PAUSE)
    runs = np.split(free, np.flatnonzero(is_apart) + 1)
    kept = [run[[0, -1]] for run in runs if heard.presence[run].sum() >= _FEWEST_IN_A_GAP]
    return np.array(kept, int).reshape(-1, 2)
