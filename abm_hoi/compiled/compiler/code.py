"""One LLVM function as it is being written: branches, loops, memory and faults."""

import contextlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NoReturn

import numpy as np
from llvmlite import ir

from abm_hoi._support import limits
from abm_hoi.compiled.compiler import values
from abm_hoi.compiled.compiler.values import (
    BOOL,
    F64,
    FLOAT,
    I1,
    I64,
    INT,
    MISSING,
    NONE,
    NOTHING,
    NUMBER,
    NUMERIC,
    UNSET,
    VARIES,
    Type,
    Value,
)
from abm_hoi.errors import InputError

Key = tuple[int, str]  # a frame's number, and a name in it
ENTRY = "turns"
TOO_LARGE = "a whole number grew too large; write it as a float, such as 1.0"


class Refusal(InputError):
    """A rule that compiled code cannot follow exactly. It still runs on Mesa."""


class Unreachable(Exception):
    """Nothing more runs on the path that is being written."""


@dataclass
class Facts:
    """What a translation has learnt. It is repeated until it learns nothing that it has used."""

    traits: dict[str, Type] = field(default_factory=dict)
    lists: dict[Any, Type] = field(default_factory=dict)  # the items' type, by where it is made
    loops: dict[Any, dict[Key, Type]] = field(default_factory=dict)  # the names that they change
    frames: dict[Any, int] = field(default_factory=dict)
    shares_draws: bool = False  # whether an agent uses a draw that was dealt to another
    grew: bool = False


class Code:
    """The function takes the address of a table of its `inputs`' addresses, and returns a fault.

    `names` holds the values of the variables of every call that is under way, at the point that
    is being written, and `place` says which line of the user's that point is in.
    """

    def __init__(self, rule: type, facts: Facts) -> None:
        self.rule, self.facts = rule, facts
        self.module = ir.Module()
        self.function = ir.Function(self.module, ir.FunctionType(I64, [I64]), ENTRY)
        self.start = ir.IRBuilder(self.function.append_basic_block())
        self.builder = ir.IRBuilder(self.function.append_basic_block())
        self.start.position_before(self.start.branch(self.builder.block))
        self.names: dict[Key, Value] = {}
        self.live: set[int] = set()
        self.place: Callable[[], str] = lambda: rule.__name__
        self.inputs: dict[str, Any] = {}
        self.locals: dict[Any, Any] = {}
        self.symbols: dict[Any, int] = {}
        self.tables: dict[int, Any] = {}
        self.faults: list[tuple[type[BaseException], str, str]] = []
        self.reads: dict[Any, tuple[Callable[[], Any], Any]] = {}
        self.postponed: list[Refusal] = []  # they stand unless a later fact lifts them
        self.acting: Any = None  # the scalar of the agent whose turn it is
        self.rounded: list[Any] = []  # scalars that may differ from Mesa's by rounding
        self.decisive: list[Any] = []  # scalars in which rounding could make a difference
        self.numpys: list[Any] = []  # scalars that are NumPy's floats on Mesa
        self.pythons: list[Any] = []  # scalars that are Python's, whatever they were made from
        self.switches: dict[str, Any] = {}
        self.links: dict[tuple[Any, ...], int] = {}
        self.discarded: set[Any] = set()
        self._root = self.module.add_metadata(["arrays"])

    def refusal(self, reason: str) -> Refusal:
        """Return the error for something at this point that does not compile."""
        return Refusal(f"{self.rule.__name__} cannot be compiled: {reason}.\n{self.place()}")

    def fail(self, error: type[BaseException], message: str) -> NoReturn:
        """Raise an exception in the run."""
        self.faults.append((error, message, self.place()))
        self.builder.ret(I64(len(self.faults)))
        raise Unreachable

    def require(self, holds: Any, error: type[BaseException], message: str) -> None:
        """Raise an exception in the run unless the scalar `holds`."""
        good, bad = self.function.append_basic_block(), self.function.append_basic_block()
        self.builder.cbranch(holds, good, bad).set_weights([100_000, 1])
        self.builder.position_at_end(bad)
        with contextlib.suppress(Unreachable):
            self.fail(error, message)
        self.builder.position_at_end(good)

    def branch(self, test: Value, yes: Callable[[], Any], no: Callable[[], Any]) -> Value:
        """Write both arms of a choice, or one if `test` is constant, and return their value."""
        if test.constant is not VARIES:
            return (yes() if test.constant else no()) or NOTHING
        blocks = self.function.append_basic_block(), self.function.append_basic_block()
        self.builder.cbranch(test.scalar, *blocks)
        junction, names = Junction(self), self.names
        for block, arm in zip(blocks, (yes, no), strict=True):
            self.builder.position_at_end(block)
            self.names = dict(names)
            junction.follow(arm)
        return junction.close()

    def loop(self, site: Any, body: Callable[[], Any]) -> NoReturn:
        """Repeat `body` until it leaves for a junction. It is written until its types settle."""
        carried, before = self.facts.loops.setdefault(site, {}), self.names
        opening = self.function.append_basic_block()
        self.builder.branch(opening)
        written = len(self.function.blocks)
        for _ in range(100):
            self.builder.position_at_end(opening)
            self._widen(carried, {key: before.get(key, MISSING) for key in carried})
            first = {key: self.coerce(before.get(key, MISSING), carried[key]) for key in carried}
            arrivals, head = [(self.builder.block, first)], self.function.append_basic_block()
            self.builder.branch(head)
            self.builder.position_at_end(head)
            at_head = before | {key: self._phi(kind) for key, kind in carried.items()}
            self.names = dict(at_head)
            try:
                body()
            except Unreachable:
                break
            changed = {k: v for k, v in self.names.items() if v is not at_head.get(k)}
            if not self._widen(carried, changed):
                last = {
                    key: self.coerce(self.names.get(key, MISSING), carried[key]) for key in carried
                }
                arrivals.append((self.builder.block, last))
                self.builder.branch(head)
                break
            self.discarded.update(self.function.blocks[written:])
            del self.function.blocks[written:], opening.instructions[:]
            opening.terminator = None
        else:
            raise self.refusal("a variable's type keeps growing in this loop")
        for block, arriving in arrivals:
            for key, value in arriving.items():
                _connect(at_head[key], value, block)
        raise Unreachable

    def join(self, one: Type, other: Type) -> Type:
        """Return the type that holds the values of both."""
        if one == other or one.kind == "conflict":
            return one
        if other.kind == "conflict":
            return other
        for wrapper, absent in (("maybe", UNSET), ("optional", NONE)):
            if absent in (one, other) or wrapper in (one.kind, other.kind):
                inner = [
                    t.items[0] if t.kind == wrapper else t for t in (one, other) if t != absent
                ]
                joined = self.join(inner[0], inner[-1])
                return joined if joined.kind == "conflict" else Type(wrapper, (joined,))
        if one in NUMERIC and other in NUMERIC:
            return INT if {one, other} == {BOOL, INT} else NUMBER
        if one.kind == other.kind == "List":
            for source, target in ((one, other), (other, one)):
                if source.tag in self.facts.lists:
                    held = self.learn(self.facts.lists, target.tag, self.facts.lists[source.tag])
                    if held.kind == "conflict":
                        return Type("conflict", tag=f"a list whose items are {held.tag}")
            return one
        if (one.kind, one.tag, len(one.items)) == (other.kind, other.tag, len(other.items)):
            items = tuple(map(self.join, one.items, other.items))
            if all(item.kind != "conflict" for item in items):
                return Type(one.kind, items, one.tag)
        return Type("conflict", tag=f"{one} in one place and {other} in another")

    def learn(self, known: dict[Any, Type], key: Any, kind: Type) -> Type:
        """Widen a fact to hold `kind`, and return it; or return their conflict."""
        wider = self.join(known.get(key, kind), kind)
        if wider.kind != "conflict":
            self.facts.grew |= wider != known.get(key)
            known[key] = wider
        return wider

    def coerce(self, value: Value, kind: Type) -> Value:
        """Return a value in a type that `join` made of its own."""
        if value.type == kind:
            return value
        if kind.kind in ("optional", "maybe"):
            inner = kind.items[0]
            if value.kind == kind.kind:
                return Value(kind, value.scalar, (self.coerce(value.items[0], inner),))
            if value.type == (NONE if kind.kind == "optional" else UNSET):
                return values.assemble(kind, (each(0) for each in values.layout(kind)))
            return Value(kind, I1(1), (self.coerce(value, inner),))
        if kind == INT:
            return Value(INT, self.builder.zext(value.scalar, I64))
        if kind == NUMBER:
            return Value(NUMBER, self.as_float(value, exactly=True))
        return Value(kind, items=tuple(map(self.coerce, value.items, kind.items)))

    def as_float(self, value: Value, *, exactly: bool = False) -> Any:
        """Return a number's scalar as a float; `exactly` where Python would keep every digit."""
        if value.type in (FLOAT, NUMBER):
            return value.scalar
        if value.type == BOOL:
            return self.builder.uitofp(value.scalar, F64)
        if value.constant is not VARIES and abs(value.constant) <= limits.EXACT:
            return F64(value.constant)
        if exactly:
            shifted = self.builder.add(value.scalar, I64(limits.EXACT))
            fits = self.builder.icmp_unsigned("<=", shifted, I64(2 * limits.EXACT))
            self.require(fits, Refusal, TOO_LARGE)
        return self.builder.sitofp(value.scalar, F64)

    def flows(self, sources: list[Any], sinks: list[Any], barriers: Iterable[Any] = ()) -> bool:
        """Whether any scalar of `sinks` is computed from one of `sources`, past no barrier."""
        wanted, seen, waiting = set(map(id, sources)), set(map(id, barriers)), list(sinks)
        while wanted and waiting:
            scalar = waiting.pop()
            if id(scalar) in wanted:
                return True
            if id(scalar) not in seen:
                seen.add(id(scalar))
                waiting += getattr(scalar, "operands", ())
                waiting += [each for each, _ in getattr(scalar, "incomings", ())]
        return False

    def switch(self, feature: str) -> Value:
        """Return whether the community has a feature. The optimiser will know, so it is free."""
        if feature not in self.switches:
            self.switches[feature] = ir.GlobalVariable(self.module, I1, f"uses {feature}")
            self.switches[feature].global_constant = True
        return Value(BOOL, self.builder.load(self.switches[feature]))

    def link(self, *function: Any, word: int = 0) -> Value:
        """Return the address of a function that `abm_hoi.compiled.links` finds for a run."""
        return self.load(
            f"link.{self.links.setdefault(function, len(self.links))}", I64(word), np.int64
        )

    def address(self, name: str, index: Any, dtype: Any) -> Any:
        """Return a pointer to an element of the input array `name`."""
        element = _element(np.dtype(dtype))
        if name not in self.inputs:
            table = self.start.inttoptr(self.function.args[0], I64.as_pointer())
            self.inputs[name] = self.start.load(self.start.gep(table, [I64(len(self.inputs))]))
        return self.builder.gep(
            self.builder.inttoptr(self.inputs[name], element.as_pointer()), [index]
        )

    def load(self, name: str, index: Any, dtype: Any) -> Value:
        """Read an element of an input array."""
        dtype = np.dtype(dtype)
        loaded = self._of(name, self.builder.load(self.address(name, index, dtype)))
        if dtype.kind == "b":
            return Value(BOOL, self.builder.trunc(loaded, I1))
        widen = self.builder.zext if dtype.kind == "u" else self.builder.sext
        return Value(FLOAT, loaded) if dtype.kind == "f" else Value(INT, widen(loaded, I64))

    def store(self, name: str, index: Any, dtype: Any, scalar: Any) -> None:
        """Write an element of an input array."""
        element = _element(np.dtype(dtype))
        if scalar.type != element:
            scalar = (self.builder.zext if scalar.type == I1 else self.builder.trunc)(
                scalar, element
            )
        self._of(name, self.builder.store(scalar, self.address(name, index, dtype)))

    def setting(self, name: str, dtype: Any) -> Value:
        """Return an input of one element, which is read once per call."""
        if name not in self.locals:
            builder, self.builder = self.builder, self.start
            self.locals[name] = self.load(name, I64(0), dtype)
            self.builder = builder
        return self.locals[name]

    def load_words(self, name: str, first: Any, kind: Type) -> Value:
        """Read a value from an array of 64-bit words, a word for each scalar."""
        parts = []
        for offset, element in enumerate(values.layout(kind)):
            index = self.builder.add(first, I64(offset))
            word = self.load(name, index, float if element == F64 else np.int64).scalar
            parts.append(self.builder.trunc(word, I1) if element == I1 else word)
        return values.assemble(kind, iter(parts))

    def store_words(self, name: str, first: Any, value: Value) -> None:
        """Write what `load_words` reads."""
        for offset, scalar in enumerate(values.scalars(value)):
            index = self.builder.add(first, I64(offset))
            self.store(name, index, float if scalar.type == F64 else np.int64, scalar)
            self.decisive.append(scalar)

    def local(self, name: str, kind: Type, value: Value | None = None) -> Value:
        """Read, after writing any `value` to it, a variable that all frames share."""
        if (name, kind) not in self.locals:
            self.locals[name, kind] = [self.start.alloca(each) for each in values.layout(kind)]
        slots = self.locals[name, kind]
        for scalar, slot in zip(values.scalars(value), slots, strict=True) if value else ():
            self.builder.store(scalar, slot)
        return value or values.assemble(kind, map(self.builder.load, slots))

    def declare(self, name: str, result: Any, arguments: list[Any]) -> Any:
        """Call a function from outside."""
        if name not in self.module.globals:
            ir.Function(self.module, ir.FunctionType(result, [a.type for a in arguments]), name)
        return self.builder.call(self.module.globals[name], arguments)

    def _of(self, name: str, access: Any) -> Any:
        """Tell LLVM that arrays of different names never overlap."""
        array = self.module.add_metadata([name, self._root, I64(0)])
        access.set_metadata("tbaa", self.module.add_metadata([array, array, I64(0)]))
        return access

    def _phi(self, kind: Type) -> Value:
        return values.assemble(kind, map(self.builder.phi, values.layout(kind)))

    def _widen(self, carried: dict[Key, Type], changed: dict[Key, Value]) -> bool:
        before = dict(carried)
        for key, value in changed.items():
            carried[key] = self.join(carried.get(key, value.type), value.type)
        return carried != before


class Junction:
    """A point where paths meet, each with its variables and perhaps a value."""

    _VALUE = (-1, "")

    def __init__(self, code: Code) -> None:
        self._code, self._live = code, set(code.live)
        self._paths: list[tuple[Any, dict[Key, Value]]] = []

    def leave(self, value: Value | None = None) -> NoReturn:
        """End the present path here."""
        names = {key: each for key, each in self._code.names.items() if key[0] in self._live}
        self._paths.append((self._code.builder.block, names | {self._VALUE: value or NOTHING}))
        raise Unreachable

    def follow(self, write: Callable[[], Any]) -> None:
        """Write a path, which comes here unless it ends otherwise."""
        with contextlib.suppress(Unreachable):
            self.leave(write())

    def close(self) -> Value:
        """Go on from here, and return the value that the paths bring."""
        code = self._code
        paths = [path for path in self._paths if path[0] not in code.discarded]
        if not paths:
            raise Unreachable
        code.live, code.names = set(self._live), dict(paths[0][1])
        differing: dict[Key, Type] = {}
        for key in {key: None for _, names in paths for key in names}:
            first, *others = (names.get(key, MISSING) for _, names in paths)
            if any(other is not first for other in others):
                differing[key] = first.type
                for other in others:
                    differing[key] = code.join(differing[key], other.type)
        meeting = code.function.append_basic_block()
        code.builder.position_at_end(meeting)
        code.names |= {key: code._phi(kind) for key, kind in differing.items()}
        for block, names in paths:
            code.builder.position_at_end(block)
            arriving = {
                key: code.coerce(names.get(key, MISSING), differing[key]) for key in differing
            }
            for key, value in arriving.items():
                _connect(code.names[key], value, code.builder.block)
            code.builder.branch(meeting)
        code.builder.position_at_end(meeting)
        return code.names.pop(self._VALUE)


def _connect(merged: Value, arriving: Value, block: Any) -> None:
    for phi, scalar in zip(values.scalars(merged), values.scalars(arriving), strict=True):
        phi.add_incoming(scalar, block)


def _element(dtype: Any) -> Any:
    return F64 if dtype.kind == "f" else ir.IntType(8 * dtype.itemsize)
