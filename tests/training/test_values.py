"""The trainer's formulas, against numbers worked out another way."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from asrstar.acoustic.model import Phones
from asrstar.features.config import FrontEnd
from asrstar.training import bootstrap, chain
from asrstar.training.forward_backward import ForwardBackward, Pruning
from asrstar.training.recipe import Recipe
from asrstar.training.statistics import make_statistics
from asrstar.training.update import updated

RANDOM = np.random.default_rng


@pytest.fixture
def model():
    """One phone, of three Gaussians in three dimensions."""
    moments = np.array([[[9.0] * 3, [0.0] * 3, [9.0] * 3]] * 2)
    flat = bootstrap.flat_model(FrontEnd(cepstrum_count=1), Phones(("SIL",), 0), moments, 9)
    means = RANDOM(0).normal(0, 2, flat.means.shape).astype(np.float32)
    return replace(flat, means=means, weights=np.full_like(flat.weights, 1 / 3))


@pytest.mark.parametrize(
    ("kind", "expected"),
    [("addition", [1.5, 4.5, 0.5]), ("floor", [1, 4, 0.5]), ("grand", [1.9 + 0.5] * 3)],
)
def test_variances_are_bounded_as_the_recipe_says(model, kind, expected):
    sums = make_statistics(model)
    for gaussian, values in enumerate(([1, 3] * 3, [0, 4] * 4, [7] * 6)):
        sums.counts[0, 0, gaussian] = len(values)
        sums.sums[0, 0, gaussian], sums.squares[0, 0, gaussian] = (
            sum(values),
            np.square(values).sum(),
        )
    new = updated(model, sums, Recipe(variance=kind, variance_share=0.05), np.full(3, 10.0))
    assert new.means[0, 0, :, 0].tolist() == [2, 2, 7]
    assert new.variances[0, 0, :, 0] == pytest.approx(expected)


def test_k_means_gives_each_frame_to_its_nearest_gaussian(model):
    frames, sums = RANDOM(1).normal(0, 2, (60, 3)).astype(np.float32), make_statistics(model)
    links, pruning = chain.straight(np.array([[0, 3, 0]])), Pruning(least_share=0, best_only=True)
    ForwardBackward(model).run(links, np.zeros(1, int), lambda a, b: frames[a:b], 60, pruning, sums)
    nearest = np.linalg.norm(frames[:, None] - model.means[0, 0], axis=2).argmin(axis=1)
    assert sums.counts[0, 0] == pytest.approx(np.bincount(nearest), abs=1e-3)
    assert sums.sums[0, 0, 1] == pytest.approx(frames[nearest == 1].sum(axis=0), abs=1e-3)


@pytest.mark.parametrize("shift", [-3, 0, 2])
def test_the_speakers_set_is_the_one_under_which_the_frames_are_likeliest(model, shift):
    sets = np.array([model.means + offset for offset in (0, 2, -3, 6)])
    frames = (model.means[0, 0] + shift + RANDOM(2).normal(0, 0.5, (20, 3, 3))).reshape(-1, 3)
    fits = [
        np.log(norm.pdf(frames[:, None], x[0, 0]).prod(axis=2).mean(axis=1)).sum() for x in sets
    ]
    chosen = replace(model, speaker_means=sets[1:]).closest_set(np.pad(frames, ((0, 0), (0, 1))))
    assert chosen == np.argmax(fits) == [0, 2, -3].index(shift)
