"""Manifests: tables with a header, as a script or a spreadsheet saves them."""

import csv
import re
from collections.abc import Iterator

from asrstar.errors import bad_file
from asrstar.storage.paths import PathLike

Line = tuple[int, str]
Row = dict[str, str]

_COLUMNS = {
    "id": ("id", "utt", "uttid", "utterance", "utteranceid"),
    "audio": ("audio", "path", "file", "filename", "wav", "audiofile", "audiopath", "wavfilename"),
    "speaker": ("speaker", "spk", "speakerid", "clientid"),
    "text": ("text", "transcript", "transcription", "sentence"),
}
_COLUMN_OF = {alias: column for column, aliases in _COLUMNS.items() for alias in aliases}
_LATEST_HEADER = 10  # lines; a title may stand above it
_SEPARATORS = "\t,;|"


def read_table(lines: list[Line], path: PathLike) -> list[tuple[int, Row]] | None:
    """The numbered rows under the header, or None if these lines have no header."""
    for at, (_, line) in enumerate(lines[:_LATEST_HEADER]):
        for separator in _SEPARATORS:
            names = [re.sub(r'[\s"_-]', "", cell).lower() for cell in line.split(separator)]
            columns = [_COLUMN_OF.get(name) for name in names]
            alone = at == 0 and names in (["audio"], ["path"])
            if len({*columns} - {None}) >= 2 or alone:
                return list(_rows(lines[at + 1 :], separator, columns, path))
    return None


def _rows(
    lines: list[Line], separator: str, columns: list[str | None], path: PathLike
) -> Iterator[tuple[int, Row]]:
    for number, cells in _cells(lines, separator, path):
        cells = [cell.strip() for cell in cells]
        if not any(cells):
            continue
        if any(cells[len(columns) :]):
            if columns[-1] != "text":
                problem = "has more cells than the header. Put quotes around a cell with"
                raise bad_file(path, f"{problem} {separator!r} in it.", number)
            cells[len(columns) - 1 :] = [f"{separator} ".join(cells[len(columns) - 1 :])]
        cells += [""] * (len(columns) - len(cells))
        yield number, {column: cell for column, cell in zip(columns[::-1], cells[::-1]) if column}


def _cells(lines: list[Line], separator: str, path: PathLike) -> Iterator[tuple[int, list[str]]]:
    if separator in "\t|":  # here a quotation mark is usually the text's own
        for number, line in lines:
            yield number, [_unquoted(cell.strip()) for cell in line.split(separator)]
        return
    csv.field_size_limit(max(csv.field_size_limit(), 1 << 24))
    texts = (re.sub(rf'"\s+(?={separator}|$)', '"', line) + "\n" for _, line in lines)
    reader = csv.reader(texts, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            yield lines[reader.line_num - 1][0], cells
    except csv.Error:
        problem = "has a quotation mark that is not closed. Close it, or write it twice."
        raise bad_file(path, problem, lines[reader.line_num - 1][0]) from None


def _unquoted(cell: str) -> str:
    inner = cell[1:-1]
    is_quoted = len(cell) > 1 and cell[0] == cell[-1] == '"' and '"' not in inner.replace('""', "")
    return inner.replace('""', '"') if is_quoted else cell
