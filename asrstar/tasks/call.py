"""One call of the Python interface: its audio opened, heard and closed again."""

import contextlib
import os
from collections.abc import Callable, Generator
from dataclasses import replace
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from asrstar.audio.inputs import Sounds
from asrstar.audio.stream import Audio, Source
from asrstar.errors import AsrstarError
from asrstar.output.segments import segments_of
from asrstar.results import Result, Segment, Word
from asrstar.session.doubt import Tally
from asrstar.session.engine import Engine
from asrstar.session.runner import Hearer, hearing, keep_only
from asrstar.settings.options import RequestOptions, Span

if TYPE_CHECKING:
    from asrstar.session.speakers import Speakers

Progress = Callable[[float, Any], object]  # the seconds done, and the total or None
_PIECE_SECONDS = 5  # of an array, between two reports of progress


class Part(NamedTuple):
    """What the caller gave, unchecked."""

    audio: Any
    sample_rate: Any
    channel: Any
    track: Any
    span: Span
    progress: Any


class Call:
    """Bad arguments are refused as it is made, and not only once its words are taken."""

    def __init__(self, engine: Engine, part: Part, is_rechecked: bool = False) -> None:
        self._engine, self._part, self._each_channel = engine, part, part.channel == "each"
        self._channel = None if self._each_channel else _number(part.channel, "channel")
        self._is_alignment, self._is_rechecked = False, is_rechecked
        if part.progress is not None and not callable(part.progress):
            raise AsrstarError("progress must be a function of the seconds done and the total.")
        self._audio = self._open()
        with self._closed_on_failure():
            keep_only(part.span, self._audio)

    def recognising(self, wanted: RequestOptions, speakers: "Speakers | None") -> Self:
        with self._closed_on_failure():
            is_plain = not wanted.nbest and isinstance(self._engine.inputs, Sounds)
            if (self._each_channel or speakers) and not is_plain:
                raise AsrstarError('speakers and channel="each" do not go with nbest or tokens.')
            form, start = self._audio.form, self._part.span.start
            self._session: Hearer = hearing(
                self._engine, form, wanted, start, self._each_channel, speakers
            )
        return self

    def aligning(self, text: str) -> Self:
        with self._closed_on_failure():
            if self._each_channel:
                raise AsrstarError("A text is aligned with one channel. Give its number.")
            session = self._engine.alignment(self._audio.form, text)
        self._session, self._is_alignment = session.starting_at(self._part.span.start), True
        return self

    def result(self) -> Result:
        result = self._session.result(tuple(self._words()))
        is_path = isinstance(self._part.audio, str | os.PathLike)
        path = os.fsdecode(self._part.audio) if is_path else None
        return replace(result, audio=path, channel=self._channel)

    def segments(self) -> Generator[Segment, None, None]:
        with contextlib.closing(self._words()) as words:
            yield from segments_of(words)

    def _words(self) -> Generator[Word, None, None]:
        audio, session, tally = self._audio, self._session, Tally()
        done, total, progress = 0.0, audio.expected_seconds, self._part.progress

        def advance(seconds: float) -> None:
            nonlocal done
            done += seconds
            if total is None or done < total - 1e-6:  # the last words are still to come
                progress(done, total)

        if progress:
            audio.watch(advance)
        with audio, contextlib.closing(session.run(audio.chunks())) as words:  # type: ignore[type-var]
            yield from tally.counting(words)
        if session.failure:
            raise session.failure
        if not self._is_alignment:
            tally.warn_if_doubtful(audio.form.name, session.result(()), self._is_rechecked)
        if progress:
            progress(*[done if total is None else total] * 2)

    def _open(self) -> Audio:
        audio, rate, track = self._part.audio, self._part.sample_rate, self._part.track
        if isinstance(audio, str | os.PathLike):
            audio = os.fsdecode(audio)
        if isinstance(audio, str) or hasattr(audio, "read"):
            return self._engine.open(audio, self._channel, None, _number(track, "track"))
        if track not in (None, 1):
            raise AsrstarError("Samples have one sound track. Leave out `track`.")
        if isinstance(audio, tuple | list) and len(audio) == 2:  # as soundfile and SciPy give them
            rates = [part for part in audio if isinstance(part, Real)]
            if len(rates) == 1:
                rate, audio = rates[0], audio[isinstance(audio[0], Real)]
        inputs = self._engine.inputs
        form, whole = inputs.form(rate, False), inputs.chunk(audio)
        if not 0 < form.rate < 1e9:
            raise AsrstarError("sample_rate must be a number above 0, such as 16000.")
        step = max(round(_PIECE_SECONDS * form.rate), 1)
        pieces = [whole[at : at + step] for at in range(0, max(len(whole), 1), step)]
        source = Source(form.rate, pieces, len(whole) / form.rate)
        return Audio(form.name, source, channel=self._channel)

    @contextlib.contextmanager
    def _closed_on_failure(self) -> Generator[None, None, None]:
        try:
            yield
        except BaseException:
            self._audio.close()
            raise


def _number(value: Any, name: str) -> int | None:
    if value is not None and not (isinstance(value, Integral) and value >= 1):  # type: ignore[operator]
        raise AsrstarError(f"{name} must be a whole number, from 1 up.")
    return None if value is None else int(value)
