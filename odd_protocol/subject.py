"""What a document describes: one run of a community, or a study of it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from abm_hoi._support import files, limits
from abm_hoi.community import RUN_LENGTH, Community, bare
from abm_hoi.errors import InputError, check_whole
from abm_hoi.study import Study


@dataclass(frozen=True, kw_only=True)
class Subject:
    """The values in a document's tables. The study's `model` spells out every one of them."""

    community: Community
    steps: int
    burn_in: int
    seed: int | None
    study: Study | None

    def to_dict(self) -> dict[str, Any]:
        """Return the values as the tables of a TOML file."""
        if self.study:
            return self.study.to_dict()
        model = self.community.to_dict() | {"steps": self.steps, "burn_in": self.burn_in}
        return ({} if self.seed is None else {"seed": self.seed}) | {"model": model}


def replaced(subject: Subject) -> list[str]:
    """Return the long names of the values that a study varies, and so never takes from a table."""
    if subject.study is None:
        return []
    varied, kept = set(subject.study.varied), set(held(subject.study))
    return [n for n in subject.community.parameters if {n, bare(n)} & varied and n not in kept]


def as_subject(table: Mapping[str, Any], changes: Mapping[str, Any] | None = None) -> Subject:
    """Check the tables of a TOML file, with `changes` to its ``[model]``.

    They are a study's if they hold more than a model and a seed.
    """
    # This loads Mesa, which checking another model's document does not need.
    from abm_hoi.simulation import BURN_IN, STEPS, check_length

    model, changes = dict(table.get("model", {})), dict(changes or {})
    length = [
        changes.pop(name, model.pop(name, default))
        for name, default in (("steps", STEPS), ("burn_in", BURN_IN))
    ]
    study = Study.from_dict(table) if table.keys() - {"model", "seed"} else None
    community = study.community if study else Community.from_dict(model)
    community = community.with_parameters(**changes)
    if beyond := community.features_beyond():
        raise InputError(f"an ODD document cannot describe the community's {', '.join(beyond)}")
    steps, burn_in = check_length(length[0], length[1], len(community.species))
    seed = study.seed if study else table.get("seed")
    return Subject(
        community=community,
        steps=steps,
        burn_in=burn_in,
        seed=None if seed is None else check_whole("seed", seed, 0, limits.SEED),
        study=study and _spelt_out(study, community, {"steps": steps, "burn_in": burn_in}),
    )


def held(study: Study) -> list[str]:
    """Return the long names that a study keeps fixed while it varies their bare name."""
    fixed = files.flatten(study.model)
    return [name for name in fixed if name not in study.varied and bare(name) in study.varied]


def _spelt_out(study: Study, community: Community, length: dict[str, int]) -> Study:
    """Return the same study in the one form that its tables give back."""
    from abm_hoi.study.drivers import driver_of

    if study.design.key not in ("sweep", "sobol"):
        raise InputError(f"an ODD document holds a sweep or a Sobol design, not {study.design.key}")
    for name in set(RUN_LENGTH) & set(study.varied):
        raise InputError(f"an ODD document has one value of {name}, and this study varies it")
    driver_of(study).check()
    values, sobol = community.parameters, study.sobol
    return replace(
        study,
        keep_every=None,  # it decides what is stored, and not what runs
        name="".join(c if c.isprintable() else " " for c in study.name),
        model=community.to_dict() | length | {name: values[name] for name in held(study)},
        sobol=sobol
        and replace(
            sobol,
            log=[name for name in sobol.ranges if name in sobol.log],
            integer=[name for name in sobol.ranges if name in sobol.integer],
        ),
    )
