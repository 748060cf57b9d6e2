"""A class bigram: P(word | previous word) = P(class | previous class) × P(word | class).

    class CITY boston stockholm:2     a class's words, each with a weight (1 if none)
    next <s> CITY 3                   the weight of one class after another
    next CITY </s>

Weights are scaled to sum to 1. With no `next` line, any class may follow any other.
"""

import math
import re
from collections import defaultdict

import numpy as np

from asrstar.errors import bad_file, excerpt
from asrstar.kernels.types import IMPOSSIBLE
from asrstar.lm.automaton import Arcs, Automaton, make_automaton
from asrstar.lm.ngrams import BEGIN, END
from asrstar.storage.paths import PathLike
from asrstar.storage.text import read_lines
from asrstar.text.folding import fold

MOST_CLASSES, MOST_ARCS = 1000, 10_000_000
_WEIGHTED = re.compile(r"(.+):([-+.\de]+)")

Weights = defaultdict[str, dict[str, float]]


def read_classes(path: PathLike) -> tuple[Automaton, list[str]]:
    """Read a class bigram as an automaton, and the words that name its labels.

    A state is the last word's class.
    """
    members, follows = _read_weights(path)
    if not members or len(members) > MOST_CLASSES:
        raise bad_file(
            path, f'must have 1 to {MOST_CLASSES} classes, each a line "class NAME words".'
        )
    state = {name: number for number, name in enumerate([BEGIN, *members])}
    follows = follows or defaultdict(
        dict, {name: dict.fromkeys([*members, END], 1.0) for name in state}
    )
    pairs = sum(len(members.get(after, ())) for weights in follows.values() for after in weights)
    if pairs > MOST_ARCS:
        raise bad_file(
            path, f"has over {MOST_ARCS:,} pairs of a class and a word. Use fewer classes."
        )
    labels: dict[str, int] = {}
    inside = {
        name: (
            np.array([labels.setdefault(word, len(labels)) for word in words]),
            np.log([*words.values()]) - math.log(sum(words.values())),
        )
        for name, words in members.items()
    }
    parts, end_score = [], np.full(len(state), IMPOSSIBLE)
    for before, weights in follows.items():
        for after, weight in weights.items():
            if before not in state or (after not in members and after != END):
                name = excerpt(after if before in state else before)
                raise bad_file(path, f'a "next" line names {name}, which is no class. Define it.')
            score = math.log(weight / sum(weights.values()))
            if after == END:
                end_score[state[before]] = score
            else:
                words, scores = inside[after]
                parts.append(
                    (0 * words + state[before], words, scores + score, 0 * words + state[after])
                )
    if not parts or BEGIN not in follows or end_score.max() == IMPOSSIBLE:
        raise bad_file(
            path, f'allows no sentence. Add "next {BEGIN} CLASS" and "next CLASS {END}".'
        )
    return make_automaton(Arcs(*map(np.concatenate, zip(*parts))), end_score), list(labels)


def _read_weights(path: PathLike) -> tuple[Weights, Weights]:
    members: Weights = defaultdict(dict)
    follows: Weights = defaultdict(dict)
    for number, line in read_lines(path):
        fields = fold(line).split()
        if not fields or fields[0].startswith("#"):
            continue
        try:
            if fields[0] == "class" and len(fields) > 2 and fields[1] not in (BEGIN, END):
                for field in fields[2:]:
                    word, weight = (
                        match.groups() if (match := _WEIGHTED.fullmatch(field)) else (field, "1")
                    )
                    members[fields[1]][word] = _weight(weight)
            elif fields[0] == "next" and len(fields) in (3, 4):
                follows[fields[1]][fields[2]] = _weight((*fields, "1")[3])
            else:
                raise ValueError
        except ValueError:
            cure = 'Write "class NAME word:WEIGHT ..." or "next NAME NAME WEIGHT", weights above 0.'
            raise bad_file(path, f"cannot read {excerpt(line)}. {cure}", number) from None
    return members, follows


def _weight(text: str) -> float:
    if not 1e-30 < float(text) < 1e30:
        raise ValueError
    return float(text)
