"""ARPA files, as SRILM, KenLM, IRSTLM and CMU's tools write them."""

import math
import re
from array import array
from collections.abc import Iterator

import numpy as np

from asrstar.errors import bad_file, excerpt
from asrstar.kernels.types import Floats
from asrstar.lm.ngrams import HIGHEST_ORDER, NEVER, NgramModel, NgramRows
from asrstar.storage.paths import PathLike
from asrstar.storage.text import read_lines
from asrstar.text.folding import FoldedNumbers

MOST_NGRAMS = 200_000_000
_LONGEST_PREAMBLE = 10_000  # lines
_COUNT = re.compile(r"ngram\s+(\d{1,3})\s*=\s*(\d{1,30})")
_FIELD = re.compile(r"\S+", re.ASCII)
_CUT_OFF = "Copy or build it again."

Lines = Iterator[tuple[int, str]]


def read_arpa(path: PathLike) -> NgramModel:
    """Read an ARPA file, with its words folded and its scores as natural logarithms."""
    lines = read_lines(path, invisible=True)
    counts, heading = _read_header(path, lines)
    numbers = FoldedNumbers()
    orders = []
    for order, count in enumerate(counts, 1):
        if heading != f"\\{order}-grams:":
            if count:
                raise bad_file(path, f"is cut off: it has no {order}-grams. {_CUT_OFF}")
            continue
        rows, heading = _read_section(path, lines, order, numbers)
        if len(rows.words) < count:
            problem = f"is cut off: it has {len(rows.words):,} of its {count:,} {order}-grams."
            raise bad_file(path, f"{problem} {_CUT_OFF}")
        orders.append(rows)
    if heading != "\\end\\" or [rows.words.shape[1] for rows in orders][-1:] != [len(orders)]:
        raise bad_file(
            path, f'is cut off or out of order: "\\end\\" is not where it belongs. {_CUT_OFF}'
        )
    return NgramModel.from_rows(list(numbers.folded), orders)


def _read_header(path: PathLike, lines: Lines) -> tuple[list[int], str]:
    counts: list[int] = []
    for number, line in lines:
        line = line.strip().lower()
        if line in ("iarpa", "qarpa") or line.startswith("qarpa "):
            problem = f"is in IRSTLM's own format, {line[0]}ARPA, whose scores are not ARPA's."
            raise bad_file(path, f"{problem} Convert it with `compile-lm --text=yes`.", number)
        if match := _COUNT.fullmatch(line):
            if int(match[1]) > HIGHEST_ORDER:
                problem = f"has order {match[1]}. Use a model of order {HIGHEST_ORDER} or less."
                raise bad_file(path, problem, number)
            counts[int(match[1]) - 1 :] = [int(match[2])]
            if sum(counts) > MOST_NGRAMS:
                raise bad_file(path, f"has over {MOST_NGRAMS:,} n-grams. Prune it.", number)
        elif counts and line.endswith("-grams:"):
            if counts[0]:
                return counts, line
            break
        elif number > _LONGEST_PREAMBLE:
            break
    problem = 'is not a language model: it has no "\\data\\" header followed by 1-grams.'
    raise bad_file(path, f"{problem} Give an ARPA file or Sphinx's .lm.bin.")


def _read_section(
    path: PathLike, lines: Lines, order: int, numbers: FoldedNumbers
) -> tuple[NgramRows, str]:
    """The n-grams up to the next heading, and that heading."""
    words, scores, backoffs = array("i"), array("f"), array("f")
    number_of, heading = numbers.__getitem__, ""
    for number, line in lines:
        # To the tools that write ARPA, a no-break space or an ideographic one is part of a word.
        fields = line.split() if line.isascii() else _FIELD.findall(line)
        if not fields:
            continue
        if fields[0][0] == "\\":
            heading = fields[0].lower()
            break
        try:
            if not order < len(fields) <= order + 2:
                raise ValueError
            scores.append(float(fields[0]))
            backoffs.append(float(fields[-1]) if len(fields) > order + 1 else 0.0)
        except ValueError:
            problem = f"{excerpt(line)} is not a {order}-gram; the file is cut off or damaged."
            raise bad_file(path, f"{problem} {_CUT_OFF}", number) from None
        words.extend(map(number_of, fields[1 : order + 1]))
    matrix = np.array(words, np.int32).reshape(-1, order)
    return NgramRows(matrix, _natural(scores, path), _natural(backoffs, path)), heading


def _natural(base_ten: "array[float]", path: PathLike) -> Floats:
    values = np.array(base_ten, np.float32)
    if not np.all(values < 100):
        raise bad_file(path, "has a score that is not a base-10 logarithm. Build it again.")
    return np.maximum(np.maximum(values, -100) * math.log(10), NEVER)
