"""What a rule reaches, and which edits a snapshot of it sees."""

import sys
from types import ModuleType

import pytest
from mesa.discrete_space import Cell

from abm_hoi import HOIModel, Organism
from abm_hoi.reach import Reach, uses
from abm_hoi.snapshot import Snapshot

SOURCE = """
import collections, dataclasses, enum, functools, math, types
import numpy as np
import abm_hoi, settings

RATE, UNUSED, ZERO, MISSING = 0.1, 1, 0.0, math.nan
COSTS = {"A": [1, 2]}
PREY = {"B"}
TABLE = np.zeros((2, 3))
Pair = collections.namedtuple("Pair", "first second")
PAIR = Pair(1, [2])
SPACE = types.SimpleNamespace(size=1)
WORLD = abm_hoi.Community()

@dataclasses.dataclass(slots=True)
class Diet:
    gain: float = 1.0

class Weather:
    wind = 1
    def __init__(self):
        self.rain, self.itself = 1, self
    def chill(self):
        return self.wind * FROST

DIETS, WEATHER, FROST = {"A": Diet()}, Weather(), 2

def scaler(factor):
    def scaled(x, offset=0, *, power=1):
        return x**power * factor + offset
    return scaled

scaled = scaler(2)

@functools.cache
def cached(x):
    return x * HIDDEN

HIDDEN = BY_TEXT = 1

class Parent(abm_hoi.Organism):
    RISK = 0.0
    def remove(self):
        self.happens(self.RISK)

class Rule(Parent):
    CONFIG = settings
    SPARE = 1

    @property
    def need(self):
        return [RATE for _ in PREY], ZERO, MISSING

    @staticmethod
    def lookup():
        from settings import LATE
        return COSTS, TABLE, PAIR, SPACE, DIETS, WORLD, LATE, settings.DEPTH

    def step(self):
        max(self.need, self.lookup(), self.CONFIG.WIDTH, WEATHER.chill(), scaled(cached(np.pi)))
        self.remove()
"""


@pytest.fixture
def notebook(monkeypatch):
    """The globals of a user's code, which has no source."""
    settings = ModuleType("settings")
    vars(settings).update(DEPTH=1, WIDTH=1, LATE=1, OTHER=1)
    monkeypatch.setitem(sys.modules, "settings", settings)
    scope = {"__name__": "__main__"}
    exec(SOURCE, scope)
    return scope


@pytest.mark.parametrize(
    ("edit", "named"),
    [
        ("RATE = 0.2", "RATE"),
        ("del RATE", "RATE"),
        ("ZERO = -0.0", "ZERO"),
        ("ZERO = 0", "ZERO"),
        ("max = min", "max"),
        ("FROST = 3", "FROST"),
        ("HIDDEN = 3", "HIDDEN"),
        ("COSTS['A'][1] = 3", "COSTS['A']"),
        ("COSTS['B'] = 3", "COSTS"),
        ("PREY.add('C')", "PREY"),
        ("TABLE[1, 2] = 1", "TABLE"),
        ("PAIR.second.clear()", "PAIR"),
        ("SPACE.size = 2", "SPACE.size"),
        ("DIETS['A'].gain = 2", "DIETS['A'].gain"),
        ("WEATHER.rain = 2", "WEATHER.rain"),
        ("WEATHER.wind = 2", "WEATHER.wind"),
        ("Weather.wind = 2", "Weather.wind"),
        ("settings.DEPTH = 2", "settings.DEPTH"),
        ("settings.WIDTH = 2", "settings.WIDTH"),
        ("settings.LATE = 2", "settings.LATE"),
        ("scaled.__closure__[0].cell_contents = 3", "factor"),
        ("scaled.__defaults__ = (1,)", "scaled"),
        ("scaled.__kwdefaults__['power'] = 2", "scaled"),
        ("Parent.RISK = 0.5", "Parent.RISK"),
        ("Rule.RISK = 0.5", "Rule.RISK"),
        ("Rule.happens = lambda self, chance: True", "Rule.happens"),
        ("Rule.step.__code__ = Parent.remove.__code__", "Rule.step"),
        ("del Parent.remove", "Parent.remove"),
        ("UNUSED = Rule.SPARE = settings.OTHER = 2", None),
        ("RATE, MISSING, COSTS['A'][0] = float('0.1'), float('nan'), 1", None),
        ("cached(2), WORLD.names, WORLD.modified_pairs, Rule.__annotations__", None),
    ],
)
def test_a_snapshot_names_what_was_edited(notebook, edit, named):
    snapshot = Snapshot(Reach({notebook["Rule"]: ["step"]}))
    assert snapshot.edited() is None
    exec(edit, notebook)
    assert snapshot.edited() == named


def test_organisms_own_methods_are_watched_and_a_run_edits_nothing(monkeypatch):
    snapshot = Snapshot(Reach({Organism: ["step"]}))
    HOIModel(width=8, height=8, initial=5, seed=1).advance(3)
    assert snapshot.edited() is None
    monkeypatch.setattr(Organism, "win_chance", lambda self, other: 0.0)
    assert snapshot.edited() == "Organism.win_chance"


def test_no_library_is_entered(notebook):
    files = {f.__code__.co_filename for f in Reach({notebook["Rule"]: ["step"]}).functions}
    assert files == {"<string>", Organism.step.__code__.co_filename}


@pytest.mark.parametrize(
    ("body", "is_reached"),
    [
        ("super().step()", True),
        ("super(Rule, self).step()", True),
        ("parent = super(); parent.step()", True),
        ("Base.step(self)", True),
        ("abm_hoi.Organism.step(self)", True),
        ("self.walk()", True),
        ("getattr(self, self.state)()", True),
        ("(lambda: helper(self))()", True),
        ("self.remove()", False),
        ("super().remove(); self.step()", False),
        ("isinstance(self, Base) and self.step()", False),
    ],
)
def test_whether_an_override_calls_the_papers_step(body, is_reached):
    scope = {"__name__": "__main__", "Base": Organism, "abm_hoi": sys.modules["abm_hoi"]}
    exec(
        "def helper(agent): Base.step(agent)\n"
        "class Rule(Base):\n"
        "    def walk(self): super().step()\n"
        f"    def step(self): {body}",
        scope,
    )
    assert (Organism.step in Reach({scope["Rule"]: ["step"]}).functions) == is_reached


class Grass(Cell):
    def regrow(self):
        self.height += 1

    def graze(self):
        self.height = self.trampled = 0


class Sheep(Organism):
    def feed(self):
        self.cell.graze()
        self.cell.dung += 1
        self.energy = self.model.tick

    def sleep(self):
        self.dreams = 1


def test_several_classes_are_entered_at_any_methods():
    reach = Reach({Sheep: ["feed"], Grass: ["regrow"]})
    assert set(reach.users_functions) == {Sheep.feed, Grass.regrow, Grass.graze}
    assert reach.assigned == {"height", "trampled", "dung", "energy"}
    assert "tick" in reach.mentions and "reproduction" not in reach.mentions
    assigned = {use.name: use.receiver for use in uses(Sheep.feed.__code__) if use.is_assigned}
    assert assigned == {"dung": "cell", "energy": "self"}
