"""A grammar (JSGF, Sphinx's FSG or a list of phrases) compiled to the language-model automaton."""

import heapq
import json
import math
import re
from collections import defaultdict
from collections.abc import Container, Iterable
from dataclasses import dataclass, field

import numpy as np

from asrstar.errors import bad_file, excerpt
from asrstar.kernels.types import IMPOSSIBLE
from asrstar.lexicon.normalise import spoken_words
from asrstar.lm.automaton import Automaton, automaton_of
from asrstar.lm.jsgf import DEEPEST_NESTING, Expansion, is_jsgf, parse_jsgf
from asrstar.lm.jsgf_imports import LONGEST_FILE, GrammarRules
from asrstar.storage.paths import PathLike
from asrstar.storage.text import read_text

MOST_STEPS = 500_000  # words and links, once every rule is written out
_FSG = re.compile(r"(?im)^\s*FSG_BEGIN\b")
_OTHER_KINDS = {
    "an SRGS grammar in XML": re.compile(r"\s*(<\?xml|<grammar\b|<!DOCTYPE)"),
    "an SRGS grammar in ABNF": re.compile(r"\s*#ABNF"),
    "an ARPA language model, which goes to --lm": re.compile(r"(?s).{0,2000}\\data\\"),
    "a Sphinx keyword list": re.compile(r"[^\n/]+/[\d.e+-]+/\s*(\n|$)"),
    "an HTK lattice or grammar": re.compile(r"\s*(VERSION=1|\$\w+ *=)"),
    "an OpenFst graph in text form": re.compile(
        r"0[ \t]+\d+[ \t]+[^\d\s].*\n\d+([ \t]+\d+[ \t]+\S|[ \t]*(\n|$))"
    ),
}
_START, _END = 0, 1


def read_grammar(path: PathLike, known: Container[str]) -> tuple[Automaton, list[str]]:
    """Compile a grammar's file to an automaton, and the words that name its labels.

    Text that is not a `known` word is normalised to spoken words.
    """
    text, network = read_text(path, LONGEST_FILE), _WordLinks(path, known)
    if is_jsgf(text):
        network.add_grammar(GrammarRules(parse_jsgf(text, path)))
    elif _FSG.search(text):
        network.add_fsg(text.splitlines())
    else:
        network.add_phrases(_phrases(text, path))
    return network.without_epsilons(), list(network.labels)


def phrase_loop(phrases: Iterable[str], known: Container[str]) -> tuple[Automaton, list[str]]:
    """An automaton for any of these phrases, any number of times, and its labels' words."""
    network = _WordLinks("phrases", known)
    network.add_phrases(phrases)
    network.allow_repeats()
    return network.without_epsilons(), list(network.labels)


def grammar_files(path: PathLike) -> list[PathLike]:
    """The grammar's own file, then those that it imports."""
    text = read_text(path, LONGEST_FILE)
    if not (is_jsgf(text) and "import" in text.lower()):
        return [path]
    return [grammar.path for grammar in GrammarRules(parse_jsgf(text, path)).grammars]


def _phrases(text: str, path: PathLike) -> list[str]:
    for kind, opening in _OTHER_KINDS.items():
        if opening.match(text):
            raise bad_file(path, f"is {kind}. Give JSGF, FSG, or one phrase a line.")
    if not re.match(r'\s*\[\s*"', text):
        return [line for line in text.splitlines() if not line.startswith("#")]
    try:  # Vosk's form
        return [phrase for phrase in map(str, json.loads(text)) if phrase != "[unk]"]
    except (ValueError, RecursionError):
        raise bad_file(path, "is not a whole JSON list. Write one phrase a line.") from None


@dataclass
class _Call:
    """A rule that is being written out."""

    name: str
    entry: int
    exit: int
    recursions: set[tuple[str, str]] = field(default_factory=set)  # (side, rule) that pass through


class _WordLinks:
    """A nondeterministic automaton under construction, with word arcs and epsilon arcs (links)."""

    def __init__(self, path: PathLike, known: Container[str]) -> None:
        self._path, self._known = path, known
        self.labels: dict[str, int] = {}
        self._words: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
        self._links: defaultdict[int, list[tuple[float, int]]] = defaultdict(list)
        self._state_count, self._steps = 2, 0
        self._calls: list[_Call] = []

    def add_phrases(self, phrases: Iterable[str]) -> None:
        after: dict[tuple[int, str], int] = {}  # phrases share their beginnings
        for words in filter(None, map(self._spoken, phrases)):
            state = _START
            for word in words:
                if (state, word) not in after:
                    after[state, word] = self._add_word(state, word)
                state = after[state, word]
            self._links[state].append((0.0, _END))

    def allow_repeats(self) -> None:
        self._links[_START].append((0.0, _END))
        self._links[_END].append((0.0, _START))

    def add_grammar(self, rules: GrammarRules) -> None:
        self._rules, main = rules, rules.grammars[0]
        if not main.public:
            raise bad_file(self._path, 'has no public rule. Write "public" before the main one.')
        for name in main.public:
            self._add(Expansion("rule", name, path=main.path), (_START, _END), (0, 0), 0)

    def add_fsg(self, lines: list[str]) -> None:
        states: defaultdict[int, int] = defaultdict(self._new_state)
        for number, line in enumerate(lines, 1):
            keyword, *fields = line.partition("#")[0].split() or [""]
            try:
                if keyword.upper() in ("START_STATE", "S"):
                    self._links[_START].append((0.0, states[int(fields[0])]))
                elif keyword.upper() in ("FINAL_STATE", "F"):
                    self._links[states[int(fields[0])]].append((0.0, _END))
                elif keyword.upper() in ("TRANSITION", "T"):
                    if not 0 < float(fields[2]) <= 1:
                        raise ValueError
                    state = self._linked(states[int(fields[0])], -math.log(float(fields[2])))
                    for word in self._spoken(re.sub(r"\(\d+\)|<sil>", "", " ".join(fields[3:]))):
                        state = self._add_word(state, word)
                    self._links[state].append((0.0, states[int(fields[1])]))
                elif keyword.upper() not in ("FSG_BEGIN", "FSG_END", "NUM_STATES", "N", ""):
                    raise ValueError
            except (ValueError, IndexError):
                cure = 'Write "TRANSITION FROM TO PROBABILITY WORD".'
                problem = f"{excerpt(line)} is not a line of an FSG. {cure}"
                raise bad_file(self._path, problem, number) from None

    def _add(
        self, item: Expansion, ends: tuple[int, int], edges: tuple[int, int], depth: int
    ) -> None:
        """Join two states by an expansion. It opens and closes so many of the innermost calls."""
        self._count_step()
        if depth > 4 * DEEPEST_NESTING or len(self._calls) > DEEPEST_NESTING:
            raise bad_file(
                self._path, f"rules are nested over {DEEPEST_NESTING} deep. Flatten them."
            )
        source, target = ends
        if item.kind == "rule":
            self._add_rule(item, ends, edges, depth)
        elif item.kind == "choice":
            top = max(item.weights)
            for part, weight in zip(item.parts, item.weights):
                if weight > 0:
                    entry = (
                        source if weight == top else self._linked(source, math.log(top / weight))
                    )
                    self._add(part, (entry, target), edges, depth + 1)
        elif item.kind == "repeat":
            entry, leave = self._linked(source), self._new_state()
            self._add(item.parts[0], (entry, leave), (0, 0), depth + 1)
            self._links[leave] += [(0.0, entry), (0.0, target)]
        else:
            for word in self._spoken(item.text):
                source = self._add_word(source, word)
            for at, part in enumerate(item.parts, 1):
                inner = edges[0] * (at == 1), edges[1] * (at == len(item.parts))
                self._add(part, (source, source := self._new_state()), inner, depth + 1)
            self._links[source].append((0.0, target))

    def _add_rule(
        self, item: Expansion, ends: tuple[int, int], edges: tuple[int, int], depth: int
    ) -> None:
        is_special = item.text in ("NULL", "VOID")
        name, (source, target) = None if is_special else self._rules.full_name(item), ends
        open_calls = [call.name for call in self._calls]
        if name in open_calls:
            self._add_recursion(item, ends, edges, self._calls[open_calls.index(name) :])
        elif name is not None:
            call = _Call(name, self._linked(source), self._new_state())
            self._links[call.exit].append((0.0, target))
            self._calls.append(call)
            self._add(
                self._rules[name], (call.entry, call.exit), (edges[0] + 1, edges[1] + 1), depth + 1
            )
            self._calls.pop()
        elif item.text.upper() == "NULL":
            self._links[source].append((0.0, target))
        elif item.text.upper() != "VOID":
            problem = f"there is no rule {excerpt(item.text)}. Define or import it."
            raise bad_file(item.path, problem, item.line)

    def _add_recursion(
        self, item: Expansion, ends: tuple[int, int], edges: tuple[int, int], calls: list[_Call]
    ) -> None:
        """Add a rule's call to itself: a link back if it comes last, and a link on if it comes
        first.
        """
        side = "last" if edges[1] >= len(calls) else "first" if edges[0] >= len(calls) else ""
        for call in calls:
            call.recursions.add((side, calls[0].name))
            sides, rules = map(set, zip(*call.recursions))
            if not side or (len(sides) > 1 and rules != {call.name}):
                problem = f"the rule {excerpt(item.text)} comes back in the middle of itself."
                raise bad_file(item.path, f"{problem} Only first or last is regular.", item.line)
        if side == "last":
            self._links[ends[0]].append((0.0, calls[0].entry))
        else:
            self._links[calls[0].exit].append((0.0, ends[1]))

    def without_epsilons(self) -> Automaton:
        """The finished automaton, with its epsilon arcs removed."""
        arcs, end_scores = [], []
        number, states = {_START: 0}, [_START]
        for state in states:  # grows as it goes
            costs = self._epsilon_closure(state)
            end_scores.append(-costs.get(_END, -IMPOSSIBLE))
            for reached, cost in costs.items():
                for label, target in self._words[reached]:
                    self._count_step()
                    target = self._skip_free_links(target)
                    if target not in number:
                        number[target] = len(states)
                        states.append(target)
                    arcs.append((number[state], label, -cost, number[target]))
        if not arcs or max(end_scores) == IMPOSSIBLE:
            raise bad_file(
                self._path, "allows no phrase. Write one a line, or JSGF rules that end."
            )
        return automaton_of(arcs, np.array(end_scores))

    def _skip_free_links(self, state: int) -> int:
        """The state that this one leads to by lone links of no cost.

        Words that end in the same place should share a state, or no theories would merge.
        """
        for _ in range(4 * DEEPEST_NESTING):
            if self._words[state] or len(self._links[state]) != 1 or self._links[state][0][0]:
                break
            state = self._links[state][0][1]
        return state

    def _epsilon_closure(self, state: int) -> dict[int, float]:
        costs: dict[int, float] = {}
        frontier = [(0.0, state)]
        while frontier:
            cost, state = heapq.heappop(frontier)
            if state not in costs:
                costs[state] = cost
                for step, target in self._links[state]:
                    self._count_step()
                    heapq.heappush(frontier, (cost + step, target))
        return costs

    def _spoken(self, text: str) -> list[str]:
        return spoken_words(text, self._known)

    def _add_word(self, source: int, word: str) -> int:
        self._count_step()
        target = self._new_state()
        self._words[source].append((self.labels.setdefault(word, len(self.labels)), target))
        return target

    def _linked(self, source: int, cost: float = 0.0) -> int:
        self._links[source].append((cost, state := self._new_state()))
        return state

    def _new_state(self) -> int:
        self._state_count += 1
        return self._state_count - 1

    def _count_step(self) -> None:
        self._steps += 1
        if self._steps > MOST_STEPS:
            problem = f"written out, it has over {MOST_STEPS:,} words and links."
            raise bad_file(self._path, f"{problem} Simplify it, or train an n-gram model.")
