"""Corners of Python and NumPy in which compiled code could differ and no trial would see it."""

import textwrap

import pytest
from both_engines import assert_engines_agree, load

from abm_hoi import Community

# A turn's text, and the value of x that Python's and NumPy's documents give for it.
CORNERS = [
    ("x = len(PAIR.copy())", 2),
    ("a = LONG.copy(); a[0] = 0.5; x = a[0] + LONG[0]", 0.5),
    ("a = tuple(k for k in (1, 2)); b = a; a += (3,); x = 10 * len(a) + len(b)", 32),
    ("a = (1, 2, 3)[zero:2]; b = a; a += (3,); x = 10 * len(a) + len(b)", 32),
    ("a = tuple([1, 2])[:1] * 2; b = a; a += (3,); a += (4,); x = 10 * len(a) + len(b)", 42),
    ("a = tuple(LONG)[:2]; b = a; a += (3,); x = len(b)", 2),
    ("a = LONG[:2]; b = a; a += (3,); x = len(b)", 3),
    ("a = [1, 2, 3][zero:2]; b = a; a += [3]; x = len(b)", 3),
    ("x = np.clip(zero - 1.5, 0, None) + np.clip(zero + 7, None, 2)", 2),
    ("x = np.isnan(np.clip(1, math.nan, 2)) and np.isnan(np.clip(math.nan, None, 2))", 1),
    ("x = np.sum((1, 2.5))", 3.5),
    ("x = np.sum([k for k in (0.5, None if zero else 0.25)])", 0.75),
    ("x, y = self.rng.choice([(1, 1), (1, 1)]); x = np.isinf(x / zero)", 1),
    ("x = self.rng.choice(list(Level)) // zero", 0),
    ("x = next(reversed({0: 5, 1: 7}))", 1),
    ("x = next(k for k in reversed(range(10**9)))", 10**9 - 1),
    ("a = [1, 2]; r = reversed(a); a.append(3); x = sum(r)", 3),
    ("a, x = [1, 2, 3], 0\nfor k in reversed(a):\n    x += k; a.pop(); a.pop()", 3),
    ("x = len(3 * [0]) + len(2 * (1, 2))", 7),
    ("x = isinstance(self, Level | int | Rule) + isinstance(self, Level | int)", 1),
    ("x = (zero == 0) is True and (zero > 0) is not True", 1),
    ("x = np.isinf(1 / self.cell.empty)", 1),
]
MODULE = """
import enum, math
import numpy as np
import abm_hoi

PAIR, LONG, Level = np.array([1.0, 2.0]), list(range(99)), enum.IntEnum("Level", "LOW HIGH")

class Rule(abm_hoi.Organism):
    def step(self):
        zero = self.unique_id // 999
"""


@pytest.fixture(scope="module")
def census(tmp_path_factory):
    parts = [
        f"def f():\n{textwrap.indent(text, '    ')}\n    return x\nself.x{k} = float(f())\n"
        for k, (text, _) in enumerate(CORNERS)
    ]
    source = MODULE + textwrap.indent("".join(parts), " " * 8)
    rule = load(source, tmp_path_factory.mktemp("corners") / "corners.py")
    return assert_engines_agree(rule, Community().with_parameters(width=3, height=3, initial=1))


@pytest.mark.parametrize("k", range(len(CORNERS)), ids=[text for text, _ in CORNERS])
def test_a_corner_gives_pythons_value(census, k):
    assert set(census[f"x{k}"]) == {CORNERS[k][1]}
