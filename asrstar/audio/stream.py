"""A recording as it comes: chunks of samples at its own rate, with its own channels."""

import os
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from asrstar.errors import bad_file, log
from asrstar.kernels.timing import staged
from asrstar.kernels.types import Floats


class Source(NamedTuple):
    rate: float
    chunks: Iterable[Floats]  # [sample, channel], from -1 to 1
    expected_seconds: float | None = None
    hang_up: Callable[[], None] = lambda: None  # ends a wait for the next chunk
    close: Callable[[], None] = lambda: None  # frees all that was opened; may be called again


class Form(NamedTuple):
    """What is known of a recording before its first sample."""

    name: str  # for messages
    rate: float
    live: bool = False  # its words are wanted soon, even at some cost in errors
    channel: int | None = None  # from 1; None for the mix


class Audio:
    """A recording that can be read once. Whoever opens it closes it, as a `with` block does."""

    def __init__(
        self, name: str, source: Source, *, channel: int | None = None, live: bool = False
    ) -> None:
        self.form = Form(name, source.rate, live, channel)
        self.expected_seconds = source.expected_seconds
        self.interrupted = False
        self._source, self._chunks = source, source.chunks

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._chunks = ()
        self._source.close()

    def interrupt(self) -> None:
        """End the recording here. For a signal handler: it also ends a wait for live input."""
        self.interrupted = True
        self._source.hang_up()

    def trim(self, start: float, end: float) -> None:
        """Keep only the part between these times."""
        rate = self.form.rate
        self._chunks = between(self._chunks, round(start * rate), round(end * rate))
        self.expected_seconds = min(end, self.expected_seconds or end) - start

    def watch(self, advance: Callable[[float], object]) -> None:
        """`advance` is told the seconds of each chunk, once that has been dealt with."""

        def watched(chunks: Iterable[Floats]) -> Iterator[Floats]:
            for chunk in chunks:
                yield chunk
                advance(len(chunk) / self.form.rate)

        self._chunks = watched(self._chunks)

    def chunks(self) -> Iterator[Floats]:
        chunks = staged("audio", self._chunks)
        with self:
            while not self.interrupted and (chunk := next(chunks, None)) is not None:
                yield chunk


def broke_off(name: str, seconds: float) -> None:
    """Report a file that ends before it should. It is an error only if nothing could be read."""
    if not seconds:
        raise bad_file(name, "the audio is damaged or cut off at its start. Copy it again.")
    log.warning("%s is cut off or damaged at %.1f s. The result ends there.", name, seconds)


def check_track(name: str, track: int | None, count: int) -> None:
    if track is not None and not 1 <= track <= count:
        raise bad_file(name, f"has no sound track {track}. Choose 1 to {count}.")


def between(chunks: Iterable[Floats], start: int, stop: int) -> Iterator[Floats]:
    for chunk in chunks:
        if start < len(chunk):
            yield chunk[max(start, 0) : stop]
        start, stop = start - len(chunk), stop - len(chunk)
        if stop <= 0:
            return


def as_array(values: Any, name: str) -> np.ndarray:
    """A caller's numbers. Bytes are refused: they do not say what kind of samples they hold."""
    if isinstance(values, bytes | bytearray) or (
        isinstance(values, memoryview) and values.itemsize == 1
    ):
        cure = 'For 16-bit PCM, pass numpy.frombuffer(data, "<i2"); for a file, its path.'
        raise bad_file(name, f"are bytes, not an array. {cure}")
    if isinstance(values, str | os.PathLike):
        raise bad_file(name, "are a path, not an array. Pass a file to transcribe().")
    try:
        return np.asarray(values)
    except (ValueError, TypeError, RuntimeError):
        raise bad_file(name, "are not one array of numbers. Pass a NumPy array.") from None


def as_chunk(samples: Any, name: str) -> Floats:
    """A copy of a caller's samples as [sample, channel] floats. Integers use their full range."""
    array = as_array(samples, name)
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2) or array.dtype == np.int64:
        raise bad_file(name, "must be floats, int16 or int32, as [sample] or [sample, channel].")
    if array.ndim == 2 and not 1 <= array.shape[1] <= 64:
        raise bad_file(name, f"has {array.shape[1]} channels. Pass it as [sample, channel].")
    chunk = array.astype(np.float32)
    if array.dtype.kind != "f":
        chunk /= 2.0 ** (8 * array.dtype.itemsize - 1)
        chunk -= array.dtype.kind == "u"
    return chunk[:, None] if chunk.ndim == 1 else chunk
