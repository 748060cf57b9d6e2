"""Adapting while recognising: the words that have settled serve as the transcript."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from asrstar.audio.stream import Audio
from asrstar.graphs.graph import Graph
from asrstar.pronounce.pronouncer import Pronouncer
from asrstar.timing import stage
from asrstar.training import chain as chains
from asrstar.training.adaptation import Priors, adapted
from asrstar.training.forward_backward import WINDOW, ForwardBackward, Pruning
from asrstar.training.statistics import make_statistics
from asrstar.types import Floats, Records

# Some of the words are wrong, so each parameter trusts its own few frames less.
_PRIORS = Priors(mean=20.0, variance=100.0, weights=100.0)
_PRUNING = Pruning(beam=80.0, least_share=0.02)
_FIRST_UPDATE, _LONGEST_WAIT = 300, 1500  # frames


class AdaptingModel:
    """An acoustic model for one recording at a time. `observe` starts it afresh."""

    def __init__(self, model: Any, graph: Graph, pronouncer: Pronouncer) -> None:
        self._model = self._original = self._current = model
        self._graph, self._pronouncer = graph, pronouncer
        self._number = {name: phone for phone, name in enumerate(model.phones.names)}

    def __getattr__(self, name: str) -> Any:
        return getattr(self._current, name)

    def observe(self, audio: Audio) -> Iterator[Floats]:
        self._current = self._original = self._model.for_rate(audio.rate)
        self._sums = make_statistics(self._original)
        self._vectors: list[Floats] = []
        self._marks: list[Records] = []
        self._frame = 0
        for block in self._original.observe(audio):
            self._vectors.append(block)
            yield block

    def learn(self, marks: Records) -> None:
        if not len(marks):
            return
        self._marks.append(marks)
        frames = int(marks["frame"][-1]) - self._frame
        if frames < np.clip(self._frame // 3, _FIRST_UPDATE, _LONGEST_WAIT):
            return
        with stage("adaptation"):
            rows, words = np.concatenate(self._vectors), np.concatenate(self._marks)["word"]
            self._vectors, self._marks, self._frame = [rows[frames:]], [], self._frame + frames
            vectors = np.ascontiguousarray(
                rows[:frames][rows[:frames, -1] == 0, : self._original.front_end.dimensions]
            )
            if (
                len(vectors) <= WINDOW
                and words.max() >= self._graph.filler_count
                and self._count(words.tolist(), vectors)
            ):
                self._current = adapted(self._original, self._sums, _PRIORS)

    def _count(self, words: list[int], vectors: Floats) -> bool:
        model, silence, slots = self._current, self._graph.phones.silence, list[chains.Slot]()
        for word in words:
            if word < self._graph.filler_count:
                # A noise may have been a plain pause.
                fillers = dict.fromkeys([silence, self._graph.phones.fillers[word]])
                slots.append(chains.Slot([[phone] for phone in fillers], 0))
                continue
            parts = self._graph.words[word].split()
            known = self._pronouncer.pronounce(parts).lexicon
            slots += [
                chains.Slot([[self._number[phone] for phone in said] for said in known[part]], 0)
                for part in parts
                if part in known
            ]
        chain, summing = chains.make_chain(slots, silence, 0.1), ForwardBackward(model)
        frames = (lambda start, stop: vectors[start:stop], len(vectors))
        visits = summing.run(chain, model.hmms.monophones[chain.phone], *frames, _PRUNING)
        if visits is None:
            return False
        chain = chains.likeliest(chain, visits.entries)
        hmms = chains.triphones(chain, model.hmms, silence)
        return summing.run(chain, hmms, *frames, _PRUNING, self._sums) is not None
