"""The series that the page shows: the model's recent past, its mean field and its verdict."""

from functools import lru_cache

import numpy as np
import pandas as pd

import mcssa
from abm_hoi.community import Community
from abm_hoi.engine import Engine
from abm_hoi.errors import InputError
from abm_hoi.reference.mean_field import MeanField
from abm_hoi.simulation import BURN_IN, STEPS
from abm_hoi.study.cycles import thinned_test

SHOWN_STEPS = 20_000
# The ODE is solved from step 0 for every block, so its cost grows, and must stop somewhere.
MEAN_FIELD_STEPS = 400_000
_MEAN_FIELD_BLOCK = 40_000
_FIRST_STOP = 1_000
_JUMP = 5_000
_SURROGATES = 1_000


def collected(model: Engine) -> pd.DataFrame:
    """Return the latest abundances in a model's `DataCollector`, indexed by tick."""
    every = getattr(model, "ticks_per_step", 1)
    rows = (STEPS + BURN_IN) // every + 1
    columns = model.datacollector.model_vars
    table = pd.DataFrame({name: columns[name][-rows:] for name in model.community.names})
    return table.set_axis(model.tick - every * np.arange(len(table))[::-1])


def shown_steps(tick: int) -> tuple[int, int]:
    """Return the ends of the time axis. It grows, and then scrolls, in jumps."""
    stop = _FIRST_STOP if tick <= _FIRST_STOP else -(-tick // _JUMP) * _JUMP
    return max(stop - SHOWN_STEPS, 0), stop


def mean_field(community: Community, steps: tuple[int, int]) -> pd.DataFrame | None:
    """Return the plain mean field over `steps`, unless that is too far off or cannot be solved."""
    if steps[1] > MEAN_FIELD_STEPS:
        return None
    block = _mean_field_block(community, (steps[1] - 1) // _MEAN_FIELD_BLOCK)
    return None if block is None else block.loc[steps[0] : steps[1]]


@lru_cache(maxsize=8)
def _mean_field_block(community: Community, block: int) -> pd.DataFrame | None:
    start = max(block * _MEAN_FIELD_BLOCK - SHOWN_STEPS, 0)
    steps = (block + 1) * _MEAN_FIELD_BLOCK - start
    try:
        return MeanField(community).trajectory(steps, burn_in=start).abundances.iloc[::10].copy()
    except InputError:
        return None


def tested_steps(tick: int) -> tuple[int, int] | None:
    """Return the first and last step of the stretch to test, or None while it is too short.

    At step 40,000 these are the steps that `simulate` and the paper record.
    """
    last = tick - tick % BURN_IN
    return (last - STEPS + 1, last) if last >= STEPS else None


def verdict(series: "pd.Series[int]", steps: tuple[int, int], seed: int) -> tuple[str, str]:
    """Test `steps` of one species' series against red noise; return a headline and its basis."""
    stretch = series.loc[steps[0] : steps[1]]
    where = f"steps {steps[0]:,} to {steps[1]:,}"
    if len(stretch) < 100:
        return "Too few samples", f"The model reported only {len(stretch)} times in {where}."
    if not stretch.iloc[-1]:
        return "Nothing to test", f"There is no {series.name} left at step {steps[1]:,}."
    try:
        test, spacing = thinned_test(stretch, surrogates=_SURROGATES, seed=seed % 2**64)
    except mcssa.SSAError as error:
        return "Nothing to test", f"In {where}: {error}."
    basis = f"{series.name}, {where}. VMEOF {test.decomposition.vmeof:.2f}."
    if not test.cycles:
        return "No cycle stands out from red noise", basis
    cycle = test.cycles[0]
    period = float(f"{cycle.period * spacing:.2g}")
    basis += f" p = {cycle.p_value:.2g} against red noise."
    if not cycle.is_peak:
        return f"Not red noise, but no clear peak: most near {period:,.0f} steps", basis
    if cycle.period > test.window:
        basis += " The period exceeds the window, so it is rough."
    return f"It cycles, with a period of about {period:,.0f} steps", basis
