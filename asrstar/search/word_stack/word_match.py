"""The kernels of Paul's decoder: the two passes of the fast match, and the detailed match."""

from typing import Any, NamedTuple

import numpy as np

from asrstar.graphs.tree import ROOT
from asrstar.kernels.jit import inline, kernel
from asrstar.kernels.types import IMPOSSIBLE, POSSIBLE, Floats, Ints, Records
from asrstar.lm.word_model import SENTENCE_END
from asrstar.search.common.backward import Lookahead
from asrstar.search.common.past import NO_WORD, Past, add_mark, log_merger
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
    """Copies of the theories that end in this block."""

    theories: Records
    endpoints: Records
    window: Lookahead
    control: Records  # [1]
    walk: Walk


class WordTable(NamedTuple):
    entry_word: Ints
    guesses: Floats  # [word]: a filler's score, or a guess from the unigram at what a word earns


@kernel
def pop_shortest(stack: Stack, envelope: Floats, start: int, control: Records, popped: Ints) -> int:
    """List the theories that most likely end in this block, unless a better one ends there too."""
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
            tree_walk.begin(
                walk, first_pass, theories[first:stop], group.endpoints[first:stop], window.start
            )
            mark_count = _mark_words(
                group, first_pass, second_pass.bounds, words, marked, mark_count
            )
            first = stop
    count = 0
    for index in range(len(theories)):
        tree_walk.begin(
            walk,
            second_pass,
            theories[index : index + 1],
            group.endpoints[index : index + 1],
            window.start,
        )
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
                if count < len(found) and promise + words.guesses[word] >= threshold:
                    candidate = found[count]
                    candidate["theory"], candidate["node"], candidate["word"] = index, node, word
                    candidate["promise"], candidate["frame"] = promise, frame
                    count += 1
            depth = advance(walk, second_pass, control, window, depth)
    for node in marked[:mark_count]:
        tree_walk.bar_way(nodes, second_pass.bounds, node)
    return count if count < len(found) else -1


@inline
def _mark_words(
    group: Group, match: Match, bounds: Floats, words: WordTable, marked: Ints, count: int
) -> int:
    """The first pass: open the way, in `bounds`, to each word that ends within the beam."""
    walk, window, control = group.walk, group.window, group.control[0]
    depth = advance(walk, match, control, window, 0)
    while depth:
        node, guess = walk.levels[depth]["node"], IMPOSSIBLE
        for entry in range(match.nodes[node]["first_entry"], match.nodes[node]["stop_own"]):
            guess = max(guess, words.guesses[words.entry_word[entry]])
        if guess > bounds[node]:
            promise, frame = promise_of(walk, window, depth)
            if promise + guess >= threshold_at(match, control, window, frame):
                tree_walk.open_way(match.nodes, bounds, node, guess)
                marked[count] = node
                count += 1
        depth = advance(walk, match, control, window, depth)
    return count


@kernel
def detailed_match(
    group: Group, match: Match, candidates: Records, stack: Stack, past: Past, word_ends: Ints
) -> None:
    """Walk each theory's candidates, which are consecutive, and put what survives on the stack."""
    first = 0
    for stop in range(1, len(candidates) + 1):
        if stop == len(candidates) or candidates[stop]["theory"] != candidates[first]["theory"]:
            _extend(group, match, candidates[first:stop], stack, past, word_ends)
            first = stop


@inline
def _extend(
    group: Group, match: Match, candidates: Records, stack: Stack, past: Past, word_ends: Ints
) -> None:
    walk, window, control, index = (
        group.walk,
        group.window,
        group.control[0],
        candidates[0]["theory"],
    )
    tree_walk.begin(
        walk,
        match,
        group.theories[index : index + 1],
        group.endpoints[index : index + 1],
        window.start,
    )
    for candidate in candidates:
        tree_walk.open_way(match.nodes, match.bounds, candidate["node"], candidate["score"])
    ends = candidates[0]["node"] == ROOT
    if ends and tree_walk.descend(
        walk, match, control, window, 0, len(window.classes) - 1, candidates[0]["score"]
    ):
        last = walk.levels[1]["last"]
        score, word_ends[last] = walk.scores[1, last] + candidates[0]["score"], -1
        mark = _word_end(group, index, last, past, word_ends)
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
                _push(group, match, candidate, depth, stack, past, word_ends)
        depth = advance(walk, match, control, window, depth)
    for candidate in candidates:
        tree_walk.bar_way(match.nodes, match.bounds, candidate["node"])


@inline
def _push(
    group: Group,
    match: Match,
    candidate: Record,
    depth: int,
    stack: Stack,
    past: Past,
    word_ends: Ints,
) -> None:
    """Give the longer theory its endpoints. Where a rival is better, it is covered."""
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
        if (
            has_rival
            and frame == peak_frame
            and abs(score - endpoint["score"]) < control["settings"]["merger_beam"]
        ):
            log_merger(
                past,
                _word_end(group, candidate["theory"], began, past, word_ends),
                score,
                language,
                endpoint,
            )
        if not has_rival or score > endpoint["score"]:
            mark = _word_end(group, candidate["theory"], began, past, word_ends)
            set_endpoint(
                stack.theories[index],
                endpoint,
                frame + window.start,
                (score, language, future),
                mark,
            )


@inline
def _parent_endpoint(group: Group, index: int, began: int) -> Record:
    return group.endpoints[index, group.walk.origins[0, group.walk.origins[1, began]]]


@inline
def _word_end(group: Group, index: int, frame: int, past: Past, word_ends: Ints) -> Any:
    """The mark for the theory's own last word, had it ended here. Logged when first needed."""
    theory, parent = group.theories[index], _parent_endpoint(group, index, frame)
    if theory["word"] == NO_WORD or past.counts[0] == len(past.marks):
        return np.int64(parent["mark"])
    if word_ends[frame] < 0:
        acoustic = group.walk.scores[1, frame] - parent["language"]
        phones = (theory["phone"], group.walk.levels[1]["phone"])
        word_ends[frame] = add_mark(
            past, parent["mark"], frame + group.window.start, acoustic, theory["word"], phones
        )
    return np.int64(word_ends[frame])
