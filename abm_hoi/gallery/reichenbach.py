"""Mobility promotes and jeopardises biodiversity: spirals grow until they outgrow the grid.

Reichenbach, Mobilia and Frey 2007, Nature 448, 1046. Killing and birth have rate 1, and two
cells exchange at rate ε from either side. The mobility is M = 2ε per cell of the grid.
A step is 1/(1 + 2ε) of the paper's unit of time.
"""

from abm_hoi import Community, Organism, Parameter, Species


class Mobile(Organism):
    """Kills its prey, fills empty cells, and changes places with its neighbours."""

    mobility = Parameter(1e-4, "M: the share of the area explored per unit time", low=0, high=1e-2)

    def step(self) -> None:
        """Exchange with a neighbouring cell; or else kill the prey in it, or give birth into it."""
        exchange = self.mobility * self.model.community.cells / 2
        target = self.pick_neighbouring_cell()
        if target.is_empty:
            # An empty cell has no turns, so the agent makes the exchanges that start from there.
            if self.happens(1 / (1 + 2 * exchange)):
                self.reproduce(target)
            else:
                self.move_to(target)
        elif target.agents and (other := target.agents[0]).species != self.species:
            is_prey = self.model.alpha(self.species.name, other.species.name) > 0
            if self.happens(exchange / (1 + 2 * exchange)):
                self.swap_with(other)
            elif is_prey and self.happens(1 / (1 + exchange)):
                other.remove()


COMMUNITY = Community(
    species=[Species(name, initial=10_000) for name in "ABC"],
    modifications=[],
    neighbourhood="von-neumann",
    schedule="random",
)
SETUP = {"community": COMMUNITY, "organism": Mobile, "steps": 3_000, "burn_in": 0}
