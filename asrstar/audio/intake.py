"""A recording's chunks, as mono samples at the rate that a model wants."""

import weakref
from collections.abc import Iterator
from typing import Any

import numpy as np

from asrstar.audio.scale import FullScale
from asrstar.audio.stages import Blocks, Chain, Stage
from asrstar.audio.stream import Form
from asrstar.errors import bad_file
from asrstar.kernels.types import Floats

LOWEST_RATE, HIGHEST_RATE = 4_000, 768_000
_FILE_BLOCK_SECONDS, _LIVE_BLOCK_SECONDS = 4.0, 0.08
_LARGEST_BLOCK = 1 << 20  # samples a channel
_AUDIBLE_OFFSET = 0.004  # of full scale; the front end's pre-emphasis removes anything smaller


def check_rate(form: Form) -> None:
    """Refuse a sample rate that no recording of speech has."""
    if not LOWEST_RATE <= form.rate <= HIGHEST_RATE:
        problem = f"its sample rate, {form.rate} Hz, is outside"
        raise bad_file(form.name, f"{problem} {LOWEST_RATE:,} to {HIGHEST_RATE:,}. Resample it.")


class Intake(Chain):
    """Scales, mixes and resamples chunks. Its blocks do not depend on the chunks' sizes."""

    def __init__(self, form: Form, rate: int) -> None:
        check_rate(form)
        seconds = _LIVE_BLOCK_SECONDS if form.live else _FILE_BLOCK_SECONDS
        super().__init__(
            Blocks(min(int(seconds * form.rate), _LARGEST_BLOCK)),
            FullScale(form),
            _Mixer(form),
            _WithoutOffset(),
            Stage() if rate == form.rate else _Resampler(form.rate, rate),
            name="audio",
        )


class _Mixer(Stage):
    """One channel, or their mean, with any that would cancel the others turned over first."""

    def __init__(self, form: Form) -> None:
        self._name, self._channel = form.name, form.channel
        self._covariance: Any = 0.0

    def feed(self, block: Floats) -> Iterator[Floats]:
        if self._channel is None and block.shape[1] > 1:
            yield self._mixed(block)
        elif 1 <= (self._channel or 1) <= block.shape[1]:
            yield block[:, (self._channel or 1) - 1]
        else:
            problem = f"has no channel {self._channel}. Choose 1 to {block.shape[1]}."
            raise bad_file(self._name, problem)

    def _mixed(self, block: Floats) -> Floats:
        centred = block - block.mean(axis=0)
        self._covariance = self._covariance + (centred.T @ centred).astype(np.float64)
        level = np.sqrt(np.diag(self._covariance))
        loudest = level.argmax()
        opposed = self._covariance[loudest] < -0.3 * level * level[loudest]
        signs = np.where(opposed == opposed[0], 1, -1)
        return block @ (signs / len(signs)).astype(np.float32)


class _WithoutOffset(Stage):
    def __init__(self) -> None:
        self._total, self._count = 0.0, 0

    def feed(self, block: Floats) -> Iterator[Floats]:
        self._total += float(block.sum(dtype=np.float64))
        self._count += len(block)
        offset = self._total / self._count
        yield block - offset if abs(offset) > _AUDIBLE_OFFSET else block


class _Resampler(Stage):
    def __init__(self, source_rate: float, rate: int) -> None:
        import soxr

        self._alive = [soxr.ResampleStream(source_rate, rate, 1, dtype="float32")]
        # An error's traceback may keep this stage until the exit, where soxr would report a leak.
        weakref.finalize(self, self._alive.clear)

    def feed(self, block: Floats) -> Iterator[Floats]:
        yield self._alive[0].resample_chunk(np.ascontiguousarray(block))

    def finish(self) -> Iterator[Floats]:
        yield self._alive[0].resample_chunk(np.zeros(0, np.float32), last=True)
