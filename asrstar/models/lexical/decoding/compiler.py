"""From the files that a user names to the network that a search walks, through the cache."""

import functools
import itertools
from dataclasses import dataclass, replace

import numpy as np

from asrstar.acoustic.model import AcousticModel
from asrstar.errors import AsrstarError, bad_file, capture_warnings, excerpt, log
from asrstar.graphs.graph import Graph, build_graph, read_graph
from asrstar.graphs.network import Network, bind
from asrstar.kernels.types import IMPOSSIBLE
from asrstar.lexicon.dictionary import Lexicon, Pronunciation, read_dictionary
from asrstar.lexicon.normalise import spoken_words
from asrstar.lm.automaton import Automaton, ngram_automaton, one_word_automaton
from asrstar.lm.classes import read_classes
from asrstar.lm.grammar import grammar_files, phrase_loop, read_grammar
from asrstar.lm.hotwords import favoured
from asrstar.lm.load import lm_path, load_ngrams
from asrstar.lm.ngrams import MARKERS, NgramModel
from asrstar.lm.phrases import UNKNOWN, or_unknown, word_bigram
from asrstar.pronounce.pronouncer import DictionaryPronouncer, Pronouncer
from asrstar.pronounce.speller import WILDCARD, TokenPronouncer
from asrstar.settings.classes import VocabularySettings
from asrstar.settings.options import Options
from asrstar.storage import cache
from asrstar.storage.paths import PathLike

_FEW_WORDS = 1000  # a lexicon with fewer was more likely meant to add to the default one
# Bytes of cache for networks with hotwords, and for the others. One of English takes 66 MB.
_HOTWORD_NETWORK_BYTES, _NETWORK_BYTES = 300_000_000, 1_000_000_000
_MOST_VARIANTS = 8  # pronunciations of a phrase
_COMMON_WORDS = 3000  # how many of the commonest words lend "[unk]" their pronunciations


@dataclass(frozen=True)
class Compiler:
    """Builds the networks for a model from the lexicon, LM, grammar and hotwords in the options."""

    options: Options
    model: AcousticModel
    settings: VocabularySettings

    def key(self) -> str:
        """A cache key that changes whenever anything that the network is made of does."""
        options = self.options
        language = options.grammar or options.classes or lm_path(options.lm)
        imported = grammar_files(options.grammar)[1:] if options.grammar else []
        lexicons = (options.lexicon, options.add_lexicon, options.graph, self.model.dictionary)
        files = (*lexicons, language, *imported)
        kinds = (
            options.grammar is None,
            options.classes is None,
            options.isolated,
            options.lm is None,
            bool(options.lm_command),
            self.settings.spelling_score,
        )
        hotwords = options.hotwords and (options.hotwords, self.settings.hotword_score)
        keys = ("" if file is None else cache.file_key(file) for file in files)
        return cache.content_key(repr((self.model.phones, kinds, hotwords)), *keys)

    def network(self, unigrams: NgramModel | None = None, keep: bool = True) -> Network:
        """The network that the options ask for, through the cache unless `keep` is false.

        `unigrams` stands in for a language model that lives in another program.
        """
        if not keep:
            return self._compile(unigrams)
        key = self.key()
        if unigrams is not None:
            key = cache.content_key(key, "\n".join(unigrams.words), unigrams.tables[0].scores)
        kind, room = "network", _NETWORK_BYTES
        if self.options.hotwords:  # kept apart, so that they cannot push out the plain network
            kind, room = "hotword-network", _HOTWORD_NETWORK_BYTES
        bundle = cache.cached(
            kind, key, lambda: self._compile(unigrams).to_bundle(), most_bytes=room
        )
        network = Network.from_bundle(bundle, self.model.phones)
        self._warn_of_few_words(network.graph)
        return network

    def favouring(self, hotwords: tuple[str, ...]) -> "Compiler":
        """A compiler like this one, with these hotwords too."""
        return replace(
            self, options=replace(self.options, hotwords=self.options.hotwords + hotwords)
        )

    def phrase_network(self, phrases: tuple[str, ...]) -> Network:
        """A network that allows any of these phrases, any number of times, and nothing else."""
        pronouncer = self.pronouncer()
        return self._closed(*phrase_loop(phrases, pronouncer), pronouncer, "phrases")

    def bigram_network(self, phrases: tuple[str, ...]) -> Network:
        """A network of the phrases' words in any order, as Vosk makes of a list.

        A word that cannot be pronounced is left out, with a warning.
        """
        pronouncer = self.pronouncer()
        spoken = [_with_unknown(phrase, pronouncer) for phrase in phrases]
        listed = dict.fromkeys(word for words in spoken for word in words if word != UNKNOWN)
        known = {UNKNOWN, *pronouncer.pronounce(listed).lexicon}
        if lost := [word for word in listed if word not in known]:
            log.warning("phrases: %s cannot be pronounced, and is left out.", excerpt(lost[0]))
        kept = [[word for word in words if word in known] for words in spoken]
        if not any(kept):
            raise AsrstarError("phrases: no word can be pronounced. Write them in a to z.")
        return self._closed(*word_bigram(kept), pronouncer, "phrases")

    def command_network(self, repeats: bool) -> Network:
        """The grammar's network, in which other speech comes out as "[unk]".

        With `repeats`, it takes any number of sentences.
        """
        pronouncer, path = self.pronouncer(), self.options.grammar or ""
        lm, words = or_unknown(*read_grammar(path, pronouncer), repeats)
        with capture_warnings():  # generated pronunciations were reported when it was loaded
            return self._closed(lm, words, pronouncer, path)

    def pronouncer(self) -> Pronouncer:
        """The source of pronunciations: the user's lexicons, then the model's own way."""
        return self._pronouncer

    @functools.cached_property
    def _pronouncer(self) -> Pronouncer:
        own = self._own_graph.lexicon() if self._own_graph else {}
        plain = self._pronouncer_with(own)
        if self.options.add_lexicon is None:
            return plain
        known = plain.pronounce(word for word in self._added if word in plain).lexicon
        merged = {
            word: list(dict.fromkeys(said + known.get(word, [])))
            for word, said in self._added.items()
        }
        return self._pronouncer_with(own | merged)

    def _pronouncer_with(self, own: Lexicon) -> Pronouncer:
        if self.model.dictionary is None:
            return TokenPronouncer(self.model.phones.names, own)
        return DictionaryPronouncer(self.model.dictionary, self.model.phones.names, own)

    @functools.cached_property
    def _added(self) -> Lexicon:
        path = self.options.add_lexicon
        return {} if path is None else read_dictionary(path, self.model.phones.names)

    @functools.cached_property
    def _common_pronunciations(self) -> list[Pronunciation]:
        ngrams, pronouncer = load_ngrams(None), self.pronouncer()
        commonest = (
            ngrams.words[at] for at in np.argsort(-ngrams.tables[0].scores)[:_COMMON_WORDS]
        )
        is_spelled = self.model.dictionary is None
        words = (x for x in commonest if x not in MARKERS and (is_spelled or x in pronouncer))
        return sorted({said[0] for said in pronouncer.pronounce(words).lexicon.values()})

    def _warn_of_few_words(self, graph: Graph) -> None:
        options, count = self.options, len(graph.words) - graph.filler_count
        is_open = not (options.is_closed or options.isolated or options.lm or options.lm_command)
        if options.lexicon and is_open and count < _FEW_WORDS:
            message = "%s: with this lexicon, only %d words can be recognised. %s"
            cure = "To add them to the default dictionary, use --add-lexicon."
            log.warning(message, options.lexicon, count, cure)

    @functools.cached_property
    def _own_graph(self) -> Graph | None:
        phones = self.model.phones
        if self.options.graph is not None:
            return read_graph(self.options.graph, phones)
        if self.options.lexicon is not None:
            return self._graph_of(self.options.lexicon)
        return None

    def _graph_of(self, dictionary: PathLike) -> Graph:
        return build_graph(read_dictionary(dictionary, self.model.phones.names), self.model.phones)

    def _compile(self, ngrams: NgramModel | None) -> Network:
        options, graph = self.options, self._own_graph
        if options.grammar is not None or options.classes is not None:
            pronouncer, path = self.pronouncer(), options.grammar or options.classes or ""
            lm, words = read_grammar(path, pronouncer) if options.grammar else read_classes(path)
            return self._closed(lm, words, pronouncer, path)
        ngrams = ngrams or load_ngrams(options.lm)
        cache.announce_compiling()
        if graph is None and self.model.own_vocabulary and not (options.lm or options.lm_command):
            graph = self._graph_of(self.model.dictionary or "")
        if graph is None or options.hotwords or self._added:
            pronouncer = self.pronouncer()
            said = (word for word in ngrams.words if word not in MARKERS and word[0] not in "<[")
            lexicon = graph.lexicon() if graph else pronouncer.pronounce(said).lexicon
            lexicon |= pronouncer.pronounce(self._added).lexicon
            if (
                graph is None
                and self.model.dictionary is None
                and not (options.isolated or options.lm_command)
            ):
                lexicon |= pronouncer.pronounce([WILDCARD]).lexicon
                ngrams = ngrams.with_words([WILDCARD], self.settings.spelling_score)
            if hot := _hot_lexicon(options.hotwords, pronouncer):
                ngrams = favoured(ngrams, list(hot), self.settings.hotword_score)
            if not lexicon:
                raise bad_file(
                    lm_path(options.lm), "has no word that can be said. Give a --lexicon."
                )
            graph = build_graph(lexicon | hot, self.model.phones)
        ngrams = ngrams.covering(graph.words[graph.filler_count :])
        if options.isolated:
            # A list of words to tell apart is not English prose: without --lm they are equals.
            equal = options.lm is None and (options.lexicon or options.graph)
            lm = one_word_automaton(ngrams.tables[0].scores * (not equal))
        else:
            lm = ngram_automaton(ngrams)
        return bind(graph, lm, ngrams.words)

    def _closed(
        self, lm: Automaton, words: list[str], pronouncer: Pronouncer, path: PathLike
    ) -> Network:
        pronounced = pronouncer.pronounce(word for word in words if word != UNKNOWN)
        pronounced.report(str(path))
        if UNKNOWN in words:
            pronounced.lexicon[UNKNOWN] = self._common_pronunciations
        for word in words:
            if word not in pronounced.lexicon:
                raise bad_file(
                    path, f"{excerpt(word)} cannot be pronounced. Give it in a --lexicon."
                )
        network = bind(build_graph(pronounced.lexicon, self.model.phones), lm, words)
        # With every branch open, β* is also the free phone loop that confidence compares with.
        free = np.zeros_like(network.branch_scores)
        free[:, -1, :-1] = IMPOSSIBLE
        return replace(network, branch_scores=free)


def phrase_variants(
    words: list[str], pronouncer: Pronouncer, most_words: int
) -> list[tuple[tuple[str, ...], ...]]:
    """Ways to say a phrase, as each word's phones. Empty if it is too long, or cannot be said."""
    known = pronouncer.pronounce(words).lexicon
    if not 0 < len(words) <= most_words or not all(word in known for word in words):
        return []
    return list(itertools.islice(itertools.product(*map(known.__getitem__, words)), _MOST_VARIANTS))


def _with_unknown(phrase: str, pronouncer: Pronouncer) -> list[str]:
    first, *others = (spoken_words(part, pronouncer) for part in phrase.split(UNKNOWN))
    return first + [word for words in others for word in (UNKNOWN, *words)]


def _hot_lexicon(hotwords: tuple[str, ...], pronouncer: Pronouncer) -> Lexicon:
    """A phrase is one word with spaces in it, so that only the whole is favoured."""
    lexicon: Lexicon = {}
    for phrase in hotwords:
        words = spoken_words(phrase, pronouncer)
        variants = phrase_variants(words, pronouncer, 10)
        if not variants:
            cure = "Give one to ten words in the model's alphabet."
            raise AsrstarError(f"The hotword {excerpt(phrase)} cannot be pronounced. {cure}")
        lexicon[" ".join(words)] = [sum(variant, ()) for variant in variants]
    return lexicon
