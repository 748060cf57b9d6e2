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

from asrstar.acoustic.model import FIRST, LAST, Hmms
from asrstar.graphs.tree import ROOT
from asrstar.kernels import lanes
from asrstar.kernels.jit import inline, kernel
from asrstar.kernels.lanes import WIDTH
from asrstar.kernels.types import IMPOSSIBLE, POSSIBLE, Floats, Ints, Records
from asrstar.lm.automaton import Automaton, follow
from asrstar.search.block.lookahead import look_ahead
from asrstar.search.common import heap
from asrstar.search.common.backward import Window
from asrstar.search.common.control import earliest_repeat
from asrstar.search.common.past import NO_WORD, Past, add_mark, log_merger
from asrstar.search.common.phone_step import (
    Cutoff,
    Passage,
    allophone,
    carry,
    carry_timed,
    make_passage,
)
from asrstar.search.common.stack import (
    ANY_PHONE,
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

DONE, STACK_FULL, LOG_FULL = range(3)
# Until a theory is complete there is no threshold, so the beam counts from the best successor.
# That may lie this many beams below its parent, as when β* has been too hopeful.
_LONGEST_FALL = 8.0
_ROOM_FOR_THE_LM = 2.0  # beams; a successor's LM score is not known when the threshold is raised
_OVERTIME = 20  # quotas; with nothing complete the search goes on past one, but not for ever
_FULL_STACK = 7 / 8  # the rest is room for one expansion's successors
_FULL_HEAP = 3  # entries a theory, of the 4 that it has room for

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


class State(NamedTuple):
    """All that the search of a block reads and writes."""

    models: Models
    window: Window
    stack: Stack
    past: Past
    work: Work
    control: Records  # [1]


class Growth(NamedTuple):
    """A theory whose pending phone has been carried, and from which successors grow."""

    left: int  # f_(k-1)
    phone: int  # f_k, which the successors have pending
    position: int  # FIRST if f_k begins its word
    word: int  # that f_(k-1) ended
    exit_count: int


class Stem(NamedTuple):
    """The place in the tree and the language model from which successors branch."""

    node: Any
    state: Any
    word: Any  # that f_k ends, or NO_WORD
    history: Any


def make_work(frames: int, classes: int) -> Work:
    return Work(
        (make_passage(frames), make_passage(frames)),
        np.zeros(frames + 1, _PARENT),
        np.zeros(frames + 1, _EXIT),
        lanes.aligned((lanes.padded(classes),)),
    )


@kernel
def search_block(search: State) -> int:
    """Expand the theories that are due. Unless it returns DONE, make room and call it again."""
    stack, settings = search.stack, search.control[0]["settings"]
    block, results = search.control[0]["block"], search.control[0]["results"]
    _gather(stack, block, results)
    results["depth"] = block["beam"]
    while stack.heap.size[0]:
        if _is_full(stack):
            return STACK_FULL
        if search.past.counts[0] + len(search.work.exits) > len(search.past.marks):
            return LOG_FULL
        score, index = heap.pop(stack.heap)
        if score != stack.theories[index]["score"] or stack.theories[index]["due"] > block["end"]:
            continue  # it was pushed again with a better score, or has been expanded
        if score < block["best"] - block["beam"]:
            break
        quota = settings["max_expansions"] * (1 if block["best"] > POSSIBLE else _OVERTIME)
        if block["expansions"] >= quota:
            results["depth"] = max(block["best"] - score, 0.0)
            break
        block["expansions"] += 1
        _remember_partial(stack, block, results, index)
        _expand(search, index, max(block["best"], score) - block["beam"])
    _sweep(stack, block, results)
    return DONE


@inline
def _is_full(stack: Stack) -> bool:
    capacity = len(stack.order)
    return bool(
        stack.size[0] > capacity * _FULL_STACK or stack.heap.size[0] > capacity * _FULL_HEAP
    )


@inline
def _gather(stack: Stack, block: Record, results: Record) -> None:
    stack.heap.size[0] = 0
    block["best"] = results["final_score"]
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
def _remember_partial(stack: Stack, block: Record, results: Record, index: int) -> None:
    theory = stack.theories[index]
    gets_further = block["best"] < POSSIBLE and theory["due"] > results["partial"]["due"]
    if block["expansions"] == 1 or gets_further:
        results["partial"] = theory
        for slot in range(theory["count"]):
            if stack.endpoints[index, slot]["frame"] == theory["due"]:
                results["partial_endpoint"] = stack.endpoints[index, slot]


@inline
def _sweep(stack: Stack, block: Record, results: Record) -> None:
    """Leave only what the next block needs."""
    results["open_count"] = 0
    for place in range(stack.size[0] - 1, -1, -1):
        theory = stack.theories[stack.order[place]]
        if theory["latest"] <= block["end"]:
            release(stack, place)
        elif theory["due"] <= block["end"]:
            close(stack, stack.order[place])
        else:
            results["open_count"] += theory["due"] != NEVER_DUE


@inline
def _expand(search: State, index: int, threshold: float) -> None:
    """Carry α through a popped theory's pending phone, then grow it by each phone that may follow.

    Each successor is merged into its bucket and pushed: see `_grow`.
    """
    block, theory = search.control[0]["block"], search.stack.theories[index]
    fall = _LONGEST_FALL * block["beam"] * (block["best"] < POSSIBLE)
    threshold = max(threshold - fall, POSSIBLE)
    count = _find_exits(search, index, threshold - theory["lookahead"])
    if count == 0:
        return
    if theory["node"] == END_NODE:
        _finish(search, theory, search.work.exits[count - 1])
        return
    # A successor may be this very theory, so read it before any is made.
    node, lookahead = search.models.nodes[theory["node"]], theory["lookahead"]
    stem = Stem(np.int64(theory["node"]), np.int64(theory["state"]), NO_WORD, theory["history"])
    position = FIRST if node["parent"] == ROOT else 0
    growth = Growth(theory["phone"], theory["next_phone"], position, theory["word"], count)
    best_future = _score_futures(search, growth.phone, count, threshold)
    rise = min(best_future + lookahead - _ROOM_FOR_THE_LM * block["beam"], fall)
    if rise > 0:
        best_future = _score_futures(search, growth.phone, count, threshold + rise)
    if best_future + lookahead < 0:
        return
    _grow(search, growth, stem, 0.0, np.float64(lookahead))
    ceiling = max(search.control[0]["settings"]["word_score"], 0.0)
    is_filler = position == FIRST and search.models.filler_scores[growth.phone] > POSSIBLE
    for entry in range(node["first_entry"], node["stop_own"]):
        first, stop, cost = (
            (0, 1, 0.0) if is_filler else follow(search.models.lm, stem.state, entry)
        )
        for arc in range(first, stop):
            if is_filler:
                ending, score = _end_filler(search, growth, stem, entry)
            else:
                ending, score = _end_word(search, stem, entry, arc, cost)
            if best_future + score + ceiling >= 0:
                _grow(search, growth, ending, score, ceiling)


@inline
def _end_filler(search: State, growth: Growth, stem: Stem, entry: int) -> tuple[Stem, float]:
    """Back at the root after a pause or a noise, of which the language model is not told."""
    state = stem.state
    if _breaks_sentence(search.control[0]["settings"], growth):
        state = np.int64(search.models.lm.after_break[state])
    word = np.int64(search.models.entry_word[entry])
    return Stem(ROOT, state, word, stem.history), search.models.filler_scores[growth.phone]


@inline
def _breaks_sentence(settings: Record, growth: Growth) -> bool:
    """A pause that follows a pause does."""
    return bool(settings["sentence_breaks"] and growth.left == growth.phone == settings["silence"])


@inline
def _end_word(search: State, stem: Stem, entry: int, arc: int, cost: float) -> tuple[Stem, float]:
    """Back at the root after a word, by an arc of the language model that costs this to reach."""
    lm, settings = search.models.lm, search.control[0]["settings"]
    word: Any = np.int64(search.models.entry_word[entry])
    history = longer_history(stem.history, word) * settings["keep_histories"]
    score = settings["language_weight"] * (cost + lm.score[arc])
    score += settings["word_score"]
    return Stem(ROOT, np.int64(lm.target[arc]), _label(settings, word, arc), history), score


@inline
def _label(settings: Record, word: int, arc: int) -> int:
    """An alignment must tell which of a word's places in the text was read. Its arc says that."""
    return int(settings["filler_count"] + arc if settings["aligning"] else word)


@inline
def _find_exits(search: State, index: int, threshold: float) -> int:
    """Close a theory, and list the frames where its pending phone may end. Returns how many."""
    window, work, block = search.window, search.work, search.control[0]["block"]
    settings = search.control[0]["settings"]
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
    if theory["phone"] == theory["next_phone"] == settings["silence"]:
        earliest = max(earliest, earliest_repeat(settings, first, horizon))
    count = 0
    for frame in range(earliest, stop + 1):
        reach = passage.leaving[frame] + window.offsets[frame]
        way = work.exits[count]
        way["score"], way["frame"], way["mark"] = passage.leaving[frame], frame, -1
        way["slot"] = passage.entered_at[frame]
        count += reach + window.onward[frame, g] >= max(threshold, POSSIBLE)
    return count


@inline
def _enter(search: State, index: int) -> tuple[int, int]:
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
def _score_futures(search: State, phone: int, exit_count: int, threshold: float) -> float:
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
def _grow(search: State, growth: Growth, stem: Stem, score: float, ceiling: float) -> None:
    """Propose a successor for each child of `stem.node`; from the root, also for the end.

    `score` is what the stem has just earned, and `ceiling` bounds any child's look-ahead.
    """
    models, settings, classes = search.models, search.control[0]["settings"], search.window.classes
    node, weight = models.nodes[stem.node], settings["language_weight"]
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
            if phone == growth.phone == settings["silence"]:  # a pause is paid for once
                earned = -lookahead
        else:
            state, cost, bound = look_ahead(models.lm, models.nodes, models.bounds, state, child)
            earned, lookahead = weight * cost, weight * bound + settings["word_score"]
        margin += earned + lookahead
        if margin >= 0:
            hmm = _pending_hmm(search, growth, position, phone)
            place = END_NODE if phone == edge else child
            key = Key(place, state, hmm, ANY_PHONE, stem.word, stem.history)
            index = find_or_add(search.stack, key, (growth.phone, phone), lookahead)
            if index >= 0:
                _merge_endpoints(search, growth, index, score + earned, margin)


@inline
def _pending_hmm(search: State, growth: Growth, position: int, right: int) -> int:
    if growth.phone == len(search.window.classes) - 1:
        return NO_HMM
    silence = search.control[0]["settings"]["silence"]
    return allophone(search.models.hmms, position, growth.phone, (growth.left, right), silence)


@inline
def _merge_endpoints(
    search: State, growth: Growth, index: int, earned: float, margin: float
) -> None:
    """Give a successor the best exits as endpoints, wherever they beat what it has."""
    window, stack, block = search.window, search.stack, search.control[0]["block"]
    settings = search.control[0]["settings"]
    theory = stack.theories[index]
    g, h = window.classes[growth.phone], window.classes[theory["next_phone"]]
    peak = search.work.futures[h]
    lowest = peak - min(margin, settings["endpoint_beam"])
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
        if has_rival and is_peak and abs(score - endpoint["score"]) < settings["merger_beam"]:
            log_merger(search.past, _mark_of(search, growth, way), score, language, endpoint)
        if not has_rival or score > endpoint["score"]:
            set_endpoint(
                theory, endpoint, frame, (score, language, future), _mark_of(search, growth, way)
            )
    if (theory["score"], theory["due"] <= block["end"]) != before:
        _enqueue(stack, block, index)


@inline
def _mark_of(search: State, growth: Growth, way: Record) -> Any:
    """An exit's past. It is logged only once some successor needs it."""
    if way["mark"] < 0:
        parent = search.work.parents[way["slot"]]
        way["mark"] = parent["mark"]
        if growth.word != NO_WORD or search.control[0]["settings"]["aligning"]:
            frame, acoustic = way["frame"] + search.window.start, way["score"] - parent["language"]
            phones = growth.left, growth.phone
            way["mark"] = add_mark(
                search.past, parent["mark"], frame, acoustic, growth.word, phones
            )
    return np.int64(way["mark"])


@inline
def _finish(search: State, theory: Record, way: Record) -> None:
    block, results = search.control[0]["block"], search.control[0]["results"]
    growth = Growth(theory["phone"], theory["next_phone"], 0, theory["word"], 1)
    mark = _mark_of(search, growth, way)
    if way["score"] > results["final_score"]:
        results["final_score"], results["final_mark"] = way["score"], mark
        block["best"] = max(block["best"], way["score"])
