"""A heritable dislike of C's trail evolves: C gains it, and B loses it. The model is our own.

The community is that of Van Giel et al., without its modification. Every species has the trait,
starts at 0.5, and hands it on.
"""

from typing import Any

from abm_hoi import Community, Organism, Parameter, Trail


class Wary(Organism):
    """Shuns the cells that smell more of C than its own."""

    mutation = Parameter(0.05, "Standard deviation of a newborn's dislike", low=0, high=1)
    dislike: float = 0.5

    def pick_neighbouring_cell(self) -> Any:
        """Pick again, with the chance `dislike`, if the scent is stronger there."""
        target = super().pick_neighbouring_cell()
        scent = self.model.trail_at(target, "scent") - self.model.trail_at(self.cell, "scent")
        if scent > 0 and self.random.random() < self.dislike:
            return super().pick_neighbouring_cell()
        return target

    def reproduce(self, target: Any) -> Any:
        """Hand the dislike on, with a mutation, within 0 and 1."""
        young = super().reproduce(target)
        young.dislike = min(max(self.random.gauss(self.dislike, self.mutation), 0.0), 1.0)
        return young


COMMUNITY = Community(
    modifications=[],
    trails=[Trail("scent", "C", omega=0.2, radius=2, shape="disc")],
    width=100,
    height=100,
).with_parameters(reproduction=0.03)
SETUP = {"community": COMMUNITY, "organism": Wary, "steps": 20_000, "burn_in": 0}
