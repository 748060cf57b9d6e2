"""Kenny's block search. Globally it is a beam search; within a block it is A*."""

import numpy as np

from asrstar.acoustic.model import AcousticModel
from asrstar.graphs.network import Network
from asrstar.search.block import astar
from asrstar.search.block.lookahead import make_bounds
from asrstar.search.block.state import Models, State, make_work
from asrstar.search.common import past, stack
from asrstar.search.common.backward import Window, weighted_branches
from asrstar.search.common.driver import StackSearch
from asrstar.search.interface import filler_scores
from asrstar.settings.classes import BlockSettings


class BlockSearch(StackSearch):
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
        self._work = make_work(settings.span + settings.lookahead, model.phones.class_count + 1)
        self._fixed["aligning"] = aligning
        self.use(network)

    def use(self, network: Network) -> None:
        """Search another network from the next recording on."""
        graph, settings, hmms = network.graph, self._own, self._hmms
        durations = hmms.durations if settings.duration_weight else hmms.durations[:, :1]
        self._models = Models(
            hmms._replace(durations=durations * np.float32(settings.duration_weight)),
            graph.nodes,
            graph.entry_word,
            network.lm,
            make_bounds(network.lm, graph.nodes),
            filler_scores(graph.phones, settings),
        )
        self._branches = weighted_branches(network.branch_scores, settings.heuristic_weight)

    def _search_block(self, window: Window) -> None:
        settings, block, results = self._own, self._block, self._results
        while True:
            parts = (self._models, window, self._stack, self._past, self._work, self._control)
            status = astar.search_block(State(*parts))
            if status == astar.DONE:
                break
            if status == astar.STACK_FULL:
                stack.cut(self._stack, settings.stack_size // 2)
            else:
                self._past = past.make_past(2 * len(self._past.marks), self._past)
        if results["open_count"] > settings.carried:
            stack.cut(self._stack, settings.carried)
        # Where the quota ended the block, theories far below its last one are not worth making.
        block["beam"] = min(settings.beam, results["depth"] + settings.beam_slack)
        self.expansions += int(block["expansions"])
