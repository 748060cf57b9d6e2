import itertools
from dataclasses import replace

import numpy as np
import pytest
from toy import PHONES

from asrstar.features.config import FrontEnd
from asrstar.training import bootstrap, forward_backward, triphones
from asrstar.training.adaptation import Priors, adapted
from asrstar.training.chain import WordSlot, make_chain
from asrstar.training.forward_backward import ForwardBackward, Pruning
from asrstar.training.recipe import Recipe
from asrstar.training.statistics import make_statistics
from asrstar.training.update import updated

FRONT_END = FrontEnd(cepstrum_count=1)
UNPRUNED = Pruning(beam=600.0, least_share=0.0)
PLAIN = Recipe(variance_share=0.0, smoothing=False)


def flat():
    return bootstrap.flat_model(
        FRONT_END, PHONES, np.array([[[1.0] * 3, [0.0] * 3, [9.0] * 3]] * 2), 9.0
    )


def random_model(random, spread=3.0):
    model = flat()
    hmms = model.hmms._replace(transitions=bootstrap.transitions(random.uniform(0.25, 0.6, (4, 3))))
    means = spread * random.normal(size=model.means.shape)
    variances = random.uniform(0.5, 1.5, model.means.shape)
    return replace(
        model, hmms=hmms, means=means.astype(np.float32), variances=variances.astype(np.float32)
    )


def spoken(model, random, length):
    """A random phone string, and frames sampled from its HMMs."""
    phones, vectors = random.integers(0, 4, length).tolist(), []
    for phone, state in itertools.product(phones, range(3)):
        frames = random.geometric(np.exp(model.hmms.transitions[phone, state, state + 1]))
        vectors.append(
            random.normal(
                model.means[phone, 0, state], np.sqrt(model.variances[phone, 0, state]), (frames, 3)
            )
        )
    return make_chain([WordSlot([phones], 0)], PHONES.silence, 0), np.concatenate(
        vectors, dtype=np.float32
    )


def counted(model, corpus, pruning=UNPRUNED):
    sums, summing = make_statistics(model), ForwardBackward(model)
    for chain, vectors in corpus:
        assert summing.run(
            chain, chain.phone, lambda a, b, rows=vectors: rows[a:b], len(vectors), pruning, sums
        )
    return sums


def naive_sums(model, chain, vectors):
    """Dense recursions: (log-likelihood, Gaussians' counts, their sums, frames that stayed)."""
    size = 3 * len(chain.phone)
    leaves = (
        np.exp(model.hmms.transitions[chain.phone][:, range(3), range(1, 4)]).ravel().astype(float)
    )
    moves, opening, closing = np.diag(1 - leaves), np.zeros(size), np.zeros(size)
    for node in range(size):
        if node % 3 < 2:
            moves[node, node + 1] = leaves[node]
    for link in range(len(chain.phone) + 1):
        for arc in range(chain.first_arc[link], chain.first_arc[link + 1]):
            node, weight = 3 * chain.source[arc] + 2, chain.weight[arc]
            if node < 0:
                opening[3 * link] = weight
            elif 3 * link == size:
                closing[node] = weight * leaves[node]
            else:
                moves[node, 3 * link] = weight * leaves[node]
    states = model.hmms.states[chain.phone].ravel()
    means, variances = (
        values[model.codebook[states], 0].astype(float) for values in (model.means, model.variances)
    )
    densities = np.exp(
        -0.5
        * (np.log(2 * np.pi * variances) + (vectors[:, None, None] - means) ** 2 / variances).sum(
            axis=-1
        )
    )
    parts = densities * model.weights[0].T[states]
    emitted = parts.sum(axis=-1)
    alpha, beta = [opening * emitted[0]], [closing]
    for frame in range(1, len(vectors)):
        alpha.append(alpha[-1] @ moves * emitted[frame])
        beta.insert(0, moves @ (beta[0] * emitted[-frame]))
    total = alpha[-1] @ closing
    shares = (np.array(alpha) * beta / total / emitted)[..., None] * parts
    counts, sums = np.zeros(model.means.shape[:3]), np.zeros(model.means.shape)
    np.add.at(counts[:, 0], model.codebook[states], shares.sum(axis=0))
    np.add.at(sums[:, 0], model.codebook[states], np.einsum("tng,td->ngd", shares, vectors))
    return (
        np.log(total),
        counts,
        sums,
        (np.array(alpha[:-1]) * (1 - leaves) * emitted[1:] * beta[1:]).sum() / total,
    )


@pytest.mark.parametrize("seed", range(4))
def test_forward_backward_matches_the_textbooks(seed):
    random = np.random.default_rng(seed)
    model = bootstrap.split(random_model(random, spread=1.0))
    chain = make_chain(
        [WordSlot([[0, 1], [2]], 0.3), WordSlot([[1], [1, 0, 2]], 0.6)], PHONES.silence
    )
    vectors = random.normal(size=(30, 3)).astype(np.float32)
    sums = counted(model, [(chain, vectors)])
    (likelihood, counts, first_moments, stayed) = naive_sums(model, chain, vectors)
    assert sums.totals[0] == pytest.approx(likelihood, abs=2e-3)
    np.testing.assert_allclose(sums.counts, counts, atol=2e-3)
    np.testing.assert_allclose(sums.sums, first_moments, atol=2e-3)
    assert np.diff(sums.moves).sum() == pytest.approx(-stayed, abs=2e-3)


def test_windows_give_the_sums_of_the_whole(monkeypatch):
    random = np.random.default_rng(0)
    model = random_model(random)
    corpus = [spoken(model, random, 150)]
    whole = counted(model, corpus)
    monkeypatch.setattr(forward_backward, "WINDOW", 300)
    monkeypatch.setattr(forward_backward, "LOOKAHEAD", 100)
    for windowed, expected in zip(counted(model, corpus), whole):
        np.testing.assert_allclose(windowed, expected, atol=1e-2)


@pytest.mark.parametrize(
    "reshape",
    [lambda model: model, bootstrap.split, bootstrap.fully_tied],
    ids=["plain", "split", "tied"],
)
def test_likelihood_does_not_fall_within_a_stage(reshape):
    random = np.random.default_rng(1)
    truth = random_model(random)
    corpus, model, likelihoods = [spoken(truth, random, 8) for _ in range(30)], reshape(flat()), []
    for _ in range(8):
        sums = counted(model, corpus)
        model = updated(model, sums, PLAIN, np.ones(3))
        likelihoods.append(sums.totals[0] / sums.totals[1])
    assert np.all(np.diff(likelihoods) > -1e-4)
    assert likelihoods[-1] > likelihoods[0] + 1


def test_known_parameters_are_recovered_from_a_flat_start():
    random = np.random.default_rng(2)
    truth, model = random_model(random), flat()
    corpus = [spoken(truth, random, 6) for _ in range(300)]
    for acoustic_scale in (0.1, 0.1, 0.2, 0.2, 0.5, *[1.0] * 7):
        model = updated(
            model,
            counted(model, corpus, UNPRUNED._replace(acoustic_scale=acoustic_scale)),
            PLAIN,
            np.ones(3),
        )
    np.testing.assert_allclose(model.means, truth.means, atol=0.2)
    np.testing.assert_allclose(model.variances, truth.variances, rtol=0.25)
    np.testing.assert_allclose(
        np.exp(model.hmms.transitions), np.exp(truth.hmms.transitions), atol=0.06
    )


def test_adaptation_moves_even_unheard_gaussians_with_the_voice():
    random = np.random.default_rng(3)
    model = random_model(random)
    voice = replace(model, means=model.means * np.float32(1.1) + np.float32(0.6))
    sums = counted(model, [spoken(voice, random, 20) for _ in range(40)])
    for values in (sums.counts, sums.sums, sums.squares):
        values[0, 0, 0] = 0
    np.testing.assert_allclose(adapted(model, sums, Priors()).means, voice.means, atol=0.25)


def test_smoothing_follows_pauls_formula_and_gives_unseen_triphones_a_model():
    tokens = np.zeros((4, 4, 4), int)
    tokens[0, 1, 2], tokens[0, 1, 1] = 9, 1
    model, described = triphones.expand(flat(), tokens)
    own, rare, unseen = (
        model.hmms.states[model.hmms.allophones[0, 0, left, right]]
        for left, right in ((1, 2), (1, 1), (2, 0))
    )
    assert [described[states[0]].tolist() for states in (own, rare, unseen)] == [
        [0, 0, 1, 2],
        [0, 0, 1, -1],
        [0, 0, -1, -1],
    ]
    counts = np.zeros((model.state_count, 1, 3))
    counts[own[0], 0, 0], counts[rare[0], 0, 1] = 20, 60
    smooth = triphones.smoothed(counts, described)
    np.testing.assert_allclose(smooth[own[0], 0], [20, 60 * 60 / 120 + 60 * 8 / 68, 0])
    np.testing.assert_allclose(smooth[unseen[0], 0] / smooth[unseen[0]].sum(), [0.25, 0.75, 0])
