"""From the settled pieces of a search's best path to words, confidences and alternatives."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from asrstar.graphs.graph import Graph
from asrstar.kernels.timing import stage
from asrstar.kernels.types import Floats, Ints, Records
from asrstar.lattice import confidence, nbest
from asrstar.lattice.builder import GraphBuilder, GraphPiece
from asrstar.lattice.graph import NULL, WordGraph
from asrstar.models.lexical.decoding.spelling import Spellings
from asrstar.results import Word
from asrstar.search.interface import Settled
from asrstar.session.session import FinalizedChunk
from asrstar.settings.classes import GraphSettings

_SECONDS_TO_JUDGE = 2.0  # of speech


@dataclass(frozen=True)
class Path:
    """Words and fillers in order, with their times."""

    names: list[str]
    labels: Ints  # NULL for a filler
    starts: Floats
    ends: Floats

    def words(self, confidences: Floats | None = None) -> list[Word]:
        words: list[Word] = []
        for at in np.flatnonzero(self.labels != NULL):
            sure = None if confidences is None else round(float(confidences[at]), 4)
            parts = self.names[self.labels[at]].split()  # a hot phrase is one entry
            shares = np.cumsum([0, *map(len, parts)]) / sum(map(len, parts))
            times = (self.starts[at] + shares * (self.ends[at] - self.starts[at])).round(3).tolist()
            words += (Word(*timed, sure) for timed in zip(parts, times, times[1:]))
        return words


def chunk_of(
    graph: WordGraph,
    settings: GraphSettings,
    count: int | None,
    searched: Path | None = None,
    fits: Floats | None = None,
) -> FinalizedChunk:
    """A word graph's best path, or the one that was `searched`, with so many alternatives.

    `fits` lowers the confidence of each of the searched path's words.
    """
    found = list(itertools.islice(nbest.best_paths(graph), count or 1))
    score, arcs = found[0] if found else (0.0, graph.arcs[:0])
    own = Path(graph.words, arcs["word"], graph.times[arcs["source"]], graph.times[arcs["target"]])
    path = searched or own
    middles = (path.starts + path.ends) / 2
    sureness = confidence.word_posteriors(graph, path.labels, middles, settings.posterior_scale)
    words = path.words(confidence.calibrated(sureness, settings) * (1 if fits is None else fits))
    scores = {nbest.text_of(graph, arcs): score for score, arcs in found}
    listed = nbest.behind(" ".join(word.word for word in words), scores) if count else []
    return FinalizedChunk(words, float(graph.times[-1]), score, listed, graph)


class GraphUse(NamedTuple):
    builder: GraphBuilder
    settings: GraphSettings
    nbest: int | None
    decides: bool = False  # the search knew only part of the language model
    compares_with_loop: bool = False  # a grammar may not have what was said


class PathReader:
    """For one recording."""

    def __init__(
        self,
        lexicon: Graph,
        frame_seconds: float,
        graphs: GraphUse | None = None,
        spellings: Spellings | None = None,
    ) -> None:
        self._lexicon, self._frame_seconds = lexicon, frame_seconds
        self._graphs, self._spellings = graphs, spellings
        self._frame, self._acoustic = 0, 0.0  # where the last stretch ended
        self._score = 0.0  # of all the stretches
        self._loop: Floats = np.zeros(0)  # [frame from _frame on]: a free phone loop's scores
        self._free_score, self._word_frames = 0.0, 0

    def misfit(self) -> float | None:
        """Once all is read: nats a frame of speech by which the words fall short of free phones."""
        if not self._free_score or self._word_frames * self._frame_seconds < _SECONDS_TO_JUDGE:
            return None
        return (self._free_score - self._score) / self._word_frames

    def read(self, settled: Settled) -> Iterator[FinalizedChunk]:
        use = self._graphs
        if settled.loop_scores is not None:
            self._free_score += float(settled.loop_scores.sum(dtype=np.float64))
        if use and use.compares_with_loop and settled.loop_scores is not None:
            self._loop = np.append(self._loop, settled.loop_scores)
        with stage("word graph" if use else "search"):
            if use:
                stretches = [self._of_piece(piece, use) for piece in use.builder.pieces(settled)]
            else:
                words = self._path_of(settled.marks).words()
                stretches = [FinalizedChunk(words, self._pass(settled.marks))]
        self._score += sum(stretch.score for stretch in stretches)
        if settled.score is not None and not (use and use.decides):
            # The graphs' scores are estimates, so the last one makes up the search's own total.
            score = stretches[-1].score + settled.score - self._score
            stretches[-1] = stretches[-1]._replace(score=score, failure=settled.failure)
            self._score = settled.score
        yield from stretches

    def partial(self, unsettled: Records) -> list[Word]:
        held = self._graphs.builder.held() if self._graphs else unsettled[:0]
        return self._path_of(np.concatenate([held, unsettled])).words()

    def _of_piece(self, piece: GraphPiece, use: GraphUse) -> FinalizedChunk:
        searched = self._path_of(piece.marks)
        fits = self._fits(piece.marks, use.settings)
        until = self._pass(piece.marks)
        graph = self._spellings.graph(piece.graph) if self._spellings else piece.graph
        path = None if use.decides else searched
        stretch = chunk_of(graph, use.settings, use.nbest, path, None if use.decides else fits)
        return stretch._replace(until=until)

    def _path_of(self, marks: Records) -> Path:
        times = np.append(self._frame, marks["frame"]) * self._frame_seconds
        labels = np.where(marks["word"] < self._lexicon.filler_count, NULL, marks["word"])
        if self._spellings is None:
            return Path(self._lexicon.words, labels, times[:-1], times[1:])
        labels = self._spellings.labels(labels, times[:-1], times[1:])
        return Path(self._spellings.words, labels, times[:-1], times[1:])

    def _fits(self, marks: Records, settings: GraphSettings) -> Floats | None:
        """How well each mark's word fits the speech, against a free phone loop."""
        if not len(self._loop) or not len(marks):
            return None
        frames = np.append(self._frame, marks["frame"])
        is_word = marks["word"] >= self._lexicon.filler_count
        loop = np.append(0, np.cumsum(self._loop))[frames - self._frame]
        shortfalls = np.diff(loop - np.append(self._acoustic, marks["acoustic"]))
        # Speech that the grammar lacks often hides in a pause, so its word answers for it.
        unit = np.maximum(np.cumsum(is_word) - 1, 0)
        frames_a_unit = np.bincount(unit, np.diff(frames) * np.where(is_word, 1, 0.5))
        by_frame = np.bincount(unit, shortfalls) / np.maximum(frames_a_unit, 1)
        by_frame = (by_frame + shortfalls.sum() / max(frames_a_unit.sum(), 1)) / 2
        return confidence.fit_to_speech(by_frame[unit], settings)

    def _pass(self, marks: Records) -> float:
        """Move on to the end of these marks, and return its time."""
        if len(marks):
            lengths = np.diff(marks["frame"], prepend=self._frame)
            self._word_frames += int(lengths[marks["word"] >= self._lexicon.filler_count].sum())
            self._loop = self._loop[marks["frame"][-1] - self._frame :]
            self._frame, self._acoustic = int(marks["frame"][-1]), marks["acoustic"][-1]
        return self._frame * self._frame_seconds
