"""A Realtime client's audio as turns of speech, each told in OpenAI's events."""

import secrets
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from asrstar.lm.phrases import UNKNOWN
from asrstar.server import replies
from asrstar.server.cures import warning_fields
from asrstar.server.realtime_settings import SessionSettings
from asrstar.server.streams import Stream
from asrstar.session.engine import Engine
from asrstar.settings.options import RequestOptions
from asrstar.transcript import Word, main_language, running_text
from asrstar.vad.endpointer import Endpointer
from asrstar.vad.frames import FRAME_SECONDS
from asrstar.vad.levels import Levels

Event = dict[str, Any]

_PAUSE_DECIBELS = 30.0  # sound so far below the voice counts as a pause
_SHORTEST_SILENCE = 0.1  # seconds
_WORDS_MARGIN = 0.5  # seconds more that a pause must last if only the words' times show it
_TRANSCRIPTION = "conversation.item.input_audio_transcription"


@dataclass
class _Turn:
    start: float  # seconds
    id: str = field(default_factory=lambda: f"item_{secrets.token_hex(10)}")
    words: list[Word] = field(default_factory=list)
    is_announced: bool = False


class Turns:
    """All audio is decoded. The detector only says where turns begin and end."""

    def __init__(self, engine: Engine, settings: SessionSettings) -> None:
        self._held = b""  # audio that does not fill a step of the levels
        self._turn = _Turn(0.0)
        self._previous_id: str | None = None
        self._origin = 0.0  # the time of the stream's first sample
        self._begin(engine, settings)

    @property
    def is_empty(self) -> bool:
        """Whether the current turn has no audio yet."""
        return not self._held and self._now == self._turn.start

    @property
    def seconds(self) -> float:
        """The length of the current turn, once it has any words."""
        return self._now - self._turn.start if self._turn.words else 0.0

    @property
    def _now(self) -> float:
        return self._origin + self._stream.session.seconds

    def change(self, engine: Engine, settings: SessionSettings) -> Iterator[Event]:
        """What has been heard stays in its turn. If the settings are refused, nothing changes."""
        old, now = self._stream, self._now
        if (engine, _request_options(settings), settings.encoding) == self._made_from:
            self._settings = settings
            return
        self._begin(engine, settings)
        words = old.feed(old.samples(self._held)) + old.finish()
        yield from self._deltas(words)
        self._held, self._origin = b"", now
        self._stream.warnings += old.warnings

    def append(self, data: bytes) -> Iterator[Event]:
        """Take more audio, and give the events that it causes."""
        stream, size = self._stream, self._levels.step * self._stream.encoding.width
        data = self._held + data
        whole = len(data) - len(data) % size
        self._held, samples = data[whole:], stream.samples(data[:whole])
        for step in samples.reshape(-1, self._levels.step, 1):
            words = stream.feed(step)
            self._levels.feed(step[:, 0])
            if self._levels.sound_end == self._levels.seconds:
                self._endpointer.speech_until(self._levels.seconds)
            if (silence := self._endpointer.min_trailing_silence) is None:
                yield from self._deltas(words)
            else:
                yield from self._detect(words, silence)

    def commit(self) -> Iterator[Event]:
        """End the turn at the client's word, and give its last events."""
        yield from self._committed()
        held, self._held = self._held, b""
        yield from self._deltas(self._stream.feed(self._stream.samples(held)))
        yield from self._finished()

    def clear(self) -> None:
        """Drop the current turn with its audio."""
        self._held, self._origin = b"", self._now
        self._begin(self._made_from[0], self._settings)
        self._turn = _Turn(self._origin)

    def _begin(self, engine: Engine, settings: SessionSettings) -> None:
        made_from = engine, _request_options(settings), settings.encoding
        self._stream, self._made_from, self._settings = Stream(*made_from), made_from, settings
        self._levels = Levels(settings.rate, _PAUSE_DECIBELS)
        silence = settings.silence_seconds
        self._endpointer = Endpointer(None if silence is None else max(silence, _SHORTEST_SILENCE))

    def _detect(self, words: list[Word], silence: float) -> Iterator[Event]:
        levels, ended = self._levels, self._stream.session.utterances
        if ended:  # in noise or music, only the words show a pause
            end, own = ended[-1].duration, self._turn.words
            ended.clear()
            earlier = [word for word in words if (word.start or 0) < end]
            if own or earlier:
                yield from self._spoken(earlier)
                yield from self._stopped(min(self._origin + end + silence, self._now))
                yield self._completed(min(self._origin + end + silence, self._now))
            words = words[len(earlier) :]
        yield from self._spoken(words)
        if self._endpointer.speech_end is not None and not self._turn.is_announced:
            yield self._started(self._now - (levels.seconds - levels.sound_start))
        if self._endpointer.has_ended(levels.seconds + FRAME_SECONDS / 2):  # to the nearest step
            yield from self._stopped(self._now)
            yield from self._finished()

    def _spoken(self, words: list[Word]) -> Iterator[Event]:
        """A voice may be too soft for the detector, and still give words."""
        if words and not self._turn.is_announced:
            yield self._started(self._origin + (words[0].start or 0))
        yield from self._deltas(words)

    def _started(self, seconds: float) -> Event:
        turn = self._turn
        turn.start = max(seconds - self._settings.padding_seconds, turn.start)
        turn.is_announced = True
        kind, start = "input_audio_buffer.speech_started", round(1000 * turn.start)
        return {"type": kind, "item_id": turn.id, "audio_start_ms": start}

    def _stopped(self, seconds: float) -> Iterator[Event]:
        kind = "input_audio_buffer.speech_stopped"
        yield {"type": kind, "item_id": self._turn.id, "audio_end_ms": round(1000 * seconds)}
        yield from self._committed()

    def _committed(self) -> Iterator[Event]:
        own, before = self._turn.id, {"previous_item_id": self._previous_id}
        yield {"type": "input_audio_buffer.committed", "item_id": own} | before
        item = {"id": own, "object": "realtime.item", "type": "message", "role": "user"}
        content = [{"type": "input_audio", "transcript": None}]
        whole = item | {"status": "completed", "content": content}
        yield {"type": "conversation.item.added", "item": whole} | before

    def _deltas(self, words: list[Word]) -> Iterator[Event]:
        turn = self._turn
        for word in words:
            if word.word != UNKNOWN:
                delta = replies.delta(word, not turn.words, self._settings.logprobs)
                turn.words.append(word)
                yield self._about_the_turn("delta") | delta

    def _finished(self) -> Iterator[Event]:
        yield from self._deltas(self._stream.finish())
        yield self._completed(self._now)
        self._stream.session.utterances.clear()
        self._stream.session.reset()

    def _completed(self, seconds: float) -> Event:
        turn, event = self._turn, self._about_the_turn("completed")
        event["transcript"] = running_text(turn.words)
        event["usage"] = {"type": "duration", "seconds": round(max(seconds - turn.start, 0), 3)}
        if language := main_language(turn.words):
            event["languages"] = [{"code": language}]
        if self._settings.logprobs:
            event["logprobs"] = replies.logprobs(turn.words)
        event |= warning_fields(self._stream.take_warnings())
        self._turn, self._previous_id = _Turn(seconds), turn.id
        self._endpointer.reset()
        return event

    def _about_the_turn(self, kind: str) -> Event:
        return {"type": f"{_TRANSCRIPTION}.{kind}", "item_id": self._turn.id, "content_index": 0}


def _request_options(settings: SessionSettings) -> RequestOptions:
    silence = settings.silence_seconds
    return replace(
        settings.request_options(), pause=None if silence is None else silence + _WORDS_MARGIN
    )
