"""Small random problems, and their solutions by plain enumeration."""

import itertools
import math
from types import SimpleNamespace

import numpy as np

from asrstar.acoustic.model import FIRST, LAST, Decodable, Hmms, Phones, no_durations
from asrstar.audio.stages import Stage
from asrstar.audio.stream import Form
from asrstar.graphs.graph import build_graph
from asrstar.graphs.network import bind
from asrstar.kernels.types import IMPOSSIBLE
from asrstar.lattice.builder import GraphBuilder
from asrstar.lm.automaton import ngram_automaton
from asrstar.lm.counts import make_corpus
from asrstar.lm.estimate import estimate
from asrstar.models.lexical.decoding.decoders import LexicalDecoder
from asrstar.models.lexical.decoding.paths import GraphUse, PathReader
from asrstar.session.session import DecodingSession
from asrstar.settings.classes import UNPRUNED, BlockSettings, GraphSettings
from asrstar.settings.options import RequestOptions
from asrstar.settings.reading import load_settings
from asrstar.storage.cache import content_key

PHONES = Phones(("a", "b", "c", "sil"), 3)
BEAMS = ("beam", "beam_slack", "endpoint_beam", "graph_beam", "fast_match_beam")
NO_PRUNING = dict.fromkeys(BEAMS, UNPRUNED) | {
    "max_expansions": 10**9,
    "endpoints": 32,
    "stack_size": 200_000,
    "carried": 200_000,
    "pause_frames": 0,
    "heuristic_weight": 0.0,
    "span": 40,
    "lookahead": 40,
    "duration_weight": 0.0,
    "sentence_breaks": False,
}


def unpruned(**changes):
    weights = {"language_weight": 1.5, "word_score": -0.5, "silence_score": -2.0}
    return load_settings().changed(**NO_PRUNING | weights | changes)


def toy_model(random, count=12):
    size = len(PHONES.names)
    phone = np.repeat(np.arange(size, dtype=np.int32), 3)
    allophones = random.integers(0, 3, (4, size, size, size)) + 3 * np.arange(size)[:, None, None]
    transitions = np.full((2, 3, 4), IMPOSSIBLE, np.float32)
    for state in range(3):
        transitions[:, state, state : state + 2] = -random.random((2, 2))
    states = random.integers(0, count, (len(phone), 3))
    tables = (
        x.astype(np.int32) for x in (allophones, states, phone, random.integers(0, 2, len(phone)))
    )
    hmms = Hmms(*tables, transitions, 3 * np.arange(size, dtype=np.int32), no_durations(size))

    return SimpleNamespace(
        phones=PHONES,
        hmms=hmms,
        state_count=count,
        frame_seconds=0.01,
        key=content_key(*hmms),
    )


def toy_lexicon(random):
    def spelling(length):
        return tuple(random.choice(["a", "b", "c"], length).tolist())

    lexicon = {word: [spelling(length)] for word, length in zip("uvwx", (1, 2, 2, 3))}
    lexicon["y"] = [lexicon["v"][0]]
    lexicon["x"].append(spelling(4))
    return lexicon


def toy_problem(seed, frames, order=3):
    random = np.random.default_rng(seed)
    model, lexicon = toy_model(random), toy_lexicon(random)
    text = [list(lexicon), *(random.choice(list(lexicon), 4).tolist() for _ in range(6))]
    ngrams = estimate(make_corpus(text), order)
    network = bind(build_graph(lexicon, PHONES), ngram_automaton(ngrams), ngrams.words)
    scores = (-4 * random.random((frames, model.state_count))).astype(np.float32)
    return SimpleNamespace(
        model=model, lexicon=lexicon, ngrams=ngrams, network=network, scores=scores
    )


def point_scores(hmms, hmm, scores, start):
    """{end: V([start, end) | hmm)}"""
    moves, states = hmms.transitions[hmms.matrix[hmm]].tolist(), hmms.states[hmm]
    alpha, found = [0.0, -math.inf, -math.inf], {}
    for frame in range(start, len(scores)):
        alpha = [a + float(scores[frame, state]) for a, state in zip(alpha, states)]
        *alpha, out = (max(a + row[to] for a, row in zip(alpha, moves)) for to in range(4))
        if out > -1e20:
            found[frame + 1] = out
    return found


def sentence_score(ngrams, words):
    """A "<s>" among the words is a long pause, which costs nothing and wipes the context."""
    context, total = [], 0.0
    for word in ("<s>", *words, "</s>"):
        context = [*context * (word != "<s>"), ngrams.numbers()[word]]
        total += 0 if word == "<s>" else float(ngrams.score(np.array([context]))[0])
    return total


def every_sentence(problem, settings, context_free=False, language=None):
    """[(text, score)] of all word strings that fit, best first."""
    settings = settings.of(BlockSettings)
    hmms, frames, silence = problem.model.hmms, len(problem.scores), PHONES.silence
    points = [
        [point_scores(hmms, hmm, problem.scores, t) for t in range(frames + 1)]
        for hmm in range(len(hmms.states))
    ]
    units = [
        (word, [PHONES.names.index(p) for p in said])
        for word, known in problem.lexicon.items()
        for said in known
    ]
    best = {}

    def through(alpha, left, phone, position, right):
        hmm = (
            hmms.monophones[phone]
            if context_free
            else hmms.allophones[position, phone, left, right]
        )
        after = {}
        for start, score in alpha.items():
            for end, point in points[hmm][start].items():
                timing = hmms.durations[phone, min(end - start, hmms.durations.shape[1] - 1)]
                after[end] = max(
                    after.get(end, -math.inf),
                    score + point + settings.duration_weight * float(timing),
                )
        return after

    def extend(alpha, pending, words, earned):
        if pending and frames in (last := through(alpha, *pending, silence)):
            best[words] = max(best.get(words, -math.inf), last[frames] + earned)
        for word, phones in [*units, (None, [silence])]:
            now, waiting = alpha, pending
            for at, phone in enumerate(phones):
                now = through(now, *waiting, phone) if waiting else now
                waiting = (
                    waiting[1] if waiting else silence,
                    phone,
                    FIRST * (at == 0) + LAST * (at == len(phones) - 1),
                )
            if now and min(now) <= frames - 3:
                repeats = pending and pending[1] == silence and not context_free
                gain = settings.word_score if word else 0 if repeats else settings.silence_score
                word = word or ("<s>" if repeats and settings.sentence_breaks else None)
                extend(now, waiting, (*words, word) if word else words, earned + gain)

    extend({0: 0.0}, None, (), 0.0)
    language = language or (lambda words: sentence_score(problem.ngrams, words))
    totals = [
        (" ".join(words), score + settings.language_weight * language(words))
        for words, score in best.items()
    ]
    return sorted((pair for pair in totals if pair[1] > -1e20), key=lambda pair: -pair[1])


def decoded(search, problem, settings, nbest=None):
    network, own, builder = problem.network, settings.of(GraphSettings), None
    if nbest:
        builder = GraphBuilder(network.graph, network.language, own, 0.01)
    reader = PathReader(network.graph, 0.01, builder and GraphUse(builder, own, nbest))
    search.begin(Decodable(), builder)
    decoder = LexicalDecoder("toy", Decodable(), search, reader, lambda: None)
    session = DecodingSession(
        Form("toy", 100), RequestOptions(nbest=nbest), lambda: (Stage(), decoder)
    )
    return session.result(tuple(session.run([problem.scores])))


def same_ranking(hypotheses, expected):
    """Strings that tie may come in either order."""
    scores = dict(expected)
    pairs = itertools.zip_longest(hypotheses, expected[: len(hypotheses)])
    distinct = len({found.text for found in hypotheses}) == len(hypotheses)
    return distinct and all(
        abs(found.score - score) < 1e-3 and abs(scores[found.text] - score) < 1e-3
        for found, (_, score) in pairs
    )
