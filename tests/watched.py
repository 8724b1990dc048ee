"""A rule from outside the package, with a parameter of each type and two traits."""

from abm_hoi import Organism, Parameter


class Mortal(Organism):
    lifespan = Parameter(500, "Steps that an agent lives", low=0)
    ages = Parameter(True, "Whether old age kills")
    grown = Parameter("early", "When an agent is adult", choices=["early", "late"])
    age: int = 0
    stage: str = "young"

    def step(self):
        self.age += 1
        if self.age / self.lifespan > (0.2 if self.grown == "early" else 0.6):
            self.stage = "adult"
        if self.ages and self.age > self.lifespan:
            self.remove()
        else:
            super().step()
