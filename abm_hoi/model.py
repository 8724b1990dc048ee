"""The model as Mesa agents on a Mesa grid: the plain statement of the rules."""

import random
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
from mesa.discrete_space import Cell, Grid
from numpy.typing import NDArray

from abm_hoi import faults, field, ground
from abm_hoi._support import limits, mesa_versions
from abm_hoi._support.mesa_versions import GRIDS, HabitatSite, Site
from abm_hoi.agents import Organism, take_turn
from abm_hoi.community import Community
from abm_hoi.engine import Engine, Positions
from abm_hoi.errors import InputError, unknown
from abm_hoi.parts import Modification, Species, Trail
from abm_hoi.reach import Boundary
from abm_hoi.rules import PATCHES, Rules, annotated_traits, shared_value, traits_among
from abm_hoi.schedule import Schedule
from abm_hoi.setups import Setup
from abm_hoi.stages import SETUP, first_stages, plan_of, species_in
from abm_hoi.stream import DIRECTIONS


class HOIModel(Engine):
    """A community of `Organism` agents, which can be subclassed and inspected.

    Args:
        community: Who lives on the grid; by default the paper's community.
        rules: The classes and the stages. A subclass may set them as an attribute instead.
        organism: One class for all agents: short for ``rules=Rules(organism)``.
        seed: The seed; one is drawn if none is given.
        rng: Mesa's name for `seed`.
        **kwargs: Values of the community's parameters and the rule's, by name.

    Attributes:
        grid: Mesa's grid. With a habitat it has a layer ``habitat``.
        layers: A `PropertyLayer` for each modification (``modifier``, ``modifier_1`` and so on),
            and then for each trail (``trail``, ``trail_1``).
        ground: A `PropertyLayer` for each `Layer` of the patch, by its name.

    Raises:
        InputError: If a value is not allowed, or the grid has more than a million cells.

    Examples:
        >>> model = HOIModel(beta=-25, width=50, height=50, initial=20, seed=1)
        >>> model.step()
        >>> model.datacollector.get_model_vars_dataframe().shape
        (2, 3)
    """

    def __init__(
        self,
        community: Community | None = None,
        *,
        rules: Rules | None = None,
        organism: type[Organism] | None = None,
        seed: int | None = None,
        rng: int | None = None,
        **kwargs: Any,  # SolaraViz of Mesa 3.3 insists on this name
    ) -> None:
        setup, seed = self._from_keywords(community, rules, organism, seed, rng, kwargs)
        super().__init__(setup, seed)
        community = self.community
        check_mesa_grid(community)
        self.grid = self._new_grid(self.random)
        self._is_open = ground.open_cells(community)
        self.vacancies = self.grid.empty.data
        self.vacancies &= self._is_open
        self.bordered_cells = _with_border(self.grid)
        self._directions = DIRECTIONS[community.neighbourhood]
        self.targets = count_targets(community)
        if community.habitat is not None:
            self.grid.habitat.data[:] = community.habitat
        self.layers = [getattr(self.grid, name) for name in _field_names(community)]
        self.ground = {name: getattr(self.grid, name) for name in self.rules.layers}
        self._changes = np.zeros((community.width + 1, community.height), np.int32)
        self._pair_layers = {
            order: [self.layers[position] for position in positions]
            for pair, positions in community.modified_pairs.items()
            for order in (pair, (pair[1], pair[0]))
        }
        names = [trail.name for trail in community.trails]
        self._trail_layers = dict(
            zip(names, self.layers[len(community.modifications) :], strict=True)
        )
        self.turn_order = Schedule(community, self.rules, self._stream)
        self._patches: list[Any] = []
        with self._locating_errors():
            self._set_up()
            self._add(self._scatter())
        self.datacollector.collect(self)

    def _new_grid(self, generator: random.Random) -> Grid:
        """Return an empty grid with all of its property layers."""
        community = self.community
        cells: type = self.rules.patch or Site
        if community.habitat is not None:
            cells = HabitatSite if cells is Site else type(cells.__name__, (cells, HabitatSite), {})
        grid = GRIDS[community.neighbourhood](
            (community.width, community.height),
            torus=community.torus,
            capacity=community.capacity,
            random=generator,
            cell_klass=cells,
        )
        if community.habitat is not None:
            grid.create_property_layer("habitat", 1.0, float)
        for name in _field_names(community):
            grid.create_property_layer(name, float(name.startswith("modifier")), float)
        for name, layer in self.rules.layers.items():
            mesa_versions.add_layer(grid, name, layer.dtype)
        return grid

    def _set_up(self) -> None:
        for name, layer in self.rules.layers.items():
            self.ground[name].data[:] = ground.first_values(layer, self.community)
        for cell in self.grid.all_cells if self.rules.patch else ():
            cell.model = self
            if self._is_open[cell.coordinate]:
                self._patches.append(cell)
        self._means = dict.fromkeys(self._series, 0.0)
        self._take_means()  # for setup to read
        if self.rules.has_setup:
            self._patches_turns(SETUP.method)
            self.turn_order.close_gaps()
            self._take_means()

    def step(self) -> None:
        """Run one tick, and collect the abundances."""
        self.advance(1)
        self.datacollector.collect(self)

    def _run(self, counts: NDArray[np.int64], means: NDArray[np.float64]) -> None:
        stages = list(zip(plan_of(self.rules), species_in(self.rules, self.community), strict=True))
        firsts = first_stages(self.rules, self.community)
        with self._locating_errors():
            for row in range(len(counts)):
                for position, (stage, species) in enumerate(stages):
                    self.turn_order.close_gaps()
                    if stage.who == PATCHES:
                        self._patches_turns(stage.method)
                    for agent in self.turn_order.turns(species):
                        take_turn(agent, stage.method, firsts[agent.species.name] == position)
                self.update_fields()
                self._spread_layers()
                self._take_means()
                self.tick += 1
                counts[row], means[row] = [*self.abundances.values()], [*self._means.values()]

    def _patches_turns(self, method: str) -> None:
        count = len(self._patches)
        for position in self._stream.branch().sample(count, count).tolist():
            getattr(self._patches[position], method)()

    def _spread_layers(self) -> None:
        for name, layer in self.rules.layers.items():
            rates = [self.rule_parameters[rate] for rate in layer.parameters]
            if any(rates):
                ground.spread(self.ground[name].data, rates[0], rates[1], self.community)

    def _take_means(self) -> None:
        for name, layer in self.rules.layers.items():
            means = ground.means(layer, self.ground[name].data, self._is_open)
            self._means.update(zip(layer.series, means, strict=True))

    @contextmanager
    def _locating_errors(self) -> Iterator[None]:
        """Add the step and the user's line to an error, as the compiled engine does."""
        try:
            yield
        except (Exception, KeyboardInterrupt) as error:
            is_users = Boundary(self.rules.all_classes).is_users
            frames = traceback.walk_tb(error.__traceback__)
            lines = [(f, line) for f, line in frames if is_users(f.f_globals.get("__name__"))]
            for frame, line in lines[-1:]:
                place = faults.quote(frame.f_code.co_filename, line)
                faults.annotate(error, self.rules.name, self.tick + 1, place)
            raise

    def update_fields(self) -> None:
        """Move each field and trail toward the target that its species' agents set (Eq. 4).

        Raises:
            RuntimeError: If one of those agents has no cell.
        """
        community = self.community
        parts: list[Modification | Trail] = [*community.modifications, *community.trails]
        for part, layer in zip(parts, self.layers, strict=False):
            source, strength = field.source_of(part)
            cells = [agent.cell for agent in self.turn_order.members(source)]
            if None in cells:
                raise RuntimeError(faults.HOMELESS)
            agents = np.array([cell.coordinate for cell in cells], np.int32).reshape(-1, 2)
            window = field.window(part, community)
            field.relax(
                layer.data, agents, *window, strength, part.omega, community.torus, self._changes
            )

    def spawn(self, name: str, cell: Cell) -> Any:
        """Make a newborn of any species, and of that species' class.

        Args:
            name: The species' name.
            cell: Where it is born, which must not be full.

        Returns:
            The newborn, so that its traits can be set.

        Raises:
            InputError: If there is no such species, or the population has reached its limit.
        """
        _check_cell(cell)
        species = self.species(name)
        return self.rules.classes_of(name)[0](self, species, cell)

    def alpha(self, one: str, other: str) -> float:
        """Return α of two species: positive if `one` wins, and zero if they do not compete.

        Args:
            one: A species' name.
            other: Another's.
        """
        return self.community.alphas.get((one, other), 0.0)

    def modifier_at(self, cell: Cell, one: str, other: str) -> float:
        """Return m for two species that meet. Several modifications add.

        Args:
            cell: Where they meet.
            one: A species' name.
            other: Another's.

        Raises:
            ValueError: If the cell is None, as that of a removed agent is.
        """
        _check_cell(cell)
        layers = self._pair_layers.get((one, other), ())
        return float(1 + sum(layer.data[cell.coordinate] - 1 for layer in layers))

    def trail_at(self, cell: Cell, name: str) -> float:
        """Return a trail's value, from 0 to 1, as the last step left it.

        Args:
            cell: Where.
            name: The name of one of the community's trails.

        Raises:
            InputError: If there is no such trail.
        """
        _check_cell(cell)
        if name not in self._trail_layers:
            raise unknown("trail", name, self._trail_layers)
        return float(self._trail_layers[name].data[cell.coordinate])

    def habitat_at(self, cell: Cell) -> float:
        """Return the habitat's value: 0 if a cell is blocked, and 1 if there is no map.

        Args:
            cell: Where.

        Raises:
            ValueError: If the cell is None, as that of a removed agent is.
        """
        _check_cell(cell)
        return 1.0 if self.community.habitat is None else float(cell.habitat)

    def target_of(self, cell: Cell, draw: int) -> Cell:
        """Return the cell that an agent aims at, or its own if that is off the edge or blocked.

        Args:
            cell: Where the agent is.
            draw: Which of its `targets`, counted from 0.

        Raises:
            ValueError: If the cell is None, as that of a removed agent is.
        """
        _check_cell(cell)
        x, y = cell.coordinate
        community = self.community
        if community.well_mixed:
            number = (x * community.height + y + 1 + draw) % community.cells
            x, y = divmod(number, community.height)
            return self.bordered_cells[x][y] or cell
        dx, dy = self._directions[draw]
        return self.bordered_cells[x + dx][y + dy] or cell

    @property
    def abundances(self) -> dict[str, int]:
        """The number of agents of each species."""
        return dict(self.turn_order.abundances)

    @property
    def layer_means(self) -> dict[str, float]:
        """Each layer's mean over the open cells, as the last step left it.

        An enum has the share of each member, under a name such as ``"state.BURNING"``.
        """
        return dict(self._means)

    def positions(self) -> Positions:
        """Return each agent's x, y and species' position: by x, by y, and then as they arrived.

        Raises:
            RuntimeError: If a living agent has no cell.
        """
        place = {name: position for position, name in enumerate(self.community.names)}
        rows = [(*agent.cell.coordinate, place[agent.species.name]) for agent in self._everyone()]
        return np.array(rows, np.int64).reshape(-1, 3)

    def traits(self) -> dict[str, Any]:
        """Return the values of each trait, in the order of `positions`; None for one without.

        Raises:
            RuntimeError: If a living agent has no cell.
        """
        agents = self._everyone()
        names = [name for cls in self.rules.classes for name in annotated_traits(cls)]
        names += [name for agent in agents for name in vars(agent)]

        def value(agent: Organism, name: str) -> Any:
            return _as_data(vars(agent).get(name, shared_value(type(agent), name)))

        return {name: [value(agent, name) for agent in agents] for name in traits_among(names)}

    def _everyone(self) -> list[Organism]:
        living = [agent for name in self.community.names for agent in self.turn_order.members(name)]
        cells = {agent.cell for agent in living}
        if None in cells:
            raise RuntimeError(faults.HOMELESS)
        in_order = sorted(cells, key=lambda cell: cell.coordinate)
        return [agent for cell in in_order for agent in cell.agents if isinstance(agent, Organism)]

    def _field(self, position: int) -> field.Field:
        return self.layers[position].data

    def _layer(self, name: str) -> NDArray[Any]:
        return self.ground[name].data

    def _adopt(self, setup: Setup) -> None:
        community = setup.community
        # A `Species` is frozen, so a change makes new ones. Every trait that holds one follows.
        renewed = dict(zip(map(id, self.community.species), community.species, strict=True))

        def renew(value: Any) -> Any:
            if type(value) is tuple:
                return tuple(map(renew, value))
            return renewed.get(id(value), value) if isinstance(value, Species) else value

        self.turn_order.close_gaps()
        for species in community.species:
            for agent in self.turn_order.members(species.name):
                agent.species = species
        for owner in (*self.agents, *self._patches):
            vars(owner).update({name: renew(value) for name, value in vars(owner).items()})
        self.community, self.rule_parameters = community, dict(setup.parameters)

    def _add(self, positions: Positions) -> None:
        for x, y, position in positions.tolist():
            if not self.grid[x, y].is_full:
                species = self.community.species[position]
                self.rules.classes_of(species.name)[0](self, species, self.grid[x, y])
        self.turn_order.close_gaps()

    def _remove(self, rows: NDArray[np.int64]) -> None:
        everyone = self._everyone()
        for wanted, cell in [(everyone[row], everyone[row].cell) for row in rows.tolist()]:
            for agent in cell.agents:
                if agent is wanted or not self.community.shares_cells:
                    agent.remove()
        self.turn_order.close_gaps()

    def _copy(self) -> Self:
        return mesa_versions.copy_model(self, self._new_grid(random.Random()), Organism._ids)


def _check_cell(cell: Cell | None) -> None:
    if cell is None:
        raise ValueError(faults.NO_CELL)


def _field_names(community: Community) -> list[str]:
    """Return the names of the property layers of the modifications, and then of the trails."""
    groups = {"modifier": community.modifications, "trail": community.trails}
    return [f"{name}_{k}" if k else name for name in groups for k in range(len(groups[name]))]


def count_targets(community: Community) -> int:
    """Return the number of cells that an agent may aim at."""
    if community.well_mixed:
        return max(community.cells - 1, 1)
    return len(DIRECTIONS[community.neighbourhood])


def _as_data(trait: Any) -> Any:
    """Return a cell as its coordinates, as the compiled engine does."""
    if type(trait) is tuple:
        return tuple(map(_as_data, trait))
    return getattr(trait, "coordinate", trait)


def _with_border(grid: Grid) -> list[list[Cell | None]]:
    """Return the cells by [x][y], from −1 to the width and height. Off the edge, or blocked: None.

    This one table stays in the processor's cache, as 40,000 cells' `connections` do not.
    """
    (width, height), is_open = grid.dimensions, grid.empty.data

    def cell(x: int, y: int) -> Cell | None:
        exists = grid.torus or (0 <= x < width and 0 <= y < height)
        return grid[x % width, y % height] if exists and is_open[x % width, y % height] else None

    return [[cell(x, y) for y in (*range(height + 1), -1)] for x in (*range(width + 1), -1)]


def check_mesa_grid(community: Community) -> None:
    """Refuse a grid that is too large to build from Mesa's cells."""
    if community.cells > limits.MESA_CELLS:
        raise InputError(
            f"the Mesa engine takes at most {limits.MESA_CELLS:,} cells, not {community.cells:,}; "
            "use the compiled engine"
        )
