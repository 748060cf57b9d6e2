"""Pronouncing dictionaries: CMU's, Sphinx's, Kaldi's and the Montreal Forced Aligner's."""

import csv
import itertools
import re
from collections.abc import Container, Iterator, Sequence

from asrstar.errors import bad_file, excerpt
from asrstar.storage.atomic import replacing
from asrstar.storage.paths import PathLike
from asrstar.storage.text import read_lines
from asrstar.text.folding import fold

Pronunciation = tuple[str, ...]
Lexicon = dict[str, list[Pronunciation]]  # words are in lower case

LEXICON_FILE = "lexicon.dict"  # in the folder of a model that has its own
LONGEST_PRONUNCIATION = 200  # phones
_ALTERNATE = re.compile(r"(?<=.)\(\d+\)$")
_NUMBER = re.compile(r"-?\d*[.,]?\d+(e-?\d+)?", re.IGNORECASE)
_WORD_COLUMN = re.compile(r"(?i)\W*(words?|spelling|orthography|terms?|names?|graphemes?)\b")
_PHONES_COLUMN = re.compile(
    r"(?i)\W*(pronunciations?|phones|phonemes|phonetic|arpabet|transcription|ipa)\b"
)
_FILLER_PHONES = {"sil", "sp", "spn", "nsn", "+spn+", "+nsn+"}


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


def write_dictionary(lexicon: Lexicon, path: PathLike) -> None:
    """Save a lexicon with a line for each pronunciation: the word, a tab and the phones."""
    with replacing(path, "w") as file:
        file.writelines(f"{word}\t{' '.join(said)}\n" for word in lexicon for said in lexicon[word])


def _entries(path: PathLike, wanted: Container[str] | None) -> Iterator[tuple[int, str, list[str]]]:
    for number, line, fields in _fields(path):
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


def _fields(path: PathLike) -> Iterator[tuple[int, str, list[str]]]:
    """Each line, with its word and then its phones. It may be a spreadsheet's row."""
    lines = read_lines(path)
    opening = [(number, line) for number, line in itertools.islice(lines, 50) if line.strip()]
    separator = _separator([line for _, line in opening if not line.startswith(("#", ";;", "//"))])
    headers = ((number, _columns(line, separator)) for number, line in opening[:10])
    header, columns = next((found for found in headers if found[1]), (0, None))
    for number, line in itertools.chain(opening, lines):
        if number <= header:
            continue
        if separator is None or line.startswith(("#", ";;;", "//")):
            yield number, line, line.split()
            continue
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:
            raise bad_file(
                path, "is not a row of a table. Write one word a line.", number
            ) from None
        if columns:
            cells = cells[columns[0]] + cells[columns[1]]
        cells = [" ".join(cell.split()) for cell in cells if cell.strip()]
        yield number, line, [*cells[:1], *" ".join(cells[1:]).split()]


def _columns(line: str, separator: str | None) -> tuple[slice, slice] | None:
    """If the line is a header: the word's cell, and those of the phones, up to the next title."""
    titles = line.split(separator)
    word, phones = (
        next((at for at, title in enumerate(titles) if pattern.match(title)), None)
        for pattern in (_WORD_COLUMN, _PHONES_COLUMN)
    )
    if word is None or phones is None or (separator is None and (word, phones) != (0, 1)):
        return None
    later = (at for at, title in enumerate(titles) if at > phones and title.strip(' "'))
    return slice(word, word + 1), slice(phones, next(later, None))


def _separator(lines: list[str]) -> str | None:
    """What parts the word from its phones, if that is not plain space."""
    for separator in ",;|\t":
        # Between tabs, only quotation marks show that a spreadsheet wrote the file.
        bare = r'|[^\s",;|]+(?: [^\s",;|]+){0,2}(?<! [A-Z])' * (separator != "\t")
        row = re.compile(rf' *(?:"[^"]+"{bare}) ?[{separator}] *[^\s#]')
        if sum(bool(row.match(line)) for line in lines) > len(lines) / 2:
            return separator
    return None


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
