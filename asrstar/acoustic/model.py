"""The acoustic seam: all that a search may know of an acoustic model."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from asrstar.audio.stages import Stage
from asrstar.audio.stream import Form
from asrstar.kernels.types import Floats, Ints, Records

MODEL_FILE = "model.asrstar"  # in the folder of a trained mixture model
STATES = 3  # in a phone's HMM; a shorter HMM leaves the rest unreachable
EXIT = STATES  # the column of a transition matrix that leaves the phone
SCORE_TILE = 32  # frames scored at once; a score matrix has this many spare columns

# A phone's position in its word is the sum of these; 0 is inside the word.
FIRST, LAST = 1, 2
POSITIONS = 4

MOST_PHONES = 128  # the most that G* tells apart
_CLASSES_OF_MANY = 47  # G* groups more phones than that into so many classes
_LONGEST_DURATION = 60  # frames


@dataclass(frozen=True)
class Phones:
    """A model's phone set. `silence` and `noises` are indexes into `names`."""

    names: tuple[str, ...]
    silence: int
    noises: tuple[int, ...] = ()

    @property
    def fillers(self) -> tuple[int, ...]:
        """The phones that may stand between words, and that the language model does not see."""
        return (self.silence, *self.noises)

    @property
    def class_count(self) -> int:
        """How many classes of phones G* has."""
        return len(self.names) if len(self.names) <= MOST_PHONES else _CLASSES_OF_MANY

    def classes(self) -> Ints:
        """[phone or edge]: its place in G*, which for many phones is a quotient of the real one."""
        classes = np.arange(len(self.names) + 1, dtype=np.int32)
        if len(self.names) > MOST_PHONES:
            classes = 2 + classes % (_CLASSES_OF_MANY - 2)
            classes[[self.silence, -2, -1]] = 0, 1, _CLASSES_OF_MANY
        return classes


class Hmms(NamedTuple):
    """Left-to-right phone HMMs over tied states. Every path enters by state 0."""

    # [position, phone, left, right] gives an HMM; an axis that makes no difference has length 1.
    allophones: Ints
    states: Ints  # [HMM, state] gives a tied state
    phone: Ints  # [HMM] gives the phone that it models
    matrix: Ints  # [HMM] gives a transition matrix
    transitions: Floats  # [matrix, from state, to state or EXIT], log
    monophones: Ints  # [phone] gives its HMM for any context
    durations: Floats  # [phone, frames], log, at most 0; the last column stands for any longer


class FrameScorer(Protocol):
    """Whatever can score observations against every tied state."""

    def score(self, observations: Floats, scores: Floats, column: int) -> None:
        """Write log-likelihoods to the [tied state, frame] matrix `scores`, from `column` on."""


class Decodable(Stage):
    """A model's state for one recording, which gives a search its frame scores, as in Kaldi.

    It is fed samples, and gives blocks of observations with one row a frame, in whatever form its
    `score` takes. In this base class, the observations are the scores.
    """

    def score(self, observations: Floats, scores: Floats, column: int) -> None:
        scores[:, column : column + len(observations)] = observations.T

    def adapt(self, marks: Records) -> None:
        """Take the next finalised piece of the best path, to which a model may adapt."""

    def spelling(self, first: int, stop: int) -> str:
        """What the frames from `first` to `stop` spell, or "" if the model cannot tell."""
        return ""


class AcousticModel(Protocol):
    """Phone HMMs over `state_count` tied states, and a way to score those states in each frame."""

    phones: Phones
    hmms: Hmms
    state_count: int
    frame_seconds: float
    key: str  # a digest of the phones and HMMs, which is all that a compiled graph depends on

    @property
    def dictionary(self) -> Path | None:
        """The file that gives words in its phones. Without one, words are spelled."""

    @property
    def own_vocabulary(self) -> bool:
        """Whether it came with its dictionary, whose words are then the default vocabulary."""

    def fingerprint(self) -> str:
        """A digest of all that its scores depend on."""

    @property
    def sample_rate(self) -> int:
        """The rate in Hz of the samples that its decodables are fed."""

    def make_decodable(self, form: Form) -> Decodable:
        """A new decodable for one recording of this form."""


def no_durations(phone_count: int) -> Floats:
    """`Hmms.durations` for a model that prefers no length of a phone to another."""
    return np.zeros((phone_count, 1), np.float32)


def duration_scores(centres: Floats, spreads: Floats) -> Floats:
    """`Hmms.durations` from the mean and deviation of each phone's log length in frames."""
    lengths = np.log(np.maximum(np.arange(_LONGEST_DURATION + 1), 1))
    return (-0.5 * ((lengths - centres[:, None]) / spreads[:, None]) ** 2).astype(np.float32)
