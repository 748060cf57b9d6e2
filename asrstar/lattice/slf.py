"""HTK's Standard Lattice Format, with words on arcs or on nodes, and pocketsphinx's dialect."""

import graphlib
import math
import re
from collections.abc import Iterator

import numpy as np

from asrstar.errors import bad_file, excerpt
from asrstar.lattice.graph import ARC, NULL, WordGraph
from asrstar.lattice.spool import GraphSpool
from asrstar.storage.paths import PathLike
from asrstar.storage.text import read_lines
from asrstar.text.folding import fold

MOST_ARCS = 20_000_000
_FIELD = re.compile(r'(?<!\S)(\w+)=("(?:\\.|[^"\\])*"(?!\S)|(?:\\.|\S)*)')
_LONG_NAMES = {
    **{"WORD": "W", "time": "t", "START": "S", "END": "E", "acoustic": "a", "language": "l"},
    **{"NODES": "N", "LINKS": "L"},
}
_SILENT = re.compile(r"!(null|sent_start|sent_end|enter|exit)|</?s>|<sil>|\[.*\]|\+\+.*\+\+|")

_ADDED = " added"  # a node's name that no file has
_LAST_WORD_SECONDS = 0.01  # the length given to a last word, whose end the file does not state

Fields = dict[str, str]


def slf_lines(name: str, pieces: GraphSpool) -> Iterator[str]:
    """The text of one SLF lattice of all the pieces.

    A piece's last node is the next one's first.
    """
    first = next(iter(pieces))
    yield f"VERSION=1.0\nUTTERANCE={_escaped(name)}\n"
    yield f"lmscale={first.language_weight} wdpenalty={first.word_score}\n"
    yield f"start=0 end={pieces.node_count - 1}\nN={pieces.node_count} L={pieces.arc_count}\n"
    yield f"I=0 t={first.times[0]:.2f}\n"
    for base, _, graph in pieces.numbered():
        yield "".join(
            f"I={node} t={time:.2f}\n"
            for node, time in enumerate(graph.times[1:].tolist(), base + 1)
        )
    for base, first_arc, graph in pieces.numbered():
        used = set(graph.arcs["word"].tolist()) - {NULL}
        labels = {NULL: "!NULL"} | {word: _escaped(graph.words[word]) for word in used}
        yield "".join(
            f"J={number} S={source + base} E={target + base} W={labels[word]} "
            f"a={acoustic:.3f} l={language:.5f}\n"
            for number, (source, target, word, acoustic, language) in enumerate(
                graph.arcs.tolist(), first_arc
            )
        )


def read_slf(path: PathLike, language_weight: float, word_score: float) -> WordGraph:
    """Read a lattice. `language_weight` and `word_score` apply if the file gives none."""
    header, nodes, links, words_start_at_nodes = _read_fields(path)
    try:
        base = float(header.get("base", math.e))
        order = _ordered(nodes, links, header)
        _link_outer_word(order, nodes, links, words_start_at_nodes)
        number = {node: index for index, node in enumerate(order)}
        words: dict[str, int] = {}
        rows = []
        for link in links:
            if link["S"] in number and link["E"] in number:
                owner = nodes[link["S" if words_start_at_nodes else "E"]]
                word = link.get("W") or owner.get("W", "")
                word = fold(re.sub(r"\(\d+\)$", "", _unescaped(word)))
                label = NULL if _SILENT.fullmatch(word) else words.setdefault(word, len(words))
                scores = (_natural(link[kind], base) if kind in link else 0.0 for kind in "al")
                rows.append((number[link["S"]], number[link["E"]], label, *scores))
        arcs = np.sort(np.array(rows, ARC), order="source")
        with np.errstate(all="ignore"):
            arcs["acoustic"] *= float(header.get("acscale", 1))
            times = np.array([float(nodes[node].get("t", 0)) for node in order])
            times *= float(header.get("tscale", 1))
        weights = (
            float(header.get("lmscale", language_weight)),
            _natural(header["wdpenalty"], base or math.e) if "wdpenalty" in header else word_score,
        )
        if not np.all(np.abs(np.r_[times, arcs["acoustic"], arcs["language"], weights]) < 1e15):
            raise ValueError
    except graphlib.CycleError:
        raise bad_file(path, "its links run in a circle. A lattice must run one way.") from None
    except (KeyError, ValueError):
        problem = (
            "has a link to a node that it lacks, no path to its end, or a field that is no number."
        )
        raise bad_file(path, f"{problem} Write the lattice again.") from None
    return WordGraph(list(words), times, arcs, *weights)


def _natural(field: str, base: float) -> float:
    """A score as a natural logarithm. To HTK, a `base` of 0 means that scores are no logarithms."""
    return float(field) * math.log(base) if base else math.log(max(float(field), 1e-300))


def _link_outer_word(
    order: list[str], nodes: dict[str, Fields], links: list[Fields], words_start_at_nodes: bool
) -> None:
    """A word on the last node, or for HTK on the first, has no link of its own. Give it one."""
    outer = order[-1] if words_start_at_nodes else order[0]
    if _SILENT.fullmatch(fold(nodes[outer].get("W", ""))):
        return
    if words_start_at_nodes:
        nodes[_ADDED] = {"t": str(float(nodes[outer].get("t", 0)) + _LAST_WORD_SECONDS)}
        links.append({"S": outer, "E": _ADDED})
        order.append(_ADDED)
    else:
        nodes[_ADDED] = {}
        links.append({"S": _ADDED, "E": outer})
        order.insert(0, _ADDED)


def _read_fields(path: PathLike) -> tuple[Fields, dict[str, Fields], list[Fields], bool]:
    header: Fields = {}
    nodes: dict[str, Fields] = {}
    links: list[Fields] = []
    from_pocketsphinx = False
    for number, line in read_lines(path):
        if line.lstrip().startswith("#") or not line.strip():
            from_pocketsphinx |= "pocketsphinx" in line.lower()
            continue
        fields = {
            _LONG_NAMES.get(name, name): value for name, value in _FIELD.findall(line[:10_000])
        }
        if not fields:
            raise bad_file(path, f"{excerpt(line)} is not SLF. Give an HTK lattice.", number)
        if "J" in fields:
            links.append(fields)
        elif "I" in fields:
            nodes[fields["I"]] = fields
        else:
            header |= fields
        if max(len(links), len(nodes)) > MOST_ARCS:
            raise bad_file(path, f"has over {MOST_ARCS:,} links or nodes. Prune it.")
    if not nodes or header.get("L", str(len(links))) != str(len(links)):
        raise bad_file(path, "is cut off, or holds no lattice or several. Give one whole lattice.")
    return header, nodes, links, from_pocketsphinx


def _ordered(nodes: dict[str, Fields], links: list[Fields], header: Fields) -> list[str]:
    """The nodes from the start to the end, each after all that lead to it."""
    before: dict[str, list[str]] = {node: [] for node in nodes}
    for link in links:
        before[link["E"]].append(link["S"])
    order = list(graphlib.TopologicalSorter(before).static_order())
    reached = {header.get("start", order[0]): None}
    for node in order:
        if any(source in reached for source in before[node]):
            reached[node] = None
    kept = list(reached)
    return kept[: kept.index(header.get("end", order[-1])) + 1]


def _escaped(word: str) -> str:
    return re.sub(
        r"""^['"]|[\\\s]""", lambda match: "".join(f"\\{b:03o}" for b in match[0].encode()), word
    )


def _unescaped(word: str) -> str:
    word = word[1:-1] if len(word) > 1 and word[0] == word[-1] == '"' else word
    return re.sub(
        rb"\\([0-3][0-7]{2}|.)",
        lambda match: bytes([int(match[1], 8)]) if len(match[1]) == 3 else match[1],
        word.encode(),
    ).decode(errors="replace")
