"""Ward's agglomerative clustering of segments of speech, by their voice embeddings.

It joins the two clusters, of n and m segments, that add least to the sum of squared distances from
their means:

    |mean₁ − mean₂|² / (1/n + 1/m)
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


def squared_distances(one: Floats, other: Floats) -> Floats:
    """[row of `one`, row of `other`]"""
    own, others = (np.square(side).sum(axis=1) for side in (one, other))
    return np.asarray(own[:, None] + others - 2 * one @ other.T)


def cluster(clusters: Clusters, most: int) -> Ints:
    """A label from 0 for each of the clusters, after joining them into at most `most`."""
    count = len(clusters.counts)
    if count <= _AT_ONCE:
        return _agglomerated(clusters, most)
    labels, used = np.zeros(count, int), 0
    for part in np.array_split(np.arange(count), -(-count // _AT_ONCE)):
        labels[part] = used + _agglomerated(clusters.only(part), len(part) // 2)
        used = labels[part].max() + 1
    return cluster(clusters.joined(labels), most)[labels]


def _costs_of_joining(one: Clusters, other: Clusters) -> Floats:
    return squared_distances(one.means, other.means) / (1 / one.counts[:, None] + 1 / other.counts)


def _agglomerated(clusters: Clusters, most: int) -> Ints:
    means, counts = clusters = Clusters(clusters.means.astype(float), clusters.counts.astype(float))
    costs = _costs_of_joining(clusters, clusters)
    np.fill_diagonal(costs, np.inf)
    labels = np.arange(len(counts))
    for _ in range(len(counts) - most):
        kept, gone = divmod(int(costs.argmin()), len(costs))
        counts[kept] += counts[gone]
        means[kept] += (means[gone] - means[kept]) * (counts[gone] / counts[kept])
        labels[labels == gone] = kept
        row = _costs_of_joining(clusters.only([kept]), clusters)[0]
        costs[gone] = costs[:, gone] = np.inf
        costs[kept] = costs[:, kept] = np.where(np.isinf(costs[kept]), np.inf, row)
    return numbered(labels)


def numbered(labels: Ints) -> Ints:
    """The labels renumbered from 0, with no number left out."""
    return np.unique(labels, return_inverse=True)[1]
