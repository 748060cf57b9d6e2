"""A transcript as the page takes it: its words and gaps in one list, with where paragraphs open."""

from collections.abc import Sequence
from typing import Any

from asrstar.errors import record_fields
from asrstar.output.json_writer import gap_fields, word_fields
from asrstar.output.paragraphs import Paragrapher, Placed
from asrstar.transcript import Gap, Transcript, Word

Item = dict[str, Any]  # a word's fields in our JSON, or {"gap": {...}}; either perhaps with "opens"


class Outline:
    """Makes the page's items from words as they become final, and from the gaps known by then."""

    def __init__(self) -> None:
        self._paragrapher = Paragrapher()

    def feed(self, word: Word, gaps: Sequence[Gap] | None) -> list[Item]:
        """The word's item, after those of the gaps that lie before it and are new."""
        return list(map(_placed_item, self._paragrapher.feed(word, gaps)))

    def finish(self, gaps: Sequence[Gap] | None) -> list[Item]:
        """The items of the gaps that no word has followed."""
        return list(map(_placed_item, self._paragrapher.finish(gaps)))


def _placed_item(placed: Placed) -> Item:
    part = placed.part
    item = {"gap": gap_fields(part)} if isinstance(part, Gap) else item_of(part)
    return item | ({"opens": True} if placed.opens else {})


def item_of(word: Word) -> Item:
    """A word as the page takes it, always with its language."""
    return word_fields(word, main_language=None)


def totals_of(result: Transcript) -> dict[str, Any]:
    """What the page learns of a transcript only at its end."""
    totals = {
        "duration": round(result.duration, 3),
        "score": round(result.score, 3),
        "language": result.language,
        "listsGaps": result.gaps is not None,
        "warnings": record_fields(result.warnings),
    }
    unusual = {
        "isTranslated": result.translated,
        "dismissedGaps": list(map(gap_fields, result.dismissed_gaps)),
    }
    return totals | {name: value for name, value in unusual.items() if value}
