"""Digests of a user's code, and of all of theirs that it reaches, blind to comments and layout.

It takes classes and functions, follows their names as `abm_hoi.reach` finds them, and gives a
digest for each part. Stores and ODD documents hold these digests, so what `_Describer` writes for a
value is a stored format: any change to it makes released studies refuse to resume.
"""

import ast
import dis
import hashlib
import inspect
import linecache
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import is_dataclass
from enum import Enum
from functools import partial
from numbers import Number
from pathlib import PurePath
from types import CodeType, FunctionType, ModuleType
from typing import Any

from abm_hoi import reach
from abm_hoi._support.source import NoSource, find
from abm_hoi.patches import Layer
from abm_hoi.rules import Rules

# A digest by name. That of a value starts with "=", and is None if the runs themselves change it.
Fingerprint = dict[str, str | None]

_DEEPEST = 40


def of(*roots: Any) -> Fingerprint:
    """Return a digest for each function, class and constant of the user's that `roots` reach."""
    walk = _Describer(roots, whole_objects=False)
    walk.add("the definition", [walk.describe(root) for root in roots])
    return {
        name: "=" * (name not in walk.functions.values()) + digest(sorted(texts))
        for name, texts in walk.found.items()
    }


def label(value: Any) -> str:
    """Return short text that tells an object from others, and is the same in each process."""
    if isinstance(value, Enum | PurePath):
        return str(value)
    walk = _Describer([value], whole_objects=True)
    content = walk.describe(value), sorted((k, sorted(v)) for k, v in walk.found.items())
    return f"{getattr(value, '__name__', type(value).__name__)} #{digest(content)[:8]}"


def contents(root: Any) -> tuple[dict[FunctionType, str], dict[str, Any]]:
    """Return the user's functions that `root` reaches, with their names, and the constants."""
    walk = _Describer([root], whole_objects=False)
    walk.describe(root)
    # `dataclass` and `Enum` add members that nobody wrote.
    functions = {
        f: name for f, name in walk.functions.items() if not reach.is_generated_function(f)
    }
    constants = {
        name: value
        for name, value in walk.values.items()
        if not (callable(value) or reach.wrapped(value) or ("._" in name and name.endswith("_")))
    }
    return functions, constants


def source(function: FunctionType) -> str:
    """Return a function's source; nothing if its file is gone or no longer holds what runs."""
    code = function.__code__
    node = _definition(code)
    if node is None:
        is_lambda = code.co_name == "<lambda>"
        return linecache.getline(code.co_filename, code.co_firstlineno).strip() * is_lambda
    first = min([node.lineno, *(each.lineno for each in node.decorator_list)])
    lines = linecache.getlines(code.co_filename)[first - 1 : node.end_lineno]
    return textwrap.dedent("".join(lines)).rstrip()


def changes(was: Fingerprint, now: Fingerprint) -> list[str]:
    """Return the names of what was edited, added or removed."""
    names = [name for name in was | now if was.get(name, "") not in (None, now.get(name, ""))]
    return [name for name in names if name != "the definition"] or names


def without_variables(before: Fingerprint, after: Fingerprint) -> Fingerprint:
    """Return `before`, less the values that changed while runs were made: counters and caches."""
    return {
        name: None if was and was[0] == "=" and was != after.get(name) else was
        for name, was in before.items()
    }


class _Describer:
    """Turns code and values into plain data, as far as the libraries."""

    def __init__(self, roots: Iterable[Any], *, whole_objects: bool) -> None:
        self.found: dict[str, set[str]] = {}
        self.functions: dict[FunctionType, str] = {}
        self.values: dict[str, Any] = {}
        self._seen: set[Any] = set()
        self._whole_objects = whole_objects
        groups = (root.all_classes if isinstance(root, Rules) else [root] for root in roots)
        self._boundary = reach.Boundary(each for group in groups for each in group)

    def add(self, name: str, description: Any) -> None:
        self.found.setdefault(name, set()).add(repr(description))

    def describe(self, value: Any, within: tuple[int, ...] = ()) -> Any:
        """Return plain data for a value. The user's code goes into `found`, and gives its name."""
        if id(value) in within or len(within) > _DEEPEST:
            return "..."
        inner = partial(self.describe, within=(*within, id(value)))
        if isinstance(value, str | bytes | Number | PurePath | Enum | range | None):
            return repr(value)
        if isinstance(value, list | tuple):
            return list(map(inner, value))
        if isinstance(value, set | frozenset):
            return sorted(repr(inner(each)) for each in value)
        if isinstance(value, dict):
            return [(inner(name), inner(each)) for name, each in value.items()]
        if isinstance(value, ModuleType):
            return value.__name__
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, Rules):
            self.add("the stages", value.stages)
            agents = value.agents  # the order of a dict of classes changes no run
            by_name = sorted(agents.items()) if isinstance(agents, dict) else agents
            self.add("the choice of classes", inner([by_name, value.patch]))
            return "Rules"
        if isinstance(value, Layer):
            return inner([Layer, type(value.start), value.start, value.diffusion, value.decay])
        if isinstance(value, FunctionType) and self._boundary.is_users(reach.module_of(value)):
            return self._function(value)
        if wrapped := reach.wrapped(value):
            return inner(wrapped)
        if inspect.isroutine(value):
            return getattr(value, "__qualname__", "")
        if hasattr(value, "to_numpy"):
            return inner([list(getattr(value, "columns", ())), value.to_numpy()])
        if hasattr(value, "tolist"):
            return digest(inner(value.tolist()))
        kind = type(value)
        # The state of a library's object, such as a logger or a generator, is not code.
        is_plain = is_dataclass(value) or kind.__module__.startswith(("abm_hoi", "types"))
        if self._whole_objects or is_plain or self._boundary.is_users(kind.__module__):
            with suppress(Exception):
                parts = value.__reduce_ex__(4)[1:]
                return inner([kind, *(list(p) if isinstance(p, Iterator) else p for p in parts)])
        return inner(kind)

    def _class(self, kind: type) -> str:
        if self._boundary.is_users(kind.__module__) and kind not in self._seen:
            self._seen.add(kind)
            self.add(kind.__name__, [self._class(base) for base in kind.__bases__])
            for name, value in reach.members(kind).items():
                self.values[f"{kind.__name__}.{name}"] = value
                self.add(f"{kind.__name__}.{name}", self.describe(value))
        return kind.__name__

    def _function(self, function: FunctionType) -> Any:
        code = function.__code__
        name = reach.name_of(function)
        if function in self._seen:
            return name
        self._seen.add(function)
        self.functions[function] = name
        tree = _definition(code)
        defaults = self.describe([function.__defaults__, function.__kwdefaults__])
        self.add(name, [_syntax(tree) if tree else _instructions(code), defaults])
        names = {step.argval for step in reach.instructions(code) if step.opcode in dis.hasname}
        for variable, read in reach.references(function).items():
            self._follow(variable, read(), names)
        for module in reach.imported(function, self._boundary) if tree else ():
            self._follow("", module, names)
        return name

    def _follow(self, name: str, value: Any, attributes: set[str]) -> None:
        """Describe a named value; of a module, only the `attributes` that the function names."""
        if value is reach.UNBOUND:
            return
        if not isinstance(value, ModuleType):
            self.values[name] = value
            self.add(name, self.describe(value))
        elif self._boundary.is_users(value.__name__) and (value, *attributes) not in self._seen:
            self._seen.add((value, *attributes))
            for attribute in sorted(attributes & vars(value).keys()):
                if not attribute.startswith("__"):
                    self._follow(attribute, vars(value)[attribute], attributes)


def _definition(code: CodeType) -> ast.FunctionDef | None:
    """Return the tree of a ``def``, unless its file is gone or no longer holds what runs."""
    with suppress(NoSource):
        return node if isinstance(node := find(code), ast.FunctionDef) else None
    return None


def _syntax(node: Any) -> Any:
    """Return a tree without docstrings, and without the empty fields that new Pythons add."""
    if isinstance(node, list):
        return [
            _syntax(each)
            for each in node
            if not (isinstance(each, ast.Expr) and isinstance(each.value, ast.Constant))
        ]
    if not isinstance(node, ast.AST):
        return repr(node)
    fields = {name: value for name, value in ast.iter_fields(node) if value not in (None, [])}
    return type(node).__name__, {name: _syntax(value) for name, value in fields.items()}


def _instructions(code: CodeType) -> list[Any]:
    """Return the bytecode of a lambda, or of code with no source. It varies between Pythons."""
    return [
        (step.opname, sorted(map(repr, value)) if isinstance(value, frozenset) else repr(value))
        for step in reach.instructions(code)
        if step.opname != "NOP" and not isinstance(value := step.argval, CodeType)
    ]


def digest(description: Any) -> str:
    """Return 16 hexadecimal digits for plain data."""
    return hashlib.sha256(repr(description).encode()).hexdigest()[:16]
