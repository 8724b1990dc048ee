"""Small Mesa models with known behaviour, importable by worker processes."""

import math
import os
import random
import time

import mesa
import numpy as np

from abm_hoi import HOIModel, Organism, Parameter


class Ishigami(mesa.Model):
    def __init__(self, x1=0.0, x2=0.0, x3=0.0, signal=1, noise=0, rng=None):
        super().__init__(rng=rng)
        self.y = signal * (math.sin(x1) * (1 + 0.1 * x3**4) + 7 * math.sin(x2) ** 2)
        self.y += self.rng.normal(0, noise)
        self.datacollector = mesa.DataCollector({"y": "y"})

    def step(self):
        self.datacollector.collect(self)


class Formula(mesa.Model):
    """Reports each of `reporters`, a function of the model, whose `given` is any argument."""

    def __init__(self, reporters, given=None, rng=None):
        super().__init__(rng=rng)
        self.given = given
        self.datacollector = mesa.DataCollector(reporters)

    def step(self):
        self.datacollector.collect(self)


class Slopes(mesa.Model):
    """y = 3a − 2b + 4cd, whatever e is."""

    def __init__(self, a=0, b=0, c=0, d=0, e=0, noise=0, rng=None):
        super().__init__(rng=rng)
        self.y = 3 * a - 2 * b + 4 * c * d + self.rng.normal(0, noise)
        self.datacollector = mesa.DataCollector({"y": "y"})

    def step(self):
        self.datacollector.collect(self)


class Careless(mesa.Model):
    """Takes no seed, draws from everywhere, and misbehaves on request."""

    def __init__(self, mood="calm", pause=0.0):
        super().__init__()
        time.sleep(pause)
        if mood == "angry" and not os.environ.get("TOY_MODELS_FORGIVE"):
            raise RuntimeError("no <b>patience</b>")
        if mood == "fatal":
            os._exit(3)
        if mood == "stuck":
            time.sleep(3600)
        self.mood = mood
        self.collector = mesa.DataCollector(
            {
                "python": lambda model: random.random(),
                "numpy": lambda model: np.random.random(),  # noqa: NPY002
                "own": lambda model: model.random.random() + model.rng.random(),
                "ratio": lambda model: math.inf if model.mood == "wild" else 1.0,
                "step": "steps",
                "word": "mood",
            }
        )
        self.collector.collect(self)

    def step(self):
        self.collector.collect(self)
        self.running = not (self.mood == "tired" and self.steps == 8)


class Tide(mesa.Model):
    """A constant, and then a noisy cycle of 25 steps."""

    def __init__(self, rng=None):
        super().__init__(rng=rng)
        self.datacollector = mesa.DataCollector({"depth": lambda model: 3, "level": Tide.level})

    def level(self):
        return math.sin(2 * math.pi * self.steps / 25) + self.rng.normal(0, 0.3)

    def step(self):
        self.datacollector.collect(self)


class Mortal(Organism):
    lifespan = Parameter(500, "Steps that an agent lives", low=1)
    age: int = 0

    def step(self):
        self.age += 1
        if self.age > self.lifespan:
            self.remove()
        else:
            super().step()


class MortalModel(HOIModel):
    organism = Mortal


class Hermit(Organism):
    def win_chance(self, other):
        return self.model.temper * super().win_chance(other)


class HermitModel(HOIModel):
    organism = Hermit

    def __init__(self, temper=1.0, **parameters):
        super().__init__(**parameters)
        self.temper = temper
