"""What a document describes: one run of a community, or a study of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from abm_hoi._support import files, limits
from abm_hoi.community import DESIGN_KEYS, RUN_LENGTH, Community, bare
from abm_hoi.errors import InputError, check_whole
from abm_hoi.study import Study
from abm_hoi.study.designs import Sampled
from odd_protocol.rule import RuleDescription

if TYPE_CHECKING:
    from abm_hoi.rules import Rules
    from abm_hoi.setups import Setup

_MOST_POINTS = 10_000  # in a table of them


@dataclass(frozen=True, kw_only=True)
class Subject:
    """The values in a document's tables. The study's `model` spells out every one of them."""

    community: Community
    steps: int
    burn_in: int
    seed: int | None
    study: Study | None
    rule: RuleDescription | None = None
    rule_parameters: Mapping[str, Any] = field(default_factory=dict, hash=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the values as the tables of a TOML file, which does not name the rule."""
        if self.study:
            return self.study.to_dict()
        model = self.community.to_dict() | {"steps": self.steps, "burn_in": self.burn_in}
        model |= self.rule_parameters
        return ({} if self.seed is None else {"seed": self.seed}) | {"model": model}


def parameters(subject: Subject) -> dict[str, Any]:
    """Return the values of the community, the rule and the run's length, by their long names."""
    length = {name: getattr(subject, name) for name in RUN_LENGTH}
    return {**subject.community.parameters, **subject.rule_parameters, **length}


def replaced(subject: Subject) -> list[str]:
    """Return the long names of the values that a study varies, and so never takes from a table."""
    if subject.study is None:
        return []
    varied, kept = set(subject.study.varied), set(held(subject.study))
    return [n for n in parameters(subject) if {n, bare(n)} & varied and n not in kept]


def as_subject(
    table: Mapping[str, Any],
    changes: Mapping[str, Any] | None = None,
    rule: RuleDescription | None = None,
) -> Subject:
    """Check the tables of a TOML file, with `changes` to its ``[model]``.

    They are a study's if they hold more than a model and a seed.
    """
    # These load Mesa, which checking another model's document does not need.
    from abm_hoi.rules import Rules
    from abm_hoi.setups import Setup
    from abm_hoi.simulation import BURN_IN, STEPS, check_length

    model, changes = dict(table.get("model", {})), dict(changes or {})
    length = [
        changes.pop(name, model.pop(name, default))
        for name, default in (("steps", STEPS), ("burn_in", BURN_IN))
    ]
    rules = rule.stand_in() if rule else Rules()
    study = Study.from_dict(table).with_maps() if table.keys() - {"model", "seed"} else None
    if study:
        setup = _fixed(study, rules).with_parameters(**changes)
    else:
        setup = Setup.from_table(model, rules, **changes)
    steps, burn_in = check_length(length[0], length[1], len(setup.series))
    seed = study.seed if study else table.get("seed")
    return Subject(
        community=setup.community,
        steps=steps,
        burn_in=burn_in,
        seed=None if seed is None else check_whole("seed", seed, 0, limits.SEED),
        study=study and _spelt_out(study, setup, {"steps": steps, "burn_in": burn_in}),
        rule=rule,
        rule_parameters=setup.parameters,
    )


def held(study: Study) -> list[str]:
    """Return the long names that a study keeps fixed while it varies their bare name."""
    fixed = files.flatten(study.model)
    return [name for name in fixed if name not in study.varied and bare(name) in study.varied]


def _fixed(study: Study, rules: "Rules") -> "Setup":
    """Return a study's fixed values; if their community is not valid, with its first point's."""
    from abm_hoi.setups import Setup
    from abm_hoi.study.drivers import CommunityDriver

    if study.design.key not in DESIGN_KEYS:
        raise InputError(
            f"an ODD document cannot hold the design {study.design.key}, "
            "but it can hold a table of its points"
        )
    if study.design.key == "points":
        check_whole("the number of points in an ODD document", study.point_count, 1, _MOST_POINTS)
    driver = CommunityDriver(study, rules)
    try:
        community = driver.community({})
    except InputError:
        community = driver.community(driver.first)
    return Setup(community, rules, driver.of_rules({}))


def _spelt_out(study: Study, setup: "Setup", length: dict[str, int]) -> Study:
    """Return the same study in the one form that its tables give back."""
    from abm_hoi.study.drivers import CommunityDriver

    table, values, design = study.to_dict(), setup.community.parameters, study.design
    table["name"] = "".join(c if c.isprintable() else " " for c in study.name)
    table["model"] = {**setup.community.to_dict(), **length, **setup.parameters}
    table["model"] |= {name: values[name] for name in held(study)}
    if isinstance(design, Sampled):
        for key in ("log", "integer"):
            table[design.key][key] = [n for n in design.ranges if n in getattr(design, key)]
    study = Study.from_dict(table)
    CommunityDriver(study, setup.rules).check()
    return study
