"""A call that is being inlined: its arguments and its names.

`inline` takes a function and the values of its arguments, writes its body in place, and gives the
value that it returns. `evaluate` and `execute` dispatch on the syntax; `expressions` and
`statements` fill them, and whatever is left is refused here.
"""

import ast
import builtins
import random
import sys
import sysconfig
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, singledispatch
from types import FunctionType
from typing import Any

from abm_hoi import agents, faults, patches
from abm_hoi._support import source
from abm_hoi.compiled.compiler import values
from abm_hoi.compiled.compiler.code import Code, Refusal
from abm_hoi.compiled.compiler.constants import CLASSES, constant, unwrapped
from abm_hoi.compiled.compiler.facts import Key
from abm_hoi.compiled.compiler.junction import Junction
from abm_hoi.compiled.compiler.values import BOOL, FLOAT, INT, Value

LIBRARY = f"{__package__}.library"
_NOT_USERS = (agents.__name__, patches.__name__, random.__name__)  # compiled too, but not quoted
_LARGEST = 100_000  # blocks
_DEEPEST = 4  # times that a function may be within itself, as `sum` is in a sum of sums

# The way round, by the kind that is needed and the kind that was given.
_CONVERSIONS = {
    ("int", "float"): "convert it with int()",
    ("int", "number"): "convert it with int()",
    ("int", "tuple"): "give one index at a time, as in a[i][j]",
    ("int", "List"): "take one item at a time, as in [a[i] for i in places]",
    ("float", "ConstantArray"): "work on one item or one row at a time",
    ("float", "str"): "look the number up in a constant dict",
    ("str", "OneSpecies"): "write species.name",
    ("OneSpecies", "str"): "write self.model.species(name)",
    ("Cell", "tuple"): "write self.model.grid[x, y]",
    ("Cell", "Agent"): "write agent.cell",
}
# The way round an argument that the library lacks, by its function, its class or the keyword.
_FEWER_ARGUMENTS = {
    "Generator": "draw one at a time, as in [self.rng.normal(0, 1) for _ in range(3)]",
    "spawn": "set the trait on the agent that spawn returns",
    "paired": "loop over range(len(a)), and index each",
    "mapped": "use a comprehension",
    "hypotenuse": "use math.sqrt",
    "axis": "work on one row at a time, as in [row.sum() for row in array]",
}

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
        # In a module of the library that defines RAW, arithmetic is the machine's.
        self.is_raw = self.is_library and "RAW" in function.__globals__
        self.is_users = not self.is_library and module not in _NOT_USERS
        if self.is_library:
            code.temporary.add(self.number)
        self.loops: list[tuple[Junction, Junction]] = []  # where break and continue go
        self.exit: Junction  # where return goes
        self.consumer: Consumer | None = None  # the body of the loop that a generator feeds
        self.first: Value | None = None  # the first argument, for super()

    @property
    def site(self) -> tuple[int, Any]:
        """What tells this point from any other, and is the same in each translation."""
        return self.number, self.node

    def _users(self) -> "Frame | None":
        """Return the nearest frame of the user's that led here."""
        frame: Frame | None = self
        while frame and not frame.is_users:
            frame = frame.caller
        return frame

    def place(self) -> str:
        """Name and quote the user's line that led here, if one did."""
        frame = self._users()
        return faults.quote(frame.function.__code__.co_filename, frame.node.lineno) if frame else ""

    def refusal(self, reason: str) -> Refusal:
        """Return the error for something here that does not compile, in the user's words."""
        frame = self._users()
        if frame and frame.caller and _is_standard(frame.function):
            # Its source is compiled as a user's is, but what is wrong within it is of no help.
            return frame.caller.refusal(
                "this function does not compile; write it out in plain Python"
            )
        if frame and isinstance(frame.node, ast.expr) and not isinstance(frame.node, ast.Name):
            is_named = reason.startswith(("calling ", quoted(frame.node)))
            reason = reason if is_named else f"in {quoted(frame.node)}, {reason}"
        self.code.place = self.place
        return self.code.refusal(reason)

    def value(self, node: ast.expr) -> Value:
        """Write an expression, and return its value."""
        before, self.node, self.code.place = self.node, node, self.place
        try:
            value = evaluate(node, self)
            if value.kind == "conflict":
                raise self.refusal(
                    f"{quoted(node)} is {value.type.tag}; "
                    "give each its own name, or use a list if only the length differs"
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

    def assigned_in(self, loop: ast.stmt) -> list[Key]:
        """Return the variables that a loop's text assigns."""
        return [(self.number, name) for name in sorted(_bound_in(loop))]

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
                    raise self.refusal(
                        f"{name} is used after its function has returned; "
                        f"keep it as a default, as in lambda {name}={name}: ..."
                    )
                value = self.code.names.get((frame.number, name), values.MISSING)
                why = f"{name} has no value yet"
                return self._narrowed(present(self, value, "maybe", UnboundLocalError, why))
            frame = frame.outer
        function = self.function
        if name in function.__code__.co_freevars:
            cell = (function.__closure__ or ())[function.__code__.co_freevars.index(name)]
            return self.constant(cell.cell_contents)
        if name not in function.__globals__ and not hasattr(builtins, name):
            raise self.refusal(f"the name {name} is not defined; define or import it")
        return self.constant(function.__globals__.get(name, getattr(builtins, name, None)))

    def _narrowed(self, value: Value) -> Value:
        """Return an agent with only the classes that the enclosing ``isinstance`` tests allow."""
        for scalar, classes in self.code.narrowed if value.kind == "Agent" else ():
            left = tuple(cls for cls in value.type.tag if cls in classes)
            if scalar is value.items[0].scalar and left:
                value = values.compound("Agent", value.items, left)
        return value

    def constant(self, thing: Any) -> Value:
        """Return a Python object as a value."""
        return constant(self.code, thing, wraps=self.is_raw)


def quoted(node: ast.AST) -> str:
    """Return some of a user's code, for a message."""
    text = ast.unparse(node)
    return f"`{text if len(text) <= 60 else text[:57] + '...'}`"


def _is_standard(function: FunctionType) -> bool:
    package = function.__globals__.get("__name__", "").partition(".")[0]
    folders = sysconfig.get_path("stdlib"), "<frozen"
    return package in sys.stdlib_module_names and function.__code__.co_filename.startswith(folders)


@singledispatch
def evaluate(node: ast.expr, frame: Frame) -> Value:
    """Write one kind of expression. `expressions` registers those that compile."""
    advice = {
        ast.DictComp: "a dict cannot be built in a turn; use a list, or a variable for each key",
        ast.SetComp: "a set cannot be built in a turn; use a list",
    }
    way = advice.get(type(node), "do without it")
    raise frame.refusal(f"{quoted(node)} does not compile: {way}")


@singledispatch
def execute(node: ast.stmt, frame: Frame) -> None:
    """Write one kind of statement. `statements` registers those that compile."""
    word = ast.unparse(node).split()[0].rstrip(":")
    advice = {
        "try": "test with `if` beforehand",
        "match": "use `if` and `elif`",
        "global": "keep the value in a trait of the agent, or in a Layer",
        "with": "take it out, for NumPy's warnings are silent in compiled code",
        "del": "use pop() on a list, or set a trait to None",
        "class": "define it at the top of the module",
        "nonlocal": "return the value instead",
        "import": "import at the top of the module",
        "from": "import at the top of the module",
    }
    raise frame.refusal(f"`{word}` does not compile; {advice.get(word, 'do without it')}")


def present(frame: Frame, value: Value, wrapper: str, error: type[Exception], why: str) -> Value:
    """Return what is in an ``optional`` or ``maybe`` value; the run raises if there is nothing."""
    if value.type == (values.NONE if wrapper == "optional" else values.UNSET):
        frame.code.fail(error, why)
    if value.kind != wrapper:
        return value
    # Where there is nothing the scalars are 0, which is harmless unless it is used as an index.
    inner = value.items[0]
    can_wait = inner.type.is_number or inner.kind in ("str", "choice")
    frame.code.require(value.scalar, error, why, can_wait=can_wait)
    return inner


def expect(frame: Frame, value: Value, kind: str) -> Value:
    """Return a value as the kind that an annotation in the library names. A number is Python's."""
    noun = {"float": "a number"}.get(kind, values.Type(kind))
    error, why = (
        (ValueError, faults.NO_CELL) if kind == "Cell" else (TypeError, f"None is not {noun}")
    )
    given = unwrapped(frame.code, present(frame, value, "optional", error, why))
    value = values.pythons(given)
    if kind == "float" and value.type.is_number:
        return value if value.type == FLOAT else Value(FLOAT, frame.code.as_float(value))
    if kind == "int" and given.type == BOOL:
        return frame.code.coerce(value, INT)
    if value.kind != kind:
        advice = _CONVERSIONS.get((kind, value.kind), "check the arguments and their order")
        raise frame.refusal(f"{noun} is needed here, not {value.type}; {advice}")
    return value


def inline(
    caller: Frame, function: FunctionType | Closure, arguments: Sequence[Value], keywords: Keywords
) -> Value:
    """Write a call of a Python function in place. One with `yield` is written where it is used."""
    code = caller.code
    if len(code.function.blocks) > _LARGEST:
        raise caller.refusal(
            "the rule is too large, for each call is compiled anew, and so is each round of a loop "
            "over a tuple; loop over range(len(a)) instead"
        )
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
    bound = _match(caller, frame, defaults, arguments, keywords)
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

    # A generator is never suspended: its body is written around that of the loop that uses it.
    if _yields(frame.definition):
        return values.static(generate, "generator")
    value = frame.within(write)
    code.place = caller.place
    return value


def _defaults(frame: Frame) -> dict[str, Value]:
    function, parameters = frame.function, frame.definition.args
    names = [parameter.arg for parameter in (*parameters.posonlyargs, *parameters.args)]
    given = dict(zip(reversed(names), reversed(function.__defaults__ or ()), strict=False))
    given |= function.__kwdefaults__ or {}
    return {name: frame.constant(default) for name, default in given.items()}


def _match(
    caller: Frame,
    callee: Frame,
    defaults: Keywords,
    arguments: Sequence[Value],
    keywords: Keywords,
) -> dict[ast.arg, Value]:
    parameters = callee.definition.args
    positional = [*parameters.posonlyargs, *parameters.args]
    bound, keywords = dict(zip(positional, arguments, strict=False)), dict(keywords)
    if parameters.vararg:
        bound[parameters.vararg] = values.compound("tuple", arguments[len(positional) :], tuple)
    elif len(arguments) > len(positional):
        raise caller.refusal(_surplus(callee, None))
    for parameter in (*positional[len(arguments) :], *parameters.kwonlyargs):
        if parameter.arg not in keywords and parameter.arg not in defaults:
            raise caller.refusal(f"the argument {parameter.arg} is missing; add it")
        bound[parameter] = (keywords if parameter.arg in keywords else dict(defaults)).pop(
            parameter.arg
        )
    if parameters.kwarg:
        pairs = [
            values.compound("tuple", (caller.constant(k), keywords[k]), tuple) for k in keywords
        ]
        bound[parameters.kwarg] = values.compound("tuple", pairs, dict)
    elif keywords:
        raise caller.refusal(_surplus(callee, next(iter(keywords))))
    return bound


def _surplus(callee: Frame, keyword: str | None) -> str:
    """Say that a call has an argument too many. The library's own names mean nothing to a user."""
    what = f"the argument {keyword}" if keyword else "the last argument"
    if not callee.is_library:
        return f"{what} is one too many; leave it out"
    keys = (*callee.function.__qualname__.split("."), keyword)
    advice = (_FEWER_ARGUMENTS[key] for key in keys if key in _FEWER_ARGUMENTS)
    return f"{what} does not compile; {next(advice, 'leave it out')}"


def _refuse_recursion(frame: Frame) -> None:
    depth, caller = 0, frame.caller
    while caller:
        depth, caller = depth + (caller.definition is frame.definition), caller.caller
    if depth > _DEEPEST:
        name = getattr(frame.definition, "name", "the lambda")
        raise (frame.caller or frame).refusal(
            "this call leads back to itself; write it as a loop, and spawn no agent in __init__"
            if frame.is_library
            else f"{name} calls itself; write it as a loop"
        )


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
