"""The code of a model: a class for each species, one for the ground, and the stages of a step.

`Rules` takes those, checks them, and gives what they declare: parameters, layers and traits.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from types import FunctionType, UnionType
from typing import Any

from mesa.discrete_space import Grid

from abm_hoi import reach
from abm_hoi.agents import Organism
from abm_hoi.community import KEYS, STUDY_KEYS
from abm_hoi.errors import InputError, check_choice, unknown
from abm_hoi.parameter import Parameter, store
from abm_hoi.patches import Layer, Patch

EVERYONE, PATCHES = "agents", "patch"  # who takes part in a stage, if not one species

_KEYWORDS = (
    *("form", "community", "organism", "rules", "engine", "rng", "field_every"),
    *("ticks_per_step", "scenario"),
)
# A rule may keep a Parameter of such a name, which then takes the keyword from the community.
_YIELDING = ("capacity", "layers")
_MESAS = ("model", "unique_id", "pos", "species", "cell")
_OF_CELLS = frozenset({*dir(Patch), "model", "empty", "position", "habitat"})
_OF_GRIDS = frozenset({*dir(Grid), "dimensions", "torus", "cell_klass"})


@dataclass(frozen=True, eq=False, repr=False)
class Rules:
    """How the agents and the ground behave. A `Community` says who lives where.

    Attributes:
        agents: One subclass of `Organism` for all species, or a dict of one by species' name.
        patch: A subclass of `Patch` for the cells of the grid, if the ground lives.
        stages: What happens in a step, in order. Each is ``"WHO.METHOD"``, where WHO is a
            species, ``agents`` for all of them shuffled together, or ``patch``. Left out, they are
            ``"agents.step"``, and then ``"patch.step"`` if the patch has that method.

    Raises:
        InputError: If a class is of the wrong kind, no class has a stage's method, two parameters
            of one name disagree, or a layer has a name that Mesa uses.

    Examples:
        >>> import abm_hoi
        >>> class Meadow(abm_hoi.Patch):
        ...     grass = abm_hoi.Layer(1.0)
        ...
        ...     def grow(self):
        ...         self.grass += 0.1
        >>> Rules(patch=Meadow, stages=["patch.grow", "agents.step"]).stages
        ('patch.grow', 'agents.step')
    """

    agents: Any = Organism
    patch: type[Patch] | None = None
    stages: Sequence[str] | None = None

    def __post_init__(self) -> None:
        if isinstance(self.agents, Mapping):
            store(self, agents=dict(self.agents))
        for cls in self.classes:
            if not (isinstance(cls, type) and issubclass(cls, Organism)):
                raise InputError(f"an agent's class must be a subclass of Organism, not {cls!r}")
        self._check_patch()
        stages = self._default_stages if self.stages is None else self.stages
        if isinstance(stages, str) or not isinstance(stages, Iterable):
            raise InputError(f'stages must be a list, such as ["agents.step"], not {stages!r}')
        store(self, stages=tuple(stages))
        if self.stages != self._default_stages:
            self._check_stages()
        _ = self.parameters  # which checks them

    @cached_property
    def classes(self) -> tuple[type[Organism], ...]:
        """The classes of the agents, each once."""
        if isinstance(self.agents, dict):
            return tuple({id(cls): cls for cls in self.agents.values()}.values()) or (Organism,)
        return (self.agents,)

    @cached_property
    def all_classes(self) -> tuple[type, ...]:
        """The classes of the agents, and then any of the patches."""
        return (*self.classes, self.patch) if self.patch else self.classes

    @property
    def name(self) -> str:
        """The names of the user's classes, for titles and errors."""
        own = [cls.__name__ for cls in self.all_classes if cls is not Organism]
        return " + ".join(own or ["Organism"])

    @property
    def is_one_class(self) -> bool:
        """Whether these are just ``Rules(some class)``, with no patch and no stages."""
        is_one = isinstance(self.agents, type) and not self.patch
        return is_one and self.stages == self._default_stages

    @property
    def is_papers(self) -> bool:
        """Whether these are the paper's: ``Rules()``."""
        return self.agents is Organism and self.is_one_class

    @property
    def short_form(self) -> Any:
        """The class, if they are one class; otherwise the rules themselves."""
        return self.agents if self.is_one_class else self

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """Every class's `Parameter`s by name, and each float layer's diffusion and decay."""
        found: dict[str, Parameter] = {}
        owners: dict[str, type] = {}
        for cls in self.all_classes:
            for name, each in declared_in(cls, Parameter).items():
                if name not in _YIELDING and (name in KEYS or name in (*STUDY_KEYS, *_KEYWORDS)):
                    raise InputError(
                        f"a rule's Parameter cannot be named {name}, which means something else"
                    )
                first, owner = found.setdefault(name, each), owners.setdefault(name, cls)
                if first is not each and _terms(first) != _terms(each):
                    raise InputError(
                        f"{owner.__name__} and {cls.__name__} each have a Parameter {name}, with "
                        "other defaults or limits. A name has one value in a run: make them alike, "
                        f"or name them {owner.__name__.lower()}_{name} and "
                        f"{cls.__name__.lower()}_{name}"
                    )
        for layer in self.layers.values():
            found |= layer.parameters
        return found

    @cached_property
    def layers(self) -> dict[str, Layer]:
        """The patch's `Layer`s by name."""
        return declared_in(self.patch, Layer) if self.patch else {}

    @cached_property
    def series(self) -> list[str]:
        """The names of the layers' means."""
        return [name for layer in self.layers.values() for name in layer.series]

    @property
    def has_setup(self) -> bool:
        """Whether the patches have a `Patch.setup` of their own."""
        return self.patch is not None and self.patch.setup is not Patch.setup

    def classes_of(self, species: str) -> tuple[type[Organism], ...]:
        """Return the class of a species; for a name that has none, every class.

        Args:
            species: Its name.
        """
        is_named = isinstance(self.agents, dict) and species in self.agents
        return (self.agents[species],) if is_named else self.classes

    @cached_property
    def _default_stages(self) -> tuple[str, ...]:
        return ("agents.step", "patch.step") if hasattr(self.patch, "step") else ("agents.step",)

    @cached_property
    def _key(self) -> tuple[Any, ...]:
        agents = tuple(self.agents.items()) if isinstance(self.agents, dict) else self.agents
        return agents, self.patch, self.stages

    def _check_patch(self) -> None:
        for cls in self.classes:
            for name in declared_in(cls, Layer):
                raise InputError(
                    f"{cls.__name__}.{name} is a Layer, which belongs in a subclass of Patch; "
                    f"for a value of each agent write {name} = 0"
                )
        if self.patch is None:
            return
        if not (isinstance(self.patch, type) and issubclass(self.patch, Patch)):
            raise InputError(f"patch must be a subclass of Patch, not {self.patch!r}")
        if self.patch.__init__ is not Patch.__init__:
            raise InputError(f"{self.patch.__name__} defines __init__; do that work in setup(self)")
        for name in (*self.layers, *declared_in(self.patch, Parameter)):
            is_layer = name in self.layers
            is_field = name.rstrip("0123456789").rstrip("_") in ("modifier", "trail")
            if name in _OF_CELLS or is_field or (is_layer and name in _OF_GRIDS):
                raise InputError(
                    f"a {'Layer' if is_layer else 'Parameter of a patch'} cannot be named {name}: "
                    "Mesa's cells or its grid have that attribute already"
                )
            if is_layer and self.layers[name].name != name:
                raise InputError(f"{name} shares its Layer with another name; make one for each")

    def _check_stages(self) -> None:
        for text in self.stages or ():
            if not isinstance(text, str) or not all(text.rpartition(".")):
                raise InputError(
                    f'a stage is "WHO.METHOD", such as "agents.step" or "patch.grow", not {text!r}'
                )
            who, _, method = text.rpartition(".")
            if isinstance(self.agents, dict):
                check_choice("species in a stage", who, [*self.agents, EVERYONE, PATCHES])
            if who == PATCHES and not self.patch:
                raise InputError(f"the stage {text!r} needs Rules(patch=...)")
            classes = self.all_classes[-1:] if who == PATCHES else self.classes_of(who)
            if not any(callable(getattr(cls, method, None)) for cls in classes):
                methods = [name for cls in classes for name in declared_in(cls, FunctionType)]
                hint = unknown("method", method, dict.fromkeys(methods))
                raise InputError(f"no class can run the stage {text!r}: {hint}")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Rules) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __repr__(self) -> str:
        return f"<Rules of {self.name}: {', '.join(self.stages or ())}>"


def as_rules(
    rules: Rules | type[Organism] | None = None, organism: Rules | type[Organism] | None = None
) -> Rules:
    """Return the rules that the two keywords of a public function give; the paper's for neither."""
    if rules is not None and organism is not None:
        raise InputError("organism=X means rules=Rules(X); give one of them")
    given = organism if rules is None else rules
    if isinstance(given, Rules):
        return given
    if given is None or (isinstance(given, type) and issubclass(given, Organism)):
        cls: Any = given or Organism
        return _of_class(cls, *declared_in(cls, Parameter | Layer).items())
    if rules is None:
        raise InputError(f"organism must be a subclass of Organism, not {organism!r}")
    raise InputError(f"rules must be Rules(...), not {rules!r}")


@lru_cache(64)
def _of_class(cls: type[Organism], *declared: tuple[str, Any]) -> Rules:
    """Return ``Rules(cls)``, checked again only if the class has other things `declared`."""
    return Rules(cls)


def annotated_traits(cls: type[Organism]) -> list[str]:
    """Return the names that the class and its own parents annotate as an agent's."""
    annotations = reach.annotations(cls)
    shared = {name for name, kind in annotations.items() if "ClassVar" in str(kind)}
    return traits_among(annotations.keys() - shared - declared_in(cls, Parameter).keys())


def shared_value(cls: type, name: str) -> Any:
    """Return what an agent has for a trait that it never set: its class's constant, or None."""
    member = getattr(cls, name, None)
    return None if hasattr(member, "__get__") else member


def traits_among(attributes: Iterable[str]) -> list[str]:
    """Return, sorted, the names of attributes that are neither private nor every agent's."""
    return sorted({name for name in attributes if name not in _MESAS and name[0] != "_"})


def declared_in(cls: type, kind: type | UnionType) -> dict[str, Any]:
    """Return the attributes of a kind that a class has from the user, in their order."""
    members: dict[str, Any] = {}
    for ancestor in reversed(cls.__mro__):
        if ancestor not in _OURS:
            members |= vars(ancestor)
    return {name: each for name, each in members.items() if isinstance(each, kind)}


_OURS = frozenset({*Organism.__mro__, *Patch.__mro__})


def _terms(parameter: Parameter) -> tuple[Any, ...]:
    return repr(parameter.default), parameter.low, parameter.high, parameter.choices
