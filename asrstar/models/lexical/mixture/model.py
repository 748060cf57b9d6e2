"""Tied-mixture models: phone HMMs whose states weight the Gaussians of shared codebooks."""

import functools
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from asrstar.acoustic.model import MOST_PHONES, POSITIONS, SCORE_TILE, STATES, Hmms, Phones
from asrstar.audio.stream import Form
from asrstar.features.config import FrontEnd
from asrstar.features.filters import filters_below, narrowing
from asrstar.kernels.types import Floats, Ints
from asrstar.models.lexical.mixture import frame_scores
from asrstar.models.lexical.mixture.decodable import MixtureDecodable
from asrstar.models.lexical.mixture.network import FeatureNetwork, network_in
from asrstar.settings import defaults
from asrstar.storage import cache
from asrstar.storage.arrays import Bundle, indexes

_SPEECH_IN_QUIET = -50.0  # nats: a speech state's score for a frame that can hold no speech


@dataclass(eq=False)
class MixtureModel:
    """An `AcousticModel` of tied Gaussian mixtures. Arrays that do not fit raise ValueError."""

    front_end: FrontEnd
    phones: Phones
    hmms: Hmms
    means: Floats  # [codebook, stream, Gaussian, dimension]
    variances: Floats  # [codebook, stream, Gaussian, dimension]
    weights: Floats  # [stream, Gaussian, tied state]
    codebook: Ints  # [tied state], ascending
    # [speaker, ...]: other means under the same weights, for Paul's fast adaptation
    speaker_means: Floats = field(default_factory=lambda: np.zeros(0, np.float32))
    dictionary: Path = field(default_factory=defaults.dictionary)
    score_scale: float = 1.0  # brings frame scores to the range that the settings are made for
    network: FeatureNetwork | None = None  # between the front end and the Gaussians
    is_foreign: bool = False  # read from Sphinx's files: made elsewhere, for any voice

    def __post_init__(self) -> None:
        if not self._fits_together():
            raise ValueError("its arrays do not fit together")
        self._narrowed: dict[int, MixtureModel] = {}
        self.state_count = len(self.codebook)
        self.frame_seconds = self.front_end.frame_seconds
        self.key = cache.content_key(repr(self.phones), *self.hmms[:-1])

    @property
    def own_vocabulary(self) -> bool:
        return not defaults.is_dictionary(self.dictionary)

    @property
    def dimensions(self) -> int:
        """The length of the vectors that it scores."""
        return self.network.dimensions if self.network else self.front_end.dimensions

    def fingerprint(self) -> str:
        facts, arrays = self.to_bundle()
        return cache.content_key(repr(facts), *map(np.ascontiguousarray, arrays.values()))

    @property
    def sample_rate(self) -> int:
        return self.front_end.sample_rate

    def make_decodable(self, form: Form) -> MixtureDecodable:
        return MixtureDecodable(self, form)

    def score(
        self, observations: Floats, scores: Floats, column: int, speaker_set: int = 0
    ) -> None:
        """As `FrameScorer.score`, with a speaker's set of means. Set 0 is the shared one.

        An observation's last column flags a quiet frame.
        """
        quiet = observations[:, -1] > 0
        if not quiet.all():
            frame_scores.score_frames(self._sets[speaker_set], observations[:, :-1], scores, column)
        if quiet.any():
            in_quiet = np.full((self.state_count, 1), _SPEECH_IN_QUIET, np.float32)
            in_quiet[self.hmms.states[self.hmms.monophones[self.phones.silence]]] = 0
            np.copyto(scores[:, column : column + len(quiet)], in_quiet, where=quiet)

    def for_rate(self, rate: float) -> "MixtureModel":
        """The model for audio of this rate, without the mel filters that such audio lacks."""
        config = self.front_end
        if config.heard_filters or (filters := filters_below(config, rate)) == config.filter_count:
            return self
        if filters not in self._narrowed:
            matrix, size = narrowing(config, filters), config.cepstrum_count
            means = (self.means.reshape(-1, size) @ matrix).reshape(self.means.shape)
            variances = (self.variances.reshape(-1, size) @ matrix**2).reshape(self.means.shape)
            prior = tuple((config.mean_prior @ matrix).tolist()) if config.mean_prior else ()
            self._narrowed[filters] = replace(
                self,
                front_end=replace(config, heard_filters=filters, mean_prior=prior),
                means=means.astype(np.float32),
                variances=np.maximum(variances, 1e-4).astype(np.float32),
            )
        return self._narrowed[filters]

    def closest_set(self, observations: Floats) -> int:
        """The number of the set of means that fits these observations best."""
        speech = observations[observations[:, -1] == 0, :-1]
        sample, fits = speech[:: len(speech) // (4 * SCORE_TILE) + 1], []
        scores = np.zeros((self.state_count, 4 * SCORE_TILE), np.float32)
        for codebooks in self._sets:
            frame_scores.score_frames(codebooks, sample, scores, 0)
            fits.append(scores[:, : len(sample)].max(axis=0).sum())
        return int(np.argmax(fits))

    @functools.cached_property
    def _sets(self) -> list[frame_scores.Codebooks]:
        """The shared Gaussians, then each speaker's."""
        weights = frame_scores.padded_weights(self.weights)
        first_state = np.searchsorted(self.codebook, np.arange(len(self.means) + 1))
        sets, scale = (self.means, *self.speaker_means), float(self.score_scale)
        terms = (frame_scores.density_terms(means, self.variances) for means in sets)
        return [frame_scores.Codebooks(own, weights, first_state, scale) for own in terms]

    def _fits_together(self) -> bool:
        """Kernels check no bounds, so every index that a file supplies is checked here."""
        hmms, phone_count = self.hmms, len(self.phones.names)
        books, streams, gaussians, size = self.means.shape
        hmm_count = len(hmms.states)
        mixtures = self.speaker_means, self.means, self.variances, self.weights
        reals = *mixtures, hmms.transitions, hmms.durations
        return (
            phone_count <= MOST_PHONES
            and all(0 <= filler < phone_count for filler in self.phones.fillers)
            and 0 < gaussians <= frame_scores.MOST_GAUSSIANS
            and streams in (1, 3)
            and 0 < self.score_scale <= 10
            and all(means.shape == self.means.shape for means in self.speaker_means)
            and (self.network is None or self.network.fits(self.front_end))
            and streams * size == self.dimensions
            and self.variances.shape == self.means.shape
            and self.weights.shape == (streams, gaussians, *self.codebook.shape)
            and all(array.dtype == np.float32 and np.isfinite(array).all() for array in reals)
            and bool(np.all(self.variances >= 1e-8) and np.all(np.abs(self.means) < 1e6))
            and indexes(self.codebook, books)
            and bool(np.all(np.diff(self.codebook) >= 0))
            and hmms.allophones.shape
            in ((1, phone_count, 1, 1), (1, *[phone_count] * 3), (POSITIONS, *[phone_count] * 3))
            and hmms.states.shape == (hmm_count, STATES)
            and hmms.phone.shape == hmms.matrix.shape == (hmm_count,)
            and hmms.transitions.shape[1:] == (STATES, STATES + 1)
            and hmms.monophones.shape == hmms.durations.shape[:-1] == (phone_count,)
            and hmms.durations.size > 0
            and indexes(hmms.allophones, hmm_count)
            and indexes(hmms.monophones, hmm_count)
            and indexes(hmms.states, len(self.codebook))
            and indexes(hmms.phone, phone_count)
            and indexes(hmms.matrix, len(hmms.transitions))
        )

    def to_bundle(self) -> Bundle:
        """The facts and arrays that are stored of it."""
        facts = {
            "front_end": asdict(self.front_end),
            "phones": asdict(self.phones),
            "score_scale": self.score_scale,
        }
        mixtures = {name: getattr(self, name) for name in _MIXTURE_ARRAYS}
        network = self.network.arrays() if self.network else {}
        return Bundle(facts, self.hmms._asdict() | mixtures | network)

    @classmethod
    def from_bundle(cls, bundle: Bundle) -> "MixtureModel":
        """The model of which `to_bundle` made this bundle."""
        front_end, phones = bundle.facts["front_end"], bundle.facts["phones"]
        mixtures: dict[str, Any] = {name: bundle.arrays[name] for name in _MIXTURE_ARRAYS}
        return cls(
            FrontEnd(**front_end | {"mean_prior": tuple(front_end["mean_prior"])}),
            Phones(tuple(phones["names"]), phones["silence"], tuple(phones["noises"])),
            Hmms(*(bundle.arrays[name] for name in Hmms._fields)),
            **mixtures,
            score_scale=bundle.facts["score_scale"],
            network=network_in(bundle.arrays),
        )


_MIXTURE_ARRAYS = ("means", "variances", "weights", "codebook", "speaker_means")
