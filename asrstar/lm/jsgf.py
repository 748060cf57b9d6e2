"""Parsing the Java Speech Grammar Format."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from asrstar.errors import AsrstarError, bad_file, excerpt
from asrstar.storage.paths import PathLike

DEEPEST_NESTING = 100  # of brackets, and of rules within rules
_TOKEN = re.compile(
    r"(?P<skip>\s+|//[^\n]*|/\*.*?\*/|#JSGF[^;\n]*;?|\{(?:\\.|[^\\}])*\})"
    r'|(?P<rule><[^<>\s]+>)|/\s*(?P<weight>(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)f?\s*/|"(?P<quoted>(?:\\.|[^"\\\n])*)"'
    r'|(?P<sign>[=;|()\[\]*+])|(?P<word>[^\s=;|()\[\]*+<>{}/"]+)|(?P<stray>.)',
    re.DOTALL | re.IGNORECASE,
)


class Expansion(NamedTuple):
    """A node of the syntax tree of a rule's right-hand side."""

    kind: str  # "words", "rule", "sequence", "choice" or "repeat" (once or more)
    text: str = ""
    parts: tuple["Expansion", ...] = ()
    weights: tuple[float, ...] = ()
    line: int = 0
    path: PathLike = ""  # the file that `line` is in


class Grammar(NamedTuple):
    """One parsed JSGF file, with its imports not yet resolved."""

    name: str
    path: PathLike
    rules: dict[str, Expansion]
    public: list[str]
    imports: list[Expansion]  # rules, as "package.grammar.rule" or "package.grammar.*"


NOTHING = Expansion("sequence")


class _Token(NamedTuple):
    kind: str
    text: str
    line: int


def is_jsgf(text: str) -> bool:
    """Whether a text has JSGF's header, a grammar's name or a rule at the start of a line."""
    return bool(
        re.search(r"(?im)^[ \t]*(#JSGF|(public[ \t]*)?<[^<>\s]+>[ \t]*=|grammar \S+;)", text)
    )


def parse_jsgf(text: str, path: PathLike) -> Grammar:
    """Parse a grammar's text. A syntax error names `path` and the line."""
    return _Parser(text, path).grammar()


def _tokens(text: str) -> Iterator[_Token]:
    line = 1
    for match in _TOKEN.finditer(text):
        kind = match.lastgroup or ""
        if kind != "skip":
            yield _Token(match[kind] if kind == "sign" else kind, match[kind], line)
        line += match[0].count("\n")
    yield _Token("end", "", line)


class _Parser:
    def __init__(self, text: str, path: PathLike) -> None:
        self._tokens, self._path = _tokens(text), path
        self._next = next(self._tokens)

    def grammar(self) -> Grammar:
        grammar = Grammar("", self._path, {}, [], [])
        while self._next.kind != "end":
            keyword = self._next.text.lower()
            if keyword in ("grammar", "public", "import"):
                self._take("word", "")
            if keyword == "grammar":
                grammar = grammar._replace(name=self._take("word", "the grammar's name").text)
            elif keyword == "import":
                grammar.imports.append(self._rule(self._take("rule", "<grammar.rule>")))
            else:
                written = self._take("rule", "a rule, such as <name> = words ;").text
                name = written[1:-1].rsplit(".", 1)[-1]
                if name in grammar.rules:
                    raise self._error(f"the rule {excerpt(name)} is defined twice. Rename one.")
                self._take("=", '"="')
                grammar.rules[name] = self._choice(0)
                grammar.public.extend([name] * (keyword == "public"))
            self._take(";", '";"')
        return grammar

    def _choice(self, depth: int) -> Expansion:
        if depth > DEEPEST_NESTING:
            raise self._error(f"brackets are nested over {DEEPEST_NESTING} deep. Flatten the rule.")
        parts, weights = [], []
        while True:
            weights.append(
                min(float(self._take("weight", "").text), 1e30)
                if self._next.kind == "weight"
                else 1.0
            )
            items = [self._item(depth)]
            while self._next.kind in ("word", "quoted", "rule", "(", "["):
                items.append(self._item(depth))
            parts.append(items[0] if len(items) == 1 else Expansion("sequence", parts=tuple(items)))
            if self._next.kind != "|":
                return (
                    parts[0]
                    if len(parts) == 1
                    else Expansion("choice", "", tuple(parts), tuple(weights))
                )
            self._take("|", "")

    def _item(self, depth: int) -> Expansion:
        kind = self._next.kind
        token = self._take(
            kind if kind in ("quoted", "rule", "(", "[") else "word",
            "a word, a <rule> or a bracket",
        )
        if kind in ("(", "["):
            item, closing = self._choice(depth + 1), ")" if kind == "(" else "]"
            self._take(closing, f'"{closing}"')
            item = _optional(item) if kind == "[" else item
        elif kind == "rule":
            item = self._rule(token)
        else:
            item = Expansion("words", token.text, line=token.line)
        signs = set()
        while self._next.kind in ("*", "+"):
            signs.add(self._take(self._next.kind, "").kind)
        item = Expansion("repeat", parts=(item,)) if signs else item
        return _optional(item) if "*" in signs else item

    def _rule(self, token: _Token) -> Expansion:
        return Expansion("rule", token.text[1:-1], line=token.line, path=self._path)

    def _take(self, kind: str, wanted: str) -> _Token:
        token = self._next
        if token.kind != kind:
            found = "the end of the file" if token.kind == "end" else excerpt(token.text)
            raise self._error(f"found {found}. Expected {wanted} here or on the line before.")
        self._next = next(self._tokens)
        return token

    def _error(self, problem: str) -> AsrstarError:
        return bad_file(self._path, problem, self._next.line)


def _optional(item: Expansion) -> Expansion:
    return Expansion("choice", "", (item, NOTHING), (1.0, 1.0))
