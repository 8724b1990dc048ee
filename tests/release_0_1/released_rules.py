"""Subclasses as users of release 0.1.0 could write them. Do not edit: their runs are pinned."""

import hashlib

import abm_hoi
from abm_hoi import Organism


class Sheltered(Organism):
    def win_chance(self, other):
        x, _ = other.cell.coordinate
        return 0.0 if x < self.model.community.width / 4 else super().win_chance(other)


class Ageing(Organism):
    def __init__(self, model, species, cell):
        super().__init__(model, species, cell)
        self.age = self.random.randrange(40)

    def step(self):
        self.age += 1
        if self.age > 90:
            self.remove()
        else:
            super().step()


class SecondDraws(Organism):
    def step(self):
        self.pick_neighbouring_cell()
        if self.happens(0.01) and self.toss_coin():
            self.remove()
        else:
            super().step()


class Bystander(Organism):
    """Uses draws that were dealt to another agent."""

    def meet(self, other):
        if other.happens(0.5) or other.toss_coin():
            super().meet(other)


class Wanderer(Organism):
    def pick_neighbouring_cell(self):
        if self.random.gauss(0, 1) > self.random.uniform(0, 2):
            return self.random.choice(self.cell.neighborhood.cells)
        if self.rng.random() < 0.1:
            return self.cell.neighborhood.select_random_cell()
        return super().pick_neighbouring_cell()


class Wary(Organism):
    def reproduce_or_move(self, target):
        if self.species.name != "A" or target.modifier >= 1:
            super().reproduce_or_move(target)


class ShelteredModel(abm_hoi.HOIModel):
    organism = Sheltered


RULES = [Sheltered, Ageing, SecondDraws, Bystander, Wanderer, Wary]
SMALL = {"width": 24, "height": 18, "initial": 30, "reproduction": 0.05, "beta": -7, "radius": 2}
SETTINGS = {
    "torus": SMALL | {"omega": 0.2},
    "edges": SMALL | {"torus": False},
    "mixed": SMALL | {"well_mixed": True, "omega": 0.2},
}


def digest(rule, setting, engine):
    run = abm_hoi.simulate(
        organism=rule, engine=engine, steps=120, burn_in=0, seed=11, **SETTINGS[setting]
    )
    state = run.abundances.to_numpy().astype("<i8").tobytes() + run.grid.astype("<i2").tobytes()
    return hashlib.sha256(state).hexdigest()[:16]
