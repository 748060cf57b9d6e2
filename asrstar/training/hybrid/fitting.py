"""From a mixture model's labels to a hybrid model: a network, and a Gaussian for each tied state.

The two are trained together, to tell the states apart. The result is still a mixture model, so
every search takes it as it is.
"""

import functools
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from asrstar.acoustic.model import POSITIONS
from asrstar.errors import log
from asrstar.kernels.types import Floats, Ints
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
from asrstar.training.hybrid.distortion import (
    FOR_ANY_VOICE,
    FOR_ONE_VOICE,
    Distortion,
    distorted_piece,
)
from asrstar.training.hybrid.gradients import loss_and_gradients
from asrstar.training.hybrid.labels import Labelled
from asrstar.training.hybrid.tying import Contexts, tie_states, tied_hmms
from asrstar.training.loop import Schedule, reports_every, run_steps
from asrstar.training.optimiser import Adam, Muon, Optimiser
from asrstar.training.run import Run

_MOST_STATES = 1200
_PATCH_UNITS, _BAND_UNITS, _STREAM, _HIDDEN, _BLOCKS, _DIMENSIONS = 64, 96, 128, 384, 5, 64
_PIECE = 64 * STEP  # frames
_PARTS, _PIECES_A_PART = 4, 8  # of a step, each for a thread; fixed, so that no sum depends on them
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
    corpus, phones = Labelled(run.shards()), labeller.phones
    contexts = corpus.contexts(labeller.dimensions)
    tied = tie_states(contexts, len(phones.names), phones.silence, _MOST_STATES)
    front_end, sums = labeller.front_end.as_log_mel(), run.arrays["spectra"]
    network, means = _untrained(front_end.dimensions, int(tied.max()) + 1)
    learner = _Learner(run, corpus, tied, contexts, network, means, front_end.dimensions)
    epochs = epochs or max(_LEAST_EPOCHS, min(_FRAMES_SEEN / corpus.frames, _MOST_EPOCHS))
    _learn(run, labeller, learner, int(epochs * corpus.frames))
    hmms, means = tied_hmms(labeller.hmms, tied, contexts), means[:, None, None]
    return replace(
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


def trained_further(run: Run, model: MixtureModel, start: FeatureNetwork) -> MixtureModel:
    """Adaptation: a few gentle steps on the new speech, from the model's own network."""
    corpus, hmms = Labelled(run.shards()), model.hmms
    allophones = np.broadcast_to(hmms.allophones, (POSITIONS, *[len(model.phones.names)] * 3))
    tied = hmms.states[allophones].transpose(1, 4, 0, 2, 3)
    network = FeatureNetwork(
        tuple(Layer(matrix.copy(), bias.copy()) for matrix, bias in start.layers)
    )
    means, contexts = model.means[:, 0, 0].copy(), corpus.contexts(model.dimensions)
    learner = _Learner(run, corpus, tied, contexts, network, means, model.front_end.dimensions)
    frames = min(_ADAPTING_EPOCHS * corpus.frames, _MOST_ADAPTING_FRAMES)
    _learn(run, model, learner, frames, _ADAPTING_PACE)
    return replace(model, network=network, means=means[:, None, None])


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


def _learn(
    run: Run, labeller: MixtureModel, learner: "_Learner", frames: int, pace: float = 1.0
) -> None:
    """Train on so many frames, at `pace` times the usual rates, with checkpoints in the run."""
    steps, done = -(-frames // (_PARTS * _PIECES_A_PART * _PIECE)), run.facts.get("steps", 0)
    rules = {name: _rule(name, values, pace) for name, values in learner.weights.items()}
    optimiser = Optimiser(learner.weights, rules)
    for at, array in enumerate([*learner.weights.values(), *optimiser.moments.values()]):
        if done:
            array[...] = run.arrays[f"learner.{at}"]
        run.arrays[f"learner.{at}"] = array

    def save(step: int) -> None:
        run.facts["steps"] = step
        run.save(labeller)

    schedule = Schedule(reports_every(-(-steps // _REPORTS), steps), cool_down=_COOL_DOWN)
    with ThreadPoolExecutor(run.job.threads) as pool:
        run_steps(
            run.job, optimiser, functools.partial(learner.gradients_at, pool), schedule, done, save
        )


def _rule(name: str, values: Floats, pace: float) -> Adam | Muon:
    if not name.endswith("matrix"):
        return Adam(pace * (_MEANS_RATE if name == "means" else _BIAS_RATE), _SQUARES_DECAY)
    gain, parts = (
        max(1, values.shape[1] / len(values)) ** 0.5,
        3 if min(values.shape) > _WIDEST else 1,
    )
    return Muon(pace * _MATRIX_RATE, gain, parts, tight_bound=False)


def _distortion(run: Run) -> Distortion:
    speakers = {recording.speaker for recording in run.job.recordings}
    if len(speakers) > 1 or speakers == {""}:
        return FOR_ANY_VOICE
    log.info("All recordings have one speaker, so the network is fitted to that voice.")
    return FOR_ONE_VOICE


class _Learner:
    """The losses and gradients of a network and its means, which training changes in place."""

    def __init__(
        self,
        run: Run,
        corpus: Labelled,
        tied: Ints,
        contexts: Contexts,
        network: FeatureNetwork,
        means: Floats,
        filters: int,
    ) -> None:
        self._corpus, self._tied, self._filters = corpus, tied.ravel(), filters
        self._distortion = _distortion(run)
        frames = 1 + np.bincount(self._tied[contexts.codes], contexts.moments[:, 0, 0], len(means))
        self._log_priors = np.log(frames / frames.sum()).astype(np.float32)
        self._network, self._means = network, means
        self.weights = {
            f"{at}.{name}": values
            for at, layer in enumerate(network.layers)
            for name, values in zip(("matrix", "bias"), layer)
        } | {"means": means}

    def gradients_at(
        self, pool: ThreadPoolExecutor, step: int
    ) -> tuple[dict[str, float], dict[str, Floats]]:
        losses, gradients = zip(*pool.map(functools.partial(self._part, step), range(_PARTS)))
        means = pool.map(lambda *parts: functools.reduce(np.add, parts) / _PARTS, *gradients)
        return {"states": sum(losses) / _PARTS}, dict(zip(self.weights, means))

    def _part(self, step: int, part: int) -> tuple[float, list[Floats]]:
        random = np.random.default_rng([step, part])  # the same after a kill
        pieces = (
            distorted_piece(self._corpus, _PIECE, self._filters, self._distortion, random)
            for _ in range(_PIECES_A_PART)
        )
        spectra, codes = map(np.concatenate, zip(*pieces))
        states = self._tied[codes]
        return loss_and_gradients(self._network, self._means, self._log_priors, spectra, states)
