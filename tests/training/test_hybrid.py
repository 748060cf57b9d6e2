"""The hybrid model's network, tree and optimiser, against plain loops and other formulas."""

import numpy as np
import pytest
from scipy.special import log_softmax

from asrstar.acoustic.model import Phones
from asrstar.features.config import FrontEnd
from asrstar.models.lexical.mixture.network import FeatureNetwork, Layer, transforming
from asrstar.training import bootstrap
from asrstar.training.adaptation import corrected_means
from asrstar.training.hybrid import tying
from asrstar.training.hybrid.distortion import warping
from asrstar.training.hybrid.gradients import loss_and_gradients
from asrstar.training.optimiser import orthogonalised

RANDOM = np.random.default_rng
FILTERS = 24


def small_network(kind=np.float64):
    random, shapes = RANDOM(0), [(90, 2), (6, 3), (6, 2), (6, 5), (5, 2), (6, 5), (5, 2), (2, 6)]
    matrices = [random.normal(size=shape) / shape[0] ** 0.5 for shape in shapes]
    return FeatureNetwork(
        tuple(Layer(x.astype(kind), (0.3 + x[0] / 9).astype(kind)) for x in matrices)
    )


def naive_run(network, spectra):
    def apply(at, values):
        return np.ravel(values) @ network.layers[at].matrix + network.layers[at].bias

    padded, stream = np.pad(spectra / 3, ((3, 3), (0, 0))), []
    for first in range(0, len(spectra), 3):
        found = [apply(0, padded[first : first + 9, low : low + 10]) for low in range(0, 15, 2)]
        pooled = [np.max(found[at : at + 2], axis=0).clip(0) for at in range(0, 8, 2)]
        stream.append(apply(2, [apply(1, pooled[at : at + 3]).clip(0) for at in range(2)]))
    for block in (3, 5):
        wide = np.pad(stream, ((1, 1), (0, 0)))
        stream = [
            own + apply(block + 1, apply(block, wide[at : at + 3]).clip(0))
            for at, own in enumerate(stream)
        ]
    return np.reshape([apply(7, own) for own in stream], (len(spectra), 2))


def test_the_loss_is_the_formulas_and_its_gradients_are_finite_differences():
    network, random = small_network(), RANDOM(1)
    spectra, states = random.normal(0, 3, (12, FILTERS)), random.integers(0, 4, 12)
    means, priors = random.normal(size=(4, 2)), np.log([0.1, 0.2, 0.3, 0.4])

    def loss():
        halves = ((naive_run(network, spectra)[:, None] - means) ** 2).sum(axis=2) / 2
        return (0.005 * halves - log_softmax(priors - halves, axis=1))[range(12), states].mean()

    found, gradients = loss_and_gradients(network, means, priors, spectra, states)
    assert found == pytest.approx(loss())
    everything = [*(x for layer in network.layers for x in layer), means]
    for values, gradient in zip(everything, gradients, strict=True):
        assert gradient.any()
        for place in np.ndindex(values.shape):
            values[place] += 1e-7
            assert gradient[place] == pytest.approx((loss() - found) / 1e-7, abs=1e-5)
            values[place] -= 1e-7


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("frames", [1, 14, 50, 481, 1000])
def test_the_network_gives_the_same_however_its_frames_arrive(frames, live):
    network, spectra = small_network(np.float32), RANDOM(frames).normal(0, 3, (frames, FILTERS))
    blocks = np.array_split(np.pad(spectra, ((0, 0), (0, 1))), min(frames, 7))
    found = np.concatenate(list(transforming(network, live).run(blocks)))
    expected = naive_run(network, np.pad(spectra, ((30, 30 + -frames % 3), (0, 0)), "edge"))
    assert found[:, :-1] == pytest.approx(expected[30 : 30 + frames], abs=1e-4)


def test_what_quiet_frames_hold_changes_nothing_and_their_flags_pass_on():
    rows = np.pad(RANDOM(2).normal(0, 3, (40, FILTERS)), ((0, 0), (0, 1)))
    rows[10:25, -1] = 1
    other = rows.copy()
    other[10:25, :-1] = -90
    first, second = (
        np.concatenate(list(transforming(small_network(np.float32)).run([x])))
        for x in (rows, other)
    )
    assert first.tolist() == second.tolist()
    assert first[:, -1].tolist() == rows[:, -1].tolist()


def test_a_network_that_lacks_a_layer_or_has_other_sizes_does_not_fit():
    layers = small_network(np.float32).layers
    front_end = FrontEnd(style="log-mel", filter_count=FILTERS, cepstrum_count=FILTERS)
    assert FeatureNetwork(layers).fits(front_end)
    assert not FeatureNetwork(layers).fits(FrontEnd().as_log_mel())
    assert not any(
        FeatureNetwork(layers[:at] + layers[at + 1 :]).fits(front_end) for at in range(8)
    )
    assert not any(FeatureNetwork(layers[:count]).fits(front_end) for count in range(1, 8))


@pytest.mark.parametrize("tight_bound", [False, True])
def test_muon_evens_the_singular_values_and_keeps_their_vectors(tight_bound):
    left, _, right = np.linalg.svd(RANDOM(3).normal(size=(9, 4)), full_matrices=False)
    inner = left.T @ orthogonalised(left * [9, 4, 1, 0.3] @ right, tight_bound) @ right.T
    assert inner == pytest.approx(np.eye(4), abs=0.35)
    assert inner == pytest.approx(np.diag(np.diag(inner)), abs=1e-9)


def test_a_longer_vocal_tract_shifts_the_upper_spectrum_evenly():
    read_at = np.arange(40) @ warping(40, np.array([1.5, 0, 0]))
    assert read_at[15:38] == pytest.approx(np.arange(15, 38) + 1.5)
    assert 0 < read_at[0] < 0.3


def test_the_tree_finds_the_context_that_matters_and_serves_unheard_ones():
    """Phones 1 and 2 sound alike. The start of phone 0 is changed by either, to its left."""
    random, shape = RANDOM(4), tying.code_shape(6)
    phone, state, _, left, right = places = random.integers(0, shape, (40_000, 5)).T
    is_changed = (phone == 0) & (state == 0) & np.isin(left, (1, 2))
    sounds = np.array([0, 10, 10.5, 20, 30, 40])[phone] + 3 * is_changed
    is_heard = (left != 2) | (phone != 0) | (right != 3)
    values = random.normal(sounds)[is_heard, None]
    codes = np.ravel_multi_index(places[:, is_heard], shape)
    contexts = tying.pooled(codes, np.stack([values**0, values, values**2], axis=1))
    tied = tying.tie_states(contexts, 6, 5, most=19)
    assert [len(np.unique(x)) for x in tied.reshape(18, -1)] == [2] + [1] * 17
    changed = np.isin(np.arange(6), (1, 2))[:, None]
    assert np.array_equal(tied[0, 0] == tied[0, 0, 0, 1, 0], np.broadcast_to(changed, (4, 6, 6)))
    moments = np.array([[[9.0] * 39, [0.0] * 39, [9.0] * 39]] * 2)
    flat = bootstrap.flat_model(FrontEnd(), Phones(tuple("abcdef"), 5), moments, 9)
    hmms = tying.tied_hmms(flat.hmms, tied, contexts)
    assert np.array_equal(hmms.states[hmms.allophones], tied.transpose(2, 0, 3, 4, 1))
    assert hmms.phone[hmms.allophones[1, :, 2, 3]].tolist() == list(range(6))
    assert hmms.states[hmms.monophones[0], 0] == tied[0, 0, 0, 0, 0]


def test_a_correction_climbs_the_log_probability_of_the_right_states():
    random, heard = RANDOM(5), np.array([0.0, 10, 150])
    means, vectors = random.normal(size=(3, 2)), random.normal(size=(20, 2))
    states = random.integers(0, 3, 20)

    def height(places):
        halves = ((vectors[:, None] - places) ** 2).sum(axis=2) / 2
        return log_softmax(np.log(heard + 1) - halves, axis=1)[range(20), states].sum()

    nudges = 1e-6 * np.eye(6).reshape(6, 3, 2)
    slopes = np.reshape([(height(means + x) - height(means)) / 1e-6 for x in nudges], (3, 2))
    moved = corrected_means(means, vectors, states, heard)
    assert moved == pytest.approx(means + 0.5 * slopes / (50 + heard[:, None]), abs=1e-5)
