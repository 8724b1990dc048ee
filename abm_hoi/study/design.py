"""What a study asks for: fixed values, a sweep or a Sobol design, and replicates."""

import hashlib
import json
import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from itertools import product
from typing import Any, NamedTuple

import tomli_w

from abm_hoi._support import files, limits
from abm_hoi.community import RUN_LENGTH, STUDY_KEYS, Community, is_whole
from abm_hoi.errors import InputError, check_choice, check_flag, check_number, check_whole, plain
from abm_hoi.parts import Competition, Modification, Species, store

_SOBOL_KEYS = ("ranges", "samples", "second_order", "log", "integer")
_OWN_COLUMNS = ("replicate", "point", "runs", "extinct", "extinction_step", "recorded")


class Point(NamedTuple):
    """The varied parameters' values, and a `key` that is the same wherever they stand."""

    key: str
    parameters: dict[str, Any]


@dataclass(frozen=True)
class Sobol:
    """A Saltelli design of `samples` blocks over `ranges`, which map names to (low, high).

    Names in `log` are sampled on a log scale, and those in `integer` as whole numbers, both ends
    included; a community's whole-number parameters always are. A dummy parameter, which changes
    nothing but the seeds, measures the noise floor.
    """

    ranges: Mapping[str, Sequence[float]]
    _: KW_ONLY
    samples: int = 64
    second_order: bool = False
    log: Sequence[str] = ()
    integer: Sequence[str] = ()

    def __post_init__(self) -> None:
        ranges = {name: _range(name, ends) for name, ends in _table("ranges", self.ranges).items()}
        check_whole("the number of ranges", len(ranges), 1, 1000)
        log, integer = (
            tuple(check_choice(f"name in {key}", name, ranges) for name in _list(key, names))
            for key, names in (("log", self.log), ("integer", self.integer))
        )
        for name in log:
            if ranges[name][0] <= 0:
                raise InputError(f"{name} is log-scaled, so its range must lie above zero")
        store(
            self,
            ranges=ranges,
            samples=check_whole("samples", self.samples, 2, limits.STUDY_RUNS),
            second_order=check_flag("second_order", self.second_order),
            log=log,
            integer=integer,
        )

    @property
    def block(self) -> int:
        """The points in a block: base, each parameter and the dummy replaced, all replaced."""
        return (len(self.ranges) + 1) * (2 if self.second_order else 1) + 2

    @property
    def problem(self) -> dict[str, Any]:
        """SALib's description of the unit cube that is sampled, with the dummy last."""
        size = len(self.ranges) + 1
        return {"num_vars": size, "names": list(map(str, range(size))), "bounds": [[0, 1]] * size}

    def points(self, seed: int, whole: Iterable[str]) -> Iterator[Point]:
        """Yield the design, block by block. More samples add blocks and change none."""
        from SALib.sample import sobol

        whole = set(whole)
        for name in whole:
            for end in self.ranges[name]:
                check_whole(f"each end of the range of {name}", end, -math.inf)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")
            cube = sobol.sample(  # SALib takes a seed of 0 for none
                self.problem, self.samples, calc_second_order=self.second_order, seed=seed + 1
            )
        for unit in map(list, cube):
            values = {
                name: self._scale(name, float(share), name in whole)
                for name, share in zip(self.ranges, unit[:-1], strict=True)
            }
            # The dummy, and the fraction that a whole number drops, give a point its own seeds.
            yield Point(_key([int(share * 2**40) for share in unit]), values)

    def _scale(self, name: str, share: float, whole: bool) -> float:
        low, high = self.ranges[name]
        top = high + 1 if whole else high
        value = low * (top / low) ** share if name in self.log else low + (top - low) * share
        return int(min(math.floor(value), high)) if whole else float(min(value, high))


@dataclass(frozen=True, kw_only=True)
class Study:
    """Runs of one model: `replicates` at each point of a `sweep` or of a `sobol` design.

    `model` holds what is fixed: a `Community`, or a table of parameters, ``steps`` and
    ``burn_in``. `sweep` maps names to values, of which every combination is run. With `top_up`,
    a point gets more runs until `replicates` have no extinction, or it has had `top_up` in all.

    >>> Study(model={"omega": 0.01}, sweep={"beta": [-25, 0], "radius": [3, 30]}, replicates=5).size
    20
    """

    name: str = "Study"
    replicates: int = 1
    seed: int = 0
    top_up: int | None = None
    model: Mapping[str, Any] = field(default_factory=dict)
    sweep: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    sobol: Sobol | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise InputError(f"name must be text, not {self.name!r}")
        model = self.model.to_dict() if isinstance(self.model, Community) else self.model
        if not isinstance(model, Mapping):
            raise InputError(f"model must be a table or a Community, not {model!r}")
        if isinstance(model.get("community"), Community):
            model = model["community"].to_dict() | {k: model[k] for k in model if k != "community"}
        store(
            self,
            replicates=check_whole("replicates", self.replicates, 1, limits.STUDY_RUNS),
            seed=check_whole("seed", self.seed, 0, limits.SEED),
            model=_plain_data("model", model),
            sweep={name: _values(name, each) for name, each in _table("sweep", self.sweep).items()},
        )
        if self.top_up is not None:
            store(self, top_up=check_whole("top_up", self.top_up, self.replicates))
        if not isinstance(self.sobol, Sobol | None):
            raise InputError(f"sobol must be a Sobol design, not {self.sobol!r}")
        if self.sweep and self.sobol:
            raise InputError("a study has a sweep or a Sobol design, not both")
        for name in self.varied:
            if name in (*RUN_LENGTH, "seed", "rng"):
                raise InputError(f"{name} cannot be varied within a study")
            if name in _OWN_COLUMNS:
                raise InputError(f"{name} is a column of the results; rename that parameter")
        most = self.point_count * (self.top_up or self.replicates)
        if most > limits.STUDY_RUNS:
            raise InputError(f"the study has {most:,} runs; the limit is {limits.STUDY_RUNS:,}")

    @property
    def varied(self) -> tuple[str, ...]:
        """The names of the parameters that vary."""
        return tuple(self.sobol.ranges if self.sobol else self.sweep)

    @property
    def point_count(self) -> int:
        """The number of points in the design."""
        if self.sobol:
            return self.sobol.samples * self.sobol.block
        return math.prod(map(len, self.sweep.values()))

    @property
    def size(self) -> int:
        """The number of runs, before any topping up."""
        return self.point_count * self.replicates

    @property
    def community(self) -> Community:
        """The community that `model` describes; if that alone is not valid, the first point's."""
        try:
            return self.community_at({})
        except InputError:
            return self.community_at(next(self.points()).parameters)

    def community_at(self, parameters: Mapping[str, Any]) -> Community:
        """Return the community with `parameters` in the place of fixed values of those names."""
        return Community.from_dict({**files.flatten(self.model), **parameters})

    def communities(self) -> list[Community]:
        """Return each point's community: the values of ``community`` for `mesa.batch_run`."""
        return [self.community_at(point.parameters) for point in self.points()]

    def points(self, *, of_community: bool = True) -> Iterator[Point]:
        """Yield the design. Only the parameters `of_community` are known to be whole by name."""
        if self.sobol:
            known = [name for name in self.varied if of_community and is_whole(name)]
            yield from self.sobol.points(self.seed, [*self.sobol.integer, *known])
            return
        for values in product(*self.sweep.values()):
            parameters = dict(zip(self.sweep, values, strict=True))
            yield Point(_key(parameters), parameters)

    def run_seed(self, key: str, replicate: int) -> int:
        """Return the seed, below 10¹⁵, of one replicate of the point with that `key`."""
        digest = hashlib.sha256(f"{self.seed} {replicate} {key}".encode()).digest()
        return int.from_bytes(digest[:16], "big") % limits.DERIVED_SEEDS

    @classmethod
    def from_dict(cls, table: Mapping[str, Any]) -> "Study":
        """Build a study from the tables of a study file."""
        arguments = {check_choice("key", key, STUDY_KEYS): table[key] for key in table}
        if isinstance(sobol := arguments.get("sobol"), Mapping):
            for key in sobol:
                check_choice("key in [sobol]", key, _SOBOL_KEYS)
            if "ranges" not in sobol:
                raise InputError("[sobol] needs [sobol.ranges], such as beta = [-25, 0]")
            arguments["sobol"] = Sobol(**sobol)
        return cls(**arguments)

    @classmethod
    def from_toml(cls, path: files.PathLike) -> "Study":
        """Read a study file."""
        table = files.read_toml(path)
        if not table:
            raise InputError(f"{path} is empty")
        return cls.from_dict(table)

    def to_dict(self) -> dict[str, Any]:
        """Return the tables that `from_dict` reads."""
        table = {key: getattr(self, key) for key in STUDY_KEYS}
        if self.sobol:
            table["sobol"] = {key: getattr(self.sobol, key) for key in _SOBOL_KEYS}
        return _plain_data("study", {k: v for k, v in table.items() if v is not None and v != {}})

    def to_toml(self, path: files.PathLike | None = None) -> str:
        """Return the study as TOML, and write it to `path` if one is given."""
        text = tomli_w.dumps(self.to_dict())
        if path is not None:
            files.write_text(path, text)
        return text


def _key(value: Any) -> str:
    """Return text that is the same for equal values, such as 3 and 3.0. Seeds rest on it."""

    def canonical(each: Any) -> Any:
        if isinstance(each, dict):
            return {name: canonical(inner) for name, inner in each.items()}
        if isinstance(each, list):
            return list(map(canonical, each))
        return int(each) if isinstance(each, float) and each.is_integer() else each

    return json.dumps(canonical(value), sort_keys=True, separators=(",", ":"))


def _plain_data(name: str, value: Any) -> Any:
    """Return a copy made of numbers, text, flags, lists and tables, as a store can keep it."""
    value = plain(value)
    if isinstance(value, Mapping):
        return {str(key): _plain_data(key, each) for key, each in value.items()}
    if isinstance(value, list | tuple | range) or hasattr(value, "tolist"):
        return [_plain_data(name, each) for each in value]
    if isinstance(value, Species | Competition | Modification):
        return _plain_data(name, vars(value))
    if not isinstance(value, str | int | float):
        raise InputError(f"{name} must be a number, text, a flag or a list of them, not {value!r}")
    if value != value:
        raise InputError(f"{name} must be a number, not nan")
    return value


def _table(name: str, table: Any) -> dict[str, Any]:
    if not isinstance(table, Mapping):
        raise InputError(f"{name} must be a table of names, not {table!r}")
    return files.flatten(table)


def _list(name: str, values: Any) -> list[Any]:
    if isinstance(values, str | Mapping) or not hasattr(values, "__len__"):
        raise InputError(f"{name} must be a list, such as [{values!r}], not {values!r}")
    check_whole(f"the length of {name}", len(values), 0, limits.STUDY_RUNS)
    return _plain_data(name, list(values))


def _values(name: str, values: Any) -> tuple[Any, ...]:
    values = _list(f"{name} in the sweep", values)
    if not values:
        raise InputError(f"the sweep gives {name} no values")
    seen = set()
    for value in values:
        if _key(value) in seen:
            raise InputError(f"the sweep has {name} = {value} twice; raise replicates instead")
        seen.add(_key(value))
    return tuple(values)


def _range(name: str, ends: Any) -> tuple[float, float]:
    ends = _list(f"the range of {name}", ends)
    numbers = [check_number(f"each end of the range of {name}", end) for end in ends]
    if len(numbers) != 2 or numbers[0] >= numbers[1]:
        raise InputError(f"the range of {name} must be [low, high] with low < high, not {ends}")
    return ends[0], ends[1]
