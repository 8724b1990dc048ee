"""The syntax tree of a function that is in memory.

The compiler translates it, and a fingerprint digests it. Mesa runs the bytecode that was loaded,
and the file may have been edited since, so a node counts only if it compiles to that very bytecode.
"""

import ast
import dis
import linecache
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType, FunctionType
from typing import Any

Definition = ast.FunctionDef | ast.Lambda

# These depend on what else was compiled with the function.
_INCIDENTAL = ("PUSH_NULL", "EXTENDED_ARG", "NOP", "PRECALL")


class NoSource(Exception):
    """The message says why a function's source cannot be had, and what to do."""


def definition(function: FunctionType) -> Definition:
    """Return what `find` does, or did before the file was edited."""
    code = function.__code__
    if (code.co_filename, code) not in _FOUND:
        _FOUND[code.co_filename, code] = find(code, function.__globals__)
    return _FOUND[code.co_filename, code]


_FOUND: dict[tuple[str, CodeType], Definition] = {}


def find(code: CodeType, namespace: dict[str, Any] | None = None) -> Definition:
    """Return the node that makes this code. A module's `namespace` finds a file in an archive."""
    linecache.checkcache(code.co_filename)
    text = "".join(linecache.getlines(code.co_filename, namespace))
    if not text:
        raise NoSource("its source is not available; define it in a file or a notebook")
    try:
        nodes, codes = _parse(text)
    except (SyntaxError, ValueError):
        nodes, codes = [], []
    wanted = _instructions(code)
    twins = [c for c in codes if c.co_qualname == code.co_qualname and _instructions(c) == wanted]
    for twin in sorted(twins, key=lambda c: abs(c.co_firstlineno - code.co_firstlineno))[:1]:
        found = [node for node in nodes if _made(node, twin)]
        if found:
            return found[-1]  # the innermost of lambdas in lambdas
    raise NoSource("its source has changed since it was loaded; load it again")


def _made(node: Definition, code: CodeType) -> bool:
    if isinstance(node, ast.FunctionDef):
        first = min([node.lineno, *(each.lineno for each in node.decorator_list)])
        return (node.name, first) == (code.co_name, code.co_firstlineno)
    body = node.body
    if isinstance(body, ast.Constant) and code.co_name == "<lambda>":
        # Python 3.12 records no position for it, but it has no more than its arguments and value.
        alone = compile(ast.Expression(node), "", "eval", dont_inherit=True)
        return node.lineno == code.co_firstlineno and any(
            _instructions(each) == _instructions(code) for each in _within(alone)
        )
    span = body.lineno, body.end_lineno, body.col_offset, body.end_col_offset
    return code.co_name == "<lambda>" and span in code.co_positions()


@lru_cache(32)
def _parse(text: str) -> tuple[list[Definition], list[CodeType]]:
    tree = ast.parse(text)
    code = compile(tree, "", "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT, dont_inherit=True)
    return [node for node in ast.walk(tree) if isinstance(node, Definition)], list(_within(code))


def _within(code: CodeType) -> Iterator[CodeType]:
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield constant
            yield from _within(constant)


def _instructions(code: CodeType) -> list[Any]:
    listed: list[Any] = [code.co_varnames]
    for each in dis.get_instructions(code):
        if isinstance(each.argval, CodeType):
            listed.append(_instructions(each.argval))
        elif each.opname not in _INCIDENTAL:
            value = (
                sorted(map(repr, each.argval)) if type(each.argval) is frozenset else each.argval
            )
            name = each.opname.replace("LOAD_METHOD", "LOAD_ATTR")
            listed.append((name, None if each.opcode in dis.hasjrel else repr(value)))
    return listed
