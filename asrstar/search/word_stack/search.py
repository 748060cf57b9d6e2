"""Paul's stack decoder. It extends theories a word at a time, so its LM need only score one more.

The window of frame scores is the paper's pdf cache. Adding β* to every score makes theories of
different lengths comparable, which lets each pass prune against one envelope.
"""

import numpy as np

from asrstar.acoustic.model import AcousticModel, FrameScorer, Hmms
from asrstar.graphs.network import Network
from asrstar.graphs.tree import best_under
from asrstar.kernels.types import IMPOSSIBLE, Records
from asrstar.lm.program import ProgramError
from asrstar.lm.word_model import SENTENCE_END, WordModel
from asrstar.search.common import stack, traceback
from asrstar.search.common.backward import ScoreWindow, weighted_branches
from asrstar.search.common.driver import StackSearch, best_endpoint
from asrstar.search.interface import FinalizedPath, GraphSink, filler_word_scores
from asrstar.search.word_stack import word_match
from asrstar.search.word_stack.tree_walk import Match, make_walk
from asrstar.search.word_stack.word_match import CANDIDATE, Group, WordTable
from asrstar.settings.classes import WordStackSettings

# Scales a unigram's log probability, as a word that was said is likelier in its context.
_TRUST_IN_UNIGRAMS = 0.8


class WordStackSearch(StackSearch):
    """Paul's stack decoder over a network's lexical tree, with `lm` to score each next word.

    The network's own unigrams guide only the fast match. With `ahead` it searches in a second
    thread.
    """

    def __init__(
        self,
        model: AcousticModel,
        network: Network,
        lm: WordModel,
        settings: WordStackSettings,
        ahead: bool = False,
    ) -> None:
        super().__init__(model, settings, ahead)
        graph, frames = network.graph, settings.span + settings.lookahead
        self._own, self.lm, self.candidates = settings, lm, 0
        self._branches = weighted_branches(network.branch_scores, settings.heuristic_weight)
        estimates = np.empty(len(graph.words))
        estimates[graph.entry_word] = (
            _TRUST_IN_UNIGRAMS * settings.language_weight * network.unigrams() + settings.word_score
        )
        self._fillers = filler_word_scores(graph.phones, settings)
        estimates[: graph.filler_count] = self._fillers
        self._words = WordTable(graph.entry_word, estimates)
        closed, (rough, exact) = np.full(len(graph.nodes), IMPOSSIBLE), np.zeros((2, frames + 1))
        bounds = best_under(graph.nodes, estimates[graph.entry_word])
        self._first_pass = Match(
            _left_diphones(model.hmms) if settings.diphones else model.hmms,
            graph.nodes,
            bounds,
            rough,
            settings.fast_match_beam,
        )
        self._second_pass = self._first_pass._replace(bounds=closed)
        self._detailed = Match(model.hmms, graph.nodes, closed, exact, settings.beam)
        self._walk, self._word_ends = make_walk(frames), np.zeros(frames + 1, np.int32)
        self._popped = np.zeros(settings.stack_size, np.int32)
        self._marked = np.zeros(len(graph.nodes), np.int32)
        self._found = np.zeros(1 << 12, CANDIDATE)

    def begin(self, scorer: FrameScorer, sink: GraphSink | None = None) -> None:
        self.lm.keep(np.zeros(0, np.int32), 0)
        super().begin(scorer, sink)

    def _search_window(self, window: ScoreWindow) -> FinalizedPath:
        try:
            return super()._search_window(window)
        except ProgramError as error:
            if self._sink:
                self._sink.collect(self._trace, self._collected)
            endpoint = self._results["partial_endpoint"]
            marks = traceback.path_to(self._trace, endpoint["mark"])
            return FinalizedPath(marks, float(endpoint["score"]), partial=True, failure=error)

    def _search_span(self, window: ScoreWindow, lookahead: int) -> None:
        self._detailed.envelope[:] = IMPOSSIBLE
        if window.start:
            held = self._stack.theories["state"][self._stack.order[: self._stack.size[0]]]
            self.lm.keep(np.append(held, self._results["partial"]["state"]), window.start)
        super()._search_span(window, lookahead)

    def _seed(self, window: ScoreWindow, frame: int) -> None:
        self._detailed.envelope[:] = IMPOSSIBLE
        super()._seed(window, frame)

    def _search_block(self, window: ScoreWindow) -> None:
        settings, theories = self._settings, self._stack.theories
        while count := word_match.pop_shortest(
            self._stack, self._detailed.envelope, window.start, self._control, self._popped
        ):
            popped = self._popped[:count]
            best = popped[
                np.argsort(-theories["score"][popped], kind="stable")[: settings.max_expansions]
            ]
            self._remember(best[0])
            best = best[np.argsort(theories["phone"][best], kind="stable")]
            group = Group(
                theories[best], self._stack.endpoints[best], window, self._control, self._walk
            )
            word_match.close_all(self._stack, popped)
            candidates = self._short_list(group)
            needed = len(candidates) * min(window.stop - window.start + 1, 4 * settings.endpoints)
            if self._trace.counts[0] + needed > len(self._trace.marks):
                self._trace = traceback.make_traceback(
                    2 * len(self._trace.marks) + needed, self._trace
                )
            word_match.detailed_match(
                group, self._detailed, candidates, self._stack, self._trace, self._word_ends
            )
            self.expansions += len(best)
            self.candidates += len(candidates)
            if self._stack.size[0] > settings.stack_size * 3 // 4:
                stack.cut(self._stack, settings.stack_size // 2)

    def _remember(self, index: int) -> None:
        """Make this theory, its group's best, the one that sets the threshold and the fallback."""
        theory = self._stack.theories[index]
        endpoints = self._stack.endpoints[index, : theory["count"]]
        best = endpoints[best_endpoint(endpoints)]
        self._block["leader"] = theory["score"]
        self._results["partial"], self._results["partial_endpoint"] = theory, best

    def _short_list(self, group: Group) -> Records:
        """The fast match's words that are still within the beam once the LM has scored them."""
        settings, passes = self._own, (self._first_pass, self._second_pass)
        self._first_pass.envelope[:] = self._detailed.envelope
        while (
            count := word_match.fast_match(group, *passes, self._words, self._marked, self._found)
        ) < 0:
            self._found = np.zeros(4 * len(self._found), CANDIDATE)
        found = self._found[:count]
        parents, words = found["theory"], found["word"]
        found["state"] = group.theories["state"][parents]
        is_filler = (words >= 0) & (words < len(self._fillers))
        repeats = (words == 0) & (group.theories["word"][parents] == 0)  # a pause is paid for once
        found["score"][is_filler] = self._fillers[words[is_filler]] * ~repeats[is_filler]
        scores, found["state"][~is_filler] = self.lm.ask(
            found["state"][~is_filler], words[~is_filler]
        )
        word_scores = settings.word_score * (words[~is_filler] != SENTENCE_END)
        found["score"][~is_filler] = settings.language_weight * scores.astype(float) + word_scores
        thresholds = self._first_pass.envelope[found["frame"]] - settings.fast_match_beam
        return found[found["promise"] + found["score"] >= thresholds]


def _left_diphones(hmms: Hmms) -> Hmms:
    """Each phone keeps, after each left context, the HMM whose states most right contexts share."""
    if hmms.allophones.shape[2] == 1:
        return hmms
    chosen = np.empty_like(hmms.allophones[..., :1])
    for position, phone in np.ndindex(chosen.shape[:2]):
        options = hmms.allophones[position, phone]
        states = hmms.states[options]
        agreement = (states[:, :, None] == states[:, None, :]).sum(axis=(2, 3))
        chosen[position, phone] = np.take_along_axis(
            options, agreement.argmax(axis=1)[:, None], axis=1
        )
    return hmms._replace(allophones=chosen)
