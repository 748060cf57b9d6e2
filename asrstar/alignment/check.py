"""Kenny's test of the search: score a word string exactly as the decoder would, and compare."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from asrstar.acoustic.model import AcousticModel, Scorer
from asrstar.graphs.network import Network
from asrstar.kernels.jit import kernel
from asrstar.kernels.types import IMPOSSIBLE, Floats
from asrstar.lm.automaton import Automaton, automaton_of, follow
from asrstar.search.block.search import BlockSearch
from asrstar.settings.classes import BlockSettings


@kernel
def _follow(lm: Automaton, state: int, label: int) -> tuple[int, int, float]:
    return follow(lm, state, label)


class StringScorer:
    """Aligns word strings under the decoder's own objective, with next to no pruning."""

    def __init__(self, model: AcousticModel, network: Network, settings: BlockSettings) -> None:
        self._network = network
        self._number = {word: number for number, word in enumerate(network.graph.words)}
        wide = {"beam": 600.0, "beam_slack": 600.0, "endpoint_beam": 200.0, "endpoints": 40}
        heuristic = {"point_scores": False, "span": 400, "lookahead": 300, "heuristic_weight": 0.0}
        exact = replace(settings, **wide, **heuristic, max_expansions=2000)  # type: ignore[arg-type]
        self._search = BlockSearch(model, network, exact)

    def score(
        self, words: list[str], scorer: Scorer, observations: Iterable[Floats]
    ) -> float | None:
        """None if the decoder could not have said these words."""
        if not all(word in self._number for word in words):
            return None
        self._search.use(replace(self._network, lm=self._only(words)))
        self._search.begin(scorer)
        *_, last = self._search.run(observations)
        return None if last.partial else last.score

    def _only(self, words: list[str]) -> Automaton:
        """The language model's paths that spell these words."""
        lm, entry_word = self._network.lm, self._network.graph.entry_word
        numbers = {(0, 0): 0}  # a state is how many words are read, and the LM's own state
        places = list(numbers)

        def number(count: int, state: int) -> int:
            if numbers.setdefault((count, state), len(places)) == len(places):
                places.append((count, state))
            return numbers[count, state]

        entries = [np.flatnonzero(entry_word == self._number[word]).tolist() for word in words]
        arcs, end_score, after_break = [], [], []
        for source, (count, state) in enumerate(places):  # grows as it goes
            end_score.append(lm.end_score[state] if count == len(words) else IMPOSSIBLE)
            after_break.append(number(count, int(lm.after_break[state])))
            for entry in entries[count] if count < len(words) else ():
                first, stop, cost = _follow(lm, state, entry)
                for arc in range(first, stop):
                    target = number(count + 1, int(lm.target[arc]))
                    arcs.append((source, entry, cost + lm.score[arc], target))
        only = automaton_of(arcs, np.array(end_score))
        return only._replace(after_break=np.array(after_break, np.int32))
