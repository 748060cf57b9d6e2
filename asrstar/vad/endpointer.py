"""The one rule that ends an utterance: enough silence has followed its speech.

What counts as speech is up to the caller, who may go by the level, a detector or the words' times.
"""


class Endpointer:
    """Tell it how far the speech reaches, and ask it whether the utterance has ended."""

    def __init__(self, min_trailing_silence: float | None, tolerance: float = 1e-6) -> None:
        """An utterance ends after so many seconds without speech. With None, it never does.

        A pause may fall short by `tolerance` seconds, as differences of times are rounded.
        """
        self.min_trailing_silence, self._tolerance = min_trailing_silence, tolerance
        self.speech_end: float | None = None  # in seconds; None until the utterance has speech

    def speech_until(self, seconds: float) -> None:
        """Note that the latest speech ends at this time."""
        self.speech_end = seconds

    def has_ended(self, now: float, extra_silence: float = 0.0) -> bool:
        """Whether the utterance is over at the time `now`, if its pause must be so much longer."""
        if self.speech_end is None or self.min_trailing_silence is None:
            return False
        needed = self.min_trailing_silence + extra_silence
        return now - self.speech_end >= needed - self._tolerance

    def reset(self) -> None:
        """Begin the next utterance, which has no speech yet."""
        self.speech_end = None
