"""OpenAI's Realtime transcription. A bad event gets an error, and the socket stays open."""

import base64
import json
import secrets
from collections.abc import Iterator
from typing import Any

from starlette.requests import HTTPConnection

from asrstar.errors import AsrstarError, excerpt
from asrstar.server.models import Models
from asrstar.server.policy import Refusal, refusal_for
from asrstar.server.realtime_settings import SessionSettings
from asrstar.server.sockets import PAUSE, Conversation
from asrstar.server.streams import pieces
from asrstar.server.turns import Event, Turns
from asrstar.session.engine import Engine

MOST_EVENT_BYTES = 21 << 20  # 15 MiB of audio, in base64
_UPDATES = ("session.update", "transcription_session.update")


def is_realtime(connection: HTTPConnection) -> bool:
    """Whether a socket asks for OpenAI's Realtime protocol."""
    is_asked = "intent" in connection.query_params or "model" in connection.query_params
    return is_asked and connection.scope["path"].rstrip("/") == "/v1/realtime"


def speaks_older_form(connection: HTTPConnection) -> bool:
    """Whether a client asks for the protocol's beta, whose events have other names."""
    is_offered = "openai-beta.realtime-v1" in connection.scope["subprotocols"]
    return is_offered or "realtime=v1" in connection.headers.get("openai-beta", "")


class Realtime(Conversation):
    """One Realtime session: its settings, and the events that change them or bring audio."""

    subprotocol = "realtime"
    most_frame_bytes = MOST_EVENT_BYTES

    def __init__(self, models: Models, model: str | None, in_older_form: bool) -> None:
        self._models, self._in_older_form = models, in_older_form
        self._default = models.name_for(model, models.for_uploads)
        self._id = f"sess_{secrets.token_hex(10)}"
        self._settings = SessionSettings().updated(
            {"input_audio_transcription": {"model": model or self._default}}
        )

    @property
    def held_seconds(self) -> float:
        return self._turns.seconds

    def greeting(self) -> Iterator[str]:
        self._turns = Turns(self._engine_for(self._settings), self._settings)
        yield _sent(self._about_the_session("created", self._in_older_form))

    def answer(self, message: bytes | str) -> Iterator[str]:
        event: Event = {}
        try:
            event = _event_in(message)
            if event["type"] == "input_audio_buffer.append":
                yield from self._append(_audio_in(event))
            else:
                yield from map(_sent, self._handle(event))
        except (AsrstarError, Refusal) as error:
            cause = event.get("event_id")
            yield json.dumps(_error(refusal_for(error), cause if isinstance(cause, str) else None))

    def farewell(self, refusal: Refusal) -> dict[str, object]:
        return _error(refusal, None)

    def _append(self, audio: bytes) -> Iterator[str]:
        for at, piece in enumerate(pieces(audio, self._settings.encoding)):
            if at:
                yield PAUSE
            yield from map(_sent, self._turns.append(piece))

    def _handle(self, event: Event) -> Iterator[Event]:
        kind = event["type"]
        if kind == "input_audio_buffer.commit":
            if self._turns.is_empty:
                code = "input_audio_buffer_commit_empty"
                raise Refusal(400, "The buffer has no audio. Append some first.", code=code)
            yield from self._turns.commit()
        elif kind == "input_audio_buffer.clear":
            self._turns.clear()
            yield {"type": "input_audio_buffer.cleared"}
        elif kind in _UPDATES:
            settings = self._settings.updated(event.get("session"))
            yield from self._turns.change(self._engine_for(settings), settings)
            self._settings = settings
            yield self._about_the_session("updated", in_older_form=kind != "session.update")
        else:
            problem = f"There is no event {excerpt(kind)}: this server only transcribes."
            raise Refusal(400, problem, "type", "invalid_value")

    def _engine_for(self, settings: SessionSettings) -> Engine:
        models, asked = self._models, settings.transcription.get("model") or ""
        default = models.knowing(settings.request_options().language, self._default)
        return models[models.name_for(asked, default)]

    def _about_the_session(self, happening: str, in_older_form: bool) -> Event:
        session = {"id": self._id} | self._settings.shown(in_older_form)
        subject = "transcription_session" if in_older_form else "session"
        return {"type": f"{subject}.{happening}", "session": session}


def _event_in(message: bytes | str) -> Event:
    try:
        event = json.loads(message)
    except (ValueError, RecursionError):
        event = None
    if not isinstance(event, dict) or not isinstance(event.get("type"), str):
        raise Refusal(400, 'A frame must be a JSON object with a "type".', code="invalid_event")
    return event


def _audio_in(event: Event) -> bytes:
    try:
        return base64.b64decode("".join(event["audio"].split()), validate=True)
    except (KeyError, AttributeError, ValueError):
        raise Refusal(400, "audio must be a string in base64.", "audio", "invalid_value") from None


def _error(refusal: Refusal, cause: str | None) -> dict[str, Any]:
    return _numbered({"type": "error", "error": refusal.body["error"] | {"event_id": cause}})


def _sent(event: Event) -> str:
    return json.dumps(_numbered(event))


def _numbered(event: Event) -> Event:
    return event | {"event_id": f"event_{secrets.token_hex(10)}"}
