"""Fits the weights of `transcribe`'s confidences, and prints them as `confidence.py` holds them.

    python benchmarks/fit_confidences.py

It is a logistic regression for each guide, on the first half of each set. The second half
shows how well they are calibrated.
"""

from collections.abc import Iterator

import everyday
import long_sets
import numpy as np
from harness import RATE, heading, row

from asrstar.audio.files import read_samples
from asrstar.batch.scheduler import run_alone
from asrstar.corpus.recordings import Recording
from asrstar.corpus.scoring import align_words
from asrstar.kernels.types import Floats
from asrstar.longform.cut import Cutter
from asrstar.longform.language import LanguagePart
from asrstar.longform.reader import WindowReader
from asrstar.models.api import Request
from asrstar.models.whisper.confidence import features_of
from asrstar.models.whisper.speech_model import WhisperModel
from asrstar.settings.classes import TokenSettings
from asrstar.settings.reading import load_settings


def judged(reader: WindowReader, item: Recording, code: str) -> Iterator[tuple[Floats, bool]]:
    """Each word's features, and whether it is right. Numbers have many forms, and are left out."""
    found = []
    for window in Cutter(27, 30, False).run([read_samples(item.audio, RATE)]):
        own = reader.encode(window)
        parts = [LanguagePart(window.start, window.end, {code: 0.0})] * bool(own.phrases)
        words = run_alone(reader.decode(own, parts)).words
        features = features_of([word.evidence for word in words])
        found += [pair for pair in zip(words, features) if pair[0].start < window.cut]
    said = list(map(everyday.bare, item.transcript().replace("-", " ").split()))
    pairs = align_words(said, [everyday.bare(word.word.word) for word, _ in found])
    rights = (left == right for left, right in pairs if right)
    for (word, its), is_right in zip(found, rights):
        if word.bare.isalpha() and "-" not in word.word.word:
            yield np.array(its), is_right


def fitted(features: Floats, rights: Floats) -> Floats:
    """By Newton's method, with a slight pull towards 0."""
    weights = np.zeros(features.shape[1])
    for _ in range(20):
        chances = 1 / (1 + np.exp(-features @ weights))
        curvature = (features.T * (chances * (1 - chances))) @ features + np.eye(len(weights))
        weights += np.linalg.solve(curvature, features.T @ (rights - chances) - weights)
    return weights


def sets() -> dict[str, list[list[tuple[Recording, str]]]]:
    english = [long_sets.named(name) for name in ("common-voice", "learners", "talks")]
    english += [long_sets.harder(kind)[1:] for kind in ("noise", "music")]
    codes = [code for code in long_sets.FOLDERS if code not in long_sets.UNSPACED]
    others = [[(long_sets.language_halves(x)[half].recording, x) for x in codes] for half in (0, 1)]
    return {
        "English": [[(x, "en") for own in english for x in own[half::2]] for half in (0, 1)],
        "romanised": others,
        "speech only": [half[:3] for half in others],
    }


if __name__ == "__main__":
    model = WhisperModel("whisper-base", "cpu")
    model.load()
    heading("Guide", "Weights", "Words right in the second half, by confidence")
    for guide, halves in sets().items():
        config = {"guide_weight": 0.0} if guide == "speech only" else None
        settings = load_settings(config=config).of(TokenSettings)
        first, second = (
            [
                word
                for item, code in half
                for word in judged(WindowReader(model, Request(settings, (code,))), item, code)
            ]
            for half in halves
        )
        weights = fitted(*map(np.array, zip(*first)))
        confidences = [1 / (1 + np.exp(-features @ weights)) for features, _ in second]
        bands = everyday.calibration(confidences, [is_right for _, is_right in second])
        row(guide, tuple(weights.round(2).tolist()), bands)
