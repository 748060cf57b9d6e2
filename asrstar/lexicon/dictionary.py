"""Pronouncing dictionaries: CMU's, Sphinx's, Kaldi's and the Montreal Forced Aligner's."""

import re
from collections.abc import Container, Iterator, Sequence

from asrstar.errors import bad_file, excerpt
from asrstar.storage.text import read_lines
from asrstar.types import PathLike

Pronunciation = tuple[str, ...]
Lexicon = dict[str, list[Pronunciation]]  # words are in lower case

LONGEST_PRONUNCIATION = 200  # phones
_ALTERNATE = re.compile(r"(?<=.)\(\d+\)$")
_NUMBER = re.compile(r"-?\d*[.,]?\d+(e-?\d+)?", re.IGNORECASE)
_FILLER_PHONES = {"sil", "sp", "spn", "nsn", "+spn+", "+nsn+"}


def fold(word: str) -> str:
    """The form in which words from different files are compared."""
    return word.lower().replace("’", "'")


def read_dictionary(
    path: PathLike,
    phones: Sequence[str] | None = None,
    wanted: Container[str] | None = None,
    strict: bool = True,
) -> Lexicon:
    """Read the `wanted` words, or all. Given a model's `phones`, spell them as it does.

    Unless `strict`, an entry with a phone that the model lacks is passed over.
    """
    spellings = _PhoneSpellings(phones)
    lexicon: Lexicon = {}
    for number, word, fields in _entries(path, wanted):
        try:
            pronunciation = tuple(spellings[phone] for phone in fields)
        except KeyError as error:
            # It may be a comment after all, not CMU's ";SEMI-COLON".
            if not strict or word.startswith(("#", ";")):
                continue
            problem = f"the model has no phone {excerpt(error.args[0])}."
            raise bad_file(
                path, f"{problem} Its phones are {' '.join(phones or ())}", number
            ) from None
        known = lexicon.setdefault(word, [])
        if pronunciation not in known:
            known.append(pronunciation)
    if not lexicon and wanted is None and strict:
        raise bad_file(path, 'has no words. Write one a line, such as "hello HH AH L OW".')
    return lexicon


def _entries(path: PathLike, wanted: Container[str] | None) -> Iterator[tuple[int, str, list[str]]]:
    for number, line in read_lines(path):
        fields = line.split()
        if not fields or fields[0] in ("#", ";") or fields[0].startswith((";;", "##", "//")):
            continue
        word = fold(fields[0])
        if word.endswith(")"):
            word = _ALTERNATE.sub("", word)
        if wanted is not None and word not in wanted:
            continue
        phones = fields[1:]
        if "#" in line or ";" in line:
            comments = (at for at, field in enumerate(phones) if field.startswith(("#", ";")))
            phones = phones[: next(comments, None)]
        for _ in range(4):  # a pronunciation's probability, then MFA's three for silence
            if len(phones) > 1 and _NUMBER.fullmatch(phones[0]):
                del phones[0]
        if not phones and not word.startswith(("#", ";")):
            problem = f"{excerpt(word)} has no phones. Put them after it, with spaces between."
            raise bad_file(path, problem, number)
        if len(phones) > LONGEST_PRONUNCIATION:
            problem = f"has over {LONGEST_PRONUNCIATION} phones. Write one word a line."
            raise bad_file(path, problem, number)
        if not all(phone.lower() in _FILLER_PHONES for phone in phones):
            yield number, word, phones


class _PhoneSpellings(dict[str, str]):
    """A model's name for a phone that a dictionary writes in another case or with its stress."""

    def __init__(self, phones: Sequence[str] | None) -> None:
        super().__init__({phone: phone for phone in phones or ()})
        self._folded = None if phones is None else {phone.lower(): phone for phone in phones}

    def __missing__(self, phone: str) -> str:
        if self._folded is None:
            name = re.sub(r"(?<=^[A-Z])[012]$|(?<=^[A-Z]{2})[012]$", "", phone)
        else:
            lower = phone.lower()
            name = self._folded.get(lower) or self._folded.get(lower.rstrip("012"), "")
        if not name:
            raise KeyError(phone)
        self[phone] = name
        return name
