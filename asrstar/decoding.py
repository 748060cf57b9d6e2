"""One recording's way from a search's settled paths to words, confidences and N-best lists."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from asrstar.audio.stream import Audio
from asrstar.errors import AsrstarError
from asrstar.graphs.graph import Graph
from asrstar.lattice import confidence, nbest
from asrstar.lattice.builder import GraphBuilder
from asrstar.lattice.graph import NULL, WordGraph
from asrstar.lattice.spool import GraphSpool
from asrstar.options import Wanted
from asrstar.results import Hypothesis, Result, Word
from asrstar.search.interface import Settled
from asrstar.settings import Settings
from asrstar.spelling import Spellings
from asrstar.timing import stage
from asrstar.types import Floats, Ints, Records


@dataclass
class Transcription:
    """Gathers what is wanted of a recording while its words stream past."""

    wanted: Wanted
    settings: Settings
    score: float = 0.0
    graphs: GraphSpool | None = None
    failure: AsrstarError | None = None  # why the words end before the recording does

    def __post_init__(self) -> None:
        self.graphs = GraphSpool() if self.wanted.graph else None
        self._alternatives = [Hypothesis("", 0.0)]  # their scores count from the best path's

    def result(self, words: Iterable[Word], duration: float) -> Result:
        if self.wanted.nbest is None:
            return Result(tuple(words), duration, self.score)
        listed = (Hypothesis(one.text, self.score + one.score) for one in self._alternatives)
        return Result(tuple(words), duration, self.score, tuple(listed))

    def read_graph(self, graph: WordGraph, path: "Path | None" = None) -> "Path":
        """Take in one piece of the word graph. Its own best path stands if none is given."""
        if self.graphs is not None:
            self.graphs.append(graph)
        count = self.wanted.nbest or 0
        found = list(itertools.islice(nbest.best_paths(graph), max(count, path is None)))
        if found and path is None:
            score, arcs = found[0]
            starts, ends = graph.times[arcs["source"]], graph.times[arcs["target"]]
            path = Path(graph.words, arcs["word"], starts, ends)
            self.score += score
        path = path or Path([], np.zeros(0, int), np.zeros(0), np.zeros(0))
        if count:
            scores = {nbest.text_of(graph, arcs): score for score, arcs in found}
            listed = nbest.behind(" ".join(word.word for word in path.words(np.inf)), scores)
            self._alternatives = nbest.joined(self._alternatives, listed, count)
        middles = (path.starts + path.ends) / 2
        path.confidences = confidence.word_posteriors(
            graph, path.labels, middles, self.settings.posterior_scale
        )
        path.confidences = confidence.calibrated(path.confidences, self.settings)
        return path


@dataclass
class Path:
    """Words and fillers in order, with their times."""

    names: list[str]
    labels: Ints  # NULL for a filler
    starts: Floats
    ends: Floats
    confidences: Floats | None = None

    def words(self, duration: float) -> Iterator[Word]:
        for at in np.flatnonzero(self.labels != NULL):
            sure = None if self.confidences is None else round(float(self.confidences[at]), 4)
            parts = self.names[self.labels[at]].split()  # a hot phrase is one entry
            shares = np.cumsum([0, *map(len, parts)]) / sum(map(len, parts))
            times = self.starts[at] + shares * (self.ends[at] - self.starts[at])
            times = np.minimum(times.round(3), np.floor(duration * 1000) / 1000).tolist()
            yield from (Word(*timed, sure) for timed in zip(parts, times, times[1:]))


@dataclass
class Decoding:
    audio: Audio
    lexicon: Graph
    frame_seconds: float
    transcription: Transcription
    builder: GraphBuilder | None = None
    graph_decides: bool = False  # the search knew only part of the language model
    compare_with_loop: bool = False
    spellings: Spellings | None = None
    _frame: int = 0
    _acoustic: float = 0.0
    _loop: Floats = field(default_factory=lambda: np.zeros(0))  # [frame from _frame on]

    def words(self, settled_paths: Iterable[Settled]) -> Iterator[Word]:
        for settled in settled_paths:
            if self.compare_with_loop and settled.loop_scores is not None:
                self._loop = np.append(self._loop, settled.loop_scores)
            with stage("word graph" if self.builder else "search"):
                paths = list(self._paths(settled))
            self.transcription.failure = settled.failure
            if settled.score is not None and not self.graph_decides:
                self.transcription.score = settled.score
            for path in paths:
                yield from path.words(self.audio.seconds)

    def _paths(self, settled: Settled) -> Iterator[Path]:
        if self.builder is None:
            yield self._path_of(settled.marks)[0]
            return
        for piece in self.builder.pieces(settled):
            searched, fits = self._path_of(piece.marks)
            graph = self.spellings.graph(piece.graph) if self.spellings else piece.graph
            path = self.transcription.read_graph(graph, None if self.graph_decides else searched)
            if fits is not None and path.confidences is not None:
                nearest = np.searchsorted(searched.ends[:-1], (path.starts + path.ends) / 2)
                path.confidences *= fits[nearest]
            yield path

    def _path_of(self, marks: Records) -> tuple[Path, Floats | None]:
        """The path of these marks, and how well each one fits the speech, if that is asked."""
        frames = np.append(self._frame, marks["frame"])
        labels = np.where(marks["word"] < self.lexicon.filler_count, NULL, marks["word"])
        times = frames * self.frame_seconds
        fits = None
        if len(self._loop) and len(marks):
            loop = np.append(0, np.cumsum(self._loop))[frames - self._frame]
            shortfalls = np.diff(loop - np.append(self._acoustic, marks["acoustic"]))
            # Speech that the grammar lacks often hides in a pause, so its word answers for it.
            unit = np.maximum(np.cumsum(labels != NULL) - 1, 0)
            frames_a_unit = np.bincount(unit, np.diff(frames) * np.where(labels == NULL, 0.5, 1))
            by_frame = np.bincount(unit, shortfalls) / np.maximum(frames_a_unit, 1)
            by_frame = (by_frame + shortfalls.sum() / max(frames_a_unit.sum(), 1)) / 2
            fits = confidence.fit_to_speech(by_frame[unit], self.transcription.settings)
            self._loop = self._loop[frames[-1] - self._frame :]
            self._acoustic = marks["acoustic"][-1]
        self._frame = int(frames[-1])
        if self.spellings:
            labels = self.spellings.labels(labels, times[:-1], times[1:])
        names = self.spellings.words if self.spellings else self.lexicon.words
        return Path(names, labels, times[:-1], times[1:]), fits
