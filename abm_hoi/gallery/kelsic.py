"""Degrading an antibiotic, a higher-order interaction, keeps diversity without spatial structure.

Kelsic, Zhao, Vetsigian and Kishony 2015, Nature 521, 516. Each species makes an antibiotic that
kills the next, and the third species degrades it. Newborns land anywhere on the grid. The radii,
the mortality and the sparse start are our choice.
"""

from abm_hoi import Community, Organism, Parameter, Species, Trail

KILLER = {"A": "antibiotic of C", "B": "antibiotic of A", "C": "antibiotic of B"}
PROTECTOR = {"A": "enzyme of B", "B": "enzyme of C", "C": "enzyme of A"}


class Microbe(Organism):
    """Dies near a producer of the antibiotic that it is sensitive to, unless a degrader is near."""

    degrades = Parameter(True, "Whether the enzymes work")

    def step(self) -> None:
        """Die if exposed; else fill the target if it is empty."""
        name, here = self.species.name, self.cell
        is_protected = self.degrades and self.model.trail_at(here, PROTECTOR[name]) > 0
        if self.model.trail_at(here, KILLER[name]) > 0 and not is_protected:
            self.remove()
            return
        target = self.pick_neighbouring_cell()
        if target.is_empty:
            self.reproduce(target)


COMMUNITY = Community(
    species=[Species(name, initial=30, mortality=0.1) for name in "ABC"],
    competitions=[],
    trails=[
        *(Trail(f"antibiotic of {name}", name, radius=3, shape="disc") for name in "ABC"),
        *(Trail(f"enzyme of {name}", name, radius=2, shape="disc") for name in "ABC"),
    ],
    width=100,
    height=100,
    well_mixed=True,
)
SETUP = {"community": COMMUNITY, "organism": Microbe, "steps": 1_000, "burn_in": 0}
