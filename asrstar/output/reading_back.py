"""The text of a Word document, and the segments of a table that we wrote."""

import csv
import io
import itertools
import zipfile
import zlib
from typing import Any, NamedTuple

from asrstar.errors import bad_file, unreadable
from asrstar.output import word_document
from asrstar.output.spreadsheet import COLUMNS, cell_text
from asrstar.storage.paths import PathLike
from asrstar.storage.text import read_text

_MOST_UNPACKED = 500_000_000  # bytes of a document
_MOST_TITLE_ROWS = 10  # of a table, with its header
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    LookupError,
    RuntimeError,
    SyntaxError,
    ValueError,
)


class Passage(NamedTuple):
    """A paragraph or a row, with its speaker if we wrote one."""

    text: str
    speaker: str = ""


def docx_passages(path: PathLike) -> list[Passage]:
    """The paragraphs of any docx file, with those in tables.

    Of one that we wrote, the title, the times and the notes of gaps are left out.
    """
    from docx.oxml.ns import qn  # slow to import

    file = _opened(path)
    names = {style.style_id: style.name for style in file.styles}
    is_ours, passages = word_document.TIME in names.values(), []
    for block in file.element.body.iter(qn("w:p")):
        runs = [(run.text, names.get(run.style)) for run in block.iter(qn("w:r"))]
        unsaid = (word_document.TIME, word_document.SPEAKER, word_document.GAP)
        text = "".join(text for text, style in runs if style not in unsaid)
        speaker = "".join(text for text, style in runs if style == word_document.SPEAKER)
        if not (is_ours and names.get(block.style) == "Title"):
            passages.append(Passage(text.replace("\u200f", "").strip(), speaker.removesuffix(":")))
    return passages


def _opened(path: PathLike) -> Any:
    import docx
    from docx.opc.exceptions import OpcError

    try:
        with open(path, "rb") as file:
            if sum(part.file_size for part in zipfile.ZipFile(file).infolist()) > _MOST_UNPACKED:
                raise bad_file(path, f"unpacks to over {_MOST_UNPACKED:,} bytes. Split it.")
            return docx.Document(file)
    except OSError as error:
        raise unreadable(path, error) from None
    except (*_DAMAGE, OpcError):
        raise bad_file(path, "is not a whole Word document. Save it again as docx.") from None


def csv_passages(path: PathLike) -> dict[str, list[Passage]] | None:
    """The rows of our table by their recordings, as a spreadsheet may have saved it again.

    None if the file is some other table.
    """
    text = read_text(path)
    for separator in ",;\t":
        try:
            rows = csv.reader(io.StringIO(text), delimiter=separator)
            opening = (row[: len(COLUMNS)] for row in itertools.islice(rows, _MOST_TITLE_ROWS))
            if COLUMNS not in (tuple(cell.strip().lower() for cell in row) for row in opening):
                continue
            tables: dict[str, list[Passage]] = {}
            for audio, _, _, speaker, said, *_ in (x for x in rows if len(x) >= len(COLUMNS)):
                tables.setdefault(audio, []).append(Passage(cell_text(said), cell_text(speaker)))
            return tables
        except csv.Error:
            continue
    return None
