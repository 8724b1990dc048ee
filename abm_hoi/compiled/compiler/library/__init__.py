"""What Python, NumPy and Mesa give a rule, written for the compiler. Python never runs this.

A class here is a kind of value: its annotations are its fields, and calling it only bundles
them. An argument annotated ``int``, ``float``, ``str`` or with such a class is checked, or
converted, at the call. A module that defines ``RAW`` gets the machine's arithmetic.

    memory       the arrays of a run
    arithmetic   the operators that need care, `math`, and NumPy's functions of scalars
    containers   lists, ranges and constants
    functions    Python's built-in functions
    chance       ``self.random`` and ``self.rng``
    space        cells, neighbourhoods and the grid
    world        agents, species and the model
    rosters      who is alive
    turns        the order of turns, and events
"""

from abm_hoi.compiled.compiler.library import functions, turns

__all__ = ["functions", "turns"]
