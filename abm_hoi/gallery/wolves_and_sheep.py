"""Wolves eat sheep, and sheep eat grass that grows back.

The rules and the numbers are those of the small setting of JuliaDynamics/ABMFrameworksComparison.
Any number of animals share a cell.
"""

from typing import Any

from abm_hoi import Community, Layer, Organism, Parameter, Patch, Rules, Species

GAIN = {"sheep": 5, "wolf": 13}  # energy from a meal


class Meadow(Patch):
    """Grass that regrows after it is eaten."""

    regrowth = Parameter(20, "Steps that grass takes to regrow", low=1)
    countdown = Layer(0, "Steps until the grass is grown")

    def setup(self) -> None:
        """Start half of the cells grown, and the others at any stage."""
        if self.happens(0.5):
            self.countdown = self.random.randint(1, self.regrowth)

    def step(self) -> None:
        """Grow."""
        if self.countdown > 0:
            self.countdown -= 1


class Animal(Organism):
    """Walks at random, spends energy, and shares it with its young."""

    energy: float

    def __init__(self, model: Any, species: Species, cell: Any) -> None:
        super().__init__(model, species, cell)
        if model.tick == 0:  # a newborn gets its parent's, and a later arrival one meal's
            self.energy = float(self.random.randint(1, 2 * GAIN[species.name]))

    def walk(self) -> None:
        """Move to a neighbouring cell, at a cost."""
        self.move_to(self.cell.neighborhood.select_random_cell())
        self.energy -= 1

    def starve_or_breed(self, chance: float) -> None:
        """Die if the energy has run out, or else perhaps give birth."""
        if self.energy < 0:
            self.remove()
        elif self.happens(chance):
            self.energy /= 2
            self.model.spawn(self.species.name, self.cell).energy = self.energy


class Sheep(Animal):
    """Eats grown grass."""

    sheep_births = Parameter(0.2, "Chance that a sheep gives birth in a step", low=0, high=1)
    energy = float(GAIN["sheep"])

    def step(self) -> None:
        """Walk, graze, and starve or breed."""
        self.walk()
        if self.cell.countdown == 0:
            self.energy += GAIN["sheep"]
            self.cell.countdown = self.cell.regrowth
        self.starve_or_breed(self.sheep_births)


class Wolf(Animal):
    """Eats one of the sheep in its cell."""

    wolf_births = Parameter(0.1, "Chance that a wolf gives birth in a step", low=0, high=1)
    energy = float(GAIN["wolf"])

    def step(self) -> None:
        """Walk, hunt, and starve or breed."""
        self.walk()
        prey = [agent for agent in self.cell.agents if isinstance(agent, Sheep)]
        if prey:
            self.random.choice(prey).remove()
            self.energy += GAIN["wolf"]
        self.starve_or_breed(self.wolf_births)


RULES = Rules(
    {"sheep": Sheep, "wolf": Wolf}, patch=Meadow, stages=["sheep.step", "wolf.step", "patch.step"]
)
COMMUNITY = Community(
    species=[Species("sheep", initial=60), Species("wolf", initial=40)],
    width=25,
    height=25,
    torus=False,
    capacity=None,
)
SETUP = {"community": COMMUNITY, "rules": RULES, "steps": 500, "burn_in": 0}
