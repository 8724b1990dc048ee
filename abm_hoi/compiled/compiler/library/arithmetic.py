"""The operators that need care, and `math`. To compile another function, add it here.

Each calls the very code that Python would, so that the last bit agrees. An operator is also told
whether its result is NumPy's on Mesa, which gives an infinity or NaN where Python raises.
"""

from __future__ import annotations

import math
from typing import Any

from abm_hoi.compiled.compiler.code import TOO_LARGE, Refusal
from abm_hoi.compiled.compiler.intrinsics import (
    bits_of,
    external,
    is_numpys,
    kind_of,
    known,
    like,
    linked,
    refuse,
    require,
    smoothly,
    through_memory,
    truncated,
    word_as,
)
from abm_hoi.compiled.compiler.library.memory import QUESTIONS, ask, remembered
from abm_hoi.compiled.compiler.objects import helper, replaces

RAW = True
LEAST = -(2**63)
NUMPYS_WHOLE = "NumPy's whole numbers differ from Python's here; convert them with int() or float()"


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


def signed(x: Any) -> float:
    """Return a number whose sign counts even at 0. An int has no −0, but its float here may."""
    if kind_of(x) == "number" and bits_of(x) == LEAST:
        raise Refusal("the sign of this zero depends on whether it is an int; use float() earlier")
    return float(x)


@helper
def check_float_will_do(operation: str, may_be_whole: Any, right: Any, numpys: Any) -> None:
    """Refuse where NumPy's result depends on whether numbers, held as floats here, are whole."""
    if numpys and operation == "divide":
        signed(right)
    elif numpys and may_be_whole and (right < 0 if operation == "power" else right == 0):
        raise Refusal(NUMPYS_WHOLE)


@helper
def divide(a: float, b: float, numpys: Any = False) -> float:
    require((b != 0) | numpys, ZeroDivisionError, "division by zero")
    return a / b


@helper
def modulo(a: float, b: float, numpys: Any) -> float:
    require((b != 0) | numpys, ZeroDivisionError, "modulo by zero")
    rest = a % b
    if rest == 0:
        return copy_sign(0.0, b)
    return rest + b if (rest < 0) != (b < 0) else rest


@helper
def floor_divide(a: float, b: float, numpys: Any) -> float:
    if b == 0:
        return divide(a, b, numpys)
    rest = a % b
    times = (a - rest) / b
    if rest != 0 and (rest < 0) != (b < 0):
        times -= 1.0
    if times == 0:
        return copy_sign(0.0, a / b)
    below = external(float, "llvm.floor.f64", times)
    return below + 1.0 if times - below > 0.5 else below


@helper
def power(a: float, b: float, numpys: Any) -> float:
    result = external(float, linked("libm", "pow"), a, b)
    if not numpys and not is_finite(result) and is_finite(a) and is_finite(b):
        if a == 0:
            raise ZeroDivisionError("0.0 cannot be raised to a negative power")
        if is_nan(result):
            raise Refusal("a negative number to a fractional power is complex; use abs()")
        raise OverflowError("the power is too large")
    return result


@helper
def modulo_whole(a: int, b: int, numpys: Any) -> int:
    if b == 0:
        if numpys:
            return 0
        raise ZeroDivisionError("modulo by zero")
    rest = 0 if b == -1 else a % b
    return rest + b if rest != 0 and rest ^ b < 0 else rest


@helper
def floor_divide_whole(a: int, b: int, numpys: Any) -> int:
    if b == 0:
        if numpys:
            return 0
        raise ZeroDivisionError("division by zero")
    if a == LEAST and b == -1:
        raise Refusal(TOO_LARGE)
    return a // b - (a % b != 0 and a ^ b < 0)


@helper
def shift_left_whole(a: int, b: int, numpys: Any) -> int:
    if shift_right_whole(a << (b & 63), b, numpys) != a or (a and b > 62):
        raise Refusal(TOO_LARGE)
    return a << b if a else 0


@helper
def shift_right_whole(a: int, b: int, numpys: Any) -> int:
    if b < 0:
        if numpys:
            raise Refusal(NUMPYS_WHOLE)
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


def _of_one(name: str, *, overflows: bool) -> Any:
    """Compile a function of `math` to C's of that name, or to a question if Python has its own."""
    is_pythons = name in QUESTIONS

    def function(x: float) -> float:
        if is_pythons:
            bits = remembered(QUESTIONS.index(name), bits_of(x), lambda: ask(name, 0.0, x))
        else:
            address = linked("libm", name)
            bits = remembered(address, bits_of(x), lambda: external(float, address, x))
        return _checked(through_memory(word_as(bits, 0.0), x), x, overflows)

    return replaces(getattr(math, name))(function)


for _name in ("sin", "cos", "tan", "asin", "acos", "atan", "tanh", "asinh", "acosh", "atanh"):
    _of_one(_name, overflows=False)
for _name in ("log2", "log10", "log1p", "erf", "erfc"):
    _of_one(_name, overflows=False)
for _name in ("exp", "expm1", "sinh", "cosh", "gamma", "lgamma"):
    _of_one(_name, overflows=True)
replaces(math.isnan)(is_nan)
replaces(math.isfinite)(is_finite)
replaces(math.fabs)(magnitude)


@replaces(math.isinf)
def is_infinite(x: float) -> bool:
    return not (is_finite(x) or is_nan(x))


@replaces(math.copysign)
def with_sign_of(x: float, y: Any) -> float:
    return copy_sign(x, signed(y))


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
def angle(y: Any, x: Any) -> float:
    return external(float, linked("libm", "atan2"), signed(y), signed(x))


@replaces(math.hypot)
def hypotenuse(x: float, y: float) -> float:
    return through_memory(ask("hypot", 0.0, x, y), x, y)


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
        return x + 0  # Python's own, as every result of this module's arithmetic is
    return whole(external(float, instruction, float(x)))


@replaces(int, math.trunc)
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
    number = known(number)
    if kind_of(number) != "float" and kind_of(number) != "number":
        refuse("round with digits needs a float; convert it with float()")
    truncated(number)  # the last bit may decide a digit
    # Python rounds the exact decimal value; NumPy multiplies by a power of ten first.
    if is_numpys(number):
        return like(ask("np.round", 0.0, number, int(ndigits)), number)
    return like(ask("round", 0.0, number, int(ndigits)), number)


@helper
def joined_words(one: str, other: str) -> str:
    key = bits_of(one) << 32 | bits_of(other)
    symbol = remembered(QUESTIONS.index("join"), key, lambda: ask("join", 0, one, other))
    if symbol < 0:
        raise Refusal("the run has made too many different words; keep a number instead")
    return word_as(symbol, one)
