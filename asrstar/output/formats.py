"""The output formats, and what each needs."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from asrstar.output import json_writer, lattices, lines, page, paragraphs, subtitles, textgrid
from asrstar.output.document import Document
from asrstar.output.spreadsheet import joined_tables, write_csv
from asrstar.output.word_document import write_docx


class Format(NamedTuple):
    """A format's writer, and what it needs of the recognizer."""

    write: Callable[[Document], Iterator[str]]
    shares_a_file: bool = False  # several recordings can follow each other
    confidence: bool = False
    graph: bool = False
    nbest: bool = False
    sound: bool = False
    by_its_ending: bool = True  # `-o` alone selects it; scripts count on plain text in notes.md
    # Its bytes travel as text, as those of a file's name do: the stray ones as surrogate escapes.
    is_binary: bool = False
    join: Callable[[Sequence[str]], str] | None = None  # makes one file of several recordings' own

    def bytes_of(self, document: Document) -> bytes:
        """The document's whole file."""
        return "".join(self.write(document)).encode(errors="surrogateescape")


def _by_time(write: Callable[[Document], Iterator[str]]) -> Callable[[Document], Iterator[str]]:
    """A writer that is given moved words where they were said, and not where the text has them."""
    return lambda document: write(document.in_order_of_time())


FORMATS = {
    "txt": Format(lines.write_txt, shares_a_file=True, nbest=True),
    "tsv": Format(lines.write_tsv, shares_a_file=True, nbest=True),
    "json": Format(json_writer.write_json, shares_a_file=True, confidence=True, nbest=True),
    "ctm": Format(_by_time(lines.write_ctm), shares_a_file=True, confidence=True),
    "md": Format(paragraphs.write_markdown, shares_a_file=True, by_its_ending=False),
    "docx": Format(write_docx, is_binary=True),
    "csv": Format(write_csv, shares_a_file=True, join=joined_tables),
    "rttm": Format(_by_time(lines.write_rttm), shares_a_file=True, by_its_ending=False),
    "srt": Format(_by_time(subtitles.write_srt)),
    "vtt": Format(_by_time(subtitles.write_vtt)),
    "ass": Format(_by_time(subtitles.write_ass)),
    "textgrid": Format(_by_time(textgrid.write_textgrid)),
    "html": Format(page.write_page, confidence=True, sound=True),
    "slf": Format(lattices.write_slf, graph=True),
    "dot": Format(lattices.write_dot, graph=True),
}
WORDS_ALONE = tuple(name for name, form in FORMATS.items() if not (form.sound or form.graph))


def suffix_of(name: str) -> str:
    """The file ending of the format of this name, with its dot."""
    return ".TextGrid" if name == "textgrid" else f".{name}"


def format_of(suffix: str) -> str | None:
    """The name of the format that a file ending stands for, if there is one."""
    name = suffix.lower().lstrip(".")
    name = {"jsonl": "json", "htm": "html", "lat": "slf", "gv": "dot"}.get(name, name)
    return name if name in FORMATS else None
