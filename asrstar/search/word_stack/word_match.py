"""The kernels of Paul's decoder: the two passes of the fast match, and the detailed match."""

from typing import Any, NamedTuple

import numpy as np

from asrstar.graphs.tree import ROOT
from asrstar.kernels.jit import inline, kernel
from asrstar.kernels.types import IMPOSSIBLE, POSSIBLE, Floats, Ints, Records
from asrstar.lm.word_model import SENTENCE_END
from asrstar.search.common.backward import ScoreWindow
from asrstar.search.common.stack import (
    ANY_PHONE,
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
from asrstar.search.common.traceback import NO_WORD, Traceback, add_mark, log_merger
from asrstar.search.word_stack import tree_walk
from asrstar.search.word_stack.tree_walk import Match, Walk, advance, promise_of, threshold_at

# A word that may extend a theory of the group.
CANDIDATE = np.dtype(
    [
        ("promise", "f8"),  # α + β* by the fast match
        ("score", "f8"),  # what the word earns: the LM's weighted score, or a filler's
        ("theory", "i4"),
        ("node", "i4"),  # ROOT for the sentence's end
        ("word", "i4"),
        ("state", "i4"),  # after the word
        ("frame", "i8"),
    ]
)


class Group(NamedTuple):
    """Copies of the theories that end in this block, with what is needed to extend them."""

    theories: Records
    endpoints: Records
    window: ScoreWindow
    control: Records  # [1]
    walk: Walk


class WordTable(NamedTuple):
    """What the fast match knows of the words, before the language model is asked."""

    entry_word: Ints
    # [word]: a filler's score, or a word's LM score as estimated from its unigram.
    estimates: Floats


@kernel
def pop_shortest(stack: Stack, envelope: Floats, start: int, control: Records, popped: Ints) -> int:
    """List in `popped` the theories that most likely end in this block, and return how many.

    Those that are more than the beam below the envelope are closed instead.
    """
    count, end, control[0]["results"]["open_count"] = 0, control[0]["block"]["end"], 0
    for place in range(stack.size[0] - 1, -1, -1):
        index = stack.order[place]
        theory = stack.theories[index]
        if theory["due"] == NEVER_DUE:
            if theory["latest"] <= control[0]["block"]["start"]:
                release(stack, place)
            continue
        ending, best = theory["due"], IMPOSSIBLE
        for slot in range(theory["count"]):
            endpoint = stack.endpoints[index, slot]
            if endpoint["open"] and endpoint["score"] + endpoint["future"] > best:
                ending, best = endpoint["frame"], endpoint["score"] + endpoint["future"]
        if best < envelope[ending - start] - control[0]["block"]["beam"]:
            close(stack, index)
        elif ending <= end or (theory["due"] <= end and end == control[0]["block"]["span_end"]):
            popped[count] = index
            count += 1
        else:
            control[0]["results"]["open_count"] += 1
    return count


@kernel
def close_all(stack: Stack, indices: Ints) -> None:
    """Mark these theories' endpoints as expanded."""
    for index in indices:
        close(stack, index)


@kernel
def fast_match(
    group: Group,
    first_pass: Match,
    second_pass: Match,
    words: WordTable,
    marked: Ints,
    found: Records,
) -> int:
    """Fill `found` with each theory's candidates. Returns how many, or -1 if it is too small."""
    theories, walk, window, control = group.theories, group.walk, group.window, group.control[0]
    nodes, mark_count, first = second_pass.nodes, 0, 0
    for stop in range(1, len(theories) + 1):
        if stop == len(theories) or theories[stop]["phone"] != theories[first]["phone"]:
            _begin_walk(group, first_pass, first, stop)
            mark_count = _mark_words(
                group, first_pass, second_pass.bounds, words, marked, mark_count
            )
            first = stop
    count = 0
    for index in range(len(theories)):
        _begin_walk(group, second_pass, index, index + 1)
        if window.final and count < len(found):
            ending = found[count]
            ending["theory"], ending["node"], ending["word"] = index, ROOT, SENTENCE_END
            ending["promise"], ending["frame"] = -IMPOSSIBLE, 0
            count += tree_walk.descend(
                walk, second_pass, control, window, 0, len(window.classes) - 1, 0.0
            )
        depth = advance(walk, second_pass, control, window, 0)
        while depth:
            node = walk.levels[depth]["node"]
            promise, frame = promise_of(walk, window, depth)
            threshold = threshold_at(second_pass, control, window, frame)
            for entry in range(nodes[node]["first_entry"], nodes[node]["stop_own"]):
                word = words.entry_word[entry]
                if count < len(found) and promise + words.estimates[word] >= threshold:
                    candidate = found[count]
                    candidate["theory"], candidate["node"], candidate["word"] = index, node, word
                    candidate["promise"], candidate["frame"] = promise, frame
                    count += 1
            depth = advance(walk, second_pass, control, window, depth)
    for node in marked[:mark_count]:
        tree_walk.disable_path(nodes, second_pass.bounds, node)
    return count if count < len(found) else -1


@inline
def _begin_walk(group: Group, match: Match, first: int, stop: int) -> None:
    """Start a walk of the tree from the group's theories in the range [first, stop)."""
    theories, endpoints = group.theories[first:stop], group.endpoints[first:stop]
    tree_walk.begin(group.walk, match, theories, endpoints, group.window.start)


@inline
def _mark_words(
    group: Group, match: Match, bounds: Floats, words: WordTable, marked: Ints, count: int
) -> int:
    """The fast match's first pass: enable, in `bounds`, each word that ends within the beam."""
    walk, window, control = group.walk, group.window, group.control[0]
    depth = advance(walk, match, control, window, 0)
    while depth:
        node, estimate = walk.levels[depth]["node"], IMPOSSIBLE
        for entry in range(match.nodes[node]["first_entry"], match.nodes[node]["stop_own"]):
            estimate = max(estimate, words.estimates[words.entry_word[entry]])
        if estimate > bounds[node]:
            promise, frame = promise_of(walk, window, depth)
            if promise + estimate >= threshold_at(match, control, window, frame):
                tree_walk.enable_path(match.nodes, bounds, node, estimate)
                marked[count] = node
                count += 1
        depth = advance(walk, match, control, window, depth)
    return count


@kernel
def detailed_match(
    group: Group, match: Match, candidates: Records, stack: Stack, trace: Traceback, word_ends: Ints
) -> None:
    """Walk each theory's candidates, which are consecutive, and put what survives on the stack."""
    first = 0
    for stop in range(1, len(candidates) + 1):
        if stop == len(candidates) or candidates[stop]["theory"] != candidates[first]["theory"]:
            _extend(group, match, candidates[first:stop], stack, trace, word_ends)
            first = stop


@inline
def _extend(
    group: Group, match: Match, candidates: Records, stack: Stack, trace: Traceback, word_ends: Ints
) -> None:
    walk, window, control = group.walk, group.window, group.control[0]
    index = candidates[0]["theory"]
    _begin_walk(group, match, index, index + 1)
    for candidate in candidates:
        tree_walk.enable_path(match.nodes, match.bounds, candidate["node"], candidate["score"])
    ends = candidates[0]["node"] == ROOT
    if ends and tree_walk.descend(
        walk, match, control, window, 0, len(window.classes) - 1, candidates[0]["score"]
    ):
        last = walk.levels[1]["last"]
        score, word_ends[last] = walk.scores[1, last] + candidates[0]["score"], -1
        mark = _word_end(group, index, last, trace, word_ends)
        if score > control["results"]["final_score"]:
            control["results"]["final_score"], control["results"]["final_mark"] = score, mark
    depth = advance(walk, match, control, window, 0)
    while depth:
        level = walk.levels[depth]
        if depth == 1:
            for frame in range(level["first"], level["last"] + 1):
                word_ends[frame] = -1
        for candidate in candidates:
            if candidate["node"] == level["node"]:
                _push(group, match, candidate, depth, stack, trace, word_ends)
        depth = advance(walk, match, control, window, depth)
    for candidate in candidates:
        tree_walk.disable_path(match.nodes, match.bounds, candidate["node"])


@inline
def _push(
    group: Group,
    match: Match,
    candidate: Record,
    depth: int,
    stack: Stack,
    trace: Traceback,
    word_ends: Ints,
) -> None:
    """Put a theory extended by a candidate on the stack, at each endpoint with no better rival."""
    walk, window, control = group.walk, group.window, group.control[0]
    level = walk.levels[depth]
    parent = group.theories[candidate["theory"]]
    earned = candidate["score"]
    peak, peak_frame = promise_of(walk, window, depth)
    if peak + earned < threshold_at(match, control, window, peak_frame):
        return
    history = parent["history"]
    if candidate["word"] >= control["settings"]["filler_count"]:
        history = longer_history(history, candidate["word"]) * control["settings"]["keep_histories"]
    key = Key(level["node"], candidate["state"], NO_HMM, level["left"], candidate["word"], history)
    index = find_or_add(stack, key, (level["phone"], ANY_PHONE), 0.0)
    for frame in range(level["first"], level["last"] + 1 if index >= 0 else 0):
        future = window.onward[frame, window.classes[level["phone"]]] + window.offsets[frame]
        if walk.scores[depth, frame] + future < max(
            peak - control["settings"]["endpoint_beam"], POSSIBLE
        ):
            continue
        score = walk.scores[depth, frame] + earned
        slot, has_rival = slot_for(
            stack, index, frame + window.start, score + future, control["block"]["start"]
        )
        if slot < 0:
            continue
        began = frame if depth == 1 else walk.origins[depth, frame]
        endpoint = stack.endpoints[index, slot]
        language = _parent_endpoint(group, candidate["theory"], began)["language"] + earned
        is_merger = has_rival and frame == peak_frame
        if is_merger and abs(score - endpoint["score"]) < control["settings"]["merger_beam"]:
            mark = _word_end(group, candidate["theory"], began, trace, word_ends)
            log_merger(trace, mark, score, language, endpoint)
        if not has_rival or score > endpoint["score"]:
            mark = _word_end(group, candidate["theory"], began, trace, word_ends)
            scores = score, language, future
            set_endpoint(stack.theories[index], endpoint, frame + window.start, scores, mark)


@inline
def _parent_endpoint(group: Group, index: int, began: int) -> Record:
    return group.endpoints[index, group.walk.origins[0, group.walk.origins[1, began]]]


@inline
def _word_end(group: Group, index: int, frame: int, trace: Traceback, word_ends: Ints) -> Any:
    """The mark for the theory's own last word, had it ended here. It is made when first needed."""
    theory, parent = group.theories[index], _parent_endpoint(group, index, frame)
    if theory["word"] == NO_WORD or trace.counts[0] == len(trace.marks):
        return np.int64(parent["mark"])
    if word_ends[frame] < 0:
        acoustic = group.walk.scores[1, frame] - parent["language"]
        phones = (theory["phone"], group.walk.levels[1]["phone"])
        word_ends[frame] = add_mark(
            trace, parent["mark"], frame + group.window.start, acoustic, theory["word"], phones
        )
    return np.int64(word_ends[frame])
