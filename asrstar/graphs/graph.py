"""A compiled lexicon, and its file: the words, the lexical tree and G*. It holds no LM."""

from dataclasses import dataclass

import numpy as np

from asrstar.acoustic.model import Phones
from asrstar.errors import bad_file
from asrstar.graphs.tree import NODE, build_tree, is_tree
from asrstar.graphs.triphones import triphone_counts
from asrstar.kernels.types import Bools, Ints, Records
from asrstar.lexicon.dictionary import Lexicon
from asrstar.storage.arrays import (
    Bundle,
    indexes,
    pack_words,
    read_bundle,
    unpack_words,
    write_bundle,
)
from asrstar.storage.paths import PathLike

FORMAT_VERSION = 1
_CURE = "Make it again with `asrstar build-graph`."


@dataclass(frozen=True)
class Graph:
    """A lexicon compiled for a model's phones. An entry is one pronunciation of a word."""

    phones: Phones
    words: list[str]  # the model's fillers come first
    entry_word: Ints  # [entry]: its index in `words`
    nodes: Records  # the lexical tree, as NODE records
    branches: Bools  # [f, g, h]: whether G* has this triphone

    @property
    def filler_count(self) -> int:
        """How many of the first `words` are pauses and noises."""
        return len(self.phones.fillers)

    def lexicon(self) -> Lexicon:
        """The words and pronunciations that the graph was built from."""
        lexicon: Lexicon = {word: [] for word in self.words[self.filler_count :]}
        paths: list[tuple[str, ...]] = [()]
        entry_word = self.entry_word.tolist()
        for phone, parent, _, _, first, stop, _ in self.nodes[1:].tolist():
            paths.append((*paths[parent], self.phones.names[phone]))
            for word in entry_word[first:stop]:
                if word >= self.filler_count:
                    lexicon[self.words[word]].append(paths[-1])
        return lexicon

    def to_bundle(self) -> Bundle:
        """The graph as arrays to store."""
        arrays = {
            "words": pack_words(self.words),
            "entry_word": self.entry_word,
            "nodes": self.nodes.view("<i4"),
            "branches": self.branches,
        }
        return Bundle(_describe(self.phones), arrays)

    @classmethod
    def from_bundle(cls, bundle: Bundle, phones: Phones) -> "Graph":
        """The graph that `to_bundle` stored. Its arrays are not checked."""
        arrays = bundle.arrays
        words, nodes = unpack_words(arrays["words"]), arrays["nodes"].view(NODE)
        return cls(phones, words, arrays["entry_word"], nodes, arrays["branches"])


def build_graph(lexicon: Lexicon, phones: Phones) -> Graph:
    """Compile a lexicon, and the model's fillers, to a lexical tree and G*."""
    number = {name: phone for phone, name in enumerate(phones.names)}
    words = [f"<{phones.names[filler].lower()}>" for filler in phones.fillers]
    entries: list[tuple[tuple[int, ...], int]] = [
        ((filler,), word) for word, filler in enumerate(phones.fillers)
    ]
    for word in sorted(lexicon):
        for pronunciation in lexicon[word]:
            entries.append((tuple(number[phone] for phone in pronunciation), len(words)))
        words.append(word)
    entries.sort()
    nodes = build_tree([pronunciation for pronunciation, _ in entries])
    entry_word = np.array([word for _, word in entries], np.int32)
    branches = triphone_counts(nodes, np.ones(len(entries)), phones) > 0
    return Graph(phones, words, entry_word, nodes, branches)


def write_graph(graph: Graph, path: PathLike) -> None:
    """Save a graph in our versioned format."""
    write_bundle(path, "graph", FORMAT_VERSION, graph.to_bundle())


def read_graph(path: PathLike, phones: Phones) -> Graph:
    """Load a saved graph, refusing one that is damaged or was built for other phones."""
    bundle = read_bundle(path, "graph", FORMAT_VERSION, _CURE)
    if bundle.facts != _describe(phones):
        problem = "was built for another model, with other phones."
        raise bad_file(path, f"{problem} Run `asrstar build-graph` with this --model.")
    try:
        graph = Graph.from_bundle(bundle, phones)
        if (
            graph.entry_word.ndim == graph.nodes.ndim == 1
            and len(graph.words) > graph.filler_count
            and indexes(graph.entry_word, len(graph.words))
            and is_tree(graph.nodes, len(phones.names), len(graph.entry_word))
            and graph.branches.dtype == bool
            and graph.branches.shape == (phones.class_count + 1,) * 3
        ):
            return graph
    except (KeyError, ValueError):
        pass
    raise bad_file(path, f"this graph's arrays do not fit together. {_CURE}")


def _describe(phones: Phones) -> dict[str, list[str] | list[int]]:
    return {"phones": list(phones.names), "fillers": list(phones.fillers)}
