"""Prefetching, and arrays made from addresses."""

from typing import Any

from llvmlite import ir

from asrstar.kernels.jit import intrinsic
from asrstar.kernels.lanes import address_of, call
from asrstar.kernels.on_demand import cgutils, types

CACHE_LINE = 16  # float32 values


def write_prefetch(builder: Any, address: Any) -> None:
    """Emits an LLVM prefetch of an address, for reading, into every level of the CPU's cache."""
    for_reading, for_every_level, as_data = map(ir.IntType(32), (0, 3, 1))
    address = builder.bitcast(address, cgutils.voidptr_t)
    call(builder, "prefetch.p0", ir.VoidType(), address, for_reading, for_every_level, as_data)


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Asks memory for an item's cache line. The index may lie outside the array."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        write_prefetch(builder, address_of(context, builder, signature.args, given))

    return types.none(array, index), emit


@intrinsic
def array_at(_: Any, address: Any, shape: Any, dtype: Any) -> Any:
    """The contiguous array of this shape and dtype at an address. Python must keep it alive.

    Without reference counts, a kernel can be given a list of arrays in no other way.
    """
    kind = types.Array(dtype.dtype, len(shape), "C")

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        array, item = context.make_array(kind)(context, builder), context.get_data_type(kind.dtype)
        sizes = cgutils.unpack_tuple(builder, given[1])
        strides = [context.get_constant(types.intp, context.get_abi_sizeof(item))]
        for size in sizes[:0:-1]:
            strides.insert(0, builder.mul(strides[0], size))
        data = builder.inttoptr(given[0], item.as_pointer())
        context.populate_array(
            array, data=data, shape=sizes, strides=strides, itemsize=strides[-1], meminfo=None
        )
        return array._getvalue()

    return kind(types.int64, types.UniTuple(types.intp, len(shape)), dtype), emit
