"""Puts the parts together. `Recognizer` and the commands are both thin layers over this."""

import contextlib
import functools
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

from numpy.typing import ArrayLike

from asrstar.acoustic.ctc import CtcModel
from asrstar.acoustic.emissions import GivenEmissions
from asrstar.acoustic.load import load_mixture_model, load_model
from asrstar.acoustic.model import AcousticModel
from asrstar.acoustic.tokens import read_tokens
from asrstar.audio.files import open_file
from asrstar.audio.stream import Audio, Source, as_chunk
from asrstar.compile import Compiler
from asrstar.decoding import Decoding, Transcription
from asrstar.errors import bad_file
from asrstar.graphs.network import Network
from asrstar.lattice.builder import GraphBuilder
from asrstar.lm.word_model import WordModel
from asrstar.options import Options, Wanted
from asrstar.pronounce.speller import WILDCARD
from asrstar.results import Result, Word
from asrstar.search.block import BlockSearch
from asrstar.search.interface import Settled
from asrstar.settings import Settings, load_settings
from asrstar.spelling import Spellings
from asrstar.storage import cache
from asrstar.timing import stage

if TYPE_CHECKING:
    from asrstar.lm.program import Program
    from asrstar.training.online import AdaptingModel

_PHONETIC_GRAPHS = (".slf", ".lat")


class _Decoder(NamedTuple):
    """All that changes while a recording is decoded."""

    search: Any
    lm: WordModel
    adapting: "AdaptingModel | None"


class Engine:
    """Safe to share between threads: each recording under way has a search of its own.

    What the main job does not need is imported only when asked for, to keep its start quick.
    """

    def __init__(self, options: Options) -> None:
        self.options, self._emissions = options, _given_emissions(options)
        self.model: AcousticModel
        with stage("loading"):
            if self._emissions:
                self.model = CtcModel(self._emissions)
            elif options.adapt:
                self.model = load_mixture_model(options.model)
            else:
                self.model = load_model(options.model, options.device, options.cores)
        self.settings: Callable[..., Settings] = functools.cache(self._settings)
        self.compiler = Compiler(options, self.model, self.settings())
        self._idle: defaultdict[str, list[Any]] = defaultdict(list)

    @functools.cached_property
    def network(self) -> Network:
        with stage("loading"):
            if not self.options.lm_command:
                return self.compiler.network()
            from asrstar.lm.external import ask_unigrams

            program = self._program()
            unigrams = ask_unigrams(program)
            self._idle["program"].append(program)
            return self.compiler.network(unigrams)

    def key(self, aligning: bool) -> str:
        """Changes with the settings, and with the content of any file that results depend on."""
        settings = self.settings(*["align"] * aligning)
        return cache.content_key(repr(settings), self.model.fingerprint(), self.compiler.key())

    def open(self, path: str, channel: int | None = None, raw_rate: int | None = None) -> Audio:
        if self._is_phonetic_graph(path):
            return Audio(path, Source(1, ()))
        return self._emissions.open(path) if self._emissions else open_file(path, channel, raw_rate)

    def take(self, chunks: Iterable[ArrayLike], rate: int, live: bool = False) -> Audio:
        """A recording from a caller's arrays."""
        if self._emissions:
            return self._emissions.take(chunks, "the emissions", live)
        name = "the samples"
        return Audio(name, Source(rate, (as_chunk(chunk, name) for chunk in chunks)), live=live)

    def warm_up(self, aligning: bool) -> None:
        """Load all that the first recording will need."""
        if aligning:
            self.compiler.pronouncer()
        else:
            list(self.transcribe(self.take([], 16_000), Wanted())[0])

    def transcribe(self, audio: Audio, wanted: Wanted) -> tuple[Iterator[Word], Transcription]:
        """The words as they settle. The transcription is whole once they have all been taken."""
        transcription = Transcription(wanted, self.settings(*["live"] * audio.live))
        return self._words(audio, transcription), transcription

    def align(self, audio: Audio, text: str) -> Result:
        from asrstar.alignment.aligner import Aligner

        def make() -> Aligner:
            return Aligner(self.model, self.compiler.pronouncer(), self.settings("align"))

        with self._borrowed("align", make) as aligner:
            result: Result = aligner.align(audio, text)
        return result

    def score_words(self, audio: Audio, words: list[str]) -> float | None:
        """What the decoder's objective gives this word string, if it could have said it."""
        from asrstar.alignment.check import Scorer

        with self._borrowed(
            "check", lambda: Scorer(self.model, self.network, self.settings())
        ) as scorer:
            score: float | None = scorer.score(words, self.model.observe(audio))
        return score

    def _words(self, audio: Audio, transcription: Transcription) -> Iterator[Word]:
        settings, graph, seconds = (
            transcription.settings,
            self.network.graph,
            self.model.frame_seconds,
        )
        decoding = Decoding(audio, graph, seconds, transcription)
        decoding.graph_decides = (
            self.options.search == "two-pass" and self.network.lm.backoff.max() >= 0
        )
        with self._borrowed(
            f"decode {audio.live}", lambda: self._new_decoder(settings, audio.live)
        ) as decoder:
            if transcription.wanted != Wanted() or decoding.graph_decides:
                decoding.builder = GraphBuilder(graph, decoder.lm.language, settings, seconds)
                decoding.compare_with_loop = self.options.is_closed
            yield from decoding.words(self._search(decoder, decoding))

    def _search(self, decoder: _Decoder, decoding: Decoding) -> Iterator[Settled]:
        audio = decoding.audio
        observations = (decoder.adapting or self.model).observe(audio)
        if isinstance(self.model, CtcModel) and WILDCARD in self._word_numbers:
            decoding.spellings = Spellings(self.model, self._word_numbers)
            observations = decoding.spellings.watch(observations)
        if self.options.search == "two-pass":
            yield from self._search_twice(decoder, decoding, observations)
            return
        for settled in decoder.search.run(observations, decoding.builder):
            yield settled
            if decoder.adapting and settled.score is None:
                decoder.adapting.learn(settled.marks)

    def _search_twice(
        self, decoder: _Decoder, decoding: Decoding, observations: Iterable[Any]
    ) -> Iterator[Settled]:
        from asrstar.lattice.phonetic import phonetic_graph
        from asrstar.lattice.slf import read_slf
        from asrstar.search.observation import TooLongError

        audio = decoding.audio
        try:
            if self._is_phonetic_graph(audio.name):
                observed = phonetic_graph(read_slf(audio.name, 1, 0), self.model, audio.name)
                audio.seconds = round(observed.frames[-1] * self.model.frame_seconds, 3)
                yield decoder.search.search(observed, decoding.builder)
            else:
                yield from decoder.search.run(observations, decoding.builder)
        except TooLongError:
            problem = "is too long for the two-pass search with this vocabulary."
            raise bad_file(audio.name, f"{problem} Cut it up, or use --search block.") from None

    def _new_decoder(self, settings: Settings, live: bool) -> _Decoder:
        options, network, model, adapting = self.options, self.network, self.model, None
        ahead = options.cores > 1 and not live and not options.adapt
        lm: WordModel = network.language()
        with stage("loading"):
            if options.adapt:
                from asrstar.training.online import AdaptingModel

                model = adapting = AdaptingModel(model, network.graph, self.compiler.pronouncer())
            if options.lm_command:
                from asrstar.lm.external import ExternalModel

                lm = ExternalModel(self._program(), network.graph.words)
            if options.search == "two-pass":
                from asrstar.search.two_pass import TwoPassSearch

                return _Decoder(TwoPassSearch(model, network, settings), lm, None)
            if options.search == "word-stack":
                from asrstar.search.word_stack import WordStackSearch

                return _Decoder(WordStackSearch(model, network, lm, settings, ahead), lm, adapting)
            return _Decoder(BlockSearch(model, network, settings, ahead=ahead), lm, adapting)

    def _program(self) -> "Program":
        from asrstar.lm.program import Program

        idle: list[Program] = self._idle["program"]
        return (
            idle.pop()
            if idle
            else Program(self.options.lm_command or "", self.settings().lm_timeout)
        )

    def _is_phonetic_graph(self, path: str) -> bool:
        return self.options.search == "two-pass" and path.lower().endswith(_PHONETIC_GRAPHS)

    @functools.cached_property
    def _word_numbers(self) -> dict[str, int]:
        return {word: number for number, word in enumerate(self.network.graph.words)}

    def _settings(self, *modes: str) -> Settings:
        if "align" not in modes:
            modes = (*["grammar"] * self.options.is_closed, *modes, self.options.search)
        if isinstance(self.model, CtcModel):
            options = self.options
            is_default = not (options.lm or options.lm_command or options.is_closed)
            modes = (
                *modes,
                "ctc",
                *["ctc-default-lm"] * is_default,
                *(f"ctc-{mode}" for mode in modes),
            )
        return load_settings(self.options.preset, self.options.config, modes)

    @contextlib.contextmanager
    def _borrowed(self, kind: str, make: Callable[[], Any]) -> Iterator[Any]:
        """Searches hold large buffers, so they are kept for the next recording."""
        try:
            item = self._idle[kind].pop()
        except IndexError:
            item = make()
        yield item
        self._idle[kind].append(item)


def _given_emissions(options: Options) -> GivenEmissions | None:
    if options.tokens is None:
        return None
    seconds = load_settings(options.preset, options.config, ["ctc"]).emission_seconds
    if isinstance(options.tokens, str):
        return GivenEmissions(
            read_tokens(options.tokens), seconds, os.path.basename(options.tokens)
        )
    return GivenEmissions(options.tokens, seconds, "tokens")
