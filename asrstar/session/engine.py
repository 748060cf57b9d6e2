"""What a loaded recognizer offers, whatever its model and its search."""

from abc import ABC, abstractmethod

from asrstar.audio.files import FileLike
from asrstar.audio.inputs import Inputs
from asrstar.audio.stream import Audio, Form
from asrstar.corpus.recordings import Recording
from asrstar.errors import AsrstarError
from asrstar.kernels.types import Floats
from asrstar.session.session import Decoder, DecodingSession
from asrstar.settings.options import RequestOptions


class Engine(ABC):
    """Safe to share between threads: each session has a search of its own."""

    # What `RequestOptions` may ask of it, out of "phrases", "graph", "prompt" and "languages"; and
    # "grammar" if it was loaded with one.
    abilities: frozenset[str] = frozenset()
    shares_steps = False  # whether short recordings are quicker in a team
    languages: tuple[str, ...] = ("en",)  # the codes of those that it knows

    def __init__(self, inputs: Inputs, sample_rate: int) -> None:
        self.inputs, self.sample_rate = inputs, sample_rate

    @abstractmethod
    def decoder(self, form: Form, wanted: RequestOptions) -> Decoder: ...

    def aligner(self, form: Form, text: str) -> Decoder:
        raise AsrstarError("This model cannot align a text. Use --model en-neural or en-us.")

    def score_words(self, audio: Audio, words: list[str], near: float) -> float | None:
        """What the search's objective gives this word string, if it could have said it."""
        raise AsrstarError("--check does not go with this model. Use --model en-neural or en-us.")

    def language_probabilities(self, samples: Floats) -> dict[str, float]:
        """Of up to 30 s of mono samples at its own rate. Empty if it hears no speech in them."""
        return {"en": 1.0}

    def open(
        self,
        path: FileLike,
        channel: int | None = None,
        rate: int | None = None,
        track: int | None = None,
    ) -> Audio:
        return self.inputs.open(path, channel, rate, track)

    def open_recording(
        self, recording: Recording, channel: int | None, rate: int | None, track: int | None
    ) -> Audio:
        audio = self.open(recording.audio, channel or recording.channel, rate, track)
        if recording.span:
            audio.trim(*recording.span)
        return audio

    def warm_up(self, aligning: bool) -> None:
        """Load all that the first recording will need."""
        list(self.session(self.inputs.form(self.sample_rate, False), RequestOptions()).finish())

    def session(self, form: Form, wanted: RequestOptions) -> DecodingSession:
        return DecodingSession(
            form, wanted, lambda: (self.inputs.intake(form), self.decoder(form, wanted))
        )

    def alignment(self, form: Form, text: str) -> DecodingSession:
        return DecodingSession(
            form,
            RequestOptions(),
            lambda: (self.inputs.intake(form), self.aligner(form, text)),
            warns_of_gaps=False,  # the aligner does
        )
