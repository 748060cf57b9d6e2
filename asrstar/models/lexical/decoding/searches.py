"""How each search over a lexicon is set up. `assembly.py` chooses among them."""

from typing import TYPE_CHECKING, NamedTuple

from asrstar.acoustic.model import AcousticModel
from asrstar.graphs.network import Network
from asrstar.lm.ngrams import NgramModel
from asrstar.lm.word_model import WordModel
from asrstar.search.block.search import BlockSearch
from asrstar.search.interface import Search
from asrstar.settings.classes import (
    BlockSettings,
    ProgramSettings,
    TwoPassSettings,
    WordStackSettings,
)
from asrstar.settings.options import Options
from asrstar.settings.reading import Settings, load_settings

if TYPE_CHECKING:
    from asrstar.lm.program import Program


class Prepared(NamedTuple):
    """A search that is ready to begin, and the language model that scores its word graphs."""

    search: Search
    lm: WordModel  # for word graphs
    needs_rescoring: bool = False  # the search knows only part of the language model


class SearchMaker:
    """Makes block searches. Its subclasses make the other kinds."""

    name = "block"  # the search's table in the settings
    abilities = frozenset({"phrases", "graph"})  # what an engine with this search can do

    def __init__(self, options: Options, model: AcousticModel) -> None:
        self._options, self._model = options, model

    def make(self, network: Network, settings: Settings, live: bool) -> Prepared:
        """A new search over the network, for live input or for files."""
        search = BlockSearch(
            self._model, network, settings.of(BlockSettings), ahead=self._ahead(live)
        )
        return Prepared(search, network.language())

    def unigrams(self) -> NgramModel | None:
        """The unigrams of a language model that is another program; None for one in a file."""
        return None

    def _ahead(self, live: bool) -> bool:
        """Whether to search in a second thread, while the next window is scored.

        A model that adapts cannot, as it must know one window's words before it scores the next.
        """
        return self._options.cores > 1 and not live and not self._options.adapt


class TwoPassMaker(SearchMaker):
    """Makes Ström's two-pass searches."""

    name = "two-pass"

    def make(self, network: Network, settings: Settings, live: bool) -> Prepared:
        from asrstar.search.two_pass.search import TwoPassSearch, graphs_of

        own = settings.of(TwoPassSettings)
        search = TwoPassSearch(self._model, graphs_of(network, own), own)
        return Prepared(search, network.language(), bool(network.lm.backoff.max() >= 0))


class WordStackMaker(SearchMaker):
    """Makes Paul's stack decoders, each with its own process of `--lm-command` if that is given."""

    name = "word-stack"
    abilities = frozenset({"graph"})

    def __init__(self, options: Options, model: AcousticModel) -> None:
        super().__init__(options, model)
        self._started: list[Program] = []  # to ask for its words; the first search takes it over

    def make(self, network: Network, settings: Settings, live: bool) -> Prepared:
        from asrstar.lm.external import ExternalModel
        from asrstar.search.word_stack.search import WordStackSearch

        lm: WordModel = network.language()
        if self._options.lm_command:
            lm = ExternalModel(self._program(), network.graph.words)
        own = settings.of(WordStackSettings)
        return Prepared(WordStackSearch(self._model, network, lm, own, self._ahead(live)), lm)

    def unigrams(self) -> NgramModel | None:
        from asrstar.lm.external import ask_unigrams

        if not self._options.lm_command:
            return None
        program = self._program()
        self._started.append(program)
        return ask_unigrams(program)

    def _program(self) -> "Program":
        from asrstar.lm.program import Program

        if self._started:
            return self._started.pop()
        settings = load_settings(self._options.preset, self._options.config, [self.name])
        return Program(self._options.lm_command or "", settings.of(ProgramSettings).lm_timeout)
