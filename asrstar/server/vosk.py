"""Vosk's WebSocket protocol: every frame of audio gets exactly one reply."""

import asyncio
import contextlib
import itertools
import json
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
from starlette.websockets import WebSocket, WebSocketDisconnect

from asrstar.errors import AsrstarError, unheard
from asrstar.lattice.nbest import joined
from asrstar.pipeline.session import Session
from asrstar.results import Hypothesis, Result, Word, running_text
from asrstar.server.guard import refusal_response
from asrstar.server.models import Models
from asrstar.server.policy import Limits, Refusal
from asrstar.server.replies import timed
from asrstar.settings.options import Wanted

MOST_FRAME_BYTES = 1 << 22
_DEFAULT_RATE = 8000
_PAUSE = 0.5  # seconds that end an utterance
_MOST_ALTERNATIVES, _MOST_PHRASES = 100, 5000
_WAV_HEADER = 44
_POLICY_VIOLATION = 1008


class Conversation:
    """One client's session. It does the work, so it runs on a worker thread."""

    def __init__(self, models: Models) -> None:
        self._models, self._config = models, dict[str, Any]()
        self._session: Session | None = None
        self._settled: list[Word] = []  # of the unfinished utterance
        self._odd_byte, self.is_over = b"", False

    def answer(self, message: bytes | str) -> str | None:
        with unheard():
            body = self._hear(message) if isinstance(message, bytes) else self._obey(message)
        if body is None:
            return None
        return json.dumps(
            body, indent=2, sort_keys=True, separators=(",", " : "), ensure_ascii=False
        )

    def _obey(self, text: str) -> dict[str, Any] | None:
        try:
            command = json.loads(text)
        except (ValueError, RecursionError):
            command = None
        if isinstance(command, dict) and isinstance(command.get("config"), dict):
            if self._session and self._session.seconds:
                raise AsrstarError("A config must come before the first audio.")
            self._config, self._session = self._config | command["config"], None
            self._begun()
            return None
        if not isinstance(command, dict) or not (command.get("eof") or command.get("reset")):
            raise AsrstarError('A text frame must be JSON with "config", "eof" or "reset".')
        session, self.is_over = self._begun(), bool(command.get("eof"))
        self._settled += session.finish()
        final = self._final(session)
        if not self.is_over:
            session.reset()
        return final

    def _hear(self, data: bytes) -> dict[str, Any]:
        session = self._begun()
        if not session.seconds and data.startswith(b"RIFF"):
            data = data[_WAV_HEADER:]
        data = self._odd_byte + data
        self._odd_byte = data[len(data) // 2 * 2 :]
        samples = np.frombuffer(data, "<i2", len(data) // 2).astype(np.float32) / 32768
        self._settled += session.feed(samples[:, None])
        if session.failure:
            session.reset()
        if session.utterances:
            return self._final(session)
        return {"partial": running_text(self._settled + session.partial())}

    def _begun(self) -> Session:
        if self._session is None:
            config, models = self._config, self._models
            count, phrases = config.get("max_alternatives") or 0, config.get("phrase_list") or []
            if not isinstance(count, int) or not 0 <= count <= _MOST_ALTERNATIVES:
                raise AsrstarError(f"max_alternatives must be from 0 to {_MOST_ALTERNATIVES}.")
            is_texts = isinstance(phrases, list) and all(isinstance(x, str) for x in phrases)
            if not is_texts or sum(len(x.split()) for x in phrases) > _MOST_PHRASES:
                raise AsrstarError(
                    f"phrase_list must be strings, of {_MOST_PHRASES} words at most."
                )
            name = models.name_for(str(config.get("model") or ""), models.for_sockets)
            listed = {"hotwords" if name in models.whispers else "phrases": tuple(phrases)}
            wanted = replace(Wanted(True, count or None, pause=_PAUSE), **listed)  # type: ignore[arg-type]
            form = models[name].inputs.form(config.get("sample_rate", _DEFAULT_RATE), True)
            self._session = models[name].session(form, wanted)
        return self._session

    def _final(self, session: Session) -> dict[str, Any]:
        """One frame may end several utterances, and gets one reply."""
        ended, shows_words = list(session.utterances), self._config.get("words", True)
        session.utterances.clear()
        words = [word for utterance in ended for word in utterance.words]
        del self._settled[: len(words)]
        if count := self._config.get("max_alternatives"):
            return {"alternatives": _alternatives(ended, words if shows_words else [], count)}
        body: dict[str, Any] = {"text": running_text(words)}
        if words and shows_words:
            body["result"] = [timed(word) | {"conf": word.confidence} for word in words]
        return body


def _alternatives(ended: list[Result], words: list[Word], count: int) -> list[dict[str, Any]]:
    best = [Hypothesis("", 0.0)]
    for utterance in ended:
        best = joined(best, list(utterance.nbest or ()), count)
    listed = []
    for one in best:
        entry: dict[str, Any] = {"confidence": round(one.score, 3), "text": one.text}
        if words and one.text:
            entry["result"] = _timed_like(one.text.split(), words)
        listed.append(entry)
    return listed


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


class SocketRoute:
    def __init__(self, models: Models, limits: Limits, pool: Executor) -> None:
        self._models, self._limits, self._pool = models, limits, pool
        self.open = 0

    async def serve(self, socket: WebSocket) -> None:
        if self.open >= self._limits.max_sockets:
            refusal = Refusal(503, f"All {self.open} sockets are in use. Try again later.")
            await socket.send_denial_response(refusal_response(refusal))
            return
        self.open += 1
        try:
            # Sending on a socket that has just closed is a RuntimeError.
            with contextlib.suppress(WebSocketDisconnect, RuntimeError):
                await socket.accept("ws" if "ws" in socket.scope["subprotocols"] else None)
                try:
                    await self._converse(socket)
                except (AsrstarError, Refusal) as error:
                    await socket.send_text(json.dumps({"error": str(error)}))
                    reason = str(error).encode(errors="replace")[:120].decode(errors="ignore")
                    await socket.close(_POLICY_VIOLATION, reason)
        finally:
            self.open -= 1

    async def _converse(self, socket: WebSocket) -> None:
        conversation, loop = Conversation(self._models), asyncio.get_running_loop()
        while not conversation.is_over:
            try:
                message = await asyncio.wait_for(socket.receive(), self._limits.idle_seconds)
            except TimeoutError:
                raise Refusal(408, f"Nothing came for {self._limits.idle_seconds} s.") from None
            if message["type"] == "websocket.disconnect":
                return
            content = message["text"] if message.get("bytes") is None else message["bytes"]
            reply = await loop.run_in_executor(self._pool, conversation.answer, content)
            if reply is not None:
                await socket.send_text(reply)
        await socket.close()
