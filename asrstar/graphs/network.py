"""A graph and a language model bound together: what a search walks."""

from dataclasses import dataclass

import numpy as np

from asrstar.acoustic.model import Phones
from asrstar.graphs.graph import Graph
from asrstar.graphs.triphones import branch_scores, triphone_counts
from asrstar.kernels.types import IMPOSSIBLE, Floats
from asrstar.lm.automaton import Automaton, relabelled, without_backoff
from asrstar.lm.word_model import WordAutomaton
from asrstar.storage.arrays import Bundle

_PAUSES_A_WORD = 0.1  # how often G*'s branch scores expect a pause


@dataclass(frozen=True)
class Network:
    """A compiled lexicon, a language model over its entries, and G*'s scores under that model."""

    graph: Graph
    lm: Automaton  # its labels are the graph's entries
    branch_scores: Floats  # [f, g, h] over G*

    def unigrams(self) -> Floats:
        """[entry]: its best log probability in an LM state that does not back off."""
        lm, scores = without_backoff(self.lm), np.full(len(self.graph.entry_word), IMPOSSIBLE)
        np.maximum.at(scores, lm.label, lm.score)
        return scores

    def language(self) -> WordAutomaton:
        """The language model, addressed by the graph's words in place of its entries."""
        labels = np.zeros(len(self.graph.words), np.int32)
        labels[self.graph.entry_word] = np.arange(len(self.graph.entry_word))
        return WordAutomaton(self.lm, labels)

    def to_bundle(self) -> Bundle:
        """The network as arrays to store."""
        facts, arrays = self.graph.to_bundle()
        return Bundle(facts, {**arrays, **self.lm._asdict(), "branch_scores": self.branch_scores})

    @classmethod
    def from_bundle(cls, bundle: Bundle, phones: Phones) -> "Network":
        """The network that `to_bundle` stored."""
        lm = Automaton(*(bundle.arrays[name] for name in Automaton._fields))
        return cls(Graph.from_bundle(bundle, phones), lm, bundle.arrays["branch_scores"])


def bind(graph: Graph, lm: Automaton, lm_words: list[str]) -> Network:
    """Make a network of a graph and a language model whose labels `lm_words` names."""
    number = {word: label for label, word in enumerate(lm_words)}
    label_of_word = np.array([number.get(word, -1) for word in graph.words], np.int32)
    label_of_word[: graph.filler_count] = -1
    lm = relabelled(lm, label_of_word[graph.entry_word])
    counts = triphone_counts(graph.nodes, _entry_weights(graph, lm), graph.phones)
    return Network(graph, lm, branch_scores(graph.branches, counts))


def _entry_weights(graph: Graph, lm: Automaton) -> Floats:
    """How common each entry is, by the states that do not back off: an n-gram's unigrams."""
    last_resort = np.repeat(lm.backoff < 0, np.diff(lm.first_arc))
    probabilities = np.exp(np.minimum(lm.score[last_resort], 0), dtype=np.float64)
    weights = np.bincount(lm.label[last_resort], probabilities, len(graph.entry_word)) + 1e-30
    weights /= np.bincount(graph.entry_word)[graph.entry_word]
    weights /= weights.sum()
    weights[graph.entry_word < graph.filler_count] = 1e-4
    weights[graph.entry_word == 0] = _PAUSES_A_WORD
    return weights
