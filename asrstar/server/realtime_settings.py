"""The settings of a Realtime session, read from and shown in OpenAI's two forms."""

from dataclasses import dataclass, field, replace
from typing import Any

from asrstar.audio.pcm import Encoding
from asrstar.errors import excerpt
from asrstar.server.models import hotwords_of, well_formed
from asrstar.server.policy import Refusal
from asrstar.settings.options import RequestOptions

LOGPROBS = "item.input_audio_transcription.logprobs"
_SUBTYPES = {"audio/pcm": "PCM_16", "audio/pcmu": "ULAW", "audio/pcma": "ALAW"}
_OLDER_NAMES = {"audio/pcm": "pcm16", "audio/pcmu": "g711_ulaw", "audio/pcma": "g711_alaw"}
_PCM_RATE, _G711_RATE = 24_000, 8000
_SERVER_VAD: dict[str, Any] = {
    "type": "server_vad",
    "threshold": 0.5,
    "prefix_padding_ms": 300,
    "silence_duration_ms": 500,
}
# OpenAI's models that find no turns. Their clients commit, and may leave turn_detection out.
_WITHOUT_TURNS = ("gpt-live-transcribe", "gpt-realtime-whisper")
_LONGEST_TEXT = 1 << 16  # characters
_KINDS: dict[Any, str] = {dict: "an object", list: "a list of strings", str: "a string"}


@dataclass(frozen=True)
class SessionSettings:
    """What a Realtime client has set, in OpenAI's terms."""

    format: str = "audio/pcm"
    rate: int = _PCM_RATE
    transcription: dict[str, Any] = field(default_factory=dict)
    turn_detection: dict[str, Any] | None = field(default_factory=lambda: _SERVER_VAD)
    logprobs: bool = False
    has_chosen_turns: bool = False  # the client has set turn_detection itself

    @property
    def encoding(self) -> Encoding:
        """How the client's samples are laid out."""
        return Encoding(self.rate, _SUBTYPES[self.format])

    @property
    def silence_seconds(self) -> float | None:
        """The silence that ends a turn, or None if only the client ends one."""
        return self.turn_detection["silence_duration_ms"] / 1000 if self.turn_detection else None

    @property
    def padding_seconds(self) -> float:
        """How long before its first sound a turn is said to start."""
        return float((self.turn_detection or _SERVER_VAD)["prefix_padding_ms"]) / 1000

    def request_options(self) -> RequestOptions:
        """What these settings ask of the engine."""
        given = self.transcription
        return RequestOptions(
            confidence=self.logprobs,
            hotwords=hotwords_of(given.get("keywords") or ()),
            language=given.get("language") or ",".join(given.get("languages") or ()) or None,
            prompt=given.get("prompt"),
            settles=True,
            may_lag=True,
            lenient=True,
        )

    def updated(self, session: Any) -> "SessionSettings":
        """These settings after a client's update. A field that is left out keeps its value."""
        session = _checked(session, dict, "session") or {}
        audio = _checked(session.get("audio"), dict, "session.audio") or {}
        older = {"format": "input_audio_format", "transcription": "input_audio_transcription"}
        older["turn_detection"] = "turn_detection"
        given = {name: session[old] for name, old in older.items() if old in session}
        given |= _checked(audio.get("input"), dict, "session.audio.input") or {}
        changes = _format(given["format"]) if given.get("format") else {}
        if given.get("transcription"):
            changes["transcription"] = self._transcription(given["transcription"])
        if "turn_detection" in given:
            changes["turn_detection"] = self._turn_detection(given["turn_detection"])
            changes["has_chosen_turns"] = True
        elif "transcription" in changes and not self.has_chosen_turns:
            model = changes["transcription"].get("model") or ""
            changes["turn_detection"] = None if model.startswith(_WITHOUT_TURNS) else _SERVER_VAD
        if "include" in session:
            changes["logprobs"] = LOGPROBS in (_checked(session["include"], list, "include") or ())
        return replace(self, **changes)

    def shown(self, in_older_form: bool) -> dict[str, Any]:
        """The session object that the client is sent."""
        both: dict[str, Any] = {"object": "realtime.transcription_session"}
        both |= {"include": [LOGPROBS] if self.logprobs else None}
        if in_older_form:
            return both | {
                "input_audio_format": _OLDER_NAMES[self.format],
                "input_audio_transcription": self.transcription,
                "turn_detection": self.turn_detection,
            }
        rate = {"rate": self.rate} if self.format == "audio/pcm" else {}
        given = {
            "format": {"type": self.format} | rate,
            "transcription": self.transcription,
            "turn_detection": self.turn_detection,
            "noise_reduction": None,
        }
        return both | {"type": "transcription", "audio": {"input": given}}

    def _transcription(self, given: Any) -> dict[str, Any]:
        given, kept = _checked(given, dict, "transcription"), dict(self.transcription)
        if "language" in given or "languages" in given:  # either takes the other's place
            kept = {key: value for key, value in kept.items() if not key.startswith("language")}
        kinds = dict.fromkeys(("model", "language", "prompt", "delay"), str)
        for name, kind in (kinds | {"languages": list, "keywords": list}).items():
            if name in given:
                kept[name] = _checked(given[name], kind, f"transcription.{name}")
        return kept

    def _turn_detection(self, given: Any) -> dict[str, Any] | None:
        if _checked(given, dict, "turn_detection") is None:
            return None
        kept = dict(self.turn_detection or _SERVER_VAD)
        if given.get("type") not in (None, "server_vad", "semantic_vad"):
            raise _invalid("turn_detection.type", "must be server_vad or semantic_vad")
        for name, most in (
            ("threshold", 1),
            ("prefix_padding_ms", 60_000),
            ("silence_duration_ms", 60_000),
        ):
            if given.get(name) is not None:
                kept[name] = _number(given[name], 0, most, f"turn_detection.{name}")
        return kept


def _format(given: Any) -> dict[str, Any]:
    given = given if isinstance(given, dict) else {"type": given}
    name = str(given.get("type") or "audio/pcm")
    name = next((new for new, old in _OLDER_NAMES.items() if old == name), name)
    if name not in _SUBTYPES:
        raise _invalid("format", f"must be {', '.join(_SUBTYPES)}, not {excerpt(name)}")
    if name != "audio/pcm":
        return {"format": name, "rate": _G711_RATE}
    rate = _number(given.get("rate") or _PCM_RATE, 8000, 96_000, "format.rate")
    return {"format": name, "rate": round(rate)}


def _number(given: Any, least: int, most: int, name: str) -> float:
    if not isinstance(given, int | float) or not least <= given <= most:
        raise _invalid(name, f"must be a number from {least:,} to {most:,}")
    return given


def _checked(given: Any, kind: Any, name: str) -> Any:
    """The value if it is null or of this kind, with its texts well formed; else a refusal."""
    if given is None:
        return None
    if not isinstance(given, kind) or (kind is list and not all(isinstance(x, str) for x in given)):
        raise _invalid(name, f"must be {_KINDS[kind]}")
    if kind is not dict and sum(len(text) or 1 for text in given) > _LONGEST_TEXT:
        raise _invalid(name, f"must have at most {_LONGEST_TEXT:,} characters")
    if kind is list:
        return list(map(well_formed, given))
    return well_formed(given) if kind is str else given


def _invalid(name: str, problem: str) -> Refusal:
    return Refusal(400, f"{name} {problem}.", name, "invalid_value")
