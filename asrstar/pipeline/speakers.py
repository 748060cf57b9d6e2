"""Who said each word: a session whose words wait until all of the recording has been heard."""

import itertools
import json
import os
import string
import tempfile
from array import array
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from typing import IO, Any, Protocol

import numpy as np

from asrstar.audio.files import open_file
from asrstar.audio.intake import Intake
from asrstar.audio.stream import Audio, Form
from asrstar.errors import AsrstarError, bad_file, excerpt
from asrstar.kernels.timing import stage
from asrstar.kernels.types import Floats
from asrstar.results import Phone, Result, Word
from asrstar.storage import cache
from asrstar.storage.paths import PathLike
from asrstar.voices.filterbank import RATE
from asrstar.voices.models import load_voice_model
from asrstar.voices.track import Track

MOST_SPEAKERS = 100
_LONGEST_NAME = 100  # characters
_HELD_BYTES = 1 << 20

VoiceSource = PathLike | Audio


class Words(Protocol):
    """What is needed of a session."""

    @property
    def failure(self) -> AsrstarError | None: ...

    def run(self, chunks: Iterable[Floats]) -> Iterator[Word]: ...

    def result(self, words: Iterable[Word]) -> Result: ...


@dataclass(frozen=True)
class Speakers:
    """What is wanted. Make it with `of`. It is small, and needs no voice's file again."""

    count: int | None = None  # the most in a channel; None to find out
    voices: tuple[tuple[str, tuple[float, ...]], ...] = ()
    model: str | None = None
    lettered: bool = False  # A, B and so on, in place of 1, 2

    @classmethod
    def of(
        cls,
        count: int | str = "auto",
        voices: Mapping[str, VoiceSource] | Iterable[tuple[str, VoiceSource]] = (),
        model: PathLike | None = None,
        lettered: bool = False,
    ) -> "Speakers":
        """Loads the model and hears the named voices, so that any fault shows at once."""
        most = _checked_count(count)
        if model is not None:
            model = os.path.abspath(model) if os.path.exists(model) else str(model)
        voice_model = load_voice_model(model)
        named = []
        for name, source in voices.items() if isinstance(voices, Mapping) else voices:
            name = _checked_name(name)
            audio = source if isinstance(source, Audio) else open_file(source)
            track = Track(voice_model)
            for samples in Intake(audio.form, RATE).run(audio.chunks()):
                track.feed(samples)
            track.finish()
            vector = track.sums(np.array([[0, 60.0]]))[0]
            if np.abs(vector).max() < 1:
                raise bad_file(audio.form.name, "has no speech. Give a few seconds of one voice.")
            named.append((name, tuple((vector / np.linalg.norm(vector)).tolist())))
        return cls(most, tuple(named), model, lettered)

    def key(self) -> str:
        """Changes whenever the labels might."""
        return cache.content_key(repr(replace(self, model=None)), load_voice_model(self.model).key)


class WithSpeakers:
    """Another session's words, each with its speaker. None comes before the last chunk is read."""

    graphs = None

    def __init__(
        self,
        session: Words,
        form: Form,
        speakers: Speakers,
        each_channel: bool = False,
        origin: float = 0.0,
    ) -> None:
        """`origin` is the time, on the words' clock, of the first chunk's first sample."""
        self._session, self._form, self._speakers = session, form, speakers
        self._each_channel, self._origin = each_channel, origin
        self._model = load_voice_model(speakers.model)
        self._channels: list[_Channel] = []

    @property
    def failure(self) -> AsrstarError | None:
        return self._session.failure

    def result(self, words: Iterable[Word]) -> Result:
        return self._session.result(words)

    def run(self, chunks: Iterable[Floats]) -> Iterator[Word]:
        with tempfile.SpooledTemporaryFile(_HELD_BYTES, "w+") as spool:
            for word in self._session.run(self._overheard(chunks)):
                times = self._channels[self._side(word)].times
                times.extend((time or 0) - self._origin for time in (word.start, word.end))
                print(json.dumps(asdict(word)), file=spool)
            with stage("voices"):
                labels = [iter(channel.labels(self._speakers)) for channel in self._channels]
            unused = _unused_labels(self._speakers)
            names: dict[Any, str] = {name: name for name, _ in self._speakers.voices}
            for word in _read_back(spool):
                label = next(labels[self._side(word)])
                who = label if isinstance(label, str) else (self._side(word), label)
                if who not in names:
                    names[who] = next(unused)
                yield replace(word, speaker=names[who])

    def _side(self, word: Word) -> int:
        return (word.channel or 1) - 1 if self._each_channel else 0

    def _overheard(self, chunks: Iterable[Floats]) -> Iterator[Floats]:
        for chunk in chunks:
            if not self._channels:
                sides = range(1, chunk.shape[1] + 1) if self._each_channel else [self._form.channel]
                forms = (self._form._replace(channel=side, live=False) for side in sides)
                self._channels = [_Channel(form, Track(self._model)) for form in forms]
            yield chunk
            with stage("voices"):
                for channel in self._channels:
                    channel.feed(chunk)


class _Channel:
    def __init__(self, form: Form, track: Track) -> None:
        self._intake, self._track = Intake(form, RATE), track
        self.times = array("d")  # each word's start and end

    def feed(self, chunk: Floats) -> None:
        for samples in self._intake.feed(chunk):
            self._track.feed(samples)

    def labels(self, speakers: Speakers) -> list[str | int]:
        for samples in self._intake.finish():
            self._track.feed(samples)
        self._track.finish()
        spans = np.reshape(self.times, (-1, 2))
        known: dict[Any, Any] = dict(speakers.voices)
        labels: list[str | int] = []
        for run in np.split(spans, np.flatnonzero(spans[1:, 0] - spans[:-1, 1] > 0.5) + 1):
            if len(run):
                vector = self._track.sums(run).sum(axis=0)
                vector /= np.linalg.norm(vector) + 1e-9
                best = max(known, key=lambda x: vector @ known[x], default=0)
                is_full = len(set(labels)) == speakers.count
                if not known or (vector @ known[best] < 0.8 and not is_full):
                    best = len(known)
                    known[best] = vector
                labels += [best] * len(run)
        return labels


def _read_back(spool: IO[str]) -> Iterator[Word]:
    spool.seek(0)
    for fields in map(json.loads, spool):
        phones = fields["phones"] and tuple(Phone(**phone) for phone in fields["phones"])
        yield Word(**fields | {"phones": phones})


def _unused_labels(speakers: Speakers) -> Iterator[str]:
    """Those that are not someone's name."""
    numbers = map(str, itertools.count(1))
    letters = (
        "".join(label)
        for length in itertools.count(1)
        for label in itertools.product(string.ascii_uppercase, repeat=length)
    )
    taken = dict(speakers.voices)
    return (label for label in (letters if speakers.lettered else numbers) if label not in taken)


def _checked_count(count: int | str) -> int | None:
    text = str(count).strip().lower()
    if text == "auto":
        return None
    if not (text.isdecimal() and len(text) < 9 and 1 <= int(text) <= MOST_SPEAKERS):
        cure = f"Give auto, or a number from 1 to {MOST_SPEAKERS}."
        raise AsrstarError(f"{excerpt(str(count))} is not a count of speakers. {cure}")
    return int(text)


def _checked_name(name: str) -> str:
    tidy = " ".join(name.split()) if isinstance(name, str) else ""
    if not 0 < len(tidy) <= _LONGEST_NAME or any(x < " " or "\ud800" <= x < "\ue000" for x in tidy):
        cure = f"Give 1 to {_LONGEST_NAME} printable characters."
        raise AsrstarError(f"{excerpt(str(name))} cannot be a speaker's name. {cure}")
    return tidy
