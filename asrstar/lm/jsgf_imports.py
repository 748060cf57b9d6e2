"""A JSGF grammar with those that it imports, as one set of rules with full names."""

import os
from pathlib import Path

from asrstar.errors import bad_file, excerpt
from asrstar.lm.jsgf import Expansion, Grammar, parse_jsgf
from asrstar.storage.paths import PathLike
from asrstar.storage.text import read_text

LONGEST_FILE = 4_000_000  # characters
_MOST_FILES = 100
_SUFFIXES = (".gram", ".jsgf", ".jsg")


class GrammarRules:
    """The rules of a grammar and of all that it imports, indexed by full name.

    A rule's full name is its file's number, a space and its own name.
    """

    def __init__(self, main: Grammar) -> None:
        self.grammars = [main]
        self._imported: list[list[tuple[int, str]]] = []  # for each file: (file, rule or "*")
        for grammar in self.grammars:  # grows as it goes
            self._imported.append([self._load(grammar, item) for item in grammar.imports])
        self._number = {grammar.path: number for number, grammar in enumerate(self.grammars)}

    def __getitem__(self, full_name: str) -> Expansion:
        number, name = full_name.split(" ")
        return self.grammars[int(number)].rules[name]

    def full_name(self, reference: Expansion) -> str | None:
        """The full name of the rule that a reference means, or None.

        Names differ by case, but one in the wrong case is still found if no rule has the right.
        """
        own = self._number[reference.path]
        prefix, _, name = reference.text.rpartition(".")
        places = [(own, "*"), *self._imported[own]]
        if prefix:
            named = [(at, "*") for at, _ in places if _is_called(self.grammars[at], prefix)]
            places = named or places
        for number, offered in places:
            if offered in ("*", name) and name in self.grammars[number].rules:
                return f"{number} {name}"
        for number, offered in places:
            for rule in self.grammars[number].rules:
                if rule.lower() == name.lower() and offered.lower() in ("*", name.lower()):
                    return f"{number} {rule}"
        return None

    def _load(self, importer: Grammar, item: Expansion) -> tuple[int, str]:
        name, _, rule = item.text.rpartition(".")
        path = _find(name, importer)
        if path is None:
            cure = f"Put {name.rpartition('.')[2][:40]}.gram beside this file."
            problem = f"the imported grammar {excerpt(name)} is not found. {cure}"
            raise bad_file(importer.path, problem, item.line)
        known = [os.path.realpath(grammar.path) for grammar in self.grammars]
        if os.path.realpath(path) in known:
            return known.index(os.path.realpath(path)), rule
        if len(known) >= _MOST_FILES:
            raise bad_file(path, f"over {_MOST_FILES} grammars are imported. Join some.")
        grammar = parse_jsgf(read_text(path, LONGEST_FILE), path)
        self.grammars.append(grammar._replace(name=name))
        return len(known), rule


def _is_called(grammar: Grammar, name: str) -> bool:
    return f".{grammar.name}".lower().endswith(f".{name}".lower())


def _find(name: str, importer: Grammar) -> PathLike | None:
    """An imported grammar's file: beside the importer, or in the folders of its package."""
    parts = name.split(".")
    if not all(parts) or any(mark in name for mark in "/\\\0"):
        return None
    home = Path(importer.path).absolute().parent
    package_root = home.joinpath(*[".."] * importer.name.count("."))
    stems = (home / name, home.joinpath(*parts), package_root.joinpath(*parts), home / parts[-1])
    paths = (f"{stem}{suffix}" for stem in stems for suffix in _SUFFIXES)
    return next(filter(os.path.isfile, paths), None)
