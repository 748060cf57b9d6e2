"""A recording whose channels are recognised one by one, as one text in order of time."""

from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import replace

from asrstar.batch.scheduler import Step
from asrstar.errors import AsrstarError, bad_file
from asrstar.kernels.types import Floats
from asrstar.results import Result
from asrstar.session.gaps import merged, warn_of_gaps
from asrstar.session.session import DecodingSession
from asrstar.transcript import Gap, Word, main_language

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
        """Why the words of a channel ended early, if any did."""
        return next((session.failure for session in self._sessions if session.failure), None)

    @property
    def finalized_seconds(self) -> float:
        """The time up to which the words of all channels are final."""
        return min((session.finalized_seconds for session in self._sessions), default=0.0)

    @property
    def gaps(self) -> tuple[Gap, ...] | None:
        """The gaps of all channels so far, or None if the decoder does not look for gaps."""
        found = [session.gaps for session in self._sessions if session.gaps is not None]
        return merged(gap for own in found for gap in own) if found else None

    def run_steps(self, chunks: Iterable[Floats]) -> Generator[Word | Step, None, None]:
        """All channels' words in order of time, with the steps that the caller must run."""
        try:
            yield from self._outputs(chunks)
        finally:
            for session in self._sessions:
                session.close()

    def _outputs(self, chunks: Iterable[Floats]) -> Iterator[Word | Step]:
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
            yield from self._hold(session.feed_steps(chunk) for session in self._sessions)
            if self.failure:
                break
            yield from self._release(self.finalized_seconds)
        yield from self._hold(session.finish_steps() for session in self._sessions)
        yield from self._release(float("inf"))
        warn_of_gaps(self._name, self.gaps)

    def result(self, words: Iterable[Word]) -> Result:
        """The result that has these words, and the sum of the channels' scores."""
        parts = [session.result(()) for session in self._sessions]
        words, languages = tuple(words), (part.language for part in parts if part.language)
        language = main_language(words) or next(languages, None)
        duration = max((part.duration for part in parts), default=0.0)
        score = sum(part.score for part in parts)
        return Result(words, duration, score, None, self.gaps, language)

    def _hold(self, channels: Iterable[Iterator[Word | Step]]) -> Iterator[Step]:
        """Keep each channel's words until they can be put in order, and pass its steps on."""
        for number, outputs in enumerate(channels, 1):
            for output in outputs:
                if isinstance(output, Step):
                    yield output
                else:
                    self._held.append(replace(output, speaker=str(number), channel=number))

    def _release(self, until: float) -> list[Word]:
        self._held.sort(key=lambda word: (word.start, word.channel))
        count = sum((word.start or 0) < until for word in self._held)
        released, self._held = self._held[:count], self._held[count:]
        return released
