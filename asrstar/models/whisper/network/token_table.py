"""A matrix with a row for each token, in int8, and the sketch of it that finds likely tokens."""

from typing import NamedTuple

import numpy as np

from asrstar.kernels.lanes import padded
from asrstar.kernels.lookup_tables import GROUP, packed_signs
from asrstar.kernels.panels import padded_to
from asrstar.kernels.tiles import BLOCK
from asrstar.kernels.types import Floats, Ints

DIRECTIONS = 4  # principal directions that a sketch keeps in floats
_TOKENS_AT_ONCE = 2048  # so that a large table is never copied whole
_GRID = 2**12  # directions and the centre are multiples of its inverse


class TokenTable(NamedTuple):
    """A quantised [token, feature] matrix: row = levels × scale × spreads + means.

    Tokens are padded to whole groups.
    """

    levels: Ints  # [token, feature]
    scales: Floats  # [token]
    spreads: Floats  # [feature]: some are ten times others
    means: Floats  # [feature]

    @classmethod
    def of(cls, matrix: Floats) -> "TokenTable":
        """Quantise a [token, feature] matrix."""
        matrix = padded_to(matrix, BLOCK)
        parts = [matrix[at : at + _TOKENS_AT_ONCE] for at in range(0, len(matrix), _TOKENS_AT_ONCE)]
        means = matrix.mean(axis=0, dtype=float).astype(np.float32)
        squares = sum(np.square(x - means).sum(axis=0, dtype=float) for x in parts)
        spreads = np.sqrt(squares / len(matrix)).astype(np.float32)
        levels = np.zeros((padded(len(matrix), GROUP), matrix.shape[1]), np.int8)
        scales = np.zeros(len(levels), np.float32)
        for first, part in zip(range(0, len(matrix), _TOKENS_AT_ONCE), parts):
            own = slice(first, first + len(part))
            standard = (part - means) / np.maximum(spreads, 1e-20)
            scales[own] = np.maximum(np.abs(standard).max(axis=1), 1e-20) / 127
            levels[own] = np.rint(standard / scales[own, None])
        return cls(levels, scales, spreads, means)

    def rows(self, tokens: Ints) -> Floats:
        """These tokens' rows, in floats."""
        return self.levels[tokens] * self.scales[tokens, None] * self.spreads + self.means


class Sketch(NamedTuple):
    """A table's rows along the few directions in which they vary most, and the rest's signs."""

    centre: Floats  # [feature]: of the inputs, which are multiplied by the table's spreads
    directions: Floats  # [direction, feature]
    terms: Floats  # [group; each direction, the centre's logit, what a sign stands for; token]
    signs: Ints

    @classmethod
    def of(cls, table: TokenTable, usual_input: Floats) -> "Sketch":
        """Sketch a table whose inputs lie about `usual_input`.

        Its products are of small integers, so the order of a library's sums leaves no trace.
        """
        sample = table.levels[::8].astype(float)
        directions = np.rint(np.linalg.eigh(sample.T @ sample)[1].T[-DIRECTIONS:] * _GRID) / _GRID
        centre = np.rint(usual_input * table.spreads * _GRID).astype(float) / _GRID
        terms, signs = [], []
        for first in range(0, len(table.levels), _TOKENS_AT_ONCE):
            own = slice(first, first + _TOKENS_AT_ONCE)
            levels = table.levels[own].astype(float)
            along = levels @ directions.T
            rest = levels - along @ directions
            columns = np.column_stack([along, levels @ centre, np.abs(rest).mean(axis=1)])
            scaled = columns * table.scales[own, None]
            terms.append(scaled.reshape(-1, GROUP, DIRECTIONS + 2).swapaxes(1, 2))
            signs.append(packed_signs(rest > 0))
        return cls(
            centre.astype(np.float32),
            np.ascontiguousarray(directions, np.float32),
            np.ascontiguousarray(np.vstack(terms), np.float32),
            np.ascontiguousarray(np.vstack(signs)),
        )
