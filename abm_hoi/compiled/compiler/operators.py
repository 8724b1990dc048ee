"""Arithmetic and comparison. Each takes values, and gives what Python or NumPy would, or a fault.

If either side is one of NumPy's numbers on Mesa, so is the result, and NumPy's rules hold: it
divides by zero without raising, for instance. Whole numbers have 64 bits; one that outgrows them
stops the run, where Python's would grow and NumPy's wrap.

In a module of the library that defines ``RAW`` the operations are the machine's: whole numbers
wrap, ``>>`` shifts in zeros, ``//`` and ``%`` truncate, and nothing is checked.
"""

import ast
import operator
from dataclasses import replace
from typing import Any

from abm_hoi._support import limits
from abm_hoi.compiled.compiler import objects, values
from abm_hoi.compiled.compiler.code import TOO_LARGE, Refusal
from abm_hoi.compiled.compiler.constants import among, unwrapped
from abm_hoi.compiled.compiler.frames import Frame, expect, present
from abm_hoi.compiled.compiler.values import (
    BOOL,
    F64,
    FLOAT,
    INT,
    NONE,
    NUMBER,
    VARIES,
    Value,
    number,
)

# Python's operation, LLVM's on whole numbers and on floats, and the library's where it needs care.
_ARITHMETIC: dict[type, tuple[Any, str, str, str]] = {
    ast.Add: (operator.add, "add", "fadd", ""),
    ast.Sub: (operator.sub, "sub", "fsub", ""),
    ast.Mult: (operator.mul, "mul", "fmul", ""),
    ast.Div: (operator.truediv, "", "fdiv", "divide"),
    ast.FloorDiv: (operator.floordiv, "sdiv", "", "floor_divide"),
    ast.Mod: (operator.mod, "srem", "frem", "modulo"),
    ast.Pow: (None, "", "", "power"),
    ast.LShift: (None, "shl", "", "shift_left"),
    ast.RShift: (None, "lshr", "", "shift_right"),
    ast.BitAnd: (operator.and_, "and_", "", ""),
    ast.BitOr: (operator.or_, "or_", "", ""),
    ast.BitXor: (operator.xor, "xor", "", ""),
}
_ORDER: dict[type, str] = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "=="}
_FOLD = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
}
_OPPOSITES: dict[type, type] = {ast.NotEq: ast.Eq, ast.IsNot: ast.Is, ast.NotIn: ast.In}
_BY_IDENTITY = ("Agent", "Cell", "OneSpecies", "Model", "static", "choice")
_COMPARABLE = (*_BY_IDENTITY, "str", "tuple", "bool", "int", "float", "number")
_TWO_NANS = (
    "whether a list or a tuple takes two NaNs as equal depends on where they came from; "
    "test with math.isnan first"
)


def arithmetic(frame: Frame, op: type, left: Value, right: Value) -> Value:
    """Write a binary operation."""
    left, right = (operand(frame, each) for each in (left, right))
    if op not in _ARITHMETIC or not (left.type.is_number and right.type.is_number):
        return _of_collections(frame, op, left, right)
    numpys = _either_is_numpys(frame, left, right)
    is_bitwise = op in (ast.BitAnd, ast.BitOr, ast.BitXor)
    if may_be_flag(left) and may_be_flag(right) and numpys.constant is not False and not is_bitwise:
        raise frame.refusal(
            "NumPy and Python calculate with two flags differently; use int() on one"
        )
    result = _of_numbers(frame, op, values.pythons(left), values.pythons(right), numpys)
    return values.with_origin(result, numpys)


def may_be_flag(value: Value) -> bool:
    """Whether a number is a flag, or may be one of NumPy's."""
    return value.kind == "bool" or value.type.tag == values.EITHER_FLAG


def _either_is_numpys(frame: Frame, left: Value, right: Value) -> Value:
    one, other = values.is_numpys(left), values.is_numpys(right)
    if frame.is_raw:
        return number(False)
    if one.constant is VARIES and other.constant is VARIES:
        return Value(BOOL, frame.code.builder.or_(one.scalar, other.scalar))
    return one if one.constant is True or other.constant is False else other


def _of_collections(frame: Frame, op: type, left: Value, right: Value) -> Value:
    """Join or repeat words, tuples and lists."""
    kinds = [list if each.kind == "List" else each.type.tag for each in (left, right)]
    if op is ast.Add and left.kind == right.kind == "str":
        if VARIES not in (left.constant, right.constant):
            return frame.constant(left.constant + right.constant)
        return right if left.constant == "" else objects.use(frame, "joined_words", left, right)
    if op is ast.Add and kinds == [tuple, tuple]:
        return values.compound("tuple", left.items + right.items, tuple)
    if op is ast.Add and kinds == [list, list]:
        return objects.use(frame, "concatenate", left, right)
    if op is ast.BitOr and all(map(_are_classes, (left, right))):  # for isinstance
        return values.compound("tuple", (*(left.items or [left]), *(right.items or [right])), tuple)
    if op is ast.Mult and left.type.is_number:
        left, right, kinds = right, left, kinds[::-1]
    if op is ast.Mult and kinds[0] is tuple and type(right.constant) is int:
        return values.compound("tuple", left.items * right.constant, tuple)
    if op is ast.Mult and kinds[0] is list and right.type.is_number:
        return objects.use(frame, "repeat", left, right)
    advice = "work on one number at a time"
    if "str" in (left.kind, right.kind):
        advice = "join words with +, and for a number take a word from a constant tuple"
    elif op is ast.Mult and kinds[0] is tuple and right.type == INT:
        advice = "repeat a list, as in [0] * n"
    elif op is ast.Add and {*kinds} == {list, tuple}:
        advice = "make both lists, with list()"
    raise frame.refusal(f"the operator does not compile for {left.type} and {right.type}; {advice}")


def _are_classes(value: Value) -> bool:
    each = value.items if value.type.tag is tuple else [value]
    return bool(each) and all(e.kind == "static" and isinstance(e.thing, type) for e in each)


def _of_numbers(frame: Frame, op: type, left: Value, right: Value, numpys: Value) -> Value:
    code, (fold, whole, fractional, careful) = frame.code, _ARITHMETIC[op]
    is_bitwise = not (fractional or careful)
    if left.type == right.type == BOOL and is_bitwise:
        return Value(BOOL, getattr(code.builder, whole)(left.scalar, right.scalar))
    is_known = VARIES not in (left.constant, right.constant) and not frame.is_raw
    is_allowed = not (is_bitwise and FLOAT in (left.type, right.type))
    if fold and is_known and is_allowed and right.constant:
        return frame.constant(fold(left.constant, right.constant))
    kinds = {left.type, right.type}
    if (
        is_bitwise
        or op in (ast.LShift, ast.RShift)
        or (kinds <= {BOOL, INT} and _stays_whole(op, right))
    ):
        left, right = expect(frame, left, "int"), expect(frame, right, "int")
        if careful and not frame.is_raw:
            return objects.use(frame, f"{careful}_whole", left, right, numpys)
        if is_bitwise or frame.is_raw:
            return Value(INT, getattr(code.builder, whole)(left.scalar, right.scalar))
        result = getattr(code.builder, f"s{whole}_with_overflow")(left.scalar, right.scalar)
        scalar, overflows = (code.builder.extract_value(result, k) for k in (0, 1))
        fits = code.builder.not_(overflows)
        if op is not ast.Mult:
            fits = code.counters.watch(code.builder, scalar, (left.scalar, right.scalar), fits)
        code.require(fits, Refusal, TOO_LARGE, can_wait=True)
        return Value(INT, scalar)
    may_be_whole = FLOAT not in kinds and not frame.is_raw
    a, b = (Value(FLOAT, code.as_float(each, exactly=may_be_whole)) for each in (left, right))
    if op in (ast.FloorDiv, ast.Mod):
        objects.decide(frame, a, b)
    if careful and not frame.is_raw:
        decisive = len(code.rounding.decisive)
        if numpys.constant is not False and (may_be_whole or right.type == NUMBER):
            known = frame.constant(careful), number(may_be_whole)
            objects.use(frame, "check_float_will_do", *known, right, numpys)
        scalar = objects.use(frame, careful, a, b, numpys).scalar
        del code.rounding.decisive[decisive:]  # its tests only guard against errors
    else:
        scalar = getattr(code.builder, fractional)(a.scalar, b.scalar)
    if not may_be_whole or op is ast.Div:
        return Value(FLOAT, scalar)
    # It may be an int on Mesa, which a float follows only as far as it has digits.
    size = code.declare("llvm.fabs.f64", F64, [scalar])
    is_exact = code.builder.fcmp_unordered("<", size, F64(limits.EXACT))
    is_infinite = code.builder.fcmp_ordered("==", size, F64(float("inf")))
    code.require(code.builder.or_(is_exact, is_infinite), Refusal, TOO_LARGE, can_wait=True)
    return Value(NUMBER, scalar)


def _stays_whole(op: type, right: Value) -> bool:
    if op is ast.Pow:  # a negative power is a float
        return right.constant is not VARIES and right.constant >= 0
    return op is not ast.Div


def operand(frame: Frame, value: Value) -> Value:
    """Return a value that cannot be None, as a number, a word or a tuple if it stands for one."""
    why = "unsupported operand type: 'NoneType'"
    return unwrapped(frame.code, present(frame, value, "optional", TypeError, why))


def negate(frame: Frame, test: Value) -> Value:
    """Return the opposite of a flag."""
    if test.constant is not VARIES:
        return number(not test.constant)
    return replace(test, scalar=frame.code.builder.not_(test.scalar), narrows=test.narrows[::-1])


def compare(frame: Frame, op: type, left: Value, right: Value) -> Value:
    """Write a comparison."""
    if opposite := _OPPOSITES.get(op):
        return negate(frame, compare(frame, opposite, left, right))
    if op is ast.In:
        if hasattr(objects.class_of(right), "__contains__"):
            return objects.special(frame, right, "contains", left)
        return objects.use(frame, "contains", right, left)
    if op in (ast.Eq, ast.Is):
        return _equal(frame, op, left, right)
    left, right = operand(frame, left), operand(frame, right)
    if left.type.tag is tuple and right.type.tag is tuple:
        return _in_order(frame, op, left.items, right.items)
    if not (left.type.is_number and right.type.is_number):
        raise frame.refusal(
            f"{left.type} and {right.type} cannot be put in order; "
            "compare one number with another, and give key= to sorted, min or max"
        )
    return _numbers(frame, _ORDER[op], left, right)


def _numbers(frame: Frame, sign: str, left: Value, right: Value) -> Value:
    code, numpys = frame.code, _either_is_numpys(frame, left, right)
    if VARIES not in (left.constant, right.constant):
        return number(_FOLD[sign](left.constant, right.constant))
    if {left.kind, right.kind} <= {"bool", "int"}:
        whole = [expect(frame, values.pythons(each), "int").scalar for each in (left, right)]
        holds = code.builder.icmp_signed(sign, *whole)
    else:
        objects.decide(frame, left, right)
        floats = [code.as_float(each, exactly=not frame.is_raw) for each in (left, right)]
        holds = code.builder.fcmp_ordered(sign, *floats)
    return values.with_origin(Value(BOOL, holds), numpys)


def same_item(frame: Frame, left: Value, right: Value) -> Value:
    """Compare two items as a collection does, which takes an object as equal to itself."""
    inner = [each.items[0] if each.kind == "optional" else each for each in (left, right)]
    if all(each.kind in ("float", "number") for each in inner):
        builder = frame.code.builder
        are_numbers = [builder.fcmp_ordered("ord", each.scalar, each.scalar) for each in inner]
        frame.code.require(builder.or_(*are_numbers), Refusal, _TWO_NANS, can_wait=True)
    return objects.truth(frame, _equal(frame, ast.Eq, left, right))


def _equal(frame: Frame, op: type, left: Value, right: Value) -> Value:
    code = frame.code
    if right.kind == "optional" and left.kind != "optional":
        left, right = right, left
    if left.kind == "optional":
        return code.branch(
            Value(BOOL, left.scalar),
            lambda: _equal(frame, op, left.items[0], right),
            lambda: _equal(frame, op, values.NOTHING, right),
        )
    if NONE in (left.type, right.type):
        return number(left.type == right.type)
    if values.members(left.type) and values.members(right.type):
        return _equal_objects(frame, op, left, right)
    if op is ast.Is and left.type == right.type == BOOL:  # Python has one True and one False
        op = ast.Eq
    if op is ast.Eq:
        left, right = unwrapped(code, left), unwrapped(code, right)
    for each in (left, right):
        is_odd = each.kind == "tuple" and each.type.tag is not tuple
        if op is ast.Is and each.kind not in _BY_IDENTITY and not frame.is_library:
            raise frame.refusal(f"`is` is not reliable for {each.type}; use ==")
        if op is ast.Eq and _has_own_equality(each):
            raise frame.refusal(
                f"{each.type} cannot be compared as a whole; compare a field, such as name"
            )
        if op is ast.Eq and (each.kind not in _COMPARABLE or is_odd):
            raise frame.refusal(
                f"{each.type} cannot be compared as a whole; compare its items or its len()"
            )
    if left.type.is_number and right.type.is_number:
        return _numbers(frame, "==", left, right)
    if left.kind == right.kind == "tuple":
        return _in_order(frame, ast.Eq, left.items, right.items)
    if left.kind != right.kind or left.kind == "Model":
        return number(left.kind == right.kind)
    if VARIES not in (left.constant, right.constant):
        return number(left.constant == right.constant)
    return Value(
        BOOL, code.builder.icmp_signed("==", *values.scalars(left), *values.scalars(right))
    )


def _equal_objects(frame: Frame, op: type, left: Value, right: Value) -> Value:
    """Compare two constant objects, or choices among them. Python says which pairs are equal."""
    code, are_equal = frame.code, operator.is_ if op is ast.Is else operator.eq
    pairs = [(a, b) for a in values.members(left.type) for b in values.members(right.type)]
    equal = [(a, b) for a, b in pairs if are_equal(a, b)]
    if len(equal) in (0, len(pairs)):
        return number(bool(equal))
    if all(a is b for a, b in equal):
        both = code.facts.join(left.type, right.type)
        symbols = (code.coerce(each, both).scalar for each in (left, right))
        return Value(BOOL, code.builder.icmp_signed("==", *symbols))
    return among(code, left, lambda a: among(code, right, lambda b: _equal(frame, op, a, b)))


def _has_own_equality(value: Value) -> bool:
    return any(type(thing).__eq__ is not object.__eq__ for thing in values.members(value.type))


def _in_order(frame: Frame, op: type, left: tuple[Value, ...], right: tuple[Value, ...]) -> Value:
    """Compare two tuples by the first items in which they differ."""
    if not left or not right:
        return number(_FOLD[_ORDER[op]](len(left), len(right)))
    return frame.code.branch(
        same_item(frame, left[0], right[0]),
        lambda: _in_order(frame, op, left[1:], right[1:]),
        lambda: number(False) if op is ast.Eq else compare(frame, op, left[0], right[0]),
    )
