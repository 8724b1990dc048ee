"""A rule as LLVM's text, with all that is needed to run it and to know when it is out of date."""

import ast
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from abm_hoi.compiled.compiler import library, objects, statements, traits, values  # noqa: F401
from abm_hoi.compiled.compiler.code import Code, Facts, Refusal, Unreachable
from abm_hoi.compiled.compiler.frames import Frame, fingerprint
from abm_hoi.compiled.compiler.values import I64, Type

_PASSES = 30
_DEPTH = 6_000  # Python's calls: about twenty for each level of a rule's syntax
_ROOT = ast.parse("def root(): pass").body[0]


@dataclass(frozen=True)
class Program:
    """A rule for any community. It is plain data, so a worker needs no source."""

    text: str
    inputs: tuple[str, ...]  # the arrays whose addresses it takes, in order
    switches: tuple[str, ...]  # the features that `machine` builds in or leaves out
    symbols: tuple[Any, ...]
    tables: tuple[NDArray[Any], ...]
    links: tuple[tuple[Any, ...], ...]  # the functions that it calls by address
    faults: tuple[tuple[type[BaseException], str, str], ...]  # the error, its message and place
    traits: dict[str, tuple[int, Type]]  # where each starts among an agent's words
    trait_words: int
    needs_exact_fields: bool


def translate(rule: type) -> tuple[Program, Callable[[], bool]]:
    """Return a rule's program, and a test of whether all that it read is still as it was."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, _DEPTH))
    try:
        code = _settled(rule)
    except Refusal as refusal:
        raise refusal.with_traceback(None) from None  # the compiler's calls are of no interest
    finally:
        sys.setrecursionlimit(limit)
    starts, words = traits.offsets(code)
    program = Program(
        text=str(code.module),
        inputs=tuple(code.inputs),
        switches=tuple(code.switches),
        symbols=tuple(code.symbols),
        tables=tuple(table for _, table, _ in code.tables.values()),
        links=tuple(code.links),
        faults=tuple(code.faults),
        traits={name: (start, code.facts.traits[name]) for name, start in starts.items()},
        trait_words=words,
        needs_exact_fields=code.flows(code.rounded, code.decisive),
    )
    reads = list(code.reads.values())
    return program, lambda: all(fingerprint(read()) == before for read, before in reads)


def _settled(rule: type) -> Code:
    facts = Facts()
    for _ in range(_PASSES):
        facts.grew, code = False, Code(rule, facts)
        try:
            _write(code)
        except Refusal:
            if not facts.grew:
                raise
        if not facts.grew:
            if code.postponed:
                raise code.postponed[0]
            return code
    raise code.refusal("the types of its traits or lists keep growing")


def _write(code: Code) -> None:
    traits.check_class(code)
    main: Any = library.turns.main
    try:
        objects.call(Frame(code, main, _ROOT, None), values.static(main), [])
        code.builder.ret(I64(0))
    except Unreachable:
        pass
    except RecursionError:
        raise code.refusal("its calls are nested too deeply") from None
