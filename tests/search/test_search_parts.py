import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from toy import toy_problem

from asrstar.kernels.jit import kernel
from asrstar.kernels.types import IMPOSSIBLE
from asrstar.lattice import builder
from asrstar.lm.automaton import follow
from asrstar.search.block.lookahead import look_ahead, make_bounds
from asrstar.search.common import heap, stack, traceback


@kernel
def heap_sort(pile, keys):
    for item in range(len(keys)):
        heap.push(pile, keys[item], item)
    for place in range(len(keys)):
        keys[place] = heap.pop(pile)[0]


@given(st.lists(st.floats(-9, 9)))
def test_the_heap_pops_the_best_first(keys):
    heap_sort(heap.make_heap(len(keys) + 1), popped := np.array(keys))
    assert popped.tolist() == sorted(keys, reverse=True)


@kernel
def bound_and_score(lm, nodes, bounds, state, node, entry):
    _, cost, bound = look_ahead(lm, nodes, bounds, state, node)
    first, _, backing_off = follow(lm, state, entry)
    return cost + bound, backing_off + lm.score[first]


@pytest.mark.parametrize("seed", range(3))
def test_the_look_ahead_is_the_best_word_under_a_node(seed):
    network = toy_problem(seed, 1).network
    nodes, bounds = network.graph.nodes, make_bounds(network.lm, network.graph.nodes)
    for state, node in itertools.product(
        range(len(network.lm.backoff)), np.flatnonzero(nodes["phone"] % 4 < 3)
    ):
        entries = range(nodes[node]["first_entry"], nodes[node]["stop_entry"])
        found, scores = zip(
            *(bound_and_score(network.lm, nodes, bounds, state, node, entry) for entry in entries)
        )
        assert found[0] == pytest.approx(max(scores), abs=1e-5)


@given(
    st.lists(st.floats(0, 0.99), min_size=1, max_size=30), st.sets(st.integers(0, 30), min_size=1)
)
def test_settling_keeps_exactly_the_pasts_that_theories_still_have(shares, chosen):
    count = len(shares) + 1
    log, tips = (
        traceback.make_traceback(count),
        np.array(sorted({tip % count for tip in chosen}), np.int32),
    )
    log.marks["previous"] = [-1, *(int(share * at) for at, share in enumerate(shares, 1))]
    log.marks["frame"] = range(count)
    log.counts[0] = count
    paths = [[0, *traceback.path_to(log, mark)["frame"].tolist()] for mark in range(count)]
    shared = max(set.intersection(*(set(paths[tip]) for tip in tips)))
    traceback.descends(log, shared, flags := np.zeros(count, np.int32))
    assert flags.tolist() == [shared in path for path in paths]
    numbers = np.zeros(count, np.int32)
    assert traceback.count_descendants(log, tips, numbers) == shared
    traceback.compact(log, shared, numbers)
    assert [
        paths[shared] + traceback.path_to(log, numbers[tip])["frame"].tolist() for tip in tips
    ] == [paths[tip] for tip in tips]
    assert log.counts[0] == len({mark for tip in tips for mark in paths[tip] if mark >= shared})


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9)), max_size=20))
def test_a_word_graph_keeps_the_links_that_lead_to_its_end(pairs):
    links, reached = builder._links(*np.array(pairs, int).reshape(-1, 2).T, 0, 0.0), {9}
    for _ in pairs:
        reached |= {source for source, target in pairs if target in reached}
    kept, _ = builder._leading_to(9, links, links[:0])
    assert kept[["source", "target"]].tolist() == [pair for pair in pairs if pair[1] in reached]


ENDPOINTS = st.lists(
    st.tuples(st.integers(0, 6), st.integers(-50, 0), st.booleans()), min_size=1, max_size=3
)


def stack_of(theories):
    """Each theory is a list of endpoints: (frame, score, whether it is open)."""
    made = stack.make_stack(len(theories), 3)
    made.theories[:], made.endpoints[:], made.size[0] = 0, 0, len(theories)
    for index, endpoints in enumerate(theories):
        made.theories["count"][index] = len(endpoints)
        for name, values in zip(("frame", "score", "open"), zip(*endpoints)):
            made.endpoints[name][index, : len(values)] = values
    return made


@given(st.lists(ENDPOINTS, min_size=2, max_size=9), st.integers(1, 8))
def test_a_cut_judges_an_endpoint_only_against_those_that_got_as_far(theories, keep):
    rivals = [(frame, score) for own in theories for frame, score, is_open in own if is_open]

    def standing(endpoints):
        leads = [
            score - max(other for later, other in rivals if later >= frame)
            for frame, score, is_open in endpoints
            if is_open
        ]
        return max(leads, default=-np.inf)

    stack.cut(full := stack_of(theories), keep)
    kept = itertools.compress(theories, full.theories["latest"] >= 0)
    assert sorted(map(standing, kept)) == sorted(map(standing, theories))[-keep:]


@kernel
def close_first(full, frame):
    stack.close_until(full, 0, frame)


@given(ENDPOINTS, st.integers(0, 6))
def test_a_theory_closed_up_to_a_frame_lives_on_in_its_later_endpoints(endpoints, last):
    close_first(full := stack_of([endpoints]), last)
    spared = [is_open and frame > last for frame, _, is_open in endpoints]
    left = list(itertools.compress(endpoints, spared))
    assert full.endpoints["open"][0, : len(spared)].tolist() == spared
    assert full.theories["due"][0] == min((x[0] for x in left), default=stack.NEVER_DUE)
    assert full.theories["score"][0] == max((x[1] for x in left), default=IMPOSSIBLE)
