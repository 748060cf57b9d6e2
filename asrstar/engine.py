"""Puts the parts together. `Recognizer` and the commands are both thin layers over this."""

import contextlib
import functools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from asrstar.acoustic.load import load_model
from asrstar.alignment.aligner import Aligner
from asrstar.alignment.check import Scorer
from asrstar.audio.files import open_file
from asrstar.audio.stream import Audio, Source, as_chunk
from asrstar.compile import Compiler
from asrstar.decoding import Decoding, Transcription
from asrstar.graphs.network import Network
from asrstar.lattice.builder import GraphBuilder
from asrstar.lattice.compose import Language
from asrstar.options import Options, Wanted
from asrstar.results import Result, Word
from asrstar.search.block import BlockSearch
from asrstar.search.interface import Search
from asrstar.settings import Settings, load_settings
from asrstar.storage import cache
from asrstar.timing import stage


class Engine:
    """Safe to share between threads: each recording under way has a search of its own."""

    def __init__(self, options: Options) -> None:
        self.options = options
        with stage("loading"):
            self.model = load_model(options.model)
        self.settings: Callable[..., Settings] = functools.cache(self._settings)
        self.compiler = Compiler(options, self.model, self.settings())
        self._idle: defaultdict[str, list[Any]] = defaultdict(list)

    @functools.cached_property
    def network(self) -> Network:
        with stage("loading"):
            return self.compiler.network()

    def key(self, aligning: bool) -> str:
        """Changes with the settings, and with the content of any file that results depend on."""
        settings = self.settings(*["align"] * aligning)
        return cache.content_key(repr(settings), self.model.fingerprint(), self.compiler.key())

    def open(self, path: str, channel: int | None = None, raw_rate: int | None = None) -> Audio:
        return open_file(path, channel, raw_rate)

    def take(self, chunks: Iterable[ArrayLike], rate: int, live: bool = False) -> Audio:
        """A recording from a caller's arrays."""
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
        modes = ("live",) if audio.live else ()
        transcription = Transcription(wanted, self.settings(*modes))
        return self._words(audio, transcription, modes), transcription

    def align(self, audio: Audio, text: str) -> Result:
        def make() -> Aligner:
            return Aligner(self.model, self.compiler.pronouncer(), self.settings("align"))

        with self._borrowed("align", make) as aligner:
            result: Result = aligner.align(audio, text)
        return result

    def score_words(self, audio: Audio, words: list[str]) -> float | None:
        """What the decoder's objective gives this word string, if it could have said it."""
        with self._borrowed(
            "check", lambda: Scorer(self.model, self.network, self.settings())
        ) as scorer:
            score: float | None = scorer.score(words, self.model.observe(audio))
        return score

    def _words(
        self, audio: Audio, transcription: Transcription, modes: tuple[str, ...]
    ) -> Iterator[Word]:
        settings, graph, seconds = (
            transcription.settings,
            self.network.graph,
            self.model.frame_seconds,
        )
        decoding = Decoding(audio, graph, seconds, transcription)
        with self._borrowed(
            f"decode {modes}", lambda: self._new_search(settings, audio.live)
        ) as search:
            if transcription.wanted != Wanted():
                decoding.builder = GraphBuilder(graph, lambda: self._language, settings, seconds)
                decoding.compare_with_loop = self.options.is_closed
            yield from decoding.words(search.run(self.model.observe(audio), decoding.builder))

    def _new_search(self, settings: Settings, live: bool) -> Search:
        with stage("loading"):
            ahead = self.options.cores > 1 and not live and not self.options.adapt
            return BlockSearch(self.model, self.network, settings, ahead=ahead)

    @functools.cached_property
    def _language(self) -> Language:
        graph = self.network.graph
        labels = np.zeros(len(graph.words), np.int32)
        labels[graph.entry_word] = np.arange(len(graph.entry_word))
        return Language(self.network.lm, labels)

    def _settings(self, *modes: str) -> Settings:
        closed = ("grammar",) if self.options.is_closed and "align" not in modes else ()
        return load_settings(self.options.preset, self.options.config, (*closed, *modes))

    @contextlib.contextmanager
    def _borrowed(self, kind: str, make: Callable[[], Any]) -> Iterator[Any]:
        """Searches hold large buffers, so they are kept for the next recording."""
        try:
            item = self._idle[kind].pop()
        except IndexError:
            item = make()
        yield item
        self._idle[kind].append(item)
