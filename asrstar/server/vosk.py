"""Vosk's WebSocket protocol: every frame of audio gets exactly one reply."""

import contextlib
import itertools
import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from asrstar.audio.pcm import Encoding
from asrstar.errors import AsrstarError, Notice
from asrstar.lattice.nbest import joined
from asrstar.lm.phrases import UNKNOWN
from asrstar.results import Result
from asrstar.server.cures import warning_fields
from asrstar.server.models import Models, well_formed
from asrstar.server.policy import Refusal
from asrstar.server.replies import timed
from asrstar.server.sockets import PAUSE, Conversation
from asrstar.server.streams import Stream, pieces
from asrstar.settings.options import RequestOptions
from asrstar.transcript import Hypothesis, Word, running_text

_DEFAULT_HERTZ = 8000
_MIN_TRAILING_SILENCE = 0.5  # seconds that end an utterance
_MOST_ALTERNATIVES, _MOST_PHRASES = 100, 5000
_WAV_HEADER_BYTES = 44


class _Setup(NamedTuple):
    """The part of a config that a session is made from."""

    model: str
    options: RequestOptions
    encoding: Encoding


class Vosk(Conversation):
    """One Vosk client: its config, its stream, and the utterances that it has not had yet."""

    subprotocol = "ws"

    def __init__(self, models: Models) -> None:
        self._models, self._config = models, dict[str, Any]()
        self._setup = _setup_of(self._config, models)
        self._stream: Stream | None = None
        self._finalized: list[Word] = []  # the words of the unfinished utterance
        self._ended: list[Result] = []  # utterances that no reply has had yet
        self._warnings: list[Notice] = []
        self._origin = 0.0  # the time of the stream's first sample

    @property
    def held_seconds(self) -> float:
        words = self._finalized
        return (words[-1].end or 0) - (words[0].start or 0) if words else 0.0

    def answer(self, message: bytes | str) -> Iterator[str]:
        if isinstance(message, bytes):
            yield from self._decode_frame(message)
        body = self._so_far() if isinstance(message, bytes) else self._run_command(message)
        if body is not None:
            body, self._warnings = body | warning_fields(self._warnings), []
            layout: dict[str, Any] = {"indent": 2, "sort_keys": True, "separators": (",", " : ")}
            yield json.dumps(body, ensure_ascii=False, **layout)

    def farewell(self, refusal: Refusal) -> dict[str, object]:
        return {"error": str(refusal)}

    def _run_command(self, text: str) -> dict[str, Any] | None:
        try:
            command = json.loads(text)
        except (ValueError, RecursionError):
            command = None
        if isinstance(command, dict) and isinstance(command.get("config"), dict):
            self._configure(command["config"])
            return None
        if not isinstance(command, dict) or not (command.get("eof") or command.get("reset")):
            raise AsrstarError('A text frame must be JSON with "config", "eof" or "reset".')
        stream, self.is_over = self._begun(), bool(command.get("eof"))
        self._take(stream.finish(), stream)
        if not self.is_over:
            stream.session.reset()
        return self._final()

    def _configure(self, config: dict[str, Any]) -> None:
        """One that changes the session ends the utterance, and holds from there on."""
        known = ("sample_rate", "words", "max_alternatives", "phrase_list", "model")
        self._config |= {key: config[key] for key in known if key in config}
        setup = _setup_of(self._config, self._models)
        if self._stream and setup != self._setup:
            self._take(self._stream.finish(), self._stream)
            self._origin, self._stream = self._origin + self._stream.session.seconds, None
        self._setup = setup
        self._begun()

    def _decode_frame(self, data: bytes) -> Iterator[str]:
        stream = self._begun()
        if not stream.session.seconds and data.startswith(b"RIFF"):
            data = data[_WAV_HEADER_BYTES:]
        for at, piece in enumerate(pieces(data, stream.encoding)):
            if at:
                yield PAUSE
            self._take(stream.feed(stream.samples(piece)), stream)

    def _so_far(self) -> dict[str, Any]:
        if self._ended:
            return self._final()
        stream = self._begun()
        return {"partial": running_text(_unknown_once(self._finalized + stream.session.partial()))}

    def _take(self, finalized: list[Word], stream: Stream) -> None:
        self._finalized += finalized
        for utterance in stream.session.utterances:
            del self._finalized[: len(utterance.words)]
            words = (_later(word, self._origin) for word in utterance.words)
            self._ended.append(replace(utterance, words=tuple(words)))
        stream.session.utterances.clear()
        self._warnings += stream.take_warnings()

    def _begun(self) -> Stream:
        if self._stream is None:
            model, options, encoding = self._setup
            self._stream = Stream(self._models[model], options, encoding)
        return self._stream

    def _final(self) -> dict[str, Any]:
        """One frame may end several utterances, and gets one reply."""
        ended, self._ended, shows_words = self._ended, [], self._config.get("words", True)
        words = _unknown_once([word for utterance in ended for word in utterance.words])
        if count := self._setup.options.nbest:
            return {"alternatives": _alternatives(ended, words if shows_words else [], count)}
        body: dict[str, Any] = {"text": running_text(words)}
        if words and shows_words:
            body["result"] = [timed(word) | {"conf": word.confidence} for word in words]
        return body


def _setup_of(config: dict[str, Any], models: Models) -> _Setup:
    count, phrases = _number(config, "max_alternatives", 0), config.get("phrase_list") or []
    if count not in range(_MOST_ALTERNATIVES + 1):
        raise AsrstarError(f"max_alternatives must be from 0 to {_MOST_ALTERNATIVES}.")
    is_texts = isinstance(phrases, list) and all(isinstance(x, str) for x in phrases)
    if not is_texts or sum(len(x.split()) for x in phrases) > _MOST_PHRASES:
        raise AsrstarError(f"phrase_list must be strings, of {_MOST_PHRASES} words at most.")
    options = RequestOptions(
        confidence=True,
        nbest=int(count) or None,
        phrases=tuple(map(well_formed, phrases)),
        pause=_MIN_TRAILING_SILENCE,
        settles=True,
        lenient=True,
    )
    model = models.name_for(str(config.get("model") or ""), models.for_sockets)
    return _Setup(model, options, Encoding(_number(config, "sample_rate", _DEFAULT_HERTZ)))


def _number(config: dict[str, Any], key: str, default: int) -> float:
    """Vosk takes one in a string too."""
    if config.get(key) is None:
        return default
    with contextlib.suppress(ValueError, TypeError, OverflowError):
        return float(config[key])
    raise AsrstarError(f"{key} must be a number, such as {default}.")


def _later(word: Word, seconds: float) -> Word:
    start, end = (round((time or 0) + seconds, 3) for time in (word.start, word.end))
    return replace(word, start=start, end=end)


def _unknown_once(words: list[Word]) -> list[Word]:
    """The search gives unlisted speech word by word."""
    kept: list[Word] = []
    for word in words:
        if kept and word.word == kept[-1].word == UNKNOWN:
            kept[-1] = replace(kept[-1], end=word.end)
        else:
            kept.append(word)
    return kept


def _alternatives(ended: list[Result], words: list[Word], count: int) -> list[dict[str, Any]]:
    best = [Hypothesis("", 0.0)]
    for utterance in ended:
        best = joined(best, list(utterance.nbest or ()), count)
    listed: dict[str, dict[str, Any]] = {}
    for one in best:
        text = running_text(_unknown_once([Word(x, None, None) for x in one.text.split()]))
        entry: dict[str, Any] = {"confidence": round(one.score, 3), "text": text}
        if words and text:
            entry["result"] = _timed_like(text.split(), words)
        listed.setdefault(text, entry)
    return list(listed.values())


def _timed_like(texts: list[str], best: list[Word]) -> list[dict[str, Any]]:
    """Words that differ from the best string's share the time of those that they replace."""
    from rapidfuzz.distance import Levenshtein

    listed = []
    for edit in Levenshtein.opcodes([word.word for word in best], texts):
        first, stop, own, own_stop = edit.src_start, edit.src_end, edit.dest_start, edit.dest_end
        if stop - first == own_stop - own:
            spans = [(word.start, word.end) for word in best[first:stop]]
        else:
            start = best[first].start if first < len(best) else best[-1].end
            end = best[stop - 1].end if stop > first else start
            edges = np.linspace(start or 0, end or 0, own_stop - own + 1).round(3).tolist()
            spans = list(itertools.pairwise(edges))
        listed += [timed(Word(text, *span)) for text, span in zip(texts[own:own_stop], spans)]
    return listed
