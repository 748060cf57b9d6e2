"""Where a command's results go, and in which format."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import click

from asrstar.errors import log
from asrstar.output.formats import FORMATS, format_of
from asrstar.storage.atomic import replacing

_LACKING = {
    *(".csv", ".ass", ".ssa", ".sbv", ".sub", ".ttml", ".dfxp", ".scc", ".smi", ".stl", ".lrc"),
    *(".xml", ".eaf", ".trs", ".stm", ".trn", ".rttm", ".mlf", ".yaml", ".yml", ".rtf", ".pdf"),
    *(".doc", ".docx", ".odt", ".xls", ".xlsx", ".ods", ".parquet", ".gz", ".zip", ".wav", ".mp4"),
}


@dataclass(frozen=True)
class Destination:
    format: str
    path: str | None
    is_folder: bool

    @classmethod
    def choose(
        cls, output: str | None, form: str | None, several: bool, default: str = "txt"
    ) -> "Destination":
        output = None if output == "-" else output
        implied = format_of(Path(output).suffix) if output else None
        is_folder = output is not None and (
            os.path.isdir(output)
            or output.endswith(("/", os.sep))
            or (several and not implied and not os.path.exists(output))
        )
        is_unknown = output and not form and not implied and not os.path.isdir(output)
        form = form or (None if is_folder else implied) or default
        if several and not is_folder:
            if not FORMATS[form].shares_a_file:
                raise click.UsageError(f"A {form} file holds one recording. Give a folder: -o DIR/")
            form = "tsv" if form == "txt" else form
        if is_unknown and (suffix := Path(output or "").suffix.lower()) in _LACKING:
            what = f"a folder of {form} files" if is_folder else f"the format {form}"
            message = "%s: asrstar cannot write %s, and writes %s there. See --format."
            log.warning(message, output, suffix, what)
        return cls(form, output, is_folder)

    @contextlib.contextmanager
    def writer(self) -> Iterator[Callable[[str], None]]:
        """A file is replaced only if something was written, and the block ended well."""
        with contextlib.ExitStack() as stack:
            files: list[IO[Any]] = [] if self.path else [sys.stdout]

            def write(text: str) -> None:
                if not files:
                    files.append(stack.enter_context(replacing(self.path or "", "w")))
                files[0].write(text)
                if self.path is None:
                    files[0].flush()

            yield write
