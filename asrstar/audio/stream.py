"""A recording as a stream of mono samples at the rate that a model wants."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from asrstar.errors import bad_file, log
from asrstar.streams import in_blocks
from asrstar.timing import staged
from asrstar.types import Floats

LOWEST_RATE, HIGHEST_RATE = 4_000, 768_000
_FILE_BLOCK_SECONDS, _LIVE_BLOCK_SECONDS = 4.0, 0.08
_LARGEST_BLOCK = 1 << 20  # samples a channel
_AUDIBLE_OFFSET = 0.004  # of full scale; the front end's pre-emphasis removes anything smaller


class Source(NamedTuple):
    rate: float
    chunks: Iterable[Floats]  # [sample, channel], from -1 to 1
    expected_seconds: float | None = None
    hang_up: Callable[[], None] = lambda: None  # ends a wait for the next chunk


class Audio:
    """A recording that can be read once."""

    def __init__(
        self, name: str, source: Source, *, channel: int | None = None, live: bool = False
    ) -> None:
        self.name, self.live, self._channel = name, live, channel
        self.rate, self._chunks, self.expected_seconds, self._hang_up = source
        self.seconds = 0.0  # read so far
        self.interrupted = False
        self.listeners: list[Callable[[Floats, int], object]] = []  # told each block and its rate

    def interrupt(self) -> None:
        """End the recording here. For a signal handler: it also ends a wait for live input."""
        self.interrupted = True
        self._hang_up()

    def trim(self, start: float, end: float) -> None:
        """Keep only the part between these times."""
        self._chunks = _between(self._chunks, round(start * self.rate), round(end * self.rate))
        self.expected_seconds = min(end, self.expected_seconds or end) - start

    def samples(self, rate: int) -> Iterator[Floats]:
        """Blocks of mono samples whose values and sizes do not depend on the chunks' sizes."""
        if not LOWEST_RATE <= self.rate <= HIGHEST_RATE:
            problem = f"its sample rate, {self.rate} Hz, is outside"
            raise bad_file(
                self.name, f"{problem} {LOWEST_RATE:,} to {HIGHEST_RATE:,}. Resample it."
            )
        mono = _without_offset(_mixed(self._checked_blocks()))
        for block in staged(
            "audio", mono if rate == self.rate else _resampled(mono, self.rate, rate)
        ):
            for listener in self.listeners:
                listener(block, rate)
            yield block

    def rows(self, size: int) -> Iterator[Floats]:
        """The source's own rows, `size` at a time."""
        count = 0
        for block in in_blocks(self._arrivals(), size):
            count += len(block)
            self.seconds = count / self.rate
            yield block

    def _checked_blocks(self) -> Iterator[Floats]:
        seconds = _LIVE_BLOCK_SECONDS if self.live else _FILE_BLOCK_SECONDS
        for block in self.rows(min(int(seconds * self.rate), _LARGEST_BLOCK)):
            if not np.all(np.abs(block) < 1e10):
                raise bad_file(self.name, "has NaN or infinite samples. Export the audio again.")
            if self._channel is not None:
                if not 1 <= self._channel <= block.shape[1]:
                    problem = f"has no channel {self._channel}. Choose 1 to {block.shape[1]}."
                    raise bad_file(self.name, problem)
                block = block[:, self._channel - 1 : self._channel]
            yield block

    def _arrivals(self) -> Iterator[Floats]:
        chunks = iter(self._chunks)
        while not self.interrupted and (chunk := next(chunks, None)) is not None:
            yield chunk


def broke_off(name: str, seconds: float) -> None:
    """Report a file that ends before it should. It is an error only if nothing could be read."""
    if not seconds:
        raise bad_file(name, "the audio is damaged or cut off at its start. Copy it again.")
    log.warning("%s is cut off or damaged at %.1f s. The result ends there.", name, seconds)


def _between(chunks: Iterable[Floats], start: int, stop: int) -> Iterator[Floats]:
    for chunk in chunks:
        if start < len(chunk):
            yield chunk[max(start, 0) : stop]
        start, stop = start - len(chunk), stop - len(chunk)
        if stop <= 0:
            return


def as_chunk(samples: Any, name: str) -> Floats:
    """A copy of a caller's samples as [sample, channel] floats. Integers use their full range."""
    array = np.asarray(samples)
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2) or array.dtype == np.int64:
        raise bad_file(name, "must be floats, int16 or int32, as [sample] or [sample, channel].")
    if array.ndim == 2 and not 1 <= array.shape[1] <= 64:
        raise bad_file(name, f"has {array.shape[1]} channels. Pass it as [sample, channel].")
    chunk = array.astype(np.float32)
    if array.dtype.kind != "f":
        chunk /= 2.0 ** (8 * array.dtype.itemsize - 1)
        chunk -= array.dtype.kind == "u"
    return chunk[:, None] if chunk.ndim == 1 else chunk


def _mixed(blocks: Iterable[Floats]) -> Iterator[Floats]:
    """The channels' mean, with any channel that would cancel the others turned over first."""
    covariance: Any = 0.0
    for block in blocks:
        if block.shape[1] == 1:
            yield block[:, 0]
            continue
        centred = block - block.mean(axis=0)
        covariance = covariance + (centred.T @ centred).astype(np.float64)
        level = np.sqrt(np.diag(covariance))
        loudest = level.argmax()
        opposed = covariance[loudest] < -0.3 * level * level[loudest]
        signs = np.where(opposed == opposed[0], 1, -1)
        yield block @ (signs / len(signs)).astype(np.float32)


def _without_offset(blocks: Iterable[Floats]) -> Iterator[Floats]:
    total, count = 0.0, 0
    for block in blocks:
        total += float(block.sum(dtype=np.float64))
        count += len(block)
        yield block - total / count if abs(total / count) > _AUDIBLE_OFFSET else block


def _resampled(blocks: Iterable[Floats], source_rate: float, rate: int) -> Iterator[Floats]:
    import soxr

    resampler = soxr.ResampleStream(source_rate, rate, 1, dtype="float32")
    for block in blocks:
        yield resampler.resample_chunk(np.ascontiguousarray(block))
    yield resampler.resample_chunk(np.zeros(0, np.float32), last=True)
