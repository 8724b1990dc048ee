"""The contact process: a population persists only above a threshold of spread.

Harris 1974, Annals of Probability 2, 969. On the square lattice the threshold is λ = 1.6488
(Dickman 1999, Physical Review E 60, R2441). A step is 1/(1 + λ) of a mean lifetime.
"""

from abm_hoi import Community, Organism, Parameter, Species


class Contact(Organism):
    """Dies, or leaves a newborn next door."""

    spread = Parameter(1.7, "λ: attempts at a birth in a mean lifetime", low=0, high=10)

    def step(self) -> None:
        """Die with chance 1/(1 + λ); else fill a random neighbouring cell, if it is empty."""
        if self.happens(1 / (1 + self.spread)):
            self.remove()
            return
        target = self.pick_neighbouring_cell()
        if target.is_empty:
            self.reproduce(target)


COMMUNITY = Community(
    species=[Species("A", initial=10_000)],
    width=100,
    height=100,
    neighbourhood="von-neumann",
    schedule="random",
)
SETUP = {"community": COMMUNITY, "organism": Contact, "steps": 6_000, "burn_in": 0}
