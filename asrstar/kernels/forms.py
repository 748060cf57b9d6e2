"""Which form of the dot product this CPU uses: the fastest that it has, and that passes a check."""

import ctypes
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import binding, ir

from asrstar.errors import log
from asrstar.kernels import dot_products
from asrstar.kernels.dot_products import FORMS, PLAIN, InstructionSet
from asrstar.kernels.target import CPU, FEATURES, target_machine
from asrstar.kernels.tiles import BLOCK, RECORD, SCALE, START, Tile, write_tile
from asrstar.kernels.types import Floats, Ints
from asrstar.kernels.vectors import LANES
from asrstar.storage import cache
from asrstar.storage.arrays import Bundle

_PLAIN_WORDS = """
declare i32 @llvm.vector.reduce.add.v16i32(<16 x i32>)
define i32 @product(<16 x i8> %left, <16 x i8> %right) {
  %wide_left = sext <16 x i8> %left to <16 x i32>
  %wide_right = sext <16 x i8> %right to <16 x i32>
  %products = mul <16 x i32> %wide_left, %wide_right
  %sum = call i32 @llvm.vector.reduce.add.v16i32(<16 x i32> %products)
  ret i32 %sum
}
"""


@functools.cache
def chosen_form() -> InstructionSet:
    """The check is made once for each kind of CPU, and its result is cached."""

    def check() -> Bundle:
        return Bundle({"name": first_sound(available_forms()).name}, {})

    name = cache.cached("form", cache.content_key(CPU, FEATURES), check, __file__).facts["name"]
    return next(form for form in FORMS if form.name == name)


def available_forms() -> list[InstructionSet]:
    """LLVM lists few of an ARM CPU's features, and knows the rest from its name.

    So it is given a dot product in plain words, to see whether it uses the instruction.
    """
    present = FEATURES.split(",")
    if "sdot" in target_machine().emit_assembly(binding.parse_assembly(_PLAIN_WORDS)):
        present.append("+dotprod")
    return [form for form in FORMS if all(f"+{name}" in present for name in form.features)]


def first_sound(forms: Sequence[InstructionSet]) -> InstructionSet:
    """The first that gives the plain form's sums."""
    random = np.random.default_rng(0)
    weights, inputs = random.integers(-31, 32, (2, LANES, BLOCK))
    weights[0], inputs[0] = 31, 31  # near the largest sum
    weights[1, 1:], inputs[1, 1:], weights[1, 0], inputs[1, 0] = 0, 0, -127, 127
    expected = sums_by(PLAIN, weights, inputs)
    for form in forms:
        try:
            if np.array_equal(sums_by(form, weights, inputs), expected):
                return form
        except RuntimeError:  # LLVM does not know the instruction
            pass
        log.warning("The %s kernels fail their check on this CPU. Using slower ones.", form.name)
    return PLAIN


def sums_by(form: InstructionSet, weights: Ints, inputs: Ints) -> Floats:
    """[weight, input] dot products of LANES blocks of each, which are rounded already."""
    with binding.create_mcjit_compiler(lone_tile(form), target_machine()) as engine:
        engine.finalize_object()
        run = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 4)(engine.get_function_address("tile"))
        totals = np.ascontiguousarray(weights.reshape(LANES, 2, -1).sum(axis=2).T, np.int32)
        out = np.empty((LANES, LANES), np.float32)
        arrays = _panel(weights), _panel(inputs + form.offset), totals, out
        run(*(array.ctypes.data for array in arrays))
    return out


def lone_tile(form: InstructionSet) -> Any:
    """An LLVM module with the function tile(weights, inputs, the weights' totals, out)."""
    word, whole = ir.IntType(32), ir.IntType(64)
    module, vector = ir.Module(), ir.VectorType(word, LANES)
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [word.as_pointer()] * 4), "tile")
    builder = ir.IRBuilder(function.append_basic_block())
    weights, inputs, totals, out = function.args

    def row(array: Any, at: int) -> Any:
        return builder.bitcast(builder.gep(array, [whole(at * LANES)]), vector.as_pointer())

    low, high = (builder.load(row(totals, at), align=4, typ=vector) for at in range(2))
    builder.store(dot_products.starts(builder, form, low, high), row(weights, START), align=4)
    tile = Tile(weights, inputs, out, whole(LANES), ir.IntType(1)(0), LANES, True)
    write_tile(builder, form, tile)
    builder.ret_void()
    return binding.parse_assembly(str(module))


def _panel(levels: Ints) -> Ints:
    panel = np.ones((RECORD, LANES), np.float32).view(np.int32)
    by_words = levels.astype(np.uint8).reshape(LANES, 4, SCALE).transpose(2, 0, 1)
    panel[:SCALE] = np.ascontiguousarray(by_words).view(np.int32)[:, :, 0]
    return panel
