"""Which language each phrase of a recording is in.

A phrase is the speech between two pauses. Each gives evidence of every language, and a change of
language has a cost, so that an accent, a name or a short reply changes nothing. The best path is
settled a window behind the newest.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asrstar.kernels.types import Floats
from asrstar.longform.detect import FrameSpan, glance, is_speech, spans_where
from asrstar.longform.tuning import TUNING
from asrstar.models.whisper.encoding import WHOLE_WINDOW, Passage
from asrstar.models.whisper.model import States, Whisper
from asrstar.text.languages import ENGLISH, HOURS, LEAST_HOURS


class Phrase(NamedTuple):
    span: FrameSpan
    evidence: Floats  # for each of the languages that may occur; at most 0


class Spoken(NamedTuple):
    """A part of a window that is in one language."""

    first: int  # the recording's frame
    stop: int
    languages: dict[str, float]  # the likeliest at 0, and any that the evidence leaves in doubt


def log_prior(codes: Sequence[str]) -> Floats:
    """By the hours of each language that Whisper was trained on."""
    logs = TUNING.prior_strength * np.log([HOURS.get(code, LEAST_HOURS) for code in codes])
    return logs - logs.max()


def phrases_of(
    passage: Passage, cut: int, model: Whisper, codes: Sequence[str], padding: int
) -> list[Phrase]:
    """Those that begin before the frame `cut`, or else all of the passage as one."""
    spans = _phrase_spans(passage, cut)
    if len(codes) == 1:
        return [Phrase(span, np.zeros(1)) for span in spans]
    is_english = np.array([code == ENGLISH for code in codes])
    places = [model.languages.index(code) for code in codes]
    phrases = []
    for span in spans:
        odds = english_odds(passage, span)
        if (
            odds > TUNING.sure_english
            and span.speech >= TUNING.shortest_phrase
            and is_english.any()
        ):
            scores = -TUNING.most_evidence * ~is_english
        else:
            scores = _whispers_scores(passage, span, len(spans) == 1, model, padding)[places]
            scores = scores + TUNING.english_weight * odds * is_english
        evidence = np.maximum(scores - scores.max(), -TUNING.most_evidence)
        phrases.append(
            Phrase(span, evidence * max(span.speech / TUNING.full_evidence, TUNING.least_evidence))
        )
    return phrases


def _whispers_scores(
    passage: Passage, span: FrameSpan, is_alone: bool, model: Whisper, padding: int
) -> Floats:
    """A lone phrase has no neighbour to help, so in doubt it gets a second look, fully padded."""
    states = passage.states(model.encoder, padding if passage.hearing else WHOLE_WINDOW)
    if not is_alone:
        first, stop = span.first - passage.start, span.stop - passage.start
        frames = np.arange(len(states.values))
        is_own = (frames >= first - TUNING.word_margin) & (frames < stop + TUNING.word_margin)
        kept = is_own | (frames >= passage.frames)
        return glance(model, States(states.values[kept], states.attention_bias[kept])).languages
    scores = glance(model, states).languages
    is_short = TUNING.shortest_encoding <= passage.frames < TUNING.short  # a shorter one is padded
    if is_short and scores.max() < np.log(TUNING.sure_language):
        padded = glance(model, passage.states(model.encoder, WHOLE_WINDOW)).languages
        return (scores + padded) / 2
    return scores


def english_odds(passage: Passage, span: FrameSpan) -> float:
    """The scout's mean log odds, over the span's speech."""
    own = passage.between(span.first, span.stop)
    if own.hearing is None:
        return 0.0
    return float(np.average(own.hearing.english.clip(-6, 6), weights=own.speech + 1e-6))


class LanguageTracker:
    def __init__(self, codes: Sequence[str]) -> None:
        self._codes, self._prior = codes, log_prior(codes)
        self._scores = self._prior  # of the best path that ends in each, up to what has settled

    def settle(
        self, phrases: list[Phrase], later: list[Phrase], first: int, stop: int
    ) -> list[Spoken]:
        """The parts of the window that has these phrases and frames. `later` are the next one's."""
        if not phrases:
            return []
        path = self._best_path(phrases + later)
        changes = [at for at in range(1, len(phrases)) if path[at] != path[at - 1]]
        edges = [(phrases[at - 1].span.stop + phrases[at].span.first) // 2 for at in changes]
        parts = [
            Spoken(begin, end, {self._codes[path[at]]: 0.0})
            for at, begin, end in zip([0, *changes], [first, *edges], [*edges, stop])
        ]
        if len(set(path)) == 1:
            unchanged = self._scores + sum(phrase.evidence for phrase in phrases + later)
            parts[0].languages.update(self._rivals(unchanged - unchanged[path[0]]))
        for phrase in phrases:
            self._scores = self._after(self._scores, phrase)[0]
        return parts

    def _best_path(self, phrases: list[Phrase]) -> list[int]:
        """Each phrase's language."""
        scores, sources = self._scores, []
        for phrase in phrases:
            scores, source = self._after(scores, phrase)
            sources.append(source)
        path = [int(scores.argmax())]
        for source in sources[:0:-1]:
            path.append(int(source[path[-1]]))
        return path[::-1]

    def _after(self, scores: Floats, phrase: Phrase) -> tuple[Floats, Floats]:
        """Also the language before each, on its best path."""
        changed = scores.max() - TUNING.change_cost + self._prior
        sources = np.where(changed > scores, scores.argmax(), np.arange(len(scores)))
        after = np.maximum(scores, changed) + phrase.evidence
        return after - after.max(), sources

    def _rivals(self, scores: Floats) -> dict[str, float]:
        best = np.argsort(-scores, kind="stable")[: TUNING.rivals]
        return {
            self._codes[at]: float(scores[at])
            for at in best
            if 0 < -scores[at] < TUNING.rival_margin
        }


def _phrase_spans(passage: Passage, cut: int) -> list[FrameSpan]:
    runs = spans_where(is_speech(passage), passage.start, TUNING.phrase_pause - 1)
    while len(runs) > 1:  # across the slightest break that has too little speech on one side
        breaks = {
            at: _break_between(passage, runs[at], runs[at + 1])
            for at in range(len(runs) - 1)
            if min(runs[at].speech, runs[at + 1].speech) < TUNING.shortest_phrase
        }
        if not breaks:
            break
        at = min(breaks, key=breaks.__getitem__)
        speech = runs[at].speech + runs[at + 1].speech
        runs[at : at + 2] = [FrameSpan(runs[at].first, runs[at + 1].stop, speech)]
    return [run for run in runs if run.first < cut] or [FrameSpan(passage.start, passage.stop, 0)]


def _break_between(passage: Passage, earlier: FrameSpan, later: FrameSpan) -> tuple[bool, int]:
    """Whether English plainly begins or ends there, and then the pause's length."""
    contrast = abs(english_odds(passage, earlier) - english_odds(passage, later))
    return contrast > TUNING.english_contrast, later.first - earlier.stop
