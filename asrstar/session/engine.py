"""What a loaded recognizer offers, whatever its model and its search."""

from abc import ABC, abstractmethod

from asrstar.audio.files import FileLike, NamedPath
from asrstar.audio.inputs import Inputs
from asrstar.audio.stream import Audio, Form
from asrstar.corpus.recordings import Recording
from asrstar.errors import AsrstarError
from asrstar.kernels.types import Floats
from asrstar.session.session import Decoder, DecodingSession
from asrstar.settings.options import RequestOptions


class Engine(ABC):
    """A loaded model and its search. Threads may share it, as each session has its own state."""

    # What it can do: take "phrases", a "prompt" or "languages", give a "graph" or "punctuation",
    # have its words checked by "recheck", or follow the "grammar" that it was loaded with.
    abilities: frozenset[str] = frozenset()
    shares_steps = False  # whether short recordings are quicker in a dynamic batch
    languages: tuple[str, ...] = ("en",)  # the codes of those that it knows
    usual_language: str | None = None  # the only one that it was tuned for, as a fine-tune is

    def __init__(self, inputs: Inputs, sample_rate: int) -> None:
        self.inputs, self.sample_rate = inputs, sample_rate

    @abstractmethod
    def decoder(self, form: Form, request: RequestOptions) -> Decoder:
        """A new decoder for one recording of this form."""

    def aligner(self, form: Form, text: str) -> Decoder:
        """A new decoder that times the words of a known text."""
        raise AsrstarError("This model cannot align a text. Use --model en-neural or en-us.")

    def score_words(self, audio: Audio, words: list[str], near: float) -> float | None:
        """What the search's objective gives this word string, if it could have said it."""
        raise AsrstarError("--check does not go with this model. Use --model en-neural or en-us.")

    def language_probabilities(self, samples: Floats) -> dict[str, float]:
        """Each language's chance in up to 30 s of mono samples; empty if they have no speech."""
        return {"en": 1.0}

    def open(
        self,
        path: FileLike,
        channel: int | None = None,
        rate: int | None = None,
        track: int | None = None,
    ) -> Audio:
        """Open a file as this engine's kind of input."""
        return self.inputs.open(path, channel, rate, track)

    def open_recording(
        self, recording: Recording, channel: int | None, rate: int | None, track: int | None
    ) -> Audio:
        """Open a manifest's recording, cut to the part and the channel that it names."""
        path = NamedPath(recording.audio, recording.given) if recording.given else recording.audio
        audio = self.open(path, channel or recording.channel, rate, track)
        if recording.span:
            audio.trim(*recording.span)
        return audio

    def warm_up(self, aligning: bool) -> None:
        """Load all that the first recording will need."""
        list(self.session(self.inputs.form(self.sample_rate, False), RequestOptions()).finish())

    def session(self, form: Form, request: RequestOptions) -> DecodingSession:
        """A new session that recognises one recording."""
        return DecodingSession(
            form,
            request,
            lambda: (self.inputs.intake(form), self.decoder(form, request)),
            punctuates="punctuation" in self.abilities,
        )

    def alignment(self, form: Form, text: str) -> DecodingSession:
        """A new session that aligns a text with one recording."""
        return DecodingSession(
            form,
            RequestOptions(),
            lambda: (self.inputs.intake(form), self.aligner(form, text)),
            warns_of_gaps=False,  # the aligner does
        )
