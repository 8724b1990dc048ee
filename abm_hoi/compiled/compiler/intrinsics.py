"""The operations that the library cannot state in Python. Each gets the frame, and then values."""

import re
from typing import Any

import numpy as np
from llvmlite import ir

from abm_hoi.community import DECLARED, PAPER_FIELDS
from abm_hoi.compiled.compiler import objects, operators, values
from abm_hoi.compiled.compiler.frames import Frame, expect
from abm_hoi.compiled.compiler.objects import intrinsic, replaces
from abm_hoi.compiled.compiler.values import (
    BOOL,
    F64,
    FLOAT,
    I1,
    I64,
    INT,
    NUMBER,
    VARIES,
    Value,
    number,
)

_RESULTS = {int: INT, float: FLOAT}
# The ufuncs that jump, so that the last bit of an operand can decide their result.
_STEPPED = (
    "floor",
    "ceil",
    "rint",
    "trunc",
    "sign",
    "heaviside",
    "remainder",
    "fmod",
    "floor_divide",
)


@intrinsic
def kind_of(frame: Frame, value: Value) -> Value:
    """Return the name of a value's kind, as a constant."""
    return Value(values.STR, I64(-1), constant=value.kind)


@intrinsic
def refuse(frame: Frame, reason: Value) -> Value:
    """Refuse the rule, if this point is reached in writing it."""
    raise frame.refusal(reason.constant)


@intrinsic
def known(frame: Frame, value: Value) -> Value:
    """Return a value that is not None. The run raises if it is."""
    return operators.operand(frame, value)


@intrinsic
def is_constant(frame: Frame, value: Value) -> Value:
    """Return whether a value is known while compiling."""
    return number(value.constant is not VARIES)


@intrinsic
def require(frame: Frame, holds: Value, error: Value, message: Value) -> None:
    """Raise in the run unless a test holds. To go on without must be safe: see `Code.require`."""
    if holds.constant is not True:
        frame.code.require(holds.scalar, error.thing, message.constant, can_wait=True)


@intrinsic
def settle_checks(frame: Frame) -> None:
    frame.code.settle_checks()


@intrinsic
def scanning(frame: Frame, cells: Value, radius: Value | None = None) -> Value:
    """Return a generator of cells whose loop is written as `Code.deferring` describes.

    The cells are a range, so that is the next loop. A neighbourhood gives its `radius`.
    """

    def generate(consumer: Any) -> None:
        if radius:
            side = 2 * (255 if radius.constant is VARIES else radius.constant) + 1
            frame.code.most_rounds = side * side
        with frame.code.deferring():
            objects.iterate(frame, cells, consumer)

    return values.static(generate, "generator")


same_item = intrinsic(operators.same_item)


@intrinsic
def seldom(frame: Frame, test: Value) -> Value:
    """Return a test, and have the machine code laid out for when it fails."""
    if test.constant is not VARIES:
        return test
    return Value(BOOL, frame.code.declare("llvm.expect.i1", I1, [test.scalar, I1(0)]))


@intrinsic
def external(frame: Frame, result: Value, function: Value, *arguments: Value) -> Value:
    """Call a C function, by its address, or one of LLVM's own, by its name."""
    code, kind = frame.code, _RESULTS[result.thing]
    returned, scalars = values.layout(kind)[0], [argument.scalar for argument in arguments]
    if function.kind == "str":
        return Value(kind, code.declare(function.constant, returned, scalars))
    signature = ir.FunctionType(returned, [scalar.type for scalar in scalars])
    address = code.builder.inttoptr(function.scalar, signature.as_pointer())
    code.exits += 1
    return Value(kind, code.builder.call(address, scalars))


@intrinsic
def linked(frame: Frame, source: Value, name: Value) -> Value:
    """Return the address of a function of ``libm``, ``numpy`` or one of our own ``kernels``."""
    return frame.code.link(source.constant, name.constant)


@intrinsic
def ufunc_loop(frame: Frame, ufunc: Value, *arguments: Value) -> Value:
    """Return a ufunc's loop for scalars, its operands in its types, and a result's example."""
    function, given = (
        ufunc.thing,
        [values.pythons(operators.operand(frame, each)) for each in arguments],
    )
    kinds = {INT: np.int64, FLOAT: np.float64, NUMBER: np.float64}
    try:
        dtypes = function.resolve_dtypes((*(np.dtype(kinds[each.type]) for each in given), None))
    except (KeyError, TypeError):
        dtypes = ()
    codes = "".join(f"{dtype.kind}{dtype.itemsize}" for dtype in dtypes)
    if not re.fullmatch("(i8|f8){1,2}(i8|f8|b1)", codes) or function.signature:
        raise frame.refusal(
            f"{function.__name__} compiles only for single ints and floats; "
            "call it on one number at a time, and use int() on a flag"
        )
    if function is np.reciprocal and given[0].type == NUMBER:
        raise frame.refusal("the result depends on whether this number is an int; write 1 / x")
    pairs = zip(given, dtypes, strict=False)
    operands = [expect(frame, each, "float") if t.kind == "f" else each for each, t in pairs]
    if function.__name__ in _STEPPED or dtypes[-1].kind != "f":
        objects.decide(frame, *operands)
    example, types = number(dtypes[-1].type(0).item()), {each.type for each in given}
    if NUMBER in types and FLOAT not in types and _keeps_whole(function):
        example = Value(NUMBER, example.scalar)  # on Mesa its operands may all be ints
        if (name := function.__name__) in ("floor_divide", "remainder", "fmod", "power"):
            checked = frame.constant(name), number(True), operands[1], number(True)
            objects.use(frame, "check_float_will_do", *checked)
    loop = [frame.code.link("ufunc", function, dtypes, word=word) for word in range(3)]
    parts = [values.compound("tuple", each, tuple) for each in (loop, operands)]
    return values.compound("tuple", [*parts, example], tuple)


def _keeps_whole(ufunc: np.ufunc) -> bool:
    return ufunc.resolve_dtypes((*[np.dtype(np.int64)] * ufunc.nin, None))[-1] == np.int64


@intrinsic
def through_memory(frame: Frame, value: Value, *sources: Value) -> Value:
    """Return a number that was computed from `sources` in a way that `Rounding` cannot see."""
    frame.code.rounding.hidden += [(value.scalar, each.scalar) for each in sources]
    return value


@intrinsic
def as_numpys(frame: Frame, value: Value, *sources: Value) -> Value:
    """Return a number that NumPy makes on Mesa, from any `sources` that reach it through memory."""
    return values.with_origin(through_memory.write(frame, value, *sources), number(True))


@intrinsic
def is_numpys(frame: Frame, value: Value) -> Value:
    """Return whether a number is NumPy's on Mesa."""
    return values.is_numpys(value)


@intrinsic
def holds_nan(frame: Frame, value: Value) -> Value:
    """Return whether a number is NaN, or a tuple holds one."""
    builder, found = frame.code.builder, number(False)
    for scalar in values.scalars(value):
        if scalar.type == F64:
            is_nan = builder.fcmp_unordered("uno", scalar, scalar)
            found = Value(BOOL, builder.or_(found.scalar, is_nan))
    return found


@intrinsic
def bits_of(frame: Frame, value: Value) -> Value:
    """Return a number's bits, or a word's symbol, as a whole number."""
    return Value(INT, frame.code.builder.bitcast(value.scalar, I64))


@intrinsic
def word_as(frame: Frame, word: Value, example: Value) -> Value:
    """Return the value of the example's type that has a word's bits."""
    builder = frame.code.builder
    convert = builder.trunc if example.type == BOOL else builder.bitcast
    return Value(example.type, convert(word.scalar, example.scalar.type))


@intrinsic
def leading_zeros(frame: Frame, value: Value) -> Value:
    return Value(INT, frame.code.builder.ctlz(value.scalar, I1(0)))


@intrinsic
def count_ones(frame: Frame, value: Value) -> Value:
    return Value(INT, frame.code.builder.ctpop(value.scalar))


@intrinsic
def choose(frame: Frame, test: Value, yes: Value, no: Value) -> Value:
    """Return one of two numbers without a branch, for a test that cannot be guessed."""
    chosen = frame.code.builder.select(test.scalar, yes.scalar, no.scalar)
    chosen.set_metadata("unpredictable", frame.code.module.add_metadata([]))
    return Value(yes.type, chosen)


@intrinsic
def prefetch(frame: Frame, address: Value) -> None:
    pointer = frame.code.builder.inttoptr(address.scalar, ir.IntType(8).as_pointer())
    flags = [ir.IntType(32)(flag) for flag in (0, 3, 1)]  # to read, keep close, data
    frame.code.declare("llvm.prefetch.p0", ir.VoidType(), [pointer, *flags])


@intrinsic
def uses(frame: Frame, feature: Value) -> Value:
    """Return whether a field of the community is not at its default."""
    return frame.code.switch(feature.constant)


@intrinsic
def agent_at(frame: Frame, number: Value) -> Value:
    """Return the agent of a number, which may have any class."""
    return values.compound("Agent", [number], frame.code.facts.classes)


@intrinsic
def rounded(frame: Frame, value: Value) -> Value:
    """Return a float, and note that it may differ from Mesa's by rounding."""
    frame.code.rounding.rounded.append(value.scalar)
    return value


@intrinsic
def smoothly(frame: Frame, function: Value, *arguments: Value) -> Value:
    """Call a function whose result moves little with its arguments, whatever it compares."""
    decisive = len(frame.code.rounding.decisive)
    result = objects.call(frame, function, arguments)
    del frame.code.rounding.decisive[decisive:]
    return result


@intrinsic
def truncated(frame: Frame, value: Value) -> Value:
    """Return a float that fits as a whole number, toward zero."""
    objects.decide(frame, value)
    return Value(INT, frame.code.builder.fptosi(value.scalar, I64))


@intrinsic
def like(frame: Frame, value: Value, other: Value) -> Value:
    """Return a float that may be an int if `other` may, and is NumPy's if `other` is."""
    plain = Value(NUMBER if other.kind == "number" else FLOAT, value.scalar)
    return values.with_origin(plain, values.is_numpys(other))


@replaces(bool)
@intrinsic
def truth(frame: Frame, value: Value) -> Value:
    return objects.truth(frame, value)


@replaces(len)
@intrinsic
def length(frame: Frame, items: Value) -> Value:
    return objects.special(frame, items, "len")


@replaces(float)
@intrinsic
def as_float(frame: Frame, value: Value) -> Value:
    if value.constant in ("inf", "-inf", "nan"):
        return Value(FLOAT, F64(float(value.constant)), constant=float(value.constant))
    return expect(frame, value, "float")


def declared_value(frame: Frame, group: str, name: str, place: Value) -> Value:
    """Read a field of the community, or of one of its parts."""
    code, default = frame.code, DECLARED[name].default if name in DECLARED else ""

    def read() -> Value:
        if group == "community":
            found = code.inputs.setting(f"{group}.{name}", type(default))
        else:
            dtype = np.int64 if isinstance(default, str) else type(default)
            found = code.load(f"{group}.{name}", place.scalar, dtype)
        return Value(values.STR, found.scalar) if isinstance(default, str) else found

    if name in PAPER_FIELDS or name not in DECLARED:
        return read()
    return code.branch(code.switch(name), read, lambda: frame.constant(default))
