"""From a mixture model's labels to a hybrid model: a network, and a Gaussian for each tied state.

The two are trained together, to tell the states apart. The result is still a mixture model, so
every search takes it as it is.
"""

import copy
import functools
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from asrstar.acoustic.model import POSITIONS
from asrstar.kernels.types import Floats
from asrstar.models.lexical.mixture.model import MixtureModel
from asrstar.models.lexical.mixture.network import (
    NEAR,
    PATCH,
    PATCH_STRIDE,
    POOL,
    STEP,
    FeatureNetwork,
    Layer,
)
from asrstar.training.hybrid.distortion import distorted_piece, distortion_for
from asrstar.training.hybrid.gradients import loss_and_gradients
from asrstar.training.hybrid.labels import Labelled
from asrstar.training.hybrid.tying import tie_states, tied_hmms
from asrstar.training.loop import Gradients, Schedule, reports_every, run_steps
from asrstar.training.optimiser import Adam, Muon, Optimiser
from asrstar.training.run import Run

_MOST_STATES = 1200
_PATCH_UNITS, _BAND_UNITS, _STREAM, _HIDDEN, _BLOCKS, _DIMENSIONS = 64, 96, 128, 384, 5, 64
_PIECE = 64 * STEP  # frames that are distorted alike
# A step has parts for threads to share. Their number is fixed, so that no sum depends on `--jobs`.
_PARTS, _PIECES_A_PART = 4, 8
_FRAMES_SEEN = 8_000_000  # in all epochs together, unless that takes too few or too many
_LEAST_EPOCHS, _MOST_EPOCHS = 3, 16
_ADAPTING_EPOCHS, _MOST_ADAPTING_FRAMES = 8, 2_000_000
_ADAPTING_PACE = 0.2  # a factor on the learning rates
_MATRIX_RATE, _BIAS_RATE, _MEANS_RATE = 0.01, 2e-3, 6e-3  # peak learning rates
_SQUARES_DECAY = 0.99
_WIDEST = 200  # Muon takes a matrix with more rows and columns in thirds, at a quarter of the cost
_COOL_DOWN = 0.8  # a share of all steps
_REPORTS = 20
_SCORE_SCALE = 1.2  # a factor on the finished model's frame scores
_DURATION_WEIGHT = 0.2  # the network already knows something of how long a phone has lasted


def with_network(run: Run, labeller: MixtureModel, epochs: float | None) -> MixtureModel:
    """The hybrid model that learns from the labels which `labeller`'s last pass left in the run."""
    corpus, phones = Labelled(run.shards(), labeller.dimensions), labeller.phones
    tied = tie_states(corpus.contexts, len(phones.names), phones.silence, _MOST_STATES)
    front_end, sums = labeller.front_end.as_log_mel(), run.arrays["spectra"]
    network, means = _untrained(front_end.dimensions, int(tied.max()) + 1)
    hmms, means = tied_hmms(labeller.hmms, tied, corpus.contexts), means[:, None, None]
    model = replace(
        labeller,
        front_end=replace(front_end, mean_prior=tuple((sums[:-1] / sums[-1]).tolist())),
        network=network,
        hmms=hmms._replace(durations=hmms.durations * np.float32(_DURATION_WEIGHT)),
        means=means,
        variances=np.ones_like(means),
        weights=np.ones((1, 1, len(means)), np.float32),
        codebook=np.arange(len(means), dtype=np.int32),
        score_scale=_SCORE_SCALE,
    )
    epochs = epochs or max(_LEAST_EPOCHS, min(_FRAMES_SEEN / corpus.frames, _MOST_EPOCHS))
    _train(run, labeller, model, corpus, int(epochs * corpus.frames))
    return model


def trained_further(run: Run, start: MixtureModel) -> MixtureModel:
    """A hybrid model adapted to the run's speech, by a few gentle steps from its own weights."""
    corpus, model = Labelled(run.shards(), start.dimensions), copy.deepcopy(start)
    frames = min(_ADAPTING_EPOCHS * corpus.frames, _MOST_ADAPTING_FRAMES)
    _train(run, start, model, corpus, frames, _ADAPTING_PACE)
    return model


def _untrained(filters: int, states: int) -> tuple[FeatureNetwork, Floats]:
    random = np.random.default_rng(0)

    def layer(inputs: int, outputs: int, gain: float = 1.0) -> Layer:
        matrix = gain / inputs**0.5 * random.standard_normal((inputs, outputs), np.float32)
        return Layer(matrix, np.zeros(outputs, np.float32))

    bands = ((filters - PATCH) // PATCH_STRIDE + 1) // POOL - NEAR + 1
    layers = [
        layer(NEAR * STEP * PATCH, _PATCH_UNITS),
        layer(NEAR * _PATCH_UNITS, _BAND_UNITS, 1.4),
        layer(bands * _BAND_UNITS, _STREAM),
    ]
    for _ in range(_BLOCKS):
        layers += layer(NEAR * _STREAM, _HIDDEN), layer(_HIDDEN, _STREAM, 0.3)
    network = FeatureNetwork((*layers, layer(_STREAM, STEP * _DIMENSIONS)))
    return network, np.ascontiguousarray(layer(_DIMENSIONS, states, 0.5).matrix.T)


def _train(
    run: Run,
    labeller: MixtureModel,
    model: MixtureModel,
    corpus: Labelled,
    frames: int,
    pace: float = 1.0,
) -> None:
    """Train the model's network and means in place on so many frames, at `pace` times the rates.

    A checkpoint is the run's state, which holds the `labeller`, with the weights and moments.
    """
    network, means, filters = model.network, model.means[:, 0, 0], model.front_end.dimensions
    assert network is not None
    allophones = np.broadcast_to(model.hmms.allophones, (POSITIONS, *[len(model.phones.names)] * 3))
    tied = model.hmms.states[allophones].transpose(1, 4, 0, 2, 3).ravel()  # a code's tied state
    counts = 1 + corpus.contexts.frames_by_state(tied, len(means))
    log_priors = np.log(counts / counts.sum()).astype(np.float32)
    distortion = distortion_for({recording.speaker for recording in run.job.recordings})
    arrays = [*(x for layer in network.layers for x in layer), means]
    weights = {str(at): x for at, x in enumerate(arrays)}
    rules = {name: _rule(x, x is means, pace) for name, x in weights.items()}
    optimiser, done = Optimiser(weights, rules), run.facts.get("steps", 0)
    for at, array in enumerate([*arrays, *optimiser.moments.values()]):
        if done:
            array[...] = run.arrays[f"learner.{at}"]
        run.arrays[f"learner.{at}"] = array

    def part_of(step: int, part: int) -> tuple[float, list[Floats]]:
        draw = (corpus, _PIECE, filters, distortion, np.random.default_rng([step, part]))
        pieces = (distorted_piece(*draw) for _ in range(_PIECES_A_PART))
        spectra, codes = map(np.concatenate, zip(*pieces))
        return loss_and_gradients(network, means, log_priors, spectra, tied[codes])

    def gradients_at(step: int, pool: Executor) -> Gradients:
        losses, gradients = zip(*pool.map(part_of, [step] * _PARTS, range(_PARTS)))
        averaged = pool.map(lambda *parts: functools.reduce(np.add, parts) / _PARTS, *gradients)
        return {"states": sum(losses) / _PARTS}, dict(zip(weights, averaged))

    def save(step: int) -> None:
        run.facts["steps"] = step
        run.save(labeller)

    steps = -(-frames // (_PARTS * _PIECES_A_PART * _PIECE))
    schedule = Schedule(reports_every(-(-steps // _REPORTS), steps), cool_down=_COOL_DOWN)
    run_steps(run.job, optimiser, gradients_at, schedule, done, save)


def _rule(values: Floats, is_means: bool, pace: float) -> Adam | Muon:
    if is_means or values.ndim == 1:
        return Adam(pace * (_MEANS_RATE if is_means else _BIAS_RATE), _SQUARES_DECAY)
    gain = max(1, values.shape[1] / len(values)) ** 0.5
    parts = 3 if min(values.shape) > _WIDEST else 1
    return Muon(pace * _MATRIX_RATE, gain, parts, tight=False)
