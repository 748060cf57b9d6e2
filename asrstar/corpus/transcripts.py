"""Files that give each recording's text: manifests, `id text` lines, sclite's trn, our JSON."""

import csv
import json
import re
from pathlib import Path
from typing import NamedTuple

from asrstar.corpus.tables import Line, read_table
from asrstar.errors import bad_file, excerpt
from asrstar.storage.text import read_lines
from asrstar.types import PathLike

_TRN = re.compile(r"(.*)\(\s*([^\s()]+)(?:\s+-?\d+)?\s*\)")


class Transcript(NamedTuple):
    text: str
    speaker: str = ""


def filled_lines(path: PathLike) -> list[Line]:
    return [(number, line) for number, line in read_lines(path) if line.strip()]


def read_transcripts(path: PathLike) -> dict[str, Transcript]:
    transcripts: dict[str, Transcript] = {}
    for number, name, transcript in _entries(filled_lines(path), path):
        if name in transcripts:
            raise bad_file(
                path, f"the id {excerpt(name)} comes twice. Make the ids differ.", number
            )
        transcripts[name] = transcript
    return transcripts


def _entries(lines: list[Line], path: PathLike) -> list[tuple[int, str, Transcript]]:
    if lines and lines[0][1].lstrip().startswith('{"'):
        return [(number, *_from_json(line, path, number)) for number, line in lines]
    rows = read_table(lines, path)
    if rows is not None:
        if rows and "text" not in rows[0][1]:
            raise bad_file(path, 'has no column "text". Add one.')
        return [
            (
                number,
                row.get("id") or Path(row.get("audio", "")).stem,
                Transcript(row["text"], row.get("speaker", "")),
            )
            for number, row in rows
        ]
    matches = [(number, _TRN.fullmatch(line.strip())) for number, line in lines]
    is_trn = all(match and "\t" not in match[1].strip() for _, match in matches)
    if is_trn:
        return [(number, match[2], Transcript(match[1])) for number, match in matches if match]
    for separator in ",;\t":  # a spreadsheet's two columns, with no header
        opening = re.compile(
            rf'"[^"]+"{separator}' if separator == "\t" else rf"[^\s,;]+{separator}"
        )
        plain = (line for _, line in lines if len(line) < csv.field_size_limit())
        if sum(
            bool(opening.match(line)) and (separator == "\t" or "\t" not in line) for line in plain
        ) == len(lines):
            cells = (
                (number, next(csv.reader([line], delimiter=separator))) for number, line in lines
            )
            return [(number, name, Transcript(" ".join(rest))) for number, (name, *rest) in cells]
    entries = []
    for number, line in lines:
        name, *text = line.split("\t" if "\t" in line.lstrip() else None, 1)
        entries.append((number, name.strip(), Transcript("".join(text))))
    return entries


def _from_json(line: str, path: PathLike, number: int) -> tuple[str, Transcript]:
    try:
        result = json.loads(line)
        return str(result["id"]), Transcript(str(result["text"]))
    except (ValueError, KeyError, TypeError, RecursionError):
        raise bad_file(
            path, 'is not a JSON object with "id" and "text". Mend it.', number
        ) from None
