"""The analysis of how large a count can grow, so that counting needs no check and little memory.

A *counter* starts as a small constant, and only small constants and flags are ever added to it. It
would take years to outgrow 64 bits. `Counters` takes each sum of whole numbers with its check, and
once the function is whole it makes the checks of counters always hold.

It also takes what is stored in each trait of the patches, and gives those that need more than a
byte. A count of the nearest neighbours does not, and a vector holds eight times as many bytes.
"""

import math
from typing import Any, NamedTuple

from llvmlite import ir

from abm_hoi.compiled.compiler.values import I1, I64

_SMALL = 256


class _Sum(NamedTuple):
    result: Any
    terms: tuple[Any, Any]
    check: Any
    rounds: float


class Counters:
    """The sums of one function.

    Attributes:
        rounds: How often the point that is being written can be reached in one patch's turn.
        stored: The name of an array, and a scalar that is put in it.
    """

    def __init__(self) -> None:
        self.rounds = math.inf
        self.stored: list[tuple[str, Any]] = []
        self._sums: dict[int, _Sum] = {}

    def watch(self, builder: ir.IRBuilder, result: Any, terms: tuple[Any, Any], fits: Any) -> Any:
        """Note a sum, and return the flag to check in place of `fits`."""
        check = builder.or_(fits, I1(0))
        self._sums[id(result)] = _Sum(result, terms, check, self.rounds)
        return check

    def lift_checks(self) -> None:
        """Make the check of each sum that only counts hold always."""
        for each in self._sums.values():
            if self._greatest(each.result) is not None:
                each.check.operands = each.check.operands[0], I1(1)

    def beyond_a_byte(self) -> set[str]:
        """Return the arrays in which something may be `stored` that a signed byte cannot hold."""
        bounds = ((name, self._greatest(scalar)) for name, scalar in self.stored)
        return {name for name, bound in bounds if bound is None or bound > 127}

    def _greatest(self, scalar: Any) -> float | None:
        """Return a bound on the size of a counter, which may be infinite; None if it is none.

        Its value came by one chain of sums from a small start, so the bound lets it begin at the
        greatest start and pass every sum as often as that can be reached.
        """
        seen, waiting, start, added = set(), [scalar], 0, 0.0
        while waiting:
            scalar = waiting.pop()
            if id(scalar) in seen:
                continue
            seen.add(id(scalar))
            if (size := _size(scalar)) <= _SMALL:
                start = max(start, int(size))
            elif isinstance(scalar, ir.PhiInstr):
                waiting += [each for each, _ in scalar.incomings]
            elif isinstance(scalar, ir.SelectInstr):
                waiting += scalar.operands[1:]
            elif (each := self._sums.get(id(scalar))) and min(map(_size, each.terms)) <= _SMALL:
                added += max(min(map(_size, each.terms)), 1) * each.rounds
                waiting += each.terms
            else:
                return None
        return start + added


def _size(scalar: Any) -> float:
    """Return the greatest size of a constant or a flag; anything else is infinite."""
    if scalar.type == I1:
        return 1
    if isinstance(scalar, ir.Constant) and scalar.type == I64:
        return abs(scalar.constant)
    return _size(scalar.operands[0]) if getattr(scalar, "opname", "") == "zext" else math.inf
