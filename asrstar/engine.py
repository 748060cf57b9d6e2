"""Puts the parts together. `Recognizer` and the commands are both thin layers over this."""

import contextlib
import functools
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from asrstar.acoustic.ctc import CtcModel
from asrstar.acoustic.emissions import GivenEmissions
from asrstar.acoustic.load import load_mixture_model, load_model
from asrstar.acoustic.model import AcousticModel
from asrstar.acoustic.tokens import read_tokens
from asrstar.audio.files import open_file
from asrstar.audio.stream import Audio, Source, as_chunk
from asrstar.compile import Compiler
from asrstar.decoder import Decoder, is_phonetic_graph
from asrstar.decoding import Transcription
from asrstar.graphs.network import Network
from asrstar.options import Options, Wanted
from asrstar.results import Result, Word
from asrstar.settings import Settings, load_settings
from asrstar.storage import cache
from asrstar.timing import stage

if TYPE_CHECKING:
    from asrstar.lm.program import Program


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
        if is_phonetic_graph(path, self.options):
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

        def make() -> Scorer:
            return Scorer(self.model, self.network, self.settings())

        with self._borrowed("check", make) as scorer:
            score: float | None = scorer.score(words, self.model.observe(audio))
        return score

    def _words(self, audio: Audio, transcription: Transcription) -> Iterator[Word]:
        def make() -> Decoder:
            network = self.network  # it may start a program, which the decoder then takes over
            program = self._program() if self.options.lm_command else None
            with stage("loading"):
                return Decoder(self.compiler, network, transcription.settings, program, audio.live)

        with self._borrowed(f"decode {audio.live}", make) as decoder:
            yield from decoder.words(audio, transcription)

    def _program(self) -> "Program":
        from asrstar.lm.program import Program

        idle: list[Program] = self._idle["program"]
        command, timeout = self.options.lm_command or "", self.settings().lm_timeout
        return idle.pop() if idle else Program(command, timeout)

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
