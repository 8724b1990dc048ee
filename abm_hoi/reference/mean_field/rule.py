"""The classes of some rules, made ready to be followed.

`StandInRule` takes the rules, and gives subclasses whose agents have no traits. It refuses what no
stand-in would notice, because it never passes through the model: patches, stages, a random
generator of the user's own, and a global that changes.
"""

import random
from collections.abc import Iterator
from types import FunctionType
from typing import Any, NoReturn

import numpy as np

from abm_hoi import reach
from abm_hoi.agents import Organism
from abm_hoi.errors import InputError
from abm_hoi.reference.mean_field.refusals import RAW_DRAW, REASONS, Refused, Unfollowable
from abm_hoi.rules import Rules, annotated_traits
from abm_hoi.snapshot import Snapshot
from abm_hoi.usage import unread

_SET_BY_STAND_INS = {"model", "species", "cell", "_target", "_chance", "_coin"}
_CHANGE_COUNTS = {"species", "remove", "reproduce", "spawn"}
_EXACT_TYPES = {("type", "global"), ("__class__", "attribute")}


class StandInRule:
    """One set of rules, for all the stretches of one mean field.

    Attributes:
        rules: The user's rules.
        without_traits: For each of their classes a subclass, which refuses to read what an earlier
            turn could have set.
        has_own_init: Whether the user wrote an ``__init__``.
        smooth_settings: The set-ups and trails for which no threshold was found.
    """

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.has_own_init = any(cls.__init__ is not Organism.__init__ for cls in rules.classes)
        self.smooth_settings: list[Any] = []
        self._refuse_what_is_no_turn()
        # The paper's rule changes nothing, and sweeps follow it so often that to watch it is slow.
        own = [cls for cls in rules.classes if cls is not Organism]
        # One class may set a trait of another's agents, so each hides what any of them sets.
        assigned = {name for cls in own for name in self._read_code(reach.Reach.of_all(cls))}
        self.without_traits = {cls: _without_traits(cls, assigned) for cls in rules.classes}
        self._snapshots = [Snapshot(reach.Reach.of_all(self.without_traits[c])) for c in own]

    def class_of(self, species: str) -> Any:
        """Return the class of a species, without its traits."""
        return self.without_traits[self.rules.classes_of(species)[0]]

    def init_may_change_counts(self) -> bool:
        """Whether the user's ``__init__`` names a way to make, remove or change an agent."""
        functions = reach.Reach(dict.fromkeys(self.rules.classes, ())).users_functions
        return any(use.name in _CHANGE_COUNTS for f in functions for use in reach.uses(f.__code__))

    def check_unedited(self) -> None:
        """Before a turn: refuse to mix the rates of the rule as it was with those as it is."""
        if name := self._edited():
            raise InputError(
                f"{name} has changed since this mean field of {self.rules.name} was made; "
                "make a new MeanField"
            )

    def check_unchanged(self) -> None:
        """After a turn: refuse a rule that keeps a memory outside its agents."""
        if name := self._edited():
            raise self.refusal(f"changes {name}, which outlasts the turn")

    def refusal(self, action: str, file: str = "", line: int | None = None) -> Unfollowable:
        """Return the error for what the rule does, at a line if that is known."""
        place = f"{file}, line {line}: " if file else ""
        return self.unfollowable(f"{place}{self.rules.name} has no mean field, since it {action}")

    def unfollowable(self, reason: str) -> Unfollowable:
        """Return the error, which advises a well-mixed run if the rules can follow that."""
        return Unfollowable(reason, "well_mixed" not in unread(self.rules))

    def _edited(self) -> str | None:
        for snapshot in self._snapshots:
            if name := snapshot.edited():
                return name
        return None

    def _refuse_what_is_no_turn(self) -> None:
        rules = self.rules
        if rules.patch:
            layers = f" and their layers ({', '.join(rules.layers)})" * bool(rules.layers)
            beyond = f"the patches of {rules.patch.__name__}{layers}"
        elif rules.stages != Rules().stages:
            beyond = f"stages ({', '.join(rules.stages or ())}), as all its agents act at once"
        else:
            return
        raise Unfollowable(f"the mean field cannot follow {beyond}", can_mix=False)

    def _read_code(self, reached: reach.Reach) -> set[str]:
        """Return the attributes that a turn can set, or refuse the rule."""
        values = [(label.rpartition(".")[2], value) for label, _, value in reached.bindings]
        generators = {name for name, value in values if _is_random(value)}
        iterators = {name for name, value in values if isinstance(value, Iterator)}
        numpy = {name for name, value in values if value is np}
        # A stand-in's class is a subclass, so `type(other) is Sheep` would be false in silence.
        names_a_class = isinstance(self.rules.agents, dict) and any(
            value is cls for _, value in values for cls in self.rules.classes
        )
        assigned = set()
        for function in filter(self._can_run_in_a_turn, reached.users_functions):
            outer = function.__code__.co_freevars
            for use in reach.uses(function.__code__):
                place = function.__code__.co_filename, use.line
                if use.name in generators or (use.name == "random" and use.receiver in numpy):
                    raise self.refusal(RAW_DRAW, *place)
                if names_a_class and (use.name, use.kind) in _EXACT_TYPES:
                    action = "asks for an exact type, where isinstance or model.spawn would do"
                    raise self.refusal(action, *place)
                if use.name in iterators:
                    raise self.refusal(f"uses up the iterator {use.name}", *place)
                if use.is_assigned and use.kind == "attribute":
                    assigned.add(use.name)
                elif use.is_assigned and (use.kind == "global" or use.name in outer):
                    kind = "global" if use.kind == "global" else "outer variable"
                    raise self.refusal(f"changes the {kind} {use.name}", *place)
        return assigned

    def _can_run_in_a_turn(self, function: FunctionType) -> bool:
        """Leave out the constructors of other classes, which made the rule's constants."""
        owner, _, name = reach.name_of(function).rpartition(".")
        is_own = any(kind.__name__ == owner for cls in self.rules.classes for kind in cls.__mro__)
        return is_own or name not in ("__init__", "__post_init__")


def _without_traits(cls: type[Organism], assigned: set[str]) -> Any:
    traits = {*annotated_traits(cls), *assigned, "unique_id", "pos"} - _SET_BY_STAND_INS
    hidden = {n: _Trait(n) for n in traits if not hasattr(getattr(cls, n, None), "__set__")}
    return type(cls.__name__, (cls,), hidden | {"__module__": cls.__module__})


class _Trait:
    """Refuses a turn that reads a trait, unless the same turn has set it."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, agent: Any, owner: type | None = None) -> NoReturn:
        raise Refused(REASONS.get(self._name, f"reads the trait {self._name}"))


def _is_random(value: Any) -> bool:
    generators = (random.Random, np.random.Generator, np.random.RandomState)
    owner = getattr(value, "__self__", value) if callable(value) else value
    return value is random or value is np.random or isinstance(owner, generators)
