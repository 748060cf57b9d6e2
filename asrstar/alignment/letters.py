"""Times for the words of a text in any language, from the letters that a CTC head recognised."""

import itertools

import numpy as np

from asrstar.alignment import finishing
from asrstar.alignment.matching import LEFT_OUT, Matching, MatchTuning, match
from asrstar.alignment.recognized import RecognizedLetters
from asrstar.alignment.spelling import Spelling
from asrstar.kernels.types import Bools, Ints
from asrstar.results import Gap, Result

# A related text scores so many nats a letter of the shorter side, or so many nats in all.
_LEAST_ODDS, _SURE_ODDS = 0.3, 200.0
# The share of a label's or a remark's letters that must match, for it to count as said.
_OPTIONAL_MATCHED = 0.7
_LONGEST_SUBSTITUTION = 40  # letters of text that may be taken for misrecognised speech
_LONGEST_ELIDED = 4  # letters of a short word that may leave no trace
_LEAD, _TAIL = 15, 20  # frames by which speech may begin before a word's letters, and outlast them
_FEWEST_IN_A_GAP = 2.5  # letters
_GAP_PAUSE = 100  # frames between two unaligned letters that put them in different gaps


def timed_text(
    recognized: RecognizedLetters,
    text: Spelling,
    frame_seconds: float,
    seconds: float,
    tuning: MatchTuning | None = None,
) -> Result | None:
    """Align a text with the recognised letters of a recording that is `seconds` long.

    Returns None if the text has nothing to do with the speech.
    """
    found, score = match(recognized, text, frame_seconds, tuning or MatchTuning())
    if not _is_related(recognized, text, found, score):
        return None
    spans = _paired_spans(text, found)
    is_taken = ~found.is_left_out
    _add_substitutions(spans, text, recognized, is_taken)
    frames = _in_frames(spans, recognized)
    _add_elided(frames, text)

    times = finishing.boundary_seconds(frames, frame_seconds, seconds).tolist()
    words = tuple(
        finishing.timed_word(word, (start, end) if start >= 0 else None)
        for word, (start, end) in zip(text.written, times)
    )
    gap_frames = _in_frames(_gap_spans(recognized, is_taken), recognized)
    gap_times = finishing.boundary_seconds(gap_frames, frame_seconds, seconds).tolist()
    return Result(words, seconds, score, gaps=tuple(Gap(*span) for span in gap_times))


def _is_related(
    recognized: RecognizedLetters, text: Spelling, found: Matching, score: float
) -> bool:
    in_step = (found.recognized != LEFT_OUT) & ~text.is_optional
    of_text = in_step.sum() / max(np.count_nonzero(~text.is_optional), 1)
    of_speech = recognized.presence[~found.is_left_out].sum() / recognized.presence.sum()
    shorter = min(
        np.count_nonzero(~text.is_optional & (text.letters >= 0)), recognized.presence.sum()
    )
    is_likely = score > min(_LEAST_ODDS * shorter, _SURE_ODDS)
    return bool(is_likely) and finishing.is_related(of_text, of_speech)


def _paired_spans(text: Spelling, found: Matching) -> Ints:
    """[word, its first and last recognised letter]; -1 if it has none."""
    count = len(text.written)
    is_paired = found.recognized >= 0
    lengths = np.bincount(text.owner, minlength=count)
    fitting = np.bincount(text.owner, found.score > 0, count)
    is_paired &= ~text.is_optional | (fitting >= _OPTIONAL_MATCHED * lengths)[text.owner]
    owners, letters = text.owner[is_paired], found.recognized[is_paired]
    spans = np.full((count, 2), -1)
    spans[owners[::-1], 0], spans[owners, 1] = letters[::-1], letters
    return spans


def _untimed_runs(spans: Ints, text: Spelling) -> list[tuple[Ints, Ints, int, int]]:
    """Each run of words that should have times and have none.

    It comes with their lengths in letters, and the timed words before and after it, or -1.
    """
    lengths = np.bincount(text.owner[~text.is_optional], minlength=len(spans))
    timed = [-1, *np.flatnonzero(spans[:, 0] >= 0).tolist(), len(spans)]
    runs = []
    for before, after in itertools.pairwise(timed):
        words = before + 1 + np.flatnonzero(lengths[before + 1 : after])
        if len(words):
            runs.append((words, lengths[words], before, after if after < len(spans) else -1))
    return runs


def _add_substitutions(
    spans: Ints, text: Spelling, recognized: RecognizedLetters, is_taken: Bools
) -> None:
    """Where a few words are untimed and about as many letters are unaligned, share those out."""
    for words, lengths, before, after in _untimed_runs(spans, text):
        first = spans[before, 1] + 1 if before >= 0 else 0
        stop = spans[after, 0] if after >= 0 else len(recognized.frame)
        free = first + np.flatnonzero(recognized.presence[first:stop] > 0.3)
        total, spare = lengths.sum(), len(free) - len(words)
        if (
            total <= _LONGEST_SUBSTITUTION
            and spare >= 0
            and finishing.is_substitution(total, len(free))
        ):
            ends = np.arange(1, len(words) + 1) + np.cumsum(lengths) * spare // total
            spans[words, 0], spans[words, 1] = free[np.append(0, ends[:-1])], free[ends - 1]
            is_taken[first:stop] = True


def _in_frames(spans: Ints, recognized: RecognizedLetters) -> Ints:
    """Turn [word, 2] spans of recognised letters into spans of frames; -1 stays -1.

    A word lasts until the next letter or a pause, and begins where a pause before it ends.
    """
    frames = np.full(spans.shape, -1)
    edges = np.r_[-1, recognized.frame, len(recognized.is_speech)].tolist()
    for at, (first, last) in enumerate(spans.tolist()):
        if first < 0:
            continue
        start, end = edges[first + 1], edges[last + 1] + 1
        earliest = max(start - _LEAD, edges[first] + 1)
        if len(pause := np.flatnonzero(~recognized.is_speech[earliest:start])):
            start = earliest + pause[-1] + 1
        latest = min(end + _TAIL, edges[last + 2])
        pause = np.flatnonzero(~recognized.is_speech[end:latest])
        frames[at] = start, end + pause[0] if len(pause) else latest
    return frames


def _add_elided(frames: Ints, text: Spelling) -> None:
    """Give a short word that left no letter the last frames before the next word."""
    for words, lengths, before, after in _untimed_runs(frames, text):
        if len(words) == 1 and lengths[0] <= _LONGEST_ELIDED and min(before, after) >= 0:
            start = max(frames[after, 0] - 2 * lengths[0], frames[before, 0] + 1)
            if start < frames[after, 0]:
                frames[words[0]] = start, frames[after, 0]
                frames[before, 1] = min(frames[before, 1], start)


def _gap_spans(recognized: RecognizedLetters, is_taken: Bools) -> Ints:
    free = np.flatnonzero(~is_taken & (recognized.presence > 0.5))
    runs = finishing.unaligned_runs(free, is_taken, np.diff(recognized.frame[free]) > _GAP_PAUSE)
    kept = [run[[0, -1]] for run in runs if recognized.presence[run].sum() >= _FEWEST_IN_A_GAP]
    return np.array(kept, int).reshape(-1, 2)
