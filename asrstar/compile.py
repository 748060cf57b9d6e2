"""From the files that a user names to the network that a search walks, through the cache."""

from dataclasses import dataclass

from asrstar import defaults
from asrstar.acoustic.model import Phones
from asrstar.errors import AsrstarError, bad_file
from asrstar.graphs.graph import build_graph, read_graph
from asrstar.graphs.network import Network, bind
from asrstar.lexicon.dictionary import read_dictionary
from asrstar.lm.automaton import ngram_automaton
from asrstar.lm.load import lm_path, load_ngrams
from asrstar.lm.ngrams import MARKERS
from asrstar.storage import cache
from asrstar.types import PathLike


@dataclass(frozen=True)
class Sources:
    lexicon: PathLike | None = None
    graph: PathLike | None = None
    lm: PathLike | None = None

    def __post_init__(self) -> None:
        if self.lexicon is not None and self.graph is not None:
            raise AsrstarError("A graph is a compiled lexicon: give one of the two.")

    def key(self) -> str:
        vocabulary = self.graph or self.lexicon or defaults.dictionary()
        files = map(cache.file_key, (vocabulary, lm_path(self.lm)))
        return cache.content_key(repr((self.graph is None, self.lexicon is None)), *files)


def load_network(sources: Sources, phones: Phones) -> Network:
    key = cache.content_key(repr(phones), sources.key())
    bundle = cache.cached("network", key, lambda: _compile(sources, phones).to_bundle())
    return Network.from_bundle(bundle, phones)


def _compile(sources: Sources, phones: Phones) -> Network:
    graph = None
    if sources.graph is not None:
        graph = read_graph(sources.graph, phones)
    elif sources.lexicon is not None:
        graph = build_graph(read_dictionary(sources.lexicon, phones.names), phones)
    ngrams = load_ngrams(sources.lm)
    cache.announce_compiling()
    if graph is None:
        wanted = set(ngrams.words) - set(MARKERS)
        lexicon = read_dictionary(defaults.dictionary(), phones.names, wanted)
        if not lexicon:
            raise bad_file(lm_path(sources.lm), "has no word of the dictionary. Give a --lexicon.")
        graph = build_graph(lexicon, phones)
    ngrams = ngrams.with_words(graph.words[graph.filler_count :])
    return bind(graph, ngram_automaton(ngrams), ngrams.words)
