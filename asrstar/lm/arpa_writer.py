"""Writing an n-gram model as an ARPA file."""

import contextlib
import gzip
import math
from collections.abc import Iterator

import numpy as np

from asrstar.lm.ngrams import NgramModel
from asrstar.storage.atomic import replacing
from asrstar.storage.paths import PathLike

_LINES_AT_ONCE = 100_000


def write_arpa(model: NgramModel, path: PathLike) -> None:
    """Save a model as an ARPA file, compressed if the name ends in .gz."""
    with replacing(path) as raw, contextlib.ExitStack() as closing:
        write = raw.write
        if str(path).endswith(".gz"):
            write = closing.enter_context(gzip.GzipFile("", "wb", 3, raw, mtime=0)).write
        for text in _sections(model):
            write(text.encode())


def _sections(model: NgramModel) -> Iterator[str]:
    yield "# asrstar language model, ARPA, format 1\n\n\\data\\\n"
    for order, table in enumerate(model.tables, 1):
        yield f"ngram {order}={len(table.keys)}\n"
    words = np.array(model.words, object)
    for order, table in enumerate(model.tables, 1):
        yield f"\n\\{order}-grams:\n"
        rows, backs_off = model.rows(order), order < model.order
        layout = "%.6f\t" + " ".join(["%s"] * order) + "\t%.6f" * backs_off + "\n"
        for start in range(0, len(rows), _LINES_AT_ONCE):
            part = slice(start, start + _LINES_AT_ONCE)
            columns = [np.clip(table.scores[part] / math.log(10), -99, 0), *words[rows[part].T]]
            columns += [np.maximum(table.backoffs[part] / math.log(10), -99)] * backs_off
            yield "".join(map(layout.__mod__, zip(*(column.tolist() for column in columns))))
    yield "\n\\end\\\n"
