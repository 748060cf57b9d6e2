"""Wyoming, the protocol of Home Assistant's voice assistants, on a port of its own."""

import asyncio
import contextlib
import functools
import math
import time
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
from wyoming.asr import Transcribe, Transcript
from wyoming.audio import AudioChunk, AudioStart, AudioStop
from wyoming.error import Error
from wyoming.event import Event, async_read_event, async_write_event
from wyoming.info import AsrModel, AsrProgram, Attribution, Describe, Info
from wyoming.ping import Ping, Pong

from asrstar.audio.pcm import Encoding
from asrstar.lm.phrases import UNKNOWN
from asrstar.server.inbox import Inbox
from asrstar.server.models import Models, hotwords_of, well_formed
from asrstar.server.policy import Limits, Refusal, refusal_for
from asrstar.server.sockets import MOST_FRAME_BYTES, Connections
from asrstar.server.streams import Stream, pieces
from asrstar.settings.options import RequestOptions
from asrstar.text.chinese import LOCALES
from asrstar.transcript import Word, main_language, running_text

_SUBTYPES = {1: "PCM_U8", 2: "PCM_16", 3: "PCM_24", 4: "PCM_32"}
_MOST_CHANNELS = 64
_PROBE_SECONDS = 0.25
_PADDING_SECONDS = 1.0  # of silence; without it, a word at the very end is often missed


class Command:
    """One utterance, which is decoded while it arrives."""

    def __init__(self, models: Models, limits: Limits, asked: dict[str, Any]) -> None:
        language, name = _text(asked, "language"), _text(asked, "name")
        default = models.find(name or "") or models.for_commands
        self._engine, self._limits = models[models.knowing(language, default)], limits
        # A grammar's search takes a few hundredths of a second, and errs less with all the audio.
        self._has_grammar = "grammar" in self._engine.abilities
        self._options = RequestOptions(
            hotwords=hotwords_of(
                _texts(asked, "transcript_names") + _texts(asked, "transcript_terms")
            ),
            language=language,
            settles=True,
            may_lag=True,
            lenient=True,
        )
        self._stream: Stream | None = None
        self._words: list[Word] = []
        self._size = 0

    def start(self, data: dict[str, Any]) -> None:
        """Take an audio-start event's data."""
        self._stream_for(_encoding_in(data))

    def feed(self, data: dict[str, Any], sound: bytes) -> None:
        """Take an audio-chunk event's data, and its samples or a part of them."""
        stream, limits = self._stream_for(_encoding_in(data)), self._limits
        self._size += len(sound)
        if self._size > limits.megabytes_at() * 1_000_000:
            raise Refusal(413, f"The audio is over {limits.megabytes_at()} MB. Cut it up.")
        if self._size > limits.max_seconds * stream.encoding.rate * stream.encoding.width:
            raise Refusal(413, f"The audio is over {limits.max_seconds} s long. Cut it up.")
        self._words += stream.feed(stream.samples(sound))

    def transcript(self) -> Transcript:
        """End the utterance and give its text, which is empty if a grammar does not allow it."""
        words, stream = self._words, self._stream
        if stream and self._has_grammar:
            padding = (round(_PADDING_SECONDS * stream.encoding.rate), stream.encoding.channels)
            words += stream.feed(np.zeros(padding, np.float32))
        words += stream.finish() if stream else []
        is_no_command = any(word.word == UNKNOWN for word in words)
        text = "" if is_no_command else running_text(words)
        return Transcript(text, language=main_language(words) or self._options.language)

    def _stream_for(self, encoding: Encoding) -> Stream:
        if self._stream is None or (self._stream.encoding != encoding and not self._size):
            self._stream = Stream(self._engine, self._options, encoding, not self._has_grammar)
        if self._stream.encoding != encoding:
            raise Refusal(400, "The rate, width or channels changed within the audio. Keep them.")
        return self._stream


class Wyoming:
    """The Wyoming server's connections."""

    def __init__(self, models: Models, connections: Connections) -> None:
        self._models, self._connections = models, connections
        self._info = _info(models).event()
        self._writers: set[asyncio.StreamWriter] = set()

    async def serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        """Answer one connection's events until it ends."""
        self._writers.add(writer)
        try:
            with self._connections.place():
                bounded = _BoundedReader(reader)
                with Inbox(bounded.event, lambda read: read.size) as inbox:
                    await self._converse(inbox, writer)
        except (ConnectionError, asyncio.IncompleteReadError):
            pass
        except Exception as error:
            refusal = refusal_for(error)
            with contextlib.suppress(ConnectionError, Refusal):
                await self._send(Error(str(refusal), str(refusal.status)).event(), writer)
                await _drained(reader, writer)
        finally:
            self._writers.discard(writer)
            writer.transport.abort() if writer.transport.get_write_buffer_size() else writer.close()

    async def close_all(self) -> None:
        """Break off every connection, and wait until all have ended."""
        while self._writers:
            for writer in self._writers:
                writer.transport.abort()
            await asyncio.sleep(0.02)

    async def _converse(self, inbox: Inbox["_Read"], writer: asyncio.StreamWriter) -> None:
        """Events that it does not know are skipped."""
        connections = self._connections
        begin = functools.partial(Command, self._models, connections.limits)
        command = begin({})
        probe = _Probe(inbox, writer)
        while read := await connections.with_timeout(inbox.next()):
            event = read.event
            if Describe.is_type(event.type):
                await self._send(self._info, writer)
            elif Ping.is_type(event.type):
                await self._send(Pong(_text(event.data, "text")).event(), writer)
            elif Transcribe.is_type(event.type):
                command = begin(event.data)
            elif AudioStart.is_type(event.type):
                await connections.in_worker(functools.partial(command.start, event.data))
            elif AudioChunk.is_type(event.type):
                for piece in pieces(event.payload or b"", _encoding_in(event.data)):
                    probe.check()
                    await connections.in_worker(functools.partial(command.feed, event.data, piece))
            elif AudioStop.is_type(event.type):
                await self._send((await connections.in_worker(command.transcript)).event(), writer)
                command = begin({})

    async def _send(self, event: Event, writer: asyncio.StreamWriter) -> None:
        await self._connections.with_timeout(async_write_event(event, writer))


class _Probe:
    """Tells a client that has left from one that has only ended its sending, and waits for text.

    Only writing shows which it is. A space does no harm before the next event's line of JSON.
    """

    def __init__(self, inbox: Inbox["_Read"], writer: asyncio.StreamWriter) -> None:
        self._inbox, self._writer, self._last = inbox, writer, -math.inf

    def check(self) -> None:
        """Raise ConnectionError if the client has left."""
        if self._writer.is_closing():
            raise ConnectionError
        if not self._inbox.is_reading and time.monotonic() - self._last > _PROBE_SECONDS:
            self._last = time.monotonic()
            self._writer.write(b" ")


class _Read(NamedTuple):
    event: Event
    size: int  # bytes


class _BoundedReader:
    """The library would wait for as many bytes as a header claims."""

    def __init__(self, reader: Any) -> None:
        self._reader, self._line, self._size = reader, b"", 0

    async def event(self) -> _Read | None:
        """None once the client has hung up."""
        self._line = b"?"  # stays if the line is too long to be read
        try:
            event = await async_read_event(self)  # type: ignore[arg-type]
        except (AttributeError, KeyError, TypeError, RecursionError):
            event = None
        if not self._line:
            return None
        if event and event.data is None:
            event.data = {}
        if event is None or not isinstance(event.data, dict):
            raise Refusal(400, 'An event must begin with a line of JSON that has a "type".')
        return _Read(event, self._size)

    async def readline(self) -> bytes:
        self._line = await self._reader.readline()
        self._size = len(self._line)
        return self._line

    async def readexactly(self, count: int) -> Any:
        if not isinstance(count, int) or count > MOST_FRAME_BYTES:
            raise Refusal(413, f"A part of an event may have {MOST_FRAME_BYTES:,} bytes at most.")
        self._size += count
        return await self._reader.readexactly(count)


async def _drained(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    """Closing with unread audio would reset the connection, and the client would lose our error."""
    with contextlib.suppress(OSError):
        await asyncio.sleep(0)  # the inbox's reading ends first
        writer.write_eof()
        async with asyncio.timeout(1):
            while await reader.read(1 << 16):
                pass


def _offered(codes: Sequence[str]) -> list[str]:
    """Home Assistant sends the listed code that is nearest to its user's locale."""
    return [*codes, *(LOCALES if "zh" in codes else ())]


def _info(models: Models) -> Info:
    """Home Assistant offers the languages of all the models. A grammar stands alone."""
    first = models.for_commands
    names = [first] if "grammar" in models[first].abilities else list(models.engines)
    about: dict[str, Any] = {
        "attribution": Attribution("asrstar", ""),
        "installed": True,
        "version": version("asrstar"),
    }
    listed = [
        AsrModel(name=name, description=name, languages=_offered(models[name].languages), **about)
        for name in names
    ]
    return Info(asr=[AsrProgram(name="asrstar", description="asrstar", models=listed, **about)])


def _encoding_in(data: dict[str, Any]) -> Encoding:
    rate, width, channels = (data.get(name, 0) for name in ("rate", "width", "channels"))
    is_whole = isinstance(rate, int) and isinstance(width, int) and isinstance(channels, int)
    if not (
        is_whole and 0 < rate < 1 << 31 and width in _SUBTYPES and 0 < channels <= _MOST_CHANNELS
    ):
        raise Refusal(400, "Audio needs a rate, a width of 1 to 4 bytes, and 1 to 64 channels.")
    return Encoding(rate, _SUBTYPES[width], channels)


def _text(data: dict[str, Any], name: str) -> str | None:
    if not isinstance(text := data.get(name), str | None):
        raise Refusal(400, f"{name} must be a string.")
    return text and well_formed(text)


def _texts(data: dict[str, Any], name: str) -> list[str]:
    texts = data.get(name) or []
    if not isinstance(texts, list) or not all(isinstance(text, str) for text in texts):
        raise Refusal(400, f"{name} must be a list of strings.")
    return texts
