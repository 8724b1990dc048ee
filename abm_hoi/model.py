"""The model as Mesa agents on a Mesa grid: the plain statement of the rules."""

from typing import Any

import numpy as np
from mesa.discrete_space import Cell, Grid
from numpy.typing import NDArray

from abm_hoi import field, rules
from abm_hoi._support import limits
from abm_hoi._support.mesa_versions import GRIDS, HabitatSite, Site
from abm_hoi.agents import Organism, take_turn
from abm_hoi.community import Community
from abm_hoi.engine import EMPTY, Engine, Places
from abm_hoi.errors import InputError, unknown
from abm_hoi.parts import Modification, Pair, Trail
from abm_hoi.schedule import Schedule
from abm_hoi.stream import DIRECTIONS


class HOIModel(Engine):
    """A community of `Organism` agents, which can be subclassed and inspected.

    Args:
        community: Who lives on the grid; by default the paper's community.
        organism: The agents' class. A subclass may set it as an attribute instead.
        seed: The seed; one is drawn if none is given.
        rng: Mesa's name for `seed`.
        **kwargs: Values of the community's parameters and the rule's, by name.

    Attributes:
        grid: Mesa's grid. With a habitat it has a layer ``habitat``.
        layers: A `PropertyLayer` for each modification (``modifier``, ``modifier_1`` and so on),
            and then for each trail (``trail``, ``trail_1``).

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
        organism: type[Organism] | None = None,
        seed: int | None = None,
        rng: int | None = None,
        **kwargs: Any,  # SolaraViz of Mesa 3.3 insists on this name
    ) -> None:
        super().__init__(community, organism, seed, rng, kwargs)
        community = self.community
        check_mesa_grid(community)
        self.grid = GRIDS[community.neighbourhood](
            (community.width, community.height),
            torus=community.torus,
            capacity=1,
            random=self.random,
            cell_klass=Site if community.habitat is None else HabitatSite,
        )
        self.vacancies = self.grid.empty.data
        if community.habitat is not None:
            self.grid.create_property_layer("habitat", 1.0, float).data[:] = community.habitat
            self.vacancies &= community.habitat.values > 0
        self.bordered_cells = _with_border(self.grid)
        self._directions = DIRECTIONS[community.neighbourhood]
        self.targets = count_targets(community)
        self.layers = [
            self.grid.create_property_layer(f"{name}_{k}" if k else name, start, float)
            for name, start, parts in (
                ("modifier", 1.0, community.modifications),
                ("trail", 0.0, community.trails),
            )
            for k in range(len(parts))
        ]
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
        self.turn_order = Schedule(community, self._stream)
        self._adopt(community, self.rule_parameters)
        self._add(*self._scatter())
        self.datacollector.collect(self)

    def step(self) -> None:
        """Run one tick, and collect the abundances."""
        self.advance(1)
        self.datacollector.collect(self)

    def _run(self, counts: NDArray[np.int64]) -> None:
        for row in counts:
            for agent in self.turn_order.turns():
                take_turn(agent)
            self.update_fields()
            self.tick += 1
            row[:] = list(self.abundances.values())

    def update_fields(self) -> None:
        """Move each field and trail toward the target that its species' agents set (Eq. 4)."""
        community = self.community
        parts: list[Modification | Trail] = [*community.modifications, *community.trails]
        for part, layer in zip(parts, self.layers, strict=False):
            source, strength = field.source_of(part)
            places = [agent.cell.coordinate for agent in self.turn_order.members(source)]
            agents = np.array(places, np.int32).reshape(-1, 2)
            window = field.window(part, community)
            field.relax(
                layer.data, agents, *window, strength, part.omega, community.torus, self._changes
            )

    def alpha(self, one: str, other: str) -> float:
        """Return α of two species: positive if `one` wins, and zero if they do not compete.

        Args:
            one: A species' name.
            other: Another's.
        """
        return self._alphas.get((one, other), 0.0)

    def modifier_at(self, cell: Cell, one: str, other: str) -> float:
        """Return m for two species that meet. Several modifications add.

        Args:
            cell: Where they meet.
            one: A species' name.
            other: Another's.
        """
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
        if name not in self._trail_layers:
            raise unknown("trail", name, self._trail_layers)
        return float(self._trail_layers[name].data[cell.coordinate])

    def habitat_at(self, cell: Cell) -> float:
        """Return the habitat's value: 0 if a cell is blocked, and 1 if there is no map.

        Args:
            cell: Where.
        """
        return 1.0 if self.community.habitat is None else float(cell.habitat)

    def target_of(self, cell: Cell, draw: int) -> Cell:
        """Return the cell that an agent aims at, or its own if that is off the edge or blocked.

        Args:
            cell: Where the agent is.
            draw: Which of its `targets`, counted from 0.
        """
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

    def occupancy(self) -> NDArray[np.int16]:
        """Return, for each cell [x, y], the position of its agent's species, or −1 if empty."""
        cells = np.full(self.grid.dimensions, EMPTY, np.int16)
        for position, name in enumerate(self.community.names):
            for agent in self.turn_order.members(name):
                cells[agent.cell.coordinate] = position
        return cells

    def _field(self, position: int) -> field.Field:
        return self.layers[position].data

    def _traits(self, places: Places) -> dict[str, Any]:
        agents = [self.grid[x, y].agents[0] for x, y in places.tolist()]
        own = [name for agent in agents for name in vars(agent)]
        names = rules.traits_among([*rules.annotated_traits(self.organism), *own])
        return {name: [_as_data(getattr(agent, name, None)) for agent in agents] for name in names}

    def _adopt(self, community: Community, rule_parameters: dict[str, Any]) -> None:
        self.community, self.rule_parameters = community, rule_parameters
        self.turn_order.close_gaps()
        self._alphas: dict[Pair, float] = {}
        for c in community.competitions:
            self._alphas[c.winner, c.loser], self._alphas[c.loser, c.winner] = c.alpha, -c.alpha
        for species in community.species:
            for agent in self.turn_order.members(species.name):
                agent.species = species

    def _add(self, species: NDArray[np.int64], places: Places) -> None:
        for position, (x, y) in zip(species.tolist(), places.tolist(), strict=True):
            if self.grid[x, y].is_empty:
                self.organism(self, self.community.species[position], self.grid[x, y])
        self.turn_order.close_gaps()

    def _remove(self, places: Places) -> None:
        for x, y in places.tolist():
            for agent in self.grid[x, y].agents:
                agent.remove()
        self.turn_order.close_gaps()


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
