"""On made-up vectors, whose true speakers are known."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asrstar.audio.stages import Stage
from asrstar.voices import clustering
from asrstar.voices.clustering import Clusters, cluster
from asrstar.voices.labelling import label_words
from asrstar.voices.track import Track
from asrstar.voices.words import Speech

WORD = 0.3  # seconds


class Given:
    """A voice model that is fed its vectors."""

    key, rate, size, cell, variance = "", 0, 32, WORD, None
    embedder = Stage


def vectors_of(true):
    random = np.random.default_rng(1)
    vectors = random.normal(size=(max(true) + 1, Given.size))[true]
    return vectors + random.normal(0, 1.2, vectors.shape)


def labelling(vectors, count=None, opens=None):
    track = Track(Given())
    track.feed(vectors)
    track.finish()
    spans = (np.arange(len(vectors))[:, None] + [0, 1]) * WORD
    opens = np.zeros(len(vectors), bool) if opens is None else opens
    return label_words(Speech(spans, opens), track, count)


def labelled(true, count=None, offset=0.0, gain=1.0):
    return labelling(gain * (vectors_of(true) + offset), count).labels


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
    sizes, measure = [], clustering.squared_distances

    def watched(one, other):
        sizes.append(len(one) * len(other))
        return measure(one, other)

    monkeypatch.setattr(clustering, "squared_distances", watched)
    true = turns(12, 300)
    assert agreement(true, labelled(true)) > 0.98
    segments = len(true) * WORD / 1.5
    assert max(sizes) < segments**2 / 20


def test_quick_turns_do_not_hide_two_speakers():
    true = np.repeat(np.arange(24) % 2, np.resize([5, 9, 4, 4, 10], 24))
    found = labelling(vectors_of(true), opens=np.append(True, np.diff(true) != 0)).labels
    assert agreement(true, found) > 0.95 and len(set(found)) == 2


def test_a_short_exchange_has_two_speakers_even_if_no_sentence_ends_with_its_turns():
    true = np.repeat(np.arange(16) % 2, 5)  # each segment is a turn
    assert agreement(true, labelled(true)) > 0.9


def test_ten_copies_have_as_many_speakers_as_one():
    true = turns(2, 20)
    vectors = vectors_of(true)
    vectors[200:207] += np.random.default_rng(2).normal(0, 0.6, Given.size)  # as a laugh is odd
    counts = [len(labelling(np.tile(vectors, (n, 1))).voices.counts) for n in (1, 10)]
    assert counts == [2, 2]


def test_the_count_is_in_doubt_between_one_clear_voice_and_two():
    true, noise = turns(2, 16), np.random.default_rng(0).normal(0, 1, (2000, Given.size))
    found = []
    for apart in np.linspace(0, 0.6, 61):
        vectors = 1 + noise[: len(true)] + apart * (true[:, None] - 0.5) * np.resize([2, -2], 32)
        result = labelling(vectors)
        found.append((len(result.voices.counts), result.rival_count))
    assert found[0] == (1, None) and found[-1] == (2, None)
    assert set(found) - {(1, None), (2, None)} == {(1, 2), (2, 1)}


@given(st.integers(0, 1000), st.integers(1, 12), st.integers(1, 12))
def test_clustering_joins_the_pair_that_adds_least_to_the_squares(seed, count, most):
    random = np.random.default_rng(seed)
    means, counts = random.normal(size=(count, 3)), random.uniform(0.5, 2, count)

    def squares(group):
        middle = np.average(means[group], axis=0, weights=counts[group])
        return counts[group] @ np.sum((means[group] - middle) ** 2, axis=1)

    groups = [[at] for at in range(count)]
    while len(groups) > most:
        pairs = itertools.combinations(groups, 2)
        one, other = min(pairs, key=lambda x: squares(x[0] + x[1]) - sum(map(squares, x)))
        one += other
        groups.remove(other)
    labels = cluster(Clusters(means, counts), most)
    found = [list(np.flatnonzero(labels == label)) for label in range(labels.max() + 1)]
    assert sorted(found) == sorted(map(sorted, groups))


@given(st.lists(st.tuples(st.floats(-1, 40), st.floats(0, 3)), max_size=12), st.booleans())
def test_words_at_any_times_get_labels(times, is_silent):
    track = Track(Given())
    track.feed(np.random.default_rng(0).normal(size=(60, Given.size)) * (not is_silent))
    track.finish()
    spans = np.array([(start, start + length) for start, length in times]).reshape(-1, 2)
    with np.errstate(divide="raise", invalid="raise"):
        labels, voices, *_ = label_words(Speech(spans, np.zeros(len(spans), bool)), track)
    assert len(labels) == len(spans) and set(labels) == set(range(len(voices.counts)))
