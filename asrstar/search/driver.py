"""The Python side of the two stack searches: the stack, the block loop, swapping and the log.

Kernels do all the work that is done for each theory or frame.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator

import numpy as np

from asrstar.acoustic.model import AcousticModel
from asrstar.search import past, stack
from asrstar.search.backward import Window, frame_ceilings
from asrstar.search.control import BLOCK
from asrstar.search.interface import GraphSink, Settled
from asrstar.search.past import NO_WORD
from asrstar.search.windows import Windows
from asrstar.settings import Settings
from asrstar.timing import stage
from asrstar.types import IMPOSSIBLE, POSSIBLE, Floats, Records

_CLOSING_FRAMES = 16  # the last block is longer, so that no theory is kept that cannot end


class StackSearch(ABC):
    """Decodes one recording at a time, and keeps its buffers for the next."""

    _branches: Floats

    def __init__(self, model: AcousticModel, settings: Settings, ahead: bool) -> None:
        self._model, self._settings = model, settings
        self._windows = Windows(model, settings, ahead)
        self._stack = stack.make_stack(settings.stack_size, settings.endpoints)
        self._past = past.make_past(1 << 16)
        self._blocks = np.zeros(1, BLOCK)
        self._block = self._blocks[0]
        for name in (
            "language_weight",
            "word_score",
            "endpoint_beam",
            "max_expansions",
            "pause_frames",
            "keep_histories",
            "sentence_breaks",
        ):
            self._block[name] = getattr(settings, name)
        self._block["silence"] = model.phones.silence
        self._block["filler_count"] = len(model.phones.fillers)
        self.expansions = 0

    @abstractmethod
    def _search_block(self, window: Window) -> None:
        """Extend the theories that are due, and count those left open."""

    def run(
        self, observations: Iterable[Floats], sink: GraphSink | None = None
    ) -> Iterator[Settled]:
        stack.clear(self._stack)
        self._past.marks[0] = (0.0, -1, 0, NO_WORD, -1, -1)
        self._past.counts[:] = 1, 0
        self._collected = 1
        wants_mergers = sink is not None and not self._settings.keep_histories
        self._block["beam"], self._block["final_score"] = self._settings.beam, IMPOSSIBLE
        self._block["merger_beam"] = self._settings.graph_beam * wants_mergers
        self._block["partial"]["state"], self._block["partial"]["word"] = 0, NO_WORD
        self._block["partial_endpoint"] = 0
        for window in self._windows.over(observations, self._branches):
            with stage("search"):
                self._search_span(window)
                if sink:
                    sink.collect(self._past, self._collected)
                settled = self._best_path(window) if window.final else self._settle(window)
            count = window.stop - window.start if window.final else self._settings.span
            yield settled._replace(loop_scores=frame_ceilings(window)[:count])

    def _search_span(self, window: Window) -> None:
        settings, block = self._settings, self._block
        stack.rescore(self._stack, window)
        last = window.stop if window.final else window.start + settings.span
        block["horizon"] = window.stop - (0 if window.final else settings.lookahead // 3)
        start, block["span_end"] = window.start, last
        while start < last:
            if not self._stack.size[0] or not block["open_count"]:
                if block["final_score"] > POSSIBLE or (
                    start and last - start < 50 and window.final
                ):
                    return
                self._seed(window, start)
            end = min(start + settings.block_advance, last)
            if window.final and end + _CLOSING_FRAMES >= last:
                end = last
            block["start"], block["end"], block["expansions"] = start, end, 0
            self._search_block(window)
            start = end

    def _seed(self, window: Window, frame: int) -> None:
        """Start the search, or start it again after the best partial path if every theory died."""
        stack.clear(self._stack)
        index, edge = frame - window.start, window.beta.shape[1] - 1
        window.beta[index, edge, :edge] = window.onward[index, :edge]
        window.onward[index, edge] = window.inside[index, edge, edge] = window.onward[index].max()
        endpoint = np.array([self._block["partial_endpoint"]])
        endpoint["frame"], endpoint["open"] = frame, True
        endpoint["future"] = window.onward[index, edge] + window.offsets[index]
        lookahead = max(self._settings.word_score, 0.0)
        state = int(self._block["partial"]["state"])
        stack.seed(self._stack, len(window.classes) - 1, state, lookahead, endpoint)

    def _settle(self, window: Window) -> Settled:
        """Take out of the log the path that all theories share, and all that none descends from."""
        where = stack.used_endpoints(self._stack)
        endpoints = self._stack.endpoints[where]
        if not endpoints["open"].any():
            self._collected = int(self._past.counts[0])
            return Settled(self._past.marks[:0].copy())
        tips = self._overrule_rivals(endpoints, window.start + self._settings.span)
        renumbered = np.zeros(self._past.counts[0], np.int32)
        root = past.count_descendants(self._past, tips, renumbered)
        marks = past.path_to(self._past, root)
        past.compact(self._past, root, renumbered)
        endpoints["mark"] = renumbered[endpoints["mark"]]
        self._stack.endpoints[where] = endpoints
        self._block["partial_endpoint"]["mark"] = 0
        self._collected = int(self._past.counts[0])
        return Settled(marks)

    def _overrule_rivals(self, endpoints: Records, now: int) -> Records:
        """Drop endpoints whose past left the best one's too long ago. Returns the rest's marks."""
        promise = np.where(endpoints["open"], endpoints["score"] + endpoints["future"], -np.inf)
        mark = int(endpoints["mark"][promise.argmax()])
        while mark > 0 and self._past.marks[mark]["frame"] > now - self._settings.patience:
            mark = int(self._past.marks[mark]["previous"])
        agrees = np.zeros(self._past.counts[0], np.int32)
        past.descends(self._past, mark, agrees)
        kept = agrees[endpoints["mark"]] > 0
        endpoints["frame"][~kept] = -1
        return endpoints["mark"][kept]

    def _best_path(self, window: Window) -> Settled:
        block = self._block
        if block["final_score"] > POSSIBLE:
            return Settled(
                past.path_to(self._past, block["final_mark"]), float(block["final_score"])
            )
        theory, endpoint = block["partial"], block["partial_endpoint"]
        marks = past.path_to(self._past, endpoint["mark"])
        if theory["word"] != NO_WORD:
            acoustic = endpoint["score"] - endpoint["language"]
            last = (acoustic, -1, window.stop, theory["word"], theory["phone"], -1)
            marks = np.append(marks, np.array([last], past.MARK))
        return Settled(marks, float(endpoint["score"]), partial=True)
