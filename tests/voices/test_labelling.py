"""On made-up vectors, whose true speakers are known."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asrstar.audio.stages import Stage
from asrstar.voices.clustering import Clusters, Distance, cluster
from asrstar.voices.labelling import Speech, label_words
from asrstar.voices.track import Track

WORD = 0.3  # seconds


class Given:
    """A voice model that is fed its vectors."""

    key, size, cell, variance = "", 32, WORD, None
    embedder = Stage


def labelled(true, count=None, noise=1.2, offset=0.0, gain=1.0):
    random = np.random.default_rng(1)
    vectors = random.normal(size=(max(true) + 1, Given.size))[true]
    vectors += random.normal(0, noise, vectors.shape)
    track = Track(Given())
    track.feed(gain * (vectors + offset))
    track.finish()
    spans = (np.arange(len(true))[:, None] + [0, 1]) * WORD
    return label_words(Speech(spans, np.zeros(len(true), bool)), track, count).labels


def turns(speakers, count):
    lengths = np.random.default_rng(0).integers(8, 50, count)
    return np.repeat(np.arange(count) % speakers, lengths)


def agreement(true, found):
    pairs = np.zeros((true.max() + 1, found.max() + 1))
    np.add.at(pairs, (true, found), 1)
    return min(pairs.max(axis=0).sum(), pairs.max(axis=1).sum()) / len(true)


@pytest.mark.parametrize("speakers", [1, 2, 5])
@pytest.mark.parametrize("scale", [{}, {"offset": 30.0}, {"gain": 1e-3}])
def test_speakers_are_found_at_any_scale_and_change_between_words(speakers, scale):
    true = turns(speakers, 20)
    found = labelled(true, **scale)
    assert len(set(found)) == speakers
    assert agreement(true, found) > 0.98


def test_a_count_is_the_most_that_are_found():
    true = turns(3, 12)
    assert [len(set(labelled(true, count))) for count in (1, 2, 3, 8)] == [1, 2, 3, 3]


def test_a_long_recording_keeps_its_labels_and_is_never_compared_whole(monkeypatch):
    sizes, measure = [], Distance.__call__

    def watched(distance, one, other):
        sizes.append(len(one.counts) * len(other.counts))
        return measure(distance, one, other)

    monkeypatch.setattr(Distance, "__call__", watched)
    true = turns(12, 300)
    assert agreement(true, labelled(true)) > 0.98
    segments = len(true) * WORD / 1.5
    assert max(sizes) < segments**2 / 20


@given(st.integers(0, 1000), st.integers(1, 12), st.integers(1, 12))
def test_clustering_joins_the_nearest_pair_each_time(seed, count, most):
    random = np.random.default_rng(seed)
    means, counts = random.normal(size=(count, 3)), random.uniform(0.5, 2, count)

    def apart(pair):
        one, other = (np.average(means[x], axis=0, weights=counts[x]) for x in pair)
        return np.sum((one - other) ** 2) / 0.5 - 2 * sum(1 / counts[x].sum() for x in pair)

    groups = [[at] for at in range(count)]
    while len(groups) > 1:
        one, other = min(itertools.combinations(groups, 2), key=apart)
        if len(groups) <= most and apart((one, other)) > 1:
            break
        one += other
        groups.remove(other)
    labels = cluster(Clusters(means, counts), Distance(0.5, 2), 1, most)
    found = [list(np.flatnonzero(labels == label)) for label in range(labels.max() + 1)]
    assert sorted(found) == sorted(map(sorted, groups))


@given(st.lists(st.tuples(st.floats(-1, 40), st.floats(0, 3)), max_size=12), st.booleans())
def test_words_at_any_times_get_labels(times, is_silent):
    track = Track(Given())
    track.feed(np.random.default_rng(0).normal(size=(60, Given.size)) * (not is_silent))
    track.finish()
    spans = np.array([(start, start + length) for start, length in times]).reshape(-1, 2)
    with np.errstate(divide="raise", invalid="raise"):
        labels, voices, _ = label_words(Speech(spans, np.zeros(len(spans), bool)), track)
    assert len(labels) == len(spans) and set(labels) == set(range(len(voices.counts)))
