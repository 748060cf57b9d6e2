"""The decoders of a model with a lexicon: samples to observations, to settled marks, to words."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from asrstar.acoustic.model import AcousticModel, Decodable
from asrstar.audio.stages import Blocks
from asrstar.errors import bad_file
from asrstar.kernels.types import Floats
from asrstar.models.lexical.decoding.paths import PathReader
from asrstar.results import Result, Word
from asrstar.search.interface import Search, Settled, TooLongError
from asrstar.session.session import FinalizedChunk
from asrstar.vad.levels import Levels

_MOST_KEPT_FRAMES = 90_000
_PAUSE_DEPTH = 20.0  # dB below the voice; the search has the last word, so this can be bold
_SHORTEST_PAUSE = 0.4  # seconds; of less, the search cannot be sure
_TRIES, _RETRY_SECONDS = 3, 0.16
_UNSURE_SECONDS = 0.06  # a word may have begun so long before its level shows
_LONGEST_TAIL = 0.5  # seconds by which a word may outlast its level


class LexicalDecoder:
    """`search` has begun. `release` hands it back for the next recording."""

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

    def _searched(self, blocks: Iterator[Floats]) -> Iterator[Settled]:
        return (settled for block in blocks for settled in self._search.feed(block))

    def _read(self, pieces: Iterator[Settled]) -> Iterator[FinalizedChunk]:
        try:
            for settled in pieces:
                yield from self._reader.read(settled)
                if settled.score is None:
                    self._decodable.adapt(settled.marks)
        except TooLongError:
            problem = "is too long for the two-pass search with this vocabulary."
            raise bad_file(self._name, f"{problem} Cut it up, or use --search block.") from None


class EndpointingDecoder(LexicalDecoder):
    """For live utterances. The search alone would settle a second or two after a pause began.

    So a drop in the level hurries the model and the search, which then say if it is a pause.
    """

    def __init__(self, model: AcousticModel, pause: float, *parts: Any) -> None:
        super().__init__(*parts)
        self._frame_seconds, self._pause = model.frame_seconds, pause
        self._levels = Levels(model.sample_rate, _PAUSE_DEPTH)
        self._steps = Blocks(self._levels.step)
        self._frames = 0  # that the search has been fed
        self._sound_end, self._tries = 0.0, _TRIES  # of the latest sound, and at its pause
        self._is_paused = False
        self._until = 0.0

    def feed(self, samples: Floats) -> Iterator[FinalizedChunk]:
        yield from super().feed(samples)
        levels = self._levels
        for step in self._steps.feed(samples):
            levels.feed(step)
        if levels.sound_end > self._sound_end:
            self._sound_end, self._tries, self._is_paused = levels.sound_end, 0, False
        due = max(self._pause, _SHORTEST_PAUSE) + self._tries * _RETRY_SECONDS
        if self._tries < _TRIES and not self._is_paused and levels.quiet_seconds >= due:
            self._tries += 1
            yield from self._read(self._hurried())
        if self._is_paused and levels.quiet_seconds < due + _LONGEST_TAIL:
            self._until = max(self._until, levels.seconds - _UNSURE_SECONDS)
            yield FinalizedChunk((), self._until)

    def _hurried(self) -> Iterator[Settled]:
        yield from self._searched(self._decodable.hurry())
        if self._frames * self._frame_seconds > self._sound_end + _SHORTEST_PAUSE / 2:
            for settled in self._search.hurry():
                self._is_paused = settled.paused
                yield settled

    def _searched(self, blocks: Iterator[Floats]) -> Iterator[Settled]:
        for block in blocks:
            self._frames += len(block)
            yield from self._search.feed(block)

    def _read(self, pieces: Iterator[Settled]) -> Iterator[FinalizedChunk]:
        """No word may start in what was given out as a pause."""
        for stretch in super()._read(pieces):
            words = [_not_before(self._until, word) for word in stretch.words]
            self._until = max(self._until, stretch.until)
            yield stretch._replace(words=words, until=self._until)


def _not_before(seconds: float, word: Word) -> Word:
    if (word.start or 0) >= round(seconds, 3):
        return word
    return replace(word, start=round(seconds, 3), end=max(word.end or 0, round(seconds, 3)))


class AligningDecoder:
    """`conclude` makes the alignment from the whole path, the observations and their length.

    The observations of a long recording are not kept.
    """

    def __init__(
        self,
        decodable: Decodable,
        search: Search,
        conclude: Callable[[list[Settled], list[Floats], float], Result],
    ) -> None:
        self._decodable, self._search, self._conclude = decodable, search, conclude
        self._pieces: list[Settled] = []
        self._kept: list[Floats] = []
        self._frames = 0

    def feed(self, samples: Floats) -> Iterator[FinalizedChunk]:
        for block in self._keeping(self._decodable.feed(samples)):
            self._pieces += self._search.feed(block)
        yield from ()

    def finish(self, seconds: float) -> Iterator[FinalizedChunk]:
        self._pieces += self._search.run(self._keeping(self._decodable.finish()))
        result = self._conclude(self._pieces, self._kept, seconds)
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
