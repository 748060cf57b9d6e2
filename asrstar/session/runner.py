"""One recording heard as it was asked for: a part of it, each channel by itself, by voices."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Protocol

from asrstar.audio.stream import Audio, Form
from asrstar.errors import AsrstarError
from asrstar.kernels.types import Floats
from asrstar.lattice.spool import GraphSpool
from asrstar.results import Result, Word
from asrstar.session.channels import EachChannel
from asrstar.session.engine import Engine
from asrstar.session.session import DecodingSession
from asrstar.settings.options import RequestOptions, Span

if TYPE_CHECKING:
    from asrstar.session.speakers import Speakers


class Hearer(Protocol):
    """A session, or several as one."""

    @property
    def failure(self) -> AsrstarError | None: ...

    @property
    def graphs(self) -> GraphSpool | None: ...

    def run(self, chunks: Iterable[Floats]) -> Iterator[Word]: ...

    def result(self, words: Iterable[Word]) -> Result: ...


def keep_only(span: Span, audio: Audio) -> None:
    if span != Span():
        audio.trim(span.start, span.end)


def hearing(
    engine: Engine,
    form: Form,
    wanted: RequestOptions,
    start: float,
    each_channel: bool,
    speakers: "Speakers | None",
) -> Hearer:
    """`start` is the time of its first chunk."""

    def session_for(channel: int | None) -> DecodingSession:
        return engine.session(form._replace(channel=channel), wanted).starting_at(start)

    heard = EachChannel(session_for, form.name) if each_channel else session_for(form.channel)
    if speakers is None:
        return heard
    from asrstar.session.speakers import WithSpeakers

    return WithSpeakers(heard, form, speakers, each_channel, start)
