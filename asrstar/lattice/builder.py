"""Word graphs from a search's traceback. A path that lost a merger becomes an arc.

Words meet at a junction: a frame, with the phones on either side of it, on which their acoustic
scores depend. A long recording's graph comes in pieces, cut at junctions where its paths meet.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from asrstar.graphs.graph import Graph
from asrstar.kernels.jit import kernel
from asrstar.kernels.types import Bools, Ints, Records
from asrstar.lattice.compose import Sentences, compose
from asrstar.lattice.graph import ARC, NULL, WordGraph
from asrstar.lm.automaton import ranges
from asrstar.lm.word_model import WordAutomaton
from asrstar.search.common.traceback import MARK, Traceback
from asrstar.search.interface import FinalizedPath, filler_word_scores
from asrstar.settings.classes import GraphSettings

_PIECE_SECONDS = 40.0  # a piece is cut once it is this long
_PHONE_BITS = 16
_FRAME_SHIFT = 2 * _PHONE_BITS
_RETARGETINGS = 2  # a loser's arc follows this many mergers in a row
_LINK = np.dtype([("source", "i8"), ("target", "i8"), ("word", "i8"), ("acoustic", "f8")])


class GraphPiece(NamedTuple):
    """The word graph of a part of a recording."""

    graph: WordGraph
    marks: Records  # the search's best path through it


class GraphBuilder:
    """A search's `GraphSink`, which builds one recording's word graph piece by piece."""

    def __init__(
        self,
        lexicon: Graph,
        language: Callable[[], WordAutomaton],
        settings: GraphSettings,
        frame_seconds: float,
        pause: float | None = None,
    ) -> None:
        """`language` gives the LM for each piece. A pause of `pause` seconds also ends a piece."""
        self._pause = pause
        self._lexicon, self._language, self._settings = lexicon, language, settings
        self._frame_seconds = frame_seconds
        self._filler_scores = filler_word_scores(lexicon.phones, settings)
        self._links, self._mergers = [np.zeros(0, _LINK)], [np.zeros(0, _LINK)]
        self._path = np.zeros(0, MARK)
        self._start, self._states = 0, {0: 0.0}

    def collect(self, trace: Traceback, first: int) -> None:
        marks, mergers = trace.marks[: trace.counts[0]], trace.mergers[: trace.counts[1]]
        junctions, previous = _junctions(marks), marks["previous"][first:]
        acoustic = marks["acoustic"][first:] - marks["acoustic"][previous]
        self._links.append(
            _links(junctions[previous], junctions[first:], marks["word"][first:], acoustic)
        )
        losers, winners = junctions[mergers["loser"]], junctions[mergers["winner"]]
        self._mergers.append(_links(losers, winners, 0, mergers["adjustment"]))

    def pieces(self, finalized: FinalizedPath) -> Iterator[GraphPiece]:
        """The pieces that this much more of the best path completes."""
        self._path = np.concatenate([self._path, finalized.marks])
        while count := self._first_utterance(finalized):
            yield self._cut(count, ends=False, last=False)
        frames = self._path["frame"] - (self._start >> _FRAME_SHIFT)
        if finalized.score is not None:
            yield self._cut(len(self._path), ends=not finalized.partial, last=True)
        elif finalized.paused and (self._path["word"] >= len(self._filler_scores)).any():
            yield self._cut(len(self._path), ends=False, last=False)
        elif len(frames) > 2 and frames[-1] * self._frame_seconds > _PIECE_SECONDS:
            yield self._cut(self._meeting_place(), ends=False, last=False)

    def held(self) -> Records:
        """The finalised marks that are in no piece yet."""
        return self._path

    def _first_utterance(self, finalized: FinalizedPath) -> int:
        """How many marks lead through some words and a long pause; 0 if none do."""
        if self._pause is None:
            return 0
        word_end = None
        # The recording's last mark is left for its last piece.
        marks = self._path if finalized.score is None else self._path[:-1]
        for count, (word, frame) in enumerate(marks[["word", "frame"]].tolist(), 1):
            if word >= len(self._filler_scores):
                word_end = frame
            elif word_end is not None and (frame - word_end) * self._frame_seconds >= self._pause:
                return count
        return 0

    def _meeting_place(self) -> int:
        """How many marks of the best path lead to the late junction that most paths pass."""
        graph, _ = self._build(self._path, ends=False, last=False)
        posteriors = graph.posteriors(self._settings.posterior_scale)
        frames = np.round(graph.times / self._frame_seconds).astype(int)
        entering, leaving = frames[graph.arcs["target"]], frames[graph.arcs["source"]]
        shares = np.bincount(
            entering, posteriors * (entering > leaving), self._path["frame"][-1] + 1
        )
        first = len(self._path) * 3 // 4 - 1
        return first + 1 + int(shares[self._path["frame"][first:-1]].argmax())

    def _cut(self, count: int, ends: bool, last: bool) -> GraphPiece:
        marks, self._path = self._path[:count], self._path[count:]
        graph, self._states = self._build(marks, ends, last)
        if not last:
            self._start = int(_junctions(marks)[-1])
            for parts in (self._links, self._mergers):
                parts[:] = [part[part["source"] >= self._start] for part in parts]
        return GraphPiece(graph, marks)

    def _build(self, path: Records, ends: bool, last: bool) -> tuple[WordGraph, dict[int, float]]:
        for parts in (self._links, self._mergers):
            parts[:] = [np.concatenate(parts)]
        end = int(_junctions(path)[-1]) if len(path) else self._start
        links, mergers = self._links[0], self._mergers[0]
        links = links[links["source"] >= self._start]
        if last:  # whatever its last phone, a path to the last frame has ended
            links["target"][links["target"] >> _FRAME_SHIFT == end >> _FRAME_SHIFT] = end
        links, mergers = _leading_to(end, links[links["target"] <= end], mergers)
        links = _with_losers(_distinct(links), mergers)
        junctions = np.unique(np.r_[self._start, end, links["source"], links["target"]])
        junctions = junctions[junctions <= end]
        links = links[links["target"] <= end]
        arcs = np.zeros(len(links), ARC)
        for side in ("source", "target"):
            arcs[side] = np.searchsorted(junctions, links[side])
        is_filler = links["word"] < len(self._filler_scores)
        arcs["word"], arcs["acoustic"] = np.where(is_filler, NULL, links["word"]), links["acoustic"]
        phone_before = (links["source"] >> _PHONE_BITS & 0xFFFF) - 1
        repeats = (links["word"] == 0) & (phone_before == self._lexicon.phones.silence)
        pays = is_filler & ~repeats  # a pause is paid for once
        arcs["acoustic"][pays] += self._filler_scores[links["word"][pays]]
        settings, times = self._settings, (junctions >> _FRAME_SHIFT) * self._frame_seconds
        graph = WordGraph(
            self._lexicon.words, times, arcs, settings.language_weight, settings.word_score
        )
        sentences = Sentences(self._states, repeats & settings.sentence_breaks, ends)
        return compose(graph, self._language(), settings.graph_beam, sentences)


def _junctions(marks: Records) -> Ints:
    """Each mark's frame and two phones as one key. Keys sort by frame, and the start is 0."""
    phones = (marks["phone"].astype(np.int64) + 1) << _PHONE_BITS | (marks["next_phone"] + 1)
    return marks["frame"].astype(np.int64) << _FRAME_SHIFT | phones


def _links(source: Ints, target: Ints, word: Ints | int, acoustic: Records) -> Records:
    links = np.empty(len(source), _LINK)
    links["source"] = source
    links["target"] = target
    links["word"] = word
    links["acoustic"] = acoustic
    return links


def _distinct(links: Records, rank: Ints | None = None) -> Records:
    """Sorted by source, with the best of each (source, target, word) among those of lowest rank."""
    ranks = () if rank is None else (rank,)
    links = links[
        np.lexsort((-links["acoustic"], *ranks, links["word"], links["target"], links["source"]))
    ]
    differs = np.zeros(len(links), bool)
    for field in ("source", "target", "word"):
        differs |= np.diff(links[field], prepend=-1) != 0
    return links[differs]


def _leading_to(end: int, links: Records, mergers: Records) -> tuple[Records, Records]:
    """The links and mergers from which `end` can be reached. Most of a traceback is dead ends."""
    both = np.concatenate([links, mergers])
    useful = np.zeros(len(both), bool)
    table = np.full(2 << (len(both) + 1).bit_length(), -1, np.int64)
    _mark_useful(both, end, table, useful)
    return links[useful[: len(links)]], mergers[useful[len(links) :]]


@kernel
def _mark_useful(links: Records, end: int, table: Ints, useful: Bools) -> None:
    """Set `useful` for the links that lead to `end`. `table` is an empty hash set of junctions.

    The links are nearly in order of time, so a few backward sweeps suffice.
    """
    mask, changed = len(table) - 1, True
    while changed:
        changed = False
        for index in range(len(links) - 1, -1, -1):
            if useful[index]:
                continue
            for junction, adding in (
                (links[index]["target"], False),
                (links[index]["source"], True),
            ):
                slot = (junction * 0x2545F4914F6CDD1D >> 36) & mask
                while table[slot] != junction and table[slot] >= 0:
                    slot = (slot + 1) & mask
                if adding:
                    table[slot] = junction
                    useful[index] = changed = True
                elif table[slot] < 0 and junction != end:
                    break


def _with_losers(links: Records, mergers: Records) -> Records:
    """Add a copy of each link into a merger's loser, which leads to its winner instead."""
    # Of several estimates of one adjustment, the lowest cannot make a loser look like a winner.
    mergers["acoustic"] *= -1
    mergers = _distinct(mergers)
    rounds = [links]
    for _ in range(_RETARGETINGS):
        first, stop = (
            np.searchsorted(mergers["source"], rounds[-1]["target"], side)
            for side in ("left", "right")
        )
        copies, merger = np.repeat(rounds[-1], stop - first), mergers[ranges(first, stop - first)]
        copies["target"] = merger["target"]
        copies["acoustic"] -= merger["acoustic"]
        rounds.append(copies[copies["source"] >> _FRAME_SHIFT < copies["target"] >> _FRAME_SHIFT])
    return _distinct(
        np.concatenate(rounds), np.repeat(np.arange(len(rounds)), list(map(len, rounds)))
    )
