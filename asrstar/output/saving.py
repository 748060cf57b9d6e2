"""A finished result into a file, for `Result.write`."""

import io
import os
from pathlib import Path
from typing import Any

from asrstar.errors import AsrstarError, bad_file, excerpt
from asrstar.output.document import Document
from asrstar.output.formats import FORMATS, WORDS_ALONE, format_of
from asrstar.output.layout import Layout
from asrstar.storage.atomic import replacing
from asrstar.transcript import Transcript


def save(result: Transcript, target: Any, name: Any, layout: Layout) -> None:
    """Write a result to a path, atomically, or to an open file, which is left open.

    The format is `name`, or else that of the file's ending.
    """
    is_path = isinstance(target, str | os.PathLike)
    if not (is_path or hasattr(target, "write")) or not isinstance(name, str | None):
        raise AsrstarError('Give a path or an open file, as in write("talk.srt").')
    own_name = target if is_path else getattr(target, "name", None)
    path = own_name if isinstance(own_name, str | os.PathLike) else ""
    ending, shown = Path(path).suffix, path or "the open file"
    chosen = format_of(name or ending or "txt")
    if chosen is None or chosen not in WORDS_ALONE:
        problem = f"{excerpt(name or ending)} is no format that can be made from a result."
        raise bad_file(shown, f"{problem} Give one of {', '.join(WORDS_ALONE)} as `format`.")
    document = Document.of(result, Path(result.audio or path).stem)
    document.layout = layout
    if not is_path:
        _write_open(target, document, chosen, shown)
        return
    if (
        os.path.exists(path)
        and result.audio
        and Path(result.audio).resolve() == Path(path).resolve()
    ):
        raise bad_file(path, "is the recording, and would be lost. Choose another path.")
    with replacing(path) as file:
        file.write(FORMATS[chosen].bytes_of(document))


def _write_open(file: Any, document: Document, name: str, shown: str | os.PathLike[str]) -> None:
    takes_text = isinstance(file, io.TextIOBase) or bool(getattr(file, "encoding", None))
    if takes_text and FORMATS[name].is_binary:
        raise bad_file(shown, f'takes text, and {name} is bytes. Open it with mode "wb".')
    data = FORMATS[name].bytes_of(document)
    try:
        file.write(data.decode(errors="surrogateescape") if takes_text else data)
    except UnicodeError:
        raise bad_file(shown, 'lacks some letters. Open it with encoding="utf-8".') from None
    except (OSError, ValueError) as error:
        raise bad_file(shown, f"cannot be written: {error}. Open it for writing.") from None
