"""Emissions that a user's own network has made, from `.npy` files or arrays."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from asrstar.audio.stream import Audio, Source
from asrstar.errors import bad_file, unreadable
from asrstar.types import Floats

_FRAMES_AT_ONCE = 512


@dataclass(frozen=True)
class GivenEmissions:
    """Its recordings are `Audio` whose samples are frames, with a channel for each token."""

    tokens: Sequence[str]
    frame_seconds: float
    name: str

    def open(self, path: str) -> Audio:
        try:
            array = np.lib.format.open_memmap(path, mode="r")
        except OSError as error:
            raise unreadable(path, error) from None
        except Exception:  # NumPy parses the header as Python, which can raise anything
            raise bad_file(
                path, "is not a whole .npy file of numbers. Write it with numpy.save."
            ) from None
        return self.take([array], path)

    def take(self, arrays: Iterable[Any], name: str, live: bool = False) -> Audio:
        return Audio(name, Source(1 / self.frame_seconds, _blocks(arrays, name)), live=live)

    def emissions(self, audio: Audio) -> Iterator[Floats]:
        return audio.rows(4 if audio.live else _FRAMES_AT_ONCE)


def _blocks(arrays: Iterable[Any], name: str) -> Iterator[Floats]:
    width = None
    for array in map(np.asarray, arrays):
        array = array[0] if array.ndim == 3 and len(array) == 1 else array
        if array.ndim != 2 or array.dtype.kind != "f" or width not in (None, array.shape[1]):
            raise bad_file(
                name, f"holds {array.dtype} of shape {array.shape}. Give floats as [frame, token]."
            )
        width = array.shape[1]
        for start in range(0, len(array), _FRAMES_AT_ONCE):
            yield np.array(array[start : start + _FRAMES_AT_ONCE], np.float32)
