"""Rules as LLVM's text, with all that is needed to run it.

`translate` takes `Rules`, writes the library's `main` for them until the `Facts` hold still, and
gives a `Program`.
"""

import ast
import gc
import hashlib
import sys
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from abm_hoi.compiled.compiler import (  # noqa: F401  importing these registers what they compile
    library,
    objects,
    reflection,
    statements,
    traits,
    values,
)
from abm_hoi.compiled.compiler.code import DEFERRED, Code, Fault, Refusal
from abm_hoi.compiled.compiler.facts import Facts
from abm_hoi.compiled.compiler.frames import Frame
from abm_hoi.compiled.compiler.junction import Unreachable
from abm_hoi.compiled.compiler.values import I64, Type
from abm_hoi.rules import Rules

_PASSES = 30
_DEPTH = 6_000  # Python's calls: about twenty for each level of a rule's syntax
_ROOT = ast.parse("def root(): pass").body[0]


@dataclass(frozen=True, eq=False)
class Program:
    """Rules for any community with shared cells, or any without. A worker needs no source."""

    text: str
    digest: bytes  # of the text
    inputs: dict[str, int]  # each one's place in the table that the function takes
    switches: tuple[str, ...]  # the features that `machine` builds in or leaves out
    symbols: tuple[Any, ...]
    tables: tuple[NDArray[Any], ...]
    links: tuple[tuple[Any, ...], ...]  # the functions that it calls by address
    faults: tuple[Fault, ...]
    deferred: tuple[Fault, ...]  # by their bits
    traits: tuple[dict[str, tuple[int, Type]], ...]  # by class: each one's first word and type
    patch_words: dict[str, Any]  # the type of each array that holds a part of a patch's trait
    record_words: int
    cells_are_shared: bool
    is_checked: bool
    draws_from_twister: bool
    needs_exact_fields: bool
    swept: frozenset[str]  # the methods of the patch for which order cannot matter

    def fault(self, number: int) -> Fault:
        """Return the fault whose number the machine code has returned."""
        if number & DEFERRED:
            return self.deferred[(number & -number).bit_length() - 1]
        return self.faults[number - 1]


def translate(rules: Rules, *, cells_are_shared: bool, checked: bool) -> Program:
    """Return the rules' program. If `checked`, it tests the bounds of every access to an array."""
    limit, collects = sys.getrecursionlimit(), gc.isenabled()
    gc.disable()  # nearly all that is made lives until the end, so to look is time lost
    sys.setrecursionlimit(max(limit, _DEPTH))
    try:
        code = _settled(rules, Facts(rules.classes, cells_are_shared), checked)
    except Refusal as refusal:
        raise refusal.with_traceback(None) from None  # the compiler's calls are of no interest
    finally:
        sys.setrecursionlimit(limit)
        if collects:
            gc.enable()
    code.counters.lift_checks()
    facts, text = code.facts, str(code.module)
    starts = {cls: traits.offsets(facts, cls)[0] for cls in facts.classes}
    return Program(
        text=text,
        digest=hashlib.sha256(text.encode()).digest(),
        inputs=code.inputs.places,
        switches=(*code.switches, "ordinary"),
        symbols=tuple(facts.symbols),
        tables=tuple(table for _, table, _ in code.tables.values()),
        links=tuple(code.links),
        faults=tuple(code.faults),
        deferred=tuple(code.deferred),
        traits=tuple(
            {name: (start, facts.traits[cls][name]) for name, start in starts[cls].items()}
            for cls in facts.classes
        ),
        patch_words={k: facts.word_type(k) for k in code.inputs.places if k.startswith("patch.")},
        record_words=traits.record_words(facts),
        cells_are_shared=cells_are_shared,
        is_checked=checked,
        draws_from_twister=bool({"drawn", "spare_normal"} & code.inputs.places.keys()),
        needs_exact_fields=code.rounding.matters(),
        swept=frozenset(stage.method for stage, held in facts.sweeps.items() if held is not None),
    )


def _settled(rules: Rules, facts: Facts, checked: bool) -> Code:
    for _ in range(_PASSES):
        facts.grew, code = False, Code(rules, facts, checked=checked)
        try:
            _write(code)
        except Refusal:
            if not facts.grew:  # or else the next pass may know better
                raise
        if wide := code.counters.beyond_a_byte():
            facts.wide, facts.grew = facts.wide | wide, True
        if not facts.grew:
            if code.postponed:
                raise code.postponed[0]
            return code
    raise code.refusal("a trait or a list is nested ever more deeply in itself; keep it flat")


def _write(code: Code) -> None:
    traits.check_classes(code)
    main: Any = library.turns.main
    try:
        objects.call(Frame(code, main, _ROOT, None), values.static(main), [])
        code.settle_checks()
        code.builder.ret(I64(0))
    except Unreachable:
        pass
    except RecursionError:
        raise code.refusal(
            "its code is nested too deeply; use loops, and shorter expressions"
        ) from None
