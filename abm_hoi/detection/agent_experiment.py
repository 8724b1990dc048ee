"""A competition experiment in the agent model, where the true HOI is known."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from abm_hoi._support import limits
from abm_hoi.community import Community, as_community
from abm_hoi.detection.detector import detect
from abm_hoi.detection.results import Detection
from abm_hoi.detection.survey import MOST_ROWS
from abm_hoi.errors import InputError, check_number, check_whole
from abm_hoi.stream import settle_seed

MOST_TICKS = 100_000


def detect_in_agents(
    community: Community | None = None,
    *,
    plots: int = 400,
    ticks: int = 25,
    densities: Sequence[float] = (0, 0.5, 1, 2, 4),
    bootstraps: int = 400,
    seed: int | None = None,
    **parameters: Any,
) -> Detection:
    """Sow grids of a community at random densities, run them, and `detect` HOIs.

    A species' ``growth`` is its final number per agent sown, and its neighbours are the other
    agents sown. In a longer season the neighbours thin each other out, and that indirect effect is
    detected as an HOI too.

    Args:
        community: What to sow; by default the paper's.
        plots: The number of grids.
        ticks: The length of the season, in steps.
        densities: Multiples of a species' ``initial`` number, one of which is drawn for each
            species in each plot.
        bootstraps: Refits for the 95% intervals: 40 to 10,000, or 0 for none.
        seed: The seed of the random draws; None draws one.
        **parameters: Changes to the community, as in `abm_hoi.simulate`.

    Returns:
        The findings; their `table` holds the data.

    Raises:
        InputError: If an argument is out of range, or the agents sown would not fit the grid.

    Examples:
        >>> found = detect_in_agents(beta=-25, seed=1)
        >>> found.species["A"].hoi_detected
        True
    """
    from abm_hoi.compiled import CompiledHOIModel  # Mesa is slow to import, and `detect` needs none

    community = as_community(community, parameters)
    names, seed = community.names, settle_seed(seed)
    plots = check_whole("plots", plots, 1, MOST_ROWS // len(names))
    ticks = check_whole("ticks", ticks, 1, MOST_TICKS)
    sowings = _sowings(community, densities)
    rng = np.random.default_rng(seed)

    rows = []
    for _ in range(plots):
        sown = sowings[rng.integers(len(sowings), size=len(names)), range(len(names))]
        initial = {f"initial.{name}": count for name, count in zip(names, sown, strict=True)}
        plot = community.with_parameters(**initial)
        model = CompiledHOIModel(plot, seed=int(rng.integers(limits.DERIVED_SEEDS)))
        final = model.advance(ticks)[-1]
        for i in np.flatnonzero(sown):
            rows.append((names[i], *(sown - (np.arange(len(names)) == i)), final[i] / sown[i]))
    neighbours = [f"n_{name}" for name in names]
    table = pd.DataFrame(rows, columns=["focal", *neighbours, "growth"])
    table = table.sort_values("focal", key=lambda focal: focal.map(names.index), kind="stable")
    return detect(table, response="growth", neighbours=neighbours, bootstraps=bootstraps, seed=seed)


def _sowings(community: Community, densities: Any) -> Any:
    """Return the number of agents of each species (columns) at each density (rows)."""
    if np.ndim(densities) != 1 or len(densities) < 2:
        raise InputError(f"densities must be a list of two numbers or more, not {densities!r:.60}")
    multiples = [check_number("a density", each, 0, community.cells) for each in densities]
    sowings = np.outer(multiples, [species.initial for species in community.species]).round()
    if not 0 < (most := sowings.sum(axis=1).max()) <= community.cells:
        raise InputError(
            f"a density of {max(multiples):g} sows {most:,.0f} agents; the grid takes from 1 to "
            f"{community.cells:,}. Change densities or initial"
        )
    return sowings.astype(np.int64)
