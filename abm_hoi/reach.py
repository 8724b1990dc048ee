"""What a user's code reaches: its functions, the names that they use, and the values of those.

`Reach` takes classes and the methods at which they are entered, and gives the functions that can
run from there. A study's fingerprints follow the same `references` and stop at the same
`Boundary`.

Only bytecode is read, so no source is needed. The type of an expression is not known, so
``x.graze`` counts as a use of `graze` on every class, module and object that was reached. The
account may therefore hold too much. It holds too little only where code goes round names
altogether, as ``globals()`` and ``eval`` do.
"""

import dis
import inspect
import sys
import sysconfig
from array import array
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import is_dataclass
from functools import cached_property, lru_cache, partial
from importlib import import_module
from importlib.util import find_spec, resolve_name
from pathlib import PurePath
from types import (
    CellType,
    CodeType,
    FunctionType,
    MappingProxyType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any, Literal, NamedTuple

import mesa
import numpy as np
from mesa.discrete_space import Cell

Reader = Callable[[], Any]  # returns what a name holds at the moment

UNBOUND: Any = object()  # what a `Reader` returns for a name that holds nothing

_FRAMEWORK = ("abm_hoi", "mcssa", "mesa", *sys.stdlib_module_names)
SCALARS = (bool, int, float, complex, str, bytes, np.generic, type(None))
_CONTAINERS = (list, tuple, set, frozenset, dict, MappingProxyType, deque)
BUFFERS = (np.ndarray, bytearray, array)
_LOOKUPS_BY_TEXT = frozenset({"getattr", "hasattr", "attrgetter", "methodcaller"})


class Use(NamedTuple):
    """One occurrence of a name in a function.

    Attributes:
        name: The name.
        kind: Whether it follows a dot, is a global, or belongs to an enclosing function.
        is_assigned: Whether it is set or deleted here, and not read.
        receiver: The name just before an attribute's dot: ``cell`` in ``self.cell.scent``. It is
            empty after a call or an index.
        line: Its line in the file.
    """

    name: str
    kind: Literal["attribute", "global", "closure"]
    is_assigned: bool
    receiver: str
    line: int | None


class Boundary:
    """Tells the user's modules from libraries.

    A model that was installed is the user's all the same, and so is the rest of its package: hence
    the `roots`, which are classes or functions that the user gave. If it is `wide`, so is any
    other installed package whose Python the compiler could write out.
    """

    def __init__(self, roots: Iterable[Any], *, wide: bool = False) -> None:
        self._is_wide = wide
        modules = (str(getattr(root, "__module__", "")) for root in roots)
        self._packages = {module.partition(".")[0] for module in modules} - {*_FRAMEWORK}

    def is_users(self, module: str | None) -> bool:
        """Whether the module of this name is the user's."""
        if module and module.startswith("abm_hoi.gallery."):  # rules like any other
            return True
        package = (module or "__main__").partition(".")[0]
        if self._is_wide:
            return package not in (*_FRAMEWORK, "numpy", "scipy", "pandas")
        return package == "__main__" or package in self._packages or not _is_library(package)


class Reach:
    """The code that can run from some methods of some classes, and the values that it can read.

    The methods that the classes inherit from abm-hoi count, and those from Mesa do not. Special
    methods such as ``__init__`` are always entered, since Python calls them without naming them.

    Args:
        entries: For each class, the names of the methods that are called from outside.
        wide: As for `Boundary`.

    Attributes:
        functions: Every function that is reached.
        users_functions: Those that are not abm-hoi's.
        mentions: The attributes that `functions` read or set.
        assigned: The attributes that `users_functions` set.
        bindings: Each name that is looked up, as a user would write it, with its reader and its
            value. One that is `UNBOUND` is here because binding it would change what runs.
        constants: The containers and arrays that are reached, each with its name.
        classes: The namespace of each class that some of the `bindings` are looked up in.

    Examples:
        >>> from abm_hoi import Organism
        >>> Organism.meet in Reach({Organism: ["reproduce_or_move"]}).functions
        False
    """

    def __init__(self, entries: Mapping[type, Iterable[str]], *, wide: bool = False) -> None:
        self.functions: list[FunctionType] = []
        self.users_functions: list[FunctionType] = []
        self.mentions: set[str] = set()
        self.assigned: set[str] = set()
        self.bindings: list[tuple[str, Reader, Any]] = []
        self.constants: list[tuple[str, Any]] = []
        self.classes: dict[type, Mapping[str, Any]] = {}
        self._ancestors = {ancestor for kind in entries for ancestor in kind.__mro__}
        self._boundary = Boundary(self._ancestors, wide=wide)
        self._base_modules = {
            kind.__module__ for kind in self._ancestors if kind.__module__.startswith("abm_hoi.")
        }
        self._seen: dict[int, Any] = {}  # it holds the values, so that no id is used again
        self._looked_up: set[tuple[int, str]] = set()
        self._waiting: deque[tuple[str, Any]] = deque()
        # Whatever has attributes, with its name, and the mentions and functions tried on it so far.
        self._owners: list[tuple[str, Any, set[Any]]] = []
        self._looks_up_by_text = False

        for kind, names in entries.items():
            self._add_class(kind)
            for name in names:
                self._inherit(kind.__mro__, name)
        # New code mentions new attributes, and those lead to new code.
        while True:
            known = len(self.bindings)
            while self._waiting:
                self._visit(*self._waiting.popleft())
            for label, owner, done in self._owners:
                self._look_up_mentions(label, owner, done)
            if len(self.bindings) == known:
                break

    @classmethod
    def of_all(cls, kind: type) -> "Reach":
        """Return the reach of a rule's `step` and of every member that the user gave its class."""
        return cls(
            {kind: ["step", *(name for own in users_classes(kind) for name in members(own))]}
        )

    def _is_followed(self, module: str | None) -> bool:
        return module in self._base_modules or self._boundary.is_users(module)

    def _bind(self, label: str, owner: Any, name: str, read: Reader) -> None:
        if (id(owner), name) not in self._looked_up:
            self._looked_up.add((id(owner), name))
            self.bindings.append((label, read, value := read()))
            self._waiting.append((label, value))

    def _bind_attribute(self, label: str, owner: Any, name: str) -> None:
        """Look in the owner's own namespace, so that no descriptor runs."""
        self._bind(f"{label}.{name}", owner, name, partial(vars(owner).get, name, UNBOUND))
        if isinstance(owner, type):
            self.classes[owner] = vars(owner)

    def _inherit(self, ancestors: Iterable[type], name: str) -> None:
        """Look a name up as Python does: on each class in turn, until one has it."""
        for kind in ancestors:
            if self._is_followed(kind.__module__):
                self._bind_attribute(kind.__name__, kind, name)
                member = vars(kind).get(name)
                if kind.__module__ in self._base_modules and isinstance(member, FunctionType):
                    self._add_function(member)  # wherever in abm-hoi it was defined
            if name in vars(kind):
                return

    def _look_up_mentions(self, label: str, owner: Any, done: set[Any]) -> None:
        names = set(self.mentions)
        if self._looks_up_by_text and isinstance(owner, type):
            users = (kind for kind in owner.__mro__ if self._boundary.is_users(kind.__module__))
            names.update(name for kind in users for name in members(kind))
        elif self._looks_up_by_text:
            names.update(name for name in vars(owner) if not name.startswith("__"))
        elif not isinstance(owner, type | ModuleType):
            # An object's own attributes are all bound. A new one matters if it hides its class's.
            names = {name for name in names if hasattr(type(owner), name)}
        for name in sorted(names - done):
            if isinstance(owner, type):
                self._inherit(owner.__mro__, name)
            elif not isinstance(getattr(type(owner), name, None), cached_property):
                self._bind_attribute(label, owner, name)
        done |= names
        for function in self.functions if isinstance(owner, type) else ():
            if function not in done:
                done.add(function)
                self._pass_overrides_by(function, owner)

    def _visit(self, label: str, value: Any) -> None:
        if value is UNBOUND or isinstance(value, SCALARS) or id(value) in self._seen:
            return
        if isinstance(value, FunctionType) and self._is_followed(module_of(value)):
            self._add_function(value)
            return
        self._seen[id(value)] = value
        self._waiting.extend((label, part) for part in wrapped(value))
        if isinstance(value, type):
            # An ancestor's methods run only where a function names it: see `_pass_overrides_by`.
            if value not in self._ancestors and self._is_followed(value.__module__):
                self._add_class(value)
        elif isinstance(value, ModuleType):
            if self._boundary.is_users(value.__name__):
                self._owners.append((value.__name__, value, set()))
        else:
            self._add_contents(label, value)
            self._add_attributes(label, value)

    def _add_class(self, kind: type) -> None:
        self._owners.append((kind.__name__, kind, set()))
        for name in {name: None for each in kind.__mro__ for name in members(each)}:
            if name.startswith("__"):
                self._inherit(kind.__mro__, name)

    def _add_contents(self, label: str, value: Any) -> None:
        if isinstance(value, _CONTAINERS + BUFFERS) and not isinstance(value, tuple | frozenset):
            self.constants.append((label, value))
        if isinstance(value, dict | MappingProxyType):
            self._waiting.extend((label, key) for key in value)
            self._waiting.extend((f"{label}[{key!r}]", each) for key, each in value.items())
        elif isinstance(value, _CONTAINERS):
            self._waiting.extend((label, each) for each in value)
        elif isinstance(value, np.ndarray) and value.dtype == object:
            self._waiting.extend((label, each) for each in value.flat)

    def _add_attributes(self, label: str, value: Any) -> None:
        kind = type(value)
        is_plain = is_dataclass(value) or kind is SimpleNamespace
        is_plain |= kind.__module__.startswith("abm_hoi.")
        # A live model, agent or cell is state, and leads to a whole grid.
        if isinstance(value, mesa.Model | mesa.Agent | Cell):
            return
        if not (is_plain or self._is_followed(kind.__module__)):
            return
        self._waiting.append((label, kind))
        if hasattr(value, "__dict__"):
            self._owners.append((label, value, set()))
            for name in list(vars(value)):  # all, since == or a library can read them unnamed
                self._bind_attribute(label, value, name)
        for ancestor in kind.__mro__:
            for name, member in vars(ancestor).items():
                if isinstance(member, MemberDescriptorType):  # one of its `__slots__`
                    read = partial(getattr, value, name, UNBOUND)
                    self._bind(f"{label}.{name}", value, name, read)

    def _add_function(self, function: FunctionType) -> None:
        if function in self.functions or is_generated_function(function):
            return
        self.functions.append(function)
        code, label = function.__code__, name_of(function)
        for part in ("__code__", "__defaults__", "__kwdefaults__"):
            self._bind(label, function, part, partial(getattr, function, part))
        for name in list(vars(function)):
            self._bind_attribute(label, function, name)
        attributes = [use for use in uses(code) if use.kind == "attribute"]
        self.mentions.update(use.name for use in attributes)
        if self._boundary.is_users(module_of(function)):
            self.users_functions.append(function)
            self.assigned.update(use.name for use in attributes if use.is_assigned)
        if not _LOOKUPS_BY_TEXT.isdisjoint(use.name for use in uses(code)):
            self._looks_up_by_text = True
            self.mentions.update(_words(code))
        for name, read in references(function).items():
            self._bind(name, function, name, read)
        self._waiting.extend(("", module) for module in imported(function, self._boundary))

    def _pass_overrides_by(self, function: FunctionType, kind: type) -> None:
        """Follow ``super().step()`` and ``Organism.step(self)``, for an instance of `kind`."""
        code, order = function.__code__, kind.__mro__
        names = {use.name for use in uses(code)}
        values = [read() for read in references(function).values()]
        defined_in = _content(_cells(function).get("__class__", CellType()))
        searches = [
            ancestor.__mro__
            for ancestor in order[1:]
            if ancestor.__name__ in names or any(value is ancestor for value in values)
        ]
        if "super" in names:
            searches += [
                order[position + 1 :]
                for position, ancestor in enumerate(order)
                if defined_in in (ancestor, UNBOUND)
            ]
        arguments = code.co_varnames[: code.co_argcount]  # `other.step()` finds the override
        for ancestors in searches:
            for use in uses(code):
                if use.kind == "attribute" and use.receiver not in arguments:
                    self._inherit(ancestors, use.name)


def references(function: FunctionType) -> dict[str, Reader]:
    """Return a reader for each global that a function names, and then for each closure cell."""
    names = sorted({use.name for use in uses(function.__code__) if use.kind == "global"})
    readers: dict[str, Reader] = {
        name: partial(function.__globals__.get, name, UNBOUND) for name in names
    }
    cells = _cells(function)
    return readers | {
        name: partial(_content, cells[name]) for name in sorted(cells.keys() - {"__class__"})
    }


def imported(function: FunctionType, boundary: Boundary) -> Iterator[ModuleType]:
    """Yield the user's modules that a function imports in its body."""
    for name in _imports(function.__code__):
        with suppress(ImportError, ValueError):
            absolute = resolve_name(name, function.__globals__.get("__package__"))
            if boundary.is_users(absolute):
                yield import_module(absolute)


@lru_cache(1024)
def _imports(code: CodeType) -> list[str]:
    steps = [step for step in instructions(code) if step.opname != "EXTENDED_ARG"]
    # The number of leading dots is loaded two instructions earlier.
    return [
        "." * steps[position - 2].argval + step.argval
        for position, step in enumerate(steps)
        if step.opname == "IMPORT_NAME"
    ]


def uses(code: CodeType) -> list[Use]:
    """Return the attributes, globals and closure cells that code names, in inner functions too."""
    return _uses(code, code.co_firstlineno)  # equal code at another line is another key


@lru_cache(1024)
def _uses(code: CodeType, _: int) -> list[Use]:
    found = []
    receiver, is_copied = "", False
    updated: dict[str, str] = {}  # in `a.b += c`, the receiver is named only before the read
    for step in instructions(code):
        operation, name = step.opname, step.argval
        if operation in ("EXTENDED_ARG", "PUSH_NULL"):
            continue
        is_assigned = operation.startswith(("STORE", "DELETE"))
        line = step.positions.lineno if step.positions else None
        if operation == "LOAD_SUPER_ATTR":
            found.append(Use(name, "attribute", False, "", line))
        elif operation.endswith(("_ATTR", "_METHOD")) or operation == "IMPORT_FROM":
            if is_copied:
                updated[name] = receiver
            elif is_assigned and not receiver:
                receiver = updated.pop(name, "")
            found.append(Use(name, "attribute", is_assigned, receiver, line))
        elif operation.endswith("_GLOBAL"):
            found.append(Use(name, "global", is_assigned, "", line))
        elif operation.endswith("_DEREF") and name in code.co_freevars:
            found.append(Use(name, "closure", is_assigned, "", line))
        is_copied = operation == "COPY"
        if "LOAD" in operation and "CONST" not in operation and isinstance(name, str | tuple):
            receiver = name if isinstance(name, str) else name[-1]  # two locals in one instruction
        elif not is_copied:
            receiver = ""
    return found


def instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """Yield the instructions of some code, and then those of each function within it."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from instructions(constant)


def _words(code: CodeType) -> set[str]:
    """Return the texts in some code that could name an attribute."""
    loaded = (step.argval for step in instructions(code) if step.opname == "LOAD_CONST")
    return {text for text in loaded if isinstance(text, str) and text.isidentifier()}


def wrapped(value: Any) -> list[Any]:
    """Return what a decorator, a bound method or a partial call holds."""
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, cached_property):
        return [value.func]
    is_decorated = callable(value) or isinstance(value, classmethod)
    return [value.__wrapped__] if is_decorated and hasattr(value, "__wrapped__") else []


def members(kind: type) -> dict[str, Any]:
    """Return the attributes that a class's author gave it, and not Python or Mesa."""

    def is_generated(name: str, value: Any) -> bool:
        is_named_so = name.startswith(("__", "_abc_")) or name in ("observables", "_datasets")
        holds_annotations = name.startswith("__annotate")  # a function, from Python 3.14 on
        return holds_annotations or (is_named_so and not isinstance(value, FunctionType))

    return {name: value for name, value in vars(kind).items() if not is_generated(name, value)}


def users_classes(kind: type) -> list[type]:
    """Return a class and its ancestors, less abm-hoi's, Mesa's and Python's; the oldest first."""
    boundary = Boundary(kind.__mro__)
    return [each for each in reversed(kind.__mro__) if boundary.is_users(each.__module__)]


def annotations(kind: type) -> dict[str, Any]:
    """Return what the `users_classes` annotate. A subclass's annotation replaces its parent's."""
    own = map(inspect.get_annotations, users_classes(kind))
    return {name: annotation for each in own for name, annotation in each.items()}


def is_generated_function(function: FunctionType) -> bool:
    """Whether `dataclass` wrote a function."""
    return "__create_fn__" in function.__code__.co_qualname


def name_of(function: FunctionType) -> str:
    """Return a function's name, with its class if it has one."""
    return function.__code__.co_qualname.rpartition("<locals>.")[2]


def module_of(function: FunctionType) -> str | None:
    """Return the module that a function was written in, which `functools.wraps` cannot change."""
    return function.__globals__.get("__name__")


def _cells(function: FunctionType) -> dict[str, CellType]:
    return dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))


def _content(cell: CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:
        return UNBOUND


@lru_cache
def _is_library(package: str) -> bool:
    if package in _FRAMEWORK:
        return True
    try:
        spec = find_spec(package)
    except (ImportError, ValueError):
        return False
    places = [spec.origin, *(spec.submodule_search_locations or ())] if spec else []
    place = PurePath(next(filter(None, places), ""))
    is_installed = not {"site-packages", "dist-packages"}.isdisjoint(place.parts)
    return is_installed or place.is_relative_to(sysconfig.get_path("stdlib"))
