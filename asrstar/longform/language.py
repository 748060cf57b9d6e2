"""Which language each phrase of a recording is in.

A phrase is the speech between two pauses. Each gives evidence of every language, and a change of
language has a cost, so that an accent, a name or a short reply changes nothing. The Viterbi path
is made final one window behind the newest.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asrstar.kernels.types import Floats
from asrstar.longform.tuning import TUNING
from asrstar.models.api import Encoded, SpeechModel
from asrstar.text.languages import HOURS, LEAST_HOURS
from asrstar.vad.frames import exact, floored
from asrstar.vad.speech import SpeechSpan, speech_spans


class Phrase(NamedTuple):
    """Speech between two pauses, and what it tells of its language."""

    span: SpeechSpan
    evidence: Floats  # for each of the languages that may occur; at most 0


class LanguagePart(NamedTuple):
    """A part of a window that is in one language."""

    start: float
    end: float
    languages: dict[str, float]  # the likeliest at 0, and any that the evidence leaves in doubt

    @property
    def likeliest(self) -> str:
        """The code of its best language."""
        return max(self.languages, key=self.languages.__getitem__)


def log_prior(codes: Sequence[str]) -> Floats:
    """How common each language is, counted from the commonest."""
    logs = TUNING.prior_strength * np.log([HOURS.get(code, LEAST_HOURS) for code in codes])
    return logs - logs.max()


def phrases_of(
    encoded: Encoded, cut: float, model: SpeechModel, codes: Sequence[str]
) -> list[Phrase]:
    """The phrases that begin before the time `cut`, or else all of the sound as one."""
    spans = _phrase_spans(encoded, cut)
    if len(codes) == 1:
        return [Phrase(span, np.zeros(1)) for span in spans]
    phrases = []
    for span in spans:
        scores = model.language_logprobs(encoded, span, len(spans) == 1, codes)
        evidence = np.maximum(scores - scores.max(), -TUNING.change_cost)
        weight = max(span.speech / TUNING.full_evidence, TUNING.least_evidence_weight)
        phrases.append(Phrase(span, evidence * weight))
    return phrases


class LanguageTracker:
    """The Viterbi search over the languages of one recording's phrases."""

    def __init__(self, codes: Sequence[str]) -> None:
        self._codes, self._prior = codes, log_prior(codes)
        self._scores = self._prior  # of the best path that ends in each, over the final phrases

    def finalise(
        self, phrases: list[Phrase], later: list[Phrase], start: float, end: float
    ) -> list[LanguagePart]:
        """Split a window by language, given its phrases and the `later` ones of the next window."""
        if not phrases:
            return []
        path = self._best_path(phrases + later)
        changes = [at for at in range(1, len(phrases)) if path[at] != path[at - 1]]
        edges = [_edge_before(phrases, at) for at in changes]
        parts = [
            LanguagePart(first, last, {self._codes[path[at]]: 0.0})
            for at, first, last in zip([0, *changes], [start, *edges], [*edges, end])
        ]
        if len(set(path)) == 1:
            unchanged = self._scores + sum(phrase.evidence for phrase in phrases + later)
            parts[0].languages.update(self._rivals(unchanged - unchanged[path[0]]))
        for phrase in phrases:
            self._scores = self._after(self._scores, phrase)[0]
        return parts

    def with_open_end(self, phrases: list[Phrase], parts: list[LanguagePart]) -> list[LanguagePart]:
        """The `parts` of live sound, with rivals where the last phrases doubt their language.

        In a file, later phrases would show whether the language has changed.
        """
        if not parts:
            return parts
        last, own = parts[-1], self._codes.index(parts[-1].likeliest)
        first = len(phrases)
        while first and phrases[first - 1].evidence[own] < -TUNING.rival_margin:
            first -= 1
        if first == len(phrases):
            return parts
        scores = self._scores
        for phrase in phrases:
            scores = self._after(scores, phrase)[0]
        best = np.argsort(-scores, kind="stable")[: TUNING.most_rivals]
        languages = {self._codes[at]: float(scores[at]) for at in best}
        edge = _edge_before(phrases, first) if first else last.start
        if edge <= last.start:
            return [*parts[:-1], last._replace(languages=languages)]
        return [*parts[:-1], last._replace(end=edge), LanguagePart(edge, last.end, languages)]

    def _best_path(self, phrases: list[Phrase]) -> list[int]:
        """The index of each phrase's language."""
        scores, sources = self._scores, []
        for phrase in phrases:
            scores, source = self._after(scores, phrase)
            sources.append(source)
        path = [int(scores.argmax())]
        for source in sources[:0:-1]:
            path.append(int(source[path[-1]]))
        return path[::-1]

    def _after(self, scores: Floats, phrase: Phrase) -> tuple[Floats, Floats]:
        """Each language's score after one more phrase, and the language before it on its path."""
        changed = scores.max() - TUNING.change_cost + self._prior
        sources = np.where(changed > scores, scores.argmax(), np.arange(len(scores)))
        after = np.maximum(scores, changed) + phrase.evidence
        return after - after.max(), sources

    def _rivals(self, scores: Floats) -> dict[str, float]:
        best = np.argsort(-scores, kind="stable")[: TUNING.most_rivals]
        near = (at for at in best if 0 < -scores[at] < TUNING.rival_margin)
        return {self._codes[at]: float(scores[at]) for at in near}


def _edge_before(phrases: list[Phrase], at: int) -> float:
    """The middle of the pause before a phrase."""
    return floored((phrases[at - 1].span.end + phrases[at].span.start) / 2)


def _phrase_spans(encoded: Encoded, cut: float) -> list[SpeechSpan]:
    """Runs of speech. One that is too short to tell a language joins its closest neighbour."""
    runs = speech_spans(encoded.speech, encoded.start, TUNING.phrase_pause)
    while breaks := {
        at: (encoded.differ_in_language(earlier, later), exact(later.start - earlier.end))
        for at, (earlier, later) in enumerate(itertools.pairwise(runs))
        if min(earlier.speech, later.speech) < TUNING.shortest_phrase
    }:
        at = min(breaks, key=breaks.__getitem__)
        speech = exact(runs[at].speech + runs[at + 1].speech)
        runs[at : at + 2] = [SpeechSpan(runs[at].start, runs[at + 1].end, speech)]
    return [run for run in runs if run.start < cut] or [SpeechSpan(encoded.start, encoded.end)]
