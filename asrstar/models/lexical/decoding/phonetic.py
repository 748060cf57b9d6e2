"""The two-pass search's engine, which also takes a lattice of phones in place of a recording."""

import os
from collections.abc import Iterator
from typing import cast

from asrstar.acoustic.model import Decodable, FrameScorer
from asrstar.audio.files import FileLike
from asrstar.audio.stream import Audio, Form, Source
from asrstar.corpus.recordings import LATTICE_SUFFIXES
from asrstar.lattice.phonetic import phonetic_graph
from asrstar.lattice.slf import read_slf
from asrstar.models.lexical.decoding.decoders import LexicalDecoder
from asrstar.models.lexical.decoding.engine import LexicalEngine
from asrstar.search.interface import FinalizedPath, GraphSink, Search
from asrstar.search.two_pass.observation import Observations
from asrstar.search.two_pass.search import TwoPassSearch
from asrstar.session.session import Decoder
from asrstar.settings.options import RequestOptions


class TwoPassEngine(LexicalEngine):
    """A `LexicalEngine` that opens a file of SLF as a phonetic graph, and any other as audio."""

    def open(
        self,
        path: FileLike,
        channel: int | None = None,
        rate: int | None = None,
        track: int | None = None,
    ) -> Audio:
        if isinstance(path, str) and _is_lattice(path):
            return Audio(path, Source(self.sample_rate, ()))
        return super().open(path, channel, rate, track)

    def decoder(self, form: Form, request: RequestOptions) -> Decoder:
        if not _is_lattice(form.name):
            return super().decoder(form, request)
        vocabulary, settings, decodable = self.vocabulary, self.settings(), Decodable()
        idle = vocabulary.idle[False]
        prepared = idle.pop() if idle else self._searches.make(vocabulary.network, settings, False)
        reader, builder = self._reader(vocabulary, prepared, decodable, settings, request)
        observed = phonetic_graph(read_slf(form.name, 1, 0), self.model, form.name)
        search = _OverLattice(cast(TwoPassSearch, prepared.search), observed)
        search.begin(decodable, builder)
        return LexicalDecoder(form.name, decodable, search, reader, lambda: idle.append(prepared))


class _OverLattice(Search):
    def __init__(self, search: TwoPassSearch, observed: Observations) -> None:
        self._search, self._observed = search, observed

    def begin(self, scorer: FrameScorer, sink: GraphSink | None = None) -> None:
        self._sink = sink

    def finish(self) -> Iterator[FinalizedPath]:
        yield self._search.search(self._observed, self._sink)


def _is_lattice(path: str) -> bool:
    return os.path.splitext(path)[1].lower() in LATTICE_SUFFIXES
