"""Hotwords only propose: the plain reading stays, but for the spans that a term fits as well.

A term takes the place of some words if its margin is positive:

    log P(text with the term) − log P(plain text) + bonus

It gets their times, and no other word changes. So a hotword can cost no speech.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from asrstar.batch.scheduler import Work
from asrstar.models.api import TimedWord
from asrstar.models.hotwords.candidates import SURE, Candidate, candidates_in
from asrstar.models.hotwords.forms import parts_of
from asrstar.models.hotwords.glossary import Glossary
from asrstar.models.words import Gains, Proposal, first_unsettled, rewritten
from asrstar.settings.classes import TokenSettings
from asrstar.text.languages import ENGLISH

# The bonus is counted in tokens. These were fitted on proposals that were known to be right or not.
_TOKEN_SHARE = 0.64  # of `hotword_bonus`, for each token
_FOREIGN_SHARE = 0.68  # of that outside English, where tokens are shorter and surprise less
_FREE_TOKENS = 0.75
_MOST_TOKENS = 4  # of one word
_ORDINARY_TOKENS = 0.5  # fewer, where the plain words are common ones
_TOKENS_A_DECADE = 0.15  # fewer, for each tenfold of the glossary's size
_ODDS_A_NAT = 0.4  # the log odds that a term was said, for each nat of its margin
_SHORTEST_STEM = 3  # letters


def with_hotwords(
    words: Sequence[TimedWord],
    glossary: Glossary,
    settings: TokenSettings,
    gains: Gains,
    settled: int = 0,
) -> Work[list[TimedWord]]:
    """The plain reading's words, with the terms that were said written as the user wrote them.

    The words of the first `settled` tokens, an attempt's prefix, stay as they are.
    """
    candidates = candidates_in(words, first_unsettled(words, settled), glossary)
    margins = {x: math.inf for x in candidates if _needs_no_evidence(x, glossary)}
    asked = [
        (candidate, proposal)
        for candidate in candidates
        if candidate not in margins
        for proposal in _proposals(candidate, words, glossary, settings)
    ]
    if asked:
        found = yield from gains([proposal for _, proposal in asked])
        for (candidate, proposal), gain in zip(asked, found):
            if (margin := gain - proposal.least_gain) > margins.get(candidate, 0.0):
                margins[candidate] = margin
    revised = list(words)
    # From the last to the first, so that the places of those that remain do not move.
    for candidate in sorted(_best_apart(margins), reverse=True):
        revised[candidate.words] = _words_with(candidate, margins[candidate], revised, glossary)
    return revised


def _needs_no_evidence(candidate: Candidate, glossary: Glossary) -> bool:
    """Whether the plain reading is the term already. "it" is not "IT", as it is a word itself."""
    plain, form = candidate.plain, candidate.form
    if not candidate.is_exact:
        return False
    if form.text != form.term or plain == candidate.cased(form.term):
        return True
    within = plain[1:] if candidate.opens_sentence else plain
    is_name = " " not in plain and within != within.lower()
    return is_name or not all(map(glossary.is_ordinary, parts_of(plain)))


def _proposals(
    candidate: Candidate, words: Sequence[TimedWord], glossary: Glossary, settings: TokenSettings
) -> Iterator[Proposal]:
    span = candidate.words
    is_foreign = (words[span.start].word.language or ENGLISH) != ENGLISH
    bonus = settings.hotword_bonus * _bonus_share(candidate, glossary, is_foreign)
    for written in glossary.texts_for(candidate.form):
        if tokens := glossary.encode(candidate.text_with(written, words)):
            yield Proposal(span.start, span.stop, tuple(tokens), -bonus)


def _bonus_share(candidate: Candidate, glossary: Glossary, is_foreign: bool) -> float:
    """The bonus makes up for the model's surprise at a term, so it grows with the term's tokens.

    A word that the plain reading has already earns none, or "ABC News" would oust "CBS News".
    Outside English that holds for a word with another ending too, which the grammar may need.
    """
    plain, tokens = candidate.plain.split(), _FREE_TOKENS
    for word in candidate.form.term.split():
        if word not in plain and not (is_foreign and any(_inflects(x, word) for x in plain)):
            own = len(glossary.encode(f" {word}")) or _MOST_TOKENS
            tokens += min(own, 1 + len(word) // 2, _MOST_TOKENS)
    tokens -= _ORDINARY_TOKENS * all(map(glossary.is_ordinary, plain))
    tokens -= _TOKENS_A_DECADE * math.log10(glossary.size)
    return _TOKEN_SHARE * (_FOREIGN_SHARE if is_foreign else 1.0) * max(tokens, 0)


def _inflects(plain: str, word: str) -> bool:
    return len(word) > _SHORTEST_STEM and plain.startswith(word[:-1])


def _best_apart(margins: dict[Candidate, float]) -> list[Candidate]:
    """The best candidates that do not overlap.

    A term that contains another one wins over it, and otherwise the wider margin wins.
    """

    def is_inside(one: Candidate, other: Candidate) -> bool:
        if not one.overlaps(other) or one.form.letters == other.form.letters:
            return False
        is_read = one.is_exact and one.form.letters in other.form.letters
        return is_read or one.form.term in other.form.term.split()

    kept = list[Candidate]()
    for one in sorted(margins, key=lambda x: (-margins[x], -len(x.plain))):
        if not any(is_inside(one, x) for x in margins) and not any(map(one.overlaps, kept)):
            kept.append(one)
    return kept


def _words_with(
    candidate: Candidate, margin: float, words: list[TimedWord], glossary: Glossary
) -> list[TimedWord]:
    """The words that take the place of those that a candidate touches."""
    text = candidate.text_with(candidate.form.term, words)
    new = rewritten(words[candidate.words], text, glossary.encode, glossary.bytes_of)
    if candidate.is_exact:
        return new
    confidence = min(round(1 / (1 + math.exp(-_ODDS_A_NAT * margin)), 3), SURE)
    return [found._replace(word=replace(found.word, confidence=confidence)) for found in new]
