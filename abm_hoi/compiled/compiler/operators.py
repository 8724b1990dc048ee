"""Arithmetic and comparison, with Python's results or a fault.

In a module of the library that defines ``RAW`` they are the machine's: whole numbers wrap,
``>>`` shifts in zeros, ``//`` and ``%`` truncate, and nothing is checked.
"""

import ast
import operator
from typing import Any

from abm_hoi._support import limits
from abm_hoi.compiled.compiler import objects, values
from abm_hoi.compiled.compiler.code import TOO_LARGE, Refusal
from abm_hoi.compiled.compiler.frames import Frame, expect, present
from abm_hoi.compiled.compiler.values import (
    BOOL,
    F64,
    FLOAT,
    INT,
    NONE,
    NUMBER,
    NUMERIC,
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
_BY_IDENTITY = ("Agent", "Cell", "OneSpecies", "Model", "enum", "static")
_COMPARABLE = (*_BY_IDENTITY, "str", "tuple", "bool", "int", "float", "number")


def arithmetic(frame: Frame, op: type, left: Value, right: Value) -> Value:
    """Write a binary operation."""
    left, right = (operand(frame, each) for each in (left, right))
    if left.kind == right.kind == "List" and op is ast.Add:
        return objects.use(frame, "concatenate", left, right)
    if left.kind == "List" and op is ast.Mult:
        return objects.use(frame, "repeat", left, right)
    if op not in _ARITHMETIC or left.type not in NUMERIC or right.type not in NUMERIC:
        raise frame.refusal(f"{left.type} and {right.type} cannot be combined so; use numbers")
    code, (fold, whole, fractional, careful) = frame.code, _ARITHMETIC[op]
    is_bitwise = not (fractional or careful)
    if left.type == right.type == BOOL and is_bitwise:
        return Value(BOOL, getattr(code.builder, whole)(left.scalar, right.scalar))
    if left.type == right.type == BOOL:
        raise frame.refusal("NumPy and Python do sums with two flags differently; use int() on one")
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
            return objects.use(frame, f"{careful}_whole", left, right)
        if is_bitwise or frame.is_raw:
            return Value(INT, getattr(code.builder, whole)(left.scalar, right.scalar))
        result = getattr(code.builder, f"s{whole}_with_overflow")(left.scalar, right.scalar)
        code.require(code.builder.not_(code.builder.extract_value(result, 1)), Refusal, TOO_LARGE)
        return Value(INT, code.builder.extract_value(result, 0))
    may_be_whole = FLOAT not in kinds and not frame.is_raw
    a, b = (Value(FLOAT, code.as_float(each, exactly=may_be_whole)) for each in (left, right))
    if op in (ast.FloorDiv, ast.Mod):
        objects.decide(frame, a, b)
    if careful and not frame.is_raw:
        decisive = len(code.decisive)
        scalar = objects.use(frame, careful, a, b).scalar
        del code.decisive[decisive:]  # its tests only guard against errors
    else:
        scalar = getattr(code.builder, fractional)(a.scalar, b.scalar)
    if not may_be_whole or op is ast.Div:
        return Value(FLOAT, scalar)
    size = code.declare("llvm.fabs.f64", F64, [scalar])
    is_exact = code.builder.fcmp_unordered("<", size, F64(limits.EXACT))
    is_infinite = code.builder.fcmp_ordered("==", size, F64(float("inf")))
    code.require(code.builder.or_(is_exact, is_infinite), Refusal, TOO_LARGE)
    return Value(NUMBER, scalar)


def _stays_whole(op: type, right: Value) -> bool:
    if op is ast.Pow:  # a negative power is a float
        return right.constant is not VARIES and right.constant >= 0
    return op is not ast.Div


def operand(frame: Frame, value: Value) -> Value:
    """Return a value that cannot be None."""
    return present(frame, value, "optional", TypeError, "unsupported operand type: 'NoneType'")


def negate(frame: Frame, test: Value) -> Value:
    """Return ``not test`` of a bool."""
    if test.constant is not VARIES:
        return number(not test.constant)
    return Value(BOOL, frame.code.builder.not_(test.scalar))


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
    if left.type not in NUMERIC or right.type not in NUMERIC:
        raise frame.refusal(f"{left.type} and {right.type} cannot be put in order; compare numbers")
    return _numbers(frame, _ORDER[op], left, right)


def _numbers(frame: Frame, sign: str, left: Value, right: Value) -> Value:
    code = frame.code
    if VARIES not in (left.constant, right.constant):
        return number(_FOLD[sign](left.constant, right.constant))
    if {left.type, right.type} <= {BOOL, INT}:
        whole = [expect(frame, each, "int").scalar for each in (left, right)]
        return Value(BOOL, code.builder.icmp_signed(sign, *whole))
    objects.decide(frame, left, right)
    floats = [code.as_float(each, exactly=not frame.is_raw) for each in (left, right)]
    return Value(BOOL, code.builder.fcmp_ordered(sign, *floats))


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
    for each in (left, right):
        is_odd = each.kind == "tuple" and each.type.tag is not tuple
        if op is ast.Is and each.kind not in _BY_IDENTITY and not frame.is_library:
            raise frame.refusal(f"`is` is not reliable for {each.type}; use ==")
        if op is ast.Eq and (each.kind not in _COMPARABLE or is_odd or _has_own_equality(each)):
            raise frame.refusal(f"{each.type} cannot be compared; compare its items or its len()")
    if left.type in NUMERIC and right.type in NUMERIC:
        return _numbers(frame, "==", left, right)
    if left.kind == right.kind == "tuple":
        return _in_order(frame, ast.Eq, left.items, right.items)
    if left.type != right.type or left.kind in ("static", "Model"):
        return number(left.type == right.type)
    if VARIES not in (left.constant, right.constant):
        return number(left.constant == right.constant)
    return Value(
        BOOL, code.builder.icmp_signed("==", *values.scalars(left), *values.scalars(right))
    )


def _has_own_equality(value: Value) -> bool:
    return value.kind == "static" and type(value.thing).__eq__ is not object.__eq__


def _in_order(frame: Frame, op: type, left: tuple[Value, ...], right: tuple[Value, ...]) -> Value:
    """Compare two tuples by the first items in which they differ."""
    if not left or not right:
        return number(_FOLD[_ORDER[op]](len(left), len(right)))
    return frame.code.branch(
        _equal(frame, ast.Eq, left[0], right[0]),
        lambda: _in_order(frame, op, left[1:], right[1:]),
        lambda: number(False) if op is ast.Eq else compare(frame, op, left[0], right[0]),
    )
