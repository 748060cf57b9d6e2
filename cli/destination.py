"""Where a command's results go, and in which format."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import click

from asrstar.errors import AsrstarError, log
from asrstar.output.formats import FORMATS, format_of, suffix_of
from asrstar.output.layout import CUE_FORMATS, Layout
from asrstar.storage.atomic import check_writable, replacing

from .progress import line_is_open

if TYPE_CHECKING:
    from asrstar.batch.folder import Slot
    from asrstar.corpus.recordings import Recording

_LACKING = {
    *(".ssa", ".sbv", ".sub", ".ttml", ".dfxp", ".scc", ".smi", ".stl", ".lrc"),
    *(".xml", ".eaf", ".trs", ".stm", ".trn", ".mlf", ".yaml", ".yml", ".rtf", ".pdf"),
    *(".doc", ".odt", ".xls", ".xlsx", ".ods", ".parquet", ".gz", ".zip", ".wav", ".mp4"),
}
# For several recordings, scripts count on a folder under a name with one of these endings.
_ALSO_FOLDERS = ("docx", "csv", "ass")


@dataclass(frozen=True)
class Destination:
    """Where results are written: to standard output, one file, or a file for each recording."""

    formats: tuple[str, ...]  # several only for a folder
    path: str | None
    is_folder: bool  # there is a file for each recording
    tree: bool = False
    beside: bool = False
    layout: Layout = field(default_factory=Layout)

    @property
    def format(self) -> str:
        """The first format, which is the only one unless results go into a folder."""
        return self.formats[0]

    @classmethod
    def choose(
        cls,
        output: str | None,
        form: str | None,
        several: bool,
        default: str = "txt",
        *,
        tree: bool = False,
        beside: bool = False,
        layout: Layout | None = None,
    ) -> "Destination":
        """The destination that -o and --format mean, or a usage error.

        `form` may be a list, as "srt,md". `several` says that there are several recordings.
        """
        output, asked = None if output == "-" else output, tuple(form.split(",") if form else ())
        named = format_of(Path(output).suffix) if output else None
        implied = named if named and FORMATS[named].by_its_ending else None
        needs_folder = several or tree or len(asked) > 1
        if needs_folder and implied in _ALSO_FOLDERS and not os.path.isfile(output or ""):
            implied = None
        is_folder = output is not None and (
            os.path.isdir(output)
            or output.endswith(("/", os.sep))
            or (needs_folder and not (implied or named in asked or os.path.exists(output)))
        )
        if beside and (output or tree):
            raise click.UsageError("--beside does not go with -o or --tree. Give one of them.")
        if tree and not is_folder:
            raise click.UsageError("--tree needs a folder: -o DIR/")
        is_folder |= beside
        if len(asked) > 1 and not is_folder:
            raise click.UsageError("Several formats need a folder: -o DIR/ or --beside.")
        formats = asked or ((None if is_folder else implied) or default,)
        if several and not is_folder:
            if not FORMATS[formats[0]].shares_a_file:
                problem = f"A {formats[0]} file holds one recording."
                raise click.UsageError(f"{problem} Give a folder: -o DIR/")
            formats = ("tsv",) if formats == ("txt",) else formats
        if output and not asked and not implied and not os.path.isdir(output):
            _warn_of_ending(output, formats[0], is_folder)
        layout = layout or Layout()
        _warn_if_unused(layout, formats)
        if not (output or beside) and sys.stdout.isatty():
            if FORMATS[formats[0]].is_binary:
                raise click.UsageError(f"A terminal cannot show {formats[0]}. Give -o FILE.")
            layout = replace(layout, paragraphs=True)
        return cls(formats, output, is_folder, tree, beside, layout)

    def check_writable(self) -> None:
        """Fail now if the one file cannot be written. A folder is checked when it is needed."""
        if self.path and not self.is_folder:
            check_writable(self.path)
        elif not self.is_folder and sys.__stdout__ is None:
            raise AsrstarError("Standard output is closed. Leave it open, or give -o.")

    def slots(
        self,
        recordings: Sequence["Recording"],
        aliases: Mapping[str, Sequence[str]] | None = None,
    ) -> list[tuple["Recording", "Slot"]]:
        """Each recording's place in a folder, and the id that goes with its name there."""
        from asrstar.batch.folder import slots_of
        from asrstar.batch.owners import safe_name
        from asrstar.batch.tree import branches_of

        if (self.tree or self.beside) and any(item.audio == "-" for item in recordings):
            raise click.UsageError("--tree and --beside need files, not standard input.")
        top = Path(self.path or "")
        branches = branches_of(recordings, top) if self.tree else [Path()] * len(recordings)
        folders = [top / branch for branch in branches]
        if self.beside:
            folders = [Path(item.audio).parent for item in recordings]
        is_flat = not (self.tree or self.beside)
        wishes = [item.id if is_flat else item.stem or item.id for item in recordings]
        # A script that names one file looks for its result under that name, and nowhere else.
        may_rename = len(recordings) > 1 or not is_flat or any(item.root for item in recordings)
        endings = list(map(suffix_of, FORMATS))
        slots = slots_of(recordings, folders, wishes, endings, aliases, may_rename)
        placed = []
        for item, branch, wish, slot in zip(recordings, branches, wishes, slots):
            name = wish if slot.name == safe_name(wish) else slot.name
            id = "/".join([*branch.parts, name]) if item.stem else item.id
            placed.append((replace(item, id=id), slot))
        return placed

    @contextlib.contextmanager
    def writer(self) -> Iterator[Callable[[str], None]]:
        """A function that writes text. A file is replaced only if it is used and all goes well."""
        with self._stream() as write:
            if (join := FORMATS[self.format].join) is None:
                yield write
                return
            texts: list[str] = []
            yield texts.append
            if texts:
                write(join(texts))

    @contextlib.contextmanager
    def _stream(self) -> Iterator[Callable[[str], None]]:
        with contextlib.ExitStack() as stack:
            files: list[IO[Any]] = [] if self.path else [sys.stdout]

            def write(text: str) -> None:
                if self.path is None and FORMATS[self.format].is_binary:
                    sys.stdout.buffer.write(text.encode(errors="surrogateescape"))
                    sys.stdout.buffer.flush()
                    return
                if not files:
                    files.append(stack.enter_context(replacing(self.path or "", "w")))
                files[0].write(text)
                if self.path is None:
                    files[0].flush()
                    if text.endswith("\n"):
                        line_is_open.clear()
                    elif text and files[0].isatty():
                        line_is_open.set()

            yield write


def _warn_of_ending(output: str, form: str, is_folder: bool) -> None:
    suffix = Path(output).suffix.lower()
    what = f"a folder of {form} files" if is_folder else f"the format {form}"
    what = "plain text" if form == "txt" and not is_folder else what
    if (named := format_of(suffix)) in ("md", "rttm", *_ALSO_FOLDERS):
        message = "%s: asrstar writes %s there. For %s, add --format %s."
        log.warning(message, output, what, "Markdown" if named == "md" else named.upper(), named)
    elif suffix in _LACKING:
        message = "%s: asrstar cannot write %s, and writes %s there. See --format."
        log.warning(message, output, suffix, what)


def _warn_if_unused(layout: Layout, formats: Sequence[str]) -> None:
    if layout.paragraphs and not {"txt", "md", "docx", "html"}.intersection(formats):
        log.warning("--paragraphs shapes only txt, a file for each recording. It is not used.")
    if layout.of("srt") != Layout() and not {*CUE_FORMATS, "html"}.intersection(formats):
        log.warning("The shape of cues is not used, as no srt, vtt or ass is written.")
