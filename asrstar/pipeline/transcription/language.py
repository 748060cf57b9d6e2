"""A recording's language: as given, or by the first passages that had words."""

import functools

import numpy as np

from asrstar.kernels.types import Floats
from asrstar.pipeline.session import Stretch
from asrstar.pipeline.transcription.reader import PassageReader, Request, read_together

_ENOUGH_LETTERS = 80  # to know a recording's language by
_TRIED, _NEAR, _TEXT_WEIGHT = 3, 2.75, 0.8  # languages, within so many nats of the likeliest
_POOR_FIT, _SPARE_LETTERS = -0.4, 5  # nats a letter; few English passages score less


class Language:
    def __init__(self, codes: list[str], given: str | None) -> None:
        self._codes, self.settled = codes, given
        self._scores, self._letters = np.zeros(len(codes)), 0.0

    def find(self, reader: PassageReader, letters: float, request: Request) -> Stretch:
        """Reads a passage in its likeliest language, which may settle the recording's."""
        read = functools.cache(lambda at: read_together([reader], self._codes[at], request)[0])
        own: Floats | None = reader.scores_if_english()
        if own is None or read(0).score < _POOR_FIT * (letters + _SPARE_LETTERS):
            own = reader.language_scores()
        scores = self._scores + own
        # Whisper often takes a short clip for a neighbouring language, whose text then fits worse.
        near = [
            at for at in np.argsort(-scores)[:_TRIED].tolist() if scores[at] > scores.max() - _NEAR
        ]
        fits = {at: scores[at] + _TEXT_WEIGHT * read(at).score for at in near if read(at).words}
        best = max(fits, key=fits.__getitem__, default=near[0])
        stretch = read(best)
        if stretch.words:
            own[best] = own.max()
            self._scores = self._scores + own * min(letters / _ENOUGH_LETTERS, 1)
            self._letters += letters
            if self._letters >= _ENOUGH_LETTERS:
                self.settled = stretch.language
        return stretch
