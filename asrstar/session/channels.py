"""A recording whose channels are recognised one by one, as one text in order of its sentences."""

import math
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import replace

from asrstar.batch.scheduler import Step
from asrstar.errors import AsrstarError, bad_file
from asrstar.kernels.types import Floats
from asrstar.output.segments import Segmenter
from asrstar.results import Result
from asrstar.session.gaps import merged, warn_of_gaps
from asrstar.session.session import DecodingSession
from asrstar.transcript import Gap, Segment, Word, main_language

MOST_CHANNELS = 64


def at_most_channels(chunks: Iterable[Floats], name: str) -> Iterator[Floats]:
    """The same chunks of the recording `name`, unless they have too many channels to hear each."""
    for chunk in chunks:
        if chunk.shape[1] > MOST_CHANNELS:
            problem = f"has {chunk.shape[1]} channels, and {MOST_CHANNELS} can be heard at once."
            raise bad_file(name, f"{problem} Choose one, or leave them mixed.")
        yield chunk


class EachChannel:
    """A session for each channel. A word's speaker is its channel's name, or else its number."""

    graphs = None

    def __init__(
        self,
        session_for: Callable[[int], DecodingSession],
        name: str = "",
        speakers: Sequence[str] = (),
    ) -> None:
        """`name` is the recording's, for messages, and `speakers` are its channels' names."""
        self._session_for, self._name, self._speakers = session_for, name, speakers
        self._channels: list[_Channel] = []

    @property
    def sessions(self) -> list[DecodingSession]:
        """The session of each channel, once the first chunk has come."""
        return [channel.session for channel in self._channels]

    @property
    def failure(self) -> AsrstarError | None:
        """Why the words of a channel ended early, if any did."""
        return next((session.failure for session in self.sessions if session.failure), None)

    @property
    def gaps(self) -> tuple[Gap, ...] | None:
        """The gaps of all channels so far, or None if the decoder does not look for gaps."""
        if all(session.gaps is None for session in self.sessions):
            return None
        return merged(
            replace(gap, speaker=channel.speaker)
            for channel in self._channels
            for gap in channel.session.gaps or ()
        )

    def run_steps(self, chunks: Iterable[Floats]) -> Generator[Word | Step, None, None]:
        """All channels' words, with the steps that the caller must run.

        Each sentence comes whole, in the order of their starts.
        """
        try:
            yield from self._outputs(chunks)
        finally:
            for session in self.sessions:
                session.close()

    def result(self, words: Iterable[Word]) -> Result:
        """The result that has these words, and the sum of the channels' scores."""
        parts = [session.result(()) for session in self.sessions]
        words, languages = tuple(words), (part.language for part in parts if part.language)
        language = main_language(words) or next(languages, None)
        duration = max((part.duration for part in parts), default=0.0)
        score = sum(part.score for part in parts)
        translated = any(part.translated for part in parts)
        return Result(words, duration, score, None, self.gaps, language, translated=translated)

    def _outputs(self, chunks: Iterable[Floats]) -> Iterator[Word | Step]:
        for chunk in chunks:
            for number in range(len(self._channels) + 1, chunk.shape[1] + 1):
                speaker = self._speakers[number - 1] if self._speakers else str(number)
                self._channels.append(_Channel(self._session_for(number), number, speaker))
            for channel in self._channels:
                yield from channel.feed(chunk)
            if self.failure:
                break
            yield from self._sentences_before(min(x.complete_until for x in self._channels))
        for channel in self._channels:
            yield from channel.finish()
        yield from self._sentences_before(math.inf)
        warn_of_gaps(self._name, self.gaps)

    def _sentences_before(self, seconds: float) -> Iterator[Word]:
        while waiting := [channel.sentences for channel in self._channels if channel.sentences]:
            earliest = min(waiting, key=lambda sentences: sentences[0].start)
            if earliest[0].start >= seconds:
                return
            yield from earliest.popleft().words


class _Channel:
    """One channel's session, and its sentences until those of the others have caught up."""

    def __init__(self, session: DecodingSession, number: int, speaker: str) -> None:
        self.session, self.speaker, self._number = session, speaker, number
        session.warns_of_gaps = False
        self.sentences: deque[Segment] = deque()
        self._segmenter = Segmenter()
        self._open_starts: deque[float] = deque()  # of the words that are in no sentence yet

    @property
    def complete_until(self) -> float:
        """No sentence that is still to come starts before this time."""
        return self._open_starts[0] if self._open_starts else self.session.finalized_seconds

    def feed(self, chunk: Floats) -> Iterator[Step]:
        yield from self._take(self.session.feed_steps(chunk))
        self._keep(self._segmenter.reach(self.session.finalized_seconds))

    def finish(self) -> Iterator[Step]:
        yield from self._take(self.session.finish_steps())
        self._keep(self._segmenter.finish())

    def _take(self, outputs: Iterator[Word | Step]) -> Iterator[Step]:
        for output in outputs:
            if isinstance(output, Step):
                yield output
            else:
                self._open_starts.append(output.start or 0)
                word = replace(output, speaker=self.speaker, channel=self._number)
                self._keep(self._segmenter.feed(word))

    def _keep(self, sentences: list[Segment]) -> None:
        self.sentences.extend(sentences)
        for _ in range(sum(len(sentence.words) for sentence in sentences)):
            self._open_starts.popleft()
