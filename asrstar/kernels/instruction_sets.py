"""Chooses the instruction set for int8 products: the fastest here that passes a check."""

import ctypes
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import binding, ir

from asrstar.errors import log
from asrstar.kernels import dot_products
from asrstar.kernels.dot_products import INSTRUCTION_SETS, PLAIN, InstructionSet
from asrstar.kernels.target import CPU, FEATURES, target_machine
from asrstar.kernels.tiles import BLOCK, RECORD, SCALE, START, Tile, write_tile
from asrstar.kernels.types import Floats, Ints
from asrstar.kernels.vectors import LANES
from asrstar.storage import cache
from asrstar.storage.arrays import Bundle

_PORTABLE_DOT_PRODUCT = """
declare i32 @llvm.vector.reduce.add.v16i32(<16 x i32>)
define i32 @product(<16 x i8> %left, <16 x i8> %right) {
  %wide_left = LEFT <16 x i8> %left to <16 x i32>
  %wide_right = sext <16 x i8> %right to <16 x i32>
  %products = mul <16 x i32> %wide_left, %wide_right
  %sum = call i32 @llvm.vector.reduce.add.v16i32(<16 x i32> %products)
  ret i32 %sum
}
"""


@functools.cache
def chosen_instruction_set() -> InstructionSet:
    """The instruction set that kernels use. Its check is cached for each kind of CPU."""

    def check() -> Bundle:
        return Bundle({"name": first_correct(available_instruction_sets()).name}, {})

    name = cache.cached("isa", cache.content_key(CPU, FEATURES), check, __file__).facts["name"]
    return next(isa for isa in INSTRUCTION_SETS if isa.name == name)


def available_instruction_sets() -> list[InstructionSet]:
    """The instruction sets that this CPU has, the fastest first.

    LLVM lists few of an ARM CPU's features, and knows the rest from its name. So it is given
    portable dot products to compile, to see whether it uses an instruction of each feature.
    """
    present = FEATURES.split(",")
    for feature, instruction, left in (("+dotprod", "sdot", "sext"), ("+i8mm", "usdot", "zext")):
        product = binding.parse_assembly(_PORTABLE_DOT_PRODUCT.replace("LEFT", left))
        if instruction in target_machine().emit_assembly(product).split():
            present.append(feature)
    return [isa for isa in INSTRUCTION_SETS if all(f"+{name}" in present for name in isa.features)]


def first_correct(candidates: Sequence[InstructionSet]) -> InstructionSet:
    """The first instruction set whose sums equal the plain one's. Warns of each that fails."""
    random = np.random.default_rng(0)
    weights, inputs = random.integers(-31, 32, (2, LANES, BLOCK))
    weights[0], inputs[0] = 31, 31  # near the largest sum
    weights[1, 1:], inputs[1, 1:], weights[1, 0], inputs[1, 0] = 0, 0, -127, 127
    expected = sums_by(PLAIN, weights, inputs)
    for isa in candidates:
        try:
            if np.array_equal(sums_by(isa, weights, inputs), expected):
                return isa
        except RuntimeError:  # LLVM does not know the instruction
            pass
        log.warning("The %s kernels fail their check on this CPU. Using slower ones.", isa.name)
    return PLAIN


def sums_by(isa: InstructionSet, weights: Ints, inputs: Ints) -> Floats:
    """[weight, input] dot products of LANES blocks of each, which are quantised already."""
    with binding.create_mcjit_compiler(lone_tile(isa), target_machine()) as engine:
        engine.finalize_object()
        run = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 4)(engine.get_function_address("tile"))
        totals = np.ascontiguousarray(weights.reshape(LANES, 2, -1).sum(axis=2).T, np.int32)
        out = np.empty((LANES, LANES), np.float32)
        arrays = _panel(isa, weights), _panel(isa, inputs + isa.offset), totals, out
        run(*(array.ctypes.data for array in arrays))
    return out


def lone_tile(isa: InstructionSet, adds: bool = False) -> Any:
    """An LLVM module with the function tile(weights, inputs, the weights' totals, out)."""
    word, whole = ir.IntType(32), ir.IntType(64)
    module, vector = ir.Module(), ir.VectorType(word, LANES)
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [word.as_pointer()] * 4), "tile")
    builder = ir.IRBuilder(function.append_basic_block())
    weights, inputs, totals, out = function.args

    def row(array: Any, at: int) -> Any:
        return builder.bitcast(builder.gep(array, [whole(at * LANES)]), vector.as_pointer())

    low, high = (builder.load(row(totals, at), align=4, typ=vector) for at in range(2))
    builder.store(dot_products.starts(builder, isa, low, high), row(weights, START), align=4)
    tile = Tile(weights, inputs, out, whole(LANES), ir.IntType(1)(adds), LANES, True)
    write_tile(builder, isa, tile)
    builder.ret_void()
    return binding.parse_assembly(str(module))


def _panel(isa: InstructionSet, values: Ints) -> Ints:
    panel = np.ones((RECORD, LANES), np.float32).view(np.int32)
    by_words = values.astype(np.uint8).reshape(LANES, 4, SCALE).transpose(2, 0, 1)
    panel[:SCALE] = np.ascontiguousarray(by_words).view(np.int32)[:, :, 0]
    if isa.is_paired:
        panel[:SCALE] = panel[:SCALE].reshape(-1, 2, LANES).swapaxes(1, 2).reshape(SCALE, LANES)
    return panel
