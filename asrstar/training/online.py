"""Adapting while recognising: the words that have been finalised serve as the transcript."""

import functools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from asrstar.acoustic.model import Decodable
from asrstar.graphs.graph import Graph
from asrstar.kernels.timing import stage
from asrstar.kernels.types import Floats, Ints, Records
from asrstar.models.lexical.mixture.decodable import MixtureDecodable
from asrstar.models.lexical.mixture.model import MixtureModel
from asrstar.pronounce.pronouncer import Pronouncer
from asrstar.training import chain as chains
from asrstar.training.adaptation import Priors, adapted, corrected_means
from asrstar.training.forward_backward import WINDOW, ForwardBackward, Pruning
from asrstar.training.statistics import Statistics, make_statistics

# Some of the words are wrong, so each parameter trusts its own few frames less.
_PRIORS = Priors(mean=20.0, variance=100.0, weights=100.0)
_PRUNING = Pruning(beam=80.0, least_share=0.02)
_FIRST_UPDATE, _LONGEST_WAIT = 300, 1500  # frames


class AdaptingDecodable(Decodable):
    """A mixture model's frame scores, which adapt to the words that have been finalised so far."""

    def __init__(self, plain: MixtureDecodable, graph: Graph, pronouncer: Pronouncer) -> None:
        self._plain, self._graph, self._pronouncer = plain, graph, pronouncer
        self._number = {name: phone for phone, name in enumerate(graph.phones.names)}
        self._adapted: MixtureModel | None = None
        self._vectors: list[Floats] = []
        self._marks: list[Records] = []
        self._frame = 0

    def feed(self, block: Floats) -> Iterator[Floats]:
        return self._kept(self._plain.feed(block))

    def finish(self) -> Iterator[Floats]:
        return self._kept(self._plain.finish())

    def score(self, observations: Floats, scores: Floats, column: int) -> None:
        (self._adapted or self._plain).score(observations, scores, column)

    def _kept(self, blocks: Iterator[Floats]) -> Iterator[Floats]:
        for block in blocks:
            self._vectors.append(block)
            yield block

    @functools.cached_property
    def _sums(self) -> Statistics:
        return make_statistics(self._plain.model)

    def adapt(self, marks: Records) -> None:
        if not len(marks):
            return
        self._marks.append(marks)
        frames = int(marks["frame"][-1]) - self._frame
        if frames < np.clip(self._frame // 3, _FIRST_UPDATE, _LONGEST_WAIT):
            return
        with stage("adaptation"):
            rows, words = np.concatenate(self._vectors), np.concatenate(self._marks)["word"]
            self._vectors, self._marks, self._frame = [rows[frames:]], [], self._frame + frames
            vectors = np.ascontiguousarray(rows[:frames][rows[:frames, -1] == 0, :-1])
            if len(vectors) > WINDOW or words.max() < self._graph.filler_count:
                return
            states, model = self._count(words.tolist(), vectors), self._plain.model
            if states is not None and model.network:
                means, seen = (self._adapted or model).means[:, 0, 0], self._sums.counts[:, 0, 0]
                means = corrected_means(means, vectors, states, seen)
                self._adapted = replace(model, means=means[:, None, None])
            elif states is not None:
                self._adapted = adapted(model, self._sums, _PRIORS)

    def _count(self, words: list[int], vectors: Floats) -> Ints | None:
        """Returns each frame's tied state, or None if the words cannot be aligned."""
        model = self._adapted or self._plain.model
        silence, slots = self._graph.phones.silence, list[chains.WordSlot]()
        for word in words:
            if word < self._graph.filler_count:
                # A noise may have been a plain pause.
                fillers = dict.fromkeys([silence, self._graph.phones.fillers[word]])
                slots.append(chains.WordSlot([[phone] for phone in fillers], 0))
                continue
            parts = self._graph.words[word].split()
            known = self._pronouncer.pronounce(parts).lexicon
            slots += [
                chains.WordSlot(
                    [[self._number[phone] for phone in said] for said in known[part]], 0
                )
                for part in parts
                if part in known
            ]
        chain, summing = chains.make_chain(slots, silence, 0.1), ForwardBackward(model)
        frames = (lambda start, stop: vectors[start:stop], len(vectors))
        occupancy = summing.run(chain, model.hmms.monophones[chain.phone], *frames, _PRUNING)
        if occupancy is None:
            return None
        chain = chains.best_path(chain, occupancy.entries)
        hmms = chains.triphones(chain, model.hmms, silence)
        occupancy = summing.run(chain, hmms, *frames, _PRUNING, self._sums)
        return None if occupancy is None else model.hmms.states[hmms].ravel()[occupancy.path]
