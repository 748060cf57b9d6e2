"""A recording as it comes: chunks of samples at its own rate, with its own channels."""

import math
import os
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from asrstar.audio.damage import Damage
from asrstar.errors import bad_file
from asrstar.kernels.timing import staged
from asrstar.kernels.types import Floats

_SHORTEST_SEEK = 5.0  # seconds; less is sooner read


class Source(NamedTuple):
    """What a reader gives for an opened recording: its chunks, and ways to seek and to stop."""

    rate: float
    chunks: Iterable[Floats]  # [sample, channel], from -1 to 1
    expected_seconds: float | None = None
    hang_up: Callable[[], None] = lambda: None  # ends a wait for the next chunk
    close: Callable[[], None] = lambda: None  # frees all that was opened; may be called again
    # In place of `chunks`, those from a sample on; None if they cannot be found exactly.
    seek: Callable[[int], Iterable[Floats] | None] = lambda _: None
    damage: Damage | None = None  # grows as the chunks are read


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
        self._start, self._end = 0.0, math.inf
        self._watchers: list[Callable[[float], object]] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Free all that was opened. It may be called again."""
        self._chunks, self._start, self._end = (), 0.0, math.inf
        self._source.close()

    def interrupt(self) -> None:
        """End the recording here. For a signal handler: it also ends a wait for live input."""
        self.interrupted = True
        self._source.hang_up()

    def trim(self, start: float, end: float = math.inf) -> None:
        """Keep only the part between these times, which count from any earlier part's start."""
        self._start, self._end = self._start + start, min(self._start + end, self._end)
        last = min(end, self.expected_seconds or math.inf)
        self.expected_seconds = max(last - start, 0.0) if last < math.inf else None

    def watch(self, advance: Callable[[float], object]) -> None:
        """`advance` is told the seconds of each chunk, once that has been dealt with."""
        self._watchers.append(advance)

    def chunks(self) -> Iterator[Floats]:
        """The samples as [sample, channel]. At their end, it warns of damage and closes."""
        chunks = staged("audio", self._part())
        with self:
            while not self.interrupted and (chunk := next(chunks, None)) is not None:
                yield chunk
                for advance in self._watchers:
                    advance(len(chunk) / self.form.rate)
            if self._source.damage:
                self._source.damage.tell(self._start, self._end)

    def _part(self) -> Iterator[Floats]:
        rate, start, end = self.form.rate, self._start, self._end
        if (start, end) == (0, math.inf):
            return iter(self._chunks)
        first = round(min(start * rate, 2.0**62))
        count = round(end * rate) - first if end * rate < 2.0**62 else None
        sought = self._source.seek(first) if start >= _SHORTEST_SEEK else None
        chunks = between(self._chunks, first, None) if sought is None else sought
        return between(self._unless_past_the_end(chunks), 0, count)

    def _unless_past_the_end(self, chunks: Iterable[Floats]) -> Iterator[Floats]:
        is_empty = True
        for chunk in chunks:
            is_empty = False
            yield chunk
        if is_empty and self._start and not self.interrupted:
            problem = f"ends before {self._start:g} s, where the part should start."
            raise bad_file(self.form.name, f"{problem} Give an earlier time.")


def check_track(name: str, track: int | None, count: int) -> None:
    """Refuse a track's number that a recording with `count` tracks does not have."""
    if track is not None and not 1 <= track <= count:
        raise bad_file(name, f"has no sound track {track}. Choose 1 to {count}.")


def between(chunks: Iterable[Floats], start: int, stop: int | None) -> Iterator[Floats]:
    """The samples from number `start` up to `stop`, or to the end, in chunks."""
    end = 1 << 62 if stop is None else max(stop, 0)
    for chunk in chunks:
        if start < min(len(chunk), end):
            yield chunk[max(start, 0) : end]
        start, end = start - len(chunk), end - len(chunk)
        if end <= 0:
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
