"""Files that give each recording's text: manifests, `id text` lines, sclite's files, our JSON."""

import csv
import json
import re
from pathlib import Path
from typing import NamedTuple

from asrstar.corpus.nist import TimedText, read_timed
from asrstar.corpus.tables import Line, Row, read_table
from asrstar.errors import bad_file, excerpt
from asrstar.storage.paths import PathLike
from asrstar.storage.text import read_lines
from asrstar.text.cues import has_cues

_COMMENT = re.compile(r"\s*;;")
_TRN = re.compile(r"(.*)\(\s*([^\s()]+)(?:\s+-?\d+)?\s*\)")


class ListedText(NamedTuple):
    """One recording's text, as a file of transcripts gives it."""

    text: str
    speaker: str = ""
    pieces: tuple[TimedText, ...] = ()  # the same text with its times, if the file has those
    # Only a space sets its id apart, so the id may be a word of the text.
    is_id_inferred: bool = False


def filled_lines(path: PathLike) -> list[Line]:
    """A file's lines that are not blank, each with its number."""
    return [(number, line) for number, line in read_lines(path) if line.strip()]


def read_transcripts(path: PathLike) -> dict[str, ListedText]:
    """Each recording's text by its id, from a file in any of this module's formats."""
    transcripts: dict[str, ListedText] = {}
    lines = [(number, line) for number, line in filled_lines(path) if not _COMMENT.match(line)]
    for number, name, transcript in _entries(lines, path):
        if name in transcripts:
            plain = ", or use --plain for a text without ids" * transcript.is_id_inferred
            problem = f"the id {excerpt(name)} comes twice. Make the ids differ{plain}."
            raise bad_file(path, problem, number)
        transcripts[name] = transcript
    return transcripts


def _entries(lines: list[Line], path: PathLike) -> list[tuple[int, str, ListedText]]:
    if lines and lines[0][1].lstrip().startswith('{"'):
        return [(number, *_from_json(line, path, number)) for number, line in lines]
    if lines and has_cues([line for _, line in lines[:10]]):
        raise bad_file(path, "holds subtitles or a TextGrid, which have no ids. Use --plain.")
    if (timed := read_timed(lines, path)) is not None:
        return [(0, name, _joined(pieces)) for name, pieces in timed.items()]
    rows = read_table(lines, path)
    if rows is not None:
        if rows and "text" not in rows[0][1]:
            raise bad_file(path, 'has no column "text". Add one.')
        return [(number, *_from_row(row)) for number, row in rows]
    matches = [(number, _TRN.fullmatch(line.strip())) for number, line in lines]
    is_trn = all(match and "\t" not in match[1].strip() for _, match in matches)
    if is_trn:
        return [(number, match[2], ListedText(match[1])) for number, match in matches if match]
    others = [number for number, match in matches if not match]
    if others and (str(path).lower().endswith(".trn") or len(others) < len(lines) / 10):
        problem = "lacks the id in brackets that ends a line of trn. Add it."
        raise bad_file(path, problem, others[0])
    for separator in ",;\t":  # a spreadsheet's two columns, with no header
        opening = re.compile(
            rf'"[^"]+"{separator}' if separator == "\t" else rf"[^\s,;]+{separator}"
        )
        plain = (line for _, line in lines if len(line) < csv.field_size_limit())
        if sum(
            bool(opening.match(line)) and (separator == "\t" or "\t" not in line) for line in plain
        ) == len(lines):
            return [(number, *_from_cells(line, separator)) for number, line in lines]
    entries = []
    for number, line in lines:
        name, *text = line.split("\t" if "\t" in line.lstrip() else None, 1)
        transcript = ListedText("".join(text), is_id_inferred="\t" not in line.lstrip())
        entries.append((number, name.strip(), transcript))
    return entries


def _from_row(row: Row) -> tuple[str, ListedText]:
    name = row.get("id") or Path(row.get("audio", "")).stem
    return name, ListedText(row["text"], row.get("speaker", ""))


def _from_cells(line: str, separator: str) -> tuple[str, ListedText]:
    name, *rest = next(csv.reader([line], delimiter=separator))
    return name, ListedText(" ".join(rest), is_id_inferred="".join(rest[:1]).startswith(" "))


def _joined(pieces: list[TimedText]) -> ListedText:
    speakers = {piece.speaker for piece in pieces if piece.text is not None}
    text = " ".join(piece.text or "" for piece in pieces)
    return ListedText(text, speakers.pop() if len(speakers) == 1 else "", tuple(pieces))


def _from_json(line: str, path: PathLike, number: int) -> tuple[str, ListedText]:
    try:
        result = json.loads(line)
        timed = (word for word in result.get("words", ()) if word.get("start") is not None)
        pieces = tuple(TimedText(float(x["start"]), float(x["end"]), str(x["word"])) for x in timed)
        return str(result["id"]), ListedText(str(result["text"]), pieces=pieces)
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise bad_file(
            path, 'is not a JSON object with "id" and "text". Mend it.', number
        ) from None
