"""The predictor, which is an LSTM, and the joint: the `Scorer` of the transducer's searches."""

from typing import NamedTuple

import numpy as np

from asrstar.kernels.timing import stage
from asrstar.kernels.types import Floats
from asrstar.models.parakeet.checkpoint import Checkpoint
from asrstar.models.parakeet.weights import dense_in
from asrstar.nn.activations import softmax
from asrstar.nn.dense import Dense, outputs_of
from asrstar.nn.gates import lstm_cell
from asrstar.nn.matrices import Arrays
from asrstar.search.transducer.scorer import Query


class PredictorState(NamedTuple):
    """The predictor after some tokens."""

    memory: Floats  # [layer, hidden or cell, feature]
    predicted: Floats  # [feature]: what the joint adds to a frame


class Transducer:
    """A checkpoint's predictor and joint, from the arrays of `weights.transducer_part`."""

    def __init__(self, checkpoint: Checkpoint, part: Arrays) -> None:
        self.blank, self.durations = checkpoint.blank, checkpoint.durations
        self.most_symbols = checkpoint.transducer.max_symbols_per_step
        self._vocabulary_size, self._embeddings = checkpoint.vocabulary_size, part["embeddings"]
        layers = range(checkpoint.transducer.num_decoder_layers)
        self._lstm = [dense_in(part, f"lstm{number}") for number in layers]
        self._predicted, self._tokens, self._durations = (
            dense_in(part, name) for name in ("predicted", "tokens", "durations")
        )
        self._no_memory = np.zeros((len(layers), 2, self._embeddings.shape[1]), np.float32)

    def answer(self, queries: list[Query]) -> None:
        """Score the queries in one pass. None changes another's result."""
        with stage("decoder"):
            if advancing := [query for query in queries if query.token is not None]:
                self._advance(advancing)
            joined = np.concatenate([query.frames + query.state.predicted for query in queries])
            np.maximum(joined, 0, out=joined)
            tokens = _probabilities(self._tokens, joined, self._vocabulary_size)
            durations = _probabilities(self._durations, joined, len(self.durations))
            first = 0
            for query in queries:
                own = slice(first, first + len(query.frames))
                query.tokens, query.durations, first = tokens[own], durations[own], own.stop

    def _advance(self, queries: list[Query]) -> None:
        before = [self._no_memory if x.state is None else x.state.memory for x in queries]
        memory = np.stack(before, axis=2)  # [layer, hidden or cell, query, feature]
        inputs = self._embeddings[[query.token or 0 for query in queries]]
        for layer, (hidden, cells) in zip(self._lstm, memory):
            lstm_cell(outputs_of(layer, np.hstack([inputs, hidden])), cells, hidden)
            inputs = hidden
        predicted = outputs_of(self._predicted, inputs)
        for at, query in enumerate(queries):
            query.state, query.token = PredictorState(memory[:, :, at], predicted[at]), None


def _probabilities(layer: Dense, rows: Floats, count: int) -> Floats:
    logits = outputs_of(layer, rows)
    for row in range(len(logits)):
        softmax(logits, row, count)
    return logits[:, :count]
