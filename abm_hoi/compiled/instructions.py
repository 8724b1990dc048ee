"""What kernels need and numba lacks, in LLVM's portable instructions."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import float64, int64, uint64, void
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

VECTOR = 4  # floats; a load that starts at a multiple of this never spans two lines of the cache
LANES = 24  # the most values in a row of `column_sum`
RECORD_BYTES = 2048


def aligned_zeros(rows: int, length: int) -> NDArray[np.float64]:
    """Return rows of zeros for `column_sum`: each starts a vector, and has `LANES` to spare."""
    length += LANES + -length % VECTOR
    zeros = np.zeros(rows * length + VECTOR)
    first = -zeros.ctypes.data // zeros.itemsize % VECTOR
    return zeros[first : first + rows * length].reshape(rows, length)


@intrinsic
def column_sum(
    typing: Any, values: Any, start: Any, stride: Any, rows: Any, low: Any, high: Any
) -> Any:
    """Sum the values `low` to `high`, `LANES` at most, of `rows` rows that lie `stride` apart.

    The rows are too short for the loops that numba vectorises, so each is read as a few vectors:
    all of the lanes, or half. `low` lies in the first. What is not wanted is dropped at the end.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, start, stride, rows, low, high = arguments
        data = context.make_array(signature.args[0])(context, builder, array).data
        vector, indices = ir.VectorType(ir.DoubleType(), VECTOR), ir.VectorType(low.type, VECTOR)
        total = cgutils.alloca_once_value(builder, vector(None))

        def in_every_lane(bound: Any) -> Any:
            one = builder.insert_element(indices(None), bound, cgutils.int32_t(0))
            return builder.shuffle_vector(one, one, ir.VectorType(cgutils.int32_t, VECTOR)(None))

        def add_to(sums: Any, values: Any) -> None:
            builder.store(builder.fadd(builder.load(sums), values), sums)

        def write(lanes: int) -> None:
            columns = range(0, lanes, VECTOR)
            sums = {k: cgutils.alloca_once_value(builder, vector(None)) for k in columns}
            with cgutils.for_range(builder, rows) as row:
                first = builder.gep(data, [builder.add(start, builder.mul(row.index, stride))])
                for k in columns:
                    place = builder.bitcast(builder.gep(first, [low.type(k)]), vector.as_pointer())
                    add_to(sums[k], builder.load(place, align=8))
            for k in columns:
                own = indices([*range(k, k + VECTOR)])
                is_wanted = builder.icmp_signed("<", own, in_every_lane(high))
                if not k:
                    is_late = builder.icmp_signed(">=", own, in_every_lane(low))
                    is_wanted = builder.and_(is_wanted, is_late)
                add_to(total, builder.select(is_wanted, builder.load(sums[k]), vector(None)))

        with builder.if_else(builder.icmp_signed("<=", high, high.type(LANES // 2))) as arms:
            for arm, lanes in zip(arms, (LANES // 2, LANES), strict=True):
                with arm:
                    write(lanes)
        a, b, c, d = (builder.extract_element(builder.load(total), low.type(k)) for k in range(4))
        return builder.fadd(builder.fadd(a, c), builder.fadd(b, d))

    return float64(values, int64, int64, int64, int64, int64), generate


@intrinsic
def prefetch(typing: Any, values: Any, index: Any) -> Any:
    """Ask the processor to bring a value into its cache."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        flags = [cgutils.int32_t(flag) for flag in (1, 3, 1)]  # to write, keep close, data
        kind = ir.FunctionType(ir.VoidType(), [address.type, *(flag.type for flag in flags)])
        prefetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(prefetch, [address, *flags])
        return context.get_dummy_value()

    return void(values, uint64), generate


def writer(kind: Any) -> Any:
    """Return what copies a value of a numba type to an address with `RECORD_BYTES` of room.

    The copy holds no reference: whoever writes it must keep its arrays alive.
    """

    @intrinsic
    def put(typing: Any, address: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            assert context.get_abi_sizeof(arguments[1].type) <= RECORD_BYTES
            builder.store(
                arguments[1], builder.inttoptr(arguments[0], arguments[1].type.as_pointer())
            )
            return context.get_dummy_value()

        return void(int64, kind), generate

    return put


def reader(kind: Any) -> Any:
    """Return what reads the value that `writer` has put at an address."""

    @intrinsic
    def value_at(typing: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pointer = context.get_value_type(kind).as_pointer()
            return builder.load(builder.inttoptr(arguments[0], pointer))

        return kind(int64), generate

    return value_at
