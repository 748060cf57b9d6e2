"""From a channel's words and its track to each word's speaker.

Words are joined into stretches, and those are clustered into too many voices. Then two steps take
turns: Viterbi's algorithm gives each word a voice, and voices that have become alike are joined.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from asrstar.kernels.types import Floats, Ints
from asrstar.voices.clustering import Groups, Ruler, cluster, numbered
from asrstar.voices.track import Track

MOST_SPEAKERS = 100
_READ_SECONDS = 30.0  # of a track at a time
_PAUSES = (0.05, 0.6)  # seconds: what is no pause, and what is a full one


@dataclass(frozen=True)
class VoiceTuning:
    """Distances and costs count in scatters, as `clustering` explains."""

    stretch: float = 1.5  # seconds
    pause: float = 0.4  # seconds; a longer one ends a stretch
    quantile: float = 0.4  # of neighbours' distances: the scatter. Some neighbours are two voices
    trust: float = 0.3  # in a model's usual scatter, against the one that is measured
    overlap: float = 1.7  # for a published model, whose windows overlap and make neighbours alike
    doubt: float = 2.4
    turn_doubt: float = 0.2  # as `doubt`, by turns: a voice differs from one turn to the next
    first_threshold: float = -0.05  # for the clustering into too many voices
    threshold: float = 0.75
    counted_threshold: float = 0.1  # to keep as many as the user has said that there are
    # One voice drifts over minutes, and two take turns. So two that seldom alternate may differ
    # by more and still be one: by `drift` for each doubling of their mean run beyond `long_run`.
    long_run: float = 16.0  # stretches
    drift: float = 0.3
    most_drift: float = 0.7
    shortest_turn: float = 1.0  # seconds; a voice that has no longer turn is no speaker
    change: float = 0.6  # the cost of a change of speaker
    change_at_sentence: float = 0.25  # factors on that cost
    change_at_pause: float = 0.3
    rounds: int = 4
    naming_cosine: float = 0.47  # the least from a named voice, with our own model
    naming_distance: float = 2.0  # the most, with a model of unknown scale


TUNING = VoiceTuning()


class Speech(NamedTuple):
    spans: Floats  # [word, start or end], in seconds
    opens_sentence: np.ndarray  # [word]


class Labelling(NamedTuple):
    labels: Ints  # [word]
    voices: Groups  # by label
    scatter: float


def label_words(
    speech: Speech, track: Track, count: int | None = None, tuning: VoiceTuning = TUNING
) -> Labelling:
    """`count` is the most speakers, where the user knows it."""
    labels = np.zeros(len(speech.spans), int)
    if not len(labels):
        return Labelling(labels, Groups(np.zeros((0, track.size)), np.zeros(0)), 1.0)
    words = _Words(speech, track, tuning)
    stretches, _ = words.stretches(labels)
    ruler = Ruler(_scatter(stretches, track.scatter, tuning), tuning.doubt)
    voices = stretches.joined(cluster(stretches, ruler, tuning.first_threshold, MOST_SPEAKERS))
    for _ in range(tuning.rounds):
        count_before = len(voices.counts)
        labels = numbered(words.likeliest(voices, ruler.scatter))
        stretches, owners = words.stretches(labels)
        voices = stretches.joined(owners)
        while pair := _one_voice(voices, owners, ruler, count, tuning):
            merged = np.arange(len(voices.counts))
            merged[pair[1]] = pair[0]
            merged = numbered(merged)
            labels, owners, voices = merged[labels], merged[owners], voices.joined(merged)
        found = Labelling(labels, voices, ruler.scatter)
        voices = voices.only(words.have_a_turn(labels))
        if len(voices.counts) == count_before:
            break
    return found


def _scatter(stretches: Groups, usual: float | None, tuning: VoiceTuning) -> float:
    """From neighbouring stretches, which mostly have one speaker."""
    means, counts = stretches
    if len(counts) < 2:
        return usual or 1.0
    weights = 1 / (1 / counts[1:] + 1 / counts[:-1])
    squares = np.square(np.diff(means, axis=0)).sum(axis=1) * weights
    measured = np.quantile(squares, tuning.quantile, weights=weights, method="inverted_cdf") + 1e-12
    if usual is None:
        return float(measured * tuning.overlap)
    trust = max(tuning.trust, 2 / len(counts))  # a few stretches measure nothing
    return float(measured ** (1 - trust) * usual**trust)


def _one_voice(
    voices: Groups, owners: Ints, ruler: Ruler, count: int | None, tuning: VoiceTuning
) -> tuple[int, int] | None:
    """The next two voices to join, if any. `owners` are the stretches' voices, in order."""
    threshold = tuning.counted_threshold if len(voices.counts) == count else tuning.threshold
    turns = np.bincount(owners[np.append(True, np.diff(owners) != 0)])
    apart = ruler(voices, voices) - tuning.turn_doubt * (1 / turns + 1 / turns[:, None])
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
        self._unit = 0.0  # the usual length of a whole stretch's vector

    def stretches(self, labels: Ints) -> tuple[Groups, Ints]:
        """And the label of each. A run of one speaker's words is cut into equal parts."""
        firsts, seconds = self._runs(labels)
        runs = np.searchsorted(firsts, np.arange(len(labels)), side="right") - 1
        part_seconds = seconds / np.maximum(np.rint(seconds / self._tuning.stretch), 1)
        parts = (self._spans.mean(axis=1) - self._spans[firsts, 0][runs]) // part_seconds[runs]
        opens = np.append(True, (np.diff(runs) != 0) | (np.diff(parts) != 0))
        numbers = np.cumsum(opens) - 1
        sums, done = np.zeros((numbers[-1] + 1, self._track.size)), 0
        for vectors in self._vectors():
            np.add.at(sums, numbers[done : done + len(vectors)], vectors.astype(float))
            done += len(vectors)
        lengths = np.linalg.norm(sums, axis=1) + 1e-12
        spoken = np.diff(self._spans).sum() + 1e-3
        self._unit = self._unit or lengths.sum() / spoken * self._tuning.stretch
        sums /= lengths[:, None]
        return Groups(sums, lengths / self._unit), labels[opens]

    def have_a_turn(self, labels: Ints) -> Ints:
        """The labels that have a run which is long enough, or else the longest."""
        firsts, seconds = self._runs(labels)
        return np.unique(labels[firsts[seconds >= min(self._tuning.shortest_turn, seconds.max())]])

    def likeliest(self, voices: Groups, scatter: float) -> Ints:
        """Viterbi's algorithm. A word scores its vector's part along a voice's mean."""
        labels = np.zeros(len(self._spans), int)
        if len(voices.counts) == 1:
            return labels
        lengths = np.linalg.norm(voices.means, axis=1) + 1e-12
        directions = voices.means.T / lengths * (lengths.mean() / self._unit / scatter)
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
        opens = (self._pauses[1:] > self._tuning.pause) | (np.diff(labels) != 0)
        firsts = np.flatnonzero(np.append(True, opens))
        return firsts, np.maximum.reduceat(self._spans[:, 1], firsts) - self._spans[
            firsts, 0
        ] + 1e-3

    def _vectors(self) -> Iterator[Floats]:
        breaks = np.flatnonzero(np.diff(self._spans[:, 0] // _READ_SECONDS)) + 1
        return map(self._track.sums, np.split(self._spans, breaks))
