"""The engine of every model that is searched with a lexicon and a language model."""

import functools
import threading
import weakref
from collections import defaultdict
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from asrstar.acoustic.model import AcousticModel, Decodable
from asrstar.audio.inputs import Inputs, Sounds
from asrstar.audio.stages import Chain
from asrstar.audio.stream import Audio, Form
from asrstar.errors import AsrstarError
from asrstar.graphs.network import Network
from asrstar.kernels.timing import stage
from asrstar.kernels.types import Floats
from asrstar.lattice.builder import GraphBuilder
from asrstar.models.lexical.decoding.compiler import Compiler
from asrstar.models.lexical.decoding.decoders import (
    AligningDecoder,
    EndpointingDecoder,
    LexicalDecoder,
)
from asrstar.models.lexical.decoding.paths import GraphUse, PathReader
from asrstar.models.lexical.decoding.searches import Prepared, SearchMaker
from asrstar.models.lexical.decoding.spelling import Spellings
from asrstar.pronounce.speller import WILDCARD
from asrstar.results import Result
from asrstar.search.block.search import BlockSearch
from asrstar.search.interface import FinalizedPath
from asrstar.session.engine import Engine
from asrstar.session.session import Decoder
from asrstar.settings.classes import (
    AlignmentSettings,
    BlockSettings,
    GraphSettings,
    VocabularySettings,
)
from asrstar.settings.options import Options, RequestOptions, check_needs_no_whisper
from asrstar.settings.reading import Settings, load_settings

if TYPE_CHECKING:
    from asrstar.alignment.check import StringScorer

_KEPT_VOCABULARIES = 4  # networks kept in memory for sessions' own hotwords or phrases
# An alignment's second try multiplies these settings, so that free phones cost more.
_RETRY_SCALE, _SCALED_IN_A_RETRY = 3.0, ("language_weight", "heuristic_weight", "beam")


class Acoustics(NamedTuple):
    """An acoustic model, with how it takes its input and which settings go with it."""

    model: AcousticModel
    inputs: Inputs
    make_decodable: Callable[[Form, Network, Compiler], Decodable]
    tables: Callable[[list[str]], list[str]]  # from a kind of work to the settings' tables for it
    # The engine calls this with each recording's alignment cost, in nats a frame.
    on_alignment_cost: Callable[[float], None] = lambda _: None


class Vocabulary:
    """A network, and the searches over it that are not in use. They hold large buffers."""

    def __init__(self, network: Network, is_closed: bool) -> None:
        self.network, self.is_closed = network, is_closed
        # Keyed by whether they are live.
        self.idle: defaultdict[bool, list[Prepared]] = defaultdict(list)

    @functools.cached_property
    def numbers(self) -> dict[str, int]:
        """Each word's index in the graph."""
        return {word: number for number, word in enumerate(self.network.graph.words)}


class LexicalEngine(Engine):
    """Makes decoders and aligners from an acoustic model, a compiled network and a search.

    What decoding does not need is imported only when asked for, to keep its start quick.
    """

    def __init__(self, options: Options, acoustics: Acoustics, searches: SearchMaker) -> None:
        super().__init__(acoustics.inputs, acoustics.model.sample_rate)
        self.model, self._options = acoustics.model, options
        self._acoustics, self._searches = acoustics, searches
        self.abilities = searches.abilities | ({"grammar"} if options.is_closed else set())
        self.settings = functools.cache(self._settings)
        self.compiler = Compiler(options, self.model, self.settings().of(VocabularySettings))
        self._compiling = threading.Lock()
        self._own_vocabulary = functools.lru_cache(_KEPT_VOCABULARIES)(self._compile)
        self._commands = functools.cache(self._compile_commands)
        self._aligners: list[BlockSearch] = []

    @functools.cached_property
    def vocabulary(self) -> Vocabulary:
        """The network that the options ask for, compiled when first needed."""
        return self._compile()

    def warm_up(self, aligning: bool) -> None:
        if aligning:
            self.compiler.pronouncer()
        else:
            super().warm_up(aligning)

    def decoder(self, form: Form, request: RequestOptions) -> Decoder:
        check_needs_no_whisper(request.language, request.translate, request.prompt)
        vocabulary = self._vocabulary_for(request)
        network, settings = vocabulary.network, self.settings(form.live, vocabulary.is_closed)
        idle = vocabulary.idle[form.live]
        with stage("loading"), self._compiling:
            prepared = idle.pop() if idle else self._searches.make(network, settings, form.live)
        decodable = self._acoustics.make_decodable(form, network, self.compiler)
        reader, builder = self._reader(vocabulary, prepared, decodable, settings, request)
        prepared.search.begin(decodable, builder)

        def release() -> None:
            recycle()
            if not vocabulary.is_closed and (alignment_cost := reader.alignment_cost()) is not None:
                self._acoustics.on_alignment_cost(alignment_cost)

        parts = form.name, decodable, prepared.search, reader, release
        if form.live and request.pause is not None and isinstance(self.inputs, Sounds):
            decoder: Decoder = EndpointingDecoder(self.model, request.pause, *parts)
        else:
            decoder = LexicalDecoder(*parts)
        recycle: Callable[[], object] = functools.partial(idle.append, prepared)
        if form.live:  # its client may leave at any time, and no second thread is searching
            recycle = weakref.finalize(decoder, recycle)
        return decoder

    def aligner(self, form: Form, text: str) -> Decoder:
        from asrstar.alignment.aligner import alignment_of, with_second_try
        from asrstar.alignment.differences import report_differences
        from asrstar.alignment.script import prepare_script

        script = prepare_script(text, form.name, self.compiler.pronouncer(), self.model.phones)
        try:
            search = self._aligners.pop()
            search.use(script.network)
        except IndexError:
            settings = self._align_settings.of(BlockSettings)
            search = BlockSearch(self.model, script.network, settings, aligning=True)

        def retry(observations: list[Floats]) -> list[FinalizedPath]:
            usual = self._align_settings
            scaled = {name: _RETRY_SCALE * usual.values[name] for name in _SCALED_IN_A_RETRY}
            settings = usual.changed(**scaled).of(BlockSettings)
            again = BlockSearch(self.model, script.network, settings, aligning=True)
            again.begin(decodable)
            return list(again.run(observations))

        def make_result(
            pieces: list[FinalizedPath], observations: list[Floats], seconds: float
        ) -> Result:
            self._aligners.append(search)
            if observations:
                pieces = with_second_try(script, pieces, lambda: retry(observations), form.name)
            worst = self._align_settings.of(AlignmentSettings).worst_fit
            frame_seconds = self.model.frame_seconds
            result = alignment_of(script, pieces, frame_seconds, seconds, worst, form.name)
            is_default = self._options.model in (None, "en-us") and not self._options.tokens
            report_differences(script.written, result, form.name, "en-neural" * is_default)
            return result

        decodable = self.model.make_decodable(form)
        search.begin(decodable)
        return AligningDecoder(decodable, search, make_result)

    def score_words(self, audio: Audio, words: list[str], near: float) -> float | None:
        decodable = self.model.make_decodable(audio.form)
        observations = Chain(self.inputs.intake(audio.form), decodable).run(audio.chunks())
        return self._string_scorer.score(words, decodable, observations, near)

    @functools.cached_property
    def _string_scorer(self) -> "StringScorer":
        from asrstar.alignment.check import StringScorer

        return StringScorer(self.model, self.vocabulary.network, self.settings().of(BlockSettings))

    def _reader(
        self,
        vocabulary: Vocabulary,
        prepared: Prepared,
        decodable: Decodable,
        settings: Settings,
        request: RequestOptions,
    ) -> tuple[PathReader, GraphBuilder | None]:
        graph, seconds = vocabulary.network.graph, self.model.frame_seconds
        use = spellings = builder = None
        if request.needs_graph or prepared.needs_rescoring:
            own = settings.of(GraphSettings)
            builder = GraphBuilder(graph, prepared.lm.language, own, seconds, request.pause)
            use = GraphUse(
                builder, own, request.nbest, prepared.needs_rescoring, vocabulary.is_closed
            )
        if WILDCARD in graph.phones.names and WILDCARD in vocabulary.numbers:
            spellings = Spellings(decodable, seconds, vocabulary.numbers)
        return PathReader(graph, seconds, use, spellings), builder

    def _vocabulary_for(self, request: RequestOptions) -> Vocabulary:
        with self._compiling:
            if request.hotwords or request.phrases:
                return self._own_vocabulary(request.hotwords, request.phrases, request.lenient)
            if request.lenient and self._options.grammar:
                return self._commands(request.pause is not None)
            return self.vocabulary

    def _compile_commands(self, repeats: bool) -> Vocabulary:
        with stage("loading"):
            return Vocabulary(self.compiler.command_network(repeats), is_closed=True)

    def _compile(
        self, hotwords: tuple[str, ...] = (), phrases: tuple[str, ...] = (), lenient: bool = False
    ) -> Vocabulary:
        with stage("loading"):
            if phrases:
                if "phrases" not in self.abilities:
                    raise AsrstarError("Phrases need the block search or the two-pass search.")
                make = self.compiler.bigram_network if lenient else self.compiler.phrase_network
                return Vocabulary(make(phrases), is_closed=True)
            # A server's clients could fill the disk with networks for their own hotwords.
            compiler = self.compiler.favouring(hotwords)
            network = compiler.network(self._searches.unigrams(), keep=not hotwords)
            return Vocabulary(network, self._options.is_closed)

    def _settings(self, live: bool = False, is_closed: bool = False) -> Settings:
        work = ["grammar"] if is_closed or self._options.is_closed else []
        if live:
            work.append("live")
        return self._load([*work, self._searches.name])

    @functools.cached_property
    def _align_settings(self) -> Settings:
        return self._load(["align"])

    def _load(self, work: list[str]) -> Settings:
        return load_settings(
            self._options.preset, self._options.config, self._acoustics.tables(work)
        )
