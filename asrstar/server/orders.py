"""What can be asked of an uploaded recording. Each is done on a worker thread."""

import io
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, BinaryIO, Protocol

from asrstar.audio.stages import Blocks, Chain
from asrstar.audio.stream import Audio
from asrstar.batch.scheduler import Work
from asrstar.results import Result, Word
from asrstar.session.engine import Engine
from asrstar.session.runner import RecordingRun
from asrstar.session.speakers import Speakers
from asrstar.settings.options import RequestOptions

_DETECTED_SECONDS = 30  # of each block whose language is detected

OpenAudio = Callable[[], Audio]
OnWord = Callable[[Word], object]


class Order(Protocol):
    """Equal orders for the same file have the same outcome."""

    @property
    def engine(self) -> Engine:
        """The engine that the order is for."""

    @property
    def raw_rate(self) -> int | None:
        """The sample rate in Hz if the file is PCM with no header, or else None."""

    def carry_out(self, open_audio: OpenAudio, on_word: OnWord) -> Work[Any]:
        """The work that gives the order's outcome. It calls `on_word` as words become final."""


@dataclass(frozen=True)
class Transcription:
    """An order for a recording's result."""

    engine: Engine
    request: RequestOptions
    raw_rate: int | None = None
    # Where speakers are told apart: the name and a recording of each one who is known.
    voices: tuple[tuple[str, bytes], ...] | None = None

    def carry_out(self, open_audio: OpenAudio, on_word: OnWord) -> Work[Result]:
        run = RecordingRun(self.engine, open_audio)
        speakers = None if self.voices is None else self._speakers(self.voices)
        return run.recognising(self.request, speakers=speakers).work(on_word)

    def _speakers(self, voices: tuple[tuple[str, bytes], ...]) -> Speakers:
        files: list[tuple[str, Any]] = [
            (name, NamedFile(io.BytesIO(sound), f"The reference of speaker {number}"))
            for number, (name, sound) in enumerate(voices, 1)
        ]
        return Speakers.of("auto", ((name, self.engine.open(x)) for name, x in files), None, True)


@dataclass(frozen=True)
class Detection:
    """An order for the probability of each language in a recording."""

    engine: Engine
    raw_rate: int | None = None

    def carry_out(self, open_audio: OpenAudio, on_word: OnWord) -> Work[dict[str, float]]:
        """Films open with music, so this reads on to the first blocks with speech."""
        yield from ()
        engine, audio = self.engine, open_audio()
        intake = engine.inputs.intake(audio.form)
        blocks = Chain(intake, Blocks(_DETECTED_SECONDS * engine.sample_rate)).run(audio.chunks())
        detected = filter(None, map(engine.language_probabilities, blocks))
        # A block with only a word or a song in it is unsure, and the next may know better.
        best: dict[str, float] = {}
        for probabilities in itertools.islice(detected, 3):
            best = max(best, probabilities, key=lambda one: max(one.values(), default=0))
            if max(best.values()) > 0.9:
                break
        return best


class NamedFile:
    """A file, under the name by which messages call it."""

    def __init__(self, file: BinaryIO, name: str) -> None:
        self._file, self.name = file, name

    def __getattr__(self, attribute: str) -> Any:
        return getattr(self._file, attribute)
