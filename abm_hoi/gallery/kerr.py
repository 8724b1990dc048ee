"""Local dispersal promotes biodiversity among three strains of E. coli.

Kerr, Riley, Feldman and Bohannan 2002, Nature 418, 171. C makes a colicin that kills the
sensitive S, which outgrows the resistant R, which outgrows C. ``well_mixed=True`` is the paper's
global neighbourhood. A step is half of the paper's epoch.
"""

from abm_hoi import Community, Organism, Parameter, Species

DEATH = {"C": 1 / 3, "R": 10 / 32, "S": 1 / 4}  # per epoch, away from any colicin


class Strain(Organism):
    """Dies at its strain's rate, and fills empty cells."""

    toxicity = Parameter(0.75, "τ: added chance that S dies when C surrounds it", low=0, high=0.75)

    def step(self) -> None:
        """Risk death in half of the turns, and in the others fill the target if it is empty."""
        if self.toss_coin():
            # An empty cell that copies a random neighbour fills at just this rate.
            target = self.pick_neighbouring_cell()
            if target.is_empty:
                self.reproduce(target)
        elif self.happens(DEATH[self.species.name] + self.toxicity * self.exposure()):
            self.remove()

    def exposure(self) -> float:
        """Return the share of the cells around an S that C holds, and 0 for other strains."""
        if self.species.name != "S":
            return 0.0
        if self.model.community.well_mixed:
            return self.model.abundances["C"] / (self.model.community.cells - 1)
        return sum(other.species.name == "C" for other in self.cell.neighborhood.agents) / 8


COMMUNITY = Community(
    species=[Species(name, initial=15_625) for name in DEATH],
    width=250,
    height=250,
    schedule="random",
)
SETUP = {"community": COMMUNITY, "organism": Strain, "steps": 2_000, "burn_in": 0}
