"""One LLVM function as it is being written: branches, loops and faults.

It takes callbacks that write the arms of a branch or the body of a loop, and gives LLVM's blocks.
Python's variables are never in memory: `Code.names` holds their present values, and a `Junction`
merges them where paths meet. A path that has ended raises `Unreachable` in the compiler.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, NoReturn

import numpy as np
from llvmlite import ir

from abm_hoi._support import limits
from abm_hoi.compiled.compiler import values
from abm_hoi.compiled.compiler.counters import Counters
from abm_hoi.compiled.compiler.facts import Facts, Key
from abm_hoi.compiled.compiler.inputs import Inputs
from abm_hoi.compiled.compiler.junction import Junction, Unreachable, connect
from abm_hoi.compiled.compiler.rounding import Rounding
from abm_hoi.compiled.compiler.values import (
    F64,
    I1,
    I64,
    INT,
    MISSING,
    NONE,
    NOTHING,
    UNSET,
    VARIES,
    Narrowing,
    Type,
    Value,
)
from abm_hoi.errors import InputError
from abm_hoi.rules import Rules

ENTRY = "run"
TOO_LARGE = "a whole number grew too large; write it as a float, such as 1.0"
DEFERRED = 1 << 62  # set in a returned fault whose other bits each stand for a deferred check
SHARED = -2  # in place of a frame's number, for the names that the compiler itself keeps

_FAILED: Key = (SHARED, "failed checks")
_NONE_FAILED = values.number(0)
_LONGEST_FLAT_ARM = 120  # instructions; about what two wrong guesses at a branch would cost
_LONGEST_UNROLLED = 150
_FEWEST_VECTORISED = 25  # neighbours; they lie apart, so a vector is filled one by one
# What can be read for agent 0, who stands for nobody, and for any real cell.
_SAFE_TO_READ = ("species", "traits", "unique_id", "class_of", "grid", "habitat", "layer", "patch")


class Refusal(InputError):
    """A rule that compiled code cannot follow exactly. It still runs on Mesa."""


class OutOfBounds(Exception):
    """In the checked mode, compiled code has reached past an array. That is a fault of ours."""


class Fault(NamedTuple):
    """An exception that a run can raise, and the user's line that it belongs to."""

    error: type[BaseException]
    message: str
    place: str


class Code:
    """The function takes the address of its `inputs`, and returns 0 or a fault's number.

    `names` holds the values of the variables of every call that is under way, at the point that
    is being written, and `place` says which line of the user's that point is in.
    """

    def __init__(self, rules: Rules, facts: Facts, *, checked: bool) -> None:
        self.rules, self.facts = rules, facts
        self.module = ir.Module()
        self.function = ir.Function(self.module, ir.FunctionType(I64, [I64]), ENTRY)
        self.start = ir.IRBuilder(self.function.append_basic_block())
        self.builder = ir.IRBuilder(self.function.append_basic_block())
        self.start.position_before(self.start.branch(self.builder.block))
        self.inputs = Inputs(self.start, self.builder, self._trespass if checked else None)
        self.rounding, self.counters = Rounding(), Counters()
        self.names: dict[Key, Value] = {_FAILED: _NONE_FAILED}
        self.live = {SHARED}  # the frames whose calls have not returned
        self.narrowed: Narrowing = ()  # what the enclosing tests of `isinstance` have shown
        self.place: Callable[[], str] = lambda: rules.name
        self.acting: Any = None  # the scalar of the agent or the patch whose turn it is
        self.sweeping: tuple[Any, bool] | None = None  # the stage, and whether away from all edges
        self.tables: dict[int, Any] = {}  # constant arrays, by the id of the user's object
        self.faults: dict[Fault, int] = {}
        self.deferred: dict[Fault, int] = {}  # each one's bit
        self.postponed: list[Refusal] = []  # they stand unless a later fact lifts them
        self.switches: dict[str, Any] = {}
        self.links: dict[tuple[Any, ...], int] = {}
        self.discarded: set[Any] = set()  # blocks of a loop's body that was written again
        self.locals: dict[Any, Any] = {}
        self.assigned: list[Key] = []  # what the text of the next loop assigns
        self.most_rounds: float = math.inf  # of the next loop; a scan of neighbours sets it
        self.temporary: set[int] = set()  # the library's frames
        self.exits = 0  # counts faults, loops, calls and stores: what must not run unasked
        self._is_deferring = False

    def refusal(self, reason: str) -> Refusal:
        """Return the error for something at this point that does not compile."""
        return Refusal(f"{self.rules.name} cannot be compiled: {reason}.\n{self.place()}")

    def fail(self, error: type[BaseException], message: str) -> NoReturn:
        """Raise an exception in the run, unless a deferred check has failed before it."""
        fault = I64(self._number(error, message))
        failed = self.names[_FAILED]
        if failed is not _NONE_FAILED:
            is_first = self.builder.icmp_signed("==", failed.scalar, I64(0))
            fault = self.builder.select(
                is_first, fault, self.builder.or_(failed.scalar, I64(DEFERRED))
            )
        self.builder.ret(fault)
        self.exits += 1
        raise Unreachable

    def require(
        self, holds: Any, error: type[BaseException], message: str, *, can_wait: bool = False
    ) -> None:
        """Raise an exception in the run unless the scalar `holds`.

        A check `can_wait` if going on without it gives a wrong number at worst, and never a wrong
        address. Within `deferring` it then only sets a bit.
        """
        if can_wait and self._is_deferring:
            fault = Fault(error, message, self.place())
            if fault in self.deferred or len(self.deferred) < DEFERRED.bit_length() - 1:
                bit = 1 << self.deferred.setdefault(fault, len(self.deferred))
                own = self.builder.select(holds, I64(0), I64(bit))
                self.names[_FAILED] = Value(INT, self.builder.or_(self.names[_FAILED].scalar, own))
                return
        good, bad = self.function.append_basic_block(), self.function.append_basic_block()
        self.builder.cbranch(holds, good, bad).set_weights([100_000, 1])
        self.builder.position_at_end(bad)
        with contextlib.suppress(Unreachable):
            self.fail(error, message)
        self.builder.position_at_end(good)

    @contextlib.contextmanager
    def deferring(self) -> Iterator[None]:
        """Write a loop over cells without the branches that would slow it.

        Checks that can wait are made at its end, and short arms without effects lose their branch.
        A path that leaves early takes its bits along, for the next `settle_checks` or `fail`.
        """
        before, self._is_deferring = self._is_deferring, True
        try:
            yield
        finally:
            self._is_deferring = before
        if not before:
            self.settle_checks()

    @contextlib.contextmanager
    def assuming(self, shown: Narrowing) -> Iterator[None]:
        """Write code in which some agents are known to have only some classes."""
        before, self.narrowed = self.narrowed, self.narrowed + shown
        try:
            yield
        finally:
            self.narrowed = before

    def settle_checks(self) -> None:
        """Raise the exception of any deferred check that has failed."""
        if (trespass := self.inputs.trespass()) is not None:
            self.require(self.builder.icmp_signed("==", trespass, I64(0)), OutOfBounds, "")
        failed = self.names[_FAILED]
        if failed is not _NONE_FAILED:
            self.require(self.builder.icmp_signed("==", failed.scalar, I64(0)), Refusal, "")
            self.names[_FAILED] = _NONE_FAILED

    def branch(self, test: Value, yes: Callable[[], Any], no: Callable[[], Any]) -> Value:
        """Write both arms of a choice, or one if `test` is constant, and return their value."""
        if test.constant is not VARIES:
            return (yes() if test.constant else no()) or NOTHING
        head, blocks = self.builder.block, [self.function.append_basic_block() for _ in "ab"]
        self.builder.cbranch(test.scalar, *blocks)
        junction, names = Junction(self), self.names
        before = self.exits, len(self.inputs.accesses), len(self.function.blocks)
        for block, arm, shown in zip(blocks, (yes, no), reversed(test.narrows), strict=True):
            self.builder.position_at_end(block)
            self.names = dict(names)
            with self.assuming(shown):
                junction.follow(arm)
        if self._is_deferring and junction.is_whole(2) and self._are_harmless(blocks, *before):
            return junction.flatten(test, head, blocks)
        return junction.close()

    def _are_harmless(self, blocks: list[Any], exits: int, accesses: int, first: int) -> bool:
        """Whether the arms that were just written are short, and could run whatever the test."""
        written = [*blocks, *self.function.blocks[first:]]
        return (
            self.exits == exits
            and sum(len(block.instructions) for block in written) < _LONGEST_FLAT_ARM
            and all(
                not access.is_store and access.name.partition(".")[0] in _SAFE_TO_READ
                for access in self.inputs.accesses[accesses:]
            )
        )

    def loop(self, site: Any, body: Callable[[], Any]) -> NoReturn:
        """Repeat `body` until it leaves for a junction.

        Which names it changes, and to what types, is known only once it is written. So it is
        written again until they settle. Mostly once is enough, for its text shows which are
        `assigned`, and the library never needs a name again that it first sets within a loop.
        """
        carried, before = self.facts.loops.setdefault(site, {}), self.names
        expected, self.assigned = [*self.assigned, *[_FAILED] * self._is_deferring], []
        self._widen(carried, {key: before[key] for key in expected if key in before})
        most, self.most_rounds, rounds = self.most_rounds, math.inf, self.counters.rounds
        opening = self.function.append_basic_block()
        self.builder.branch(opening)
        self.exits += 1
        written = len(self.function.blocks)
        for _ in range(100):
            self.builder.position_at_end(opening)
            self.names = before
            self._widen(carried, {key: before.get(key, MISSING) for key in carried})
            first = {key: self.coerce(before.get(key, MISSING), carried[key]) for key in carried}
            arrivals, head = [(self.builder.block, first)], self.function.append_basic_block()
            self.builder.branch(head)
            self.builder.position_at_end(head)
            at_head = before | {key: self.phi(kind) for key, kind in carried.items()}
            self.names = dict(at_head)
            self.counters.rounds = rounds * most
            try:
                body()
            except Unreachable:
                break
            finally:
                self.counters.rounds = rounds
            changed = {
                key: value
                for key, value in self.names.items()
                if value is not at_head.get(key) and (key in before or key[0] not in self.temporary)
            }
            if not self._widen(carried, changed):
                last = {
                    key: self.coerce(self.names.get(key, MISSING), carried[key]) for key in carried
                }
                arrivals.append((self.builder.block, last))
                self._unroll_if_short(
                    self.builder.branch(head), self.function.blocks[written:], most
                )
                break
            self.discarded.update(self.function.blocks[written:])
            del self.function.blocks[written:], opening.instructions[:]
            opening.terminator = None
        else:
            raise self.refusal(
                "this loop nests a tuple ever more deeply in itself; append to a list"
            )
        for block, arriving in arrivals:
            for key, value in arriving.items():
                connect(at_head[key], value, block)
        raise Unreachable

    def _unroll_if_short(self, back: Any, body: list[Any], most: float) -> None:
        """Have LLVM write four rounds of a short loop over cells in a row. It unrolls no other."""
        if (
            self._is_deferring
            and sum(len(block.instructions) for block in body) < _LONGEST_UNROLLED
        ):
            count = self.module.add_metadata(["llvm.loop.unroll.count", ir.IntType(32)(4)])
            loop = ir.MDValue(self.module, [], str(len(self.module.metadata)))
            loop.operands = loop, count  # LLVM knows a loop's node by its naming itself
            if most < _FEWEST_VECTORISED:
                loop.operands += (self.module.add_metadata(["llvm.loop.vectorize.enable", I1(0)]),)
            back.set_metadata("llvm.loop", loop)

    def coerce(self, value: Value, kind: Type) -> Value:
        """Return a value in a type that `Facts.join` made of its own."""
        if value.type == kind:
            return value
        if kind.kind in ("optional", "maybe"):
            inner = kind.items[0]
            if value.kind == kind.kind:
                return Value(kind, value.scalar, (self.coerce(value.items[0], inner),))
            if value.type == (NONE if kind.kind == "optional" else UNSET):
                return values.assemble(kind, (each(0) for each in values.layout(kind)))
            return Value(kind, I1(1), (self.coerce(value, inner),))
        if kind.is_number:
            scalar = value.scalar
            if kind.kind == "number":  # paths meet here, so the check cannot join the `names`
                scalar = self.as_float(value, exactly=True, can_wait=False)
            elif kind.kind != value.kind:
                scalar = self.builder.zext(scalar, I64)
            return Value(kind, scalar, (values.is_numpys(value),) * len(kind.items))
        if kind.kind == "choice":
            is_static = value.kind == "static"
            return Value(kind, I64(self.facts.symbol(value.thing)) if is_static else value.scalar)
        return Value(kind, items=tuple(map(self.coerce, value.items, kind.items)))

    def as_float(self, value: Value, *, exactly: bool = False, can_wait: bool = True) -> Any:
        """Return a number's scalar as a float; `exactly` where Python would keep every digit."""
        if value.kind in ("float", "number"):
            return value.scalar
        if value.kind == "bool":
            return self.builder.uitofp(value.scalar, F64)
        if value.constant is not VARIES and abs(value.constant) <= limits.EXACT:
            return F64(value.constant)
        if exactly:
            shifted = self.builder.add(value.scalar, I64(limits.EXACT))
            fits = self.builder.icmp_unsigned("<=", shifted, I64(2 * limits.EXACT))
            self.require(fits, Refusal, TOO_LARGE, can_wait=can_wait)
        return self.builder.sitofp(value.scalar, F64)

    def switch(self, feature: str) -> Value:
        """Return whether the community has a feature. The optimiser will know, so it is free."""
        if feature not in self.switches:
            self.switches[feature] = ir.GlobalVariable(self.module, I1, f"uses {feature}")
            self.switches[feature].global_constant = True
        return Value(values.BOOL, self.builder.load(self.switches[feature]))

    def link(self, *function: Any, word: int = 0) -> Value:
        """Return the address of a function that `abm_hoi.compiled.links` finds for a run."""
        return self.inputs.setting(
            f"link.{self.links.setdefault(function, len(self.links))}.{word}"
        )

    def load_words(self, kind: Type, place: Callable[[int], tuple[str, Any]]) -> Value:
        """Read a value with a word for each scalar. `place` gives its array and index."""
        parts = []
        for offset, element in enumerate(values.layout(kind)):
            array, index = place(offset)
            word = self.load(array, index, self.facts.word_type(array)).scalar
            parts.append(
                (self.builder.trunc if element == I1 else self.builder.bitcast)(word, element)
            )
        return values.assemble(kind, iter(parts))

    def store_words(self, value: Value, place: Callable[[int], tuple[str, Any]]) -> None:
        """Write what `load_words` reads."""
        for offset, scalar in enumerate(values.scalars(value)):
            word = (self.builder.zext if scalar.type == I1 else self.builder.bitcast)(scalar, I64)
            array, index = place(offset)
            self.store(array, index, self.facts.word_type(array), Value(INT, word))
            if self.facts.word_type(array) is np.int8:
                self.counters.stored.append((array, scalar))
            self.rounding.decisive.append(scalar)

    def load(self, name: str, index: Any, dtype: Any) -> Value:
        """Read an element of an array. A sweep holds its patch's own among the `names`."""
        if index is self.acting and (SHARED, name) in self.names:
            return self.names[SHARED, name]
        return self.inputs.load(name, index, dtype)

    def store(self, name: str, index: Any, dtype: Any, value: Value) -> None:
        """Write what `load` reads."""
        if index is self.acting and (SHARED, name) in self.names:
            self.names[SHARED, name] = Value(value.type, value.scalar)
        else:
            self.inputs.store(name, index, dtype, value.scalar)

    def local(self, name: str, kind: Type, value: Value | None = None) -> Value:
        """Read, after writing any `value` to it, a variable that all frames share."""
        if (name, kind) not in self.locals:
            self.locals[name, kind] = [self.start.alloca(each) for each in values.layout(kind)]
        slots = self.locals[name, kind]
        for scalar, slot in zip(values.scalars(value), slots, strict=True) if value else ():
            self.builder.store(scalar, slot)
            self.exits += 1
        return value or values.assemble(kind, map(self.builder.load, slots))

    def declare(self, name: str, result: Any, arguments: list[Any]) -> Any:
        """Call one of LLVM's own functions, which have no effects."""
        if name not in self.module.globals:
            ir.Function(self.module, ir.FunctionType(result, [a.type for a in arguments]), name)
        return self.builder.call(self.module.globals[name], arguments)

    def phi(self, kind: Type) -> Value:
        """Return a value that depends on the block that a run came from."""
        return values.assemble(kind, map(self.builder.phi, values.layout(kind)))

    def _widen(self, carried: dict[Key, Type], changed: dict[Key, Value]) -> bool:
        before = dict(carried)
        for key, value in changed.items():
            carried[key] = self.facts.join(carried.get(key, value.type), value.type)
        return carried != before

    def _number(self, error: type[BaseException], message: str) -> int:
        return self.faults.setdefault(Fault(error, message, self.place()), len(self.faults) + 1)

    def _trespass(self, array: str) -> int:
        return self._number(OutOfBounds, f"compiled code reached past the array {array!r}")
