"""A finished result into a file, for `Result.write`."""

import os
from pathlib import Path
from typing import Any

from asrstar.errors import AsrstarError, bad_file, excerpt
from asrstar.output.document import Document
from asrstar.output.formats import FORMATS, WORDS_ALONE, format_of
from asrstar.output.layout import Layout
from asrstar.storage.atomic import replacing
from asrstar.transcript import Transcript


def save(result: Transcript, path: Any, name: Any, layout: Layout) -> None:
    """Write a result atomically, in the format `name` or else that of the path's ending."""
    if not isinstance(path, str | os.PathLike) or not isinstance(name, str | None):
        raise AsrstarError('Give a path and perhaps a format, as in write("talk.srt").')
    ending = Path(path).suffix
    chosen = format_of(name or ending or "txt")
    if chosen not in WORDS_ALONE:
        problem = f"{excerpt(name or ending)} is no format that can be made from a result."
        raise bad_file(path, f"{problem} Give one of {', '.join(WORDS_ALONE)} as `format`.")
    exists = os.path.exists(path)
    if exists and result.audio and Path(result.audio).resolve() == Path(path).resolve():
        raise bad_file(path, "is the recording, and would be lost. Choose another path.")
    document = Document.of(result, Path(result.audio or path).stem)
    document.layout = layout
    with replacing(path, "w") as file:
        file.writelines(FORMATS[chosen].write(document))
