"""A transcript as a language model that expects its words in order, but forgives a reader.

State i comes before word i. It backs off to a "lost" state, which takes free phones for speech
that the text lacks, and finds the way back at any word nearby.
"""

import numpy as np

from asrstar.lm.automaton import Arcs, Automaton, make_automaton
from asrstar.types import Ints

REACH = 2000  # words; the longest passage that may be skipped, except at the start and the end
_REGION = 500  # words that share a lost state
_SKIP_SCORES = (0.0, -45.0, -55.0)  # for leaving out no word, one and two
_GET_LOST, _FREE_PHONE, _FIND_WAY = -45.0, -22.0, -45.0
_A_WORD_AWAY = -0.004  # of repeated passages, the nearest is meant


def transcript_automaton(labels: Ints, free_phones: Ints) -> Automaton:
    """An arc into state i + 1 reads word i; an arc into any later state is a free phone."""
    count = len(labels)
    places = np.arange(count, dtype=np.int32)
    parts = [
        (
            places[: len(places[skip:])],
            labels[skip:],
            np.full(len(places[skip:]), score),
            places[skip:] + 1,
        )
        for skip, score in enumerate(_SKIP_SCORES)
    ]
    # The first lost state is the start's: a recording may begin anywhere in its text.
    regions = [(0, places)] + [
        (start, places[max(start - _REGION, 0) : start + _REGION + REACH])
        for start in range(0, count + 1, _REGION)
    ]
    for lost, (start, near) in enumerate(regions, count + 1):
        scores = _FIND_WAY + _A_WORD_AWAY * np.minimum(np.abs(near - start), _REGION + REACH)
        parts.append((np.full(len(near), lost), labels[near], scores, near + 1))
        stay = np.full(len(free_phones), lost)
        parts.append((stay, free_phones, np.full(len(stay), _FREE_PHONE), stay))
    backoff = np.r_[count + 1, count + 2 + (places + 1) // _REGION, np.full(len(regions), -1)]
    end_score = np.full(len(backoff), _GET_LOST)
    end_score[count:] = 0
    arcs = Arcs(*map(np.concatenate, zip(*parts)))
    return make_automaton(arcs, end_score, backoff, np.full(len(backoff), _GET_LOST))
