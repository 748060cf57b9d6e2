"""A prompt's text beside the plain one, with a decoder that recites and a head that hears words."""

import re

import pytest
from test_spoken_numbers import guide_hearing

from asrstar.search.token_stack.rivals import against_plain
from asrstar.search.token_stack.scorer import TopK
from asrstar.search.token_stack.search import Problem, TokenStack, step_together
from asrstar.settings.classes import TokenSettings
from asrstar.settings.reading import load_settings

SAID = "we met shivon at the station and took the train home"
END = 0


class Reciter:
    """Its KV cache is the text that it is sure of, and a slot is a number of tokens."""

    def forward(self, texts):
        return [(*past, *range(len(past), len(past) + len(own))) for _, past, own in texts]

    def top_k(self, places, suppress_mask, count, queried):
        tokens = [(*text, END)[slot] for text, slot in places]
        return [TopK([token], [-0.1], [-0.1 if token == END else -999.0]) for token in tokens]


def chosen(proposed, plain=SAID, in_parts=True):
    pieces = [re.findall(r" ?\w+|\S", f" {text}") for text in (proposed, plain)]
    texts, guide = [b"", *(x.encode() for own in pieces for x in own)], guide_hearing(SAID)
    searches = []
    for own in pieces:
        tokens = [texts.index(piece.encode()) for piece in own]
        problem = Problem(Reciter(), tokens, (END,), END, None, texts.__getitem__, guide, 99)
        searches.append(TokenStack(problem, load_settings().of(TokenSettings)))
        while searches[-1].stack:
            step_together(searches[-1:])
    _, theory = against_plain(*searches, in_parts)
    assert len(theory.past) == len(theory.log_probabilities) == len(theory.tokens) + 1
    return b"".join(map(texts.__getitem__, theory.tokens)).decode().strip()


def test_a_prompt_keeps_its_spelling_and_its_marks():
    proposed = "We met Siobhan at the station, and took the train home."
    assert chosen(proposed) == proposed


@pytest.mark.parametrize(
    "proposed",
    [
        "We met Siobhan at the station,",
        "We met Siobhan at the station, train home",
        "We met Siobhan at the station, and took the train home thanks for watching",
        "We met Siobhan at the station, and quarterly figures home",
    ],
)
def test_plain_words_come_back_where_a_prompt_drops_or_invents_some(proposed):
    assert chosen(proposed) == "We met Siobhan at the station, and took the train home"


def test_a_prompt_may_add_what_the_plain_reading_left_out():
    assert chosen(SAID, plain="we met shivon") == SAID


def test_a_translation_is_taken_whole():
    assert chosen("We met Siobhan.", in_parts=False) == SAID
