"""Who said each word: a session whose words wait until all of the recording has been heard."""

import contextlib
import itertools
import json
import os
import string
import tempfile
from array import array
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, replace

import numpy as np

from asrstar.audio.files import open_file
from asrstar.audio.intake import Intake
from asrstar.audio.stream import Audio, Form
from asrstar.batch.scheduler import Step
from asrstar.errors import AsrstarError, excerpt
from asrstar.kernels.timing import stage
from asrstar.kernels.types import Floats
from asrstar.output.breaks import ends_sentence
from asrstar.results import Word
from asrstar.storage import cache
from asrstar.storage.paths import PathLike
from asrstar.voices.filterbank import RATE
from asrstar.voices.labelling import MOST_SPEAKERS, Labelling, Speech, label_words
from asrstar.voices.models import load_voice_model
from asrstar.voices.naming import NamedVoice, enrol_voice, names_of
from asrstar.voices.track import Track

_LONGEST_NAME = 100  # characters
_HELD_BYTES = 1 << 20  # of words that wait for their speakers; more go to a temporary file
# Only an alignment's words have phones, and they get no speakers.
_FIELDS = [field.name for field in fields(Word) if field.name != "phones"]

VoiceSource = PathLike | Audio


@dataclass(frozen=True)
class Speakers:
    """How speakers are to be told apart. Make it with `of`. It is small enough to send."""

    count: int | None = None  # the most in a channel; None to find out
    voices: tuple[NamedVoice, ...] = ()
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
        """Load the model and embed the named voices, so that any fault shows at once."""
        most = _checked_count(count)
        if model is not None:
            model = os.path.abspath(model) if os.path.exists(model) else str(model)
        voice_model = load_voice_model(model)
        pairs = voices.items() if isinstance(voices, Mapping) else voices
        named = []
        for name, source in pairs:
            tidy = _checked_name(name)
            audio = source if isinstance(source, Audio) else open_file(source)
            named.append(enrol_voice(tidy, audio, voice_model))
        return cls(most, tuple(named), model, lettered)

    def key(self) -> str:
        """A digest that changes whenever the labels might."""
        return cache.content_key(repr(replace(self, model=None)), load_voice_model(self.model).key)


class WithSpeakers:
    """Another session's words, each with its speaker. None comes before the last chunk is read."""

    def __init__(
        self,
        decode: Callable[[Iterable[Floats]], Generator[Word | Step, None, None]],
        form: Form,
        speakers: Speakers,
        each_channel: bool = False,
        origin: float = 0.0,
    ) -> None:
        """`decode` is a session's `run_steps`. `origin` is the first sample's time on its clock."""
        self._decode, self._form, self._speakers = decode, form, speakers
        self._each_channel, self._origin = each_channel, origin
        self._model = load_voice_model(speakers.model)
        self._channels: list[_Channel] = []

    def run_steps(self, chunks: Iterable[Floats]) -> Generator[Word | Step, None, None]:
        """The steps that the caller must run, and after them all the words with their speakers."""
        with (
            tempfile.SpooledTemporaryFile(_HELD_BYTES, "w+") as spool,
            contextlib.closing(self._decode(self._embedding(chunks))) as outputs,
        ):
            for output in outputs:
                if isinstance(output, Step):
                    yield output
                    continue
                self._channels[self._side(output)].note(output, self._origin)
                print(json.dumps({name: getattr(output, name) for name in _FIELDS}), file=spool)
            with stage("voices"):
                count = self._speakers.count
                found = [channel.labelling(count) for channel in self._channels]
                names = names_of(found, self._speakers.voices)
            labels = [iter(labelling.labels) for labelling in found]
            unused = _unused_labels(self._speakers)
            spool.seek(0)
            for word in (Word(**json.loads(line)) for line in spool):
                who = (self._side(word), int(next(labels[self._side(word)])))
                if who not in names:
                    names[who] = next(unused)
                yield replace(word, speaker=names[who])

    def _side(self, word: Word) -> int:
        return (word.channel or 1) - 1 if self._each_channel else 0

    def _embedding(self, chunks: Iterable[Floats]) -> Iterator[Floats]:
        """The same chunks, each of which is then given to the voice model."""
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
        self._times = array("d")  # each word's start and end
        self._opens_sentence = array("b")
        self._last: Word | None = None

    def feed(self, chunk: Floats) -> None:
        for samples in self._intake.feed(chunk):
            self._track.feed(samples)

    def note(self, word: Word, origin: float) -> None:
        self._times.extend((time or 0) - origin for time in (word.start, word.end))
        self._opens_sentence.append(self._last is None or ends_sentence(self._last, word))
        self._last = word

    def labelling(self, count: int | None) -> Labelling:
        for samples in self._intake.finish():
            self._track.feed(samples)
        self._track.finish()
        speech = Speech(np.reshape(self._times, (-1, 2)), np.array(self._opens_sentence, bool))
        return label_words(speech, self._track, count)


def _unused_labels(speakers: Speakers) -> Iterator[str]:
    """The numbers or letters for speakers, but for those that are someone's name."""
    numbers = map(str, itertools.count(1))
    spellings = (itertools.product(string.ascii_uppercase, repeat=n) for n in itertools.count(1))
    letters = map("".join, itertools.chain.from_iterable(spellings))
    taken = {voice.name for voice in speakers.voices}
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
