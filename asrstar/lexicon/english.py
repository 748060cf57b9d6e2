"""Which strings are English words, for telling what a text file holds."""

import functools
from collections.abc import Container

from asrstar.settings import defaults
from asrstar.storage.text import read_lines


class EnglishWords(Container[str]):
    """The words of the default dictionary, which is read only when first asked about."""

    def __contains__(self, word: object) -> bool:
        return word in _words()


@functools.cache
def _words() -> frozenset[str]:
    return frozenset(line.split(" ", 1)[0] for _, line in read_lines(defaults.dictionary()))
