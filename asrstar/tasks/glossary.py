"""From results and documents to a list of their names and terms."""

import functools
import itertools
import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from asrstar.corpus.folders import Kind, entries_in
from asrstar.corpus.pairing import plain_text
from asrstar.errors import bad_file
from asrstar.lexicon.terms import TermCounter
from asrstar.output.json_reader import read_results
from asrstar.output.reading_back import Passage, csv_passages, docx_passages
from asrstar.storage.text import read_text
from asrstar.text.language_id import is_not_english, language_of
from asrstar.text.languages import ENGLISH
from asrstar.transcript import Transcript, running_text

_RESULTS = (".json", ".jsonl")
_TEXTS = ".txt .lab .md .rst .csv .tsv .docx .srt .vtt .sbv .ass .ssa .textgrid".split()
_NUMBERED_SPEAKER = re.compile(r"\bSpeaker \d+\b:?")
_GAP_NOTE = re.compile(r"\(Not transcribed: [^()]*\)")


def files_at(paths: Iterable[str]) -> Iterator[str]:
    """These files, and the results and documents in these folders."""
    for path in paths:
        if not Path(path).is_dir():
            yield path
            continue
        if not (entries := entries_in(Path(path), Kind({*_RESULTS, *_TEXTS}))):
            raise bad_file(path, "has no results or documents. Give JSON, text, subtitles or docx.")
        yield from (str(entry.path) for entry in entries)


def terms_in(files: Iterable[str]) -> list[str]:
    """The names and terms of these files, the most frequent first."""
    counter = TermCounter(_frequency)
    for file in files:
        suffix = Path(file).suffix.lower()
        if suffix in _RESULTS:
            for document in read_results(file):
                _add_result(counter, document.result())
        elif suffix == ".docx":
            _add_passages(counter, docx_passages(file))
        elif suffix == ".csv" and Path(file).is_file() and (tables := csv_passages(file)):
            _add_passages(counter, list(itertools.chain(*tables.values())))
        else:
            _add_passages(counter, [Passage(plain_text(read_text(file), file))])
    return counter.terms()


def _add_result(counter: TermCounter, result: Transcript) -> None:
    """What someone has typed is a term in any script, as it was not recognised."""
    turns = itertools.groupby(result.words, lambda word: word.speaker)
    passages = [Passage(running_text(words), speaker or "") for speaker, words in turns]
    language = _add_passages(counter, passages)
    for is_typed, words in itertools.groupby(result.words, lambda word: word.checked):
        if is_typed:
            counter.add_typed(running_text(words), language)


def _add_passages(counter: TermCounter, passages: list[Passage]) -> str | None:
    """Count one file's text and speakers. Gives its language."""
    text = "\n".join(passage.text for passage in passages)
    text = _GAP_NOTE.sub(" ", _NUMBERED_SPEAKER.sub(" . ", text))
    language = language_of(text) or (None if is_not_english(text) else ENGLISH)
    counter.add_text(text, language)
    for speaker in {passage.speaker for passage in passages}:
        counter.add_name(_NUMBERED_SPEAKER.sub("", speaker))
    return language


def _frequency(word: str) -> float:
    return _unigrams().get(word, -math.inf)


@functools.cache
def _unigrams() -> dict[str, float]:
    """log10 of each word's probability in the default language model."""
    from asrstar.lm.load import load_ngrams

    model = load_ngrams(None)
    return dict(zip(model.words, (model.tables[0].scores / math.log(10)).tolist()))
