"""The page's socket. It takes the choices as JSON, then 16-bit samples, then a text to end."""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from asrstar.audio.pcm import Encoding
from asrstar.errors import AsrstarError, records_of
from asrstar.output.outline import Item, Outline, item_of
from asrstar.results import Word
from asrstar.server import page_endings
from asrstar.server.models import Models, well_formed
from asrstar.server.page_choices import chosen
from asrstar.server.policy import Refusal
from asrstar.server.sockets import PAUSE, Conversation
from asrstar.server.streams import Stream, pieces

_MIN_TRAILING_SILENCE = 0.5  # seconds after which the words before it are final


class Dictation(Conversation):
    """One dictation: each frame of audio is answered with the final and the partial words."""

    subprotocol = "asrstar-page"

    def __init__(self, models: Models) -> None:
        self._models, self._outline = models, Outline()
        self._stream: Stream | None = None
        self._words: list[Word] = []

    @property
    def held_seconds(self) -> float:
        return self._stream.session.seconds if self._stream else 0.0

    def answer(self, message: bytes | str) -> Iterator[str]:
        stream, reply = self._stream, dict[str, Any]()
        if stream is None:
            self._stream = self._begun(message)
        elif isinstance(message, bytes):
            reply["items"] = []
            for at, piece in enumerate(pieces(message, stream.encoding)):
                if at:
                    yield PAUSE
                reply["items"] += self._items(stream.feed(stream.samples(piece)), stream)
            reply["draft"] = list(map(item_of, stream.session.partial()))
        else:
            self.is_over = True
            reply["items"] = self._items(stream.finish(), stream)
            reply["items"] += self._outline.finish(stream.session.gaps)
            result, records = stream.session.result(self._words), records_of(stream.warnings)
            reply["end"] = page_endings.finished(replace(result, warnings=records))
        yield json.dumps(reply)

    def farewell(self, refusal: Refusal) -> dict[str, object]:
        return {"end": page_endings.cut(refusal)}

    def _begun(self, message: bytes | str) -> Stream:
        try:
            setup = json.loads(message)
            rate = float(setup["rate"])
        except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
            problem = 'The first frame must be JSON with "rate", as the page sends.'
            raise AsrstarError(problem) from None
        engine, options = chosen(
            self._models, lambda name: well_formed(str(setup.get(name) or "")) or None
        )
        options = replace(options, pause=_MIN_TRAILING_SILENCE, settles=True, may_lag=True)
        return Stream(engine, options, Encoding(rate))

    def _items(self, words: list[Word], stream: Stream) -> list[Item]:
        self._words += words
        stream.session.utterances.clear()
        return [item for word in words for item in self._outline.feed(word, stream.session.gaps)]
