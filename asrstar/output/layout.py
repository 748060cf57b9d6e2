"""How text is laid out for people: the shape of cues, and paragraphs."""

from dataclasses import dataclass, replace
from numbers import Integral

from asrstar.errors import AsrstarError

MOST_COLUMNS, MOST_LINES = 1000, 20


@dataclass(frozen=True)
class Layout:
    """The shape of cues and of plain text. Values out of range are refused."""

    max_line_width: int = 42  # columns; a full-width sign takes two
    max_line_count: int = 2
    highlight_words: bool = False
    paragraphs: bool = False  # in plain text

    def __post_init__(self) -> None:
        for name, most in (("max_line_width", MOST_COLUMNS), ("max_line_count", MOST_LINES)):
            value = getattr(self, name)
            if not (isinstance(value, Integral) and 1 <= int(value) <= most):
                raise AsrstarError(f"{name} must be a whole number from 1 to {most:,}.")

    def of(self, format: str) -> "Layout":
        """This layout with the defaults for all that does not shape the format."""
        if format in ("srt", "vtt", "html"):
            return replace(self, paragraphs=False)
        return Layout(paragraphs=self.paragraphs and format == "txt")


def speaker_label(speaker: str) -> str:
    """A speaker as people read it: "Speaker 2" for a number, and a name as it is."""
    return f"Speaker {speaker}" if speaker.isdecimal() else speaker
