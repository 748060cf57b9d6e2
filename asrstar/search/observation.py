"""Ström's two kinds of observation graph: a chain of frames, and a phonetic graph."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from asrstar.acoustic.model import SCORE_TILE, AcousticModel, Hmms
from asrstar.errors import bad_file, excerpt
from asrstar.lattice.graph import NULL, WordGraph
from asrstar.streams import in_blocks
from asrstar.timing import stage
from asrstar.types import Floats, Ints, Records

SEGMENT = np.dtype([("source", "i4"), ("target", "i4"), ("phone", "i8"), ("score", "f8")])
MOST_SEGMENTS = 2_000_000
_FRAMES_AT_ONCE = 8 * SCORE_TILE


class Observations(NamedTuple):
    """Nodes are in order of time. There are either scores between neighbours, or segments."""

    frames: Ints  # [node]: its time
    scores: Floats  # [monophone state, frame]
    segments: Records  # sorted by source
    first_segment: Ints  # [node + 1]


class TooLongError(Exception):
    pass


def monophone_hmms(model: AcousticModel) -> tuple[Hmms, Ints]:
    """HMMs whose states number the rows of `Observations.scores`, and those rows' tied states."""
    hmms, own = model.hmms, model.hmms.monophones
    rows, states = np.unique(hmms.states[own], return_inverse=True)
    phones = np.arange(len(own), dtype=np.int32)
    small = hmms._replace(
        states=states.reshape(len(own), -1).astype(np.int32),
        matrix=hmms.matrix[own],
        phone=phones,
        monophones=phones,
    )
    return small, rows


def frame_graph(
    model: AcousticModel, observations: Iterable[Floats], most_frames: int
) -> Observations:
    rows, scores = (
        monophone_hmms(model)[1],
        np.zeros((model.state_count, _FRAMES_AT_ONCE), np.float32),
    )
    parts = [scores[rows, :0]]
    for block in in_blocks(observations, _FRAMES_AT_ONCE):
        if (len(parts) - 1) * _FRAMES_AT_ONCE + len(block) > most_frames:
            raise TooLongError
        with stage("frame scores"):
            model.score(block, scores, 0)
            parts.append(scores[rows, : len(block)])
    whole = np.ascontiguousarray(np.concatenate(parts, axis=1))
    return Observations(
        np.arange(whole.shape[1] + 1), whole, np.zeros(0, SEGMENT), np.zeros(0, np.int64)
    )


def phonetic_graph(graph: WordGraph, model: AcousticModel, name: str) -> Observations:
    """From a lattice whose words are phones. Its empty arcs are joined to their neighbours."""
    known = {phone.lower(): number for number, phone in enumerate(model.phones.names)}
    for word in graph.words:
        if word not in known and word.rstrip("012") not in known:
            raise bad_file(
                name,
                f"the model has no phone {excerpt(word)}. Its phones are {' '.join(model.phones.names)}",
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
