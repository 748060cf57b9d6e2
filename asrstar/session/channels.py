"""A call whose channels are heard one by one, as one text in order of time."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from asrstar.errors import AsrstarError, bad_file
from asrstar.kernels.types import Floats
from asrstar.results import Result, Word, main_language
from asrstar.session.gaps import merged, warn_of_gaps
from asrstar.session.session import DecodingSession

MOST_CHANNELS = 64


class EachChannel:
    """A session for each channel. A word's speaker is its channel's number."""

    graphs = None

    def __init__(self, session_for: Callable[[int], DecodingSession], name: str = "") -> None:
        self._session_for, self._name = session_for, name
        self._sessions: list[DecodingSession] = []
        self._held: list[Word] = []

    @property
    def failure(self) -> AsrstarError | None:
        return next((session.failure for session in self._sessions if session.failure), None)

    def run(self, chunks: Iterable[Floats]) -> Iterator[Word]:
        try:
            yield from self._words(chunks)
        finally:
            for session in self._sessions:
                session.close()

    def _words(self, chunks: Iterable[Floats]) -> Iterator[Word]:
        for chunk in chunks:
            if chunk.shape[1] > MOST_CHANNELS:
                problem = (
                    f"has {chunk.shape[1]} channels, and {MOST_CHANNELS} can be heard at once."
                )
                raise bad_file(self._name, f"{problem} Choose one, or leave them mixed.")
            if not self._sessions:
                self._sessions = [self._session_for(at + 1) for at in range(chunk.shape[1])]
                for session in self._sessions:
                    session.warns_of_gaps = False
            self._hold(session.feed(chunk) for session in self._sessions)
            if self.failure:
                break
            yield from self._release(min(session.settled_seconds for session in self._sessions))
        self._hold(session.finish() for session in self._sessions)
        yield from self._release(float("inf"))
        warn_of_gaps(self._name, self.result(()).gaps)

    def result(self, words: Iterable[Word]) -> Result:
        parts = [session.result(()) for session in self._sessions]
        words, languages = tuple(words), (part.language for part in parts if part.language)
        language = main_language(words) or next(languages, None)
        found = [part.gaps for part in parts if part.gaps is not None]
        gaps = merged(gap for own in found for gap in own) if found else None
        duration = max((part.duration for part in parts), default=0.0)
        return Result(words, duration, sum(part.score for part in parts), None, gaps, language)

    def _hold(self, sides: Iterable[Iterator[Word]]) -> None:
        for number, words in enumerate(sides, 1):
            self._held += (replace(word, speaker=str(number), channel=number) for word in words)

    def _release(self, until: float) -> list[Word]:
        self._held.sort(key=lambda word: (word.start, word.channel))
        count = sum((word.start or 0) < until for word in self._held)
        released, self._held = self._held[:count], self._held[count:]
        return released
