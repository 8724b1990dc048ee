"""One agent's turn, to be read beside section 2.6 of Van Giel et al."""

from math import tanh
from typing import TYPE_CHECKING

from mesa.discrete_space import Cell, CellAgent

from abm_hoi._support import mesa_versions
from abm_hoi.parts import Species
from abm_hoi.stream import DIRECTIONS

if TYPE_CHECKING:
    from abm_hoi.model import HOIModel


class Organism(CellAgent):
    """An individual of one species. Override a method to change one rule.

    >>> class Truce(Organism):
    ...     def win_chance(self, other):
    ...         return 0.0 if self.model.tick < 100 else super().win_chance(other)
    >>> model = abm_hoi.HOIModel(organism=Truce, seed=1)  # doctest: +SKIP

    `pick_neighbouring_cell`, `happens` and `toss_coin` may be called any number of times. The
    first call of each in a turn uses the draw that the compiled engine would use, and further
    calls draw from Mesa's `random`.
    """

    model: "HOIModel"
    cell: Cell
    _ids = mesa_versions.AgentNumbers()

    def __init__(self, model: "HOIModel", species: Species, cell: Cell) -> None:
        super().__init__(model)
        self.species = species
        self.cell = cell
        self._target: int | None = None
        self._chance: float | None = None
        self._coin: bool | None = None
        model.turn_order.enrol(self)

    def step(self) -> None:
        """Move, reproduce or meet a neighbour (Van Giel et al., section 2.6)."""
        target = self.pick_neighbouring_cell()
        if target.is_empty:
            self.reproduce_or_move(target)
        elif target is not self.cell:
            self.meet(target.agents[0])

    def reproduce_or_move(self, target: Cell) -> None:
        """Leave a newborn in the empty cell `target`, or else move there."""
        if self.happens(self.species.reproduction):
            self.reproduce(target)
        else:
            self.move_to(target)

    def reproduce(self, target: Cell) -> None:
        """Put a newborn of the same class and species in `target`."""
        type(self)(self.model, self.species, target)

    def meet(self, other: "Organism") -> None:
        """Fight `other`, or else swap places."""
        chance = self.win_chance(other)
        if not self.happens(abs(chance)):
            self.swap_with(other)
        elif self.toss_coin() if other.species == self.species else chance > 0:
            target = other.cell
            other.remove()
            self.move_to(target)
        else:
            self.remove()

    def win_chance(self, other: "Organism") -> float:
        """Return the chance of a fight, negative if `other` would win it (Eqs. 1 to 3).

        Within a species the sign is ignored, and a coin decides.
        """
        if other.species == self.species:
            return tanh(self.species.self_competition)
        pair = self.species.name, other.species.name
        return tanh(self.model.alpha(*pair) * self.model.modifier_at(other.cell, *pair))

    def swap_with(self, other: "Organism") -> None:
        """Exchange cells with `other`, which keeps its turn if it has not had it."""
        here, there = self.cell, other.cell
        self.cell = None
        other.move_to(here)
        self.move_to(there)

    move_to = mesa_versions.move_to

    def remove(self) -> None:
        """Die."""
        self.model.turn_order.retire(self)
        super().remove()

    def pick_neighbouring_cell(self) -> Cell:
        """Return one of the 8 neighbours, or any other cell if the community is well mixed.

        A step off the edge gives the agent's own cell.
        """
        here, community = self.cell, self.model.community
        x, y = here.coordinate
        draw, self._target = self._target, None
        if not community.well_mixed:
            dx, dy = DIRECTIONS[self.random.randrange(8) if draw is None else draw]
            return self.model.bordered_cells[x + dx][y + dy] or here
        if draw is None:
            draw = self.random.randrange(max(community.cells - 1, 1))
        cell = (x * community.height + y + 1 + draw) % community.cells
        return self.model.grid[divmod(cell, community.height)]

    def happens(self, probability: float) -> bool:
        """Return True with the given probability."""
        draw, self._chance = self._chance, None
        return (self.random.random() if draw is None else draw) < probability

    def toss_coin(self) -> bool:
        """Return True or False with equal chance."""
        draw, self._coin = self._coin, None
        return self.random.random() < 0.5 if draw is None else draw
