"""Python's objects as values: what a literal, a global or a class's attribute compiles to.

Numbers and words become constants, and short collections tuples of values. An array or a long list
becomes one of the run's tables. Any other object stays itself, as a ``static`` value. Where a run
picks among several of those, as from a dict, the value is a ``choice``, and whatever is done with
it is written once for each.
"""

import enum
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from abm_hoi.compiled.compiler import values
from abm_hoi.compiled.compiler.code import Code
from abm_hoi.compiled.compiler.values import BOOL, I64, STR, Value, number

CLASSES: dict[str, type] = {}  # the library's, by name
_NUMPYS = np.bool_, np.int64, np.float64
SHORT = 64  # a longer constant list is a table of numbers


def constant(code: Code, thing: Any, *, wraps: bool = False) -> Value:
    """Return a Python object as a value. If it `wraps`, a number may use all 64 bits."""
    if thing is None:
        return values.NOTHING
    if type(thing) in (bool, int, float):
        if type(thing) is int and not -(2**63) <= thing < 2**63:
            if not wraps:
                raise code.refusal("a whole number beyond 9.2e18 does not compile; write a float")
            thing -= 2**64
        return number(thing)
    if isinstance(thing, _NUMPYS):
        return values.with_origin(number(thing.item()), number(True))
    each = partial(map, partial(constant, code))
    if type(thing) in (str, np.str_):
        return Value(STR, I64(code.facts.symbol(str(thing))), constant=str(thing))
    if type(thing) is range:
        return values.compound("Range", each((thing.start, thing.stop, thing.step)))
    if type(thing) is dict:
        return values.compound("tuple", each(thing.items()), dict)
    if type(thing) in (set, frozenset):
        return values.compound("tuple", each(sorted(thing, key=repr)), set)
    if type(thing) in (list, tuple) and len(thing) <= SHORT:
        return values.compound("tuple", each(thing), type(thing))
    if type(thing) in (list, tuple, np.ndarray):
        return _table(code, thing)
    if isinstance(thing, np.generic):
        raise code.refusal(
            f"NumPy's {thing.dtype} rounds or overflows in its own way; "
            "use float() or int() where the constant is defined"
        )
    if CLASSES.get(type(thing).__name__) is type(thing):
        return values.compound(type(thing).__name__, ())
    return values.static(thing)


def _table(code: Code, thing: Any) -> Value:
    """Return a view of a whole table: its first element, and each axis's length and stride."""
    if id(thing) not in code.tables:
        is_array = isinstance(thing, np.ndarray)
        kinds = set() if is_array else set(map(type, np.array(thing, object).flat))
        table = np.array(thing if kinds <= {bool, int, float} else None, order="C")
        if table.dtype not in (bool, np.int64, np.float64) or not table.ndim:
            raise code.refusal(
                f"a constant array must hold bool, int64 or float64, not {table.dtype}; "
                "convert numbers with astype(float), and make words a tuple"
                if is_array
                else f"a constant list of over {SHORT} items must hold Python's numbers, "
                "or equal rows of them; make it a NumPy array, or a dict with dict(enumerate(a))"
            )
        is_mixed = len(kinds) > 1 and float in kinds
        code.tables[id(thing)] = thing, table, is_mixed
    table = code.tables[id(thing)][1]
    axes = tuple(zip(table.shape, (each // table.itemsize for each in table.strides), strict=True))
    return values.compound("ConstantArray", [number(0), constant(code, axes)], id(thing))


def among(code: Code, value: Value, use: Callable[[Value], Any]) -> Value:
    """Write `use` for each object that a static value or a choice may be."""
    cases = [
        (
            code.facts.symbol(thing) if value.kind == "choice" else 0,
            partial(use, values.static(thing)),
        )
        for thing in values.members(value.type)
    ]
    return one_of(code, value.scalar, cases)


def one_of(code: Code, scalar: Any, cases: Sequence[tuple[int, Callable[[], Any]]]) -> Value:
    """Write the case whose number is `scalar`. The last is taken if no other is."""
    if len(cases) == 1:
        return cases[0][1]() or values.NOTHING
    half = len(cases) // 2  # the numbers ascend
    is_early = Value(BOOL, code.builder.icmp_signed("<", scalar, I64(cases[half][0])))
    halves = (partial(one_of, code, scalar, part) for part in (cases[:half], cases[half:]))
    return code.branch(is_early, *halves)


def unwrapped(code: Code, value: Value) -> Value:
    """Return a named tuple as a tuple, and a member of an IntEnum or a StrEnum as its value."""
    things = values.members(value.type)
    if things and all(isinstance(each, tuple) for each in things):
        return among(code, value, lambda each: constant(code, tuple(each.thing)))
    if things and all(
        isinstance(e, enum.Enum) and isinstance(e, int | float | str) for e in things
    ):
        return among(code, value, lambda each: constant(code, each.thing.value))
    return value
