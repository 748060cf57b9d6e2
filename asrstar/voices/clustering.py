"""Which stretches of speech have one voice.

A stretch's vector is its speaker's mean plus noise. The *scatter* is that noise's mean square. It
is measured in each recording, and distances count in it, so no threshold has a model's own scale.
Two groups, of n and m stretches, are so far apart:

    |mean₁ − mean₂|² / scatter − doubt · (1/n + 1/m)

With a doubt of 1 this estimates the distance between their true means. More makes small groups
join sooner. The nearest two are joined until all are further apart than a threshold.
"""

from typing import NamedTuple

import numpy as np

from asrstar.kernels.types import Floats, Ints

_AT_ONCE = 300  # groups; more are first halved part by part, so that time grows in proportion


class Groups(NamedTuple):
    means: Floats  # [group, size], of vectors of length 1
    counts: Floats  # [group], of stretches; a short stretch is a fraction

    def joined(self, labels: Ints) -> "Groups":
        """Group `at` goes into group `labels[at]`. None may stay empty."""
        counts = np.bincount(labels, self.counts)
        sums = np.zeros((len(counts), self.means.shape[1]))
        np.add.at(sums, labels, self.means * self.counts[:, None])
        return Groups(sums / counts[:, None], counts)

    def only(self, chosen: Ints | list[int]) -> "Groups":
        return Groups(self.means[chosen], self.counts[chosen])


class Ruler(NamedTuple):
    scatter: float
    doubt: float

    def __call__(self, one: Groups, other: Groups) -> Floats:
        """How far each of the one is from each of the other."""
        own, others = (
            np.square(side.means).sum(axis=1) / self.scatter - self.doubt / side.counts
            for side in (one, other)
        )
        return np.asarray(own[:, None] + others - one.means @ other.means.T * (2 / self.scatter))


def cluster(groups: Groups, ruler: Ruler, threshold: float, most: int) -> Ints:
    """A label for each group, from 0. There are at most `most`."""
    count = len(groups.counts)
    if count <= _AT_ONCE:
        return _agglomerated(groups, ruler, threshold, most)
    labels, used = np.zeros(count, int), 0
    for part in np.array_split(np.arange(count), -(-count // _AT_ONCE)):
        labels[part] = used + _agglomerated(groups.only(part), ruler, -np.inf, len(part) // 2)
        used = labels[part].max() + 1
    return cluster(groups.joined(labels), ruler, threshold, most)[labels]


def _agglomerated(groups: Groups, ruler: Ruler, threshold: float, most: int) -> Ints:
    means, counts = groups = Groups(groups.means.astype(float), groups.counts.astype(float))
    apart = ruler(groups, groups)
    np.fill_diagonal(apart, np.inf)
    labels = np.arange(len(counts))
    for left in range(len(counts), 1, -1):
        kept, gone = divmod(int(apart.argmin()), len(apart))
        if left <= most and apart[kept, gone] > threshold:
            break
        counts[kept] += counts[gone]
        means[kept] += (means[gone] - means[kept]) * (counts[gone] / counts[kept])
        labels[labels == gone] = kept
        row = ruler(groups.only([kept]), groups)[0]
        apart[gone] = apart[:, gone] = np.inf
        apart[kept] = apart[:, kept] = np.where(np.isinf(apart[kept]), np.inf, row)
    return numbered(labels)


def numbered(labels: Ints) -> Ints:
    """From 0, with none left out."""
    return np.unique(labels, return_inverse=True)[1]
