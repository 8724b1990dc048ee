"""Rules on their way to machine code: translated once, and built once for each set of features.

``ABM_HOI_CHECKED=1`` makes compiled code test the bounds of every access to an array, and
``ABM_HOI_DUMP=folder`` writes each build there as text.
"""

import logging
import os
import re
import threading
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from abm_hoi.community import Community
from abm_hoi.compiled import allocation
from abm_hoi.compiled.compiler.code import Refusal
from abm_hoi.compiled.compiler.machine import Build, Loaded
from abm_hoi.compiled.compiler.translation import Program, translate
from abm_hoi.rules import Rules, annotated_traits
from abm_hoi.snapshot import Snapshot
from abm_hoi.stages import reached

_REMEMBERED = 64
_TRANSLATED: dict[Rules, "CompiledRules"] = {}
_LOADED: dict[Any, Loaded] = {}
_ON_TRIAL: list["CompiledRules"] = []
_LOCK = threading.RLock()


class CompiledRules:
    """`Rules` and their translations.

    A worker gets it whole, since the source of a notebook's classes does not reach there.
    """

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.annotated = {name for cls in rules.classes for name in annotated_traits(cls)}
        self._snapshot: Snapshot | None = Snapshot(reached(rules, wide=True))
        self._programs: dict[tuple[bool, bool], Program] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_snapshot": None}

    def __deepcopy__(self, copies: Any) -> "CompiledRules":
        return self

    def edited(self) -> str | None:
        """Return the name of a constant or a function that has changed since the translation."""
        return self._snapshot.edited() if self._snapshot else None

    def program(self, community: Community) -> Program:
        """Return the translation that a community needs."""
        key = community.shares_cells, os.environ.get("ABM_HOI_CHECKED", "") not in ("", "0")
        with _LOCK:
            if key not in self._programs:
                self._programs[key] = translate(self.rules, cells_are_shared=key[0], checked=key[1])
            return self._programs[key]

    def load(
        self, program: Program, features: Collection[str], check: Callable[[], None] | None
    ) -> Loaded:
        """Return the machine code for some features. New code is kept only if `check` returns."""
        folder = os.environ.get("ABM_HOI_DUMP")
        offsets = allocation.fixed_offsets(self.rules, program)
        key = program.digest, offsets, folder, *(name in features for name in program.switches)
        with _LOCK:
            if key in _LOADED:
                return _LOADED[key]
            build = Build(program, features, dict(offsets))
            if folder:
                build.dump(Path(folder), re.sub(r"\W+", "-", self.rules.name))
            if machine_code := build.recall():
                return _remember(_LOADED, key, Loaded(machine_code))
            if self not in _ON_TRIAL:  # the check's small grid may need a build of its own
                logging.getLogger("abm_hoi").warning(
                    "Compiling %s, which takes a few seconds and is kept for next time.",
                    self.rules.name,
                )
            machine_code = build.compile()
            if check is None:
                return Loaded(machine_code)
            loaded = _remember(_LOADED, key, Loaded(machine_code))  # the check loads it too
            _ON_TRIAL.append(self)
            try:
                check()
            except BaseException:
                _LOADED.pop(key, None)
                raise
            finally:
                _ON_TRIAL.pop()
            build.keep(machine_code)
            return loaded


def compile_rules(rules: Rules) -> CompiledRules:
    """Return the `CompiledRules` of some rules: new ones if anything was edited."""
    with _LOCK:
        compiled = _TRANSLATED.get(rules)
        if compiled is None or compiled.edited():
            return _remember(_TRANSLATED, rules, CompiledRules(rules))
        return compiled


def edited_error(rules: Rules, name: str) -> Refusal:
    """Return the error for an edit that a running model cannot follow."""
    return Refusal(
        f"{rules.name} cannot go on compiled: {name} has changed since this model was made. Make a "
        "new model; or, to change a value during a run, declare it as a Parameter and call "
        "model.intervene(set={...})"
    )


def _remember(memory: dict[Any, Any], key: Any, value: Any) -> Any:
    if len(memory) >= _REMEMBERED:
        del memory[next(iter(memory))]
    memory[key] = value
    return value
