"""One recording's way to its words. A file, a pipe, a microphone and a socket all drive this."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol, Self

from asrstar.audio.stages import Stage
from asrstar.audio.stream import Form
from asrstar.errors import AsrstarError, bad_file
from asrstar.kernels.types import Floats
from asrstar.lattice import nbest
from asrstar.lattice.graph import WordGraph
from asrstar.lattice.spool import GraphSpool
from asrstar.results import Gap, Hypothesis, Phone, Result, Word, main_language
from asrstar.session.gaps import merged, warn_of_gaps
from asrstar.settings.options import RequestOptions


class FinalizedChunk(NamedTuple):
    """The next part of a result, which no later audio can change."""

    words: Sequence[Word]
    until: float  # seconds; no later word starts before this
    score: float = 0.0  # what it adds to the whole
    alternatives: Sequence[Hypothesis] = ()  # its own words first; the scores count from theirs
    graph: WordGraph | None = None
    gaps: tuple[Gap, ...] | None = None  # its own; None if the decoder does not look for them
    language: str | None = None  # of its words
    failure: AsrstarError | None = None  # why the words end before the recording does


class Decoder(Protocol):
    """A model and a search at work on one recording. Its times count from its first sample."""

    def feed(self, samples: Floats) -> Iterator[FinalizedChunk]: ...

    def finish(self, seconds: float) -> Iterator[FinalizedChunk]:
        """The recording was so long."""

    def partial(self) -> list[Word]:
        """The words that have not settled. Asking changes nothing."""


class DecodingSession:
    """`feed` and `finish` do their work as their words are taken."""

    def __init__(
        self,
        form: Form,
        wanted: RequestOptions,
        begin: Callable[[], tuple[Stage, Decoder]],
        warns_of_gaps: bool = True,
    ) -> None:
        """`begin` makes an intake, which gives the decoder its samples, and the decoder."""
        self._form, self._wanted, self._begin = form, wanted, begin
        self._intake, self._decoder = begin()
        self._width: int | None = None
        self._fed = 0  # samples
        self._start = 0.0  # the time of the first sample
        self._origin = 0.0  # and of the decoder's first
        self._is_over = False
        self._utterance: list[Word] = []
        self._score, self._alternatives = 0.0, [Hypothesis("", 0.0)]
        self._told_until = 0.0  # gaps that end by this time have been warned of
        self._utterance_from = 0.0
        self.warns_of_gaps = warns_of_gaps
        self.gaps: tuple[Gap, ...] | None = None  # all so far
        self.language: str | None = None  # the latest
        self.seconds = 0.0
        self.settled_seconds = 0.0
        self.utterances: list[Result] = []  # that have ended; whoever reads them may take them
        self.graphs = GraphSpool() if wanted.graph else None
        self.failure: AsrstarError | None = None

    def starting_at(self, seconds: float) -> Self:
        """Before any audio: it is a part of a recording, and its times are to be the whole's."""
        self._start = self._origin = self.seconds = self.settled_seconds = seconds
        return self

    def run(self, chunks: Iterable[Floats]) -> Iterator[Word]:
        with contextlib.closing(self):
            for chunk in chunks:
                yield from self.feed(chunk)
                if self.failure:
                    return
            yield from self.finish()

    def close(self) -> None:
        """Give up what is still under way. A decoder with threads of its own has a `close`."""
        self._is_over = True
        if close := getattr(self._decoder, "close", None):
            close()

    def feed(self, chunk: Floats) -> Iterator[Word]:
        if self._is_over:
            raise AsrstarError("This session has finished. Reset it, or start another.")
        if self._width not in (None, chunk.shape[1]):
            problem = f"had {self._width} channels or columns, and now has {chunk.shape[1]}."
            raise bad_file(self._form.name, f"{problem} Keep to one shape.")
        self._width, self._fed = chunk.shape[1], self._fed + len(chunk)
        self.seconds = self._start + self._fed / self._form.rate
        return self._settle(self._decoded(self._intake.feed(chunk)))

    def finish(self) -> Iterator[Word]:
        if self._is_over:
            return
        self._is_over = True
        yield from self._settle(self._decoded(self._intake.finish()))
        if not self.failure:
            yield from self._settle(self._decoder.finish(self.seconds - self._origin))
        self._end_utterance()
        if self.warns_of_gaps:
            warn_of_gaps(self._form.name, self._gaps_after(self._told_until))
        self._told_until = self.seconds

    def reset(self) -> None:
        """After `finish`: go on as with a new recording, but on the same clock."""
        self._intake, self._decoder = self._begin()
        self._origin, self._is_over, self.failure = self.seconds, False, None

    def partial(self) -> list[Word]:
        return [] if self._is_over else list(map(self._on_the_clock, self._decoder.partial()))

    def result(self, words: Iterable[Word]) -> Result:
        """Of these words, which are all since the last utterance ended."""
        listed = (Hypothesis(one.text, self._score + one.score) for one in self._alternatives)
        alternatives = None if self._wanted.nbest is None else tuple(listed)
        words = tuple(words)
        language = main_language(words) or self.language
        return Result(words, self.seconds, self._score, alternatives, self.gaps, language)

    def _gaps_after(self, seconds: float) -> tuple[Gap, ...] | None:
        return self.gaps and tuple(gap for gap in self.gaps if gap.end > seconds)

    def _decoded(self, blocks: Iterator[Floats]) -> Iterator[FinalizedChunk]:
        return (stretch for block in blocks for stretch in self._decoder.feed(block))

    def _settle(self, stretches: Iterator[FinalizedChunk]) -> Iterator[Word]:
        for stretch in stretches:
            self.settled_seconds = self._origin + stretch.until
            if not self._fed:  # a graph of phones has a length, and no samples
                self.seconds = self.settled_seconds * bool(stretch.words)
            self.language = stretch.language or self.language
            self._add_gaps(stretch.gaps)
            for word in map(self._on_the_clock, stretch.words):
                if stretch.language and not word.language:
                    word = replace(word, language=stretch.language)
                if self._wanted.pause is not None:
                    # Alternatives are of whole stretches, so with them none may be split.
                    if self._has_paused(word.start or 0) and not stretch.alternatives:
                        self._end_utterance()
                    self._utterance.append(word)
                yield word
            self._take_in(stretch)
            if self._has_paused(self.settled_seconds):
                self._end_utterance()
            if stretch.failure:
                self.failure, self._is_over = stretch.failure, True
                return

    def _add_gaps(self, gaps: tuple[Gap, ...] | None) -> None:
        """Before their stretch's words, so that a writer can put them among those."""
        if gaps:
            new = (Gap(*map(self._clock_time, (gap.start, gap.end))) for gap in gaps)
            self.gaps = merged([*(self.gaps or ()), *new])
        elif self.gaps is None:
            self.gaps = gaps

    def _take_in(self, stretch: FinalizedChunk) -> None:
        self._score += stretch.score
        if self._wanted.nbest and stretch.alternatives:
            later = list(stretch.alternatives)
            self._alternatives = nbest.joined(self._alternatives, later, self._wanted.nbest)
        if self.graphs is not None and stretch.graph is not None:
            self.graphs.append(replace(stretch.graph, times=stretch.graph.times + self._start))

    def _has_paused(self, until: float) -> bool:
        if not self._utterance or self._wanted.pause is None:
            return False
        return until - (self._utterance[-1].end or 0) >= self._wanted.pause - 1e-6

    def _end_utterance(self) -> None:
        if self._utterance:
            result, end = self.result(self._utterance), self._utterance[-1].end or 0
            later, self._utterance_from = self._gaps_after(self._utterance_from), end
            gaps = later and tuple(gap for gap in later if gap.start < end)
            self.utterances.append(replace(result, duration=end, gaps=gaps))
            self._utterance, self._score, self._alternatives = [], 0.0, [Hypothesis("", 0.0)]

    def _on_the_clock(self, word: Word) -> Word:
        if word.start is None or word.end is None:
            return word
        start, end = self._clock_time(word.start), self._clock_time(word.end)
        if word.phones and self._origin:
            spans = (map(self._clock_time, (one.start, one.end)) for one in word.phones)
            phones = (Phone(one.phone, *span) for one, span in zip(word.phones, spans))
            word = replace(word, phones=tuple(phones))
        is_same = (start, end) == (word.start, word.end)
        return word if is_same else replace(word, start=start, end=end)

    def _clock_time(self, seconds: float) -> float:
        """A model's last frame may reach past the recording's end."""
        return min(round(self._origin + seconds, 3), int(self.seconds * 1000) / 1000)
