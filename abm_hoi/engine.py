"""What the two engines share: a community and its events, a seed, and one view of the state."""

import math
import warnings
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from itertools import compress
from typing import Any, Self

import mesa
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm_hoi import ground
from abm_hoi._support.jit import kernel
from abm_hoi.agents import Organism
from abm_hoi.community import Community
from abm_hoi.errors import InputError, check_choice, check_whole
from abm_hoi.field import Field
from abm_hoi.parts import Event, Pair, Species
from abm_hoi.rules import Rules, as_rules
from abm_hoi.setups import Setup
from abm_hoi.stream import Stream, settle_seed

EMPTY = -1
Positions = NDArray[np.int64]  # a row for each agent: its x, its y and its species' position


class Engine(mesa.Model, ABC):
    """A community on its grid, as a Mesa model with a reporter for each species and layer.

    Attributes:
        community: The community as it is now, after any events that set parameters.
        rules: The classes of the agents and the patches, and the stages.
        rule_parameters: The values of the rules' parameters now.
        first_parameters: The values that they began with.
        description: The community as it began, with every event. With `seed`, `first_parameters`
            and `forks`, it repeats the run.
        seed: The seed, which is drawn if none was given.
        forks: The tick and the seed of each `fork` at which this model took another future.
        tick: The number of time steps made.
        extinction_step: The tick in which the first species died out, or None. A species that an
            event removes does not count.
        lost_first: The species that died out in that tick.
    """

    organism: type[Organism] = Organism
    rules: Rules
    # Whether a user holds the model, and so may step it, read it or draw from it.
    _is_watched = True

    def __init__(self, setup: Setup, seed: int | None) -> None:
        seed = settle_seed(seed)
        self.rules, self.organism = setup.rules, setup.rules.short_form
        self.community = self.description = setup.community
        self.rule_parameters, self.first_parameters = dict(setup.parameters), dict(setup.parameters)
        self.seed = seed
        self.forks: tuple[tuple[int, int], ...] = ()
        self.tick = 0
        self.extinction_step: int | None = None
        self.lost_first: tuple[str, ...] = ()
        self._stream = Stream(seed)
        self._pending = deque(setup.community.events)
        self._series = setup.rules.series
        if self._is_watched:
            self._start_mesa()

    def _from_keywords(
        self,
        community: Community | None,
        rules: Rules | None,
        organism: type[Organism] | None,
        seed: int | None,
        rng: int | None,
        values: dict[str, Any],
    ) -> tuple[Setup, int | None]:
        """Return the set-up and the seed that the keywords of a public model give."""
        if seed is not None and rng is not None:
            raise InputError("seed and rng mean the same; give one of them")
        values.pop("scenario", None)  # SolaraViz of Mesa 3.5 passes an empty one on reset
        is_given = rules is not None or organism is not None
        rules = as_rules(rules, organism) if is_given else rules_of(self)
        return Setup.of(community, rules, values), rng if seed is None else seed

    def _start_mesa(self) -> None:
        super().__init__(rng=self.seed)
        self.datacollector = mesa.DataCollector(
            {name: [_abundance, [name, self]] for name in self.community.names}
            | {name: [_layer_mean, [name, self]] for name in self._series}
        )

    @property
    @abstractmethod
    def abundances(self) -> dict[str, int]:
        """The number of agents of each species."""

    @property
    @abstractmethod
    def layer_means(self) -> dict[str, float]:
        """Each layer's mean over the open cells, as the last step left it.

        An enum has the share of each member, under a name such as ``"state.BURNING"``.
        """

    @property
    def died_out(self) -> list[str]:
        """The species that had agents and have none, unless an event removed the last."""
        counts = zip(self.abundances.items(), self._present, strict=True)
        return [name for (name, count), was_present in counts if was_present and not count]

    def species(self, name: str) -> Species:
        """Return a species as it is now.

        Args:
            name: Its name.

        Raises:
            InputError: If the community has no such species.
        """
        names = self.community.names
        return self.community.species[names.index(check_choice("species", name, names))]

    @abstractmethod
    def positions(self) -> Positions:
        """Return each agent's x, y and species' position: by x, by y, and then as they arrived."""

    def occupancy(self) -> NDArray[np.int16]:
        """Return, for each cell [x, y], the position of its first agent's species, or −1."""
        return occupancy_of(self.positions(), self.community.width, self.community.height)

    def fields(self) -> dict[Pair, Field]:
        """Return m for each cell [x, y], for each modified (winner, loser)."""
        return {
            pair: 1 + reduce(np.add, [self._field(position) - 1 for position in positions])
            for pair, positions in self.community.modified_pairs.items()
        }

    def trail_maps(self) -> dict[str, Field]:
        """Return each named trail's value for each cell [x, y]."""
        first = len(self.community.modifications)
        return {t.name: self._field(k).copy() for k, t in enumerate(self.community.trails, first)}

    def layer_maps(self) -> dict[str, NDArray[Any]]:
        """Return each layer's value for each cell [x, y]."""
        return {k: ground.decode(layer, self._layer(k)) for k, layer in self.rules.layers.items()}

    def census(self) -> pd.DataFrame:
        """Return a row for each agent, in the order of `positions`: x, y, species and traits."""
        return census_table(self.positions(), self.community.names, self.traits())

    @abstractmethod
    def traits(self) -> dict[str, Any]:
        """Return the values of each trait, in the order of `positions`; None for one without."""

    def advance(self, ticks: int) -> NDArray[np.int64]:
        """Run on, unseen by the `DataCollector`.

        Args:
            ticks: The number of time steps.

        Returns:
            The abundances after each, a row per tick and a column per species.

        Raises:
            InputError: If `ticks` is not a whole number of at least 0.
        """
        return self.record(ticks)[0]

    def record(self, ticks: int) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """Run on as `advance` does.

        Args:
            ticks: The number of time steps.

        Returns:
            The abundances after each, and the `layer_means`, with a row per tick.

        Raises:
            InputError: If `ticks` is not a whole number of at least 0.
        """
        counts = np.empty((check_whole("ticks", ticks), len(self.community.species)), np.int64)
        means, done = np.empty((len(counts), len(self._series))), 0
        while done < len(counts):
            self._act_on_events()
            length = self._pending[0].step - self.tick if self._pending else len(counts)
            stretch = counts[done : done + length]
            self._run(stretch, means[done : done + length])
            done += len(stretch)
            if self.extinction_step is None and np.count_nonzero(stretch) < stretch.size:
                for loss in np.flatnonzero(~stretch[:, self._present].all(axis=1))[:1].tolist():
                    self.extinction_step = self.tick - len(stretch) + loss + 1
                    lost = self._present & (stretch[loss] == 0)
                    self.lost_first = tuple(compress(self.community.names, lost))
        return counts, means

    def skip(self, ticks: int) -> None:
        """Run on and record nothing, as in a burn-in.

        Args:
            ticks: The number of time steps.

        Raises:
            InputError: If `ticks` is not a whole number of at least 0.
        """
        for done in range(0, check_whole("ticks", ticks), 100_000):
            self.advance(min(100_000, ticks - done))

    def intervene(self, **actions: Mapping[str, Any]) -> None:
        """Change the running model now, and add that to the events of its `description`.

        Args:
            **actions: ``remove``, ``add`` and ``set``, as in an `Event`.

        Raises:
            InputError: If a name is unknown, or a value not allowed. Nothing has changed then.
        """
        event = Event(self.tick, **actions)
        description = replace(self.description, events=[*self.description.events, event])
        self.description = Setup.of(description, self.rules, {}).community
        self._act_on_events()
        self._act(event)

    def fork(self, seed: int | None = None) -> Self:
        """Return a copy of the running model. Nothing that is done to one touches the other.

        Args:
            seed: Without one, the copy goes on exactly as this model will. With one it takes
                another future, which is the same on both engines.

        Raises:
            InputError: If the seed is not a whole number of at least 0.

        Examples:
            >>> import abm_hoi
            >>> model = abm_hoi.CompiledHOIModel(beta=-25, seed=1)
            >>> model.skip(100)
            >>> without = model.fork(seed=2)
            >>> without.intervene(remove={"C": 1.0})
        """
        seed = None if seed is None else settle_seed(seed)
        other = self._copy()
        if seed is not None:
            # Mixed with the tick, so that a fork with the model's own seed repeats no draws.
            words = np.random.SeedSequence(seed, spawn_key=(self.tick,)).generate_state(4)
            fresh = int.from_bytes(words.tobytes(), "little")
            other._stream.state = Stream(fresh).state
            other.random.seed(fresh)
            other.rng.bit_generator.state = np.random.default_rng(fresh).bit_generator.state
            other.forks = (*self.forks, (self.tick, seed))
        return other

    def _scatter(self) -> Positions:
        """Return where the first agents go."""
        positions = self._stream.scatter(self.community)
        self._present = np.bincount(positions[:, 2], minlength=len(self.community.species)) > 0
        return positions

    def _act_on_events(self) -> None:
        while self._pending and self._pending[0].step <= self.tick:
            self._act(self._pending.popleft())

    def _act(self, event: Event) -> None:
        self._adopt(Setup(self.community, self.rules, self.rule_parameters).after(event))
        for position, name in enumerate(self.community.names):
            if name in event.remove:
                members = np.flatnonzero(self.positions()[:, 2] == position)
                count = math.floor(event.remove[name] * len(members) + 0.5)
                self._remove(members[self._stream.sample(len(members), count)])
                self._present[position] &= self.abundances[name] > 0
        for position, name in enumerate(self.community.names):
            if name in event.add:
                places = self._stream.find_room(self.community, self.positions(), event.add[name])
                if (count := len(places)) < event.add[name]:
                    message = f"at step {self.tick} there is room for only {count:,} more of {name}"
                    warnings.warn(message, stacklevel=2)
                self._add(np.column_stack([places, np.full(count, position)]))
                self._present[position] |= count > 0

    @abstractmethod
    def _run(self, counts: NDArray[np.int64], means: NDArray[np.float64]) -> None:
        """Run a tick for each row, count it, and fill the row of each array."""

    @abstractmethod
    def _field(self, position: int) -> Field:
        """Return the field of one of the modifications, which are followed by the trails."""

    @abstractmethod
    def _layer(self, name: str) -> NDArray[Any]:
        """Return a layer's own array, indexed [x, y]."""

    @abstractmethod
    def _adopt(self, setup: Setup) -> None:
        """Go on with these values. Every event starts with this call."""

    @abstractmethod
    def _add(self, positions: Positions) -> None:
        """Make each agent whose cell still has room when its turn comes."""

    @abstractmethod
    def _remove(self, rows: NDArray[np.int64]) -> None:
        """Remove the agents in these rows of `positions`.

        One's ``remove`` may move others. Where cells are not shared, whoever is then in the next
        one's cell is removed; where they are, the next one is if it is still there.
        """

    @abstractmethod
    def _copy(self) -> Self:
        """Return a deep copy."""


def rules_of(model: Engine | type[Engine]) -> Rules:
    """Return the rules that a model's class names, by either of its attributes."""
    own = getattr(model, "rules", None)
    return own if isinstance(own, Rules) else as_rules(organism=model.organism)


@kernel()
def occupancy_of(positions: Positions, width: int, height: int) -> NDArray[np.int16]:
    """Return `Engine.occupancy` for these `Engine.positions`."""
    cells = np.full((width, height), EMPTY, np.int16)
    for row in range(len(positions) - 1, -1, -1):  # the last assignment to a cell stands
        cells[positions[row, 0], positions[row, 1]] = positions[row, 2]
    return cells


def positions_of(occupancy: NDArray[np.int16]) -> Positions:
    """Return `Engine.positions` where cells are not shared."""
    x, y = np.nonzero(occupancy != EMPTY)
    return np.column_stack([x, y, occupancy[x, y]])


def census_table(
    positions: Positions, names: Sequence[str], traits: Mapping[str, Any]
) -> pd.DataFrame:
    """Return the table of `Engine.census`."""
    x, y, species = positions.T
    own = {"x": x, "y": y, "species": pd.Categorical.from_codes(species, list(names))}
    return pd.DataFrame(own | {f"{k}_trait" if k in own else k: traits[k] for k in traits})


def _abundance(name: str, model: Engine) -> int:
    return model.abundances[name]


def _layer_mean(name: str, model: Engine) -> float:
    return model.layer_means[name]
