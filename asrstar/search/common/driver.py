"""The Python side of the two stack searches: the stack, the block loop, swapping and traceback.

Kernels do all the work that is done for each theory or frame.
"""

from abc import abstractmethod
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from asrstar.acoustic.model import AcousticModel, FrameScorer
from asrstar.kernels.timing import stage
from asrstar.kernels.types import IMPOSSIBLE, POSSIBLE, Floats, Records
from asrstar.search.common import stack, traceback
from asrstar.search.common.backward import ScoreWindow, phone_loop_scores
from asrstar.search.common.control import CONTROL, SETTINGS
from asrstar.search.common.traceback import NO_WORD
from asrstar.search.common.windows import Windows
from asrstar.search.interface import FinalizedPath, GraphSink, Search
from asrstar.settings.classes import StackSettings

# The last block is up to so many frames longer, so that no theory is kept that cannot end.
_CLOSING_FRAMES = 16
_SHORTEST_RESTART = 50  # frames; with fewer left, a search that died ends on its best partial path
# No endpoint goes in the last third of the look-ahead, where β* is too optimistic.
_UNTRUSTED_SHARE = 3


class StackSearch(Search):
    """The driver of the block search and the word-stack search, which supply `_search_block`.

    It decodes one recording at a time, and keeps its buffers for the next.
    """

    _branches: Floats

    def __init__(self, model: AcousticModel, settings: StackSettings, ahead: bool) -> None:
        """With `ahead`, a second thread searches each window while the next one is prepared."""
        self._settings, self._ahead = settings, ahead
        self._windows = Windows(model, settings, 1 + ahead)
        self._stack = stack.make_stack(settings.stack_size, settings.endpoints)
        self._trace = traceback.make_traceback(1 << 16)
        self._control = np.zeros(1, CONTROL)
        self._fixed, self._block, self._results = (self._control[0][x] for x in CONTROL.names or ())
        for name in set(SETTINGS.names or ()) & set(vars(settings)):
            self._fixed[name] = getattr(settings, name)
        self._fixed["silence"] = model.phones.silence
        self._fixed["filler_count"] = len(model.phones.fillers)
        self.expansions = 0

    @abstractmethod
    def _search_block(self, window: ScoreWindow) -> None:
        """Extend the theories that are due, and count those left open."""

    def begin(self, scorer: FrameScorer, sink: GraphSink | None = None) -> None:
        self._windows.begin(scorer, self._branches)
        self._sink = sink
        self._thread = ThreadPoolExecutor(1) if self._ahead else None
        self._under_way: Future[FinalizedPath] | None = None
        stack.clear(self._stack)
        traceback.reset(self._trace)
        self._collected = 1
        self._origin = 0  # the frame at which the search began, or began anew after a pause
        wants_mergers = sink is not None and not self._settings.keep_histories
        self._fixed["merger_beam"] = self._settings.graph_beam * wants_mergers
        self._block["beam"], self._results["final_score"] = self._settings.beam, IMPOSSIBLE
        self._results["partial"]["state"], self._results["partial"]["word"] = 0, NO_WORD
        self._results["partial_endpoint"] = 0

    def feed(self, block: Floats) -> Iterator[FinalizedPath]:
        return self._search_each(self._windows.feed(block))

    def finish(self) -> Iterator[FinalizedPath]:
        yield from self._search_each(self._windows.finish())
        if self._thread:
            self._thread.shutdown()

    def partial(self) -> Records:
        if self._under_way:
            self._under_way.result()
        endpoints = self._stack.endpoints[stack.used_endpoints(self._stack)]
        mark = _best_mark(endpoints) if endpoints["open"].any() else 0
        return traceback.path_to(self._trace, mark)

    def _search_each(self, windows: Iterator[ScoreWindow]) -> Iterator[FinalizedPath]:
        for window in windows:
            if self._under_way:
                finalized, self._under_way = self._under_way.result(), None
                yield finalized
                if finalized.failure:
                    return
            if self._thread and not window.final:
                self._under_way = self._thread.submit(self._search_window, window)
            else:
                yield self._search_window(window)

    def _search_window(self, window: ScoreWindow) -> FinalizedPath:
        with stage("search"):
            self._search_span(window, self._settings.lookahead)
            if self._sink:
                self._sink.collect(self._trace, self._collected)
            finalized = self._best_path(window) if window.final else self._finalize(window)
        count = window.stop - window.start if window.final else self._settings.span
        return finalized._replace(loop_scores=phone_loop_scores(window)[:count])

    def _search_span(self, window: ScoreWindow, lookahead: int) -> None:
        settings, block, results = self._settings, self._block, self._results
        stack.rescore(self._stack, window)
        last = window.stop if window.final else window.stop - lookahead
        untrusted = 0 if window.final else lookahead // _UNTRUSTED_SHARE
        start, block["span_end"], block["horizon"] = window.start, last, window.stop - untrusted
        while start < last:
            if not self._stack.size[0] or not results["open_count"]:
                is_nearly_over = (
                    start > self._origin and window.final and last - start < _SHORTEST_RESTART
                )
                if results["final_score"] > POSSIBLE or is_nearly_over:
                    return
                self._seed(window, start)
            end = min(start + settings.block_advance, last)
            if window.final and end + _CLOSING_FRAMES >= last:
                end = last
            block["start"], block["end"], block["expansions"] = start, end, 0
            self._search_block(window)
            start = end

    def _seed(self, window: ScoreWindow, frame: int) -> None:
        """Start the search, or start it again after the best partial path if every theory died."""
        stack.clear(self._stack)
        index, edge = frame - window.start, window.beta.shape[1] - 1
        window.beta[index, edge, :edge] = window.onward[index, :edge]
        window.onward[index, edge] = window.inside[index, edge, edge] = window.onward[index].max()
        endpoint = np.array([self._results["partial_endpoint"]])
        endpoint["frame"], endpoint["open"] = frame, True
        endpoint["future"] = window.onward[index, edge] + window.offsets[index]
        lookahead = max(self._settings.word_score, 0.0)
        state = int(self._results["partial"]["state"])
        stack.seed(self._stack, len(window.classes) - 1, state, lookahead, endpoint)

    def _finalize(self, window: ScoreWindow) -> FinalizedPath:
        """Return the path that all theories share, and drop it and all dead marks from the
        traceback.
        """
        where = stack.used_endpoints(self._stack)
        endpoints = self._stack.endpoints[where]
        if not endpoints["open"].any():
            self._collected = int(self._trace.counts[0])
            return FinalizedPath(self._trace.marks[:0].copy())
        tips = self._prune_old_rivals(endpoints, window.start + self._settings.span)
        renumbered = np.zeros(self._trace.counts[0], np.int32)
        root = traceback.count_descendants(self._trace, tips, renumbered)
        marks = traceback.path_to(self._trace, root)
        traceback.compact(self._trace, root, renumbered)
        endpoints["mark"] = renumbered[endpoints["mark"]]
        self._stack.endpoints[where] = endpoints
        self._results["partial_endpoint"]["mark"] = 0
        self._collected = int(self._trace.counts[0])
        return FinalizedPath(marks)

    def _prune_old_rivals(self, endpoints: Records, now: int) -> Records:
        """Drop the endpoints whose path left the best one's over `patience` frames before `now`.

        Returns the marks of the others.
        """
        mark = _best_mark(endpoints)
        while mark > 0 and self._trace.marks[mark]["frame"] > now - self._settings.patience:
            mark = int(self._trace.marks[mark]["previous"])
        agrees = np.zeros(self._trace.counts[0], np.int32)
        traceback.descends(self._trace, mark, agrees)
        kept = agrees[endpoints["mark"]] > 0
        endpoints["frame"][~kept] = -1
        return endpoints["mark"][kept]

    def _best_path(self, window: ScoreWindow) -> FinalizedPath:
        """At the recording's end: the best complete path, or else the best partial one."""
        results = self._results
        if results["final_score"] > POSSIBLE:
            marks = traceback.path_to(self._trace, results["final_mark"])
            return FinalizedPath(marks, float(results["final_score"]))
        theory, endpoint = results["partial"], results["partial_endpoint"]
        marks = traceback.path_to(self._trace, endpoint["mark"])
        if theory["word"] != NO_WORD:
            acoustic = endpoint["score"] - endpoint["language"]
            last = (acoustic, -1, window.stop, theory["word"], theory["phone"], -1)
            marks = np.append(marks, np.array([last], traceback.MARK))
        return FinalizedPath(marks, float(endpoint["score"]), partial=True)


def best_endpoint(endpoints: Records) -> int:
    """The index of the open endpoint with the best α + β*."""
    scores = np.where(endpoints["open"], endpoints["score"] + endpoints["future"], -np.inf)
    return int(scores.argmax())


def _best_mark(endpoints: Records) -> int:
    return int(endpoints["mark"][best_endpoint(endpoints)])
