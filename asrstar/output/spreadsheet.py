"""CSV with a row for each segment, and cells that a spreadsheet takes for text."""

import csv
import io
import re
from collections.abc import Iterator, Sequence

from asrstar.output.document import Document
from asrstar.output.layout import speaker_label
from asrstar.output.segments import segments_of

BYTE_ORDER_MARK = "\ufeff"  # without it, Excel reads a code page
COLUMNS = ("audio", "start", "end", "speaker", "text")
_HEADER = ",".join(COLUMNS) + "\n"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
# What a spreadsheet would take for a formula, a number, a date, a time or a truth value.
_NOT_TEXT = re.compile(
    r"[\s=+\-@'＝＋－＠]|[\d\W]+$|\d+e\d+$|(true|false)$"
    rf"|(?=\D*\d)[\d\W]*(?:{_MONTH}|[ap]m)[\d\W]*$",
    re.IGNORECASE,
)


def write_csv(document: Document) -> Iterator[str]:
    """A header, and a row for each segment: its recording, times, speaker and text."""
    audio, rows = path_cell(document.audio or document.id), io.StringIO()
    # Text is always quoted, as a spreadsheet may also part cells at semicolons or spaces.
    writer = csv.writer(rows, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    for one in segments_of(document.words):
        texts = (speaker_label(one.speaker or ""), one.text)
        cells = (text_cell(" ".join(text.splitlines())) for text in texts)
        writer.writerow([audio, round(float(one.start), 3), round(float(one.end), 3), *cells])
    yield _table(rows.getvalue())


def joined_tables(tables: Sequence[str]) -> str:
    """Several recordings' tables as one, under one header."""
    return _table("".join(table.partition(_HEADER)[2] for table in tables))


def _table(rows: str) -> str:
    return BYTE_ORDER_MARK * (not rows.isascii()) + _HEADER + rows


def text_cell(text: str) -> str:
    """The text, after an apostrophe if a spreadsheet would take it for something else."""
    return _readable("'" + text if _NOT_TEXT.match(text) else text)


def cell_text(cell: str) -> str:
    """The text that `text_cell` made this cell of."""
    return cell[1:] if cell.startswith("'") and _NOT_TEXT.match(cell[1:]) else cell


def path_cell(path: str) -> str:
    """With ./ before it, a path is text to a spreadsheet and still the same path to a script."""
    if path == "-":
        return "standard input"
    is_doubtful = _NOT_TEXT.match(path) or path.startswith('"')
    return _readable("./" + path if is_doubtful and path[0] != "/" else path)


def _readable(text: str) -> str:
    """A file's name may have bytes that are no UTF-8."""
    return text.encode(errors="backslashreplace").decode()
