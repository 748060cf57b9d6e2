"""The A* search of one block. It looks for the words and phone boundaries that maximise

    Σ over phones (point score + duration score)
    + Σ over words (language_weight × log P(word | state) + word_score)
    + Σ over fillers (that filler's score) + language_weight × log P(end | state)

A long pause, which is one that repeats, may put the language model in its start state.
Theories are expanded in order of S = max_t (α_t + β*_t) + the LM's look-ahead. A theory is
complete once all its endpoints lie beyond the block; the best complete one sets the threshold.
"""

from typing import Any, NamedTuple

import numpy as np

from asrstar import lanes
from asrstar.acoustic.model import FIRST, LAST, Hmms
from asrstar.graphs.tree import ROOT
from asrstar.jit import inline, kernel
from asrstar.lanes import WIDTH
from asrstar.lm.automaton import Automaton, follow
from asrstar.search import heap
from asrstar.search.backward import Window
from asrstar.search.control import earliest_repeat
from asrstar.search.lookahead import look_ahead
from asrstar.search.past import NO_WORD, Past, add_mark, log_merger
from asrstar.search.phone_step import Cutoff, Passage, allophone, carry, carry_timed, make_passage
from asrstar.search.stack import (
    END_NODE,
    NEVER_DUE,
    NO_HMM,
    Key,
    Record,
    Stack,
    close,
    find_or_add,
    longer_history,
    release,
    set_endpoint,
    slot_for,
)
from asrstar.types import IMPOSSIBLE, POSSIBLE, Floats, Ints, Records

DONE, STACK_FULL, LOG_FULL = range(3)
_LONGEST_FALL = 8.0  # beams

# One way out of the pending phone, which may become an endpoint of several successors.
_EXIT = np.dtype(
    [("score", "f8"), ("reach", "f4"), ("frame", "i4"), ("slot", "i4"), ("mark", "i4")]
)
_PARENT = np.dtype([("language", "f8"), ("mark", "i8")])


class Models(NamedTuple):
    hmms: Hmms
    nodes: Records
    entry_word: Ints
    lm: Automaton
    bounds: Records
    filler_scores: Floats  # [phone]; IMPOSSIBLE for the phones of words


class Work(NamedTuple):
    """Scratch space for one expansion."""

    passages: tuple[Passage, Passage]
    parents: Records  # [frame]: the endpoint that enters the pending phone here
    exits: Records
    futures: Floats  # [h]: max over exits of α + β*(f_k, h), less the threshold


class Search(NamedTuple):
    models: Models
    window: Window
    stack: Stack
    past: Past
    work: Work
    block: Records  # [1]


class Growth(NamedTuple):
    """A theory whose pending phone has been carried, and from which successors grow."""

    left: int  # f_(k-1)
    phone: int  # f_k, which the successors have pending
    position: int  # FIRST if f_k begins its word
    word: int  # that f_(k-1) ended
    exit_count: int


def make_work(frames: int, classes: int) -> Work:
    return Work(
        (make_passage(frames), make_passage(frames)),
        np.zeros(frames + 1, _PARENT),
        np.zeros(frames + 1, _EXIT),
        lanes.aligned((lanes.padded(classes),)),
    )


@kernel
def search_block(search: Search) -> int:
    """Expand the theories that are due. Unless it returns DONE, make room and call it again."""
    stack, block = search.stack, search.block[0]
    _gather(stack, block)
    block["depth"] = block["beam"]
    while stack.heap.size[0]:
        if stack.size[0] > len(stack.order) * 7 // 8 or stack.heap.size[0] > 3 * len(stack.order):
            return STACK_FULL
        if search.past.counts[0] + len(search.work.exits) > len(search.past.marks):
            return LOG_FULL
        score, index = heap.pop(stack.heap)
        if score != stack.theories[index]["score"] or stack.theories[index]["due"] > block["end"]:
            continue
        if score < block["best"] - block["beam"]:
            break
        # With nothing complete yet the search goes on past its quota, but not for ever.
        if block["expansions"] >= block["max_expansions"] * (1 if block["best"] > POSSIBLE else 20):
            block["depth"] = max(block["best"] - score, 0.0)
            break
        block["expansions"] += 1
        _remember_partial(stack, block, index)
        _expand(search, index, max(block["best"], score) - block["beam"])
    _sweep(stack, block)
    return DONE


@inline
def _gather(stack: Stack, block: Record) -> None:
    stack.heap.size[0] = 0
    block["best"] = block["final_score"]
    for place in range(stack.size[0] - 1, -1, -1):
        if stack.theories[stack.order[place]]["latest"] < 0:
            release(stack, place)
        else:
            _enqueue(stack, block, stack.order[place])


@inline
def _enqueue(stack: Stack, block: Record, index: int) -> None:
    theory = stack.theories[index]
    if theory["due"] <= block["end"]:
        if stack.heap.size[0] < len(stack.heap.keys):
            heap.push(stack.heap, theory["score"], index)
    else:
        block["best"] = max(block["best"], theory["score"])


@inline
def _remember_partial(stack: Stack, block: Record, index: int) -> None:
    theory = stack.theories[index]
    gets_further = block["best"] < POSSIBLE and theory["due"] > block["partial"]["due"]
    if block["expansions"] == 1 or gets_further:
        block["partial"] = theory
        for slot in range(theory["count"]):
            if stack.endpoints[index, slot]["frame"] == theory["due"]:
                block["partial_endpoint"] = stack.endpoints[index, slot]


@inline
def _sweep(stack: Stack, block: Record) -> None:
    """Leave only what the next block needs."""
    block["open_count"] = 0
    for place in range(stack.size[0] - 1, -1, -1):
        theory = stack.theories[stack.order[place]]
        if theory["latest"] <= block["end"]:
            release(stack, place)
        elif theory["due"] <= block["end"]:
            close(stack, stack.order[place])
        else:
            block["open_count"] += theory["due"] != NEVER_DUE


@inline
def _expand(search: Search, index: int, threshold: float) -> None:
    """Carry α through the pending phone, then grow the theory by each phone that may follow."""
    models, block, theory = search.models, search.block[0], search.stack.theories[index]
    # With nothing complete, the beam counts from the best successor, however far that falls.
    fall = _LONGEST_FALL * block["beam"] * (block["best"] < POSSIBLE)
    threshold = max(threshold - fall, POSSIBLE)
    count = _find_exits(search, index, threshold - theory["lookahead"])
    if count == 0:
        return
    if theory["node"] == END_NODE:
        _finish(search, theory, search.work.exits[count - 1])
        return
    # A successor may be this very theory, so read it before any is made.
    node, state, history = models.nodes[theory["node"]], theory["state"], theory["history"]
    position = FIRST if node["parent"] == ROOT else 0
    phones = theory["phone"], theory["next_phone"]
    best_future = _score_futures(search, phones[1], count, threshold)
    # The second beam is room for the language model's score, which is not known yet.
    rise = min(best_future + theory["lookahead"] - 2 * block["beam"], fall)
    if rise > 0:
        best_future = _score_futures(search, phones[1], count, threshold + rise)
    growth = Growth(phones[0], phones[1], position, theory["word"], count)
    if best_future + theory["lookahead"] < 0:
        return
    _grow(search, growth, Key(theory["node"], state, 0, NO_WORD, history), 0.0, theory["lookahead"])
    for entry in range(node["first_entry"], node["stop_own"]):
        word: Any = np.int64(models.entry_word[entry])
        is_filler = position == FIRST and models.filler_scores[growth.phone] > POSSIBLE
        first, stop, cost = (0, 1, 0.0) if is_filler else follow(models.lm, state, entry)
        for arc in range(first, stop):
            if is_filler:
                breaks = (
                    block["sentence_breaks"] and growth.left == growth.phone == block["silence"]
                )
                after: Any = np.int32(models.lm.after_break[state] if breaks else state)
                ending = Key(ROOT, after, 0, word, history)
                score = models.filler_scores[growth.phone]
            else:
                hashed = longer_history(history, word) * block["keep_histories"]
                label = block["filler_count"] + arc if block["aligning"] else word
                ending = Key(ROOT, models.lm.target[arc], 0, label, hashed)
                score = block["language_weight"] * (cost + models.lm.score[arc])
                score += block["word_score"]
            if best_future + score + max(block["word_score"], 0.0) >= 0:
                _grow(search, growth, ending, score, max(block["word_score"], 0.0))


@inline
def _find_exits(search: Search, index: int, threshold: float) -> int:
    """Close a theory, and list the frames where its pending phone may end. Returns how many."""
    window, work, block = search.window, search.work, search.block[0]
    hmms, theory, passage = search.models.hmms, search.stack.theories[index], work.passages[0]
    first, last = _enter(search, index)
    f, g = window.classes[theory["phone"]], window.classes[theory["next_phone"]]
    horizon = block["horizon"] - window.start
    cutoff = Cutoff(window.inside[:, g, f], window.offsets, threshold, horizon)
    earliest = first + 1
    if theory["hmm"] == NO_HMM:  # the edge before the first phone takes no time
        passage.leaving[first], passage.entered_at[first] = passage.entering[first], first
        earliest = stop = first
    elif hmms.durations.shape[1] > 1:
        stop = carry_timed(hmms, theory["hmm"], window.scores, work.passages, first, last, cutoff)
    else:
        stop = carry(hmms, theory["hmm"], window.scores, passage, first, last, cutoff)
    if theory["phone"] == theory["next_phone"] == block["silence"]:
        earliest = max(earliest, earliest_repeat(block, first, horizon))
    count = 0
    for frame in range(earliest, stop + 1):
        reach = passage.leaving[frame] + window.offsets[frame]
        way = work.exits[count]
        way["score"], way["frame"], way["mark"] = passage.leaving[frame], frame, -1
        way["slot"] = passage.entered_at[frame]
        count += reach + window.onward[frame, g] >= max(threshold, POSSIBLE)
    return count


@inline
def _enter(search: Search, index: int) -> tuple[int, int]:
    """Lay a theory's open endpoints out by frame, and close them. Returns the first and last."""
    stack, work, start = search.stack, search.work, search.window.start
    theory, entering = stack.theories[index], work.passages[0].entering
    first = last = theory["due"] - start
    for frame in range(first, theory["latest"] - start + 1):
        entering[frame] = IMPOSSIBLE
    for slot in range(theory["count"]):
        endpoint = stack.endpoints[index, slot]
        if endpoint["open"]:
            frame = endpoint["frame"] - start
            entering[frame], last = endpoint["score"], max(last, frame)
            work.parents[frame]["language"] = endpoint["language"]
            work.parents[frame]["mark"] = endpoint["mark"]
    close(stack, index)
    return first, last


@inline
def _score_futures(search: Search, phone: int, exit_count: int, threshold: float) -> float:
    """Fill `futures` for every next phone at once, and return the best."""
    window, work = search.window, search.work
    g = window.classes[phone]
    for number in range(exit_count):
        way = work.exits[number]
        way["reach"] = way["score"] + window.offsets[way["frame"]] - threshold
    top = lanes.splat(IMPOSSIBLE)
    for h in range(0, len(work.futures), WIDTH):
        best = lanes.splat(IMPOSSIBLE)
        for number in range(exit_count):
            way = work.exits[number]
            beta = lanes.load(window.beta, (way["frame"], g, h))
            best = lanes.maximum(best, beta + lanes.splat(way["reach"]))
        lanes.store(work.futures, (h,), best)
        top = lanes.maximum(top, best)
    return float(lanes.largest(top))


@inline
def _grow(search: Search, growth: Growth, stem: Key, score: float, ceiling: float) -> None:
    """Propose a successor for each child of `stem.node`; from the root, also for the end.

    `score` is what the stem has just earned, and `ceiling` bounds any child's look-ahead.
    """
    models, block, classes = search.models, search.block[0], search.window.classes
    node, weight = models.nodes[stem.node], block["language_weight"]
    position = growth.position + (LAST if stem.node == ROOT else 0)
    edge = len(classes) - 1
    may_end = stem.node == ROOT and search.window.final
    for child in range(node["first_child"], node["stop_child"] + may_end):
        phone = models.nodes[child]["phone"] if child < node["stop_child"] else edge
        margin = search.work.futures[classes[phone]] + score
        if margin + ceiling < 0:
            continue
        state, earned, lookahead = stem.state, 0.0, 0.0
        if phone == edge:
            state, earned = 0, weight * models.lm.end_score[state]
        elif stem.node == ROOT and models.filler_scores[phone] > POSSIBLE:
            lookahead = models.filler_scores[phone]
            if phone == growth.phone == block["silence"]:  # a pause is paid for once
                earned = -lookahead
        else:
            state, cost, bound = look_ahead(models.lm, models.nodes, models.bounds, state, child)
            earned, lookahead = weight * cost, weight * bound + block["word_score"]
        margin += earned + lookahead
        if margin >= 0:
            hmm = _pending_hmm(search, growth, position, phone)
            key = Key(END_NODE if phone == edge else child, state, hmm, stem.word, stem.history)
            index = find_or_add(search.stack, key, (growth.phone, phone), lookahead)
            if index >= 0:
                _merge_endpoints(search, growth, index, score + earned, margin)


@inline
def _pending_hmm(search: Search, growth: Growth, position: int, right: int) -> int:
    if growth.phone == len(search.window.classes) - 1:
        return NO_HMM
    silence = search.block[0]["silence"]
    return allophone(search.models.hmms, position, growth.phone, (growth.left, right), silence)


@inline
def _merge_endpoints(
    search: Search, growth: Growth, index: int, earned: float, margin: float
) -> None:
    """Give a successor the best exits as endpoints, wherever they beat what it has."""
    window, stack, block = search.window, search.stack, search.block[0]
    theory = stack.theories[index]
    g, h = window.classes[growth.phone], window.classes[theory["next_phone"]]
    peak = search.work.futures[h]
    lowest = peak - min(margin, block["endpoint_beam"])
    before = theory["score"], theory["due"] <= block["end"]
    for number in range(growth.exit_count):
        way = search.work.exits[number]
        beta = window.beta[way["frame"], g, h]
        if way["reach"] + beta < lowest:
            continue
        frame, score = way["frame"] + window.start, way["score"] + earned
        future = beta + window.offsets[way["frame"]]
        slot, has_rival = slot_for(stack, index, frame, score + future, block["start"])
        if slot < 0:
            continue
        endpoint = stack.endpoints[index, slot]
        language = search.work.parents[way["slot"]]["language"] + earned
        is_peak = way["reach"] + beta == peak
        if has_rival and is_peak and abs(score - endpoint["score"]) < block["merger_beam"]:
            log_merger(search.past, _mark_of(search, growth, way), score, language, endpoint)
        if not has_rival or score > endpoint["score"]:
            set_endpoint(
                theory, endpoint, frame, (score, language, future), _mark_of(search, growth, way)
            )
    if (theory["score"], theory["due"] <= block["end"]) != before:
        _enqueue(stack, block, index)


@inline
def _mark_of(search: Search, growth: Growth, way: Record) -> Any:
    """An exit's past. It is logged only once some successor needs it."""
    if way["mark"] < 0:
        parent = search.work.parents[way["slot"]]
        way["mark"] = parent["mark"]
        if growth.word != NO_WORD or search.block[0]["aligning"]:
            frame, acoustic = way["frame"] + search.window.start, way["score"] - parent["language"]
            phones = growth.left, growth.phone
            way["mark"] = add_mark(
                search.past, parent["mark"], frame, acoustic, growth.word, phones
            )
    return np.int64(way["mark"])


@inline
def _finish(search: Search, theory: Record, way: Record) -> None:
    block = search.block[0]
    growth = Growth(theory["phone"], theory["next_phone"], 0, theory["word"], 1)
    mark = _mark_of(search, growth, way)
    if way["score"] > block["final_score"]:
        block["final_score"], block["final_mark"] = way["score"], mark
        block["best"] = max(block["best"], way["score"])
