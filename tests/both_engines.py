"""Hold the compiled engine to Mesa's, and write rules at random to do it with."""

import importlib.util
import random
import warnings

import numpy as np
import pandas as pd

from abm_hoi import CompiledHOIModel, HOIModel


def assert_engines_agree(organism, community, seed=1, ticks=15, **parameters):
    """Both engines give the same run, to the traits' last bit, or raise the same error."""
    outcomes = []
    for engine in (HOIModel, CompiledHOIModel):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "at step")  # no room for an event's agents
            try:
                model = engine(community, organism=organism, seed=seed, **parameters)
                outcomes.append((model.advance(ticks), model))
            except (ArithmeticError, LookupError, AttributeError) as error:
                outcomes.append(error)
    if any(isinstance(outcome, Exception) for outcome in outcomes):
        assert type(outcomes[0]) is type(outcomes[1]), outcomes
        return outcomes[0]
    (expected, plain), (found, compiled) = outcomes
    np.testing.assert_array_equal(found, expected)
    census = plain.census()
    if len(census):
        pd.testing.assert_frame_equal(
            compiled.census()[census.columns], census, check_dtype=False, check_exact=True
        )
    assert compiled.extinction_step == plain.extinction_step
    assert compiled.random.getstate() == plain.random.getstate()
    assert compiled.rng.bit_generator.state == plain.rng.bit_generator.state
    for pair, field in plain.fields().items():
        np.testing.assert_allclose(compiled.fields()[pair], field, rtol=0, atol=1e-9)
    for name, trail in plain.trail_maps().items():
        np.testing.assert_array_equal(compiled.trail_maps()[name], trail)
    return census


def load(source, path):
    """Return the class `Rule` of a module with this source."""
    path.write_text(source)
    spec = importlib.util.spec_from_file_location(path.stem, path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.Rule


# In a template, each {kind} is filled from that kind's list. The first few of a list hold none.
GRAMMAR = {
    "int": [
        *("self.count", "3", "self.model.tick", "self.reach", "self.unique_id", "-2"),
        *("({int} + {int})", "({int} - {int})", "({int} % 7 * {int})", "({int} // 3)"),
        *("({int} % -4)", "abs({int})", "min({int}, {int})", "round({float})", "int({float})"),
        *("math.floor({float})", "{cell}.coordinate[1]", "len({cell}.agents)", "({int} & 5)"),
        *("self.random.randrange(1, 9)", "int(self.rng.integers(5))", "len({cells})"),
        *("self.model.abundances[self.species.name]", "sum({flag} for _ in range(3))"),
        *("sum(a.count % 5 for a in {cells}.agents)", "({int} if {flag} else {int})"),
        *("max((a.count for a in {cells}.agents), default=0)", "self.rng.poisson(2)"),
    ],
    "float": [
        *("self.size", "0.25", "self.rate", "self.species.reproduction", "1.5", "-0.75"),
        *("({float} + {int})", "({float} * {float})", "({float} - {float})", "({int} / 4)"),
        *("math.tanh({float})", "({float} % 1.5)", "({float} // 0.3)", "squash({float})"),
        *("max({float}, {int})", "abs({float}) ** 0.7", "self.random.random()"),
        *("self.random.gauss({float}, 1)", "self.rng.normal()", "float(np.cos({float}))"),
        *('self.model.trail_at({cell}, "scent")', 'self.model.modifier_at({cell}, "A", "B")'),
        *("float(TABLE[{int} % 4])", "self.model.habitat_at({cell})", "math.hypot({float}, 1)"),
        *("sum(a.size for a in {cells}.agents)", "({float} if {flag} else {float})"),
    ],
    "flag": [
        *("self.toss_coin()", "self.happens(0.3)", "self.is_bold", 'self.species.name == "A"'),
        *("self.happens(0.05)", "self.count > 2", "{int} < {int}", "{float} >= {float}"),
        *("(not {flag})", "({flag} and {flag})", "({flag} or {flag})", "{cell}.is_empty"),
        *("any(a.is_bold for a in {cells}.agents)", "{cell} is self.cell", "0 < {int} <= 3"),
        *("self.happens(squash({float}))", "{int} in (1, 2, 5)"),
    ],
    "cell": [*["self.cell"] * 3, *["self.pick_neighbouring_cell()"] * 3, "self.model.grid[0, 0]"],
    "cells": [
        *["self.cell.neighborhood"] * 5,
        "self.cell.get_neighborhood(self.reach)",
        "self.cell.get_neighborhood(2, include_center=True)",
        "self.cell.neighborhood.select(lambda c: not c.is_empty)",
    ],
    "act": [
        *("self.count = {int} % 50", "self.size = squash({float})", "self.is_bold = {flag}"),
        *(
            "self.count += 1",
            "self.size *= 0.9",
            "self.count, self.size = {int} % 9, self.size / 2",
        ),
        "for other in {cells}.agents:\n    other.count = ({int} + other.count) % 11",
        "for other in {cell}.agents:\n    other.species = self.species",
        "if {flag}:\n    {act}\nelse:\n    {act}",
        "for _ in range({int} % 3):\n    {act}\n    if {flag}:\n        break",
        "free = [c for c in {cells} if c.is_empty]\nif free and {flag}:\n"
        "    self.move_to(self.random.choice(free))",
        "place = {cell}\nif place.is_empty and {flag}:\n"
        "    self.reproduce(place).size = squash({float})",
        "for other in list({cells}.agents):\n    if other is not self and self.happens(0.05):\n"
        "        other.remove()\n        self.count = other.count",
    ],
}
MODULE = """
import math
import numpy as np
import abm_hoi

TABLE = np.array([0.1, 0.7, -2.0, 3.3])

def squash(x):
    return x / (1 + abs(x))

class Rule(abm_hoi.Organism):
    rate = abm_hoi.Parameter(0.4)
    reach = abm_hoi.Parameter(2)
    count: int = 0
    is_bold = False

    def __init__(self, model, species, cell):
        super().__init__(model, species, cell)
        self.size = self.random.uniform(0, 1)

    def step(self):
        {act}
        {act}
        if {flag} and self.happens(0.1):
            self.remove()
        else:
            super().step()

    def win_chance(self, other):
        return super().win_chance(other) * squash({float} + other.size)

    def reproduce(self, target):
        young = super().reproduce(target)
        young.is_bold = {flag}
        return young
"""


def random_rule(seed):
    """Return the source of a rule that the seed picks."""
    chooser = random.Random(seed)

    def fill(template, depth):
        while "{" in template:
            before, _, rest = template.partition("{")
            kind, _, after = rest.partition("}")
            text = fill(chooser.choice(GRAMMAR[kind][: 6 if depth > 2 else None]), depth + 1)
            line = before.rpartition("\n")[2]
            template = before + text.replace("\n", "\n" + line * line.isspace()) + after
        return template

    return fill(MODULE, 0)
