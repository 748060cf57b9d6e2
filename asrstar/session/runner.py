"""The one way to run a recording, for the command line, Python, the server and the page."""

import contextlib
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Self

from asrstar.audio.bleed import without_bleed
from asrstar.audio.inputs import Sounds
from asrstar.audio.intake import check_rate
from asrstar.audio.stream import Audio, Form
from asrstar.batch.scheduler import Step, Work, without_steps
from asrstar.errors import Notice, collect_warnings, records_of
from asrstar.kernels.types import Floats
from asrstar.output.replacing import Replacer, with_replaced_nbest
from asrstar.output.report import Summary
from asrstar.results import Gap, Result, Word
from asrstar.session.channels import EachChannel, at_most_channels
from asrstar.session.doubt import Tally
from asrstar.session.engine import Engine
from asrstar.session.session import DecodingSession
from asrstar.session.surround import with_clear_dialogue
from asrstar.settings.options import RequestOptions, Span
from asrstar.text.replacements import Replacements

if TYPE_CHECKING:
    from asrstar.session.speakers import Speakers, WithSpeakers

Progress = Callable[[float, float | None], object]  # the seconds done, and the total if known
AnySession = DecodingSession | EachChannel
_WHOLE = Span()


def trim_to(span: Span, audio: Audio) -> None:
    """Keep only this span of a recording that has not been read yet."""
    if span != _WHOLE:
        audio.trim(span.start, span.end)


def _own_voices(chunks: Iterable[Floats], form: Form) -> Iterator[Floats]:
    check_rate(form)
    yield from without_bleed(form).run(at_most_channels(chunks, form.name))


class RecordingRun:
    """One recording, from opening it to its result and the warnings that arose on the way.

    Say what to do by `recognising` or `aligning`, and then take the words once, by `words` or
    `work`. The audio is closed when they end or the run fails; to leave earlier, close `audio`.
    """

    session: AnySession

    def __init__(
        self, engine: Engine, open_audio: Callable[[], Audio], span: Span = _WHOLE
    ) -> None:
        self._engine, self._start = engine, span.start
        self._notices: list[Notice] = []
        self._tally = Tally()
        self._labeller: WithSpeakers | None = None
        self._replacements: Replacements | None = None
        self._warns_of_doubt = self._is_rechecked = False
        self._report_end: Callable[[], object] = lambda: None
        self._prepared: Callable[[Iterable[Floats]], Iterable[Floats]] = lambda chunks: chunks
        with collect_warnings(self._notices):
            self.audio = open_audio()
        trim_to(span, self.audio)
        # A caller may wrap these, to see the samples as they pass.
        self.chunks: Iterable[Floats] = self.audio.chunks()

    def recognising(
        self,
        request: RequestOptions,
        each_channel: bool = False,
        speakers: "Speakers | None" = None,
        is_rechecked: bool = False,
        channel_names: Sequence[str] = (),
    ) -> Self:
        """Set the run to recognise speech.

        `is_rechecked` says if there is a second model. With `each_channel`, `channel_names` stand
        for the channels' numbers as speakers.
        """
        engine, form = self._engine, self.audio.form

        def session_for(channel: int | None) -> DecodingSession:
            return engine.session(form._replace(channel=channel), request).starting_at(self._start)

        with self._guarded():
            if each_channel:
                self.session = EachChannel(session_for, form.name, channel_names)
                self._prepared = lambda chunks: _own_voices(chunks, form)
            else:
                self.session = session_for(form.channel)
                self._prefer_dialogue()
            self._decode = self.session.run_steps
            if speakers is not None:
                from asrstar.session.speakers import WithSpeakers

                self._labeller = WithSpeakers(
                    self._decode, form, speakers, each_channel, self._start, self._gaps_of_channel
                )
                self._decode = self._labeller.run_steps
        self._warns_of_doubt, self._is_rechecked = "recheck" in engine.abilities, is_rechecked
        return self

    def aligning(self, read_text: Callable[[], str]) -> Self:
        """Set the run to find the times of the words of the text that `read_text` gives."""
        with self._guarded():
            session = self._engine.alignment(self.audio.form, read_text())
        self.session, self._decode = session.starting_at(self._start), session.run_steps
        self._prefer_dialogue()
        return self

    @property
    def gaps(self) -> tuple[Gap, ...] | None:
        """The gaps so far. Where voices are told apart, they come just before the first word."""
        if self._labeller is None or self.session.gaps is None:
            return self.session.gaps
        return self._labeller.gaps

    def replacing(self, replacements: Replacements | None) -> Self:
        """Have these phrases written as their replacements, in the words and the alternatives."""
        self._replacements = replacements
        return self

    def report_progress(self, progress: Progress) -> None:
        """Have `progress` called as chunks are done. Only its last call reaches the total."""
        done, total = 0.0, self.audio.expected_seconds

        def advance(seconds: float) -> None:
            nonlocal done
            done += seconds
            if total is None or done < total - 1e-6:  # the last words are still to come
                progress(done, total)

        self.audio.watch(advance)
        self._report_end = lambda: progress(*[done if total is None else total] * 2)

    def words(self) -> Generator[Word, None, None]:
        """Each word as it becomes final. If they end early, `session.failure` says why."""
        with contextlib.closing(self._outputs()) as outputs:
            yield from without_steps(outputs)

    def work(
        self, on_word: Callable[[Word], object] = lambda _: None, may_end_early: bool = False
    ) -> Work[Result]:
        """The run as work that shares its steps. It calls `on_word` as each word becomes final.

        If the words end early, `session.failure` is raised, unless `may_end_early`.
        """
        words = []
        with contextlib.closing(self._outputs()) as outputs:
            for output in outputs:
                if isinstance(output, Step):
                    yield output
                else:
                    words.append(output)
                    on_word(output)
        if self.session.failure and not may_end_early:
            raise self.session.failure
        return self.result(words)

    def result(self, words: Iterable[Word]) -> Result:
        """The result with these words. Its other fields are whole once all words were taken."""
        warnings = records_of(self._notices)
        result = replace(self.session.result(words), gaps=self.gaps, warnings=warnings)
        return with_replaced_nbest(result, self._replacements) if self._replacements else result

    def summary(self) -> Summary:
        """The recording's row in a report, once all words were taken."""
        return self._tally.summary(self.session.result(()), self._start)

    def _prefer_dialogue(self) -> None:
        form = self.audio.form
        if form.channel is None and isinstance(self._engine.inputs, Sounds):
            self._prepared = lambda chunks: with_clear_dialogue(chunks, form)

    def _gaps_of_channel(self, side: int) -> tuple[Gap, ...] | None:
        session = self.session
        return (session.sessions[side] if isinstance(session, EachChannel) else session).gaps

    def _outputs(self) -> Generator[Word | Step, None, None]:
        chunks = self._prepared(self.chunks)
        replacer = Replacer(self._replacements) if self._replacements else None
        with self.audio, contextlib.closing(self._decode(chunks)) as outputs:
            while True:
                # Nothing is yielded inside this block, or it would take the caller's warnings too.
                with self._guarded():
                    output = next(outputs, None)
                if output is None:
                    break
                if isinstance(output, Word):
                    self._tally.count(output)
                    yield from replacer.feed(output) if replacer else [output]
                else:
                    yield output
        yield from replacer.finish() if replacer else ()
        if self._warns_of_doubt:
            with self._guarded():
                name = self.audio.form.name
                self._tally.warn_if_doubtful(name, self.session.result(()), self._is_rechecked)
        if not self.session.failure:
            self._report_end()

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        """Collect the block's warnings for the result, and close the audio if the block fails."""
        try:
            with collect_warnings(self._notices):
                yield
        except BaseException:
            self.audio.close()
            raise
