"""A layer of any network, in int8: rows × matrixᵀ + bias, the same on every CPU."""

from typing import NamedTuple

import numpy as np

from asrstar.kernels import team
from asrstar.kernels.jit import strict_kernel
from asrstar.kernels.lanes import aligned, store
from asrstar.kernels.panels import (
    PANEL,
    empty_records,
    multiply_rows,
    packed,
    padded_to,
    quantise_rows,
)
from asrstar.kernels.phases import Member, part_of, take
from asrstar.kernels.tiles import BLOCK
from asrstar.kernels.types import Floats, Ints
from asrstar.kernels.vectors import LANES, load, splat

ROWS_AT_ONCE = 64  # so many rows stay in the CPU's cache while every panel passes
_LEAST_SHARE = 1 << 24  # multiply-adds, for which it pays to wake another thread


class Linear(NamedTuple):
    """A linear layer with quantised weights. Call it on float32 rows."""

    panels: Ints  # laid out for this CPU, so a cache's key must name its instruction set
    bias: Floats  # [output]

    @classmethod
    def of(cls, matrix: Floats, bias: Floats | None = None) -> "Linear":
        """The layer for an [output, input] matrix of any size, and a bias."""
        return cls(packed(matrix), np.zeros(len(matrix), np.float32) if bias is None else bias)

    def __call__(self, rows: Floats) -> Floats:
        """From [row, input] to [row, output]. No row changes another."""
        rows, bias = padded_to(rows, BLOCK), padded_to(self.bias, PANEL)
        if rows.shape[1] != self.panels.shape[1] * BLOCK:
            raise ValueError(f"rows of {rows.shape[1]} values do not fit this layer")
        out = aligned((len(rows), len(bias)), None)
        records = empty_records(ROWS_AT_ONCE, rows.shape[1])
        project(rows, self.panels, bias, records, out, False)
        return out[:, : len(self.bias)]


def project(
    rows: Floats, panels: Ints, bias: Floats, records: Ints, out: Floats, adds: bool
) -> None:
    """Sets `out` to rows × panels + bias, or adds that to it. `records` is the workspace.

    Idle cores take a share of a large product.
    """
    team.run(
        lambda member: project_in_team(rows, panels, bias, records, out, adds, member),
        rows.size * len(bias) // _LEAST_SHARE,
    )


@strict_kernel
def project_in_team(
    rows: Floats, panels: Ints, bias: Floats, records: Ints, out: Floats, adds: bool, member: Member
) -> None:
    """One member's work for `project`. The whole team has the same `records`."""
    for first in range(0, len(rows), records.shape[1]):
        count = min(records.shape[1], len(rows) - first)
        while take(member, panels.shape[1]):
            low, high = part_of(member)
            quantise_rows(rows, first, count, low * BLOCK, high - low, records[low:])
        while take(member, len(panels)):
            low, high = part_of(member)
            for row in range(first, first + count):
                for at in range(low * PANEL, high * PANEL, LANES):
                    before = load(out, (row, at)) if adds else splat(0.0)
                    store(out, (row, at), before + load(bias, (at,)))
            multiply_rows(records, count, panels[low:high], out, first, low * PANEL, True)
