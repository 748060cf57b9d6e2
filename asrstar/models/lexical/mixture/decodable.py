"""A mixture model at work on one recording, whose opening decides the band and speaker's set."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from asrstar.acoustic.model import Decodable
from asrstar.audio.stages import Chain, Stage
from asrstar.audio.stream import Form
from asrstar.features.bandwidth import TELEPHONE_RATE, Bandwidth
from asrstar.features.vectors import feature_vectors
from asrstar.kernels.types import Floats
from asrstar.models.lexical.mixture.network import transforming

if TYPE_CHECKING:
    from asrstar.models.lexical.mixture.model import MixtureModel

# The band is judged after so many seconds of sound, or at the latest after so many in all.
_FILE_WAIT_SECONDS, _LIVE_WAIT_SECONDS = (3.0, 120.0), (0.6, 5.0)
_CHOOSING_FRAMES, _LIVE_CHOOSING_FRAMES = 1000, 150  # before a speaker's set is chosen


class MixtureDecodable(Decodable):
    """Gives a recording's feature vectors, and scores them.

    `model` and `speaker_set` are chosen before the first observation is given.
    """

    def __init__(self, model: "MixtureModel", form: Form) -> None:
        self.model, self._form = model, form
        self.speaker_set = 0
        self._bandwidth = Bandwidth(model.front_end.sample_rate)
        self._front_end: Stage | None = None
        self._samples: list[Floats] = []  # held until the band is known
        self._has_set = not len(model.speaker_means)
        self._vectors: list[Floats] = []  # held until the set is chosen

    def feed(self, block: Floats) -> Iterator[Floats]:
        self._samples.append(block)
        if self._front_end is None:
            self._bandwidth.add(block)
            loud, latest = _LIVE_WAIT_SECONDS if self._form.live else _FILE_WAIT_SECONDS
            if self._bandwidth.loud_seconds < loud and self._bandwidth.seconds < latest:
                return
        yield from self._once_set_is_chosen(self._features(ends=False), ends=False)

    def finish(self) -> Iterator[Floats]:
        return self._once_set_is_chosen(self._features(ends=True), ends=True)

    def hurry(self) -> Iterator[Floats]:
        """Choose the band and the speaker's set from what has come, be it one short word."""
        return self._once_set_is_chosen(self._features(ends=False), ends=True)

    def score(self, observations: Floats, scores: Floats, column: int) -> None:
        self.model.score(observations, scores, column, self.speaker_set)

    def _features(self, ends: bool) -> Iterator[Floats]:
        if self._front_end is None:
            rate = self._form.rate
            is_stored_wide = min(rate, self.model.front_end.sample_rate) > TELEPHONE_RATE
            if is_stored_wide and self._bandwidth.is_telephone():
                rate = TELEPHONE_RATE
            self.model = self.model.for_rate(rate)
            self._front_end = Chain(
                feature_vectors(self.model.front_end, self._form.live),
                transforming(self.model.network, self._form.live),
            )
        held, self._samples = self._samples, []
        for samples in held:
            yield from self._front_end.feed(samples)
        if ends:
            yield from self._front_end.finish()

    def _once_set_is_chosen(self, blocks: Iterator[Floats], ends: bool) -> Iterator[Floats]:
        needed = _LIVE_CHOOSING_FRAMES if self._form.live else _CHOOSING_FRAMES
        for block in blocks:
            self._vectors.append(block)
            if self._has_set or sum(map(len, self._vectors)) >= needed:
                yield self._released()
        if ends and self._vectors:
            yield self._released()

    def _released(self) -> Floats:
        vectors, self._vectors = np.concatenate(self._vectors), []
        if not self._has_set:
            self.speaker_set, self._has_set = self.model.closest_set(vectors), True
        return vectors
