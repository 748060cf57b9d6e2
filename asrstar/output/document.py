"""What a writer is given."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from asrstar.output.layout import Layout
from asrstar.transcript import Transcript, Word, moved_places

if TYPE_CHECKING:
    from asrstar.lattice.spool import GraphSpool
    from asrstar.output.sound import PageSound


@dataclass
class Document:
    """One recording. Its words may still be arriving, and can be read once."""

    id: str
    words: Iterable[Word]
    finish: Callable[[tuple[Word, ...]], Transcript]
    lists_alternatives: bool = False
    graphs: "GraphSpool | None" = None  # complete once the words have been read
    sound: "PageSound | None" = None  # complete once the words have been read
    failure: Callable[[], str | None] = lambda: None  # why the words ended early, once they have
    channel: int | None = None  # the one that was read, if not the mix
    audio: str | None = None  # the recording's path, as it was given
    start: float = 0.0  # the time at which `sound` begins
    layout: Layout = field(default_factory=Layout)
    warned: set[str] = field(default_factory=set)  # so that several formats do not repeat a warning

    @classmethod
    def of(cls, result: Transcript, id: str = "") -> "Document":
        """The document of a transcript that is already complete."""
        has_nbest, channel, audio = result.nbest is not None, result.channel, result.audio
        return cls(id, result.words, lambda _: result, has_nbest, channel=channel, audio=audio)

    def result(self) -> Transcript:
        """Read all the words, and give the whole transcript."""
        return self.finish(tuple(self.words))

    def in_order_of_time(self) -> "Document":
        """This document, with any words that someone has moved put back where they were said."""
        if not isinstance(self.words, tuple) or not moved_places(self.words):
            return self  # words that are still arriving are as they were recognised
        times, latest = [], 0.0
        for word in self.words:
            latest = latest if word.start is None else word.start
            times.append(latest)
        words = tuple(self.words[at] for at in sorted(range(len(times)), key=times.__getitem__))
        result = replace(self.result(), words=words)
        return replace(self, words=words, finish=lambda _: result)

    def timed_words(self) -> Iterator[tuple[float, float, Word]]:
        """The start, the end and the word, for each word that has times."""
        for word in self.words:
            if word.start is not None and word.end is not None:
                yield word.start, word.end, word
