"""What recognition and alignment return: a transcript that can segment and write itself."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import IO

from asrstar.transcript import Gap, Hypothesis, Phone, Segment, Transcript, Word

# Results that users have pickled name their parts by this module.
__all__ = ["Gap", "Hypothesis", "Phone", "Result", "Segment", "Word"]


@dataclass(frozen=True)
class Result(Transcript):
    """A recording's words, with its duration, score, gaps, language and warnings."""

    # The methods import the writers when called, so that `import asrstar` stays quick.

    @cached_property
    def segments(self) -> tuple[Segment, ...]:
        """The words as sentences with times."""
        from asrstar.output.segments import segments_of

        return tuple(segments_of(self.words))

    def write(
        self,
        path: str | os.PathLike[str] | IO[str] | IO[bytes],
        format: str | None = None,
        *,
        max_line_width: int = 42,
        max_line_count: int = 2,
        highlight_words: bool = False,
        paragraphs: bool = False,
        min_cue_seconds: float | None = None,
        max_cue_seconds: float | None = None,
        min_cue_gap: float | None = None,
        max_cps: float | None = None,
        speaker_names: str = "always",
    ) -> None:
        """Save it in any format that needs no sound: by default, the one of the path's ending.

        `path` may be an open file, which is left open.
        """
        from asrstar.output.layout import Layout
        from asrstar.output.saving import save

        shape = (max_line_width, max_line_count, highlight_words, paragraphs)
        rules = (min_cue_seconds, max_cue_seconds, min_cue_gap, max_cps)
        save(self, path, format, Layout(*shape, *rules, speaker_names))
