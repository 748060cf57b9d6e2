import math

import pytest

from asrstar.kernels.types import POSSIBLE
from asrstar.lm.automaton import arcs_of
from asrstar.lm.grammar import phrase_loop, read_grammar
from asrstar.lm.phrases import UNKNOWN, or_unknown, word_bigram


def score(model, text):
    """The best path's, by a plain walk that backs off only where a state has no such arc."""
    lm, words = model
    arcs, best = list(zip(*arcs_of(lm))), {0: 0.0}
    for label in map(words.index, text.split()):
        reached = {}
        for state, total in best.items():
            while state >= 0 and not (own := [x for x in arcs if x[:2] == (state, label)]):
                state, total = lm.backoff[state], total + lm.backoff_score[state]
            for _, _, gain, target in own:
                reached[target] = max(reached.get(target, -math.inf), total + gain)
        best = reached
    ends = [total + lm.end_score[state] for state, total in best.items()]
    return max((end for end in ends if end > POSSIBLE), default=None)


def test_a_lists_bigram_is_a_distribution_that_prefers_the_listed_order():
    model = word_bigram([["turn", "on"], ["turn", "off"], ["stop"]])
    for before in ("", "turn", "on"):
        after = (score(model, f"{before} {word}") - score(model, before) for word in model[1])
        assert sum(map(math.exp, after)) == pytest.approx(1)
    # Half of the bigram's share and half of the unigram's: (2/3 + 2/5) / 2, then (1/2 + 1/5) / 2.
    assert math.exp(score(model, "turn on")) == pytest.approx(8 / 15 * 0.35)
    assert score(model, "turn on") > score(model, "on turn")


def test_beside_a_grammar_other_speech_is_all_or_nothing(tmp_path):
    (tmp_path / "g.txt").write_text("turn on\nstop\n")
    grammar = read_grammar(tmp_path / "g.txt", ())
    once, often = or_unknown(*grammar, repeats=False), or_unknown(*grammar, repeats=True)
    for text in ("", "turn on", f"{UNKNOWN} {UNKNOWN}"):
        assert None not in (score(once, text), score(often, text))
    for text in ("stop stop", f"{UNKNOWN} turn on"):
        assert score(once, text) is None and score(often, text) is not None
    assert score(once, "turn") is score(often, f"turn {UNKNOWN}") is None
    assert score(phrase_loop(["turn on"], ()), "on turn") is None
