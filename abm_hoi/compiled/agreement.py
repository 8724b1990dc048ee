"""A short run on both engines, which newly compiled code must pass."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from abm_hoi.community import Community
from abm_hoi.compiled.compiler.code import Refusal
from abm_hoi.engine import Engine

STEPS = 25


def check(community: Community, mesas: Callable[..., Engine], ours: Callable[..., Engine]) -> None:
    """Refuse a rule whose two models, which these calls make, part in a small community."""
    small = _shrunk(community)
    expected, found = (_outcome(make, small) for make in (mesas, ours))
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
    habitat, room = None, width * height
    if community.habitat is not None:
        x, y = (
            np.arange(n) * full // n
            for n, full in ((width, community.width), (height, community.height))
        )
        habitat = community.habitat.values[np.ix_(x, y)]
        room = int((habitat > 0).sum())
    species = [replace(s, initial=room // 3 // len(community.species)) for s in community.species]
    return replace(
        community,
        width=width,
        height=height,
        habitat=habitat,
        start=None,
        species=species,
        events=(),
    )


def _outcome(make: Callable[..., Engine], community: Community) -> Any:
    try:
        model = make(community, seed=0)
        return model.advance(STEPS), model.census()
    except Exception as error:
        return error


def _difference(expected: Any, found: Any) -> str:
    for engine, outcome in (("Mesa", expected), ("the compiled code", found)):
        if isinstance(outcome, Refusal):
            raise outcome
        if isinstance(outcome, Exception):
            return f"only {engine} raised {outcome!r:.200}"
    for step in np.flatnonzero((expected[0] != found[0]).any(axis=1))[:1]:
        return f"the engines' abundances part in step {step + 1}"
    for name in expected[1]:
        pairs = zip(expected[1][name], found[1].get(name, ()), strict=False)
        if name not in found[1] or not all(_is_same(*pair) for pair in pairs):
            return f"the engines' agents come to differ in {name}"
    return ""


def _is_same(one: Any, other: Any) -> bool:
    return bool(one is other or np.all(one == other) or np.all(pd.isna(one) & pd.isna(other)))
