"""How many of a recording's words are likely to be wrong, counted while they pass."""

from collections import Counter

from asrstar.errors import warn
from asrstar.output.report import Summary
from asrstar.transcript import Transcript, Word

_WORDS_A_SECOND = 2.5  # that a gap is taken to have held
_VERY_DOUBTFUL = 0.25  # the share of expected errors from which a recording is warned of
_LEAST_WRONG = 1.0  # words; one doubtful word by itself is not worth a warning


class Tally:
    """Counts a recording's words and their expected errors, without keeping them."""

    def __init__(self) -> None:
        self._words, self._rated, self._wrong = 0, 0, 0.0
        self._milliseconds: Counter[str] = Counter()  # of each language

    def count(self, word: Word) -> None:
        """Note one more word, with its confidence and its language."""
        self._words += 1
        if word.confidence is not None:
            self._rated += 1
            self._wrong += 1 - word.confidence
        if word.language:
            self._milliseconds[word.language] += round(1000 * ((word.end or 0) - (word.start or 0)))

    def summary(self, result: Transcript, start: float) -> Summary:
        """The report's row, once all words are counted. `result` need not hold the words."""
        gap_seconds = sum(gap.end - gap.start for gap in result.gaps or ())
        lost = gap_seconds * _WORDS_A_SECOND
        share = (self._wrong + lost) / max(self._rated + lost, 1e-9)
        return Summary(
            round(result.duration - start, 3),
            max(self._milliseconds, key=self._milliseconds.__getitem__, default=result.language),
            self._words,
            round(share, 4) if self._rated or not self._words else None,
            round(gap_seconds, 3),
        )

    def warn_if_doubtful(self, name: str, result: Transcript, is_rechecked: bool) -> None:
        """Warn if many words are likely to be wrong. Call it only if the engine can recheck."""
        share = self.summary(result, 0).expected_errors or 0
        if share >= _VERY_DOUBTFUL and self._wrong >= _LEAST_WRONG:
            cure = "a larger model for --recheck" if is_rechecked else "--recheck whisper-small"
            message = f"{name}: about {100 * share:.0f} % of the words may be wrong."
            warn("doubt", message, cure=f"Listen to it, or try {cure}.")
