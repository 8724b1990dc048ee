"""The run's memory as compiled code sees it: one table of 64-bit words, which is its argument.

A word of the table is a *setting*, which holds still during a call, a *variable*, or the address
of an array. Each gets its place when it is first named. `library.memory` lists the names, and
`abm_hoi.compiled.memory` fills the table.

In the checked mode the table also has each array's length, and every access is tested against it.
One that fails goes to element 0 instead and leaves its fault in the variable `TRESPASS`, which ends
the run after the turn. A branch at every access would take LLVM ten times as long.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from abm_hoi.compiled.compiler.values import BOOL, F64, FLOAT, I1, I64, INT, Value

TRESPASS = "trespass"


class Access(NamedTuple):
    """A load or a store that has been written."""

    name: str
    index: Any  # a scalar; None for a variable
    dtype: Any
    is_store: bool


class Inputs:
    """Writes loads and stores, and keeps a list of them for the analyses that `Code` makes.

    Args:
        start: Writes at the function's entry.
        builder: Writes at the present point.
        fault: In the checked mode, gives the number of the fault of an access to a named array.
    """

    def __init__(
        self, start: ir.IRBuilder, builder: ir.IRBuilder, fault: Callable[[str], int] | None
    ) -> None:
        self.start, self.builder, self._fault = start, builder, fault
        self.places: dict[str, int] = {}
        self.accesses: list[Access] = []
        self._table = start.inttoptr(start.function.args[0], I64.as_pointer())
        self._settings: dict[str, Any] = {}
        self._firsts: dict[str, Any] = {}
        self._tags: dict[str, Any] = {}
        self._root = start.module.add_metadata(["arrays"])

    def setting(self, name: str, dtype: Any = np.int64) -> Value:
        """Return a word that is read once, as a flag, a whole number or a float."""
        if name not in self._settings:
            self._settings[name] = self.start.load(self._word(self.start, name))
        word = self._settings[name]
        if dtype is float:
            return Value(FLOAT, self.builder.bitcast(word, F64))
        return Value(BOOL, self.builder.trunc(word, I1)) if dtype is bool else Value(INT, word)

    def address(self, name: str, index: Any, dtype: Any) -> Any:
        """Return a pointer to an element of an array, or to a variable if `index` is None."""
        pointer = _element(np.dtype(dtype)).as_pointer()
        if index is None:
            return self.builder.bitcast(self._word(self.builder, name), pointer)
        if name not in self._firsts:
            self._firsts[name] = self._first(name)
        return self.builder.gep(
            self.builder.bitcast(self._firsts[name], pointer), [index], inbounds=True
        )

    def _first(self, name: str) -> Any:
        """Return where an array starts: at its offset from the table, if a build gives it one."""
        start, constant = self.start, ir.GlobalVariable(self.start.module, I64, f"offset of {name}")
        constant.global_constant = True
        offset, bytes_ = start.load(constant), ir.IntType(8).as_pointer()
        fixed = start.gep(start.bitcast(self._table, bytes_), [offset])
        given = start.inttoptr(self.setting(name).scalar, bytes_)
        return start.select(start.icmp_signed("==", offset, I64(0)), given, fixed)

    def within_bounds(self, name: str, index: Any) -> Any:
        """Return an index, and in the checked mode test that the array has that element."""
        if not self._fault or index is None:
            return index
        length, fault = self.setting(length_of(name)).scalar, I64(self._fault(name))
        arguments = index, length, fault, self._word(self.builder, TRESPASS)
        return self.apart(TRESPASS, self.builder.call(self._test, arguments))

    def trespass(self) -> Any:
        """In the checked mode, return the fault of the first access that failed, or 0."""
        if self._fault:
            return self.apart(TRESPASS, self.builder.load(self._word(self.builder, TRESPASS)))
        return None

    @cached_property
    def _test(self) -> ir.Function:
        kind = ir.FunctionType(I64, [I64, I64, I64, I64.as_pointer()])
        function = ir.Function(self.builder.module, kind, "within_bounds")
        function.linkage = "private"
        function.attributes.add("noinline")
        builder, (index, length, fault, first) = (
            ir.IRBuilder(function.append_basic_block()),
            function.args,
        )
        with builder.if_then(builder.icmp_unsigned(">=", index, length)):
            with builder.if_then(builder.icmp_signed("==", builder.load(first), I64(0))):
                builder.store(fault, first)
            builder.ret(I64(0))
        builder.ret(index)
        return function

    def load(self, name: str, index: Any, dtype: Any) -> Value:
        """Read an element of an array, or a variable."""
        self.accesses.append(Access(name, index, dtype, False))
        index = self.within_bounds(name, index)
        loaded = self.apart(name, self.builder.load(self.address(name, index, dtype)))
        kind = np.dtype(dtype).kind
        if kind == "b":
            return Value(BOOL, self.builder.trunc(loaded, I1))
        widen = self.builder.zext if kind == "u" else self.builder.sext
        return Value(FLOAT, loaded) if kind == "f" else Value(INT, widen(loaded, I64))

    def store(self, name: str, index: Any, dtype: Any, scalar: Any) -> None:
        """Write an element of an array, or a variable."""
        self.accesses.append(Access(name, index, dtype, True))
        index = self.within_bounds(name, index)
        element = _element(np.dtype(dtype))
        if scalar.type != element:
            convert = self.builder.zext if scalar.type == I1 else self.builder.trunc
            scalar = convert(scalar, element)
        self.apart(name, self.builder.store(scalar, self.address(name, index, dtype)))

    def apart(self, name: str, access: Any) -> Any:
        """Tell LLVM that arrays of different names never overlap, by its type-based aliasing."""
        if name not in self._tags:
            module = self.builder.module
            array = module.add_metadata([name, self._root, I64(0)])
            self._tags[name] = module.add_metadata([array, array, I64(0)])
        access.set_metadata("tbaa", self._tags[name])
        return access

    def _word(self, builder: ir.IRBuilder, name: str) -> Any:
        return builder.gep(self._table, [I64(self.places.setdefault(name, len(self.places)))])


def length_of(name: str) -> str:
    """Return the name of the setting that holds an array's length in the checked mode."""
    return f"len({name})"


def _element(dtype: Any) -> Any:
    return F64 if dtype.kind == "f" else ir.IntType(8 * dtype.itemsize)
