"""A community and its habitat: frozen, validated, plain data.

The defaults are those of Van Giel et al., "Modification speed and radius of higher-order
interactions alter the oscillatory dynamics in an agent-based model", Table 2 and section 2.5.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import tomli_w

from abm_hoi._support import files, limits
from abm_hoi.errors import InputError, check_choice, check_flag, check_whole, unknown
from abm_hoi.parts import Competition, Modification, Pair, Species, as_parts, store

STUDY_KEYS = (
    "name",
    "replicates",
    "seed",
    "top_up",
    "keep_every",
    "model",
    "sweep",
    "sobol",
    "morris",
    "latin",
    "points",
)
RUN_LENGTH = ("steps", "burn_in")  # in a [model] table, but no part of the community

_PAPER_SPECIES = (Species("A"), Species("B"), Species("C"))
_PAPER_COMPETITIONS = (Competition("A", "B"), Competition("B", "C"), Competition("C", "A"))
_PAPER_MODIFICATIONS = (Modification("C", ("A", "B")),)
_HABITAT = ("width", "height", "torus", "well_mixed")
_PARAMETERS = {
    "species": ("initial", "reproduction", "self_competition"),
    "competitions": ("alpha",),
    "modifications": ("beta", "omega", "radius"),
}
GROUPS = tuple(_PARAMETERS)  # the keys that hold lists of parts


@dataclass(frozen=True, kw_only=True)
class Community:
    """Who lives on the grid and how they interact. ``Community()`` is the paper's.

    Competitions and modifications that are left out are those of the paper's that fit the
    species given. With `well_mixed`, an agent's target is any other cell, not a neighbouring one.

    >>> Community().with_parameters(beta=-25, **{"initial.A": 100}).parameters["beta.C.A.B"]
    -25.0
    """

    species: Sequence[Species] = _PAPER_SPECIES
    competitions: Sequence[Competition] = _PAPER_COMPETITIONS
    modifications: Sequence[Modification] = _PAPER_MODIFICATIONS
    width: int = 200
    height: int = 200
    torus: bool = True
    well_mixed: bool = False

    def __post_init__(self) -> None:
        store(
            self,
            species=as_parts(Species, "species", self.species),
            width=check_whole("width", self.width, 1, limits.CELLS),
            height=check_whole("height", self.height, 1, limits.CELLS),
            torus=check_flag("torus", self.torus),
            well_mixed=check_flag("well_mixed", self.well_mixed),
        )
        names = set(self.names)
        if self.competitions is _PAPER_COMPETITIONS:
            store(self, competitions=[c for c in self.competitions if {c.winner, c.loser} <= names])
        store(self, competitions=as_parts(Competition, "competitions", self.competitions))
        if self.modifications is _PAPER_MODIFICATIONS:
            fits = "C" in names and self.competition("A", "B") is not None
            store(self, modifications=list(self.modifications) if fits else [])
        store(self, modifications=as_parts(Modification, "modifications", self.modifications))
        self._check_size()
        self._check_interactions()

    @property
    def names(self) -> tuple[str, ...]:
        """The species' names, in order."""
        return tuple(species.name for species in self.species)

    @property
    def cells(self) -> int:
        """The number of cells of the grid."""
        return self.width * self.height

    @property
    def modified_pairs(self) -> dict[Pair, list[int]]:
        """For each modified (winner, loser), the positions of its modifications."""
        ordered = {frozenset((c.winner, c.loser)): (c.winner, c.loser) for c in self.competitions}
        pairs: dict[Pair, list[int]] = {}
        for position, modification in enumerate(self.modifications):
            pairs.setdefault(ordered[frozenset(modification.pair)], []).append(position)
        return pairs

    @property
    def parameters(self) -> dict[str, Any]:
        """Every value under its longest name, such as ``alpha.A.B``."""
        places = {name: getattr(part, field) for name, field, _, _, part in self._places()}
        return {name: getattr(self, name) for name in _HABITAT} | places

    def competition(self, one: str, other: str) -> Competition | None:
        """Return the competition between two species, whichever wins, if there is one."""
        return next((c for c in self.competitions if {c.winner, c.loser} == {one, other}), None)

    def with_parameters(self, **parameters: Any) -> "Community":
        """Return a copy with new values.

        A bare name (``beta``) sets the value everywhere it occurs. A longer one (``initial.A``,
        ``alpha.A.B``, ``beta.C.A.B``) sets one place, and takes precedence.
        """
        if not parameters:
            return self
        places = list(self._places())
        self._check_parameter_names(parameters, places)
        parts: dict[str, Any] = {group: list(getattr(self, group)) for group in _PARAMETERS}
        for name, field, group, position, _ in places:
            if name in parameters or field in parameters:
                value = parameters[name if name in parameters else field]
                parts[group][position] = replace(parts[group][position], **{field: value})
        habitat = {name: parameters[name] for name in _HABITAT if name in parameters}
        return replace(self, **parts, **habitat)

    @classmethod
    def from_dict(cls, table: Mapping[str, Any]) -> "Community":
        """Build a community from a ``[model]`` table, less its ``steps`` and ``burn_in``."""
        known = [*_PARAMETERS, *_HABITAT, *(f for group in _PARAMETERS.values() for f in group)]
        flat = files.flatten({k: table[k] for k in table if k not in (*_PARAMETERS, *RUN_LENGTH)})
        for name in flat:
            if name in STUDY_KEYS:
                raise InputError(f"{name} belongs at the top of the file, above [model]")
            check_choice("key", bare(str(name)), [*RUN_LENGTH, *known])
        # The parameters may change the counts, so whether the agents fit is decided with them.
        habitat = {"width": flat.pop("width", 200), "height": flat.pop("height", 200)}
        groups = {key: table[key] for key in _PARAMETERS if key in table}
        if any(name.startswith("initial") for name in flat):
            species = as_parts(Species, "species", groups.get("species", _PAPER_SPECIES))
            groups["species"] = [
                replace(s, initial=flat.get(f"initial.{s.name}", flat.get("initial", s.initial)))
                for s in species
            ]
        return cls(**groups, **habitat).with_parameters(**flat)

    @classmethod
    def from_toml(cls, path: files.PathLike) -> "Community":
        """Read the ``[model]`` table of a TOML file."""
        return cls.from_dict(read_file(path)["model"])

    def to_dict(self) -> dict[str, Any]:
        """Return the ``[model]`` table that `from_dict` reads."""
        table = asdict(self)
        for modification in table["modifications"]:
            modification["pair"] = list(modification["pair"])
        return {name: table[name] for name in _HABITAT} | {g: list(table[g]) for g in _PARAMETERS}

    def to_toml(self, path: files.PathLike | None = None) -> str:
        """Return the community as TOML, and write it to `path` if one is given."""
        text = tomli_w.dumps({"model": self.to_dict()})
        if path is not None:
            files.write_text(path, text)
        return text

    def _places(self) -> Iterator[tuple[str, str, str, int, Any]]:
        """Yield each parameter's long name, its field, and its part's group, position and self."""
        labels = {
            "species": self.names,
            "competitions": [f"{c.winner}.{c.loser}" for c in self.competitions],
            "modifications": [".".join((m.modifier, *m.pair)) for m in self.modifications],
        }
        for group, group_fields in _PARAMETERS.items():
            for position, part in enumerate(getattr(self, group)):
                for field in group_fields:
                    yield f"{field}.{labels[group][position]}", field, group, position, part

    def _check_parameter_names(self, names: Iterable[str], places: list[Any]) -> None:
        long_names = [place[0] for place in places]
        known = dict.fromkeys([*(place[1] for place in places), *_HABITAT, *long_names])
        for name in names:
            if name not in known:
                for group, group_fields in _PARAMETERS.items():
                    if name in group_fields:
                        raise InputError(f"{name} occurs nowhere: the community has no {group}")
                raise unknown("parameter", name, known)
            if long_names.count(name) > 1:
                raise InputError(f"{name} names several places; set each in the community itself")

    def _check_size(self) -> None:
        check_whole("the number of species", len(self.species), 1, limits.SPECIES)
        check_whole("the number of modifications", len(self.modifications), 0, limits.MODIFICATIONS)
        grid = f"a {self.width}×{self.height} grid"
        layers = len(self.species) + len(self.modifications)
        largest = min(limits.CELLS, limits.LAYERED_CELLS // layers)
        if self.cells > largest:
            raise InputError(
                f"{grid} has {self.cells:,} cells; the limit for this community is {largest:,}"
            )
        agents = sum(species.initial for species in self.species)
        if agents > self.cells:
            raise InputError(
                f"{agents:,} initial agents do not fit on {grid} of {self.cells:,} cells; "
                "lower initial or enlarge the grid"
            )

    def _check_interactions(self) -> None:
        names = self.names
        for name in names:
            if names.count(name) > 1:
                raise InputError(f"two species are named {name!r}")
        competing: set[frozenset[str]] = set()
        for c in self.competitions:
            pair = frozenset(check_choice("species", name, names) for name in (c.winner, c.loser))
            if pair in competing:
                raise InputError(f"{c.winner} and {c.loser} have two competitions; one is allowed")
            competing.add(pair)
        for m in self.modifications:
            for name in (m.modifier, *m.pair):
                check_choice("species", name, names)
            if frozenset(m.pair) not in competing:
                raise InputError(
                    f"{m.modifier} modifies {m.pair[0]} and {m.pair[1]}, which have no competition"
                )


def read_file(path: files.PathLike) -> dict[str, Any]:
    """Return the tables of a community file or a study file, with ``model`` among them."""
    document = files.read_toml(path)
    for key in document:
        if key not in STUDY_KEYS:
            raise InputError(
                f"{path}: {unknown('key', key, STUDY_KEYS)}. Parameters belong under [model]"
            )
    if not document or not isinstance(document.get("model", {}), dict):
        raise InputError(f"{path} has no [model] table")
    return {"model": {}} | document


def bare(parameter: str) -> str:
    """Return ``beta`` for ``beta.C.A.B``."""
    return parameter.partition(".")[0]


def is_whole(parameter: str) -> bool:
    """Whether a parameter, under its bare or a longer name, takes whole numbers only."""
    return bare(parameter) in ("initial", "radius", "width", "height")


def as_community(community: Community | None, parameters: Mapping[str, Any]) -> Community:
    """Return `community`, or the paper's for None, with `parameters` set."""
    if not isinstance(community, Community | None):
        raise InputError(
            f"community must be a Community, not {community!r}; Community.from_toml reads a file"
        )
    return (community or Community()).with_parameters(**parameters)
