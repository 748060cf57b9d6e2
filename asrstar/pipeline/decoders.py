"""The decoders of a model with a lexicon: samples to observations, to settled marks, to words."""

from collections.abc import Callable, Iterator

from asrstar.acoustic.model import Listener
from asrstar.errors import bad_file
from asrstar.kernels.types import Floats
from asrstar.pipeline.paths import PathReader
from asrstar.pipeline.session import Stretch
from asrstar.results import Result, Word
from asrstar.search.interface import Search, Settled, TooLongError

_MOST_KEPT_FRAMES = 90_000


class LexicalDecoder:
    """`search` has begun. `release` hands it back for the next recording."""

    def __init__(
        self,
        name: str,
        listener: Listener,
        search: Search,
        reader: PathReader,
        release: Callable[[], None],
    ) -> None:
        self._name, self._listener, self._search = name, listener, search
        self._reader, self._release = reader, release

    def feed(self, samples: Floats) -> Iterator[Stretch]:
        return self._read(self._searched(self._listener.feed(samples)))

    def finish(self, seconds: float) -> Iterator[Stretch]:
        yield from self._read(self._search.run(self._listener.finish()))
        self._release()

    def guess(self) -> list[Word]:
        return self._reader.guess(self._search.guess())

    def _searched(self, blocks: Iterator[Floats]) -> Iterator[Settled]:
        return (settled for block in blocks for settled in self._search.feed(block))

    def _read(self, pieces: Iterator[Settled]) -> Iterator[Stretch]:
        try:
            for settled in pieces:
                yield from self._reader.read(settled)
                if settled.score is None:
                    self._listener.learn(settled.marks)
        except TooLongError:
            problem = "is too long for the two-pass search with this vocabulary."
            raise bad_file(self._name, f"{problem} Cut it up, or use --search block.") from None


class AligningDecoder:
    """`conclude` makes the alignment from the whole path, the observations and their length.

    The observations of a long recording are not kept.
    """

    def __init__(
        self,
        listener: Listener,
        search: Search,
        conclude: Callable[[list[Settled], list[Floats], float], Result],
    ) -> None:
        self._listener, self._search, self._conclude = listener, search, conclude
        self._pieces: list[Settled] = []
        self._kept: list[Floats] = []
        self._frames = 0

    def feed(self, samples: Floats) -> Iterator[Stretch]:
        for block in self._keeping(self._listener.feed(samples)):
            self._pieces += self._search.feed(block)
        yield from ()

    def finish(self, seconds: float) -> Iterator[Stretch]:
        self._pieces += self._search.run(self._keeping(self._listener.finish()))
        result = self._conclude(self._pieces, self._kept, seconds)
        yield Stretch(result.words, seconds, result.score, gaps=result.gaps)

    def guess(self) -> list[Word]:
        return []

    def _keeping(self, blocks: Iterator[Floats]) -> Iterator[Floats]:
        for block in blocks:
            self._frames += len(block)
            if self._frames <= _MOST_KEPT_FRAMES:
                self._kept.append(block)
            else:
                self._kept.clear()
            yield block
