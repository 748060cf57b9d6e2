"""The table of a batch: a row for each recording, the most doubtful first."""

import csv
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from asrstar.output.spreadsheet import BYTE_ORDER_MARK, path_cell, text_cell
from asrstar.storage.atomic import replacing

_COLUMNS = ("audio", "seconds", "language", "words", "expected_errors", "gap_seconds", "warnings")
_LONGEST_CELL = 30_000  # characters; spreadsheets take 32,767


class Summary(NamedTuple):
    """A recording's row. One that gave no result has the defaults: all its words are missing."""

    seconds: float | None = None
    language: str | None = None
    words: int | None = None
    expected_errors: float | None = 1.0  # a share; None if the words have no confidences
    gap_seconds: float | None = None
    warnings: Sequence[str] = ()

    @classmethod
    def stored(cls, fields: dict[str, Any] | None) -> "Summary | None":
        """The summary that a stamp holds, or None if that has no share of errors."""
        try:
            summary = cls(**fields or {"expected_errors": None})
            share, warnings = summary.expected_errors, tuple(map(str, summary.warnings))
            return summary._replace(expected_errors=float(share), warnings=warnings)  # type: ignore[arg-type]
        except (TypeError, ValueError):
            return None

    def warned(self, warnings: Iterable[str]) -> "Summary":
        """This summary with more lines of warning."""
        return self._replace(warnings=(*self.warnings, *warnings))


def write_report(path: str, rows: Iterable[tuple[str, Summary]]) -> None:
    """Write the table as CSV or TSV. Each row is a recording's path and its summary."""
    ranked = sorted(
        rows, key=lambda row: (row[1].words is not None, -(row[1].expected_errors or 0))
    )
    table = [_COLUMNS, *(_cells(audio, summary) for audio, summary in ranked)]
    with replacing(path, "w") as file:
        if not all(str(cell).isascii() for row in table for cell in row):
            file.write(BYTE_ORDER_MARK)
        separator = "\t" if path.lower().endswith((".tsv", ".tab")) else ","
        csv.writer(file, delimiter=separator).writerows(table)


def _cells(audio: str, summary: Summary) -> tuple[Any, ...]:
    own = [re.sub(rf"^{re.escape(audio)}:? ", "", warning) for warning in summary.warnings]
    warnings = " | ".join(own + ["No words were heard."] * (summary.words == 0))
    warnings = " ".join(warnings.split())[:_LONGEST_CELL]
    return (path_cell(audio), *summary[:-1], text_cell(warnings))
