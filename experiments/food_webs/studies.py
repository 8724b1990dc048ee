"""The runs behind Figs. 4 to 6 and S2."""

from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import pandas as pd

from abm_hoi.reference import food_web

from ..protocol import Setting

SEED = 1
DIAGONALS = (-2, 0, -5)
CASES = [("random", 2), *product(("random", "trophic_random", "trophic_structured"), (3, 4))]


@dataclass(frozen=True)
class WebSizes:
    """How much is run."""

    webs: int
    frequencies: tuple[int, ...]
    species: tuple[int, ...]
    communities: int = 50


FULL = WebSizes(100, tuple(range(0, 31, 2)), (10, 15, 20, 25, 30))
QUICK = WebSizes(20, (0, 4, 10, 20, 30), (10, 15, 20))


def sizes(setting: Setting) -> WebSizes:
    """Return the paper's sizes, or the quick ones."""
    return FULL if setting.full else QUICK


def webs(setting: Setting, diagonal: int = -2) -> pd.DataFrame:
    """Return the measures of every web, with the feasibility for that diagonal."""
    compute = partial(_survey, setting, sizes(setting).frequencies, diagonal=diagonal)
    tables = [
        setting.table(f"webs_{name}_diagonal_{-diagonal}", partial(compute, structures=name))
        for name in food_web.STRUCTURES
    ]
    return pd.concat(tables, ignore_index=True)


def webs_by_text(setting: Setting) -> pd.DataFrame:
    """Return the measures with the trophic strengths that the paper's text states."""
    return setting.table("webs_by_text", partial(_survey, setting, (0, 30), strengths="text"))


def critical_strengths(setting: Setting) -> pd.DataFrame:
    """Return the critical strength of each scenario, order and number of species."""
    tables = [
        setting.table(f"critical_{scenario}_{order}", partial(_critical, setting, scenario, order))
        for scenario, order in CASES
    ]
    return pd.concat(tables, ignore_index=True)


def _survey(setting: Setting, frequencies: tuple[int, ...], **arguments: Any) -> pd.DataFrame:
    if not setting.modification:
        arguments["magnitude"] = 0
    return food_web.survey(
        frequencies=frequencies, webs=sizes(setting).webs, **arguments, **_running(setting)
    ).to_frame()


def _critical(setting: Setting, scenario: str, order: int) -> pd.DataFrame:
    size = sizes(setting)
    case: dict[str, Any] = {"scenarios": scenario, "orders": order}
    if not setting.modification:
        # Pairwise terms stand in for the higher-order ones, in communities of each case's own.
        case = {"scenarios": "random", "orders": 2, "seed": SEED + CASES.index((scenario, order))}
    found = food_web.critical_strength(
        species=size.species, communities=size.communities, **_running(setting) | case
    )
    return found.to_frame().assign(scenario=scenario, order=order)


def _running(setting: Setting) -> dict[str, Any]:
    return {
        "seed": SEED,
        "workers": setting.workers,
        "client": setting.client,
        "progress": setting.progress,
    }
