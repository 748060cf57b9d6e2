"""A text aligned in any language, by the letters that the CTC head recognises, with no decoder."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from asrstar.acoustic.ctc_classes import BLANK, CLASSES
from asrstar.alignment.differences import report_differences, unrelated
from asrstar.alignment.letters import timed_text
from asrstar.alignment.recognized import RecognizedLetters, joined, recognized_letters
from asrstar.alignment.spelling import spell
from asrstar.errors import AsrstarError, bad_file
from asrstar.kernels.types import Floats
from asrstar.longform.cut import Cutter, Window
from asrstar.models.whisper.encoding import encode
from asrstar.models.whisper.guides import as_written_in, speller_for
from asrstar.models.whisper.model import CtcNetwork
from asrstar.session.session import FinalizedChunk
from asrstar.text.language_id import is_not_english, language_of
from asrstar.text.languages import ENGLISH, NAMES
from asrstar.transcript import Word
from asrstar.vad.frames import FRAME_SECONDS, frames_of

_LONGEST, _LIMIT = 14.0, 17.0  # seconds of a window; attention makes longer ones dearer
_PADDING = 25  # frames
_SURE_OF_A_LANGUAGE = 0.5


class _WindowLetters(NamedTuple):
    as_english: RecognizedLetters
    romanised: RecognizedLetters
    english: float  # log odds, summed over the speech


class LetterAligningDecoder:
    """The session's `Decoder` for aligning. `detect` is asked for a language only on failure."""

    def __init__(
        self,
        name: str,
        text: str,
        languages: Sequence[str],
        network: CtcNetwork,
        detect: Callable[[Floats], dict[str, float]],
        threads: int,
    ) -> None:
        self._name, self._text, self._network, self._detect = name, text, network, detect
        if not any(map(str.isalnum, text)):
            raise bad_file(name, "its transcript has no word that can be said. Check the text.")
        self._written_in = language_of(text)
        fits = not languages or self._written_in in languages
        self._language = self._written_in if fits else languages[0]
        self._cutter = Cutter(_LONGEST, _LIMIT, False)
        self._pool, self._threads = ThreadPoolExecutor(threads), threads
        self._pending: deque[tuple[Future[_WindowLetters], Floats]] = deque()
        self._windows: list[_WindowLetters] = []
        self._fullest = 0, np.zeros(0, np.float32)  # the window with the most letters

    def feed(self, samples: Floats) -> Iterator[FinalizedChunk]:
        self._take(self._cutter.feed(samples), self._threads)
        yield from ()

    def finish(self, seconds: float) -> Iterator[FinalizedChunk]:
        with self._pool:
            self._take(self._cutter.finish(), 0)
        language = self._language
        if language is None and not is_not_english(self._text):
            language = ENGLISH if sum(part.english for part in self._windows) > 0 else None
        letters = joined(
            [x.as_english if language == ENGLISH else x.romanised for x in self._windows]
        )
        if letters.presence.sum() < 1:
            raise bad_file(self._name, "has no speech to align. Check the recording.")
        spelling = spell(self._text, language, speller_for(language or ""))
        if (result := timed_text(letters, spelling, FRAME_SECONDS, seconds)) is None:
            raise self._mismatch()
        report_differences(spelling.written, result, self._name)
        # A text whose language is not known is not trusted to have marks that we know.
        yield FinalizedChunk(
            result.words, seconds, result.score, gaps=result.gaps, language=language
        )

    def partial(self) -> list[Word]:
        return []

    def _take(self, windows: Iterator[Window], most_pending: int) -> None:
        for window in windows:
            self._pending.append((self._pool.submit(self._recognise, window), window.samples))
        while len(self._pending) > most_pending:
            work, samples = self._pending.popleft()
            self._windows.append(letters := work.result())
            if (count := len(letters.romanised.frame)) > self._fullest[0]:
                self._fullest = count, samples

    def _recognise(self, window: Window) -> _WindowLetters:
        own = encode(window, self._network, _PADDING).between(window.start, window.cut)
        first = frames_of(window.start)
        if own.ctc is None:
            blanks = np.full((len(own.speech), CLASSES), -np.inf, np.float32)
            blanks[:, 0] = 0
            nothing = recognized_letters(blanks, own.speech, first)
            return _WindowLetters(nothing, nothing, 0.0)
        romanised = as_written_in(self._language or "", own.ctc.roman_letters)
        # Where a vowel may go unwritten it has become a blank too, so it is kept as half present.
        blanks = np.logaddexp(romanised[:, BLANK], own.ctc.roman_letters[:, BLANK])
        romanised[:, BLANK] = blanks - np.log(2)
        return _WindowLetters(
            recognized_letters(own.ctc.english_letters, own.speech, first),
            recognized_letters(romanised, own.speech, first),
            float(own.ctc.english @ own.speech),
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
