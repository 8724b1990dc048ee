"""What differs between Mesa 3.3 (Python 3.11) and Mesa 3.5 (Python 3.12 and later)."""

import inspect
from itertools import count
from typing import Any
from weakref import WeakKeyDictionary

import mesa


class AgentNumbers(WeakKeyDictionary[mesa.Model, "count[int]"]):
    """A weak stand-in for Mesa 3.3's ``Agent._ids``, which keeps every model alive."""

    def __getitem__(self, model: mesa.Model) -> "count[int]":
        return self.setdefault(model, count(1))


def release(model: mesa.Model) -> None:
    """Let a finished model with any kind of agents be freed."""
    getattr(mesa.Agent, "_ids", {}).pop(model, None)


def seed_argument(model_class: type, seed: int) -> dict[str, Any]:
    """Return the keyword that seeds a model: ``seed`` before Mesa 3.5, mostly ``rng`` since."""
    parameters = inspect.signature(model_class).parameters
    for name in ("seed", "rng"):
        if name in parameters:
            return {name: seed}
    if any(p.kind is p.VAR_KEYWORD for p in parameters.values()):
        return seed_argument(model_class.__mro__[1], seed)
    return {}
