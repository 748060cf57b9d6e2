"""Who said each word: a session whose words wait until all of the recording has been heard."""

import contextlib
import itertools
import json
import os
import string
import tempfile
from array import array
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from asrstar.audio.files import open_file
from asrstar.audio.intake import Intake
from asrstar.audio.stages import Stage, Windowing, in_windows
from asrstar.audio.stream import Audio, Form
from asrstar.batch.scheduler import Step
from asrstar.errors import AsrstarError, excerpt, warn
from asrstar.kernels.timing import stage
from asrstar.kernels.types import Floats
from asrstar.output.breaks import ends_sentence
from asrstar.results import Gap, Word
from asrstar.session.gaps import merged
from asrstar.storage import cache
from asrstar.storage.paths import PathLike
from asrstar.vad import frames
from asrstar.vad.detector import speech_probabilities
from asrstar.voices.labelling import MOST_SPEAKERS, Labelling, label_gaps, label_words
from asrstar.voices.models import load_voice_model
from asrstar.voices.naming import NamedVoice, enrol_voice, names_of
from asrstar.voices.track import Track, VoiceModel
from asrstar.voices.words import Speech

_LONGEST_NAME = 100  # characters
_HELD_BYTES = 1 << 20  # of words that wait for their speakers; more go to a temporary file
# Only an alignment's words have phones, and they get no speakers.
_FIELDS = [field.name for field in fields(Word) if field.name != "phones"]
_DETECTING = Windowing(step=24.0, before=1.2, after=1.2, whole=24.0)

VoiceSource = PathLike | Audio
_Who = tuple[int, int]  # a channel from 0, and a label in it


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
        gaps_of: Callable[[int], Sequence[Gap] | None] = lambda _: None,
    ) -> None:
        """`decode` is a session's `run_steps`. `origin` is the first sample's time on its clock.

        `gaps_of` gives the gaps of a channel, counted from 0, once `decode` has ended.
        """
        self.gaps: tuple[Gap, ...] = ()  # each with its speaker, from before the first word
        self._decode, self._form, self._speakers = decode, form, speakers
        self._each_channel, self._origin = each_channel, origin
        self._gaps_of = gaps_of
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
                self._channels[self._side(output)].note(output)
                print(json.dumps({name: getattr(output, name) for name in _FIELDS}), file=spool)
            with stage("voices"):
                count = self._speakers.count
                found = [channel.labelling(count) for channel in self._channels]
                names = names_of(found, self._speakers.voices)
                gaps = [
                    (gap, None if label is None else (side, label))
                    for side, (channel, labelling) in enumerate(zip(self._channels, found))
                    for gap, label in channel.gaps(self._gaps_of(side) or (), labelling)
                ]
            self._number_the_rest(names, found, [who for _, who in gaps if who])
            self.gaps = merged(replace(gap, speaker=who and names[who]) for gap, who in gaps)
            self._warn_of_doubt(found)
            labels = [iter(labelling.labels) for labelling in found]
            spool.seek(0)
            for word in (Word(**json.loads(line)) for line in spool):
                who = (self._side(word), int(next(labels[self._side(word)])))
                yield replace(word, speaker=names[who])

    def _number_the_rest(
        self, names: dict[_Who, str], found: list[Labelling], in_gaps: list[_Who]
    ) -> None:
        """Add a number for each speaker who has no name, in the order of their first words."""
        firsts = sorted(
            (channel.speech().spans[word, 0], (side, label))
            for side, (channel, labelling) in enumerate(zip(self._channels, found))
            for label, word in enumerate(np.unique(labelling.labels, return_index=True)[1])
        )
        unused = _unused_labels(self._speakers)
        for who in [*(who for _, who in firsts), *in_gaps]:
            if who not in names:
                names[who] = next(unused)

    def _warn_of_doubt(self, found: list[Labelling]) -> None:
        for side, (_, voices, _, rival) in enumerate(found, 1):
            if rival is not None:
                place = f"{self._form.name}, channel {side}" if len(found) > 1 else self._form.name
                doubt = f"the count of speakers is in doubt: {len(voices.counts)} were taken"
                message = f"{place}: {doubt}, and {rival} would fit nearly as well."
                warn("speaker_count", message, cure="If you know it, give it as --speakers N.")

    def _side(self, word: Word) -> int:
        return (word.channel or 1) - 1 if self._each_channel else 0

    def _embedding(self, chunks: Iterable[Floats]) -> Iterator[Floats]:
        """The same chunks, each of which is then given to the voice model."""
        for chunk in chunks:
            if not self._channels:
                sides = range(1, chunk.shape[1] + 1) if self._each_channel else [self._form.channel]
                forms = (self._form._replace(channel=side, live=False) for side in sides)
                self._channels = [_Channel(form, self._model, self._origin) for form in forms]
            yield chunk
            with stage("voices"):
                for channel in self._channels:
                    channel.feed(chunk)


class Detection:
    """The speech detector in the form of a `VoiceModel`, so that a track keeps what it hears."""

    key, rate, size, cell = "", frames.RATE, 1, frames.FRAME_SECONDS
    variance: float | None = None

    def embedder(self) -> Stage:
        """From samples to [frame, 1] probabilities of speech."""
        return in_windows(
            lambda samples: speech_probabilities(samples)[:, None],
            _DETECTING,
            self.rate,
            frames.FRAME,
        )


class _Channel:
    def __init__(self, form: Form, model: VoiceModel, origin: float) -> None:
        self._origin, self._track, self._detected = origin, Track(model), Track(Detection())
        self._intakes = {rate: Intake(form, rate) for rate in (model.rate, Detection.rate)}
        self._times = array("d")  # each word's start and end
        self._opens_sentence = array("b")
        self._last: Word | None = None

    def feed(self, chunk: Floats) -> None:
        for rate, intake in self._intakes.items():
            self._pass_on(intake.feed(chunk), rate)

    def note(self, word: Word) -> None:
        self._times.extend((time or 0) - self._origin for time in (word.start, word.end))
        self._opens_sentence.append(self._last is None or ends_sentence(self._last, word))
        self._last = word

    def labelling(self, count: int | None) -> Labelling:
        for rate, intake in self._intakes.items():
            self._pass_on(intake.finish(), rate)
        self._track.finish()
        self._detected.finish()
        return label_words(self.speech(), self._track, count)

    def speech(self) -> Speech:
        return Speech(np.reshape(self._times, (-1, 2)), np.array(self._opens_sentence, bool))

    def gaps(self, gaps: Sequence[Gap], found: Labelling) -> list[tuple[Gap, int | None]]:
        """After `labelling`: the gaps, cut where their speaker changes, and the label of each."""
        own = [_moved(gap, -self._origin) for gap in gaps]
        parts = label_gaps(own, self.speech(), found, self._track, self._detected)
        return [(_moved(gap, self._origin), label) for gap, label in parts]

    def _pass_on(self, blocks: Iterator[Floats], rate: int) -> None:
        for samples in blocks:
            for track in (self._track, self._detected):
                if track.rate == rate:
                    track.feed(samples)


def _moved(gap: Gap, seconds: float) -> Gap:
    return Gap(round(gap.start + seconds, 3), round(gap.end + seconds, 3))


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
