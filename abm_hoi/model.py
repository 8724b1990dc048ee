"""The model as Mesa agents on a Mesa grid: the plain statement of the rules."""

from typing import Any

import numpy as np
from mesa.discrete_space import Cell, OrthogonalMooreGrid
from numpy.typing import NDArray

from abm_hoi import field
from abm_hoi._support import limits
from abm_hoi._support.mesa_versions import Site
from abm_hoi.agents import Organism
from abm_hoi.community import Community
from abm_hoi.engine import EMPTY, Engine
from abm_hoi.errors import InputError
from abm_hoi.parts import Pair
from abm_hoi.schedule import Schedule
from abm_hoi.stream import Stream


class HOIModel(Engine):
    """A community of `Organism` agents, which can be subclassed and inspected.

    Further keywords set the community's values by name, as in `Community.with_parameters`.
    The agents' class is `organism`, given as an argument or as an attribute of a subclass.
    Each modification has a `PropertyLayer` in `layers`: ``modifier``, ``modifier_1`` and so on.

    >>> model = HOIModel(beta=-25, width=50, height=50, initial=20, seed=1)
    >>> model.step()
    >>> model.datacollector.get_model_vars_dataframe().shape
    (2, 3)
    """

    organism: type[Organism] = Organism

    def __init__(
        self,
        community: Community | None = None,
        *,
        organism: type[Organism] | None = None,
        seed: int | None = None,
        rng: int | None = None,
        **kwargs: Any,  # SolaraViz of Mesa 3.3 insists on this name
    ) -> None:
        super().__init__(community, seed, rng, kwargs)
        community = self.community
        self.organism = organism or self.organism
        if not (isinstance(self.organism, type) and issubclass(self.organism, Organism)):
            raise InputError(f"organism must be a subclass of Organism, not {self.organism!r}")
        check_mesa_grid(community)
        self.grid = OrthogonalMooreGrid(
            (community.width, community.height),
            torus=community.torus,
            capacity=1,
            random=self.random,
            cell_klass=Site,
        )
        self.bordered_cells = _with_border(self.grid)
        self.vacancies = self.grid.empty.data
        self.layers = [
            self.grid.create_property_layer(f"modifier_{k}" if k else "modifier", 1.0, float)
            for k in range(len(community.modifications))
        ]
        self._alphas: dict[Pair, float] = {}
        for c in community.competitions:
            self._alphas[c.winner, c.loser], self._alphas[c.loser, c.winner] = c.alpha, -c.alpha
        self._pair_layers = {
            order: [self.layers[position] for position in positions]
            for pair, positions in community.modified_pairs.items()
            for order in (pair, (pair[1], pair[0]))
        }
        stream = Stream(self.seed)
        self.turn_order = Schedule(community, stream)
        for species, places in zip(community.species, stream.scatter(community), strict=True):
            for x, y in places.tolist():
                self.organism(self, species, self.grid[x, y])
        self.datacollector.collect(self)

    def step(self) -> None:
        """Run one tick, and collect the abundances."""
        self.advance(1)
        self.datacollector.collect(self)

    def _run(self, counts: NDArray[np.int64]) -> None:
        for row in counts:
            for agent in self.turn_order.turns():
                agent.step()
            self.update_fields()
            self.tick += 1
            row[:] = list(self.abundances.values())

    def update_fields(self) -> None:
        """Move each field toward the target that its modifier's agents set (Eq. 4)."""
        for m, layer in zip(self.community.modifications, self.layers, strict=True):
            agents = np.zeros(self.grid.dimensions, np.int32)
            for agent in self.turn_order.members(m.modifier):
                agents[agent.cell.coordinate] = 1
            field.relax(layer.data, agents, m.strength, m.omega, m.radius, self.community.torus)

    def alpha(self, one: str, other: str) -> float:
        """Return α of two species: positive if `one` wins, and zero if they do not compete."""
        return self._alphas.get((one, other), 0.0)

    def modifier_at(self, cell: Cell, one: str, other: str) -> float:
        """Return m for two species that meet in `cell`. Several modifications add."""
        layers = self._pair_layers.get((one, other), ())
        return 1 + sum(layer.data[cell.coordinate] - 1 for layer in layers)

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


def _with_border(grid: OrthogonalMooreGrid) -> list[list[Cell | None]]:
    """Return the cells by [x][y], from −1 to the width and height. Off the edge they are None.

    This one table stays in the processor's cache, as 40,000 cells' `connections` do not.
    """
    width, height = grid.dimensions

    def cell(x: int, y: int) -> Cell | None:
        exists = grid.torus or (0 <= x < width and 0 <= y < height)
        return grid[x % width, y % height] if exists else None

    return [[cell(x, y) for y in (*range(height + 1), -1)] for x in (*range(width + 1), -1)]


def check_mesa_grid(community: Community) -> None:
    """Refuse a grid that is too large to build from Mesa's cells."""
    if community.cells > limits.MESA_CELLS:
        raise InputError(
            f"the Mesa engine takes at most {limits.MESA_CELLS:,} cells, not {community.cells:,}; "
            "use the compiled engine"
        )
