"""Survival of the weakest: a species that invades more slowly becomes commoner.

Frean and Abraham 2001, Proceedings of the Royal Society B 268, 1323. The lattice is always full.
Here a competition's α is the chance of an invasion itself. A step is one of the paper's epochs.
"""

from abm_hoi import Community, Competition, Organism, Species


class Invader(Organism):
    """Replaces a neighbour that it beats."""

    def step(self) -> None:
        """Pick a neighbour, and put a newborn in its place with chance α."""
        target = self.pick_neighbouring_cell()
        for other in target.agents:
            if self.happens(self.model.alpha(self.species.name, other.species.name)):
                other.remove()
                self.reproduce(target)


COMMUNITY = Community(
    species=[Species("A", initial=7_500), Species("B", initial=7_500), Species("C", initial=7_500)],
    competitions=[
        Competition("A", "B", alpha=0.2),
        Competition("B", "C", alpha=0.5),
        Competition("C", "A", alpha=0.3),
    ],
    modifications=[],
    width=150,
    height=150,
    schedule="random",
)
SETUP = {"community": COMMUNITY, "organism": Invader, "steps": 2_000, "burn_in": 0}
