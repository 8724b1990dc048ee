"""The operations on many elements at once that LLVM would not find in a loop.

Each takes one of the run's arrays and a place in it, and gives a whole number.
"""

from typing import Any

import numpy as np
from llvmlite import ir

from abm_hoi.compiled.compiler.code import Code
from abm_hoi.compiled.compiler.frames import Frame
from abm_hoi.compiled.compiler.objects import intrinsic
from abm_hoi.compiled.compiler.values import I1, I64, INT, NONE, Value

LANES = 8  # the draws that `first_below` looks at
BLOCK = 128  # the most elements of a `total`, so that a byte holds a count of them
_I8, _I32 = ir.IntType(8), ir.IntType(32)


@intrinsic
def first_below(frame: Frame, array: Value, start: Value, bound: Value) -> Value:
    """Return how many of `LANES` 32-bit words from `start` come before the first below `bound`."""
    builder, words = frame.code.builder, _load(frame.code, array, start, LANES)
    are_below = builder.icmp_unsigned("<", words, _repeated(builder, bound, words.type))
    bits = builder.zext(builder.bitcast(are_below, ir.IntType(LANES)), I64)
    return Value(INT, builder.cttz(builder.or_(bits, I64(1 << LANES)), I1(1)))


@intrinsic
def total(
    frame: Frame, array: Value, start: Value, count: Value, wanted: Value, flags: Value
) -> Value:
    """Add up a constant `count` of flags or 32-bit numbers, or count those that are `wanted`.

    With an array of `flags`, only the elements whose flags are set take part.
    """
    code, builder, lanes = frame.code, frame.code.builder, count.constant
    terms = _load(code, array, start, lanes)
    if wanted.type != NONE:
        are_wanted = builder.icmp_unsigned("==", terms, _repeated(builder, wanted, terms.type))
        terms = builder.zext(are_wanted, ir.VectorType(_I8, lanes))
    if flags.type != NONE:
        bytes_ = _load(code, flags, start, lanes)
        are_set = builder.icmp_unsigned("!=", bytes_, bytes_.type(None))
        terms = builder.select(are_set, terms, terms.type(None))

    def added(vector: Any) -> Any:
        element = vector.type.element
        return code.declare(f"llvm.vector.reduce.add.v{lanes}{element}", element, [vector])

    if terms.type.element == _I8:
        return Value(INT, builder.zext(added(terms), I64))
    # To widen each term would halve the speed. The sum of their high halves gives the sum to
    # within 2**32, and its own last 32 bits give the rest.
    halves = builder.ashr(terms, terms.type([16] * lanes))
    near = builder.shl(builder.sext(added(halves), I64), I64(16))
    rest = builder.sub(added(terms), builder.trunc(near, _I32))
    return Value(INT, builder.add(near, builder.zext(rest, I64)))


def _load(code: Code, array: Value, start: Value, lanes: int) -> Any:
    (name, dtype), builder, inputs = array.type.tag, code.builder, code.inputs
    inputs.within_bounds(name, builder.add(start.scalar, I64(lanes - 1)))
    first = inputs.address(name, start.scalar, dtype)
    pointer = builder.bitcast(first, ir.VectorType(first.type.pointee, lanes).as_pointer())
    return inputs.apart(name, builder.load(pointer, align=np.dtype(dtype).itemsize))


def _repeated(builder: ir.IRBuilder, number: Value, vector: Any) -> Any:
    one = builder.insert_element(
        vector(None), builder.trunc(number.scalar, vector.element), _I32(0)
    )
    return builder.shuffle_vector(one, one, ir.VectorType(_I32, vector.count)(None))
