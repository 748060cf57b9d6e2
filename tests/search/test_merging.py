"""Theories that come together again, in whichever stack each arrives."""

from typing import NamedTuple

from asrstar.search.token_stack.merging import Merger


class Text(NamedTuple):
    tokens: tuple
    letters: bytes
    rank: float


def text(written, rank):
    tokens = tuple(written.split())
    return Text(tokens, "".join(f" {x}" for x in tokens if x != ",").encode(), rank)


def last_survivors(*stacks, shared=2):
    merger = Merger(shared)
    for stack in stacks:
        kept = merger.survivors([text(*theory) for theory in stack.items()])
    return [" ".join(theory.tokens) for theory in kept]


def test_a_later_and_worse_arrival_is_dropped():
    stacks = {"yes we can": -1, "yes , we": -2}, {"yes we can go": -1.5, "yes , we can": -2.5}
    assert last_survivors(*stacks) == ["yes we can go"]
    assert len(last_survivors(*stacks, shared=0)) == len(last_survivors(*stacks, shared=3)) == 2


def test_a_later_and_better_arrival_ends_what_followed_the_earlier():
    stacks = {"yes , we": -1, "yes we can": -3}, {"yes , we can": -2, "yes we can go": -3.5}
    assert last_survivors(*stacks) == ["yes , we can"]


def test_a_text_that_leaves_a_word_out_does_not_end_the_whole_one():
    stacks = {"yes we can": -1, "yes indeed we": -2}, {"yes indeed we can": -2.5}
    assert last_survivors(*stacks) == ["yes indeed we can"]


def test_a_text_that_leaves_a_chinese_sign_out_does_not_end_the_whole_one():
    merger, short = Merger(2), Text((1, 3, 4), "我很好".encode(), -1)
    whole = Text((1, 2, 3, 4), "我们很好".encode(), -2)
    assert [merger.survivors([x]) for x in (short, whole)] == [[short], [whole]]


def test_a_repeated_digit_is_not_taken_for_the_one_before():
    stacks = [{"dial" + " 0" * count: -count} for count in range(1, 6)]
    assert last_survivors(*stacks) == ["dial 0 0 0 0 0"]
