"""Agglomerative clustering of segments of speech by their voice embeddings.

A segment's embedding is its speaker's mean plus noise. The within-speaker *variance* is that
noise's mean square. It is measured in each recording, and is the unit of distance, so no threshold
has a model's own scale. The distance between two clusters, of n and m segments, is:

    |mean₁ − mean₂|² / variance − size_penalty · (1/n + 1/m)

With a size penalty of 1 this estimates the distance between their true means. More makes small
clusters join sooner. The nearest two are joined until all are further apart than a threshold.
"""

from typing import NamedTuple

import numpy as np

from asrstar.kernels.types import Floats, Ints

_AT_ONCE = 300  # clusters; more are first halved part by part, so that time grows in proportion


class Clusters(NamedTuple):
    """Clusters of segments, each as its mean embedding and its size."""

    means: Floats  # [cluster, size], of vectors of length 1
    counts: Floats  # [cluster], of segments; a short segment is a fraction

    def joined(self, labels: Ints) -> "Clusters":
        """The clusters after cluster `at` has joined `labels[at]`. None may stay empty."""
        counts = np.bincount(labels, self.counts)
        sums = np.zeros((len(counts), self.means.shape[1]))
        np.add.at(sums, labels, self.means * self.counts[:, None])
        return Clusters(sums / counts[:, None], counts)

    def only(self, chosen: Ints | list[int]) -> "Clusters":
        """The clusters with these numbers."""
        return Clusters(self.means[chosen], self.counts[chosen])


class Distance(NamedTuple):
    """The distance between clusters, by the formula above."""

    variance: float
    size_penalty: float

    def __call__(self, one: Clusters, other: Clusters) -> Floats:
        """The distances as [cluster of `one`, cluster of `other`]."""
        own, others = (
            np.square(side.means).sum(axis=1) / self.variance - self.size_penalty / side.counts
            for side in (one, other)
        )
        return np.asarray(own[:, None] + others - one.means @ other.means.T * (2 / self.variance))


def cluster(clusters: Clusters, distance: Distance, threshold: float, most: int) -> Ints:
    """A label from 0 for each of the clusters, after joining them into at most `most`."""
    count = len(clusters.counts)
    if count <= _AT_ONCE:
        return _agglomerated(clusters, distance, threshold, most)
    labels, used = np.zeros(count, int), 0
    for part in np.array_split(np.arange(count), -(-count // _AT_ONCE)):
        labels[part] = used + _agglomerated(clusters.only(part), distance, -np.inf, len(part) // 2)
        used = labels[part].max() + 1
    return cluster(clusters.joined(labels), distance, threshold, most)[labels]


def _agglomerated(clusters: Clusters, distance: Distance, threshold: float, most: int) -> Ints:
    means, counts = clusters = Clusters(clusters.means.astype(float), clusters.counts.astype(float))
    apart = distance(clusters, clusters)
    np.fill_diagonal(apart, np.inf)
    labels = np.arange(len(counts))
    for left in range(len(counts), 1, -1):
        kept, gone = divmod(int(apart.argmin()), len(apart))
        if left <= most and apart[kept, gone] > threshold:
            break
        counts[kept] += counts[gone]
        means[kept] += (means[gone] - means[kept]) * (counts[gone] / counts[kept])
        labels[labels == gone] = kept
        row = distance(clusters.only([kept]), clusters)[0]
        apart[gone] = apart[:, gone] = np.inf
        apart[kept] = apart[:, kept] = np.where(np.isinf(apart[kept]), np.inf, row)
    return numbered(labels)


def numbered(labels: Ints) -> Ints:
    """The labels renumbered from 0, with no number left out."""
    return np.unique(labels, return_inverse=True)[1]
