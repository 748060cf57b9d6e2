"""Learning a feature transform: a network that tells phone states apart through a narrow layer.

Its labels come from an alignment by a first, cepstral model. It hears each piece of speech with its
spectrum bent a little, as by another vocal tract, and so learns to ignore who is speaking.
"""

import functools
import itertools
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.random import Generator

from asrstar.errors import log
from asrstar.features.config import FrontEnd
from asrstar.features.transform import OFFSETS, Layer, Transform, spliced, transformed
from asrstar.kernels.types import Floats, Ints
from asrstar.training.job import Job
from asrstar.training.labels import Labelled, Piece

_HIDDEN = (384, 384, 384)
_BATCH, _BUFFER = 512, 150_000  # frames
_PARTS = 2  # of a batch, each for a thread; fixed, so that no sum depends on the machine
_MOST_EPOCHS, _FRAMES_SEEN = 8, 6_500_000
_RATE, _WARM_UP, _COOL_DOWN = 2e-3, 0.02, 0.8
_DECAY = 0.1  # of the matrices, for a rate of 1
_BEND = 0.02  # of the mel axis: the deviation of a piece's shift in the middle
_COLOUR, _NOISE = 0.2, 0.25  # in deviations of the features: of a piece's offset, and of each value


def learn_transform(corpus: Labelled, front_end: FrontEnd, job: Job) -> Transform:
    random = np.random.default_rng(0)
    sample = np.concatenate([corpus.read(piece)[0] for piece in corpus.sample()])
    mean, deviation = sample.mean(axis=0), sample.std(axis=0) + 1e-3
    sizes = (len(OFFSETS) * len(mean), *_HIDDEN, len(mean), corpus.class_count)
    network = _Network(sizes, random)
    epochs = max(1, min(_MOST_EPOCHS, _FRAMES_SEEN / corpus.frames))
    steps, losses = int(epochs * corpus.frames / _BATCH), list[float]()
    batches = _batches(corpus, front_end, mean, deviation, random)
    with job.progress(steps, "steps") as advance, ThreadPoolExecutor(job.threads) as pool:
        for step, (inputs, labels) in enumerate(itertools.islice(batches, steps), 1):
            share = (step - 0.5) / steps
            rate = _RATE * min(share / _WARM_UP, 1, (1 - share) / _COOL_DOWN)
            parts = (np.array_split(x, _PARTS) for x in (inputs, labels))
            found = list(pool.map(functools.partial(cross_entropy, network.layers), *parts))
            losses += (loss for loss, _ in found)
            network.learn([np.sum(x, axis=0) for x in zip(*(own for _, own in found))], step, rate)
            if step % -(-steps // 5) == 0 or step == steps:
                log.info("Transform, step %d of %d: loss %.3f", step, steps, np.mean(losses))
                losses = []
            advance(1)
    (matrix, bias), *rest, _ = network.layers
    scales = np.tile(1 / deviation, len(OFFSETS))
    first = Layer(matrix * scales[:, None], bias - (np.tile(mean, len(OFFSETS)) * scales) @ matrix)
    return _for_diagonal_gaussians((first, *rest), corpus)


def bending(front_end: FrontEnd, shifts: Floats) -> Floats:
    """What bending the mel axis by these sine waves does to a row of cepstra."""
    places = (np.arange(front_end.filter_count) + 0.5) / front_end.filter_count
    bent = places + sum(x * np.sin(np.pi * n * places) for n, x in enumerate(shifts, 1))
    orders = np.arange(front_end.cepstrum_count)[:, None]
    matrix = np.cos(np.pi * orders * bent) @ np.cos(np.pi * orders * places).T * 2 / len(places)
    matrix[0], matrix[:, 0], matrix[0, 0] = 0, 0, 1  # the energy stays
    lifts = 1 + front_end.lifter / 2 * np.sin(np.pi * orders / max(front_end.lifter, 1))
    return (matrix / lifts * lifts.T).astype(np.float32)


def _batches(
    corpus: Labelled, front_end: FrontEnd, mean: Floats, deviation: Floats, random: Generator
) -> Iterator[tuple[Floats, Ints]]:
    size = front_end.cepstrum_count

    def changed(piece: Piece) -> tuple[Floats, Ints]:
        vectors, labels = corpus.read(piece)
        bend = bending(front_end, random.normal(0, _BEND, 3) / [1, 2, 3])
        standard = ((vectors.reshape(-1, size) @ bend).reshape(vectors.shape) - mean) / deviation
        standard[:, :size] += random.normal(0, _COLOUR, size)
        standard += _NOISE * random.standard_normal(standard.shape, np.float32)
        return spliced(standard.astype(np.float16), 0, len(standard)), labels

    while True:
        order = random.permutation(len(corpus.pieces))
        for group in np.array_split(order, -(-corpus.frames // _BUFFER)):
            inputs, labels = map(np.concatenate, zip(*(changed(corpus.pieces[at]) for at in group)))
            for rows in np.array_split(random.permutation(len(labels)), -(-len(labels) // _BATCH)):
                yield inputs[rows].astype(np.float32), labels[rows]


class _Network:
    """Its last two layers, the narrow one and the classes', are not rectified."""

    def __init__(self, sizes: Sequence[int], random: Generator) -> None:
        self.layers = [
            Layer(random.standard_normal((a, b), np.float32) / a**0.5, np.zeros(b, np.float32))
            for a, b in itertools.pairwise(sizes)
        ]
        self._moments = [np.zeros((2, *x.shape), np.float32) for one in self.layers for x in one]

    def learn(self, gradients: list[Floats], step: int, rate: float) -> None:
        """A step of Adam."""
        weights = (x for layer in self.layers for x in layer)
        size = rate * (1 - 0.99**step) ** 0.5 / (1 - 0.9**step)
        for values, gradient, (mean, square) in zip(weights, gradients, self._moments):
            gradient += 1e-12  # a dead unit's moments must not decay into slow subnormal numbers
            mean += 0.1 * (gradient - mean)
            square += 0.01 * (gradient * gradient - square)
            values *= 1 - rate * _DECAY * (values.ndim > 1)
            values -= size * mean / (np.sqrt(square) + 1e-8)


def cross_entropy(
    layers: Sequence[Layer], inputs: Floats, labels: Ints
) -> tuple[float, list[Floats]]:
    """The mean loss, and its gradient for each layer's matrix and bias in turn."""
    rectified, values = len(layers) - 2, [inputs]
    for at, (matrix, bias) in enumerate(layers):
        value = values[-1] @ matrix
        value += bias
        values.append(np.maximum(value, 0, out=value) if at < rectified else value)
    error, right = values.pop(), (np.arange(len(labels)), labels)
    error -= error.max(axis=1, keepdims=True)
    np.exp(np.maximum(error, -30, out=error), out=error)
    error /= len(labels) * error.sum(axis=1, keepdims=True)
    loss = -float(np.log(len(labels) * error[right]).mean())
    error[right] -= 1 / len(labels)
    gradients: list[Floats] = []
    for at in reversed(range(len(layers))):
        gradients[:0] = values[at].T @ error, error.sum(axis=0)
        if at:
            error = error @ layers[at].matrix.T
            if at <= rectified:
                error *= values[at] > 0
    return loss, gradients


def _for_diagonal_gaussians(layers: Transform, corpus: Labelled) -> Transform:
    """LDA: the outputs are turned so that within a class they vary alike, and independently."""
    read = [corpus.read(piece) for piece in corpus.sample()]
    outputs = np.concatenate(
        [transformed(layers, spliced(x, 0, len(x))) for x, _ in read], dtype=float
    )
    labels, centre = np.concatenate([labels for _, labels in read]), outputs.mean(axis=0)
    sums = np.zeros((corpus.class_count, len(centre)))
    np.add.at(sums, labels, outputs)
    means = sums[labels] / np.bincount(labels)[labels, None]
    variances, axes = np.linalg.eigh(np.cov(outputs - means, rowvar=False))
    whitening = axes / np.sqrt(np.maximum(variances, 1e-6 * variances.max()))
    turn = whitening @ np.linalg.eigh(np.cov(means @ whitening, rowvar=False))[1][:, ::-1]
    last = Layer(layers[-1].matrix @ turn, (layers[-1].bias - centre) @ turn)
    return tuple(Layer(*(x.astype(np.float32) for x in one)) for one in (*layers[:-1], last))
