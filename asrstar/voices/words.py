"""A channel's words as its voices see them: joined into segments, or each given to a voice."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from asrstar.kernels.types import Floats, Ints
from asrstar.voices.clustering import Clusters
from asrstar.voices.track import Track
from asrstar.voices.tuning import VoiceTuning

_READ_SECONDS = 30.0  # of a track at a time
_PAUSES = (0.05, 0.6)  # seconds: what is no pause, and what is a full one


class Speech(NamedTuple):
    """The words of one channel, as far as their speakers depend on them."""

    spans: Floats  # [word, start or end], in seconds
    opens_sentence: np.ndarray  # [word]


class Segments(NamedTuple):
    """Runs of words, each within one sentence, and of one speaker as far as is known."""

    clusters: Clusters
    firsts: Ints  # [segment]: its first word
    goes_on: np.ndarray  # [segment]: whether it continues the last one's sentence with no pause


class Words:
    """A channel's words. Their vectors are read from the track each time, and never all held."""

    def __init__(self, speech: Speech, track: Track, tuning: VoiceTuning) -> None:
        self._spans, self._track, self._tuning = speech.spans, track, tuning
        pauses = self._spans[:, 0] - np.roll(self._spans[:, 1], 1)  # before each word
        self._follows_pause = pauses > tuning.pause_seconds
        self._opens_sentence = speech.opens_sentence
        self._costs = tuning.change * np.interp(pauses, _PAUSES, [1, tuning.change_at_pause])
        self._costs[speech.opens_sentence] *= tuning.change_at_sentence
        self._unit = 0.0  # the usual length of a whole segment's vector
        self.unlabelled = self.segments(np.zeros(len(self._spans), int))

    def segments(self, labels: Ints) -> Segments:
        """The segments, where the words have these labels. A long run is cut into equal parts."""
        firsts, seconds = self._runs(labels, self._follows_pause | self._opens_sentence)
        runs = np.searchsorted(firsts, np.arange(len(labels)), side="right") - 1
        part_seconds = seconds / np.maximum(np.rint(seconds / self._tuning.segment_seconds), 1)
        parts = (self._spans.mean(axis=1) - self._spans[firsts, 0][runs]) // part_seconds[runs]
        opens_run = np.append(True, np.diff(runs) != 0)
        opens = opens_run | np.append(True, np.diff(parts) != 0)
        numbers = np.cumsum(opens) - 1
        sums, done = np.zeros((numbers[-1] + 1, self._track.size)), 0
        for vectors in self._vectors():
            own = numbers[done : done + len(vectors)]
            edges = np.flatnonzero(np.append(True, np.diff(own)))
            sums[own[edges]] += np.add.reduceat(vectors, edges)
            done += len(vectors)
        lengths = np.linalg.norm(sums, axis=1) + 1e-12
        spoken = np.diff(self._spans).sum() + 1e-3
        self._unit = self._unit or lengths.sum() / spoken * self._tuning.segment_seconds
        sums /= lengths[:, None]
        clusters = Clusters(sums, lengths / self._unit)
        return Segments(clusters, np.flatnonzero(opens), ~opens_run[opens])

    def have_a_turn(self, labels: Ints) -> Ints:
        """The labels that have a run which is long enough, or else the longest."""
        firsts, seconds = self._runs(labels, self._follows_pause)
        return np.unique(labels[firsts[seconds >= min(self._tuning.shortest_turn, seconds.max())]])

    def viterbi(self, voices: Clusters, variance: float, cost_factor: float = 1.0) -> Ints:
        """The best voice for each word. A word scores its embedding's part along a voice's mean.

        `cost_factor` scales the cost of every change of speaker.
        """
        labels = np.zeros(len(self._spans), int)
        if len(voices.counts) == 1:
            return labels
        lengths = np.linalg.norm(voices.means, axis=1) + 1e-12
        directions = voices.means.T / lengths * (lengths.mean() / self._unit / variance)
        scores = itertools.chain.from_iterable(x @ directions for x in self._vectors())
        best, leaders = np.zeros(len(lengths)), np.zeros(len(labels), int)
        stays = np.zeros((len(labels), len(best)), bool)
        for at, (cost, score) in enumerate(zip(self._costs * cost_factor, scores)):
            leaders[at] = leader = best.argmax()
            changed = best[leader] - cost
            stays[at] = best >= changed
            best = np.maximum(best, changed) + score
        label = best.argmax()
        for at in reversed(range(len(labels))):
            labels[at] = label
            label = label if stays[at, label] else leaders[at]
        return labels

    def _runs(self, labels: Ints, breaks: np.ndarray) -> tuple[Ints, Floats]:
        """The first word, and the seconds, of each run of one label. A break opens a run too."""
        firsts = np.flatnonzero(np.append(True, breaks[1:] | (np.diff(labels) != 0)))
        ends = np.maximum.reduceat(self._spans[:, 1], firsts)
        return firsts, ends - self._spans[firsts, 0] + 1e-3

    def _vectors(self) -> Iterator[Floats]:
        breaks = np.flatnonzero(np.diff(self._spans[:, 0] // _READ_SECONDS)) + 1
        return map(self._track.sums, np.split(self._spans, breaks))
