"""From the finalised pieces of a search's best path to words, confidences and alternatives."""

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
from asrstar.search.interface import FinalizedPath
from asrstar.session.session import FinalizedChunk
from asrstar.settings.classes import GraphSettings
from asrstar.transcript import Word

_LEAST_SPEECH_SECONDS = 2.0  # less speech gives no alignment cost


@dataclass(frozen=True)
class Path:
    """Words and fillers in order, with their times."""

    names: list[str]
    labels: Ints  # NULL for a filler
    starts: Floats
    ends: Floats

    def words(self, confidences: Floats | None = None) -> list[Word]:
        """The path's words without fillers. `confidences` has one value for each label."""
        words: list[Word] = []
        for at in np.flatnonzero(self.labels != NULL):
            rounded = None if confidences is None else round(float(confidences[at]), 4)
            parts = self.names[self.labels[at]].split()  # a hot phrase is one entry
            shares = np.cumsum([0, *map(len, parts)]) / sum(map(len, parts))
            times = (self.starts[at] + shares * (self.ends[at] - self.starts[at])).round(3).tolist()
            words += (Word(*timed, rounded) for timed in zip(parts, times, times[1:]))
        return words


def chunk_of(
    graph: WordGraph,
    settings: GraphSettings,
    count: int | None,
    searched: Path | None = None,
    fits: Floats | None = None,
) -> FinalizedChunk:
    """A word graph as a finalised chunk, with confidences and `count` alternatives.

    Its words are those of the `searched` path, or else of the graph's best. `fits` scales the
    confidence of each of the searched path's words.
    """
    found = list(itertools.islice(nbest.best_paths(graph), count or 1))
    score, arcs = found[0] if found else (0.0, graph.arcs[:0])
    own = Path(graph.words, arcs["word"], graph.times[arcs["source"]], graph.times[arcs["target"]])
    path = searched or own
    middles = (path.starts + path.ends) / 2
    posteriors = confidence.word_posteriors(graph, path.labels, middles, settings.posterior_scale)
    words = path.words(confidence.calibrated(posteriors, settings) * (1 if fits is None else fits))
    scores = {nbest.text_of(graph, arcs): score for score, arcs in found}
    listed = nbest.behind(" ".join(word.word for word in words), scores) if count else []
    return FinalizedChunk(words, float(graph.times[-1]), score, listed, graph)


class GraphUse(NamedTuple):
    """How a recording's word graph is built, and what it is used for."""

    builder: GraphBuilder
    settings: GraphSettings
    nbest: int | None
    decides: bool = False  # the graph's best path wins, as the search knew only part of the LM
    # Lower the confidences by the alignment cost, as a grammar may lack what was said.
    compares_with_loop: bool = False


class PathReader:
    """Turns one recording's finalised paths into chunks of words, by a word graph if it has one."""

    def __init__(
        self,
        lexicon: Graph,
        frame_seconds: float,
        graphs: GraphUse | None = None,
        spellings: Spellings | None = None,
    ) -> None:
        self._lexicon, self._frame_seconds = lexicon, frame_seconds
        self._graphs, self._spellings = graphs, spellings
        self._frame, self._acoustic = 0, 0.0  # where the last chunk ended
        self._score = 0.0  # the sum over all chunks so far
        self._loop: Floats = np.zeros(0)  # [frame from _frame on]: a free phone loop's scores
        self._free_score, self._word_frames = 0.0, 0

    def alignment_cost(self) -> float | None:
        """Nats a frame of speech by which the words score below a free phone loop.

        Ask once the whole path is read. It is None if there was too little speech to tell.
        """
        if not self._free_score or self._word_frames * self._frame_seconds < _LEAST_SPEECH_SECONDS:
            return None
        return (self._free_score - self._score) / self._word_frames

    def read(self, finalized: FinalizedPath) -> Iterator[FinalizedChunk]:
        """The chunks that the next piece of the best path completes."""
        use = self._graphs
        if finalized.loop_scores is not None:
            self._free_score += float(finalized.loop_scores.sum(dtype=np.float64))
        if use and use.compares_with_loop and finalized.loop_scores is not None:
            self._loop = np.append(self._loop, finalized.loop_scores)
        with stage("word graph" if use else "search"):
            if use:
                chunks = [self._of_piece(piece, use) for piece in use.builder.pieces(finalized)]
            else:
                words = self._path_of(finalized.marks).words()
                chunks = [FinalizedChunk(words, self._advance(finalized.marks))]
        self._score += sum(chunk.score for chunk in chunks)
        if finalized.score is not None and not (use and use.decides):
            # The graphs' scores are estimates, so the last one makes up the search's own total.
            score = chunks[-1].score + finalized.score - self._score
            chunks[-1] = chunks[-1]._replace(score=score, failure=finalized.failure)
            self._score = finalized.score
        yield from chunks

    def partial(self, unfinalized: Records) -> list[Word]:
        """The words after the last chunk, given the search's marks that are not finalised."""
        held = self._graphs.builder.held() if self._graphs else unfinalized[:0]
        return self._path_of(np.concatenate([held, unfinalized])).words()

    def _of_piece(self, piece: GraphPiece, use: GraphUse) -> FinalizedChunk:
        searched = self._path_of(piece.marks)
        fits = self._fits(piece.marks, use.settings)
        until = self._advance(piece.marks)
        graph = self._spellings.graph(piece.graph) if self._spellings else piece.graph
        path = None if use.decides else searched
        chunk = chunk_of(graph, use.settings, use.nbest, path, None if use.decides else fits)
        return chunk._replace(until=until)

    def _path_of(self, marks: Records) -> Path:
        times = np.append(self._frame, marks["frame"]) * self._frame_seconds
        labels = np.where(marks["word"] < self._lexicon.filler_count, NULL, marks["word"])
        if self._spellings is not None:
            labels = self._spellings.labels(labels, times[:-1], times[1:])
        return Path((self._spellings or self._lexicon).words, labels, times[:-1], times[1:])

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

    def _advance(self, marks: Records) -> float:
        """Move on to the end of these marks, and return its time."""
        if len(marks):
            lengths = np.diff(marks["frame"], prepend=self._frame)
            self._word_frames += int(lengths[marks["word"] >= self._lexicon.filler_count].sum())
            self._loop = self._loop[marks["frame"][-1] - self._frame :]
            self._frame, self._acoustic = int(marks["frame"][-1]), marks["acoustic"][-1]
        return self._frame * self._frame_seconds
