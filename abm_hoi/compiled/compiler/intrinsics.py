"""The operations that the library cannot state in Python. Each gets the frame, and then values."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir

from abm_hoi.community import DECLARED, PAPER_FIELDS
from abm_hoi.compiled.compiler import objects, traits, values
from abm_hoi.compiled.compiler.frames import Frame, expect, present
from abm_hoi.compiled.compiler.objects import helper, intrinsic, replaces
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

_EVERY_AGENTS = ("model", "unique_id", "pos")
_RESULTS = {int: INT, float: FLOAT}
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
create = helper(intrinsic(traits.create))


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
    return present(frame, value, "optional", TypeError, "unsupported operand type: 'NoneType'")


@intrinsic
def seldom(frame: Frame, test: Value) -> Value:
    """Return a test, and have the machine code laid out for when it fails."""
    if test.constant is not VARIES:
        return test
    return Value(BOOL, frame.code.declare("llvm.expect.i1", I1, [test.scalar, I1(0)]))


@intrinsic
def external(frame: Frame, result: Value, function: Value, *arguments: Value) -> Value:
    """Call a C function, by an address or by a name that `machine` knows."""
    code, kind = frame.code, _RESULTS[result.thing]
    returned, scalars = values.layout(kind)[0], [argument.scalar for argument in arguments]
    if function.kind == "str":
        return Value(kind, code.declare(function.constant, returned, scalars))
    signature = ir.FunctionType(returned, [scalar.type for scalar in scalars])
    address = code.builder.inttoptr(function.scalar, signature.as_pointer())
    code.pythons.append(code.builder.call(address, scalars))
    return Value(kind, code.pythons[-1])


@intrinsic
def linked(frame: Frame, source: Value, name: Value) -> Value:
    """Return the address of a function of ``libm``, ``numpy`` or ``python``."""
    return frame.code.link(source.constant, name.constant)


@intrinsic
def ufunc_loop(frame: Frame, ufunc: Value, *arguments: Value) -> Value:
    """Return a ufunc's loop for scalars, its operands in its types, and a result's example."""
    function, given = ufunc.thing, [known.write(frame, each) for each in arguments]
    kinds = {INT: np.int64, FLOAT: np.float64, NUMBER: np.float64}
    try:
        dtypes = function.resolve_dtypes((*(np.dtype(kinds[each.type]) for each in given), None))
    except (KeyError, TypeError):
        dtypes = ()
    codes = "".join(f"{dtype.kind}{dtype.itemsize}" for dtype in dtypes)
    if not re.fullmatch("(i8|f8){1,2}(i8|f8|b1)", codes) or function.signature:
        raise frame.refusal(f"{function.__name__} compiles for one or two ints or floats only")
    pairs = zip(given, dtypes, strict=False)
    operands = [expect(frame, each, "float") if t.kind == "f" else each for each, t in pairs]
    if function.__name__ in _STEPPED or dtypes[-1].kind != "f":
        objects.decide(frame, *operands)
    loop = [frame.code.link("ufunc", function, dtypes, word=word) for word in range(3)]
    parts = [values.compound("tuple", each, tuple) for each in (loop, operands)]
    return values.compound("tuple", [*parts, number(dtypes[-1].type(0).item())], tuple)


@intrinsic
def as_numpys(frame: Frame, value: Value, *sources: Value) -> Value:
    """Return a number that NumPy makes on Mesa, from `sources` that reach it through memory."""
    code = frame.code
    if value.type == FLOAT:
        value = Value(FLOAT, code.builder.fadd(value.scalar, F64(-0.0)))
        code.numpys.append(value.scalar)
        if code.flows(code.rounded, [each.scalar for each in sources]):
            code.rounded.append(value.scalar)
    return value


@intrinsic
def is_numpys(frame: Frame, value: Value) -> Value:
    """Return whether a float is NumPy's on Mesa, as a constant."""
    return number(frame.code.flows(frame.code.numpys, [value.scalar], frame.code.pythons))


@intrinsic
def bits_of(frame: Frame, value: Value) -> Value:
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
    return values.compound("Agent", [number])


@intrinsic
def rounded(frame: Frame, value: Value) -> Value:
    """Return a float, and note that it may differ from Mesa's by rounding."""
    frame.code.rounded.append(value.scalar)
    return value


@intrinsic
def smoothly(frame: Frame, function: Value, *arguments: Value) -> Value:
    """Call a function whose result moves little with its arguments, whatever it compares."""
    decisive = len(frame.code.decisive)
    result = objects.call(frame, function, arguments)
    del frame.code.decisive[decisive:]
    return result


@intrinsic
def truncated(frame: Frame, value: Value) -> Value:
    """Return a float that fits as a whole number, toward zero."""
    objects.decide(frame, value)
    return Value(INT, frame.code.builder.fptosi(value.scalar, I64))


@intrinsic
def like(frame: Frame, value: Value, other: Value) -> Value:
    """Return a float that may be an int if `other` may."""
    return Value(NUMBER if other.type == NUMBER else FLOAT, value.scalar)


@intrinsic
def acts(frame: Frame, agent: Value) -> None:
    """Note that it is this agent's turn."""
    frame.code.acting = agent.items[0].scalar


@intrinsic
def new_list(frame: Frame, header: Value) -> Value:
    """Return the list whose header is at a word of the arena. Its type is this call's own."""
    return values.compound("List", [header], frame.site)


@intrinsic
def item_words(frame: Frame, items: Value) -> Value:
    """Return the number of words in an item of a list."""
    return number(len(values.layout(frame.code.facts.lists.get(items.type.tag, values.NONE))))


@intrinsic
def load_item(frame: Frame, items: Value, word: Value) -> Value:
    """Read the item of a list that starts at a word of the arena."""
    code = frame.code
    if items.type.tag not in code.facts.lists:
        code.fail(IndexError, "nothing is ever put in this list")
    return code.load_words("arena", word.scalar, code.facts.lists[items.type.tag])


@intrinsic
def store_item(frame: Frame, items: Value, word: Value, item: Value) -> None:
    """Write what `load_item` reads."""
    code = frame.code
    if item.kind == "generator":
        raise frame.refusal("a list cannot hold a generator; make that a list too")
    kind = code.learn(code.facts.lists, items.type.tag, item.type)
    if kind.kind == "conflict":
        raise frame.refusal(f"a list's items must be of one kind, but one is {kind.tag}")
    code.store_words("arena", word.scalar, code.coerce(item, kind))


@intrinsic
def tuple_length(frame: Frame, items: Value) -> Value:
    return number(len(items.items))


@intrinsic
def as_tuple(frame: Frame, items: Value) -> Value:
    """Return a set's members, or a dict's pairs."""
    return values.compound("tuple", items.items, tuple)


@intrinsic
def tuple_item(frame: Frame, items: Value, index: Value) -> Value:
    code, index, count = frame.code, expect(frame, index, "int"), len(items.items)
    if index.constant is not VARIES and -count <= index.constant < count:
        return items.items[index.constant]
    place = objects.use(frame, "position", index, number(count))

    def among(first: int, stop: int) -> Value:
        if stop - first < 2:
            return items.items[first] if count else code.fail(IndexError, "the tuple is empty")
        middle = (first + stop) // 2
        is_before = Value(BOOL, code.builder.icmp_signed("<", place.scalar, I64(middle)))
        return code.branch(is_before, partial(among, first, middle), partial(among, middle, stop))

    return among(0, count)


@intrinsic
def table_shape(frame: Frame, table: Value) -> Value:
    key, depth = table.type.tag
    return frame.constant(frame.code.tables[key][1].shape[depth:])


@intrinsic
def table_item(frame: Frame, table: Value, index: Value) -> Value:
    code, (key, depth), first = frame.code, table.type.tag, table.items[0].scalar
    original, array, is_mixed = code.tables[key]
    indices = index.items if index.type.tag is tuple else (index,)
    if len(indices) > (array.ndim - depth if isinstance(original, np.ndarray) else 1):
        raise frame.refusal("this constant does not take so many indices")
    for each in indices:
        if each.type == BOOL:
            raise frame.refusal("NumPy takes a flag for a mask; use int() on it")
        place = objects.use(frame, "position", each, number(array.shape[depth]))
        first = code.builder.add(code.builder.mul(first, I64(array.shape[depth])), place.scalar)
        depth += 1
    if depth < array.ndim:
        return values.compound("ConstantArray", [Value(INT, first)], (key, depth))
    item = code.load(f"table.{list(code.tables).index(key)}", first, array.dtype)
    if isinstance(original, np.ndarray):
        return as_numpys.write(frame, item)
    return Value(NUMBER, item.scalar) if is_mixed else item


@replaces(super)
@intrinsic
def parent(frame: Frame, cls: Value | None = None, agent: Value | None = None) -> Value:
    method = frame
    while method.outer:
        method = method.outer
    cls, agent = cls or frame.lookup("__class__"), agent or method.first
    if (
        not agent
        or agent.kind != "Agent"
        or cls.kind != "static"
        or cls.thing not in frame.code.rule.__mro__
    ):
        raise frame.refusal("super() compiles only in a method of an agent")
    return values.compound("Parent", [agent], cls.thing)


@replaces(type)
@intrinsic
def type_of(frame: Frame, value: Value) -> Value:
    expect(frame, value, "Agent")
    return values.static(frame.code.rule)


@replaces(isinstance)
@intrinsic
def is_instance(frame: Frame, value: Value, classes: Value) -> Value:
    inner = value.items[0] if value.kind == "optional" else value
    listed = classes.items if classes.kind == "tuple" else [classes]
    if inner.kind not in ("Agent", "none") or any(each.kind != "static" for each in listed):
        raise frame.refusal("isinstance compiles only for agents; test for None with `is`")
    if inner.kind == "none" or not issubclass(frame.code.rule, tuple(c.thing for c in listed)):
        return number(False)
    return number(True) if inner is value else Value(BOOL, value.scalar)


def _if_set(
    frame: Frame, agent: Value, name: Value, use: Callable[[Value], Value], default: Any
) -> Value:
    agent = expect(frame, agent, "Agent")
    if not isinstance(name.constant, str):
        raise frame.refusal("an attribute's name must be a constant")
    code = frame.code
    if name.constant in code.facts.traits:
        trait = traits.stored(frame, agent, name.constant)
        if trait.kind == "maybe":
            return code.branch(
                Value(BOOL, trait.scalar), lambda: use(trait.items[0]), lambda: default
            )
    elif not hasattr(code.rule, name.constant) and name.constant not in _EVERY_AGENTS:
        return default
    return use(traits.get(frame, agent, name.constant))


@replaces(hasattr)
@intrinsic
def has_attribute(frame: Frame, agent: Value, name: Value) -> Value:
    return _if_set(frame, agent, name, lambda _: number(True), number(False))


@replaces(getattr)
@intrinsic
def get_attribute(frame: Frame, agent: Value, name: Value, default: Value) -> Value:
    return _if_set(frame, agent, name, lambda value: value, default)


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
    frame.code.pythons.append(
        frame.code.builder.fadd(expect(frame, value, "float").scalar, F64(-0.0))
    )
    return Value(FLOAT, frame.code.pythons[-1])


def declared_value(frame: Frame, group: str, name: str, place: Value) -> Value:
    """Read a field of the community, or of one of its parts."""
    code, default = frame.code, DECLARED[name].default if name in DECLARED else ""

    def read() -> Value:
        if isinstance(default, str):
            return Value(values.STR, code.load(f"{group}.{name}", place.scalar, np.int64).scalar)
        return code.load(f"{group}.{name}", place.scalar, type(default))

    if name in PAPER_FIELDS or name not in DECLARED:
        return read()
    return code.branch(code.switch(name), read, lambda: frame.constant(default))
