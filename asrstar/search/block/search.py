"""Kenny's block search. Globally it is a beam search; within a block it is A*."""

from collections.abc import Iterator

import numpy as np

from asrstar.acoustic.model import AcousticModel
from asrstar.graphs.network import Network
from asrstar.kernels.timing import stage
from asrstar.search.block import astar
from asrstar.search.block.lookahead import make_bounds
from asrstar.search.block.state import SearchModels, State, make_workspace
from asrstar.search.common import stack, traceback
from asrstar.search.common.backward import ScoreWindow, phone_loop_scores, weighted_branches
from asrstar.search.common.driver import StackSearch, best_endpoint
from asrstar.search.interface import FinalizedPath, filler_scores
from asrstar.settings.classes import BlockSettings

_HURRIED_LOOKAHEAD = 9  # frames of look-ahead with which a live search tests for a pause


class BlockSearch(StackSearch):
    """Kenny's block A* search over a network.

    With `aligning` it marks the end of every phone. With `ahead` it searches in a second thread.
    """

    def __init__(
        self,
        model: AcousticModel,
        network: Network,
        settings: BlockSettings,
        aligning: bool = False,
        ahead: bool = False,
    ) -> None:
        super().__init__(model, settings, ahead)
        self._own, self._hmms = settings, model.hmms
        self._work = make_workspace(
            settings.span + settings.lookahead, model.phones.class_count + 1
        )
        self._fixed["aligning"] = aligning
        self.use(network)

    def use(self, network: Network) -> None:
        """Search another network from the next recording on."""
        graph, settings, hmms = network.graph, self._own, self._hmms
        durations = hmms.durations if settings.duration_weight else hmms.durations[:, :1]
        self._models = SearchModels(
            hmms._replace(durations=durations * np.float32(settings.duration_weight)),
            graph.nodes,
            graph.entry_word,
            network.lm,
            make_bounds(network.lm, graph.nodes),
            filler_scores(graph.phones, settings),
        )
        self._branches = weighted_branches(network.branch_scores, settings.heuristic_weight)

    def hurry(self) -> Iterator[FinalizedPath]:
        """Search all frames so far with a short look-ahead, and finalise if they end in a pause.

        So short a look-ahead spoils the stack. After a pause the search therefore starts anew, in
        the language model's state at the pause. If it finds no pause, it restores the stack.
        """
        if self._thread:
            return
        window = self._windows.so_far()
        if window.stop - window.start <= _HURRIED_LOOKAHEAD:
            return
        with stage("search"):
            used = self._stack.order[: self._stack.size[0]].copy()
            rows = self._stack.theories[used], self._stack.endpoints[used]
            small = (self._stack.buckets, self._stack.order, self._stack.size, self._control)
            copies, counts = [array.copy() for array in small], self._trace.counts.copy()
            self._search_span(window, _HURRIED_LOOKAHEAD)
            if (finalized := self._finalize_in_pause(window)) is None:
                self._stack.theories[used], self._stack.endpoints[used] = rows
                for array, copy in zip((*small, self._trace.counts), (*copies, counts)):
                    array[:] = copy
        if finalized is not None:
            yield finalized

    def _finalize_in_pause(self, window: ScoreWindow) -> FinalizedPath | None:
        """If the best theory is in a pause, return its path and empty the stack; else None."""
        owners, slots = stack.used_endpoints(self._stack)
        endpoints, theories = self._stack.endpoints[owners, slots], self._stack.theories[owners]
        if not endpoints["open"].any():
            return None
        marks, silence = self._trace.marks[endpoints["mark"]], self._fixed["silence"]
        in_pause = (marks["phone"] == silence) & (marks["next_phone"] == silence)
        in_pause &= (marks["frame"] >= window.stop - _HURRIED_LOOKAHEAD) & (endpoints["mark"] > 0)
        # Only a theory that stays in the pause has not begun to pay for a word.
        stays = in_pause & (theories["next_phone"] == silence)
        if not (in_pause[best_endpoint(endpoints)] and stays.any()):
            return None
        best = np.where(stays, endpoints["score"] + endpoints["future"], -np.inf).argmax()
        if self._sink:
            self._sink.collect(self._trace, self._collected)
        path = traceback.path_to(self._trace, endpoints[best]["mark"])
        self._trace.marks[0], self._trace.counts[:], self._collected = path[-1], (1, 0), 1
        endpoints["mark"][best], theories["word"][best] = 0, traceback.NO_WORD
        self._results["partial"] = theories[best]
        self._results["partial_endpoint"] = endpoints[best]
        stack.clear(self._stack)
        self._origin = int(path[-1]["frame"])
        self._windows.move_to(self._origin)
        loop_scores = phone_loop_scores(window)[: self._origin - window.start]
        return FinalizedPath(path, loop_scores=loop_scores, paused=True)

    def _search_block(self, window: ScoreWindow) -> None:
        settings, block, results = self._own, self._block, self._results
        while True:
            parts = (self._models, window, self._stack, self._trace, self._work, self._control)
            status = astar.search_block(State(*parts))
            if status == astar.DONE:
                break
            if status == astar.STACK_FULL:
                stack.cut(self._stack, settings.stack_size // 2)
            else:
                self._trace = traceback.make_traceback(2 * len(self._trace.marks), self._trace)
        if results["open_count"] > settings.carried:
            stack.cut(self._stack, settings.carried)
        # Where the quota ended the block, theories far below its last one are not worth making.
        block["beam"] = min(settings.beam, results["depth"] + settings.beam_slack)
        self.expansions += int(block["expansions"])
