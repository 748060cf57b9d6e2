"""Hotwords only propose: the plain reading stays, but for the spans that a term fits as well.

A term takes the place of some words if

    log P(text with the term) − log P(plain text) + bonus > 0

It gets their times, and no other word changes. So a hotword can cost no speech.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from asrstar.batch.scheduler import Work
from asrstar.models.api import TimedWord
from asrstar.models.hotwords.forms import part_spans, plain_letters
from asrstar.models.hotwords.glossary import Form, Glossary
from asrstar.models.hotwords.matching import Match, sound_of
from asrstar.models.words import Gains, Proposal, first_unsettled, rewritten
from asrstar.settings.classes import TokenSettings

# The bonus is counted in tokens. These were fitted on proposals that were known to be right or not.
_TOKEN_SHARE = 0.64  # of `hotword_bonus`, for each token
_FREE_TOKENS = 0.75
_MOST_TOKENS = 4  # of one word
_ORDINARY_TOKENS = 0.5  # fewer, where the plain words are common ones
_TOKENS_A_DECADE = 0.15  # fewer, for each tenfold of the glossary's size
_ODDS_A_NAT = 0.4  # the log odds that a term was said, for each nat of its margin
_SURE, _FURTHEST_FROM_SURE = 0.93, 0.25  # words of such confidence yield only to so near a term

_SENTENCE_END = re.compile(r"[.!?…。！？]\W*$")
_CLAUSE_BREAK = re.compile(r"(?<!\b\w)[.](?=\s)|[,;:!?…](?=\s)|[，。、！？]")


class _Part(NamedTuple):
    word: int
    first: int  # of its signs, in that word
    stop: int
    letters: str


class _Candidate(NamedTuple):
    """A term in place of some parts of the plain reading."""

    match: Match
    form: Form
    plain: str  # the text of those parts
    opens_sentence: bool
    is_exact: bool  # whether they differ from the form only in case, spaces and marks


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
    text = _PlainText(words, settled)
    candidates = _without_usurpers(list(_candidates(text, glossary)))
    margins = {x: math.inf for x in candidates if _needs_no_evidence(x, glossary)}
    asked = [
        (candidate, proposal)
        for candidate in candidates
        if candidate not in margins
        for proposal in _proposals(candidate, text, glossary, settings)
    ]
    if asked:
        found = yield from gains([proposal for _, proposal in asked])
        for (candidate, proposal), gain in zip(asked, found):
            if (margin := gain - proposal.least_gain) > margins.get(candidate, 0.0):
                margins[candidate] = margin
    revised = list(words)
    for candidate in _best_apart(margins):
        revised = text.with_term(revised, candidate, margins[candidate], glossary)
    return revised


class _PlainText:
    """The plain reading, in the parts that a term may replace."""

    def __init__(self, words: Sequence[TimedWord], settled: int) -> None:
        self.words, self.parts = words, list[_Part]()
        for at in range(first_unsettled(words, settled), len(words)):
            written = words[at].word.word
            for first, stop in part_spans(written):
                if sound_of(letters := plain_letters(written[first:stop])):
                    self.parts.append(_Part(at, first, stop, letters))

    def word_span(self, match: Match) -> tuple[int, int]:
        return self.parts[match.first].word, self.parts[match.stop - 1].word + 1

    def around(self, match: Match, words: Sequence[TimedWord]) -> tuple[str, str, str]:
        """Of the words that a span touches: the text before it, its own, and that after it."""
        first, last = self.parts[match.first], self.parts[match.stop - 1]
        own = [found.word for found in words[first.word : last.word + 1]]
        texts = [word.before + word.word + word.after for word in own]
        whole, start = "".join(texts), len(own[0].before) + first.first
        end = len(whole) - len(texts[-1]) + len(own[-1].before) + last.stop
        return whole[:start], whole[start:end], whole[end:]

    def opens_sentence(self, match: Match) -> bool:
        part = self.parts[match.first]
        if match.first and self.parts[match.first - 1].word == part.word:
            return False
        before = self.words[part.word - 1].word if part.word else None
        return before is None or bool(_SENTENCE_END.search(before.word + before.after))

    def with_term(
        self, words: list[TimedWord], candidate: _Candidate, margin: float, glossary: Glossary
    ) -> list[TimedWord]:
        """`words` may differ from the plain ones only after the candidate's span."""
        first, stop = self.word_span(candidate.match)
        text = _spliced(self.around(candidate.match, words), candidate.form.term, candidate)
        new = rewritten(words[first:stop], text, glossary.encode, glossary.bytes_of)
        if not candidate.is_exact:
            chance = round(1 / (1 + math.exp(-_ODDS_A_NAT * margin)), 3)
            new = [x._replace(word=replace(x.word, confidence=min(chance, _SURE))) for x in new]
        return [*words[:first], *new, *words[stop:]]


def _candidates(text: _PlainText, glossary: Glossary) -> Iterator[_Candidate]:
    for match in glossary.index.matches([sound_of(part.letters) for part in text.parts]):
        own = text.words[slice(*text.word_span(match))]
        is_sure = all((found.word.confidence or 0) >= _SURE for found in own)
        if is_sure and match.distance > _FURTHEST_FROM_SURE:
            continue
        letters = "".join(part.letters for part in text.parts[match.first : match.stop])
        before, plain, _ = text.around(match, text.words)
        for form in glossary.forms[match.sound]:
            is_exact = letters == form.letters and not _CLAUSE_BREAK.search(
                "" if plain.casefold() in form.term.casefold() else plain
            )
            is_plural = letters in (f"{form.letters}s", f"{form.letters}es")
            if is_exact or not (is_plural or _changes_number(before + plain, form, match)):
                yield _Candidate(match, form, plain, text.opens_sentence(match), is_exact)


def _changes_number(plain: str, form: Form, match: Match) -> bool:
    """Digits give way only to the same digits, or to a term that sounds just as they do."""
    digits = re.findall(r"\d+", plain)
    is_sum = bool(re.search(r"[$£€]\d", plain))
    return is_sum or bool(digits and match.distance and digits != re.findall(r"\d+", form.text))


def _without_usurpers(candidates: list[_Candidate]) -> list[_Candidate]:
    """Where the plain reading has a term, only a longer one that contains it may be written."""
    exact = [candidate for candidate in candidates if candidate.is_exact]

    def usurps(one: _Candidate, held: _Candidate) -> bool:
        if (one.form.term == held.form.term and one.is_exact) or not _overlap(one, held):
            return False
        if one.is_exact:  # of two terms with the same letters, the one that is written stays
            return one.match[:2] == held.match[:2] and held.plain == held.form.term
        covers = one.match.first <= held.match.first and held.match.stop <= one.match.stop
        is_longer = one.match[:2] != held.match[:2] and one.form.letters != held.form.letters
        return not (covers and is_longer and held.form.letters in one.form.letters)

    return [one for one in candidates if not any(usurps(one, held) for held in exact)]


def _needs_no_evidence(candidate: _Candidate, glossary: Glossary) -> bool:
    """Whether the plain reading is the term already. "it" is not "IT", as it is a word itself."""
    plain = candidate.plain
    if not candidate.is_exact:
        return False
    if candidate.form.text != candidate.form.term or plain == _cased(
        candidate.form.term, candidate
    ):
        return True
    is_name = plain[candidate.opens_sentence :] != plain[candidate.opens_sentence :].lower()
    return (is_name and " " not in plain) or not all(map(glossary.is_ordinary, plain.split()))


def _proposals(
    candidate: _Candidate, text: _PlainText, glossary: Glossary, settings: TokenSettings
) -> Iterator[Proposal]:
    around = text.around(candidate.match, text.words)
    bonus = _bonus(candidate, glossary, settings)
    for written in glossary.texts_for(candidate.form):
        if tokens := glossary.encode(_spliced(around, written, candidate)):
            yield Proposal(*text.word_span(candidate.match), tuple(tokens), -bonus)


def _bonus(candidate: _Candidate, glossary: Glossary, settings: TokenSettings) -> float:
    """What makes up for the model's surprise at a term: it grows with the term's tokens.

    A word that the plain reading has already earns none, or "ABC News" would oust "CBS News".
    """
    plain = candidate.plain.split()
    new = [word for word in candidate.form.term.split() if word not in plain]
    tokens = sum(
        min(len(glossary.encode(f" {word}")) or _MOST_TOKENS, 1 + len(word) // 2, _MOST_TOKENS)
        for word in new
    )
    tokens -= _ORDINARY_TOKENS * all(map(glossary.is_ordinary, plain))
    tokens -= _TOKENS_A_DECADE * math.log10(glossary.size)
    return settings.hotword_bonus * _TOKEN_SHARE * max(_FREE_TOKENS + tokens, 0)


def _spliced(around: tuple[str, str, str], written: str, candidate: _Candidate) -> str:
    """A term between the marks that the plain reading has around it, with none of them twice."""
    before, _, after = around
    marks = written[len(written.rstrip(".!?)\"'")) :]
    if marks and after[:1] in (".", marks[0]):
        after = after.removeprefix(marks) if after.startswith(marks) else after[1:]
    return before + _cased(written, candidate) + after


def _cased(written: str, candidate: _Candidate) -> str:
    """A term in small letters begins a sentence with a capital, as any word does."""
    is_raised = candidate.opens_sentence and candidate.plain[0].isupper() and written.islower()
    return written[0].upper() + written[1:] if is_raised else written


def _best_apart(margins: dict[_Candidate, float]) -> list[_Candidate]:
    """The best candidates that do not overlap, the last in the text first.

    A term that contains another one wins over it, and otherwise the wider margin wins.
    """

    def is_inside(one: _Candidate, other: _Candidate) -> bool:
        is_shorter = one.form.letters != other.form.letters
        return (
            _overlap(one, other)
            and is_shorter
            and one.form.letters in other.form.letters
            and (one.is_exact or one.form.term in other.form.term.split())
        )

    kept = list[_Candidate]()
    for one in sorted(margins, key=lambda x: (-margins[x], x.match.first - x.match.stop)):
        if not any(is_inside(one, x) for x in margins) and not any(_overlap(one, x) for x in kept):
            kept.append(one)
    return sorted(kept, key=lambda candidate: -candidate.match.first)


def _overlap(one: _Candidate, other: _Candidate) -> bool:
    return one.match.first < other.match.stop and other.match.first < one.match.stop
