"""Emissions that a user's own network has made, from `.npy` files or arrays."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from asrstar.audio.files import FileLike
from asrstar.audio.stages import Blocks, Stage
from asrstar.audio.stream import Audio, Form, Source, as_array
from asrstar.errors import bad_file, unreadable
from asrstar.kernels.types import Floats

_FRAMES_AT_ONCE = 512
_NAME = "the emissions"


@dataclass(frozen=True)
class GivenEmissions:
    """An `Emitter` that passes emissions through, and the reader of its inputs.

    Emissions travel as if they were audio: a frame is a sample, and a token is a channel.
    """

    tokens: Sequence[str]
    frame_seconds: float
    name: str

    @property
    def sample_rate(self) -> int:
        return round(1 / self.frame_seconds)

    def open(self, path: FileLike, *_: int | None) -> Audio:
        """Open a `.npy` file of [frame, token] emissions as a recording."""
        if not isinstance(path, str | os.PathLike):
            raise bad_file(_NAME, "are an open file. Pass its path, or numpy.load(file).")
        path = os.fspath(path)
        try:
            array = np.lib.format.open_memmap(path, mode="r")
        except OSError as error:
            raise unreadable(path, error) from None
        except Exception:  # NumPy parses the header as Python, which can raise anything
            cure = "Write it with numpy.save."
            raise bad_file(path, f"is not a whole .npy file of numbers. {cure}") from None
        frames = _as_frames(array, path)
        starts = range(0, len(frames), _FRAMES_AT_ONCE)
        chunks = (np.array(frames[start : start + _FRAMES_AT_ONCE], np.float32) for start in starts)
        return Audio(path, Source(1 / self.frame_seconds, chunks))

    def form(self, rate: Any, live: bool) -> Form:
        """The form of a stream of emissions, whose rate is always that of the frames."""
        return Form(_NAME, 1 / self.frame_seconds, live)

    def chunk(self, array: Any) -> Floats:
        """A user's array as [frame, token] floats."""
        return np.array(_as_frames(as_array(array, _NAME), _NAME), np.float32)

    def intake(self, form: Form) -> Stage:
        """The stage that cuts incoming frames into even blocks."""
        return Blocks(4 if form.live else _FRAMES_AT_ONCE)

    def emissions(self, live: bool) -> Stage:
        return Stage()


def _as_frames(array: np.ndarray, name: str) -> np.ndarray:
    array = array[0] if array.ndim == 3 and len(array) == 1 else array
    if array.ndim != 2 or array.dtype.kind != "f":
        problem = f"holds {array.dtype} of shape {array.shape}."
        raise bad_file(name, f"{problem} Give floats as [frame, token].")
    return array
