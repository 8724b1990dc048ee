"""A rule on its way to machine code: translated once, and built once for each set of features."""

import logging
import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from abm_hoi import rules
from abm_hoi.agents import Organism
from abm_hoi.community import Community
from abm_hoi.compiled.compiler.machine import Build, Loaded
from abm_hoi.compiled.compiler.translation import Program, translate
from abm_hoi.compiled.history import CACHED_CELLS

_REMEMBERED = 64
_TRANSLATED: dict[type, tuple["CompiledRule", Callable[[], bool]]] = {}
_LOADED: dict[Path, Loaded] = {}
_ON_TRIAL: list["CompiledRule"] = []
_LOCK = threading.RLock()


@dataclass(frozen=True, eq=False)
class CompiledRule:
    """A class and its translation. Both models take it as their `organism`."""

    rule: type[Organism]
    program: Program

    def load(self, community: Community, check: Callable[[], None] | None) -> Loaded:
        """Return the machine code for a community. New code is kept only if `check` returns."""
        prefetching = ["prefetching"] * (community.cells > CACHED_CELLS)
        build = Build(self.program, community.features_beyond(()) + prefetching)
        with _LOCK:
            if build.path in _LOADED:
                return _LOADED[build.path]
            if machine_code := build.recall():
                return _remember(_LOADED, build.path, Loaded(machine_code))
            if self not in _ON_TRIAL:  # the check's small grid may need a build of its own
                logging.getLogger("abm_hoi").warning(
                    "Compiling %s, which takes a few seconds and is kept for next time.",
                    self.rule.__name__,
                )
            machine_code = build.compile()
            if check is None:
                return Loaded(machine_code)
            loaded = _remember(_LOADED, build.path, Loaded(machine_code))
            _ON_TRIAL.append(self)
            try:
                check()
            except BaseException:
                del _LOADED[build.path]
                raise
            finally:
                _ON_TRIAL.pop()
            build.keep(machine_code)
            return loaded


def compile_rule(organism: Any) -> CompiledRule:
    """Translate a class, unless that is done and nothing that it reaches has changed since."""
    if isinstance(organism, CompiledRule):
        return organism
    rule = rules.check_rule(organism)
    with _LOCK:
        if rule not in _TRANSLATED or not _TRANSLATED[rule][1]():
            program, is_current = translate(rule)
            _remember(_TRANSLATED, rule, (CompiledRule(rule, program), is_current))
        return _TRANSLATED[rule][0]


def _remember(memory: dict[Any, Any], key: Any, value: Any) -> Any:
    if len(memory) >= _REMEMBERED:
        del memory[next(iter(memory))]
    memory[key] = value
    return value
