"""A list of phrases that are always to be written as others, from a file or from a mapping."""

import functools
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from asrstar.errors import AsrstarError, bad_file, excerpt
from asrstar.storage.paths import PathLike
from asrstar.storage.text import read_lines
from asrstar.text.phrases import PhraseTrie, units_of

MOST_REPLACEMENTS = 100_000
LONGEST_SIDE = 1000  # characters
_ARROW = "=>"
_COMMENT = re.compile(r"\s*#(?!\d.*=>)")  # but "#1 => number one" is a replacement
_EXAMPLE = "Write each line as: Jon Smyth => John Smith"

_Pairs = dict[tuple[str, ...], str]  # what is to be written, by the keys of what was heard


@dataclass(frozen=True)
class Replacements:
    """Checked pairs of a heard phrase, as its units' keys, and the text to write for it."""

    pairs: tuple[tuple[tuple[str, ...], str], ...]

    @classmethod
    def read(cls, path: PathLike) -> "Replacements":
        """From a file of `heard => written` lines. A comment begins with #."""
        pairs: _Pairs = {}
        for number, line in read_lines(path):
            if not line.strip() or _COMMENT.match(line):
                continue
            if line.count(_ARROW) != 1:
                count = "no" if _ARROW not in line else "more than one"
                raise bad_file(path, f"{excerpt(line)} has {count} {_ARROW}. {_EXAMPLE}", number)
            if problem := _add(pairs, *line.split(_ARROW)):
                raise bad_file(path, problem, number)
        return cls(tuple(pairs.items()))

    @classmethod
    def of(cls, mapping: Any) -> "Replacements":
        """From a caller's mapping of heard phrases to written ones."""
        texts = [*mapping, *mapping.values()] if isinstance(mapping, Mapping) else [None]
        if not all(isinstance(text, str) for text in texts):
            raise AsrstarError('replace must map phrases to phrases, as {"Jon": "John"}.')
        pairs: _Pairs = {}
        for heard, written in mapping.items():
            if problem := _add(pairs, heard, written):
                raise AsrstarError(f"replace: {problem}")
        return cls(tuple(pairs.items()))

    @functools.cached_property
    def trie(self) -> PhraseTrie[str]:
        """The heard phrases, each with what to write.

        A phrase that holds the one it replaces also stands for itself. So with Smith => John Smith,
        "John Smith" does not get a second "John".
        """
        kept = []
        for heard, written in self.pairs:
            own = _keys(written)
            if any(own[at : at + len(heard)] == heard for at in range(len(own))):
                kept.append((own, written))
        return PhraseTrie([*kept, *self.pairs])


def _add(pairs: _Pairs, heard: str, written: str) -> str | None:
    """Add a pair, or tell what is wrong with it."""
    if max(len(heard), len(written)) > LONGEST_SIDE:
        return f"a phrase has over {LONGEST_SIDE:,} characters. Shorten it."
    keys, written = _keys(heard), " ".join(written.split())
    if not keys or not written:
        return f"{excerpt(f'{heard.strip()} {_ARROW} {written}'.strip())} lacks a side. Give both."
    if pairs.setdefault(keys, written) != written:
        return f"{excerpt(heard.strip())} is already written as {excerpt(pairs[keys])}. Keep one."
    if len(pairs) > MOST_REPLACEMENTS:
        return f"there are over {MOST_REPLACEMENTS:,} phrases. Keep those that matter."
    return None


def _keys(phrase: str) -> tuple[str, ...]:
    return tuple(unit.key for unit in units_of(phrase))
