"""How recordings come in: as files or as a caller's arrays, and on to a model."""

from numbers import Real
from typing import Any, Protocol

from asrstar.audio.files import FileLike, open_file
from asrstar.audio.intake import Intake
from asrstar.audio.stages import Stage
from asrstar.audio.stream import Audio, Form, as_chunk
from asrstar.errors import AsrstarError
from asrstar.kernels.types import Floats

_NAME = "the samples"


class Inputs(Protocol):
    def open(
        self, path: FileLike, channel: int | None, raw_rate: int | None, track: int | None
    ) -> Audio: ...

    def form(self, rate: Any, live: bool) -> Form:
        """Of a caller's arrays."""

    def chunk(self, array: Any) -> Floats:
        """One of those arrays, checked and copied."""

    def intake(self, form: Form) -> Stage:
        """From chunks to what the model is fed."""


class Sounds:
    def __init__(self, model_rate: int) -> None:
        self._rate = model_rate

    def open(
        self, path: FileLike, channel: int | None, raw_rate: int | None, track: int | None
    ) -> Audio:
        return open_file(path, channel, raw_rate, track)

    def form(self, rate: Any, live: bool) -> Form:
        if not isinstance(rate, Real):
            raise AsrstarError("sample_rate must be a number, such as 16000.")
        return Form(_NAME, float(rate), live)

    def chunk(self, array: Any) -> Floats:
        return as_chunk(array, _NAME)

    def intake(self, form: Form) -> Stage:
        return Intake(form, self._rate)
