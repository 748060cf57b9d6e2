"""A client's live audio on its way through a session, for every protocol that has any."""

from collections.abc import Iterator

from asrstar.audio.pcm import Encoding
from asrstar.errors import Notice, collect_warnings
from asrstar.kernels.types import Floats
from asrstar.results import Gap, Word
from asrstar.server.models import fitted
from asrstar.session.engine import Engine
from asrstar.session.gaps import warn_of_gaps
from asrstar.settings.options import RequestOptions

_NAME = "A client's audio"
_PIECE_SECONDS = 2.0  # of audio that is decoded before other clients get a turn


def pieces(data: bytes, encoding: Encoding) -> list[bytes]:
    """A message's audio in one or more parts, between which the work can pause or stop."""
    size = max(round(_PIECE_SECONDS * encoding.rate), 1) * encoding.width
    return [data[at : at + size] for at in range(0, len(data) or 1, size)]


class Stream:
    """One client's session. Its warnings are logged, and kept for the client."""

    def __init__(
        self, engine: Engine, options: RequestOptions, encoding: Encoding, live: bool = True
    ) -> None:
        self.encoding = encoding
        self._rest = b""  # the first bytes of a sample that a message cut in two
        self._told_until = 0.0  # seconds up to which gaps have been warned of
        self.warnings: list[Notice] = []  # those that the client has not had yet
        form = engine.inputs.form(encoding.rate, live)._replace(name=_NAME)
        with collect_warnings(self.warnings):
            self.session = engine.session(form, fitted(options, engine))
        self.session.warns_of_gaps = False  # a socket may stay for hours, so they are told at once

    def samples(self, data: bytes) -> Floats:
        """The samples in the client's next bytes, as [sample, channel]."""
        samples, self._rest = self.encoding.decode(self._rest + data)
        return samples

    def feed(self, samples: Floats) -> list[Word]:
        """Decode more samples, and give the words that have become final."""
        return self._finalized(self.session.feed(samples))

    def finish(self) -> list[Word]:
        """End the utterance, and give its remaining words."""
        return self._finalized(self.session.finish())

    def take_warnings(self) -> list[Notice]:
        """The warnings since the last call."""
        warnings, self.warnings = self.warnings, []
        return warnings

    def _finalized(self, coming: Iterator[Word]) -> list[Word]:
        with collect_warnings(self.warnings):
            words, told = list(coming), self._told_until
            if new := [x for x in self.session.gaps or () if x.end > told]:
                warn_of_gaps(_NAME, [Gap(max(gap.start, told), gap.end) for gap in new])
                self._told_until = new[-1].end
        if self.session.failure:
            raise self.session.failure
        return words
