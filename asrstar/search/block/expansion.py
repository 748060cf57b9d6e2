"""Expanding one theory of the block search: through its pending phone, to its successors."""

from typing import Any, NamedTuple

import numpy as np

from asrstar.acoustic.model import FIRST, LAST
from asrstar.graphs.tree import ROOT
from asrstar.kernels import lanes
from asrstar.kernels.jit import inline
from asrstar.kernels.lanes import WIDTH
from asrstar.kernels.types import IMPOSSIBLE, POSSIBLE
from asrstar.lm.automaton import follow
from asrstar.search.block.lookahead import look_ahead
from asrstar.search.block.state import State, enqueue
from asrstar.search.common.control import earliest_repeat
from asrstar.search.common.phone_step import Cutoff, allophone, carry, carry_timed
from asrstar.search.common.stack import (
    ANY_PHONE,
    END_NODE,
    NO_HMM,
    Key,
    Record,
    close,
    find_or_add,
    longer_history,
    set_endpoint,
    slot_for,
)
from asrstar.search.common.traceback import NO_WORD, add_mark, log_merger

# Until a theory is complete there is no threshold, so the beam counts from the best successor.
# That may lie this many beams below its parent, as when β* was too optimistic.
_LONGEST_FALL = 8.0
_ROOM_FOR_THE_LM = 2.0  # beams; a successor's LM score is not known when the threshold is raised


class Growth(NamedTuple):
    """A theory whose pending phone has been carried, and from which successors grow."""

    left: int  # f_(k-1)
    phone: int  # f_k, which the successors have pending
    position: int  # FIRST if f_k begins its word
    word: int  # the word that f_(k-1) ended, or NO_WORD
    exit_count: int


class Stem(NamedTuple):
    """The place in the tree and the language model from which successors branch."""

    node: Any
    state: Any
    word: Any  # the word that f_k ends, or NO_WORD
    history: Any


@inline
def expand(search: State, index: int, threshold: float) -> None:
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
    """The stem at the root after a pause or a noise, and its score. The LM does not see fillers."""
    state = stem.state
    if _breaks_sentence(search.control[0]["settings"], growth):
        state = np.int64(search.models.lm.after_break[state])
    word = np.int64(search.models.entry_word[entry])
    return Stem(ROOT, state, word, stem.history), search.models.filler_scores[growth.phone]


@inline
def _breaks_sentence(settings: Record, growth: Growth) -> bool:
    """Whether the LM starts a new sentence here, as it does where a pause follows a pause."""
    return bool(settings["sentence_breaks"] and growth.left == growth.phone == settings["silence"])


@inline
def _end_word(search: State, stem: Stem, entry: int, arc: int, cost: float) -> tuple[Stem, float]:
    """The stem at the root after a word, and its score. `cost` is that of backing off to `arc`."""
    lm, settings = search.models.lm, search.control[0]["settings"]
    word: Any = np.int64(search.models.entry_word[entry])
    history = longer_history(stem.history, word) * settings["keep_histories"]
    score = settings["language_weight"] * (cost + lm.score[arc])
    score += settings["word_score"]
    return Stem(ROOT, np.int64(lm.target[arc]), _label(settings, word, arc), history), score


@inline
def _label(settings: Record, word: int, arc: int) -> int:
    """The word's label in the traceback.

    In an alignment it is the LM's arc, which tells which of the word's places in the text was read.
    """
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
            log_merger(search.trace, _mark_of(search, growth, way), score, language, endpoint)
        if not has_rival or score > endpoint["score"]:
            set_endpoint(
                theory, endpoint, frame, (score, language, future), _mark_of(search, growth, way)
            )
        elif _must_reopen(settings, block, theory, endpoint):
            scores = (np.float64(endpoint["score"]), np.float64(endpoint["language"]), future)
            set_endpoint(theory, endpoint, frame, scores, np.int64(endpoint["mark"]))  # type: ignore[arg-type]
    if (theory["score"], theory["due"] <= block["end"]) != before:
        enqueue(stack, block, index)


@inline
def _must_reopen(settings: Record, block: Record, theory: Record, endpoint: Record) -> bool:
    """Whether a closed endpoint of a long pause must be opened again.

    A pause that repeats is its own successor. Near the horizon it meets only the endpoints that it
    has just spent, and would die there.
    """
    is_pause = theory["phone"] == theory["next_phone"] == settings["silence"]
    is_near = endpoint["frame"] > max(block["end"], block["horizon"] - settings["pause_frames"])
    return bool(is_pause and is_near and not endpoint["open"])


@inline
def _mark_of(search: State, growth: Growth, way: Record) -> Any:
    """The last mark of an exit's path.

    It is added to the traceback when a successor first needs it.
    """
    if way["mark"] < 0:
        parent = search.work.parents[way["slot"]]
        way["mark"] = parent["mark"]
        if growth.word != NO_WORD or search.control[0]["settings"]["aligning"]:
            frame, acoustic = way["frame"] + search.window.start, way["score"] - parent["language"]
            phones = growth.left, growth.phone
            way["mark"] = add_mark(
                search.trace, parent["mark"], frame, acoustic, growth.word, phones
            )
    return np.int64(way["mark"])


@inline
def _finish(search: State, theory: Record, way: Record) -> None:
    """Record a path that has reached the recording's end, if it is the best so far."""
    block, results = search.control[0]["block"], search.control[0]["results"]
    growth = Growth(theory["phone"], theory["next_phone"], 0, theory["word"], 1)
    mark = _mark_of(search, growth, way)
    if way["score"] > results["final_score"]:
        results["final_score"], results["final_mark"] = way["score"], mark
        block["best"] = max(block["best"], way["score"])
