"""The lexical tree. Entries, one a pronunciation, are in tree order: a node is a range of them."""

from collections.abc import Sequence

import numpy as np

from asrstar.kernels.types import Floats, Ints, Records

# Nodes are in breadth-first order, so a node's children are consecutive. Node 0 is the root.
NODE = np.dtype(
    [
        ("phone", "<i4"),
        ("parent", "<i4"),
        ("first_child", "<i4"),
        ("stop_child", "<i4"),
        ("first_entry", "<i4"),  # entries from here to stop_own end at this node
        ("stop_own", "<i4"),
        ("stop_entry", "<i4"),
    ]
)
ROOT = 0


def build_tree(pronunciations: Sequence[tuple[int, ...]]) -> Records:
    """The prefix tree of sorted pronunciations, as NODE records."""
    nodes = [[-1, -1, 0, 0, 0, 0, len(pronunciations)]]
    depths = [0]
    for index, node in enumerate(nodes):  # grows as it goes
        depth, entry, stop = depths[index], node[4], node[6]
        while entry < stop and len(pronunciations[entry]) == depth:
            entry += 1
        node[2], node[5] = len(nodes), entry
        while entry < stop:
            first, phone = entry, pronunciations[entry][depth]
            while entry < stop and pronunciations[entry][depth] == phone:
                entry += 1
            nodes.append([phone, index, 0, 0, first, 0, entry])
            depths.append(depth + 1)
        node[3] = len(nodes)
    return np.array(nodes, "<i4").view(NODE).ravel()


def is_tree(nodes: Records, phone_count: int, entry_count: int) -> bool:
    """Whether a kernel can walk these nodes and stay in bounds."""
    if not len(nodes):
        return False
    index, children = np.arange(1, len(nodes)), nodes["stop_child"] - nodes["first_child"]
    bounds = [0 * children, nodes["first_entry"], nodes["stop_own"], nodes["stop_entry"]]
    return bool(
        np.all((nodes["phone"][1:] >= 0) & (nodes["phone"][1:] < phone_count))
        and np.all(np.diff(np.array([*bounds, 0 * children + entry_count], np.int64), axis=0) >= 0)
        and np.all((children >= 0) & (children <= phone_count))
        and children.sum() == len(index)
        and np.array_equal(nodes["stop_child"], 1 + np.cumsum(children))
        and np.array_equal(nodes["parent"][1:], np.repeat(np.arange(len(nodes)), children))
        and np.all(nodes["parent"][1:] < index)
        and (nodes["parent"][ROOT], nodes["phone"][ROOT], nodes["stop_own"][ROOT]) == (-1, -1, 0)
    )


def node_of_entries(nodes: Records) -> Ints:
    """[entry]: the node where it ends."""
    order = np.argsort(nodes["first_entry"], kind="stable")
    return np.repeat(order, (nodes["stop_own"] - nodes["first_entry"])[order])


def best_under(nodes: Records, entry_scores: Floats) -> Floats:
    """[node]: the best of `entry_scores` among the entries at or under it."""
    ranges = np.column_stack([nodes["first_entry"], nodes["stop_entry"]])[::-1]
    # Backwards, the gaps between the ranges are nearly all empty, and cost nothing.
    return np.maximum.reduceat(np.append(entry_scores, 0), ranges.ravel())[::2][::-1].copy()
