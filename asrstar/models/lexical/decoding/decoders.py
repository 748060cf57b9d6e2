"""The decoders of a model with a lexicon: samples to observations, to finalised paths, to words."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from asrstar.acoustic.model import AcousticModel, Decodable
from asrstar.audio.stages import Blocks
from asrstar.errors import bad_file
from asrstar.kernels.types import Floats
from asrstar.models.lexical.decoding.paths import PathReader
from asrstar.results import Result, Word
from asrstar.search.interface import FinalizedPath, Search, TooLongError
from asrstar.session.session import FinalizedChunk
from asrstar.vad.endpointer import Endpointer
from asrstar.vad.levels import Levels

_MOST_KEPT_FRAMES = 90_000  # frames of observations that an alignment keeps for a second try
_PAUSE_DEPTH = 20.0  # dB below the voice that count as a pause, which the search must confirm
_SHORTEST_PAUSE = 0.4  # seconds; the search cannot confirm a shorter one
_TRIES, _RETRY_SECONDS = 3, 0.16  # how often the search is hurried in one pause, and how far apart
_UNSURE_SECONDS = 0.06  # a word may have begun so long before the level rises
_LONGEST_TAIL = 0.5  # seconds by which a word may outlast its level


class LexicalDecoder:
    """A session's `Decoder` for one recording, over a `search` that has begun.

    `release` is called at the finish, to hand the search back for the next recording.
    """

    def __init__(
        self,
        name: str,
        decodable: Decodable,
        search: Search,
        reader: PathReader,
        release: Callable[[], None],
    ) -> None:
        self._name, self._decodable, self._search = name, decodable, search
        self._reader, self._release = reader, release

    def feed(self, samples: Floats) -> Iterator[FinalizedChunk]:
        return self._read(self._searched(self._decodable.feed(samples)))

    def finish(self, seconds: float) -> Iterator[FinalizedChunk]:
        yield from self._read(self._search.run(self._decodable.finish()))
        self._release()

    def partial(self) -> list[Word]:
        return self._reader.partial(self._search.partial())

    def _searched(self, blocks: Iterator[Floats]) -> Iterator[FinalizedPath]:
        return (finalized for block in blocks for finalized in self._search.feed(block))

    def _read(self, pieces: Iterator[FinalizedPath]) -> Iterator[FinalizedChunk]:
        try:
            for finalized in pieces:
                yield from self._reader.read(finalized)
                if finalized.score is None:
                    self._decodable.adapt(finalized.marks)
        except TooLongError:
            problem = "is too long for the two-pass search with this vocabulary."
            raise bad_file(self._name, f"{problem} Cut it up, or use --search block.") from None


class EndpointingDecoder(LexicalDecoder):
    """A decoder for live utterances, which finalises their words after `pause` seconds of silence.

    The search alone would take a second or two more. So a drop in the level hurries the model and
    the search, which then confirm the pause or not. `parts` are `LexicalDecoder`'s arguments.
    """

    def __init__(self, model: AcousticModel, pause: float, *parts: Any) -> None:
        super().__init__(*parts)
        self._frame_seconds, self._min_silence = model.frame_seconds, max(pause, _SHORTEST_PAUSE)
        self._endpointer = Endpointer(self._min_silence, tolerance=0.0)
        self._levels = Levels(model.sample_rate, _PAUSE_DEPTH)
        self._steps = Blocks(self._levels.step)
        self._frames = 0  # that the search has been fed
        self._tries = 0  # times that the search was hurried in this pause
        self._is_paused = False
        self._until = 0.0

    def feed(self, samples: Floats) -> Iterator[FinalizedChunk]:
        yield from super().feed(samples)
        levels = self._levels
        for step in self._steps.feed(samples):
            levels.feed(step)
        if levels.sound_end > (self._endpointer.speech_end or 0.0):
            self._endpointer.speech_until(levels.sound_end)
            self._tries, self._is_paused = 0, False
        delay, may_try = self._tries * _RETRY_SECONDS, self._tries < _TRIES and not self._is_paused
        if may_try and self._endpointer.has_ended(levels.seconds, extra_silence=delay):
            self._tries += 1
            yield from self._read(self._hurried())
        if self._is_paused and levels.quiet_seconds < self._min_silence + delay + _LONGEST_TAIL:
            self._until = max(self._until, levels.seconds - _UNSURE_SECONDS)
            yield FinalizedChunk((), self._until)

    def _hurried(self) -> Iterator[FinalizedPath]:
        yield from self._searched(self._decodable.hurry())
        if self._frames * self._frame_seconds > self._levels.sound_end + _SHORTEST_PAUSE / 2:
            for finalized in self._search.hurry():
                self._is_paused = finalized.paused
                yield finalized

    def _searched(self, blocks: Iterator[Floats]) -> Iterator[FinalizedPath]:
        for block in blocks:
            self._frames += len(block)
            yield from self._search.feed(block)

    def _read(self, pieces: Iterator[FinalizedPath]) -> Iterator[FinalizedChunk]:
        """The paths' chunks, with no word starting in what was already finalised as a pause."""
        for chunk in super()._read(pieces):
            words = [_not_before(self._until, word) for word in chunk.words]
            self._until = max(self._until, chunk.until)
            yield chunk._replace(words=words, until=self._until)


def _not_before(seconds: float, word: Word) -> Word:
    if (word.start or 0) >= round(seconds, 3):
        return word
    return replace(word, start=round(seconds, 3), end=max(word.end or 0, round(seconds, 3)))


class AligningDecoder:
    """A session's `Decoder` that gives a whole alignment as one chunk at the finish.

    `make_result` takes the whole path, the observations and the length in seconds. The observations
    of a long recording are not kept, and it then gets none.
    """

    def __init__(
        self,
        decodable: Decodable,
        search: Search,
        make_result: Callable[[list[FinalizedPath], list[Floats], float], Result],
    ) -> None:
        self._decodable, self._search, self._make_result = decodable, search, make_result
        self._pieces: list[FinalizedPath] = []
        self._kept: list[Floats] = []
        self._frames = 0

    def feed(self, samples: Floats) -> Iterator[FinalizedChunk]:
        for block in self._keeping(self._decodable.feed(samples)):
            self._pieces += self._search.feed(block)
        yield from ()

    def finish(self, seconds: float) -> Iterator[FinalizedChunk]:
        self._pieces += self._search.run(self._keeping(self._decodable.finish()))
        result = self._make_result(self._pieces, self._kept, seconds)
        yield FinalizedChunk(result.words, seconds, result.score, gaps=result.gaps)

    def partial(self) -> list[Word]:
        return []

    def _keeping(self, blocks: Iterator[Floats]) -> Iterator[Floats]:
        for block in blocks:
            self._frames += len(block)
            if self._frames <= _MOST_KEPT_FRAMES:
                self._kept.append(block)
            else:
                self._kept.clear()
            yield block
