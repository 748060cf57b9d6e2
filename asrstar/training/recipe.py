"""The choices of a training run, and the passes that they make. Imports nothing heavy."""

from dataclasses import dataclass
from typing import NamedTuple

TYINGS = ("monophone", "full")
VARIANCES = ("addition", "floor", "grand")
# The shipped networks. Each has a folder here, with `fitting.train`.
TARGETS = ("ctc-head", "detector", "voices")


@dataclass(frozen=True)
class Recipe:
    """The options of `asrstar train` for a mixture or hybrid model."""

    tying: str = "monophone"
    gaussians: int | None = None  # the most in a codebook; by default, as the data allows
    variance: str = "addition"
    variance_share: float = 0.05  # of the variance of all frames
    smoothing: bool = True
    triphones: bool = True
    speaker_sets: bool = False
    network: bool = True
    epochs: int | None = None  # of the network; by default, more for a smaller corpus

    @property
    def wants_a_network(self) -> bool:
        """Every other choice is about Paul's mixtures, and so asks for them."""
        return self == Recipe(epochs=self.epochs)


class Pass(NamedTuple):
    """One pass of Baum-Welch over the corpus."""

    stage: str
    before: str = ""  # what is done to the model first: "tie", "split" or "expand"
    acoustic_scale: float = 1.0
    is_rough: bool = False  # the model is still small, so a sample of a large corpus will do


FLAT_START, K_MEANS, MONOPHONES, CHOICE = "flat start", "K-means", "monophones", "pronunciations"
TRIPHONES, SPEAKERS, ADAPTATION = "triphones", "speakers", "adaptation"
LABELS = "labels"
_FRAMES_FOR_A_NETWORK = 90_000
_GAUSSIANS_FOR_LABELS = 48
_ROUGH_GAUSSIANS = 2000  # in all
_FRAMES_A_GAUSSIAN = 30
_MOST_BY_DEFAULT = {"monophone": 192, "full": 512}


def training_passes(
    recipe: Recipe, phones: int, frames: int, has_long_recordings: bool
) -> list[Pass]:
    """The passes of Paul's bootstrap, for a corpus of so many frames and a set of so many phones.

    Only a slow start at a low acoustic scale finds its way through long recordings.
    """
    acoustic_scale = (
        [0.05] * 8 + [0.1] * 3 + [0.2] * 2 + [0.5]
        if has_long_recordings
        else [0.1, 0.1, 0.2, 0.2, 0.5]
    )
    passes = [Pass(FLAT_START, "", value, is_rough=True) for value in (*acoustic_scale, 1.0)]
    if recipe.wants_a_network and frames >= _FRAMES_FOR_A_NETWORK:
        small = Recipe(gaussians=_GAUSSIANS_FOR_LABELS)
        growth = _growth(small, phones, frames)[:-1]
        quick = (step._replace(is_rough=step.stage in (K_MEANS, MONOPHONES)) for step in growth)
        return [*passes, *quick, Pass(LABELS)]
    return passes + _growth(recipe, phones, frames)


def _growth(recipe: Recipe, phones: int, frames: int) -> list[Pass]:
    """From one Gaussian a state to the whole model."""
    is_full = recipe.tying == "full"
    size, books = (3 * phones, 1) if is_full else (3, phones)
    most = recipe.gaussians or min(
        frames // (_FRAMES_A_GAUSSIAN * books), _MOST_BY_DEFAULT[recipe.tying]
    )
    passes = [Pass(MONOPHONES, "tie")] * is_full
    while (size := 2 * size) <= most:
        is_rough = size * books <= _ROUGH_GAUSSIANS
        passes += [Pass(K_MEANS, "split", is_rough=is_rough), Pass(MONOPHONES, is_rough=is_rough)]
    passes += [Pass(MONOPHONES), Pass(CHOICE), Pass(MONOPHONES)]
    if recipe.triphones:
        passes += [Pass(TRIPHONES, "expand"), Pass(TRIPHONES), Pass(TRIPHONES)]
    return passes + [Pass(SPEAKERS)] * (2 * recipe.speaker_sets)
