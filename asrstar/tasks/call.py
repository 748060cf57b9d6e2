"""The arguments of one call of the Python interface, checked and made into a run."""

import os
from dataclasses import replace
from numbers import Integral, Real
from typing import Any, NamedTuple

from asrstar.audio.stream import Audio, Source
from asrstar.batch.scheduler import run_alone
from asrstar.errors import AsrstarError
from asrstar.results import Result
from asrstar.session.engine import Engine
from asrstar.session.runner import RecordingRun
from asrstar.settings.options import Span

_PIECE_SECONDS = 5  # of an array, between two reports of progress


class Call(NamedTuple):
    """What the caller said of the audio, unchecked."""

    audio: Any
    sample_rate: Any
    channel: Any
    track: Any
    span: Span
    progress: Any

    @property
    def each_channel(self) -> bool:
        """Whether each channel is to be recognised by itself."""
        return bool(self.channel == "each")

    def open(self, engine: Engine) -> RecordingRun:
        """Open the audio. Bad arguments are refused now, and not only once words are taken."""
        channel = None if self.each_channel else _number(self.channel, "channel")
        if self.progress is not None and not callable(self.progress):
            raise AsrstarError("progress must be a function of the seconds done and the total.")
        run = RecordingRun(engine, lambda: self._audio(engine, channel), self.span)
        if self.progress:
            run.report_progress(self.progress)
        return run

    def result_of(self, run: RecordingRun) -> Result:
        """Take a run to its end, and give its result, which names this call's file and channel."""
        result = run_alone(run.work())
        path = os.fsdecode(self.audio) if isinstance(self.audio, str | os.PathLike) else None
        return replace(result, audio=path, channel=run.audio.form.channel)

    def _audio(self, engine: Engine, channel: int | None) -> Audio:
        audio, rate, track = self.audio, self.sample_rate, self.track
        if isinstance(audio, str | os.PathLike):
            audio = os.fsdecode(audio)
        if isinstance(audio, str) or hasattr(audio, "read"):
            return engine.open(audio, channel, None, _number(track, "track"))
        if track not in (None, 1):
            raise AsrstarError("Samples have one sound track. Leave out `track`.")
        if isinstance(audio, tuple | list) and len(audio) == 2:  # as soundfile and SciPy give them
            rates = [part for part in audio if isinstance(part, Real)]
            if len(rates) == 1:
                rate, audio = rates[0], audio[isinstance(audio[0], Real)]
        form, whole = engine.inputs.form(rate, False), engine.inputs.chunk(audio)
        if not 0 < form.rate < 1e9:
            raise AsrstarError("sample_rate must be a number above 0, such as 16000.")
        step = max(round(_PIECE_SECONDS * form.rate), 1)
        pieces = [whole[at : at + step] for at in range(0, max(len(whole), 1), step)]
        source = Source(form.rate, pieces, len(whole) / form.rate)
        return Audio(form.name, source, channel=channel)


def _number(value: Any, name: str) -> int | None:
    if value is not None and not (isinstance(value, Integral) and value >= 1):  # type: ignore[operator]
        raise AsrstarError(f"{name} must be a whole number, from 1 up.")
    return None if value is None else int(value)
