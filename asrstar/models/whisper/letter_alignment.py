"""A text aligned in any language, by the letters that the scout hears. Whisper's decoder rests."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from asrstar.acoustic.ctc_classes import CLASSES
from asrstar.alignment.differences import report_differences, unrelated
from asrstar.alignment.letters import timed_text
from asrstar.alignment.recognized import RecognizedLetters, joined, recognized_letters
from asrstar.alignment.spelling import spell
from asrstar.errors import AsrstarError, bad_file
from asrstar.kernels.types import Floats
from asrstar.longform.cut import Cutter, Window
from asrstar.models.whisper.encoding import hear
from asrstar.models.whisper.guides import as_written_in, speller_for
from asrstar.models.whisper.model import Scout
from asrstar.models.whisper.network.encoder import FRAME_SECONDS
from asrstar.results import Word
from asrstar.session.session import FinalizedChunk
from asrstar.text.language_id import is_not_english, language_of
from asrstar.text.languages import ENGLISH, NAMES

_LONGEST, _MOST_HEARD = 700, 850  # frames of a window; attention makes longer ones dearer
_PADDING = 25
_SURE_OF_A_LANGUAGE = 0.5


class _Heard(NamedTuple):
    as_english: RecognizedLetters
    romanised: RecognizedLetters
    english: float  # log odds, summed over the speech


class LetterAligningDecoder:
    """`languages` are those that the user named, if any. `detect` is asked only after a failure."""

    def __init__(
        self,
        name: str,
        text: str,
        languages: Sequence[str],
        scout: Scout,
        detect: Callable[[Floats], dict[str, float]],
        threads: int,
    ) -> None:
        self._name, self._text, self._scout, self._detect = name, text, scout, detect
        if not any(map(str.isalnum, text)):
            raise bad_file(name, "its transcript has no word that can be said. Check the text.")
        self._written_in = language_of(text)
        fits = not languages or self._written_in in languages
        self._language = self._written_in if fits else languages[0]
        self._cutter = Cutter(_LONGEST, _MOST_HEARD, False)
        self._pool, self._threads = ThreadPoolExecutor(threads), threads
        self._pending: deque[tuple[Future[_Heard], Floats]] = deque()
        self._heard: list[_Heard] = []
        self._fullest = 0, np.zeros(0, np.float32)  # the window with the most letters

    def feed(self, samples: Floats) -> Iterator[FinalizedChunk]:
        self._take(self._cutter.feed(samples), self._threads)
        yield from ()

    def finish(self, seconds: float) -> Iterator[FinalizedChunk]:
        with self._pool:
            self._take(self._cutter.finish(), 0)
        language = self._language
        if language is None and not is_not_english(self._text):
            language = ENGLISH if sum(part.english for part in self._heard) > 0 else None
        heard = joined([x.as_english if language == ENGLISH else x.romanised for x in self._heard])
        if heard.presence.sum() < 1:
            raise bad_file(self._name, "has no speech to align. Check the recording.")
        spelling = spell(self._text, language, speller_for(language or ""))
        if (result := timed_text(heard, spelling, FRAME_SECONDS, seconds)) is None:
            raise self._mismatch()
        report_differences(spelling.written, result, self._name)
        yield FinalizedChunk(
            result.words, seconds, result.score, gaps=result.gaps, language=language
        )

    def partial(self) -> list[Word]:
        return []

    def _take(self, windows: Iterator[Window], most_pending: int) -> None:
        for window in windows:
            self._pending.append((self._pool.submit(self._hear, window), window.samples))
        while len(self._pending) > most_pending:
            work, samples = self._pending.popleft()
            self._heard.append(heard := work.result())
            if (count := len(heard.romanised.frame)) > self._fullest[0]:
                self._fullest = count, samples

    def _hear(self, window: Window) -> _Heard:
        passage = hear(window.samples, window.start, self._scout, _PADDING)
        own = passage.between(window.start, window.cut)
        if own.hearing is None:
            blanks = np.full((own.frames, CLASSES), -np.inf, np.float32)
            blanks[:, 0] = 0
            nothing = recognized_letters(blanks, own.speech, window.start)
            return _Heard(nothing, nothing, 0.0)
        romanised = as_written_in(self._language or "", own.hearing.roman_letters)
        return _Heard(
            recognized_letters(own.hearing.english_letters, own.speech, window.start),
            recognized_letters(romanised, own.speech, window.start),
            float(own.hearing.english @ own.speech),
        )

    def _mismatch(self) -> AsrstarError:
        spoken = self._detect(self._fullest[1])
        code = max(spoken, key=spoken.__getitem__, default=None)
        is_foreign = self._written_in or (code == ENGLISH and is_not_english(self._text))
        if (
            not (code and spoken[code] > _SURE_OF_A_LANGUAGE and is_foreign)
            or code == self._written_in
        ):
            return unrelated(self._name)
        written = NAMES.get(self._written_in or "", "").title()
        speech = NAMES[code].title()
        problem = f"the text is in another language{written and f' ({written})'} than the speech"
        return bad_file(self._name, f"{problem} ({speech}). Give a text in {speech}.")
