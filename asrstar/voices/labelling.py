"""From a channel's words and its track to each word's speaker.

Words are joined into segments, and those are clustered into too many voices. Then two steps take
turns: Viterbi's algorithm gives each word a voice, and voices that have become alike are joined.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from asrstar.kernels.types import Floats, Ints
from asrstar.voices.clustering import Clusters, Distance, cluster, numbered
from asrstar.voices.track import Track

MOST_SPEAKERS = 100
_READ_SECONDS = 30.0  # of a track at a time
_PAUSES = (0.05, 0.6)  # seconds: what is no pause, and what is a full one


@dataclass(frozen=True)
class VoiceTuning:
    """Distances and costs count in within-speaker variances, as `clustering` explains."""

    segment_seconds: float = 1.5
    pause_seconds: float = 0.4  # a longer pause ends a segment
    # The variance is this quantile of the distances between neighbouring segments. It is below the
    # median because some neighbours are two voices.
    quantile: float = 0.4
    prior_weight: float = 0.3  # of a model's usual variance, in a geometric mean with the measured
    overlap: float = 1.7  # a factor on a published model's variance, since its windows overlap
    size_penalty: float = 2.4  # on 1 / segments, in the distance of `clustering`
    turn_penalty: float = 0.2  # on 1 / turns, since a voice differs from one turn to the next
    first_threshold: float = -0.05  # the distance at which the first, too fine, clustering stops
    threshold: float = 0.75  # the distance beyond which two voices are two speakers
    counted_threshold: float = 0.1  # replaces `threshold` at the user's own count of speakers
    # One voice drifts over minutes, and two take turns. So two that seldom alternate may differ
    # by more and still be one: by `drift` for each doubling of their mean run beyond `long_run`.
    long_run: float = 16.0  # segments
    drift: float = 0.3
    most_drift: float = 0.7
    shortest_turn: float = 1.0  # seconds; a voice that has no longer turn is no speaker
    change: float = 0.6  # the cost of a change of speaker
    change_at_sentence: float = 0.25  # a factor on the cost of a change where a sentence starts
    change_at_pause: float = 0.3  # a factor on the cost of a change after a full pause
    rounds: int = 4  # of Viterbi's algorithm and joining, at most
    naming_cosine: float = 0.47  # the least similarity to an enrolled voice, with our own model
    naming_distance: float = 2.0  # the most distance from an enrolled voice, with a published model


TUNING = VoiceTuning()


class Speech(NamedTuple):
    """The words of one channel, as far as their speakers depend on them."""

    spans: Floats  # [word, start or end], in seconds
    opens_sentence: np.ndarray  # [word]


class Labelling(NamedTuple):
    """Each word's speaker, each speaker's voice, and the recording's within-speaker variance."""

    labels: Ints  # [word]
    voices: Clusters  # by label
    variance: float


def label_words(
    speech: Speech, track: Track, count: int | None = None, tuning: VoiceTuning = TUNING
) -> Labelling:
    """The speaker of each word. `count` is the most speakers, where the user knows it."""
    labels = np.zeros(len(speech.spans), int)
    if not len(labels):
        return Labelling(labels, Clusters(np.zeros((0, track.size)), np.zeros(0)), 1.0)
    words = _Words(speech, track, tuning)
    segments, _ = words.segments(labels)
    variance = _within_speaker_variance(segments, track.variance, tuning)
    distance = Distance(variance, tuning.size_penalty)
    voices = segments.joined(cluster(segments, distance, tuning.first_threshold, MOST_SPEAKERS))
    for _ in range(tuning.rounds):
        count_before = len(voices.counts)
        labels = numbered(words.viterbi(voices, variance))
        segments, owners = words.segments(labels)
        voices = segments.joined(owners)
        while pair := _next_merge(voices, owners, distance, count, tuning):
            merged = np.arange(len(voices.counts))
            merged[pair[1]] = pair[0]
            merged = numbered(merged)
            labels, owners, voices = merged[labels], merged[owners], voices.joined(merged)
        found = Labelling(labels, voices, variance)
        voices = voices.only(words.have_a_turn(labels))
        if len(voices.counts) == count_before:
            break
    return found


def _within_speaker_variance(segments: Clusters, usual: float | None, tuning: VoiceTuning) -> float:
    """Measured between neighbouring segments, which mostly have one speaker."""
    means, counts = segments
    if len(counts) < 2:
        return usual or 1.0
    weights = 1 / (1 / counts[1:] + 1 / counts[:-1])
    squares = np.square(np.diff(means, axis=0)).sum(axis=1) * weights
    measured = np.quantile(squares, tuning.quantile, weights=weights, method="inverted_cdf") + 1e-12
    if usual is None:
        return float(measured * tuning.overlap)
    prior_weight = max(tuning.prior_weight, 2 / len(counts))  # a few segments measure nothing
    return float(measured ** (1 - prior_weight) * usual**prior_weight)


def _next_merge(
    voices: Clusters, owners: Ints, distance: Distance, count: int | None, tuning: VoiceTuning
) -> tuple[int, int] | None:
    """The next two voices to join, if any. `owners` are the segments' voices, in order."""
    threshold = tuning.counted_threshold if len(voices.counts) == count else tuning.threshold
    turns = np.bincount(owners[np.append(True, np.diff(owners) != 0)])
    apart = distance(voices, voices) - tuning.turn_penalty * (1 / turns + 1 / turns[:, None])
    apart[np.tril_indices(len(apart))] = np.inf
    for one, other in np.argwhere(apart < threshold + tuning.most_drift):
        runs = 1 + np.count_nonzero(np.diff(owners[(owners == one) | (owners == other)]))
        doublings = np.log2((voices.counts[one] + voices.counts[other]) / runs / tuning.long_run)
        apart[one, other] -= np.clip(tuning.drift * doublings, 0, tuning.most_drift)
    if apart.min() > threshold and len(apart) <= (count or MOST_SPEAKERS):
        return None
    return divmod(int(apart.argmin()), len(apart))


class _Words:
    """A channel's words. Their vectors are read from the track each time, and never all held."""

    def __init__(self, speech: Speech, track: Track, tuning: VoiceTuning) -> None:
        self._spans, self._track, self._tuning = speech.spans, track, tuning
        self._pauses = self._spans[:, 0] - np.roll(self._spans[:, 1], 1)  # before each word
        self._costs = tuning.change * np.interp(self._pauses, _PAUSES, [1, tuning.change_at_pause])
        self._costs[speech.opens_sentence] *= tuning.change_at_sentence
        self._unit = 0.0  # the usual length of a whole segment's vector

    def segments(self, labels: Ints) -> tuple[Clusters, Ints]:
        """The segments and their labels. A run of one speaker's words is cut into equal parts."""
        firsts, seconds = self._runs(labels)
        runs = np.searchsorted(firsts, np.arange(len(labels)), side="right") - 1
        part_seconds = seconds / np.maximum(np.rint(seconds / self._tuning.segment_seconds), 1)
        parts = (self._spans.mean(axis=1) - self._spans[firsts, 0][runs]) // part_seconds[runs]
        opens = np.append(True, (np.diff(runs) != 0) | (np.diff(parts) != 0))
        numbers = np.cumsum(opens) - 1
        sums, done = np.zeros((numbers[-1] + 1, self._track.size)), 0
        for vectors in self._vectors():
            np.add.at(sums, numbers[done : done + len(vectors)], vectors.astype(float))
            done += len(vectors)
        lengths = np.linalg.norm(sums, axis=1) + 1e-12
        spoken = np.diff(self._spans).sum() + 1e-3
        self._unit = self._unit or lengths.sum() / spoken * self._tuning.segment_seconds
        sums /= lengths[:, None]
        return Clusters(sums, lengths / self._unit), labels[opens]

    def have_a_turn(self, labels: Ints) -> Ints:
        """The labels that have a run which is long enough, or else the longest."""
        firsts, seconds = self._runs(labels)
        return np.unique(labels[firsts[seconds >= min(self._tuning.shortest_turn, seconds.max())]])

    def viterbi(self, voices: Clusters, variance: float) -> Ints:
        """The best voice for each word. A word scores its embedding's part along a voice's mean."""
        labels = np.zeros(len(self._spans), int)
        if len(voices.counts) == 1:
            return labels
        lengths = np.linalg.norm(voices.means, axis=1) + 1e-12
        directions = voices.means.T / lengths * (lengths.mean() / self._unit / variance)
        scores = itertools.chain.from_iterable(x @ directions for x in self._vectors())
        best, leaders = np.zeros(len(lengths)), np.zeros(len(labels), int)
        stays = np.zeros((len(labels), len(best)), bool)
        for at, (cost, score) in enumerate(zip(self._costs, scores)):
            leaders[at] = leader = best.argmax()
            changed = best[leader] - cost
            stays[at] = best >= changed
            best = np.maximum(best, changed) + score
        label = best.argmax()
        for at in reversed(range(len(labels))):
            labels[at] = label
            label = label if stays[at, label] else leaders[at]
        return labels

    def _runs(self, labels: Ints) -> tuple[Ints, Floats]:
        """The first word, and the seconds, of each run of one speaker with no long pause."""
        opens = (self._pauses[1:] > self._tuning.pause_seconds) | (np.diff(labels) != 0)
        firsts = np.flatnonzero(np.append(True, opens))
        ends = np.maximum.reduceat(self._spans[:, 1], firsts)
        return firsts, ends - self._spans[firsts, 0] + 1e-3

    def _vectors(self) -> Iterator[Floats]:
        breaks = np.flatnonzero(np.diff(self._spans[:, 0] // _READ_SECONDS)) + 1
        return map(self._track.sums, np.split(self._spans, breaks))
