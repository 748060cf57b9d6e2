"""The machine code of int8 products: some rows times LANES columns, over one block of inputs.

A quantised block of BLOCK values is RECORD words of 32 bits. Word j holds values j, 16 + j, 32 + j
and 48 + j. Word SCALE is the quantisation scale, a float, and the weights' word START is what
their sums start from. A *panel* holds LANES such blocks side by side: [word, lane]. For
an instruction set that `is_paired`, the words before SCALE lie as [pair of words, lane, word].

A tile's columns are always a panel. Its rows are a panel too, or lie one after another.
"""

from typing import Any, NamedTuple

from llvmlite import ir

from asrstar.kernels import dot_products
from asrstar.kernels.addresses import CACHE_LINE, write_prefetch
from asrstar.kernels.dot_products import InstructionSet
from asrstar.kernels.lanes import call, repeated
from asrstar.kernels.on_demand import cgutils
from asrstar.kernels.vectors import LANES

BLOCK = 64
SCALE, START, RECORD = 16, 17, 18
_PANEL_LINES = RECORD * LANES // CACHE_LINE
_PREFETCH_DISTANCE = 3 * RECORD * LANES  # words by which prefetching leads the product
_INT, _LONG, _FLOAT = ir.IntType(32), ir.IntType(64), ir.FloatType()


class Tile(NamedTuple):
    """out[row, lane] = or += rows[row] · columns[lane]. Addresses are of 32-bit words."""

    rows: Any
    columns: Any
    out: Any
    out_stride: Any  # words
    adds: Any  # whether to add to `out`, or to set it
    row_count: int
    rows_are_weights: bool  # if so, the rows are a panel; if not, they are inputs, [row, word]


def write_tile(builder: Any, isa: InstructionSet, tile: Tile) -> None:
    """Emits a tile's product, with as many rows and columns at a time as the registers hold."""
    row_groups = _row_groups(isa, tile.row_count)
    registers = min(LANES // isa.words, 1 << (isa.sums // row_groups[0][0]).bit_length() - 1)
    first, lanes = 0, registers * isa.words
    for count, times in row_groups:
        with cgutils.for_range(builder, _LONG(times)) as group:
            row = builder.add(_LONG(first), builder.mul(group.index, _LONG(count)))
            if tile.rows_are_weights:
                prefetch_panel(builder, tile.rows, row, count)
            with cgutils.for_range(builder, _LONG(LANES // lanes)) as part:
                lane = builder.mul(part.index, _LONG(lanes))
                kind = _PairedPass if isa.is_paired else _Pass
                kind(builder, isa, tile, row, lane).write(count, registers)
        first += count * times


def prefetch_panel(builder: Any, panel: Any, row: Any, count: int = LANES) -> None:
    """Emits prefetches of a later panel: of the share that falls to `count` rows from `row`."""
    share = builder.sdiv(builder.mul(row, _LONG(_PANEL_LINES)), _LONG(LANES))
    first = _after(builder, panel, builder.mul(share, _LONG(CACHE_LINE)), _PREFETCH_DISTANCE)
    for line in range(-(-count * _PANEL_LINES // LANES)):
        write_prefetch(builder, _after(builder, first, line * CACHE_LINE))


def _row_groups(isa: InstructionSet, count: int) -> list[tuple[int, int]]:
    """Each size of group, and how many there are of it. They are as even as can be."""
    groups = -(-count // (isa.sums // 2))
    size, larger = divmod(count, groups)
    return [pair for pair in ((size + 1, larger), (size, groups - larger)) if pair[1]]


def _after(builder: Any, start: Any, *steps: Any) -> Any:
    for step in steps:
        start = builder.gep(start, [_LONG(step) if isinstance(step, int) else step])
    return start


class _Pass:
    """The part of a tile whose sums stay in registers."""

    def __init__(self, builder: Any, isa: InstructionSet, tile: Tile, row: Any, lane: Any) -> None:
        self._builder, self._isa, self._tile = builder, isa, tile
        self._first_row, self._first_lane = row, lane
        self._row_stride, self._word_stride = (1, LANES) if tile.rows_are_weights else (RECORD, 1)
        self._rows = _after(builder, tile.rows, builder.mul(row, _LONG(self._row_stride)))
        self._columns = _after(builder, tile.columns, lane)
        self._out = _after(builder, tile.out, builder.mul(row, tile.out_stride), lane)
        self._ints = ir.VectorType(_INT, isa.words)
        self._floats = ir.VectorType(_FLOAT, isa.words)

    def write(self, count: int, registers: int) -> None:
        sums = self._sums(count, registers)
        with self._builder.if_else(self._tile.adds) as branches:
            for branch, adds in zip(branches, (True, False)):
                with branch:
                    self._finish(sums, adds)

    def _sums(self, count: int, registers: int) -> dict[tuple[int, int], Any]:
        """Emits the integer sums of each row and register of lanes."""
        builder, rows_are_weights = self._builder, self._tile.rows_are_weights
        cells = [(row, register) for row in range(count) for register in range(registers)]
        sums = {cell: cgutils.alloca_once(builder, self._ints) for cell in cells}
        for (row, register), held in sums.items():
            word = _LONG(START)
            start = self._row(row, word) if rows_are_weights else self._column(register, word)
            builder.store(start, held)
        with cgutils.for_range(builder, _LONG(SCALE)) as word:
            for (row, register), held in sums.items():
                sides = self._column(register, word.index), self._row(row, word.index)
                inputs, weights = sides if rows_are_weights else sides[::-1]
                more = self._isa.add_products(builder, builder.load(held), inputs, weights)
                builder.store(more, held)
        return {cell: builder.load(held) for cell, held in sums.items()}

    def _finish(self, sums: dict[tuple[int, int], Any], adds: bool) -> None:
        builder, floats, word = self._builder, self._floats, _LONG(SCALE)
        column_scales = {at: self._column(at, word, floats) for _, at in sums}
        for (row, register), held in sums.items():
            whole = dot_products.widened(builder, self._isa, held)
            value = builder.fmul(builder.sitofp(whole, floats), column_scales[register])
            if register == 0:
                row_scale = self._row(row, word, _FLOAT)
            down = builder.mul(self._tile.out_stride, _LONG(row))
            place = _after(builder, self._out, down, register * self._isa.words)
            if adds:
                name = f"fmuladd.v{floats.count}f32"
                value = call(builder, name, floats, value, row_scale, self._load(floats, place))
            else:
                value = builder.fmul(value, row_scale)
            builder.store(value, builder.bitcast(place, floats.as_pointer()), align=4)

    def _row(self, row: int, word: Any, kind: Any = _INT) -> Any:
        """One word of a row, in every lane."""
        builder = self._builder
        along = builder.mul(word, _LONG(self._word_stride))
        if self._isa.picks_lane and self._tile.rows_are_weights:  # one load serves several rows
            words, lane = self._isa.words, row % self._isa.words
            start = _after(builder, self._rows, along, row - lane)
            several = self._load(ir.VectorType(kind, words), start)
            return builder.shuffle_vector(several, several, self._ints([lane] * words))
        value = self._load(kind, _after(builder, self._rows, along, row * self._row_stride))
        return repeated(builder, value, self._isa.words)

    def _column(self, register: int, word: Any, kind: Any = None) -> Any:
        steps = self._builder.mul(word, _LONG(LANES)), register * self._isa.words
        return self._load(kind or self._ints, _after(self._builder, self._columns, *steps))

    def _load(self, kind: Any, address: Any) -> Any:
        typed = self._builder.bitcast(address, kind.as_pointer())
        return self._builder.load(typed, align=4, typ=kind)


class _PairedPass(_Pass):
    """A pass whose registers each hold a square of sums: two rows by two lanes."""

    def _sums(self, count: int, registers: int) -> dict[tuple[int, int], Any]:
        builder, ints = self._builder, self._ints
        uppers, lefts = range(0, count, 2), range(0, registers * ints.count, 2)
        squares = {(x, y): cgutils.alloca_once(builder, ints) for x in uppers for y in lefts}
        for held in squares.values():
            builder.store(ints(None), held)
        with cgutils.for_range(builder, _LONG(SCALE // 2)) as pair:
            word = builder.mul(pair.index, _LONG(2))
            rows = {row: self._two_rows(row, word, count) for row in uppers}
            columns = {x: self._two_lanes(self._columns, self._first_lane, x, word) for x in lefts}
            for (row, lane), held in squares.items():
                more = self._isa.add_products(builder, builder.load(held), rows[row], columns[lane])
                builder.store(more, held)
        sums = {}
        for row in range(count):
            own = ints([at + row % 2 * 2 for at in (0, 1, 4, 5)])
            for register in range(registers):
                halves = (squares[row - row % 2, register * ints.count + at] for at in (0, 2))
                sums[row, register] = builder.shuffle_vector(*map(builder.load, halves), own)
        return sums

    def _two_lanes(self, start: Any, first: Any, lane: int, word: Any) -> Any:
        """Two words of two lanes of a panel. `start` is `first` words into it, as if unpaired."""
        along = self._builder.mul(word, _LONG(LANES))
        return self._load(self._ints, _after(self._builder, start, first, along, 2 * lane))

    def _two_rows(self, row: int, word: Any, count: int) -> Any:
        """Two words of a row and of the next. A last row with no next is taken twice."""
        if self._tile.rows_are_weights:
            return self._two_lanes(self._rows, self._first_row, row, word)
        starts = (_after(self._builder, self._rows, word, x * RECORD) for x in (row, row + 1))
        halves = [
            self._load(ir.VectorType(_INT, 2), start) for start in list(starts)[: count - row]
        ]
        return self._builder.shuffle_vector(halves[0], halves[-1], self._ints([0, 1, 2, 3]))
