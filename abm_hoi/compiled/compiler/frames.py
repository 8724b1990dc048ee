"""A call that is being inlined: its arguments, its names, and the constants that they reach."""

import ast
import builtins
import enum
import hashlib
import linecache
import random
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, singledispatch
from types import FunctionType
from typing import Any

import numpy as np

from abm_hoi import agents
from abm_hoi.compiled.compiler import source, values
from abm_hoi.compiled.compiler.code import Code, Junction, Refusal
from abm_hoi.compiled.compiler.values import BOOL, ENUM, FLOAT, I64, INT, NUMERIC, STR, Value

LIBRARY = f"{__package__}.library"
CLASSES: dict[str, type] = {}  # the library's, by name
SHORT = 64  # a longer constant list is a table of numbers
_LARGEST = 100_000  # blocks
_DEEPEST = 4  # times that a function may be within itself, as `sum` is in a sum of sums

Keywords = Mapping[str, Value]
Consumer = Callable[[Value], Any]


@dataclass(eq=False)
class Closure:
    """A lambda or a function that is defined within a frame."""

    node: source.Definition
    frame: "Frame"
    defaults: dict[str, Value]


class Frame:
    """The scope of one call of `function`, or of a closure or comprehension within `outer`."""

    def __init__(
        self,
        code: Code,
        function: FunctionType,
        node: Any,
        caller: "Frame | None",
        outer: "Frame | None" = None,
    ) -> None:
        self.code, self.function, self.caller, self.outer = code, function, caller, outer
        self.definition = self.node = node
        path = (caller and caller.site, node)
        self.number = code.facts.frames.setdefault(path, len(code.facts.frames))
        module = function.__globals__.get("__name__", "")
        self.is_library = module.startswith(LIBRARY)
        self.is_raw = self.is_library and "RAW" in function.__globals__
        self.is_users = not self.is_library and module not in (agents.__name__, random.__name__)
        self.loops: list[tuple[Junction, Junction]] = []  # where break and continue go
        self.exit: Junction
        self.consumer: Consumer | None = None
        self.first: Value | None = None

    @property
    def site(self) -> tuple[int, Any]:
        """What tells this point from any other, and is the same in each translation."""
        return self.number, self.node

    def place(self) -> str:
        """Name and quote the user's line that led here."""
        frame: Frame | None = self
        while frame and not frame.is_users:
            frame = frame.caller
        frame = frame or self
        file, line = frame.function.__code__.co_filename, frame.node.lineno
        return f"  {file}, line {line}:\n    {linecache.getline(file, line).strip()[:160]}"

    def refusal(self, reason: str) -> Refusal:
        """Return the error for something here that does not compile."""
        self.code.place = self.place
        return self.code.refusal(reason)

    def value(self, node: ast.expr) -> Value:
        """Write an expression, and return its value."""
        before, self.node, self.code.place = self.node, node, self.place
        try:
            value = evaluate(node, self)
            if value.kind == "conflict":
                raise self.refusal(
                    f"`{ast.unparse(node)[:60]}` is {value.type.tag}; give each its own name"
                )
            return value
        finally:
            self.node, self.code.place = before, self.place

    def run(self, statements: Sequence[ast.stmt]) -> None:
        """Write statements."""
        before = self.node
        try:
            for statement in statements:
                self.node, self.code.place = statement, self.place
                execute(statement, self)
        finally:
            self.node = before

    def within(self, write: Callable[[], Any]) -> Value:
        """Write this frame's code, and forget its names afterwards."""
        self.exit = Junction(self.code)
        self.code.live.add(self.number)
        self.exit.follow(write)
        return self.exit.close()

    def bind(self, name: str, value: Value) -> None:
        """Set a variable."""
        if value.kind == "generator" and self.is_users:
            value = self._once(name, value)
        self.code.names[self.number, name] = value

    def _once(self, name: str, generator: Value) -> Value:
        """Return a generator that refuses a second loop, which Python would go on with."""
        code, flag = self.code, f"{name} {len(self.code.locals)}"
        code.local(flag, BOOL, values.number(True))

        def generate(consumer: Consumer) -> None:
            why = f"the generator {name} is used twice; make it a list, with [ ] or list()"
            code.require(code.local(flag, BOOL).scalar, Refusal, why)
            code.local(flag, BOOL, values.number(False))
            generator.thing(consumer)

        return values.static(generate, "generator")

    def lookup(self, name: str) -> Value:
        """Return the value of a variable, or of a constant from outside the function."""
        frame: Frame | None = self
        while frame:
            if name in _bound_in(frame.definition):
                if frame.number not in self.code.live:
                    raise self.refusal(f"{name} is used after its function has returned")
                value = self.code.names.get((frame.number, name), values.MISSING)
                return present(self, value, "maybe", UnboundLocalError, f"{name} has no value yet")
            frame = frame.outer
        function = self.function
        if name in function.__code__.co_freevars:
            cell = (function.__closure__ or ())[function.__code__.co_freevars.index(name)]
            return self.read((id(cell), name), lambda: cell.cell_contents)
        if name not in function.__globals__ and not hasattr(builtins, name):
            raise self.refusal(f"the name {name} is not defined")
        names = function.__globals__
        return self.read((id(names), name), lambda: names.get(name, getattr(builtins, name, None)))

    def read(self, key: Any, get: Callable[[], Any]) -> Value:
        """Return a constant from outside the rule, and note how to see if it has changed since."""
        thing = get()
        if self.is_users and key not in self.code.reads:
            self.code.reads[key] = get, fingerprint(thing)
        return self.constant(thing)

    def constant(self, thing: Any) -> Value:
        """Return a Python object as a value."""
        code = self.code
        if isinstance(thing, np.bool_ | np.int64 | np.float64 | np.str_):
            thing = thing.item()
        if thing is None:
            return values.NOTHING
        if type(thing) in (bool, int, float):
            if type(thing) is int and not -(2**63) <= thing < 2**63:
                if not self.is_raw:
                    raise self.refusal(f"{thing:.3g} is too large a whole number; write a float")
                thing -= 2**64
            return values.number(thing)
        if type(thing) is str or (
            isinstance(thing, enum.Enum) and not isinstance(thing, int | str)
        ):
            symbol = I64(code.symbols.setdefault(thing, len(code.symbols)))
            return Value(STR if type(thing) is str else ENUM, symbol, constant=thing)
        if type(thing) is range:
            return values.compound(
                "Range", map(self.constant, (thing.start, thing.stop, thing.step))
            )
        if type(thing) is dict:
            return values.compound("tuple", map(self.constant, thing.items()), dict)
        if type(thing) in (set, frozenset):
            return values.compound("tuple", map(self.constant, sorted(thing, key=repr)), set)
        if type(thing) in (list, tuple) and len(thing) <= SHORT:
            return values.compound("tuple", map(self.constant, thing), type(thing))
        if type(thing) in (list, tuple, np.ndarray):
            return self._table(thing)
        if isinstance(thing, np.generic):
            raise self.refusal(f"{thing!r} rounds or wraps in its own way; use float() or int()")
        if CLASSES.get(type(thing).__name__) is type(thing):
            return values.compound(type(thing).__name__, ())
        return values.static(thing)

    def _table(self, thing: Any) -> Value:
        if id(thing) not in self.code.tables:
            is_array = isinstance(thing, np.ndarray)
            kinds = set() if is_array else set(map(type, np.array(thing, object).flat))
            table = np.array(thing if kinds <= {bool, int, float} else None, order="C")
            if table.dtype not in (bool, np.int64, np.float64) or not table.ndim:
                raise self.refusal(
                    f"a constant array must hold bool, int64 or float64, not {table.dtype}; "
                    "convert it with astype"
                )
            is_mixed = len(kinds) > 1 and float in kinds
            self.code.tables[id(thing)] = thing, table, is_mixed
        return values.compound("ConstantArray", [values.number(0)], (id(thing), 0))


@singledispatch
def evaluate(node: ast.expr, frame: Frame) -> Value:
    """Write one kind of expression. `expressions` registers those that compile."""
    advice = {
        ast.JoinedStr: "text cannot be made in a turn; compare constant words instead",
        ast.DictComp: "a dict cannot be built in a turn; use a list, or a variable for each key",
        ast.SetComp: "a set cannot be built in a turn; use a list",
        ast.Slice: "slices do not compile; loop over a range instead",
    }
    raise frame.refusal(advice.get(type(node), f"`{ast.unparse(node)[:60]}` does not compile"))


@singledispatch
def execute(node: ast.stmt, frame: Frame) -> None:
    """Write one kind of statement. `statements` registers those that compile."""
    word = ast.unparse(node).split()[0].rstrip(":")
    advice = {
        "try": "test with `if` beforehand",
        "match": "use `if` and `elif`",
        "global": "keep the value in a trait of the agent",
        "nonlocal": "return the value instead",
        "import": "import at the top of the module",
        "from": "import at the top of the module",
    }
    raise frame.refusal(f"`{word}` does not compile; {advice.get(word, 'write it without')}")


def present(frame: Frame, value: Value, wrapper: str, error: type[Exception], why: str) -> Value:
    """Return what is in an ``optional`` or ``maybe`` value; the run raises if there is nothing."""
    if value.type == (values.NONE if wrapper == "optional" else values.UNSET):
        frame.code.fail(error, why)
    if value.kind != wrapper:
        return value
    frame.code.require(value.scalar, error, why)
    return value.items[0]


def expect(frame: Frame, value: Value, kind: str) -> Value:
    """Return a value as the kind that an annotation in the library names."""
    noun = {"float": "a number"}.get(kind, values.Type(kind))
    value = present(frame, value, "optional", TypeError, f"None is not {noun}")
    if kind == "float" and value.type in NUMERIC:
        return value if value.type == FLOAT else Value(FLOAT, frame.code.as_float(value))
    if kind == "int" and value.type == BOOL:
        return frame.code.coerce(value, INT)
    if value.kind != kind:
        hint = "; round it with int()" if kind == "int" and value.type in NUMERIC else ""
        raise frame.refusal(f"{noun} is needed here, not {value.type}{hint}")
    return value


def inline(
    caller: Frame, function: FunctionType | Closure, arguments: Sequence[Value], keywords: Keywords
) -> Value:
    """Write a call of a Python function in place. One with `yield` is written where it is used."""
    code = caller.code
    if len(code.function.blocks) > _LARGEST:
        raise caller.refusal("with every call written out, it is too large; use loops")
    if isinstance(function, Closure):
        frame = Frame(code, function.frame.function, function.node, caller, function.frame)
        defaults = function.defaults
    else:
        try:
            frame = Frame(code, function, source.definition(function), caller)
        except source.NoSource as problem:
            place = f"  {function.__code__.co_filename}, line {function.__code__.co_firstlineno}"
            code.place = lambda: place
            raise code.refusal(f"{function.__qualname__} cannot be read: {problem}") from None
        defaults = _defaults(frame)
    _refuse_recursion(frame)
    bound = _match(caller, frame.definition, defaults, arguments, keywords)
    frame.first = arguments[0] if arguments else None

    def write() -> Value | None:
        for parameter, value in bound.items():
            kind = getattr(parameter.annotation, "id", None)
            if frame.is_library and (kind in CLASSES or kind in ("int", "float", "str")):
                value = expect(caller, value, str(kind))
            frame.bind(parameter.arg, value)
        if isinstance(frame.definition, ast.Lambda):
            return frame.value(frame.definition.body)
        frame.run(frame.definition.body)
        return None

    def generate(consumer: Consumer) -> None:
        frame.consumer = consumer
        frame.within(write)

    if _yields(frame.definition):
        return values.static(generate, "generator")
    value = frame.within(write)
    code.place = caller.place
    return value


def fingerprint(thing: Any) -> Any:
    """Return what changes if a constant or a function is edited."""
    if isinstance(thing, np.ndarray):
        return thing.dtype, thing.shape, hashlib.sha256(thing.tobytes()).digest()
    if type(thing) in (list, tuple, set, dict):
        return type(thing), [*map(fingerprint, thing.items() if type(thing) is dict else thing)]
    if isinstance(thing, FunctionType):
        return thing, thing.__code__, fingerprint((thing.__defaults__, thing.__kwdefaults__))
    return repr(thing) if type(thing) in (int, float, str) else values.Identity(thing)


def _defaults(frame: Frame) -> dict[str, Value]:
    function, parameters = frame.function, frame.definition.args
    names = [parameter.arg for parameter in (*parameters.posonlyargs, *parameters.args)]
    given = dict(zip(reversed(names), reversed(function.__defaults__ or ()), strict=False))
    given |= function.__kwdefaults__ or {}
    return {name: frame.constant(default) for name, default in given.items()}


def _match(
    caller: Frame,
    definition: source.Definition,
    defaults: Keywords,
    arguments: Sequence[Value],
    keywords: Keywords,
) -> dict[ast.arg, Value]:
    parameters, name = definition.args, getattr(definition, "name", "the lambda").strip("_")
    positional = [*parameters.posonlyargs, *parameters.args]
    bound, keywords = dict(zip(positional, arguments, strict=False)), dict(keywords)
    if parameters.vararg:
        bound[parameters.vararg] = values.compound("tuple", arguments[len(positional) :], tuple)
    elif len(arguments) > len(positional):
        raise caller.refusal(f"compiled, {name} does not take so many arguments")
    for parameter in (*positional[len(arguments) :], *parameters.kwonlyargs):
        if parameter.arg not in keywords and parameter.arg not in defaults:
            raise caller.refusal(f"{name} needs its argument {parameter.arg}")
        bound[parameter] = (keywords if parameter.arg in keywords else dict(defaults)).pop(
            parameter.arg
        )
    if parameters.kwarg:
        pairs = [
            values.compound("tuple", (caller.constant(k), keywords[k]), tuple) for k in keywords
        ]
        bound[parameters.kwarg] = values.compound("tuple", pairs, dict)
    elif keywords:
        raise caller.refusal(f"compiled, {name} takes no argument {next(iter(keywords))}")
    return bound


def _refuse_recursion(frame: Frame) -> None:
    depth, caller = 0, frame.caller
    while caller:
        depth, caller = depth + (caller.definition is frame.definition), caller.caller
    if depth > _DEEPEST:
        name = frame.function.__name__
        raise (frame.caller or frame).refusal(f"{name} calls itself; write it as a loop")


def _own_nodes(definition: Any) -> list[ast.AST]:
    """Return the nodes of a scope, without those of the scopes within it."""
    is_comprehension = isinstance(definition, ast.ListComp | ast.GeneratorExp)
    if is_comprehension:
        return [node for each in definition.generators for node in ast.walk(each.target)]
    found, waiting = [], list(ast.iter_child_nodes(definition))
    while waiting:
        found.append(node := waiting.pop())
        if isinstance(node, ast.comprehension):
            waiting += [node.iter, *node.ifs]
        elif not isinstance(node, source.Definition):
            waiting += ast.iter_child_nodes(node)
    return found


@cache
def _bound_in(definition: Any) -> set[str]:
    nodes = _own_nodes(definition)
    stored = {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
    defined = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    return stored | defined | {node.arg for node in nodes if isinstance(node, ast.arg)}


@cache
def _yields(definition: Any) -> bool:
    return any(isinstance(node, ast.Yield | ast.YieldFrom) for node in _own_nodes(definition))
