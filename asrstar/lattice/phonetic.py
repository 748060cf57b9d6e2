"""A lattice of phones, as the two-pass search's observation graph."""

import numpy as np

from asrstar.acoustic.model import AcousticModel
from asrstar.errors import bad_file, excerpt
from asrstar.lattice.graph import NULL, WordGraph
from asrstar.search.two_pass.observation import SEGMENT, Observations

MOST_SEGMENTS = 2_000_000


def phonetic_graph(graph: WordGraph, model: AcousticModel, name: str) -> Observations:
    """The observation graph of a lattice whose words are the model's phones.

    Epsilon arcs are removed. `name` is the lattice's file, for messages.
    """
    names = model.phones.names
    known = {phone.lower(): number for number, phone in enumerate(names)}
    for word in graph.words:
        if word not in known and word.rstrip("012") not in known:
            raise bad_file(
                name,
                f"the model has no phone {excerpt(word)}. Its phones are {' '.join(names)}",
            )
    phones = [known.get(word, known.get(word.rstrip("012"), 0)) for word in graph.words]
    end, count = len(graph.times) - 1, 0
    ways: list[dict[tuple[int, int], float]] = [{} for _ in graph.times]  # by (target, phone)
    to_end = {end: 0.0}
    for (source, target, word, _, _), score in zip(
        graph.arcs.tolist()[::-1], graph.scores().tolist()[::-1]
    ):
        if word == NULL:
            onward = dict(ways[target])
            if target in to_end:
                to_end[source] = max(to_end.get(source, -np.inf), score + to_end[target])
        else:
            onward = {(target, phones[word]): 0.0} | (
                {(end, phones[word]): to_end[target]} if target in to_end else {}
            )
        for way, rest in onward.items():
            ways[source][way] = max(ways[source].get(way, -np.inf), score + rest)
        if (count := count + len(onward)) > MOST_SEGMENTS:
            raise bad_file(name, f"has over {MOST_SEGMENTS:,} phone arcs. Prune it.")
    segments = np.array(
        [(source, *way, score) for source, own in enumerate(ways) for way, score in own.items()],
        SEGMENT,
    )
    # Times must rise along every arc, even in a graph that gives none.
    frames = np.clip(np.round(graph.times / model.frame_seconds), 0, 2**30).astype(np.int64)
    frames[0] = 0
    for source, target, _, _ in segments.tolist():
        frames[target] = max(frames[target], frames[source] + 1)
    frames[end] = max(
        frames[end], frames[segments["target"][segments["target"] < end]].max(initial=0) + 1
    )
    return Observations(
        frames,
        np.zeros((0, 0), np.float32),
        segments,
        np.searchsorted(segments["source"], np.arange(end + 2)),
    )
