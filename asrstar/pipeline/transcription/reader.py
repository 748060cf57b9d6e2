"""One passage's way to its words. English is guided; other text needs Whisper's padding to 30 s."""

from typing import NamedTuple

import numpy as np

from asrstar.acoustic.whisper.decoder import Past, Reading, TextDecoder
from asrstar.acoustic.whisper.encoder import FRAME, FRAME_SECONDS, Encoder
from asrstar.acoustic.whisper.head import log_softmax
from asrstar.acoustic.whisper.languages import ENGLISH
from asrstar.acoustic.whisper.tokens import Tokens
from asrstar.kernels.timing import stage
from asrstar.kernels.types import Floats
from asrstar.pipeline.session import Stretch
from asrstar.pipeline.transcription import words as wording
from asrstar.pipeline.transcription.scout import Passage
from asrstar.results import Hypothesis
from asrstar.search.token_stack.biases import Fusion, Hotwords
from asrstar.search.token_stack.guide import LetterGuide, NoGuide, Speller
from asrstar.search.token_stack.search import Problem, Theory, TokenStack, search_together
from asrstar.settings.classes import TokenSettings

_SURELY_ENGLISH = 2.3  # its lead in nats, in a passage without its padding
_SURE_LEAD = 3.0  # that English then has
_RARITY = 0.8  # languages are listed from the commonest, about as by Zipf's law
_ENGLISH_PRIOR = 1.2  # an accent is often taken for the speaker's own language
_NO_SPEECH = 0.6
_DOUBTFUL = -1.0  # a token's mean log probability
_MOST_ALTERNATIVES = 32  # of one passage
_LONGEST_LOOP = 40  # tokens


class Whisper(NamedTuple):
    encoder: Encoder
    decoder: TextDecoder
    tokens: Tokens
    is_scouts: bool  # its encoder is the scout's, whose states will do
    speller: Speller | None  # None if there is no scout


class Request(NamedTuple):
    translate: bool
    prompt: list[int]
    hotwords: Hotwords | None
    fusion: Fusion
    nbest: int | None


def read_together(readers: list["PassageReader"], language: str, request: Request) -> list[Stretch]:
    """Each passage gets the words that it would get alone."""
    searches = [reader.search_for(language, request) for reader in readers]
    with stage("search"):
        search_together(searches)
        return [x.stretch_of(search, language, request) for x, search in zip(readers, searches)]


class PassageReader:
    """Finding the language and finding the words share the passage's keys and values."""

    def __init__(self, model: Whisper, settings: TokenSettings, passage: Passage) -> None:
        self._model, self._settings, self._whole = model, settings, passage
        self._readings: dict[bool, Reading] = {}

    def scores_if_english(self) -> Floats | None:
        """A cheap stand-in for `language_scores`, where English leads by far without padding."""
        if self._whole.heard is None:
            return None
        look = self._language_look(guided=True)
        if look[0] - look[1:].max(initial=-np.inf) <= _SURELY_ENGLISH:
            return None
        return np.append(0, np.minimum(look[1:] - look[0], -_SURE_LEAD))

    def language_scores(self) -> Floats:
        """Log probabilities, in the order of the checkpoint's languages. English is the first."""
        ways = (False,) if self._whole.heard is None else (True, False)
        return np.asarray(np.mean([self._language_look(guided) for guided in ways], axis=0))

    def _language_look(self, guided: bool) -> Floats:
        numbers = list(self._model.tokens.languages.values())
        places = np.arange(len(numbers))
        prior = _ENGLISH_PRIOR * (places == 0) - _RARITY * np.log(places + 2)
        return np.asarray(log_softmax(self._first_logits(guided)[:, numbers])[0] + prior)

    def search_for(self, language: str, request: Request) -> TokenStack:
        guide = self._guide() if language == ENGLISH else None
        problem = self._problem(self._passage(guide is not None), guide, language, request)
        count, settings = min(request.nbest or 1, _MOST_ALTERNATIVES), self._settings
        return TokenStack(problem, settings.widened(count) if count > 1 else settings, count)

    def stretch_of(self, search: TokenStack, language: str, request: Request) -> Stretch:
        problem, theories, until = search.problem, search.best_ended(), self._whole.end_seconds
        guide = problem.guide if isinstance(problem.guide, LetterGuide) else None
        passage, best = self._passage(guide is not None), theories[0]
        tokens = _without_loop(best.tokens, problem.most_tokens)
        pieces = wording.pieces_of(tokens, problem.bytes_of)
        if not pieces or self._is_made_up(best, guide):
            return Stretch((), until)
        if guide:
            timing = wording.timed_by_letters(pieces, guide)
        else:
            looks = [
                self._reading(False).attention[at] for at in best.past[-len(best.tokens) - 1 :]
            ]
            timing = wording.timed_by_attention(pieces, np.stack(looks), passage)
        words = wording.words_of(pieces, timing, best.chances, passage)
        texts = {_text(pieces): 0.0}
        for theory in theories[1:]:
            other = wording.pieces_of(theory.tokens, problem.bytes_of)
            texts.setdefault(_text(other), theory.rank - best.rank)
        alternatives = [Hypothesis(*entry) for entry in texts.items()] if request.nbest else []
        return Stretch(words, until, best.rank, alternatives, language=language)

    def _guide(self) -> LetterGuide | None:
        speller, heard = self._model.speller, self._whole.heard
        if speller is None or heard is None or not self._settings.guide_weight:
            return None
        return LetterGuide(
            heard.letters, speller, self._settings.guide_floor, self._settings.skip_cost
        )

    def _problem(
        self, passage: Passage, guide: LetterGuide | None, language: str, request: Request
    ) -> Problem:
        tokens, reading = self._model.tokens, self._reading(guide is not None)
        opening = [tokens.previous, *request.prompt] if request.prompt else []
        opening.append(tokens.start)
        if tokens.languages:
            translates = request.translate and language != ENGLISH
            task = tokens.translate if translates else tokens.transcribe
            opening += [tokens.languages[language], task]
        room = self._model.decoder.shape.max_target_positions - len(opening) - 1
        # Some scripts take three tokens for a letter.
        most = min(room, 16 + int(passage.letter_count() * (1 if guide else 4)))
        past: Past = reading.read((), opening)
        return Problem(
            reading,
            past,
            tokens.no_timestamps,
            tokens.end,
            tokens.barred,
            tokens.bytes_of,
            guide or NoGuide(),
            most,
            guide is None,
            request.hotwords,
            request.fusion,
        )

    def _is_made_up(self, theory: Theory, guide: LetterGuide | None) -> bool:
        """The text fits the sound no better than no text does, or Whisper itself doubts it."""
        if guide:
            return theory.fit.whole <= guide.start().whole
        if np.mean(theory.chances) > _DOUBTFUL:
            return False
        chances = log_softmax(self._first_logits(guided=False))[0]
        return bool(np.exp(chances[self._model.tokens.no_speech]) > _NO_SPEECH)

    def _first_logits(self, guided: bool) -> Floats:
        logits = self._reading(guided).step([()], [self._model.tokens.start])[1]
        return logits[:, : self._model.decoder.shape.vocab_size]

    def _passage(self, guided: bool) -> Passage:
        return self._whole if guided else self._whole.speech()

    def _reading(self, guided: bool) -> Reading:
        if guided not in self._readings:
            model, passage = self._model, self._passage(guided)
            states = passage.states if guided and model.is_scouts else None
            if states is None:
                wanted = passage.frames + round(self._settings.padding / FRAME_SECONDS)
                frames = (
                    min(wanted, model.encoder.most_frames) if guided else model.encoder.most_frames
                )
                padding = frames * FRAME - len(passage.samples)
                states = model.encoder.encode(np.pad(passage.samples, (0, padding))).states
            self._readings[guided] = model.decoder.reading(states, keeps_attention=not guided)
        return self._readings[guided]


def _text(pieces: list[wording.Piece]) -> str:
    return "".join(piece.before + piece.text + piece.after for piece in pieces).strip()


def _without_loop(tokens: tuple[int, ...], most: int) -> tuple[int, ...]:
    """A theory that ran to the limit by repeating itself keeps one turn of its loop."""
    for turn in range(1, _LONGEST_LOOP if len(tokens) >= most else 0):
        if tokens[-2 * turn :] == tokens[-3 * turn : -turn]:
            while tokens[-turn:] == tokens[-2 * turn : -turn]:
                tokens = tokens[:-turn]
            break
    return tokens
