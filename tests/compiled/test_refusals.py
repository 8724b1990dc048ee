"""What does not compile is named as it was written, with a way round that works."""

import ast
import itertools
import math
import re
import sys
import textwrap
import warnings
from pathlib import Path

import pytest
from both_engines import assert_engines_agree

from abm_hoi import Community, CompiledHOIModel, HOIModel, InputError, Rules, Trail, simulate
from abm_hoi.compiled import links
from abm_hoi.compiled.compiler import frames, machine, objects, stages, translation
from abm_hoi.compiled.compiler.code import Refusal
from abm_hoi.compiled.compiler.library import arithmetic, functions, turns

DOCS = Path(__file__).parents[2] / "docs"
SMALL = {"width": 12, "height": 12, "initial": 10, "steps": 80, "burn_in": 0, "seed": 1}
WORLD = Community(trails=[Trail("scent", "A")]).with_parameters(width=4, height=4, initial=1)
SHARED = """import collections, functools, heapq, math, operator, random
import numpy as np, pandas as pd
import abm_hoi
LOG, NAMES, ZEROS, SINGLE = [], ("a", "b"), np.zeros(3), np.ones(2, np.float32)
DOUBLE, SQUARE, WOLF = SINGLE.astype(float), np.ones((2, 2)), abm_hoi.Species("A")
PREY, DIET, COUNTS, NESTED = {"A", "B"}, {"1": 1}, collections.Counter(a=1), [[1, 2], [3, 4]]
LONG, HALF, TABLE = ["a"] * 70, np.float32(0.5), pd.Series([1.0])
PREY_TUPLE, PLAIN, INDEXED, FLOAT, COLUMN = tuple(PREY), dict(COUNTS), dict(enumerate(LONG)), float(HALF), TABLE.to_numpy()
Point = collections.namedtuple("Point", "x")
def double(x): return 2 * x
cached = functools.cache(double)
class Other(abm_hoi.Organism):
    pass
class Ground(abm_hoi.Patch):
    grass = abm_hoi.Layer(0)
class Base(abm_hoi.Organism):
    size, past, recent, name = 1, [], (0, 0), "scent"
    which = abm_hoi.Parameter(0)
    mass = functools.cached_property(lambda self: 1)
    def weight(self): return 1
"""
HEAD = "class Rule(Base):\n    def step(self):\n"
FIRST_LINE = 3

# What a user writes, what the refusal must say (… for anything), and the same done as it suggests.
REFUSED = [
    ("print(self.size)", 'calling print does not compile; take it out, or use engine="mesa"', "pass"),
    ("x = random.random()", "calling random.random does not compile; draw from self.random", "x = self.random.random()"),
    ("x = np.random.rand()", "calling np.random.rand does not compile; draw from", "x = self.rng.random()"),
    ("x = np.zeros(3)", "calling np.zeros does not compile; use a list", "x = [0.0] * 3; x[1] = ZEROS[0]"),
    ("x = Point(1)", "calling Point does not compile; make such objects once", "x = (1,)"),
    ("x = max(NAMES, key=operator.attrgetter('x'))", "calling operator.attrgetter does not compile; use a lambda", "x = max(NAMES, key=lambda name: name == 'b')"),
    ("x = np.ones((2, 2)).sum()", "calling np.ones does not compile; …make the array once", "x = sum(row.sum() for row in SQUARE)"),
    ("x = SQUARE.sum()", "write sum(row.sum() for row in array)", "x = sum(row.sum() for row in SQUARE)"),
    ("x = set()", "use a list, and test it with `in`", "x = []; x.append(1); self.size = int(1 in x)"),
    ("x = str(self.size)", "take a word from a constant tuple", "x = NAMES[self.size % 2]"),
    ("x = f'{self.unique_id}'", "`f'{self.unique_id}'` does not compile: an f-string can only join words", "x = f'{NAMES[self.size % 2]}_x'"),
    ("x = self.name.startswith('s')", "a word has no startswith in compiled code; compare whole words", "x = self.name in ('scent', 'smell')"),
    ("x = {k: 1 for k in NAMES}", "`{k: 1 for k in NAMES}` does not compile: a dict cannot be built", "x = [(k, 1) for k in NAMES]"),
    ("self.past.append(1)", "keep a trait that is a tuple of fixed length", "self.recent = (*self.recent[1:], self.size)"),
    ("LOG[0] = 1", "a constant list cannot be changed…keep a trait that is a tuple", "self.recent = (1, self.recent[1])"),
    ("self.path = [1, 2]", "would hold a list…Keep a tuple of fixed length", "self.path = (1, 2)"),
    ("self.friend = self", "Keep an agent's unique_id", "self.friend = self.unique_id"),
    ("self.size = 'large'", "an int in one place and a word in another; use two traits", "self.label = 'large'"),
    ("x = [1, 'a']", "in `[1, 'a']`…use a tuple, or two lists", "x = (1, 'a')"),
    ("x = [1, 2]; x[:1] = [3]", "a slice cannot be assigned…a = a[:1] + b", "x = [1, 2]; x = [3] + x[1:]"),
    ("x, *rest = [1, 2]", "use an index and a slice", "y = [1, 2]; x, rest = y[0], y[1:]"),
    ("x = ZEROS[:2] * 2", "work on one number at a time", "x = [2 * each for each in ZEROS[:2]]"),
    ("x = SINGLE[0]", "not float32; convert numbers with astype(float)", "x = DOUBLE[0]"),
    ("x = (ZEROS[0] > 0) + (ZEROS[1] > 0)", "use int() on one", "x = int(ZEROS[0] > 0) + (ZEROS[1] > 0)"),
    ("x = NAMES[self.size / 2]", "an int is needed here, not a float; convert it with int()", "x = NAMES[int(self.size / 2) % 2]"),
    ("x = self.species == WOLF", "compare a field, such as name", "x = self.species.name == WOLF.name"),
    ("x = getattr(self.cell, NAMES[self.unique_id % 2])", "use self.model.trail_at(cell, name)", "x = self.model.trail_at(self.cell, ('scent', 'scent')[self.unique_id % 2])"),
    ("x = getattr(self.cell, self.name)", "use self.model.trail_at(cell, name)", "x = self.model.trail_at(self.cell, self.name)"),
    ("x = self.model.steps", "use self.model.tick", "x = self.model.tick"),
    ("x = self.pos", "use self.cell.coordinate", "x = self.cell.coordinate"),
    ("x = self.sise", "did you mean size", "x = self.size"),
    ("x = Rule.which", "read it from an agent", "x = self.which"),
    ("x = [a for a in self.model.agents]", "loop over self.model.grid.all_cells.agents", "x = [a for a in self.model.grid.all_cells.agents]"),
    ("self.model.total = 1", "keep it in an agent's trait, or in a Layer", "self.total = 1"),
    ("self.which = 1", "keep the value under another name", "self.own = self.which"),
    ("self.cell.grass = 1", "declare a Layer in a Patch class", "self.cell.grass = 1"),
    ("Other(self.model, self.species, None)", "use self.model.spawn(name, cell)", "self.model.spawn('B', self.cell) if not self.cell.is_full else None"),
    ("try: x = 1 / self.size\nfinally: pass", "`try` does not compile; test with `if` beforehand", "if self.size: x = 1 / self.size"),
    ("global LOG", "`global` does not compile; keep the value in a trait", "self.log = 1"),
    ("import math", "import at the top of the module", "x = math.pi"),
    ("self.step()", "step calls itself; write it as a loop", "for _ in range(2): self.size += 1"),
    # Statements and names
    ("match self.size:\n  case 1: pass", "`match` does not compile; use `if` and `elif`", "if self.size == 1: pass"),
    ("with np.errstate(all='ignore'): x = 1 / ZEROS[0]", "`with` does not compile; take it out", "x = 1 / ZEROS[0]"),
    ("x = [1]; del x[0]", "`del` does not compile; use pop() on a list, or set a trait to None", "x = [1]; x.pop(0); self.gone = None"),
    ("class Local: pass", "`class` does not compile; define it at the top", "x = isinstance(self, Other)"),
    ("def more(): nonlocal n; n += 1\nn = 0; more()", "`nonlocal` does not compile; return the value", "def more(n): return n + 1\nn = more(0)"),
    ("async def f(): pass", "`async` does not compile; do without it", "def f(): pass"),
    ("def down(n): return n and down(n - 1)\ndown(self.which)", "down calls itself", "n = self.which\nwhile n: n -= 1"),
    ("def f(z): return max(ZEROS, key=f)\nmax(ZEROS, key=f)", "this call leads back to itself; write it as a loop", "for z in ZEROS: x = max(ZEROS)"),
    ("raise", "raise ValueError('why')", "if self.which: raise ValueError('why')"),
    ("error = ValueError('why')", "calling ValueError…make it where it is raised", "if self.which: raise ValueError('why')"),
    ("x = sine(1)", "the name sine is not defined; define or import it", "x = math.sin(1)"),
    ("x = math.sqr(1)", "math has no sqr; check its spelling", "x = math.sqrt(1)"),
    ("x = self.__size", "Python renames __size…one underscore", "self._size = 1"),
    ("x = 1 if self.which else 'a'", "`1 if self.which else 'a'` is an int in one place and a word in another; give each its own name", "x, word = 1, 'a'"),
    ("x = (lambda k: lambda: k)(1)()", "k is used after its function has returned…lambda k=k", "x = (lambda k: lambda k=k: k)(1)()"),
    # Calls
    ("x = self.cell.is_empty()", "in `self.cell.is_empty()`, a flag cannot be called; leave out the brackets", "x = self.cell.is_empty"),
    ("x = double(1, 2)", "in `double(1, 2)`, the last argument is one too many", "x = double(1)"),
    ("x = self.model.alpha('A')", "the argument other is missing; add it", "x = self.model.alpha('A', 'B')"),
    ("x = hasattr(self)", "in `hasattr(self)`…check its arguments", "x = hasattr(self, 'size')"),
    ("x = self.rng.normal(size=3)", "the argument size does not compile; draw one at a time", "x = [self.rng.normal(0, 1) for _ in range(3)]"),
    ("self.model.spawn('B', self.cell, size=2)", "set the trait on the agent that spawn returns", "self.model.spawn('B', self.model.grid.select_random_empty_cell()).size = 2"),
    ("x = zip(NAMES, NAMES, NAMES)", "in `zip(NAMES, NAMES, NAMES)`…loop over range(len(a))", "x = [(NAMES[i], NAMES[i], NAMES[i]) for i in range(len(NAMES))]"),
    ("x = list(zip(NAMES, (n for n in NAMES)))", "second argument of zip…make it a list", "x = list(zip(NAMES, [n for n in NAMES]))"),
    ("x = map(max, ZEROS, ZEROS)", "use a comprehension", "x = [max(a, b) for a, b in zip(ZEROS, ZEROS)]"),
    ("x = math.hypot(1, 2, 3)", "use math.sqrt", "x = math.sqrt(1 + 4 + 9)"),
    ("x = SQUARE.sum(axis=1)", "the argument axis does not compile; work on one row", "x = [row.sum() for row in SQUARE]"),
    ("x = np.exp(1.0, dtype=float)", "the argument dtype does not compile; leave it out", "x = np.exp(1.0)"),
    ("x = max(*[1, 2])", "* compiles only for a tuple, not a list", "x = max([1] + [2])"),
    ("x = double(**COUNTS)", "** needs a dict, not a Counter; name each argument", "x = double(x=1)"),
    ("x = next([1])", "for a list, write items[0]", "x = [1][0]"),
    ("x = round(self.which, 1)", "convert it with float()", "x = round(float(self.which), 1)"),
    ("x = math.prod([1, 2])", "calling math.prod does not compile; write it out in plain Python", "x = 1\nfor k in [1, 2]: x *= k"),
    ("x = heapq.nlargest(1, [1, 2])", "in `heapq.nlargest(1, [1, 2])`, this function does not compile", "x = sorted([1, 2])[-1:]"),
    ("x = cached(1)", "calling cached does not compile; take its cache off", "x = double(1)"),
    ("x = TABLE.mean()", "calling TABLE.mean…to_numpy()", "x = COLUMN.mean()"),
    ("x = np.where(self.which, 1, 2)", "calling np.where…a if test else b", "x = 1 if self.which else 2"),
    ("x = collections.deque(maxlen=2)", "keep a trait that is a tuple", "self.recent = (*self.recent[1:], 1)"),
    ("x = collections.Counter(NAMES)", "count with sum(), or with a list's count()", "x = list(NAMES).count('a')"),
    ("x = min([(1, 2)], key=operator.itemgetter(0))", "use a lambda", "x = min([(1, 2)], key=lambda pair: pair[0])"),
    ("x = dict(a=1)", "calling dict…write it out", "x = {'a': 1}['a']"),
    ("setattr(self, 'size', 1)", "write the attribute out", "self.size = 1"),
    # A value of the wrong kind
    ("self.move_to((1, 2))", "a cell is needed here, not a tuple of length 2; write self.model.grid[x, y]", "if self.model.grid[1, 2].is_empty: self.move_to(self.model.grid[1, 2])"),
    ("x = self.model.habitat_at(self)", "not an agent; write agent.cell", "x = self.model.habitat_at(self.cell)"),
    ("x = self.model.abundances[self.species]", "not a species; write species.name", "x = self.model.abundances[self.species.name]"),
    ("self.species = 'B'", "not a word; write self.model.species(name)", "self.species = self.model.species('B')"),
    ("x = self.model.trail_at('scent', self.cell)", "check the arguments and their order", "x = self.model.trail_at(self.cell, 'scent')"),
    ("x = int('1')", "look the number up in a constant dict", "x = DIET['1']"),
    ("x = NESTED[0, 1]", "give one index at a time", "x = NESTED[0][1]"),
    ("x = ZEROS[[0, 1]]", "take one item at a time", "x = [ZEROS[i] for i in [0, 1]]"),
    ("x = ZEROS[0, 1]", "too many indices", "x = SQUARE[0, 1]"),
    ("x = ZEROS[self.which > 0]", "for a mask; use int() on it", "x = ZEROS[int(self.which > 0)]"),
    ("x = np.max(SQUARE)", "in `np.max(SQUARE)`…one row at a time", "x = max(np.max(row) for row in SQUARE)"),
    ("x = np.exp(ZEROS)", "exp compiles only for single ints and floats", "x = [np.exp(z) for z in ZEROS]; y = np.exp(int(self.which > 0))"),
    ("x = np.reciprocal(max(self.which, 0.5))", "write 1 / x", "x = 1 / max(self.which, 0.5)"),
    ("x = HALF", "NumPy's float32…use float() or int()", "x = FLOAT"),
    ("x = LONG[0]", "over 64 items…dict(enumerate(a))", "x = INDEXED[0]"),
    ("x = 10_000_000_000_000_000_000", "write a float", "x = 1e19"),
    # Operators
    ("x = -ZEROS", "in `-ZEROS`…one number at a time", "x = [-z for z in ZEROS]"),
    ("x = ~self.cell.is_empty", "use `not`, or int()", "x = not self.cell.is_empty, ~int(self.cell.is_empty)"),
    ("x = 'n%d' % self.which", "a word and an int; join words with +", "x = 'n' + NAMES[self.which]"),
    ("x = (0, 1) * self.unique_id", "repeat a list, as in [0] * n", "x = [0, 1] * self.unique_id"),
    ("x = LOG; x += [1]", "a constant list cannot be changed…a copy that you make with list()", "x = list(LOG); x += [1]"),
    ("x = ZEROS.copy() * 2", "work on one number at a time", "x = [2 * each for each in ZEROS]"),
    ("x = self.rng.choice(NESTED) * 2", "a row of an array and an int; work on one number at a time", "x = [2 * each for each in self.rng.choice(NESTED)]"),
    ("x = [0] + self.recent", "make both lists", "x = [0] + list(self.recent)"),
    ("x = [0]; x *= 2", "write a = a * n", "x = [0]; x = x * 2"),
    ("x = max((c.grass, c) for c in self.cell.neighborhood)", "a cell and a cell cannot be put in order…key=", "x = max(self.cell.neighborhood, key=lambda c: c.grass)"),
    ("x = self.cell.agents == []", "compare its items or its len()", "x = len(self.cell.agents) == 0"),
    ("x = self.unique_id is self.size", "`is` is not reliable for an int; use ==", "x = self.unique_id == self.size"),
    ("if self.cell.neighborhood.agents: pass", "is not a condition; use any() or all(), or make it a list", "if any(self.cell.neighborhood.agents) or list(self.cell.neighborhood.agents): pass"),
    # Collections
    ("x = len(self.cell.neighborhood.agents)", "has no len() in compiled code; make it a list first", "x = len(list(self.cell.neighborhood.agents))"),
    ("x = self.cell.neighborhood[:2]", "a neighbourhood cannot be sliced; make it a list first", "x = list(self.cell.neighborhood)[:2]"),
    ("x = COUNTS['a']", "a Counter cannot be indexed…a plain dict", "x = PLAIN['a']"),
    ("for name in PREY: pass", "a set cannot be looped over…make it a tuple", "for name in PREY_TUPLE: pass"),
    ("for k in self.size: pass", "an int cannot be looped over…a range", "for k in range(self.size): pass"),
    ("self.random.shuffle(self.cell.neighborhood.cells)", "change a copy that you make with list()", "x = list(self.cell.neighborhood.cells); self.random.shuffle(x)"),
    ("x = {'a': 0}; x['a'] += 1", "a dict cannot be changed…a variable or a trait for each key", "a = 0; a += 1"),
    ("x = {**DIET}", "a dict's keys must be constants…a list of pairs", "x = [pair for pair in DIET.items()]"),
    ("x = {name for name in NAMES}", "a set cannot be built in a turn; use a list", "x = [name for name in NAMES]"),
    ("x = [1]; x.insert(0, 2)", "a list has no insert…join slices", "x = [1]; x = x[:0] + [2] + x[0:]"),
    ("x = [(n for n in NAMES)]", "a list cannot hold a generator; make that a list too", "x = [[n for n in NAMES]]"),
    ("x = (1, 'a') if self.which else (1, 2)", "with an item that is a word in one place and an int in another", "x, word = (1, 2), 'a'"),
    # Classes and attributes
    ("x = type(self.which)", "type() compiles only for an agent", "x = self.which is None"),
    ("x = isinstance(self.which, int)", "test for None with `is None`", "x = self.which is not None"),
    ("x = isinstance(self, self.species)", "for a species, compare species.name", "x = self.species.name == 'A'"),
    ("x = hasattr(self.model, 'tick')", "whether the model has tick; read it without asking", "x = self.model.tick"),
    ("super(Other, self).step()", "super() compiles only in a method…name the parent class", "x = Base.weight(self)"),
    ("x = self.mass", "mass is a cached_property; make it a plain method", "x = self.weight()"),
    ("self.unique_id = 2", "unique_id cannot be set; keep the value under another name", "self.own_id = 2"),
    ("self.diet = {'a': 1}", "would hold a dict…a trait for each key", "self.diet_a = 1"),
    ("self.recent = tuple(r + 1 for r in self.recent)", "written out as in (a[0], a[1]) and not by tuple()", "a = [r + 1 for r in self.recent]; self.recent = (a[0], a[1])"),
    ("self.view = self.cell.neighborhood", "would hold a neighbourhood…what it is worked out from", "self.home = self.cell; x = self.home.neighborhood"),
    ("self.cell.trail = 1", "trail of a cell cannot be set; declare a Layer", "self.cell.grass = 1"),
    ("x = self.grass", "that belongs to the patch, so write self.cell.grass", "x = self.cell.grass"),
    ("x = self.cell.scent", "a cell has no scent…use self.model.trail_at(cell, name)", "x = self.model.trail_at(self.cell, 'scent')"),
    ("x = self.cell.connections", "use neighborhood", "x = self.cell.neighborhood"),
    ("x = self.model.which", "read a Parameter from its own class, as self.which", "x = self.which"),
    ("x = self.model.layers", "use modifier_at or trail_at", "x = self.model.modifier_at(self.cell, 'A', 'B')"),
    ("x = self.model.agents_by_type", "count with self.model.abundances[name]", "x = self.model.abundances['A']"),
    ("x = self.model.grid.grass", "as in grid[x, y].grass, or self.model.layer_means", "x = self.model.grid[0, 0].grass + self.model.layer_means['grass']"),
    ("x = self.model.grid.empties", "loop over all_cells and test is_empty", "x = [c for c in self.model.grid.all_cells if c.is_empty]"),
    ("x = self.model.grid.get_neighbors", "use self.cell.neighborhood.agents", "x = list(self.cell.neighborhood.agents)"),
    ("x = self.rng.permutation([1, 2])", "self.rng has no permutation in compiled code; it has …shuffle", "x = [1, 2]; self.rng.shuffle(x)"),
]  # fmt: skip

# The same, for refusals that are about more than one line, and so are checked for none.
REFUSED_AS_A_WHOLE = [
    ("x = ()\nfor k in range(self.which): x += (k,)", "`x` is a tuple of length 0 in one place…use a list", "x = []\nfor k in range(self.which): x += [k]"),
    ("x = None\nfor k in range(self.which): x = (x,)", "this loop nests a tuple ever more deeply", "x = []\nfor k in range(self.which): x.append(k)"),
    ("self.nest = (getattr(self, 'nest', None),)", "nested ever more deeply in itself; keep it flat", "self.depth = getattr(self, 'depth', 0) + 1"),
    ("@cached\ndef g(): pass", "g has a decorator…take it off", "def g(): pass"),
]  # fmt: skip

# The same, for what only the run can tell. Here `zero` is 0, which the compiler does not know.
STOPPED = [
    ("x = (zero + 2**62) * 4", "a whole number grew too large; write it as a float", "x = (zero + 2**62) * 4.0"),
    ("x = (zero - 1.0) ** 0.5", "is complex; use abs()", "x = abs(zero - 1.0) ** 0.5"),
    ("x = math.copysign(1, -max(zero, -0.5))", "the sign of this zero…use float()", "x = math.copysign(1, -float(max(zero, -0.5)))"),
    ("x = np.int64(1) >> zero - 1", "NumPy's whole numbers differ…int() or float()", "x = float(np.int64(2)) ** (zero - 1)"),
    ("x = np.floor_divide(max(zero, -0.5), zero)", "NumPy's whole numbers differ…int() or float()", "x = np.floor_divide(float(max(zero, -0.5)), zero)"),
    ("x = math.nan + zero in (math.nan,)", "two NaNs…test with math.isnan first", "x = math.isnan(math.nan + zero)"),
    ("x = sorted([(math.nan, 1)])", "tuples that hold NaN have no order", "x = sorted([t for t in [(math.nan, 1)] if not math.isnan(t[0])])"),
    ("g = (n for n in NAMES); x = any(g), any(g)", "the generator g is used twice; make it a list", "g = [n for n in NAMES]; x = any(g), any(g)"),
    ("x = list(range(20_000_000))", "more than 128 MB; loop without making them", "for k in range(9): x = k"),
    ("x = len(self.cell.get_neighborhood(256 + zero))", "255 at most; use a trail", "x = self.model.trail_at(self.cell, 'scent')"),
    ("x = self.cell.neighborhood.select(at_most=max(zero, 0.5))", "convert it with int()", "x = self.cell.neighborhood.select(at_most=int(max(zero, 0.5)))"),
    ("for k in range(9999): self.model.spawn('B', self.model.grid.select_random_empty_cell()).remove()", "far more births…make no agent only to remove it", "pass"),
    ("for k in range(999): self.name += 'ab'", "too many different words; keep a number instead", "for k in range(999): self.size += 2"),
]  # fmt: skip
if functions.COMPENSATES_FLOATS and not functions.COMPENSATES_INTS:  # Python 3.12 and 3.13
    STOPPED += [("x = sum([0.1, 10**15 + zero])", "use float() on each item", "x = sum([0.1, float(10**15 + zero)])")]  # fmt: skip

# A class that is refused, what the refusal must say, and the edit that it suggests.
CLASSES = [
    ("class Rule(Base):\n    def __len__(self): return 1\n", "Rule defines __len__, which does not compile; rename it", ("__len__", "length")),
    ("class Mixin:\n    def __init__(self, *given): super().__init__(*given)\nclass Rule(Base, Mixin):\n", "Mixin defines __init__…list that class before Organism", ("Base, Mixin", "Mixin, Base")),
]  # fmt: skip


@pytest.fixture(scope="module")
def rule(tmp_path_factory):
    """Return what makes the class whose step has some lines."""
    folder, shared, count = tmp_path_factory.mktemp("refused"), {}, itertools.count()
    (folder / "shared.py").write_text(SHARED)
    exec(compile(SHARED, folder / "shared.py", "exec"), shared)

    def make(body, head=HEAD):
        (file := folder / str(next(count)) / "mine.py").parent.mkdir()
        file.write_text(head + textwrap.indent(body, " " * 8) + "\n")
        names = shared | {"__name__": "mine"}
        exec(compile(file.read_text(), file, "exec"), names)
        return names["Rule"]

    make.shared = shared
    return make


def one_turn():
    stages.agent_turn(stages.plan()[0], 1, lambda agent, _: agent.step())


def translate_a_turn(rules):
    """Translate one turn alone: the rest of a run would take ten times as long."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(turns, "main", one_turn)
        translation.translate(rules, cells_are_shared=False, checked=False)


@pytest.fixture(scope="module")
def messages(rule):
    """Return the refusal of each rule in the tables, or None."""
    found = {}
    for body, _, _ in REFUSED + REFUSED_AS_A_WHOLE:
        patch = (
            None
            if body.startswith(("self.cell.grass", "x = getattr(self.cell, N"))
            else rule.shared["Ground"]
        )
        try:
            found[body] = translate_a_turn(Rules(rule(body), patch))
        except Refusal as refusal:
            found[body] = str(refusal)
    return found


def says(message, advice):
    return re.search(".*".join(map(re.escape, advice.split("…"))), message)


def test_a_refusal_names_the_construct_and_a_way_round(messages):
    wrong = {
        body: messages[body]
        for body, advice, _ in REFUSED + REFUSED_AS_A_WHOLE
        if not says(messages[body] or "", advice)
    }
    assert not wrong


def test_a_refusal_quotes_the_users_line(messages):
    for body, _, _ in REFUSED:
        _, place, line = messages[body].split("\n")
        assert place.endswith(f"mine.py, line {FIRST_LINE}:")
        assert line.strip() == body.splitlines()[0]


def test_every_way_round_compiles_and_runs_on_mesa(rule):
    ways = dict.fromkeys(way for _, _, way in REFUSED + REFUSED_AS_A_WHOLE)
    for way in ways:  # one by one, since all would be written again whenever one teaches a fact
        translate_a_turn(Rules(rule(way), rule.shared["Ground"]))
    parts = [f"def way():\n{textwrap.indent(way, '    ')}\nway()" for way in ways]
    rules = Rules(rule("\n".join([*parts, "self.reached = True"])), rule.shared["Ground"])
    model = HOIModel(WORLD, rules=rules, seed=1)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        model.step()
    assert model.census()["reached"].sum() == 3


def test_a_run_that_cannot_follow_python_stops_and_its_way_round_gives_mesas_run(rule):
    bodies = [body for body, _, _ in STOPPED] + [way for _, _, way in STOPPED]
    lines = ["zero = self.unique_id // 999"]
    for k, body in enumerate(bodies, 1):
        lines += [f"if self.which == {k * (k <= len(STOPPED))}:", f"    {body}"]
    organism = rule("\n".join(lines))
    assert len(assert_engines_agree(organism, WORLD, ticks=1, which=0)) == 3
    for k, (body, advice, _) in enumerate(STOPPED, 1):
        with pytest.raises(Refusal) as refusal:
            CompiledHOIModel(WORLD, organism=organism, which=k).advance(1)
        assert says(str(refusal.value), f"cannot go on compiled in step 1: …{advice}")
        assert str(refusal.value).endswith(body)


@pytest.mark.parametrize(("head", "advice", "mended"), CLASSES)
def test_a_class_that_changes_how_python_treats_it_is_refused(rule, head, advice, mended):
    head += "    def step(self):\n"
    with pytest.raises(Refusal) as refusal:
        translate_a_turn(Rules(rule("pass", head)))
    assert says(str(refusal.value).replace("\n", ""), advice + "…mine.py, line 2")
    translate_a_turn(Rules(rule("pass", head.replace(*mended))))


def test_super_is_refused_where_the_parent_is_not_known(rule):
    head = (
        "class Kin(Base):\n    def weight(self): return super().weight()\n"
        "class Heavy(Base):\n    def weight(self): return 2\n"
        "class Rule(Kin):\n    def step(self):\n"
    )

    def rules(call):
        organism = rule(f"for other in self.cell.agents: x = {call}", head)
        names = organism.step.__globals__
        return Rules({"A": organism, "B": type("Both", (organism, names["Heavy"]), {})})

    with pytest.raises(Refusal, match=r"depends on the agent's class.*as agent\.method\(\)"):
        translate_a_turn(rules("Kin.weight(other)"))
    translate_a_turn(rules("other.weight()"))


def test_an_init_that_does_not_begin_with_its_parents_stops_the_run(rule):
    head = """class Rule(Base):
    def __init__(self, model, species, cell):
        if model.tick == 26:
            model.spawn("B", cell)
        if model.tick != 27:
            super().__init__(model, species, cell)
    def step(self):
"""
    body = "if self.model.tick >= self.which:\n    self.model.spawn('A', self.model.grid.select_random_empty_cell())"
    other, community = rule.shared["Other"], WORLD.with_parameters(schedule="random")
    rules = Rules({"A": rule(body, head), "B": other, "C": other})
    for tick, advice in ((26, "call super().__init__ first"), (27, "must call super().__init__")):
        with pytest.raises(Refusal, match=re.escape(advice)):
            CompiledHOIModel(community, rules=rules, which=tick, seed=1).advance(28)
    assert len(assert_engines_agree(rules, community, ticks=5, which=0)) > 3


def test_a_rule_that_is_too_large_is_refused(rule, monkeypatch):
    monkeypatch.setattr(frames, "_LARGEST", 100)
    with pytest.raises(Refusal, match=r"the rule is too large.*loop over range\(len\(a\)\)"):
        translate_a_turn(Rules(rule("for k in (1, 2) * 20: x = self.random.random()")))
    translate_a_turn(Rules(rule("for k in range(len((1, 2) * 20)): x = self.random.random()")))


def test_code_that_is_nested_too_deeply_is_refused(rule, monkeypatch):
    monkeypatch.setattr(translation, "_DEPTH", sys.getrecursionlimit())
    terms = sys.getrecursionlimit() // 3
    with pytest.raises(Refusal, match="nested too deeply; use loops"):
        translate_a_turn(Rules(rule("x = " + " + ".join("1" * terms))))
    translate_a_turn(Rules(rule(f"x = sum(1 for _ in range({terms}))")))


# Parts of the refusals that have tests of their own, here or in test_faults.py.
TESTED_APART = [
    "cannot be compiled with NumPy",
    "does not give out its inner loop",
    "cannot be read",
    "cannot go on compiled",
    "has changed since this model was made",
    "the rule cannot be compiled: in",
    "steps on a small grid",
    "Does it read something that changes",
    "which does not compile; ",
    "list that class before Organism",
    "call super().__init__",
    "depends on the agent's class",
    "the rule is too large",
    "its code is nested too deeply",
    "this sum mixes ints and floats",
    "too wide for a grid with edges",  # has none: it needs 128 MB of Mesa's neighbourhoods
]


def phrases(source):
    """Yield the fixed parts of a module's refusals, and of the advice that they are given."""
    tree, seen = ast.parse(source), set()
    defined = {
        n.name: n.body for n in tree.body if getattr(getattr(n, "returns", 0), "id", 0) == "str"
    }
    waiting = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Assign | ast.AugAssign):
            name = ast.unparse(getattr(node, "target", None) or node.targets[0])
            waiting += [node.value] * (name == "advice")
            defined |= {name: [node.value]} if name.isupper() else {}
        elif isinstance(node, ast.Call):
            words = {getattr(e, "id", getattr(e, "attr", "")) for e in (node.func, *node.args)}
            waiting += node.args * bool(words & {"Refusal", "refusal", "refuse"})
    while waiting:
        node = waiting.pop()
        if isinstance(node, ast.Name) and node.id in defined.keys() - seen:
            seen.add(node.id)
            waiting += defined[node.id]
        elif isinstance(node, ast.Constant) and str(node.value).strip().count(" ") > 1:
            yield node.value
        elif not isinstance(node, ast.Expr):  # a docstring
            waiting += ast.iter_child_nodes(node)


def test_every_refusal_in_the_compiler_has_a_case(messages):
    said = "\n".join(filter(None, messages.values()))
    known = [*TESTED_APART, *(advice.split("…")[0] for _, advice, _ in STOPPED)]
    lacking = {
        phrase
        for file in Path(links.__file__).parent.rglob("*.py")
        if "refus" in (source := file.read_text(encoding="utf-8")).lower()
        for phrase in phrases(source)
        if phrase not in said and not any(part in phrase for part in known)
    }
    assert not lacking, "\n".join(sorted(lacking))


@pytest.mark.parametrize("body", ["LOG.append(1)", "self.size *= 3"])
def test_without_an_engine_such_a_rule_runs_on_mesa_with_one_warning(rule, body):
    organism = rule(body)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run = simulate(organism=organism, **SMALL)
    assert [f"line {FIRST_LINE}" in str(each.message) for each in caught] == [True]
    assert run.engine == "mesa"
    assert run.agents.equals(simulate(organism=organism, engine="mesa", **SMALL).agents)


def test_machine_code_that_parts_from_mesa_is_refused_and_not_kept(rule, monkeypatch, tmp_path):
    monkeypatch.setenv("ABM_HOI_CACHE", str(tmp_path / "cache"))
    compile_rightly = machine.Build.compile

    def compile_wrongly(build):
        build.text = build.text.replace("123457", "123458")
        return compile_rightly(build)

    monkeypatch.setattr(machine.Build, "compile", compile_wrongly)
    with pytest.raises(InputError, match="come to differ in size"):
        simulate(organism=rule("self.size = 123457"), engine="compiled", **SMALL)
    assert not (tmp_path / "cache").exists()


def test_a_ufunc_is_refused_if_numpy_does_not_give_out_a_loop_that_works(rule, monkeypatch):
    monkeypatch.setattr(links, "_gives_the_ufuncs_result", lambda *_: False)
    with pytest.raises(InputError, match=r"arcsinh cannot be compiled with NumPy .* `math`"):
        simulate(organism=rule("self.x = np.arcsinh(0.5)"), engine="compiled", **SMALL)


def test_a_class_without_source_is_refused_by_name(rule):
    names = dict(rule.shared)
    exec(HEAD + "        pass", names)
    with pytest.raises(InputError, match=r"Rule.step cannot be read.*file or a notebook"):
        simulate(organism=names["Rule"], engine="compiled", **SMALL)


def test_the_manual_quotes_a_refusal_as_it_is(rule):
    with pytest.raises(InputError) as refusal:
        simulate(organism=rule("self.age = 1; print(self.age)"), engine="compiled", **SMALL)
    message = re.sub(r"  \S*mine.py, line \d+", "  my_rules.py, line 9", str(refusal.value))
    message = message.replace("self.age = 1; ", "")
    assert message.replace("Rule", "Gossip") in (DOCS / "rules.md").read_text(encoding="utf-8")


def test_the_manuals_recipe_makes_a_function_compile(rule, tmp_path, monkeypatch):
    organism = rule("self.size = math.gcd(6 * self.unique_id, -15)")
    with pytest.raises(InputError, match=r"calling math\.gcd does not compile"):
        simulate(organism=organism, engine="compiled", **SMALL)
    recipes = (DOCS / "recipes.md").read_text(encoding="utf-8")
    (file := tmp_path / "recipe.py").write_text(re.search(r"@replaces.*?(?=```)", recipes, re.S)[0])
    monkeypatch.setitem(objects.REPLACEMENTS, id(math.gcd), None)  # so that it is taken out again
    exec(compile(file.read_text(), file, "exec"), dict(vars(arithmetic)))
    few = Community().with_parameters(width=6, height=6, initial=3)
    assert set(assert_engines_agree(organism, few)["size"]) == {3, 15}
