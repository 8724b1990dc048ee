"""Morris's elementary effects of a stochastic model, by SALib."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from abm_hoi.errors import InputError, check_choice
from abm_hoi.study.designs import Morris
from abm_hoi.study.plan import Study
from abm_hoi.study.statistics import by_point, has_own_seeds

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_EFFECTS = ("mu_star", "mu_star_conf", "sigma", "mu")
_COLUMNS = ["output", "parameter", *_EFFECTS, "noise_floor", "noise_floor_conf"]


@dataclass(frozen=True, eq=False)
class MorrisEffects:
    """How much each parameter moves each output, in the output's units per whole range.

    Attributes:
        table: A row per ``output`` and ``parameter``. ``mu_star`` is the mean size of the
            elementary effects, ``mu`` their mean, and ``sigma`` their standard deviation, which
            is large for curves and interactions. ``noise_floor`` is the ``mu_star`` of a dummy
            parameter, and ``*_conf`` the half-width of a 95% bootstrap interval.
            ``trajectories`` were used, and ``trajectories_dropped`` had a point with no value.
    """

    table: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """Return a copy of `table`."""
        return self.table.copy()

    def plot(self, ax: "Axes | None" = None, *, output: str | None = None) -> "Axes":
        """Draw σ against μ*, with the noise floor.

        Args:
            ax: The axes; by default those of a new figure.
            output: The output; by default the first.

        Returns:
            The axes.

        Raises:
            InputError: If the output is unknown.
        """
        from abm_hoi.viz.sensitivity import draw_morris

        outputs = self.table["output"].unique()
        chosen = check_choice("output", outputs[0] if output is None else output, outputs)
        return draw_morris(self.table[self.table["output"] == chosen], ax)


def analyse(study: Study, runs: pd.DataFrame, outputs: Sequence[str]) -> MorrisEffects:
    """Analyse the mean of each point's replicates, and the extinct share."""
    from SALib.analyze import morris

    if not isinstance(design := study.design, Morris):
        raise InputError(f"the study {study.name!r} has no Morris design")
    shape = design.trajectories, design.block
    cube = design.cube(study.seed).reshape(*shape, -1)
    has_floor, rows = has_own_seeds(runs, design.block), []
    for output, column in by_point(runs, outputs, study.point_count).items():
        values = column.to_numpy(float).reshape(shape)
        whole = np.isfinite(values).all(axis=1)
        used = int(whole.sum())
        found = dict.fromkeys(_EFFECTS, np.full(design.block - 1, np.nan))
        if used >= 2:
            found = morris.analyze(
                design.problem,
                np.concatenate(cube[whole]),
                values[whole].ravel(),
                num_resamples=max(min(1000, 10**7 // used), 2),
                num_levels=design.levels,
                seed=study.seed + 1,
            )
        floor = [float(found[key][-1]) if has_floor else np.nan for key in _EFFECTS[:2]]
        for i, name in enumerate(study.varied):
            effects = [float(found[key][i]) for key in _EFFECTS]
            rows.append([output, name, *effects, *floor, used, design.trajectories - used])
    columns = [*_COLUMNS, "trajectories", "trajectories_dropped"]
    return MorrisEffects(pd.DataFrame(rows, columns=columns))
