"""A community and its habitat: frozen, validated, plain data.

The defaults are those of Van Giel et al., "Modification speed and radius of higher-order
interactions alter the oscillatory dynamics in an agent-based model", Table 2 and section 2.5.
"""

import dataclasses
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import tomli_w

from abm_hoi._support import files, limits
from abm_hoi.errors import InputError, check_choice, check_whole, unknown
from abm_hoi.parameter import UNLIMITED, Limit, Parameter, check_declared, declare, declared, store
from abm_hoi.parts import Competition, Event, Modification, Pair, Species, Trail, as_parts

DESIGN_KEYS = ("sweep", "sobol", "morris", "latin", "points")  # of the classes in study/designs.py
STUDY_KEYS = ("name", "replicates", "seed", "top_up", "keep_every", "model", *DESIGN_KEYS)
RUN_LENGTH = ("steps", "burn_in")  # in a [model] table, but no part of the community
MAPS = ("habitat", "start")
SIDES = ("width", "height")
PAPER_FIELDS = frozenset(
    {"width", "height", "torus", "well_mixed", "species", "competitions", "modifications"}
    | {"initial", "reproduction", "self_competition", "alpha", "beta", "omega", "radius"}
)

_PAPER_SPECIES = (Species("A"), Species("B"), Species("C"))
_PAPER_COMPETITIONS = (Competition("A", "B"), Competition("B", "C"), Competition("C", "A"))
_PAPER_MODIFICATIONS = (Modification("C", ("A", "B")),)
_PARTS = {
    "species": Species,
    "competitions": Competition,
    "modifications": Modification,
    "trails": Trail,
    "events": Event,
}
GROUPS = tuple(_PARTS)  # the keys that hold lists of parts


class _Unstated(int):
    """A width or a height that nobody has asked for, and that gives way to a map's."""


def _side(description: str) -> Any:
    declaration = declare(200, description, low=1, high=limits.CELLS)
    return dataclasses.field(default=_Unstated(declaration.default), metadata=declaration.metadata)


@dataclass(frozen=True, kw_only=True)
class Community:
    """Who lives on the grid and how they interact. ``Community()`` is the paper's.

    Attributes:
        species: The species, each a `Species` or a table of its fields. A world of patches alone
            has none.
        competitions: Who beats whom. Left out, they are the paper's that fit the species.
        modifications: Who changes whose fight. Left out, the paper's if it fits.
        trails: Fields that species leave, for rules to read.
        events: Removals, additions and changes of parameters, at given steps.
        width: Cells along x. Left out, it is the maps' width, or without a map 200.
        height: Cells along y, likewise.
        torus: Whether the edges wrap.
        well_mixed: Whether an agent's target is any other cell, not a neighbouring one.
        neighbourhood: ``"moore"`` for 8 neighbours, or ``"von-neumann"`` for 4.
        schedule: ``"shuffled"``: each agent has one turn per step. ``"random"``: agents are
            drawn with replacement, newborns at once, and a step is one unit of time.
        capacity: The most agents that a cell can hold; None, or ``"unlimited"``, for any number.
        habitat: A map: a `Map`, a file's path, an array indexed [x, y], or a list of rectangles.
            0 or a missing value blocks a cell; other values scale the chance of a birth into it.
        start: A map of the first agents, in place of the species' `initial`: the position of
            each cell's species as in `Run.grid`, and −1 or a missing value for none.
        layers: For any `Layer` of the rules' patch, by its name, a map of its first values. Where
            the map has none, the layer's own first value stands.

    Raises:
        InputError: If a value is not allowed, or a name is no species'.

    Examples:
        >>> Community().with_parameters(beta=-25, **{"initial.A": 100}).parameters["beta.C.A.B"]
        -25.0
    """

    species: Sequence[Species] = _PAPER_SPECIES
    competitions: Sequence[Competition] = _PAPER_COMPETITIONS
    modifications: Sequence[Modification] = _PAPER_MODIFICATIONS
    trails: Sequence[Trail] = ()
    events: Sequence[Event] = ()
    width: int = _side("Cells along x")
    height: int = _side("Cells along y")
    torus: bool = declare(True, "Whether the edges wrap")
    well_mixed: bool = declare(False, "Whether an agent's target is any other cell")
    neighbourhood: str = declare("moore", "8 neighbours or 4", choices=("moore", "von-neumann"))
    schedule: str = declare("shuffled", "Who acts when", choices=("shuffled", "random"))
    capacity: int | None = declare(1, "Most agents in a cell", Limit, low=1, high=limits.AGENTS)
    habitat: Any = None
    start: Any = None
    layers: Mapping[str, Any] = dataclasses.field(default_factory=dict, hash=False)
    _unstated: ClassVar[Sequence[str]] = ()  # the `SIDES` that were left out; set per instance

    def __post_init__(self) -> None:
        store(self, _unstated=[s for s in SIDES if isinstance(getattr(self, s), _Unstated)])
        check_declared(self)
        store(self, species=as_parts(Species, "species", self.species))
        names = set(self.names)
        if self.competitions is _PAPER_COMPETITIONS:
            store(self, competitions=[c for c in self.competitions if {c.winner, c.loser} <= names])
        store(self, competitions=as_parts(Competition, "competitions", self.competitions))
        if self.modifications is _PAPER_MODIFICATIONS:
            fits = "C" in names and self.competition("A", "B") is not None
            store(self, modifications=list(self.modifications) if fits else [])
        for group, kind in _PARTS.items():
            store(self, **{group: as_parts(kind, group, getattr(self, group))})
        store(self, events=tuple(sorted(self.events, key=lambda event: event.step)))
        if not isinstance(self.layers, Mapping):
            raise InputError(
                f'layers must be a table of maps, such as {{ grass = "grass.tif" }}, '
                f"not {self.layers!r:.60}"
            )
        self._check_interactions()
        if given := self._maps():
            self._take_maps(given)
        else:
            self._check_size()
            self._check_room()
        self._check_events()

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The species' names, in order."""
        return tuple(species.name for species in self.species)

    @property
    def cells(self) -> int:
        """The number of cells of the grid."""
        return self.width * self.height

    @property
    def shares_cells(self) -> bool:
        """Whether a cell may hold several agents."""
        return self.capacity != 1

    @property
    def most_agents(self) -> int:
        """The population at which a run with shared cells stops."""
        most = max(limits.AGENTS, 2 * self.cells)
        return min(most, limits.LAYERED_CELLS // max(len(self.species), 1))

    @cached_property
    def alphas(self) -> Mapping[Pair, float]:
        """α for each (one, other) that compete: positive if the first wins."""
        own = {(c.winner, c.loser): c.alpha for c in self.competitions}
        return own | {(loser, winner): -alpha for (winner, loser), alpha in own.items()}

    @cached_property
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
        return {name: getattr(self, name) for name in declared(self)} | places

    def competition(self, one: str, other: str) -> Competition | None:
        """Return the competition between two species, whichever wins, if there is one.

        Args:
            one: A species' name.
            other: Another's.
        """
        return next((c for c in self.competitions if {c.winner, c.loser} == {one, other}), None)

    def features_beyond(self, known: Collection[str] = PAPER_FIELDS) -> list[str]:
        """Return the names of the fields in use that some model of the community does not know.

        Args:
            known: The bare names of the fields that it knows; by default the paper's.
        """
        used = [k for k, v in self.parameters.items() if v != DECLARED[bare(k)].default]
        used += [name for name in (*GROUPS, *MAPS, "layers") if getattr(self, name)]
        return list(dict.fromkeys(name for name in map(bare, used) if name not in known))

    def with_parameters(self, **parameters: Any) -> "Community":
        """Return a copy with new values.

        Args:
            **parameters: A bare name (``beta``) sets the value everywhere it occurs. A longer
                one (``initial.A``, ``alpha.A.B``, ``beta.C.A.B``) sets one place, and takes
                precedence. ``habitat``, ``start``, ``layers``, ``trails`` and ``events`` are set
                whole.

        Raises:
            InputError: If a name is unknown, or a value not allowed.
        """
        if not parameters:
            return self
        sides: dict[str, Any] = {side: _Unstated(getattr(self, side)) for side in self._unstated}
        if "trails" in parameters:
            trails = parameters.pop("trails")
            return replace(self, trails=trails, **sides).with_parameters(**parameters)
        whole = (*declared(self), *MAPS, "layers", "events")
        own = {name: parameters.pop(name) for name in whole if name in parameters}
        if own.get("start", self.start) is not None and "initial" in map(bare, parameters):
            raise InputError("initial has no effect: the start map places the first agents")
        changed = replace(self, **self._parts_with(parameters), **sides | own)
        if "reproduction" in map(bare, parameters):
            changed._warn_of_certain_births()
        return changed

    @classmethod
    def from_dict(cls, table: Mapping[str, Any]) -> "Community":
        """Build a community from a ``[model]`` table, less its ``steps`` and ``burn_in``.

        Args:
            table: Fields of the community, and parameters by name.

        Returns:
            The community.

        Raises:
            InputError: If a key is unknown, or a value not allowed.
        """
        whole = (*GROUPS, *MAPS, "layers", *declared(cls))
        own = {key: table[key] for key in whole if key in table}
        flat = files.flatten({k: table[k] for k in table if k not in (*whole, *RUN_LENGTH)})
        for name in flat:
            if name in STUDY_KEYS:
                raise InputError(f"{name} belongs at the top of the file, above [model]")
            check_choice("key", bare(str(name)), dict.fromkeys([*RUN_LENGTH, *whole, *DECLARED]))
        # The parameters may change the counts, so whether the agents fit is decided with them.
        if any(name.startswith("initial") for name in flat):
            species = as_parts(Species, "species", own.get("species", _PAPER_SPECIES))
            own["species"] = [
                replace(s, initial=flat.get(f"initial.{s.name}", flat.get("initial", s.initial)))
                for s in species
            ]
        return cls(**own).with_parameters(**flat)

    @classmethod
    def from_toml(cls, path: files.PathLike) -> "Community":
        """Read the ``[model]`` table of a TOML file.

        Args:
            path: The file. The paths of its maps are relative to it.

        Returns:
            The community.

        Raises:
            InputError: If the file cannot be read, or does not describe a community.
        """
        return cls.from_dict(read_file(path)["model"])

    def to_dict(self) -> dict[str, Any]:
        """Return the ``[model]`` table that `from_dict` reads, with any maps packed as text."""
        table = _as_table(self, declared(self))
        for group in GROUPS:
            if parts := [_as_table(part, asdict(part)) for part in getattr(self, group)]:
                table[group] = parts
            elif group in PAPER_FIELDS:
                table[group] = []
        return table | _nested({name: each.pack() for name, each in self._maps().items()})

    def to_toml(self, path: files.PathLike | None = None) -> str:
        """Return the community as TOML.

        Args:
            path: A file to write it to as well.

        Raises:
            InputError: If its maps make the text too large to be read again.
        """
        text = tomli_w.dumps({"model": self.to_dict()})
        if len(text) > limits.TEXT_FILE_BYTES:
            raise InputError(
                f"with its maps this community needs {len(text):,} bytes, but a TOML file may "
                f"have {limits.TEXT_FILE_BYTES:,}; name the maps' files in it instead"
            )
        if path is not None:
            files.write_text(path, text)
        return text

    def _places(self) -> Iterator[tuple[str, str, str, int, Any]]:
        """Yield each parameter's long name, its field, and its part's group, position and self."""
        for group, names in _GROUP_FIELDS.items():
            for position, part in enumerate(getattr(self, group)):
                for field in names:
                    yield f"{field}.{part.label}", field, group, position, part

    def _parts_with(self, parameters: Mapping[str, Any]) -> dict[str, Any]:
        places = list(self._places())
        self._check_parameter_names(parameters, places)
        parts: dict[str, Any] = {group: list(getattr(self, group)) for group in _GROUP_FIELDS}
        for name, field, group, position, _ in places:
            if name in parameters or field in parameters:
                value = parameters[name if name in parameters else field]
                parts[group][position] = replace(parts[group][position], **{field: value})
        return parts

    def _check_parameter_names(self, names: Iterable[str], places: list[Any]) -> None:
        long_names = [place[0] for place in places]
        known = dict.fromkeys([*(p[1] for p in places), *declared(self), *MAPS, *long_names])
        for name in names:
            if name not in known:
                for group, group_fields in _GROUP_FIELDS.items():
                    if name in group_fields:
                        raise InputError(f"{name} occurs nowhere: the community has no {group}")
                raise unknown("parameter", name, known)
            if long_names.count(name) > 1:
                raise InputError(f"{name} names several places; set each in the community itself")

    def _check_size(self) -> None:
        check_whole("the number of species", len(self.species), 0, limits.SPECIES)
        check_whole("the number of modifications", len(self.modifications), 0, limits.MODIFICATIONS)
        check_whole("the number of trails", len(self.trails), 0, limits.MODIFICATIONS)
        check_whole("the number of events", len(self.events), 0, limits.EVENTS)
        layers = len(self.species) + len(self.modifications) + len(self.trails)
        largest = min(limits.CELLS, limits.LAYERED_CELLS // max(layers, 1))
        if self.cells > largest:
            raise InputError(
                f"a {self.width}×{self.height} grid has {self.cells:,} cells; "
                f"the limit for this community is {largest:,}"
            )

    def _maps(self) -> dict[str, Any]:
        """Return every map that is given, by its name."""
        return _maps_in(vars(self))

    def _take_maps(self, given: Mapping[str, Any]) -> None:
        """Read the maps, take from the first any side left out, and lay them on the grid."""
        from abm_hoi import maps  # NumPy is not needed until here

        found = {name: maps.read(name, given[name], (self.width, self.height)) for name in given}
        if size := next(filter(None, map(maps.size_of, found.values())), None):
            store(self, **{side: size[SIDES.index(side)] for side in self._unstated})
        self._check_size()
        store(self, **_nested(found))
        size = self.width, self.height
        habitat = None if self.habitat is None else maps.as_habitat(self.habitat, size)
        layers = {name: maps.as_layer(name, each, size) for name, each in self.layers.items()}
        store(self, habitat=habitat, layers=layers)
        if self.start is None:
            self._check_room()
        else:
            store(self, start=maps.as_start(self.start, size, self.names, habitat))
        if not all(isinstance(each, maps.Raster) for each in given.values()):  # warn only once
            maps.warn_if_apart(self._maps())
            self._warn_of_certain_births()

    def _warn_of_certain_births(self) -> None:
        best = 1 if self.habitat is None else self.habitat.values.max()
        fastest = max(self.species, key=lambda species: species.reproduction, default=None)
        if fastest and best > 1 and best * fastest.reproduction >= 1:
            warnings.warn(
                f"the habitat reaches {best:g}, which makes a birth of {fastest.name} certain "
                "there: its values multiply reproduction. If they are codes or percentages, "
                "turn them into factors with classes",
                stacklevel=2,
            )

    def _check_room(self) -> None:
        room = self.cells if self.habitat is None else int((self.habitat.values > 0).sum())
        agents = sum(species.initial for species in self.species)
        if self.shares_cells and agents > self.most_agents:
            raise InputError(
                f"{agents:,} initial agents are over the limit of {self.most_agents:,}"
            )
        if agents > room * (self.capacity or agents):
            raise InputError(
                f"{agents:,} initial agents do not fit on a {self.width}×{self.height} grid of "
                f"{room:,} {'open ' * (room < self.cells)}cells; "
                "lower initial, enlarge the grid, or raise its capacity"
            )

    def _check_interactions(self) -> None:
        names, trails = self.names, [trail.name for trail in self.trails]
        for kind, listed in (("species", names), ("trails", trails)):
            for name in listed:
                if listed.count(name) > 1:
                    raise InputError(f"two {kind} are named {name!r}")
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
        for trail in self.trails:
            check_choice("species", trail.source, names)

    def _check_events(self) -> None:
        """Check all but the names that may be a rule's, which only a model knows."""
        for event in self.events:
            try:
                for name in (*event.remove, *event.add):
                    check_choice("species", name, self.names)
                for name in event.set:
                    if not can_change(name) and name != "capacity":  # that may be a rule's
                        raise InputError(f"{name} cannot change during a run")
                self._parts_with(
                    {
                        k: v
                        for k, v in event.set.items()
                        if bare(k) in DECLARED.keys() - {"capacity"}
                    }
                )
            except InputError as error:
                raise InputError(f"the event at step {event.step}: {error}") from None


_GROUP_FIELDS = {group: tuple(declared(kind)) for group, kind in _PARTS.items() if declared(kind)}
DECLARED: dict[str, Parameter] = {
    name: each for kind in (Community, *_PARTS.values()) for name, each in declared(kind).items()
}
KEYS = frozenset([*DECLARED, *(field.name for field in fields(Community)), *RUN_LENGTH])


def _as_table(part: Any, names: Iterable[str]) -> dict[str, Any]:
    """Return the fields with these `names`, less those that the paper lacks and nobody has set."""
    table = {}
    for name in names:
        value = getattr(part, name)
        is_unset = value == DECLARED[name].default if name in DECLARED else value == {}
        if name in PAPER_FIELDS or not is_unset:
            value = UNLIMITED if value is None else value
            table[name] = list(value) if isinstance(value, tuple) else value
    return table


def _maps_in(table: Mapping[str, Any]) -> dict[str, Any]:
    """Return the maps that a table gives, a layer's under a name such as ``layers.scent``."""
    layers = table.get("layers")
    layers = layers if isinstance(layers, Mapping) else {}  # a rule may have a Parameter so named
    own = {name: table[name] for name in MAPS if table.get(name) is not None}
    return own | {f"layers.{name}": each for name, each in layers.items()}


def _nested(maps: Mapping[str, Any]) -> dict[str, Any]:
    """Do the reverse of `_maps_in`."""
    layers = {name.partition(".")[2]: each for name, each in maps.items() if name not in MAPS}
    return {name: maps[name] for name in MAPS if name in maps} | (
        {"layers": layers} if layers else {}
    )


def read_file(path: files.PathLike) -> dict[str, Any]:
    """Return the tables of a community file or a study file, with ``model`` and its maps."""
    document = files.read_toml(path)
    for key in document:
        if key not in STUDY_KEYS:
            raise InputError(
                f"{path}: {unknown('key', key, STUDY_KEYS)}. Parameters belong under [model]"
            )
    if not document or not isinstance(document.get("model", {}), dict):
        raise InputError(f"{path} has no [model] table")
    return document | {"model": with_maps(document.get("model", {}), Path(path).parent)}


def with_maps(table: Mapping[str, Any], folder: files.PathLike = ".") -> dict[str, Any]:
    """Return a ``[model]`` table whose arrays and map files, found from `folder`, are packed."""
    given = _maps_in(table)
    if not given:
        return dict(table)
    from abm_hoi import maps

    width, height = (DECLARED[s].check(table.get(s, DECLARED[s].default), s) for s in SIDES)
    packed = {n: maps.portable(n, given[n], (width, height), Path(folder)) for n in given}
    return {**table} | _nested(packed)


def bare(parameter: str) -> str:
    """Return ``beta`` for ``beta.C.A.B``."""
    return parameter.partition(".")[0]


def is_whole(parameter: str) -> bool:
    """Whether a parameter, under its bare or a longer name, takes whole numbers only."""
    return bare(parameter) in DECLARED and DECLARED[bare(parameter)].is_whole


def can_change(parameter: str) -> bool:
    """Whether an event may set a parameter: any of a part or of a rule, but ``initial``."""
    name = bare(parameter)
    of_a_part = any(name in names for names in _GROUP_FIELDS.values())
    return name not in KEYS or (of_a_part and name != "initial")


def as_community(community: Community | None, parameters: Mapping[str, Any]) -> Community:
    """Return `community`, or the paper's for None, with `parameters` set."""
    if not isinstance(community, Community | None):
        raise InputError(
            f"community must be a Community, not {community!r}; Community.from_toml reads a file"
        )
    return (community or Community()).with_parameters(**parameters)
