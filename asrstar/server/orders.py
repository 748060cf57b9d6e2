"""What can be asked of an uploaded recording. Each is done on a worker thread."""

import io
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO, Protocol

from asrstar.audio.stages import Blocks, Chain
from asrstar.audio.stream import Form
from asrstar.kernels.types import Floats
from asrstar.results import Result, Word
from asrstar.session.engine import Engine
from asrstar.session.runner import hearing
from asrstar.session.speakers import Speakers
from asrstar.settings.options import RequestOptions

_DETECTED_SECONDS = 30


class Order(Protocol):
    """Equal orders for the same file have the same outcome."""

    @property
    def engine(self) -> Engine: ...

    @property
    def raw_rate(self) -> int | None:
        """Of PCM with no header."""

    def carry_out(self, form: Form, chunks: Iterator[Floats], give: Callable[[Word], Any]) -> Any:
        """`give` is told each word as it settles."""


@dataclass(frozen=True)
class Transcription:
    engine: Engine
    wanted: RequestOptions
    raw_rate: int | None = None
    # Where speakers are told apart: the name and a recording of each one who is known.
    voices: tuple[tuple[str, bytes], ...] | None = None

    def carry_out(
        self, form: Form, chunks: Iterator[Floats], give: Callable[[Word], Any]
    ) -> Result:
        speakers = None if self.voices is None else self._speakers(self.voices)
        session = hearing(self.engine, form, self.wanted, 0.0, False, speakers)
        words = []
        for word in session.run(chunks):
            words.append(word)
            give(word)
        if session.failure:
            raise session.failure
        return session.result(words)

    def _speakers(self, voices: tuple[tuple[str, bytes], ...]) -> Speakers:
        files = [
            (name, named(io.BytesIO(sound), f"The reference of speaker {number}"))
            for number, (name, sound) in enumerate(voices, 1)
        ]
        return Speakers.of("auto", ((name, self.engine.open(x)) for name, x in files), None, True)


@dataclass(frozen=True)
class Detection:
    engine: Engine
    raw_rate: int | None = None

    def carry_out(
        self, form: Form, chunks: Iterator[Floats], give: Callable[[Word], Any]
    ) -> dict[str, float]:
        """Films open with music, so this reads on to the first stretches with speech."""
        engine = self.engine
        stretches = Chain(
            engine.inputs.intake(form), Blocks(_DETECTED_SECONDS * engine.sample_rate)
        )
        heard = filter(None, map(engine.language_probabilities, stretches.run(chunks)))
        # A stretch with only a word or a song in it is unsure, and the next may know better.
        best: dict[str, float] = {}
        for probabilities in itertools.islice(heard, 3):
            best = max(best, probabilities, key=lambda one: max(one.values(), default=0))
            if max(best.values()) > 0.9:
                break
        return best


class _Named:
    def __init__(self, file: BinaryIO, name: str) -> None:
        self._file, self.name = file, name

    def __getattr__(self, attribute: str) -> Any:
        return getattr(self._file, attribute)


def named(file: BinaryIO, name: str) -> Any:
    """The same file, under the name by which messages call it."""
    return _Named(file, name)
