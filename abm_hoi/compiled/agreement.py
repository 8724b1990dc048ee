"""A short run on both engines, which newly compiled code must pass.

`check` takes a set-up, and raises `Refusal` if the compiled model parts from Mesa's. It catches a
gross fault at once. A branch that is seldom taken is left to the generator of rules.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from abm_hoi import maps
from abm_hoi.community import Community
from abm_hoi.compiled.compiler.code import OutOfBounds, Refusal
from abm_hoi.engine import Engine
from abm_hoi.model import HOIModel
from abm_hoi.setups import Setup

STEPS = 25
MOST_AGENTS = 5_000  # a population that explodes in shared cells ends the trial early


def check(setup: Setup, ours: Callable[[Setup, int], Engine]) -> None:
    """Refuse a rule whose model, which `ours` makes, parts from Mesa's in a small community."""
    small = replace(setup, community=_shrunk(setup.community))
    expected = _outcome(lambda: HOIModel(**small.arguments, seed=0))
    found = _outcome(lambda: ours(small, 0))
    if isinstance(expected, Exception) and isinstance(found, Exception):
        return  # the rule fails here on both; the real run will show if it does there
    if problem := _difference(expected, found):
        raise Refusal(
            f"the rule cannot be compiled: in {STEPS} steps on a small grid {problem}. Does it "
            "read something that changes during a run, other than its traits and the model?"
        )


def _shrunk(community: Community) -> Community:
    """Return a community with the same features, a third full, in which agents soon meet."""
    side = max(20, math.isqrt(12 * len(community.species)))
    width, height = min(community.width, side), min(community.height, side)
    sides = (width, community.width), (height, community.height)
    sample = np.ix_(*(np.arange(side) * full // side for side, full in sides))

    def shrunk(each: Any) -> maps.Raster:
        return maps.Raster(each.values[sample], each.labels)

    habitat = None if community.habitat is None else shrunk(community.habitat)
    room = width * height if habitat is None else int((habitat.values > 0).sum())
    species = [replace(s, initial=room // 3 // len(community.species)) for s in community.species]
    return replace(
        community,
        width=width,
        height=height,
        habitat=habitat,
        start=None,
        layers={name: shrunk(each) for name, each in community.layers.items()},
        species=species,
        events=(),
    )


def _outcome(make: Callable[[], Engine]) -> Any:
    """Return the series of each step, and each column of the census and each layer at the end."""
    try:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # NumPy's
            model = make()
            rows: list[Any] = []
            while len(rows) < STEPS and sum(model.abundances.values()) < MOST_AGENTS:
                rows.append(np.hstack(model.record(1))[0])
        layers = {name: each.ravel() for name, each in model.layer_maps().items()}
        return rows, dict(model.census().items()) | {f"the layer {k}": layers[k] for k in layers}
    except Exception as error:
        return error


def _difference(expected: Any, found: Any) -> str:
    for engine, outcome in (("Mesa", expected), ("the compiled code", found)):
        if isinstance(outcome, Refusal | OutOfBounds):
            raise outcome
        if isinstance(outcome, Exception):
            return f"only {engine} raised {outcome!r:.200}"
    for step, rows in enumerate(zip(expected[0], found[0], strict=False), 1):
        if not np.array_equal(*rows, equal_nan=True):
            return f"the engines' abundances or layers part in step {step}"
    for name in expected[1]:
        pairs = zip(expected[1][name], found[1].get(name, ()), strict=False)
        if name not in found[1] or not all(_is_same(*pair) for pair in pairs):
            return f"the engines come to differ in {name}"
    return ""


def _is_same(one: Any, other: Any) -> bool:
    if type(one) is type(other) is tuple:
        return len(one) == len(other) and all(map(_is_same, one, other))
    return bool(one is other or np.all(one == other) or np.all(pd.isna(one) & pd.isna(other)))
