"""A transcript as the page takes it: its words and gaps in one list, with where paragraphs open."""

from collections import deque
from collections.abc import Iterable, Sequence
from typing import Any

from asrstar.errors import record_fields
from asrstar.output.json_writer import word_fields
from asrstar.output.paragraphs import paragraphs_of
from asrstar.transcript import Gap, Transcript, Word

Item = dict[str, Any]  # a word's fields in our JSON, perhaps with "opens"; or {"gap": {...}}


class Outline:
    """Makes the page's items from words as they become final, and from the gaps known by then."""

    def __init__(self) -> None:
        self._coming: deque[Word] = deque()
        # `paragraphs_of` never reads ahead, so it can be handed one word at a time.
        paragraphs = paragraphs_of(iter(self._coming.popleft, None))
        self._opens = (at == 0 for words in paragraphs for at, _ in enumerate(words))
        self._gaps_until = 0.0

    def feed(self, word: Word, gaps: Sequence[Gap] | None) -> list[Item]:
        """The word's item, after those of the gaps that lie before it and are new."""
        self._coming.append(word)
        item = item_of(word) | ({"opens": True} if next(self._opens) else {})
        if word.start is None:
            return [item]
        earlier = (gap for gap in gaps or () if (gap.start + gap.end) / 2 <= word.start)
        return [*self._new_among(earlier), item]

    def finish(self, gaps: Sequence[Gap] | None) -> list[Item]:
        """The items of the gaps that no word has followed."""
        return self._new_among(gaps or ())

    def _new_among(self, gaps: Iterable[Gap]) -> list[Item]:
        items = []
        for gap in gaps:
            if gap.end > self._gaps_until:
                items.append({"gap": {"start": max(gap.start, self._gaps_until), "end": gap.end}})
                self._gaps_until = gap.end
        return items


def item_of(word: Word) -> Item:
    """A word as the page takes it, always with its language."""
    return word_fields(word, main_language=None)


def totals_of(result: Transcript) -> dict[str, Any]:
    """What the page learns of a transcript only at its end."""
    return {
        "duration": round(result.duration, 3),
        "score": round(result.score, 3),
        "language": result.language,
        "listsGaps": result.gaps is not None,
        "warnings": record_fields(result.warnings),
    }
