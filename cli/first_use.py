"""The very first run compiles kernels and a language model. A spare core can do both at once."""

import contextlib
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from asrstar.settings.options import Options
from asrstar.storage import cache

# -P keeps the working folder's files from being imported.
_REHEARSAL = (sys.executable, "-P", "-c", f"import {__name__}; {__name__}.rehearse()")
_RATE = 16_000  # Hz


@contextlib.contextmanager
def compiling_ahead(options: Options) -> Iterator[None]:
    """Have another process compile kernels during the block. What it misses is compiled here."""
    if not _would_gain(options):
        yield
        return
    nowhere = subprocess.DEVNULL
    with (
        tempfile.TemporaryDirectory() as folder,  # ours to delete, as the helper may be killed
        subprocess.Popen(
            (*_REHEARSAL, folder), stdin=nowhere, stdout=nowhere, stderr=nowhere
        ) as helper,
    ):
        try:
            yield
        finally:
            helper.kill()


def _would_gain(options: Options) -> bool:
    is_plain = not (options.model or options.tokens or options.is_closed)
    if not is_plain or options.search != "block" or options.cores < 2:
        return False
    from asrstar.search.block import astar

    return not cache.folder_for(astar.__file__).exists() and cache.can_write(cache.folder())


def rehearse() -> None:
    """Compile the kernels by decoding with a grammar of one word, which is ready at once."""
    from asrstar import Recognizer

    grammar = Path(sys.argv[1]) / "word.txt"
    grammar.write_text("a\n")
    noise = np.random.default_rng(0).uniform(-0.1, 0.1, _RATE)
    Recognizer(grammar=grammar).transcribe(noise, _RATE)
