"""The A* search of one block. It looks for the words and phone boundaries that maximise

    Σ over phones (point score + duration score)
    + Σ over words (language_weight × log P(word | state) + word_score)
    + Σ over fillers (that filler's score) + language_weight × log P(end | state)

A long pause, which is one that repeats, may put the language model in its start state.
Theories are expanded in order of S = max_t (α_t + β*_t) + the LM's look-ahead. A theory is
complete once all its endpoints lie beyond the block; the best complete one sets the threshold.
"""

from asrstar.kernels.jit import inline, kernel
from asrstar.kernels.types import POSSIBLE
from asrstar.search.block.expansion import expand
from asrstar.search.block.state import State, enqueue
from asrstar.search.common import heap
from asrstar.search.common.stack import NEVER_DUE, Record, Stack, close_until, release

DONE, STACK_FULL, TRACEBACK_FULL = range(3)
_OVERTIME = 20  # times the quota of expansions that a block may use while no theory is complete
# The share of the stack in use at which it is cut, to leave room for one expansion.
_FULL_STACK = 7 / 8
_FULL_HEAP = 3  # heap entries for each theory at which the stack is cut; the heap has room for 4


@kernel
def search_block(search: State) -> int:
    """Expand the theories that are due in this block, best first.

    Returns DONE, or else STACK_FULL or TRACEBACK_FULL: then make room and call it again.
    """
    stack, settings = search.stack, search.control[0]["settings"]
    block, results = search.control[0]["block"], search.control[0]["results"]
    _gather(stack, block, results)
    results["depth"] = block["beam"]
    while stack.heap.size[0]:
        if _is_full(stack):
            return STACK_FULL
        if search.trace.counts[0] + len(search.work.exits) > len(search.trace.marks):
            return TRACEBACK_FULL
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
        expand(search, index, max(block["best"], score) - block["beam"])
    _sweep(stack, block, results, block["end"] if settings["spare_endpoints"] else NEVER_DUE)
    return DONE


@inline
def _is_full(stack: Stack) -> bool:
    capacity = len(stack.order)
    return bool(
        stack.size[0] > capacity * _FULL_STACK or stack.heap.size[0] > capacity * _FULL_HEAP
    )


@inline
def _gather(stack: Stack, block: Record, results: Record) -> None:
    """Free the theories that were cut, and queue the others for this block."""
    stack.heap.size[0] = 0
    block["best"] = results["final_score"]
    for place in range(stack.size[0] - 1, -1, -1):
        if stack.theories[stack.order[place]]["latest"] < 0:
            release(stack, place)
        else:
            enqueue(stack, block, stack.order[place])


@inline
def _remember_partial(stack: Stack, block: Record, results: Record, index: int) -> None:
    """Keep the theory to fall back on if all die: the block's best, or the furthest one."""
    theory = stack.theories[index]
    gets_further = block["best"] < POSSIBLE and theory["due"] > results["partial"]["due"]
    if block["expansions"] == 1 or gets_further:
        results["partial"] = theory
        for slot in range(theory["count"]):
            if stack.endpoints[index, slot]["frame"] == theory["due"]:
                results["partial_endpoint"] = stack.endpoints[index, slot]


@inline
def _sweep(stack: Stack, block: Record, results: Record, last_lost: int) -> None:
    """Leave only what the next block needs. Unexpanded theories lose their early endpoints."""
    results["open_count"] = 0
    for place in range(stack.size[0] - 1, -1, -1):
        theory = stack.theories[stack.order[place]]
        if theory["latest"] <= block["end"]:
            release(stack, place)
            continue
        if theory["due"] <= block["end"]:
            close_until(stack, stack.order[place], last_lost)
        results["open_count"] += theory["due"] != NEVER_DUE
