"""The language-model seam: n-grams, grammars and transcripts all become this automaton.

A state has arcs, sorted by label. A label with no arc is looked for in the state's back-off
state, at a cost. A label may have several arcs, so an automaton need not be deterministic.
"""

from typing import NamedTuple

import numpy as np

from asrstar.kernels.jit import inline
from asrstar.kernels.types import IMPOSSIBLE, Floats, Ints
from asrstar.lm.backed_off import BackedOffModel
from asrstar.lm.ngrams import BEGIN, END, NgramModel


class Automaton(NamedTuple):
    """A weighted acceptor with back-off arcs.

    State 0 is the start; scores are natural logarithms.
    """

    first_arc: Ints  # [state + 1]
    label: Ints  # [arc]
    score: Floats  # [arc]
    target: Ints  # [arc]
    backoff: Ints  # [state]; -1 where there is none
    backoff_score: Floats  # [state]
    end_score: Floats  # [state]
    after_break: Ints  # [state]: where a long pause leads; an n-gram model starts a new sentence


class Arcs(NamedTuple):
    """An automaton's arcs as parallel arrays, in any order."""

    source: Ints
    label: Ints
    score: Floats
    target: Ints


@inline
def seek(lm: Automaton, state: int, label: int) -> int:
    """The first of a state's arcs whose label is at least this one."""
    arc, count = np.int64(lm.first_arc[state]), lm.first_arc[state + 1] - lm.first_arc[state]
    while count > 1:
        half = count >> 1
        arc += half * (lm.label[arc + half - 1] < label)
        count -= half
    return int(arc + (count == 1 and lm.label[arc] < label))


@inline
def follow(lm: Automaton, state: int, label: int) -> tuple[int, int, float]:
    """The arcs that take a label from a state, as (first, stop, score of backing off to them)."""
    cost = 0.0
    while state >= 0:
        first = stop = seek(lm, state, label)
        while stop < lm.first_arc[state + 1] and lm.label[stop] == label:
            stop += 1
        if stop > first:
            return first, stop, cost
        cost += lm.backoff_score[state]
        state = lm.backoff[state]
    return 0, 0, cost


@inline
def best_arc(lm: Automaton, state: int, first_label: int, stop_label: int) -> float:
    """The best score among a state's own arcs over a range of labels."""
    best = np.float32(IMPOSSIBLE)
    for arc in range(seek(lm, state, first_label), lm.first_arc[state + 1]):
        if lm.label[arc] >= stop_label:
            break
        best = max(best, lm.score[arc])
    return float(best)


def make_automaton(
    arcs: Arcs, end_score: Floats, backoff: Ints | None = None, backoff_score: Floats | None = None
) -> Automaton:
    """Build an automaton from arcs and each state's end score.

    Without `backoff`, none backs off.
    """
    states = len(end_score)
    order = np.argsort(arcs.source.astype(np.int64) << 32 | arcs.label, kind="stable")
    return Automaton(
        np.append(0, np.cumsum(np.bincount(arcs.source, minlength=states))).astype(np.int32),
        arcs.label[order].astype(np.int32, copy=False),
        arcs.score[order].astype(np.float32, copy=False),
        arcs.target[order].astype(np.int32, copy=False),
        np.full(states, -1, np.int32) if backoff is None else backoff.astype(np.int32),
        np.zeros(states, np.float32) if backoff_score is None else backoff_score.astype(np.float32),
        end_score.astype(np.float32),
        np.arange(states, dtype=np.int32),
    )


def automaton_of(arcs: list[tuple[int, int, float, int]], end_score: Floats) -> Automaton:
    """Build an automaton without back-off from (source, label, score, target) tuples."""
    source, label, score, target = np.array(arcs).reshape(-1, 4).T
    return make_automaton(Arcs(source.astype(int), label.astype(int), score, target), end_score)


def arcs_of(lm: Automaton) -> Arcs:
    """An automaton's arcs, each with its source state."""
    source = np.repeat(np.arange(len(lm.backoff), dtype=np.int32), np.diff(lm.first_arc))
    return Arcs(source, lm.label, lm.score, lm.target)


def ranges(first: Ints, counts: Ints) -> Ints:
    """The concatenation of arange(first[i], first[i] + counts[i]) for every i."""
    steps = (first - np.cumsum(counts) + counts).astype(np.int32)
    return np.repeat(steps, counts) + np.arange(counts.sum(), dtype=np.int32)


def relabelled(lm: Automaton, old_label: Ints) -> Automaton:
    """The automaton in which each label i behaves as old_label[i] did, or has no arcs if -1."""
    size = max(int(lm.label.max(initial=0)), int(old_label.max(initial=0))) + 1
    new_labels = np.argsort(old_label, kind="stable").astype(np.int32)
    first = np.searchsorted(old_label[new_labels], np.arange(size + 1)).astype(np.int32)
    copies = np.diff(first)[lm.label]
    label = new_labels[ranges(first[lm.label], copies)]
    source, _, score, target = (np.repeat(column, copies) for column in arcs_of(lm))
    arcs = Arcs(source, label, score, target)
    copied = make_automaton(arcs, lm.end_score, lm.backoff, lm.backoff_score)
    return copied._replace(after_break=lm.after_break)


def ngram_automaton(model: NgramModel) -> Automaton:
    """Compile an n-gram model to an automaton whose labels are the model's words.

    A state is a context that changes what follows it.
    """
    if isinstance(model, BackedOffModel):
        return _backed_off_automaton(model)
    numbers = model.numbers()
    state_of: list[Ints] = []  # for each order: an n-gram's state, or -1
    state_count = 1  # the empty context is state 0 until the start takes its place
    for table, longer in zip(model.tables, model.tables[1:]):
        matters = table.backoffs != 0
        matters[longer.contexts] = True
        state_of.append(
            np.where(matters, np.cumsum(matters) - 1 + state_count, -1).astype(np.int32)
        )
        state_count += int(matters.sum())

    def longest_state(ngrams: Ints) -> Ints:
        states = np.zeros(len(ngrams), np.int32)
        for order in range(1, min(ngrams.shape[1], len(state_of)) + 1):
            index = model.find(ngrams[:, -order:])
            found = np.append(state_of[order - 1], -1)[index]
            states[found >= 0] = found[found >= 0]
        return states

    def end_scores(contexts: Ints) -> Floats:
        if END not in numbers:
            return np.zeros(len(contexts))
        return model.score(np.column_stack([contexts, np.full(len(contexts), numbers[END])]))

    parts = []
    states = [(np.array([-1]), np.zeros(1), end_scores(np.zeros((1, 0), np.int32)))]
    for order, table in enumerate(model.tables, 1):
        rows = model.rows(order)
        source = state_of[order - 2][table.contexts] if order > 1 else table.contexts
        parts.append((source, table.last_words, table.scores, longest_state(rows)))
        if order < model.order:
            own = state_of[order - 1] >= 0
            states.append(
                (longest_state(rows[own, 1:]), table.backoffs[own], end_scores(rows[own]))
            )
    source, label, score, target = map(np.concatenate, zip(*parts))
    backoff, backoff_score, end_score = map(np.concatenate, zip(*states))
    del parts, rows
    start = longest_state(np.array([[numbers.get(BEGIN, -1)]]))[0]
    swapped = np.append(np.arange(state_count, dtype=np.int32), np.int32(-1))
    swapped[[0, start]] = start, 0
    arcs, old = Arcs(swapped[source], label, score, swapped[target]), swapped[:-1]
    lm = make_automaton(arcs, end_score[old], swapped[backoff[old]], backoff_score[old])
    return lm._replace(after_break=np.zeros(state_count, np.int32))


def _backed_off_automaton(model: BackedOffModel) -> Automaton:
    """A copy of the states for each part. Back-off stays within a part, and an arc leads into
    the part that its target's context chooses.
    """
    copies = [  # each is filled up to the highest order, so that all number their states alike
        ngram_automaton(NgramModel(model.words, part.tables + model.tables[part.order :]))
        for part in model.parts
    ]
    backoff = copies[0].backoff
    lengths = np.zeros(len(backoff), np.int32)  # of each state's context
    for _ in range(1, model.order):
        lengths = np.where(backoff < 0, 0, lengths[backoff] + 1)
    parts = np.roll(np.arange(model.order), -lengths[0])  # the start's comes first
    offsets = np.argsort(parts) * len(backoff)
    arcs, states = [], []
    for part in parts:
        lm, offset = copies[part], offsets[part]
        own = arcs_of(lm)
        source, label, score, target = (column[lengths[own.source] <= part] for column in own)
        arcs.append((source + offset, label, score, target + offsets[lengths[target]]))
        states.append((lm.end_score, np.where(backoff < 0, -1, backoff + offset), lm.backoff_score))
    lm = make_automaton(Arcs(*map(np.concatenate, zip(*arcs))), *map(np.concatenate, zip(*states)))
    return lm._replace(after_break=np.zeros_like(lm.after_break))


def one_word_automaton(scores: Floats) -> Automaton:
    """An automaton that accepts exactly one word, label i with scores[i]."""
    zeros = np.zeros(len(scores), np.int32)
    return make_automaton(
        Arcs(zeros, np.arange(len(scores)), scores, zeros + 1), np.array([IMPOSSIBLE, 0])
    )


def word_loop(scores: Floats) -> Automaton:
    """An automaton that accepts any words in any order, label i with scores[i]."""
    zeros = np.zeros(len(scores), np.int32)
    return make_automaton(Arcs(zeros, np.arange(len(scores)), scores, zeros), np.zeros(1))


def without_backoff(lm: Automaton) -> Automaton:
    """The automaton itself if it never backs off, and else a loop over its unigrams."""
    if lm.backoff.max() < 0:
        return lm
    root = int(lm.backoff.argmin())
    own = slice(lm.first_arc[root], lm.first_arc[root + 1])
    zeros = np.zeros(own.stop - own.start, np.int32)
    return make_automaton(Arcs(zeros, lm.label[own], lm.score[own], zeros), lm.end_score[[root]])
