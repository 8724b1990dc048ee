"""`Setup`, the one value in which a community, its rules and their parameters travel together.

A public function turns its keywords into a `Setup` at once, and hands on only that.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from abm_hoi import ground, slips
from abm_hoi._support import files, limits
from abm_hoi.community import DECLARED, KEYS, STUDY_KEYS, Community, as_community, bare
from abm_hoi.errors import InputError, check_choice, check_whole
from abm_hoi.parts import Event
from abm_hoi.rules import Rules
from abm_hoi.stages import check_fit


@dataclass(frozen=True)
class Setup:
    """All that decides a run but its seed and its length. `of` and `from_table` check it.

    Attributes:
        community: The data.
        rules: The code.
        parameters: The value of each of the rules' parameters.
    """

    community: Community
    rules: Rules
    parameters: Mapping[str, Any] = field(hash=False)

    @classmethod
    def of(cls, community: Community | None, rules: Rules, values: Mapping[str, Any]) -> "Setup":
        """Set `values` by name, in the paper's community for None, and check that all can run."""
        own, others = _split(rules, values)
        check_names(rules, others)
        community = as_community(community, others)
        check_fit(rules, community)
        slips.warn(rules, community)
        for name in community.layers:
            ground.first_values(rules.layers[name], community)
        for event in community.events:
            where = f"the event at step {event.step}"
            for name in _split(rules, event.set)[1]:
                check_choice(f"parameter in {where}", bare(name), DECLARED | rules.parameters)
                if name == "capacity":
                    raise InputError(f"{where}: {name} cannot change in a run")
        return cls(community, rules, {k: p.default for k, p in rules.parameters.items()} | own)

    @classmethod
    def from_table(cls, table: Mapping[str, Any], rules: Rules, /, **changes: Any) -> "Setup":
        """Read a ``[model]`` table, with `changes` as in `with_parameters`."""
        own, others = _split(rules, with_dotted_keys(table, rules.parameters))
        check_names(rules, [name for name in others if bare(name) not in STUDY_KEYS])
        return cls(Community.from_dict(others), rules, own).with_parameters(**changes)

    def with_parameters(self, /, **changes: Any) -> "Setup":
        """Return a checked copy with new values. ``layers.NAME`` sets one layer's map."""
        if named := [name for name in changes if name.startswith("layers.")]:
            maps = {name.partition(".")[2]: changes.pop(name) for name in named}
            changes["layers"] = {**self.community.layers, **maps}
        return self.of(self.community, self.rules, {**self.parameters, **changes})

    def after(self, event: Event) -> "Setup":
        """Return a copy with the values that an event sets, which `of` has checked."""
        own, others = _split(self.rules, event.set)
        return Setup(
            self.community.with_parameters(**others), self.rules, {**self.parameters, **own}
        )

    @property
    def series(self) -> list[str]:
        """The names of what a run records: the species, and then the layers' means."""
        return [*self.community.names, *self.rules.series]

    @property
    def arguments(self) -> dict[str, Any]:
        """The keywords that give it to `simulate`, to an engine or to the mean field."""
        return {"community": self.community, "rules": self.rules, **self.parameters}


def check_names(rules: Rules, names: Collection[str]) -> None:
    """Refuse a name that no community has, where it may be a misspelt parameter of the rules."""
    for name in names if rules.parameters else ():
        if bare(name) not in KEYS:
            check_choice("parameter", name, [*rules.parameters, *DECLARED])


def with_dotted_keys(table: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
    """Undo TOML's nesting of such `names` as ``decay.scent``, and leave other tables whole."""
    heads = {bare(name) for name in names if "." in name}
    nested = {key: table[key] for key in table if bare(key) in heads}
    return {key: table[key] for key in table if key not in nested} | files.flatten(nested)


def _split(rules: Rules, values: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return those of `values` that are the rules' parameters, checked, and the others."""
    own, others = {}, dict(values)
    for name in filter(rules.parameters.__contains__, values):
        own[name] = rules.parameters[name].check(others.pop(name))
        if rules.parameters[name].is_whole:
            check_whole(name, own[name], -limits.EXACT, limits.EXACT)
    return own, others
