"""How text is laid out for people: the shape and the timing of cues, and paragraphs."""

from dataclasses import dataclass, replace
from numbers import Integral, Real

from asrstar.errors import AsrstarError

MOST_COLUMNS, MOST_LINES = 1000, 20
CUE_FORMATS = ("srt", "vtt", "ass")
SPEAKER_NAMES = ("always", "change", "never")
CUE_SECONDS = 7.0  # the longest cue, unless a rule says otherwise
# The least and the most value of each rule for cues.
RULE_RANGES = {
    "min_cue_seconds": (0.0, 60.0),
    "max_cue_seconds": (0.1, 600.0),
    "min_cue_gap": (0.0, 5.0),
    "max_cps": (1.0, 1000.0),
}


@dataclass(frozen=True)
class Layout:
    """The shape of cues and of plain text. Values out of range are refused."""

    max_line_width: int = 42  # columns; a full-width sign takes two
    max_line_count: int = 2
    highlight_words: bool = False
    paragraphs: bool = False  # in plain text
    min_cue_seconds: float | None = None
    max_cue_seconds: float | None = None
    min_cue_gap: float | None = None  # seconds
    max_cps: float | None = None  # characters a second
    speaker_names: str = "always"

    def __post_init__(self) -> None:
        for name, most in (("max_line_width", MOST_COLUMNS), ("max_line_count", MOST_LINES)):
            value = getattr(self, name)
            if not (isinstance(value, Integral) and 1 <= int(value) <= most):
                raise AsrstarError(f"{name} must be a whole number from 1 to {most:,}.")
        for name, (low, high) in RULE_RANGES.items():
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Real) and low <= float(value) <= high):
                raise AsrstarError(f"{name} must be a number from {low:g} to {high:g}.")
        if (self.min_cue_seconds or 0) > self.longest_cue:
            problem = f"A cue cannot last at least {self.min_cue_seconds:g} s"
            raise AsrstarError(f"{problem} and at most {self.longest_cue:g} s. Change one of them.")
        if self.speaker_names not in SPEAKER_NAMES:
            raise AsrstarError(f"speaker_names must be one of {', '.join(SPEAKER_NAMES)}.")

    @property
    def has_rules(self) -> bool:
        """Whether any rule for the times of cues was given."""
        return any(getattr(self, name) is not None for name in RULE_RANGES)

    @property
    def longest_cue(self) -> float:
        """The seconds that a cue may last."""
        return self.max_cue_seconds or CUE_SECONDS

    def seconds_needed(self, characters: int) -> float:
        """How long the rules want a cue of this length to be shown."""
        return max(self.min_cue_seconds or 0.0, characters / self.max_cps if self.max_cps else 0.0)

    def of(self, format: str) -> "Layout":
        """This layout with the defaults for all that does not shape the format."""
        if format in (*CUE_FORMATS, "html"):
            return replace(self, paragraphs=False)
        return Layout(paragraphs=self.paragraphs and format == "txt")


def speaker_label(speaker: str) -> str:
    """A speaker as people read it: "Speaker 2" for a number, and a name as it is."""
    return f"Speaker {speaker}" if speaker.isdecimal() else speaker
