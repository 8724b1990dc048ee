"""A model's rules as plain data, from which a document is written without their classes.

`describe_rule` takes the rules, and gives a `RuleDescription`. `abm_hoi.reach` says which methods a
turn reaches, and `fingerprint` gives the listings and the digests.
"""

import ast
import enum
import inspect
import pprint
import sys
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from types import FunctionType
from typing import TYPE_CHECKING, Any

from abm_hoi import reach
from abm_hoi._support import variables
from abm_hoi.errors import InputError
from abm_hoi.parameter import Parameter
from abm_hoi.study import fingerprint

if TYPE_CHECKING:
    from abm_hoi.agents import Organism
    from abm_hoi.patches import Layer
    from abm_hoi.rules import Rules

_PAPERS = ("step", "reproduce_or_move", "meet", "win_chance")  # shown where an override calls them
_LONGEST_VALUE = 2_000


@dataclass(frozen=True, kw_only=True)
class RuleDescription:
    """What a document knows of a rule. Its tables hold only the name and the fingerprint.

    Attributes:
        name: Where the class or the `Rules` were, as ``MODULE:NAME``.
        fingerprint: A digest of its code, and of the user's code that it reaches.
        parameters: The arguments of each `Parameter`; none for one known only by its name.
        digests: The digest of each part. It is empty if the document has lost its record.
        summary: The class's docstring.
        traits: The name, the type and the first value of each trait, as text.
        listings: The name, the docstring and the source of each function.
        constants: An assignment for each constant that the code reads.
        overridden: The methods of `Organism` that it defines anew.
        inherited: Those of which a turn can reach `Organism`'s own version.
        mentions: The attributes and functions that occur in all the code that a turn can reach.
        stages: The stages of a step. There are none if the rule is no more than one class.
        classes: The name and the docstring of each class, if there are `stages`.
        species: The name of each species' class, if each has its own.
        patch: The name of the patches' class, if there is one.
        has_setup: Whether that class has a ``setup``.
        layers: Each layer's ``meaning`` and ``start``, and for an enum its ``members``' codes.
    """

    name: str
    fingerprint: str
    parameters: Mapping[str, Mapping[str, Any]] = field(hash=False)
    digests: Mapping[str, str | None] = field(default_factory=dict, hash=False, repr=False)
    summary: str = field(default="", repr=False)
    traits: list[list[str]] = field(default_factory=list, hash=False, repr=False)
    listings: list[list[str]] = field(default_factory=list, hash=False, repr=False)
    constants: list[str] = field(default_factory=list, hash=False, repr=False)
    overridden: list[str] = field(default_factory=list, hash=False, repr=False)
    inherited: list[str] = field(default_factory=list, hash=False, repr=False)
    mentions: list[str] = field(default_factory=list, hash=False, repr=False)
    stages: list[str] = field(default_factory=list, hash=False, repr=False)
    classes: Mapping[str, str] = field(default_factory=dict, hash=False, repr=False)
    species: Mapping[str, str] = field(default_factory=dict, hash=False, repr=False)
    patch: str = field(default="", repr=False)
    has_setup: bool = field(default=False, repr=False)
    layers: Mapping[str, Mapping[str, Any]] = field(default_factory=dict, hash=False, repr=False)

    @property
    def title(self) -> str:
        """The names of the classes alone."""
        return " + ".join(self.classes) or self.name.rpartition(":")[2]

    @property
    def keyword(self) -> str:
        """The name of the option, and of the row of a table, that gives the code."""
        return "rules" if self.stages else "organism"

    def stand_in(self) -> "Rules":
        """Return rules with these parameters and layers and none of the code, to check values with.

        Raises:
            InputError: If a parameter's name or declaration is not allowed.
        """
        from abm_hoi import Layer, Organism, Patch, Rules

        layers = {}
        for name, layer in self.layers.items():
            start = layer["start"]
            if layer.get("members"):
                start = enum.Enum(name, layer["members"])[start]  # type: ignore[index]
            rates = (self.parameters.get(f"{rate}.{name}", {}) for rate in ("diffusion", "decay"))
            layers[name] = Layer(start, "", *(rate.get("default", 0) for rate in rates))
        own = {n: p for n, p in self.parameters.items() if n.partition(".")[2] not in layers}
        for name in (*own, *layers):
            if not name.isidentifier() or name.startswith("__"):
                raise InputError(f"{name!r:.60} cannot be the name of a rule's parameter or layer")
        declared = {
            name: Parameter(**given) if given else _Unchecked(0.0) for name, given in own.items()
        }
        agents = type("StandIn", (Organism,), declared)
        patch = type("StandInPatch", (Patch,), layers) if self.patch else None
        return Rules(dict.fromkeys(self.species, agents) or agents, patch)

    def check(self, organism: "Rules | type[Organism] | None") -> None:
        """Refuse rules that are missing, or are not the ones described.

        Args:
            organism: The class or the `Rules` that are to run.

        Raises:
            InputError: If that is None, or its code is not the code described.
        """
        from abm_hoi.rules import as_rules

        if organism is None:
            what, variable = "rules" if self.stages else "class", self.name.rpartition(":")[2]
            raise InputError(
                f"the document describes the rule {self.title}, and no code in a document is ever "
                f"run. Give the {what}: --{self.keyword} {self.name} (in Python, "
                f"{self.keyword}={variable})"
            )
        rules = as_rules(organism=organism)
        now = fingerprint.of(rules.short_form)
        if _digest(now) == self.fingerprint:
            return
        fault = f"{self.title} has changed since the document was written"
        if rules.name != self.title and (self.classes or not self.stages):
            fault = f"the document describes the rule {self.title}, not {rules.name}"
        elif self.digests:
            fault += f", in {', '.join(fingerprint.changes(dict(self.digests), now)[:10])}"
        flag = "--organism" if rules.is_one_class else "--rules"
        raise InputError(
            f"{fault}. Give the class as it was, or describe this one: "
            f"abm-hoi odd FILE {flag} {_place_of(rules)} --out FILE"
        )


class _Unchecked(Parameter):
    def check(self, value: Any, label: str | None = None) -> Any:
        return value


def describe_rule(rules: "Rules") -> RuleDescription | None:
    """Return the description of some rules, or None for the paper's."""
    from abm_hoi.agents import Organism

    if rules.is_papers:
        return None
    code = rules.short_form
    functions, constants = fingerprint.contents(code)
    listings = [_listing(name, function) for function, name in functions.items()]
    if lacking := [name for name, _, source in listings if not source]:
        warnings.warn(
            f"the document lacks the source of {', '.join(lacking)}; define the rule in a file or "
            "a notebook, and load it again after an edit",
            stacklevel=3,
        )
    base = {name: f for name, f in vars(Organism).items() if isinstance(f, FunctionType)}
    overridden = [n for n in base if any(getattr(c, n) is not base[n] for c in rules.classes)]
    reached = _reach(rules)
    inherited = sorted(name for name in base if base[name] in reached.functions)
    shown = [name for name in _PAPERS if name in overridden and name in inherited]
    traits = _traits(rules, reached)
    hidden = {name.rpartition(".")[2] for name, _, _ in traits} | rules.layers.keys()
    digests = fingerprint.of(code)
    return RuleDescription(
        name=_place_of(rules),
        fingerprint=_digest(digests),
        parameters={name: _declaration(each) for name, each in rules.parameters.items()},
        digests=digests,
        traits=traits,
        listings=listings + [_listing(f"Organism.{name}", base[name]) for name in shown],
        constants=[
            f"{name} = {_literal(value)}"
            for name, value in constants.items()
            if not isinstance(value, Parameter) and name.partition(".")[2] not in hidden
        ],
        overridden=overridden,
        inherited=inherited,
        mentions=sorted(reached.mentions.union(f.__name__ for f in reached.functions)),
        **_world(rules) if code is rules else {"summary": _summary(code)},
    )


def _world(rules: "Rules") -> dict[str, Any]:
    """Return the fields of a description that only rules of more than one class have."""
    from abm_hoi.agents import Organism

    by_species = rules.agents if isinstance(rules.agents, dict) else {}
    return {
        "stages": list(rules.stages or ()),
        "classes": {c.__name__: _summary(c) for c in rules.all_classes if c is not Organism},
        "species": {name: cls.__name__ for name, cls in by_species.items()},
        "patch": rules.patch.__name__ if rules.patch else "",
        "has_setup": rules.has_setup,
        "layers": {name: _layer(layer) for name, layer in rules.layers.items()},
    }


def _layer(layer: "Layer") -> dict[str, Any]:
    from abm_hoi import ground

    members = {member.name: float(code) for member, code in ground.map_codes(layer).items()}
    start = layer.start.name if members else layer.start
    return {"meaning": str(layer.meaning), "start": start, "members": members}


def _summary(cls: type) -> str:
    return inspect.cleandoc(cls.__doc__ or "")


def _reach(rules: "Rules") -> reach.Reach:
    """Return the reach of the stages, and of every member of the user's, since all are listed."""
    from abm_hoi import stages

    entries = {
        cls: [name for own in reach.users_classes(cls) for name in reach.members(own)]
        for cls in rules.all_classes
    }
    for stage in stages.plan_of(rules):
        for cls in stages.classes_in(rules, stage):
            entries[cls].append(stage.method)
    return reach.Reach(entries)


def _traits(rules: "Rules", reached: reach.Reach) -> list[list[str]]:
    """Return a row for each trait; among several classes, under such a name as ``Wolf.energy``."""
    from abm_hoi.rules import annotated_traits, traits_among

    assigned = {*_set_on_agents(reached.users_functions)} - rules.layers.keys()
    if len(rules.classes) == 1:
        (cls,) = rules.classes
        return [_trait(cls, name) for name in traits_among({*annotated_traits(cls), *assigned})]
    rows, unclaimed = [], set(assigned)
    for cls in rules.classes:
        members = [each for own in reach.users_classes(cls) for each in reach.members(own).values()]
        methods = [each for each in members if isinstance(each, FunctionType)]
        own = {*annotated_traits(cls), *_set_on_agents(methods, only="self")}
        own |= {name for name in assigned if hasattr(cls, name)}
        unclaimed -= own
        rows += [[f"{cls.__name__}.{n}", *_trait(cls, n)[1:]] for n in traits_among(own)]
    return rows + [[name, "", ""] for name in traits_among(unclaimed)]


def _digest(digests: fingerprint.Fingerprint) -> str:
    return fingerprint.digest(sorted(digests.items()))


def _place_of(rules: "Rules") -> str:
    """Return what ``--rules`` takes: the class, or the first variable that holds these rules."""
    if not rules.is_one_class:
        found = variables.holding(rules, (cls.__module__ for cls in rules.all_classes))
        module, name = found or ("MODULE", "NAME")
    else:
        module, name = rules.agents.__module__, rules.name
    if module == "__main__":
        module = Path(getattr(sys.modules[module], "__file__", "MODULE")).stem
    return f"{module}:{name}"


def _declaration(parameter: Parameter) -> dict[str, Any]:
    return {
        "default": parameter.default,
        "description": str(parameter.description),
        "low": float(parameter.low),
        "high": float(parameter.high),
        "choices": list(parameter.choices),
    }


def _listing(name: str, function: FunctionType) -> list[str]:
    """Return a function's name, its docstring, and its source without that."""
    lines, docstring = fingerprint.source(function).split("\n"), function.__doc__ or ""
    with suppress(SyntaxError):  # a lambda's lines, or a method that cannot be dedented
        for node in ast.parse("\n".join(lines)).body if docstring else ():
            if isinstance(node, ast.FunctionDef):
                first, *rest = node.body
                ends_alone = rest and rest[0].lineno > (first.end_lineno or 0)
                if ast.get_docstring(node) and first.lineno > node.lineno and ends_alone:
                    del lines[first.lineno - 1 : first.end_lineno]
    docstring = inspect.cleandoc(docstring)
    is_ours = function.__module__ == "abm_hoi.agents"
    return [name, docstring.partition("\n")[0] if is_ours else docstring, "\n".join(lines)]


def _set_on_agents(functions: list[FunctionType], only: str = "") -> list[str]:
    """Return the attributes that are set on anything but the model or a cell; or `only` on one."""
    return [
        use.name
        for function in functions
        for use in reach.uses(function.__code__)
        if use.kind == "attribute" and use.is_assigned
        if not use.receiver.endswith(("model", "cell")) and only in ("", use.receiver)
    ]


def _trait(cls: type, name: str) -> list[str]:
    kind = reach.annotations(cls).get(name) or ""
    first = _literal(getattr(cls, name)) if hasattr(cls, name) else ""
    makers = [reach.members(each).get("__init__") for each in reach.users_classes(cls)]
    if name in _set_on_agents([f for f in makers if isinstance(f, FunctionType)], only="self"):
        first = (
            f"{first}, unless its constructor changes it" if first else "as its constructor sets it"
        )
    return [name, kind.__name__ if isinstance(kind, type) else str(kind), " ".join(first.split())]


def _literal(value: Any) -> str:
    """Return a value as Python, or a label that is the same in each process."""
    if isinstance(value, set | frozenset) and value:
        text = f"{{{', '.join(sorted(map(_literal, value)))}}}"
    else:
        plain = value.tolist() if hasattr(value, "tolist") else value
        text = pprint.pformat(plain, compact=True, sort_dicts=False)
    is_shown = len(text) <= _LONGEST_VALUE and " at 0x" not in text
    return text if is_shown else f"<{fingerprint.label(value)}>"
