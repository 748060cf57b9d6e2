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
from asrstar.training.hybrid import descent
from asrstar.training.hybrid.distortion import (
    FOR_ANY_VOICE,
    FOR_ONE_VOICE,
    Distortion,
    distorted_piece,
)
from asrstar.training.hybrid.gradients import loss_and_gradients
from asrstar.training.hybrid.labels import Labelled
from asrstar.training.hybrid.tying import Contexts, tie_states, tied_hmms
from asrstar.training.run import Run

_MOST_STATES = 1200
_PATCH_UNITS, _BAND_UNITS, _STREAM, _HIDDEN, _BLOCKS, _DIMENSIONS = 64, 96, 128, 384, 5, 64
_PIECE = 64 * STEP  # frames
_PARTS, _PIECES_A_PART = 4, 8  # of a step, each for a thread; fixed, so that no sum depends on them
_FRAMES_SEEN, _LEAST_EPOCHS, _MOST_EPOCHS = 8_000_000, 3, 16
_ADAPTING_EPOCHS, _MOST_ADAPTING_FRAMES, _ADAPTING_PACE = 8, 2_000_000, 0.2
_REPORTS = 20
_MEANS_PACE = 3.0
_SCORE_SCALE = 1.2
_DURATION_WEIGHT = 0.2  # the network already knows something of how long a phone has lasted


def with_network(run: Run, labeller: MixtureModel, epochs: float | None) -> MixtureModel:
    corpus, phones = Labelled(run.shards()), labeller.phones
    contexts = corpus.contexts(labeller.dimensions)
    tied = tie_states(contexts, len(phones.names), phones.silence, _MOST_STATES)
    front_end, sums = labeller.front_end.as_log_mel(), run.arrays["spectra"]
    network, means = _untrained(front_end.dimensions, int(tied.max()) + 1)
    learner = _Learner(
        corpus, tied, contexts, network, means, front_end.dimensions, _distortion(run)
    )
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
    learner = _Learner(
        corpus, tied, contexts, network, means, model.front_end.dimensions, _distortion(run)
    )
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
    run: Run, labeller: MixtureModel, learner: "_Learner", frames: int, top_pace: float = 1.0
) -> None:
    steps = -(-frames // (_PARTS * _PIECES_A_PART * _PIECE))
    done, losses = run.facts.get("steps", 0), list[float]()
    for at, array in enumerate([*learner.values, *learner.moments]):
        if done:
            array[...] = run.arrays[f"learner.{at}"]
        run.arrays[f"learner.{at}"] = array
    with (
        run.job.progress(steps - done, "steps") as advance,
        ThreadPoolExecutor(run.job.threads) as pool,
    ):
        for step in range(done + 1, steps + 1):
            losses.append(learner.learn(pool, step, top_pace * descent.pace(step, steps)))
            advance(1)
            if step % -(-steps // _REPORTS) == 0 or step == steps:
                run.facts["steps"] = step
                run.save(labeller)
                log.info("Network, step %d of %d: loss %.3f", step, steps, np.mean(losses))
                losses = []


def _distortion(run: Run) -> Distortion:
    speakers = {recording.speaker for recording in run.job.recordings}
    if len(speakers) > 1 or speakers == {""}:
        return FOR_ANY_VOICE
    log.info("All recordings have one speaker, so the network is fitted to that voice.")
    return FOR_ONE_VOICE


class _Learner:
    """Changes the network and the means in place."""

    def __init__(
        self,
        corpus: Labelled,
        tied: Ints,
        contexts: Contexts,
        network: FeatureNetwork,
        means: Floats,
        filters: int,
        distortion: Distortion,
    ) -> None:
        self._corpus, self._tied, self._filters = corpus, tied.ravel(), filters
        self._distortion = distortion
        frames = 1 + np.bincount(self._tied[contexts.codes], contexts.moments[:, 0, 0], len(means))
        self._log_priors = np.log(frames / frames.sum()).astype(np.float32)
        self.network, self.means = network, means
        self.values = [*(x for one in self.network.layers for x in one), self.means]
        self.moments = [np.zeros((2, *x.shape), np.float32) for x in self.values]

    def learn(self, pool: ThreadPoolExecutor, step: int, pace: float) -> float:
        """One step. Returns the loss before it."""
        parts = list(pool.map(functools.partial(self._part, step), range(_PARTS)))

        def move(values: Floats, moments: Floats, *gradients: Floats) -> None:
            gradient = functools.reduce(np.add, gradients) / _PARTS
            if values is self.means:
                descent.adam(values, gradient, moments, _MEANS_PACE * pace, step)
            elif values.ndim == 1:
                descent.adam(values, gradient, moments, pace, step)
            else:
                descent.muon(values, gradient, moments, pace)

        list(pool.map(move, self.values, self.moments, *(gradients for _, gradients in parts)))
        return sum(loss for loss, _ in parts) / _PARTS

    def _part(self, step: int, part: int) -> tuple[float, list[Floats]]:
        random = np.random.default_rng([step, part])  # the same after a kill
        pieces = (
            distorted_piece(self._corpus, _PIECE, self._filters, self._distortion, random)
            for _ in range(_PIECES_A_PART)
        )
        spectra, codes = map(np.concatenate, zip(*pieces))
        states = self._tied[codes]
        return loss_and_gradients(self.network, self.means, self._log_priors, spectra, states)
