"""One recording's way to its words. A file, a pipe, a microphone and a socket all drive this."""

import contextlib
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol, Self

from asrstar.audio.stages import Stage
from asrstar.audio.stream import Form
from asrstar.batch.scheduler import Step, without_steps
from asrstar.errors import AsrstarError, bad_file
from asrstar.kernels.types import Floats
from asrstar.lattice import nbest
from asrstar.lattice.graph import WordGraph
from asrstar.lattice.spool import GraphSpool
from asrstar.results import Result
from asrstar.session.gaps import merged, warn_of_gaps
from asrstar.settings.options import RequestOptions
from asrstar.transcript import Gap, Hypothesis, Phone, Word, main_language
from asrstar.vad.endpointer import Endpointer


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
    """A model and a search at work on one recording. Its times count from its first sample.

    It may yield steps among its chunks, and goes on once the step that it yielded has been run.
    """

    def feed(self, samples: Floats) -> Iterator[FinalizedChunk | Step]:
        """Take the next samples, and yield what they make final."""

    def finish(self, seconds: float) -> Iterator[FinalizedChunk | Step]:
        """Yield all that is left of a recording that was so many seconds long."""

    def partial(self) -> list[Word]:
        """The best guess at the words that are not final yet. Asking changes nothing."""


class DecodingSession:
    """Turns chunks of one recording into final words, on the recording's clock, and utterances.

    The work is done as the words are taken. `feed`, `finish` and `run` run the decoder's steps at
    once. Their twins that end in `_steps` yield them among the words, so that they can be shared.
    """

    def __init__(
        self,
        form: Form,
        request: RequestOptions,
        begin: Callable[[], tuple[Stage, Decoder]],
        warns_of_gaps: bool = True,
        punctuates: bool = False,
    ) -> None:
        """`begin` makes an intake, which gives the decoder its samples, and the decoder."""
        self._form, self._request, self._begin = form, request, begin
        self._intake, self._decoder = begin()
        self._width: int | None = None
        self._fed = 0  # samples
        self._start = 0.0  # the time of the first sample
        self._origin = 0.0  # the time of the decoder's first sample
        self._is_over = False
        self._utterance: list[Word] = []
        self._endpointer = Endpointer(request.pause)
        self._score, self._alternatives = 0.0, [Hypothesis("", 0.0)]
        self._told_until = 0.0  # gaps that end by this time have been warned of
        self._utterance_from = 0.0
        self._punctuates = punctuates  # whether the decoder's text has sentence marks
        self.warns_of_gaps = warns_of_gaps
        self.gaps: tuple[Gap, ...] | None = None  # all that have been found so far
        self.language: str | None = None  # of the latest final words
        self.seconds = 0.0  # the time at which the audio so far ends
        self.finalized_seconds = 0.0  # no later word starts before this time
        self.utterances: list[Result] = []  # that have ended; whoever reads them may take them
        self.graphs = GraphSpool() if request.graph else None
        self.failure: AsrstarError | None = None

    def starting_at(self, seconds: float) -> Self:
        """Set the time of the first sample, before any audio is fed, and give this session."""
        self._start = self._origin = self.seconds = self.finalized_seconds = seconds
        return self

    def run(self, chunks: Iterable[Floats]) -> Iterator[Word]:
        """The words of a whole recording. They end early if the session gets a `failure`."""
        with contextlib.closing(self.run_steps(chunks)) as stream:
            yield from without_steps(stream)

    def feed(self, chunk: Floats) -> Iterator[Word]:
        """Take a chunk of [sample, channel], and give the words that it makes final."""
        return without_steps(self.feed_steps(chunk))

    def finish(self) -> Iterator[Word]:
        """End the recording, and give its last words."""
        return without_steps(self.finish_steps())

    def run_steps(self, chunks: Iterable[Floats]) -> Generator[Word | Step, None, None]:
        """The words of a whole recording, with the steps that the caller must run among them."""
        with contextlib.closing(self):
            for chunk in chunks:
                yield from self.feed_steps(chunk)
                if self.failure:
                    return
            yield from self.finish_steps()

    def close(self) -> None:
        """Give up what is still under way. A decoder with threads of its own has a `close`."""
        self._is_over = True
        if close := getattr(self._decoder, "close", None):
            close()

    def feed_steps(self, chunk: Floats) -> Iterator[Word | Step]:
        """The words that a chunk makes final, with the steps that the caller must run."""
        if self._is_over:
            raise AsrstarError("This session has finished. Reset it, or start another.")
        if self._width not in (None, chunk.shape[1]):
            problem = f"had {self._width} channels or columns, and now has {chunk.shape[1]}."
            raise bad_file(self._form.name, f"{problem} Keep to one shape.")
        self._width, self._fed = chunk.shape[1], self._fed + len(chunk)
        self.seconds = self._start + self._fed / self._form.rate
        return self._finalize(self._decoded(self._intake.feed(chunk)))

    def finish_steps(self) -> Iterator[Word | Step]:
        """The recording's last words, with the steps that the caller must run."""
        if self._is_over:
            return
        self._is_over = True
        yield from self._finalize(self._decoded(self._intake.finish()))
        if not self.failure:
            yield from self._finalize(self._decoder.finish(self.seconds - self._origin))
        self._end_utterance()
        if self.warns_of_gaps:
            warn_of_gaps(self._form.name, self._gaps_after(self._told_until))
        self._told_until = self.seconds

    def reset(self) -> None:
        """Go on after `finish` as with a new recording, but on the same clock."""
        self._intake, self._decoder = self._begin()
        self._origin, self._is_over, self.failure = self.seconds, False, None

    def partial(self) -> list[Word]:
        """The best guess at the words that are not final yet."""
        return [] if self._is_over else list(map(self._on_the_clock, self._decoder.partial()))

    def result(self, words: Iterable[Word]) -> Result:
        """The result that has these words, which are all since the last utterance ended."""
        listed = (Hypothesis(one.text, self._score + one.score) for one in self._alternatives)
        alternatives = None if self._request.nbest is None else tuple(listed)
        words = tuple(words)
        language = main_language(words) or self.language
        result = Result(words, self.seconds, self._score, alternatives, self.gaps, language)
        return replace(result, translated=bool(self._request.translate))

    def _gaps_after(self, seconds: float) -> tuple[Gap, ...] | None:
        return self.gaps and tuple(gap for gap in self.gaps if gap.end > seconds)

    def _decoded(self, blocks: Iterator[Floats]) -> Iterator[FinalizedChunk | Step]:
        return (final for block in blocks for final in self._decoder.feed(block))

    def _finalize(self, outputs: Iterator[FinalizedChunk | Step]) -> Iterator[Word | Step]:
        for final in outputs:
            if isinstance(final, Step):
                yield final
                continue
            self.finalized_seconds = self._origin + final.until
            if not self._fed:  # a graph of phones has a length, and no samples
                self.seconds = self.finalized_seconds * bool(final.words)
            self.language = final.language or self.language
            self._add_gaps(final.gaps)
            for word in map(self._on_the_clock, final.words):
                if final.language and not word.language:
                    word = replace(word, language=final.language)
                if self._punctuates:
                    word = replace(word, punctuated=True)
                if self._request.pause is not None:
                    # Alternatives are of whole chunks, so with them none may be split.
                    if self._endpointer.has_ended(word.start or 0) and not final.alternatives:
                        self._end_utterance()
                    self._utterance.append(word)
                    self._endpointer.speech_until(word.end or 0)
                yield word
            self._take_in(final)
            if self._endpointer.has_ended(self.finalized_seconds):
                self._end_utterance()
            if final.failure:
                self.failure, self._is_over = final.failure, True
                return

    def _add_gaps(self, gaps: tuple[Gap, ...] | None) -> None:
        """Note a chunk's gaps before its words are given, so that a writer can interleave them."""
        if gaps:
            new = (Gap(self._clock_time(gap.start), self._clock_time(gap.end)) for gap in gaps)
            self.gaps = merged([*(self.gaps or ()), *new])
        elif self.gaps is None:
            self.gaps = gaps

    def _take_in(self, final: FinalizedChunk) -> None:
        self._score += final.score
        if self._request.nbest and final.alternatives:
            later = list(final.alternatives)
            self._alternatives = nbest.joined(self._alternatives, later, self._request.nbest)
        if self.graphs is not None and final.graph is not None:
            self.graphs.append(replace(final.graph, times=final.graph.times + self._start))

    def _end_utterance(self) -> None:
        if self._utterance:
            result, end = self.result(self._utterance), self._utterance[-1].end or 0
            later, self._utterance_from = self._gaps_after(self._utterance_from), end
            gaps = later and tuple(gap for gap in later if gap.start < end)
            self.utterances.append(replace(result, duration=end, gaps=gaps))
            self._utterance, self._score, self._alternatives = [], 0.0, [Hypothesis("", 0.0)]
            self._endpointer.reset()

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
