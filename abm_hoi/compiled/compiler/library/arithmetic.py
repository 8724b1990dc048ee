"""The operators that need care, `math`, and NumPy's functions of scalars.

Each calls the very code that Python would, so that the last bit agrees.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from abm_hoi.compiled.compiler.code import TOO_LARGE, Refusal
from abm_hoi.compiled.compiler.intrinsics import (
    as_numpys,
    bits_of,
    external,
    kind_of,
    known,
    like,
    linked,
    refuse,
    smoothly,
    truncated,
    ufunc_loop,
    word_as,
)
from abm_hoi.compiled.compiler.library.memory import ask, memo_place, reserve, w
from abm_hoi.compiled.compiler.objects import helper, replaces

RAW = True
LEAST = -(2**63)


def is_nan(x: float) -> bool:
    return smoothly(_differs, x, x)


def is_finite(x: float) -> bool:
    return not smoothly(_differs, x - x, 0.0)


def _differs(x: float, y: float) -> bool:
    return x != y


def magnitude(x: float) -> float:
    return external(float, "llvm.fabs.f64", x)


def whole(x: float) -> int:
    """Return a float toward zero."""
    if is_nan(x):
        raise ValueError("cannot convert float NaN to integer")
    if not is_finite(x):
        raise OverflowError("cannot convert float infinity to integer")
    if magnitude(x) >= 9.2e18:
        raise Refusal(TOO_LARGE)
    return truncated(x)


@helper
def divide(a: float, b: float) -> float:
    if b == 0:
        raise ZeroDivisionError("division by zero")
    return a / b


@helper
def modulo(a: float, b: float) -> float:
    if b == 0:
        raise ZeroDivisionError("modulo by zero")
    rest = a % b
    if rest == 0:
        return copy_sign(0.0, b)
    return rest + b if (rest < 0) != (b < 0) else rest


@helper
def floor_divide(a: float, b: float) -> float:
    if b == 0:
        raise ZeroDivisionError("division by zero")
    rest = a % b
    times = (a - rest) / b
    if rest != 0 and (rest < 0) != (b < 0):
        times -= 1.0
    if times == 0:
        return copy_sign(0.0, a / b)
    below = external(float, "llvm.floor.f64", times)
    return below + 1.0 if times - below > 0.5 else below


@helper
def power(a: float, b: float) -> float:
    result = external(float, linked("libm", "pow"), a, b)
    if not is_finite(result) and is_finite(a) and is_finite(b):
        if a == 0:
            raise ZeroDivisionError("0.0 cannot be raised to a negative power")
        if is_nan(result):
            raise Refusal("a negative number to a fractional power is complex; use abs()")
        raise OverflowError("the power is too large")
    return result


@helper
def modulo_whole(a: int, b: int) -> int:
    if b == 0:
        raise ZeroDivisionError("modulo by zero")
    rest = 0 if b == -1 else a % b
    return rest + b if rest != 0 and rest ^ b < 0 else rest


@helper
def floor_divide_whole(a: int, b: int) -> int:
    if b == 0:
        raise ZeroDivisionError("division by zero")
    if a == LEAST and b == -1:
        raise Refusal(TOO_LARGE)
    return a // b - (a % b != 0 and a ^ b < 0)


@helper
def shift_left_whole(a: int, b: int) -> int:
    if b < 0:
        raise ValueError("negative shift count")
    if a and (b > 62 or shift_right_whole(a << b, b) != a):
        raise Refusal(TOO_LARGE)
    return a << b if a else 0


@helper
def shift_right_whole(a: int, b: int) -> int:
    if b < 0:
        raise ValueError("negative shift count")
    places = b if b < 63 else 63
    return ~(~a >> places) if a < 0 else a >> places


def _checked(result: float, x: float, overflows: bool) -> float:
    if not is_finite(result):
        if overflows and is_finite(x) and not is_nan(result):
            raise OverflowError("math range error")
        if is_finite(x) or (is_nan(result) and not is_nan(x)):
            raise ValueError("math domain error")
    return result


def _remembered(call: Any, function: int, x: float) -> float:
    """Call a function of one float. Most rules ask for the same few values over and over."""
    place = memo_place(bits_of(x) + function)
    if w.memo_keys[2 * place] == bits_of(x) and w.memo_keys[2 * place + 1] == function:
        return float(w.memo_results[place])
    result = call(float, function, x)
    w.memo_keys[2 * place], w.memo_keys[2 * place + 1] = bits_of(x), function
    w.memo_results[place] = result
    return result


def _of_one(name: str, source: str, *, overflows: bool) -> Any:
    def function(x: float) -> float:
        call = ask if source == "python" else external
        return _checked(_remembered(call, linked(source, name), x), x, overflows)

    return replaces(getattr(math, name))(function)


for _name in ("sin", "cos", "tan", "asin", "acos", "atan", "tanh", "asinh", "acosh", "atanh"):
    _of_one(_name, "libm", overflows=False)
for _name in ("log2", "log10", "log1p", "erf", "erfc"):
    _of_one(_name, "libm", overflows=False)
for _name in ("exp", "expm1", "sinh", "cosh"):
    _of_one(_name, "libm", overflows=True)
for _name in ("gamma", "lgamma"):
    _of_one(_name, "python", overflows=True)
replaces(math.isnan)(is_nan)
replaces(math.isfinite)(is_finite)
replaces(math.fabs)(magnitude)


@replaces(math.isinf)
def is_infinite(x: float) -> bool:
    return not (is_finite(x) or is_nan(x))


@replaces(math.copysign)
def copy_sign(x: float, y: float) -> float:
    return -magnitude(x) if bits_of(y) < 0 or y < 0 else magnitude(x)


@replaces(math.sqrt)
def square_root(x: float) -> float:
    return _checked(external(float, "llvm.sqrt.f64", x), x, False)


@replaces(math.log)
def logarithm(x: float, base: Any = None) -> float:
    return _natural(x) if base is None else divide(_natural(x), _natural(base))


def _natural(x: float) -> float:
    return _checked(external(float, linked("libm", "log"), x), x, False)


@replaces(math.pow)
def float_power(x: float, y: float) -> float:
    return _checked(external(float, linked("libm", "pow"), x, y), x + y, x != 0)


@replaces(math.atan2)
def angle(y: float, x: float) -> float:
    return external(float, linked("libm", "atan2"), y, x)


@replaces(math.hypot)
def hypotenuse(x: float, y: float) -> float:
    return ask(float, linked("python", "hypot"), x, y)


@replaces(math.dist)
def distance(one: Any, other: Any) -> float:
    (x, y), (u, v) = one, other
    return hypotenuse(float(x) - float(u), float(y) - float(v))


@replaces(math.radians)
def radians(x: float) -> float:
    return x * (math.pi / 180)


@replaces(math.degrees)
def degrees(x: float) -> float:
    return x * (180 / math.pi)


@replaces(math.isclose)
def is_close(a: float, b: float, *, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> bool:
    gap = magnitude(b - a)
    is_near = gap <= magnitude(rel_tol * a) or gap <= magnitude(rel_tol * b) or gap <= abs_tol
    return a == b or (is_finite(a) and is_finite(b) and is_near)


def _to_whole(x: Any, instruction: str) -> int:
    x = known(x)
    if kind_of(x) == "int" or kind_of(x) == "bool":
        return x + 0
    return whole(external(float, instruction, float(x)))


@replaces(int, math.trunc, np.int64)
def toward_zero(x: Any) -> int:
    return _to_whole(x, "llvm.trunc.f64")


@replaces(math.floor)
def floor(x: Any) -> int:
    return _to_whole(x, "llvm.floor.f64")


@replaces(math.ceil)
def ceiling(x: Any) -> int:
    return _to_whole(x, "llvm.ceil.f64")


@replaces(round)
def nearest(number: Any, ndigits: Any = None) -> Any:
    if ndigits is None:
        return _to_whole(number, "llvm.rint.f64")
    if kind_of(number) != "float" and kind_of(number) != "number":
        refuse("round with digits needs a float")
    truncated(number)  # the last bit may decide a digit
    return like(ask(float, linked("python", "round"), number, float(ndigits)), number)


@helper
def apply_ufunc(ufunc: Any, *arguments: Any) -> Any:
    """Run the inner loop of one of NumPy's functions on scalars, as NumPy does."""
    loop, operands, example = ufunc_loop(ufunc, *arguments)
    first, count = reserve(10), 0
    for operand in (*operands, 0):
        w.arena[first + count] = bits_of(operand)
        w.arena[first + 3 + count] = w.arena.address(first + count)
        w.arena[first + 6 + count] = 8 if count == len(operands) else 0
        count += 1
    _run_loop(loop, first, 1)
    w.arena_used = first
    return as_numpys(word_as(w.arena[first + len(operands)], example), *operands)


def _run_loop(loop: Any, first: int, length: int) -> None:
    """Call a loop whose pointers, strides and length are 3, 6 and 9 words after `first`."""
    function, context, extra = loop
    w.arena[first + 9] = length
    pointers, strides = w.arena.address(first + 3), w.arena.address(first + 6)
    external(int, function, context, pointers, w.arena.address(first + 9), strides, extra)


def _numpys_sum(floats: Any) -> float:
    first = reserve(10)
    w.arena[first] = w.arena[first + 6] = w.arena[first + 8] = 0
    w.arena[first + 3] = w.arena[first + 5] = w.arena.address(first)
    w.arena[first + 4], w.arena[first + 7] = w.arena.address(w.arena[floats.header]), 8
    _run_loop(ufunc_loop(np.add, 0.0, 0.0)[0], first, len(floats))
    return as_numpys(word_as(w.arena[first], 0.0))


@replaces(np.mean)
def mean(a: Any) -> float:
    return _numpys_sum([float(a[i]) for i in range(len(a))]) / len(a)
