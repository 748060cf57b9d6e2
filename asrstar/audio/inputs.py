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
    """How an engine takes in recordings: as sound, or as another model's token scores."""

    def open(
        self, path: FileLike, channel: int | None, raw_rate: int | None, track: int | None
    ) -> Audio:
        """Open a file. `raw_rate` is for PCM with no header."""

    def form(self, rate: Any, live: bool) -> Form:
        """The form of a caller's arrays at this rate."""

    def chunk(self, array: Any) -> Floats:
        """A checked copy of one of a caller's arrays."""

    def intake(self, form: Form) -> Stage:
        """The stage that turns chunks of this form into what the model is fed."""


class Sounds:
    """The `Inputs` of a model that takes mono samples at `model_rate`."""

    def __init__(self, model_rate: int) -> None:
        self._rate = model_rate

    open = staticmethod(open_file)

    def form(self, rate: Any, live: bool) -> Form:
        if not isinstance(rate, Real):
            raise AsrstarError("sample_rate must be a number, such as 16000.")
        return Form(_NAME, float(rate), live)

    def chunk(self, array: Any) -> Floats:
        return as_chunk(array, _NAME)

    def intake(self, form: Form) -> Stage:
        return Intake(form, self._rate)
