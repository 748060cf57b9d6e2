"""The places in a plain reading where a term may have been said."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from asrstar.models.api import TimedWord
from asrstar.models.hotwords.forms import part_spans, parts_of, plain_letters
from asrstar.models.hotwords.glossary import Form, Glossary
from asrstar.models.hotwords.matching import Match, sound_of

SURE = 0.93  # the confidence of words that yield only to a term that is very near
_FURTHEST_FROM_SURE = 0.25  # as a share of the term's letters
_SENTENCE_END = re.compile(r"[.!?…。！？]\W*$")
_CLAUSE_BREAK = re.compile(r"(?<!\b\w)[.](?=\s)|[,;:!?…](?=\s)|[，。、！？]")
_APOSTROPHE = re.compile("['’]")
_INITIALS = re.compile(r"\b[^\W\d]\.[^\W\d]$")
_ENDINGS = "a e y s es n ns an ans ian ians ese ish i ic al er ers ed ing ly".split()  # English
_SHORTEST_STEM = 4  # letters
_CLOSING_MARKS = ".!?)\"'"


class Place(NamedTuple):
    """A place between two signs of a reading."""

    word: int
    sign: int


class Candidate(NamedTuple):
    """A term in place of the plain reading's text from `start` to `end`."""

    start: Place
    end: Place
    form: Form
    plain: str  # that text
    opens_sentence: bool
    is_exact: bool  # whether that text differs from the form only in case, spaces and marks
    is_derived: bool  # whether that text is another form of the term, such as its plural

    @property
    def words(self) -> slice:
        """The words that it touches."""
        return slice(self.start.word, self.end.word + 1)

    def overlaps(self, other: "Candidate") -> bool:
        """Whether both would replace some same sign."""
        return self.start < other.end and other.start < self.end

    def cased(self, written: str) -> str:
        """A term in small letters begins a sentence with a capital, as any word does."""
        is_raised = self.opens_sentence and self.plain[0].isupper() and written.islower()
        return written[0].upper() + written[1:] if is_raised else written

    def text_with(self, written: str, words: Sequence[TimedWord]) -> str:
        """The text of the words that it touches, with `written` in its place and no mark twice."""
        before, _, after = _around(self.start, self.end, words)
        marks = written[len(written.rstrip(_CLOSING_MARKS)) :]
        if marks and after[:1] in (".", marks[0]):
            after = after.removeprefix(marks) if after.startswith(marks) else after[1:]
        return before + self.cased(written) + after


class _Part(NamedTuple):
    start: Place
    end: Place
    letters: str


def candidates_in(words: Sequence[TimedWord], first: int, glossary: Glossary) -> list[Candidate]:
    """The spans that sound like a term, in the words from `first` on."""
    parts = [
        _Part(Place(at, start), Place(at, end), letters)
        for at, found in enumerate(words[first:], first)
        for start, end in part_spans(found.word.word)
        if sound_of(letters := plain_letters(found.word.word[start:end]))
    ]
    matches = glossary.index.matches([sound_of(part.letters) for part in parts])
    found = [x for match in matches for x in _of_match(match, parts, words, glossary)]
    for derived in [candidate for candidate in found if candidate.is_derived]:
        # Wider spans go too, or the term would take the word together with its neighbour.
        term = derived.form.term
        found = [x for x in found if x.is_exact or x.form.term != term or not x.overlaps(derived)]
    exact = [candidate for candidate in found if candidate.is_exact]
    return [one for one in found if not any(_usurps(one, held) for held in exact)]


def _of_match(
    match: Match, parts: list[_Part], words: Sequence[TimedWord], glossary: Glossary
) -> Iterator[Candidate]:
    start, end = parts[match.first].start, parts[match.stop - 1].end
    is_sure = all((x.word.confidence or 0) >= SURE for x in words[start.word : end.word + 1])
    if is_sure and match.distance > _FURTHEST_FROM_SURE:
        return
    letters = "".join(part.letters for part in parts[match.first : match.stop])
    before, plain, after = _around(start, end, words)
    following = words[end.word + 1].word.word if end.word + 1 < len(words) else ""
    has_own_stop = bool(_INITIALS.search(plain)) and after.startswith(".")
    if has_own_stop and (after[1:] or following[:1].islower()):
        end, plain, has_own_stop = Place(end.word, end.sign + 1), f"{plain}.", False
    for form in glossary.forms[match.sound]:
        # The last stop of "U.S." may end the sentence too, which only the model can tell.
        is_unclear = has_own_stop and bool(following) and not form.term.endswith(".")
        is_exact = letters == form.letters and not (is_unclear or _is_parted(plain, form.term))
        is_derived = _is_derived(letters, form.letters, plain, glossary)
        if is_exact or not _changes_number(before + plain, form, match):
            opens_sentence = _opens_sentence(start, words)
            yield Candidate(start, end, form, plain, opens_sentence, is_exact, is_derived)


def _around(start: Place, end: Place, words: Sequence[TimedWord]) -> tuple[str, str, str]:
    """Of the words that a span touches: the text before it, its own, and that after it."""
    own = [found.word for found in words[start.word : end.word + 1]]
    texts = [word.before + word.word + word.after for word in own]
    whole, first = "".join(texts), len(own[0].before) + start.sign
    stop = len(whole) - len(texts[-1]) + len(own[-1].before) + end.sign
    return whole[:first], whole[first:stop], whole[stop:]


def _is_parted(plain: str, term: str) -> bool:
    """Whether marks make other words of a term's letters: "she'll" is not "Shell"."""
    return any(x.search(plain) and not x.search(term) for x in (_CLAUSE_BREAK, _APOSTROPHE))


def _opens_sentence(start: Place, words: Sequence[TimedWord]) -> bool:
    if any(map(str.isalnum, words[start.word].word.word[: start.sign])):
        return False
    earlier = words[start.word - 1].word
    return start.word == 0 or bool(_SENTENCE_END.search(earlier.word + earlier.after))


def _is_derived(letters: str, term: str, plain: str, glossary: Glossary) -> bool:
    """Whether the plain text and a term are forms of one word, as "African" and "Africa" are.

    The model tells those apart by grammar, which a bonus would overrule. A plain word that is no
    plural must be one that the model knows well, or it may be a name that it misspelled.
    """
    if letters in (f"{term}s", f"{term}es"):
        return True
    is_known = len(glossary.encode(f" {parts_of(plain)[-1]}")) == 1
    return is_known and letters != term and bool(_stems_of(letters) & _stems_of(term))


def _stems_of(letters: str) -> set[str]:
    stems = {letters.removesuffix(ending) for ending in _ENDINGS} | {letters}
    return {stem for stem in stems if len(stem) >= _SHORTEST_STEM}


def _changes_number(plain: str, form: Form, match: Match) -> bool:
    """Digits give way only to the same digits, or to a term that sounds just as they do."""
    digits = re.findall(r"\d+", plain)
    is_sum = bool(re.search(r"[$£€]\d", plain))
    return is_sum or bool(digits and match.distance and digits != re.findall(r"\d+", form.text))


def _usurps(one: Candidate, held: Candidate) -> bool:
    """Where the plain reading has a term, only a longer one that contains it may be written."""
    if not one.overlaps(held) or (one.is_exact and one.form.term == held.form.term):
        return False
    is_same_span = (one.start, one.end) == (held.start, held.end)
    if one.is_exact:  # of two terms with the same letters, the one that is written stays
        return is_same_span and held.plain == held.form.term
    covers = one.start <= held.start and held.end <= one.end and not is_same_span
    is_longer = held.form.letters in one.form.letters and held.form.letters != one.form.letters
    return not (covers and is_longer)
