"""Write rules at random, and run each on both engines in worlds made at random.

Compiling takes most of the time, so a *batch* of rules shares one module, in which the parameter
`which` picks the rule, and one set of the features that are compiled in.
"""

import random
import re
from collections import Counter

import numpy as np
from both_engines import assert_engines_agree, load

from abm_hoi import Community, Event, Species, Trail
from abm_hoi.compiled.compiler.code import Refusal

# In a template each $kind is filled from that kind's list. Only the first LEAVES of a list are used
# deep in a statement or an expression, so that it ends.
LEAVES = 6
NUMBERS = {
    "int": [
        *("self.count", "3", "self.model.tick", "self.reach", "0", "-2"),
        *("($int + $int)", "($int - $int)", "($int % 7 * $int)", "($int // 3)", "($int % -4)"),
        *("abs($int)", "min($int, $int)", "round(tame($float))", "math.floor(tame($float))"),
        *("($int & 5)", "sum($flag for _ in range(3))", "($int if $flag else $int)"),
        *("np.int64($int)", "(np.int64($int) // ($int % 3))", "($int % np.int64($int % 2))"),
        *("len([1, 2, 3, 4][$int:$int])", "sum(LONG[$int % 120 :: 31])", "MOODS[$int % 3].value"),
        "sorted(range(4), key=lambda i, k=($odd, 0.5, $odd, $odd): k[i])[1]",
        *(
            "np.argmax([$odd, $float, 0.5])",
            "len($list)",
            "sum(k * n for k, n in enumerate($list))",
        ),
        *("Mood((1, 5, -2)[$int % 3]).value", "($int % 9 << $int % 5 >> 1)", "divmod($int, -3)[1]"),
        *("int(np.clip($int, None, 4))", "max($list, default=-1)", "np.sum([0, *(1, $int)])"),
    ],
    "list": [
        *("[1, 2, 3]", "[self.count]", "LONG[2:5]", "[3, 1, 3]", "([0] * 2)", "list(range(9))"),
        *("[k for k in $list if k % 2]", "($list + [$int])", "$list[$int % 3 :: -1]"),
        *("sorted($list, reverse=$flag)", "list(reversed($list))", "($int % 3 * $list)"),
        "[a - b for a, b in zip($list, $list)]",
    ],
    "float": [
        *("self.size", "0.25", "self.rate", "TABLE[1]", "1.5", "-0.75"),
        *("($float + $int)", "($float * $float)", "($float - $float)", "($int / 4)", "$odd"),
        *("math.tanh($float)", "($float % 1.5)", "($float // 0.3)", "squash($float)"),
        *("max($float, $int)", "min($odd, $float)", "abs(tame($float)) ** 0.7", "(-$float)"),
        *(
            "np.cos($float)",
            "float(np.exp(tame($float)))",
            "TABLE[$int % 4]",
            "math.hypot($float, 1)",
        ),
        *("($float / np.float64($int % 2))", "(np.float64($float) % ($int % 2))"),
        *("np.float64(tame($float)) ** 0.5", "round(float($float), 1)", "np.clip($float, -1, 2)"),
        *("round(np.float64(0.05 * ($int % 40)), 1)", "round(self.size * 1.0, 2)"),
        *("np.mean([$float, $float, 0.1])", "TABLE[$int:$int].sum()", "SQUARE[::-1, $int % 2][0]"),
        *("($float if $flag else $float)", "sum([0.1, float($float), 0.7, 1e9, -1e9])"),
        *("np.min([$odd, $float])", "np.sum((1, float($float)))", "np.clip($float, 0, None)"),
        *("np.maximum($float, 0)", "math.log1p(abs(tame($float)))", "np.sign($float)"),
    ],
    "odd": ["math.nan", "math.inf", "-math.inf", "0.0", "self.size", "1e308", "$float", "$float"],
    "flag": [
        *("self.count > 2", "self.size < 0.5", "True", "self.model.tick % 3 == 0", "False"),
        *("self.mood is Mood.CALM", "$int < $int", "$float >= $float", "(not $flag)"),
        *("($flag and $flag)", "($flag or $flag)", "0 < $int <= 3", "$int in (1, 2, 5)"),
        *("math.isnan($float)", "$float != $float", "$int in $list", "all($list)"),
    ],
    "own": [
        *("self.count = $int % 50", "self.size = squash($float)", "self.count += 1"),
        *("self.size *= 0.9", "self.mood = MOODS[$int % 3]", "self.size = $odd"),
        "self.count, self.size = $int % 9, self.size / 2",
        "if $flag:\n    $own\nelse:\n    $own",
        "for _ in range($int % 3):\n    $own\n    if $flag:\n        break",
        # One list under two names, or a tuple, which += replaces.
        "one = $list if $flag else tuple($list)\ntwo = one\none += one[:2]\n"
        "self.count = (7 * len(one) + len(two)) % 50",
        "left = $int % 4\nwhile left:\n    left -= 1\n    if $flag:\n        continue\n"
        "    self.count += 1",
    ],
}
CHANCE = {
    "int": [
        "self.random.randrange(1, 9)",
        "self.rng.integers(5)",
        "self.rng.poisson(2)",
        "self.rng.choice(STEPS)[1]",
        "self.random.sample(LONG, 3)[2]",
        "self.random.choices((1, 2, 3), (0.2, 0, 5))[0]",
    ],
    "float": ["self.random.random()", "self.random.gauss($float, 1)", "self.rng.normal()"],
    "flag": ["self.happens(0.3)", "self.happens(0.05)", "self.happens(squash($float))"],
}
SPACE = {
    "cells": [
        *["$cell.neighborhood"] * 5,
        "$cell.get_neighborhood(self.reach)",
        "$cell.get_neighborhood(2, include_center=True)",
        "$cell.neighborhood.select(lambda c: not c.is_empty)",
    ],
    "int": [
        *("$cell.coordinate[1]", "len($cell.agents)", "len($cells)", "len(self.model.agents)"),
        *("sum(a.count % 5 for a in $cells.agents)", "len([c for c in $cells if c.is_empty])"),
        *("max((a.count for a in $cells.agents), default=0)", 'self.model.abundances["A"]'),
        "sum(1 for a in $cells.agents if a.mood is Mood.CALM)",
        "any_x($cells)",
        "sum(k * a.unique_id for k, a in enumerate($cell.agents))",
    ],
    "float": [
        *('self.model.trail_at($cell, "A_scent")', 'self.model.modifier_at($cell, "A", "B")'),
        *(
            "self.model.habitat_at($cell)",
            "sum(float(a.size) for a in $cells.agents)",
            "$cell.trail",
        ),
    ],
    "flag": [
        "$cell.is_empty",
        "$cell.is_full",
        "bool($cell.empty)",
        "any(a.count > 3 for a in $cells.agents)",
    ],
    "act": [
        *["$own"] * 6,
        "for other in $cells.agents:\n    other.count = ($int + other.count) % 11",
        "if $flag:\n    $act\nelse:\n    $act",
        "place = $cell\nif has_room(self.model, place) and $flag:\n"
        "    self.model.spawn(NAMES[$int % 3], place).size = $float",
        # An agent dies while it is held, and is used afterwards.
        "for other in list($cells.agents):\n    if other is not self and self.happens(0.05):\n"
        "        other.remove()\n        if has_room(self.model, place := $cell):\n"
        '            self.model.spawn("B", place).count = 40\n'
        "        self.count = other.count + (other.cell is None)",
        "for other in $cells.agents:\n    if other is not self and self.happens(0.2):\n"
        "        other.remove()",
    ],
}
AGENTS = {
    "cell": [*["self.cell"] * 4, *["self.pick_neighbouring_cell()"] * 2, "self.model.grid[0, 0]"],
    "int": ["self.unique_id", "KINDS[self.species.name].legs", "PAIRS[self.species.name][1]"],
    "float": [
        *("self.species.reproduction", "KINDS[self.species.name].mass()", "self.host.reproduction"),
        'self.model.trail_at(self.cell, f"{SCENTED[self.species.name]}_scent")',
    ],
    "flag": ["self.toss_coin()", 'self.species.name == "A"', "self.host == self.species"],
    "act": [
        "self.host = self.model.species(NAMES[$int % 3])",
        "self.recent = (*self.recent[1:], $int % 5)",
        "free = [c for c in $cells if has_room(self.model, c)]\nif free and $flag:\n"
        "    self.move_to(self.random.choice(free))",
        "place = $cell\nif has_room(self.model, place) and $flag:\n"
        "    self.reproduce(place).size = squash($float)",
        "for other in $cell.agents:\n    if type(other) is type(self):\n"
        "        other.species = self.species",
    ],
    # Any of these may raise, so they come late in a run.
    "risk": [
        *["$act"] * 6,
        "self.move_to(self.model.grid.select_random_empty_cell())",
        "self.move_to($cell)",
        "self.size = $float / ($int % 9)",
        "for other in list($cells.agents)[:1]:\n    other.remove()\n    other.move_to(self.cell)",
        "if self.happens(0.02):\n    self.remove()",
    ],
}
LAYERS = {
    "int": ["$cell.count", "sum(c.is_wet for c in $cells)", "$cell.memory", "$cell.near"],
    "float": ["$cell.size", 'self.model.layer_means["size"]', "sum(c.size for c in $cells)"],
    "flag": [
        "$cell.is_wet",
        "$cell.mood is Mood.ANGRY",
        'self.model.layer_means["mood.CALM"] > 0.4',
    ],
    "act": [
        *("$cell.size += squash($float)", "$cell.count = $int % 20", "$cell.is_wet = $flag"),
        *("$cell.mood = MOODS[$int % 3]", "for c in $cells:\n    c.count = (c.count + 1) % 9"),
    ],
}
CLASSES = {
    "int": [
        "sum(a.worth() for a in $cells.agents)",
        "sum(a.teeth for a in $cells.agents if isinstance(a, Hunter))",
        'sum(getattr(a, "teeth", 1) for a in $cell.agents)',
        "sum(a.__class__ is Hunter for a in $cells.agents)",
    ],
    "act": [
        "prey = [a for a in $cell.agents if isinstance(a, Grazer) and a is not self]\n"
        "if prey and $flag:\n    self.random.choice(prey).remove()",
        "for other in $cells.agents:\n    other.startle($int % 4)",
    ],
}
PATCHES = {"cell": ["self"] * LEAVES, "act": ["self.memory = $int % 7"]}
# Patches that read only `self` can be swept. So can these, unless they also change what they read.
LOOKING = {
    "int": ["sum(c.is_wet for c in self.neighborhood)", "len(self.agents)"] * 4,
    "own": ["self.memory = $int % 7"],
}
# What a patch counts in one batch: at most 8, 96 and 160, either side of what a byte holds.
COUNTS = [f"sum({each} for c in self.neighborhood)" for each in ("c.is_wet", "12", "20")]

MODULE = """
import enum
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import abm_hoi

class Mood(enum.Enum):
    CALM, ANGRY, TIRED = 1, 5, -2

@dataclass(frozen=True)
class Kind:
    legs: int
    density: float

    def mass(self):
        return self.legs * self.density

class Pair(NamedTuple):
    left: float
    right: int

TABLE, SQUARE = np.array([0.1, 0.7, -2.0, 3.3]), np.array([[0.5, 1.5], [2.5, -1.0]])
LONG, MOODS, NAMES = list(range(100)), tuple(Mood), ("A", "B", "C")
KINDS = dict(A=Kind(2, 0.5), B=Kind(4, 1.5), C=Kind(6, 0.1))
STEPS = (0, 1), (2, -1), (3, 0)
PAIRS = dict(A=Pair(0.5, 1), B=Pair(1.5, 2), C=Pair(2.5, 7))
SCENTED = dict(A="C", B="A", C="A")

def squash(x):
    return x / (1 + abs(x))

def tame(x):
    return x if -9 < x < 9 else 0.5

def any_x(cells):
    return cells.select_random_cell().coordinate[0] if len(cells) else -1

def has_room(model, cell):
    return not cell.is_full and model.habitat_at(cell) > 0 and len(model.agents) < 100

class Settings:
    which, late = abm_hoi.Parameter(0), abm_hoi.Parameter(30)
    rate, reach = abm_hoi.Parameter(0.4), abm_hoi.Parameter(2)

class Grazer(Settings, abm_hoi.Organism):
    count: int = 0
    mood = Mood.CALM
    recent = (0, 0, 0)

    def __init__(self, model, species, cell):
        super().__init__(model, species, cell)
        self.size, self.host = self.random.uniform(0, 1), species

    def step(self):
        if self.model.tick < self.late - 30:
            return
        keys = [self.size, self.count / 9, 0.3, math.nan if self.unique_id % 2 else 0.5, -self.size]
        self.order = sum(k * i for k, i in enumerate(sorted(range(5), key=lambda i: keys[i])))
        {step}
        if len(self.model.agents) < 100:
            super().step()

    def worth(self):
        return self.count % 3

    def startle(self, much):
        self.count += much
"""
LIVING = """
class Hunter(Settings, abm_hoi.Organism):
    teeth, size, count, mood, recent = 2, 0.5, 1, Mood.ANGRY, (1, 1)

    def __init__(self, model, species, cell):
        super().__init__(model, species, cell)
        self.host = species

    def step(self):
        if self.model.tick >= self.late - 30:
            {hunt}

    def worth(self):
        return self.teeth

    def startle(self, much):
        self.teeth = much

class Ground(Settings, abm_hoi.Patch):
    size, seen = abm_hoi.Layer(0.5, diffusion=0.3, decay=0.1), abm_hoi.Layer(0)
    count, is_wet, mood = abm_hoi.Layer(1), abm_hoi.Layer(False), abm_hoi.Layer(Mood.TIRED)
    memory, near = 0, 0

    def setup(self):
        self.count, self.is_wet = self.random.randrange(9), self.happens(0.4)

    def grow(self):
        if self.model.tick >= self.late - 30:
            {grow}
            self.near = {count}

    def stir(self):
        self.seen = self.near
        if self.model.tick >= self.late - 30:
            {stir}

RULES = abm_hoi.Rules(dict(A=Grazer, B=Grazer, C=Hunter), Ground, {stages})
"""


def merged(*grammars):
    kinds = {kind for grammar in grammars for kind in grammar}
    return {kind: [each for g in grammars for each in g.get(kind, ())] for kind in kinds}


def fill(template, grammar, chooser, statements=0, expressions=0):
    """Fill a template that lies within so many statements, and so many expressions."""

    def text(match):
        if match[2] in ("act", "own", "risk"):
            is_deep, within = statements > 1, (statements + 1, 0)
        else:
            is_deep, within = expressions > chooser.randrange(2), (statements, expressions + 1)
        option = chooser.choice(grammar[match[2]][: LEAVES if is_deep else None])
        filled = fill(option, grammar, chooser, *within)
        return (match[1] or "") + filled.replace("\n", "\n" + (match[1] or ""))

    return re.sub(r"(^ +)?\$([a-z]+)", text, template, flags=re.M)


def write_batch(chooser, size, is_living, is_random):
    """Return the source of a module with `size` rules."""

    def slot(indent, template, *grammars):
        cases = [
            f"if self.which == {k}:\n{fill(template, merged(*grammars), chooser)}"
            for k in range(size)
        ]
        return "\n".join(cases).replace("\n", "\n" + " " * indent)

    world = NUMBERS, CHANCE, SPACE, *[LAYERS, CLASSES] * is_living
    # Most values are soon overwritten or never used, so each rule also keeps some as they are.
    kept = "    self.whole, self.first, self.second = $int, float($float), float($float)"
    turn = f"{kept}\n    $act\n    if self.model.tick >= self.late and self.cell:\n        $risk"
    module = MODULE.format(step=slot(8, turn, *world, AGENTS))
    if not is_living:
        return f"{module}\nRULES = abm_hoi.Rules(Grazer)\n"
    groups = ["agents"] if is_random else chooser.choice([["agents"], "CAB", ["A", "agents"], "CB"])
    stages = [f"{who}.step" for who in groups]
    for stage in ("patch.grow", "patch.stir"):
        stages.insert(chooser.randrange(len(stages) + 1), stage)
    grow = chooser.choice(["    $own", "    $own\n    self.is_wet = $int % 2 == 0"])
    return module + LIVING.format(
        hunt=slot(12, "    $act", *world, AGENTS),
        grow=slot(12, grow, NUMBERS, *[LOOKING] * chooser.randrange(2)),
        stir=slot(12, "    $act", *world, PATCHES),
        count=chooser.choice(COUNTS),
        stages=stages,
    )


def make_world(chooser, features, *, is_tiny):
    """Return a community with these features, from empty to full, with walls or without."""
    size = [chooser.choice([1, 2, 3] if is_tiny else [7, 6, 5, 5, 3, 2, 1]) for _ in "xy"]
    changes = {name: value for name, value in features.items() if name != "has_habitat"}
    cells = size[0] * size[1]
    if features["has_habitat"]:
        changes["habitat"] = np.reshape(chooser.choices([0, 0.5, 1, 1], k=cells), size)
        changes["habitat"][0, 0] = 1
        cells = int((changes["habitat"] > 0).sum())
    agents = round(
        cells * min(features["capacity"] or 2, 2) * chooser.choice([0, 0.3, 0.3, 0.7, 1])
    )
    events = [
        Event(3, remove={"A": chooser.choice([0.5, 1])}),
        Event(5, add={chooser.choice("ABC"): 3}),
        Event(7, set={"reproduction": 0.2, "rate": 1.5}),
        Event(9, set={"beta": -3, "omega": 0.5}),
    ]
    return Community(
        species=[Species(name, initial=len(range(k, agents, 3))) for k, name in enumerate("ABC")],
        trails=[Trail("A_scent", "A", 0.3, 1), Trail("C_scent", "C", 1, 2, "disc")],
        events=[event for event in events if chooser.random() < 0.4],
    ).with_parameters(
        width=size[0],
        height=size[1],
        **{"reproduction": 0.1, "self_competition": 0.1, "beta": -5, "radius": 1} | changes,
    )


def check_batch(number, folder, size, worlds):
    """Run each of a batch's rules in some worlds, and count how the runs ended.

    A run has 36 steps, and some branches come only after the 25 of the compiler's own trial. One
    run of the batch first idles on a tiny grid, so that those branches come at step 5,000.
    """
    chooser = random.Random(number)
    features = {
        "capacity": chooser.choice([1, 1, 2, None]),
        "schedule": chooser.choice(["shuffled", "shuffled", "random"]),
        "neighbourhood": chooser.choice(["moore", "von-neumann"]),
        "torus": chooser.random() < 0.5,
        "well_mixed": chooser.random() < 0.15,
        "has_habitat": chooser.random() < 0.4,
        "mortality.B": chooser.choice([0, 0.03]),
    }
    source = write_batch(chooser, size, number % 2, features["schedule"] == "random")
    rules, endings = load(source, folder / f"batch_{number}.py", "RULES"), Counter()
    for run in range(size * worlds + 1):
        late = 5_000 if run == size * worlds else 30
        community = make_world(chooser, features, is_tiny=late > 30)
        values = {"which": run % size, "late": late, "reach": chooser.choice([1, 2, 3, 9])}
        try:
            outcome = assert_engines_agree(rules, community, run, late + 6, **values)
            endings["raised alike" if isinstance(outcome, Exception) else "agreed"] += 1
        except Refusal as refusal:
            if "cannot go on compiled" not in str(refusal):
                raise
            endings["stopped: " + str(refusal).split(": ")[1].split(";")[0]] += 1
        except Exception as error:
            error.add_note(f"Batch {number}, {values}, in {community.to_toml()}")
            raise
    return endings
