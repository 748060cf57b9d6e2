"""The search that the options choose, with the models that change while it runs."""

import functools
import os
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

from asrstar.acoustic.ctc import CtcModel
from asrstar.audio.stream import Audio
from asrstar.compile import Compiler
from asrstar.corpus.recordings import LATTICE_SUFFIXES
from asrstar.decoding import Decoding, Transcription
from asrstar.errors import bad_file
from asrstar.graphs.network import Network
from asrstar.lattice.builder import GraphBuilder
from asrstar.lm.word_model import WordModel
from asrstar.options import Options, Wanted
from asrstar.pronounce.speller import WILDCARD
from asrstar.results import Word
from asrstar.search.block import BlockSearch
from asrstar.search.interface import GraphSink, Search, Settled, TooLongError
from asrstar.settings import Settings
from asrstar.spelling import Spellings
from asrstar.types import Floats

if TYPE_CHECKING:
    from asrstar.lm.program import Program


def is_phonetic_graph(path: str, options: Options) -> bool:
    return options.search == "two-pass" and os.path.splitext(path)[1].lower() in LATTICE_SUFFIXES


class Decoder:
    """For one recording at a time. What the main job does not need is imported when asked for."""

    def __init__(
        self,
        compiler: Compiler,
        network: Network,
        settings: Settings,
        program: "Program | None",
        live: bool,
    ) -> None:
        self._options, self._network, self._settings = compiler.options, network, settings
        self._model: Any = compiler.model
        self._lm: WordModel = network.language()
        if self._options.adapt:
            from asrstar.training.online import AdaptingModel

            self._model = AdaptingModel(compiler.model, network.graph, compiler.pronouncer())
        if program is not None:
            from asrstar.lm.external import ExternalModel

            self._lm = ExternalModel(program, network.graph.words)
        ahead = self._options.cores > 1 and not live and not self._options.adapt
        self.search = self._new_search(ahead)

    def words(self, audio: Audio, transcription: Transcription) -> Iterator[Word]:
        graph, seconds = self._network.graph, self._model.frame_seconds
        decoding = Decoding(audio, graph, seconds, transcription)
        is_two_pass = self._options.search == "two-pass"
        decoding.graph_decides = is_two_pass and self._network.lm.backoff.max() >= 0
        if transcription.wanted != Wanted() or decoding.graph_decides:
            decoding.builder = GraphBuilder(graph, self._lm.language, self._settings, seconds)
            decoding.compare_with_loop = self._options.is_closed
        observations = self._model.observe(audio)
        if isinstance(self._model, CtcModel) and WILDCARD in self._word_numbers:
            decoding.spellings = Spellings(self._model, self._word_numbers)
            observations = decoding.spellings.watch(observations)
        try:
            if is_phonetic_graph(audio.name, self._options):
                yield from decoding.words([self._search_phonetic_graph(audio, decoding.builder)])
            else:
                yield from decoding.words(self._settled_paths(observations, decoding.builder))
        except TooLongError:
            problem = "is too long for the two-pass search with this vocabulary."
            raise bad_file(audio.name, f"{problem} Cut it up, or use --search block.") from None

    def _new_search(self, ahead: bool) -> Search:
        model, network, settings = self._model, self._network, self._settings
        if self._options.search == "two-pass":
            from asrstar.search.two_pass import TwoPassSearch

            return TwoPassSearch(model, network, settings)
        if self._options.search == "word-stack":
            from asrstar.search.word_stack import WordStackSearch

            return WordStackSearch(model, network, self._lm, settings, ahead)
        return BlockSearch(model, network, settings, ahead=ahead)

    def _settled_paths(
        self, observations: Iterable[Floats], sink: GraphSink | None
    ) -> Iterator[Settled]:
        for settled in self.search.run(observations, sink):
            yield settled
            if self._options.adapt and settled.score is None:
                self._model.learn(settled.marks)

    def _search_phonetic_graph(self, audio: Audio, sink: GraphSink | None) -> Settled:
        from asrstar.lattice.phonetic import phonetic_graph
        from asrstar.lattice.slf import read_slf
        from asrstar.search.two_pass import TwoPassSearch

        observed = phonetic_graph(read_slf(audio.name, 1, 0), self._model, audio.name)
        audio.seconds = round(observed.frames[-1] * self._model.frame_seconds, 3)
        assert isinstance(self.search, TwoPassSearch)
        return self.search.search(observed, sink)

    @functools.cached_property
    def _word_numbers(self) -> dict[str, int]:
        return {word: number for number, word in enumerate(self._network.graph.words)}
