"""The mean field laid over the agent model: over one run, and along a sweep."""

from dataclasses import dataclass
from itertools import pairwise
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from abm_hoi.community import RUN_LENGTH, Community, bare, is_whole
from abm_hoi.errors import InputError, check_choice, plain
from abm_hoi.reference.dynamics import Equilibrium, Trajectory
from abm_hoi.reference.mean_field.model import MeanField

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from abm_hoi.simulation import Run

_CURVE_POINTS = 33
_BISECTIONS = 14


@dataclass(frozen=True, eq=False, kw_only=True)
class RunComparison:
    """A run beside the mean field's trajectory over the same steps, and its equilibrium."""

    run: "Run"
    form: str
    trajectory: Trajectory
    equilibrium: Equilibrium | None

    def to_frame(self) -> pd.DataFrame:
        """Return each species' mean in the run and in the mean field, and its equilibrium."""
        columns = {
            "agent_model": self.run.means,
            "mean_field": self.trajectory.abundances.iloc[1:].mean(),
            "equilibrium": self.equilibrium.abundances if self.equilibrium else np.nan,
        }
        return pd.DataFrame(columns).rename_axis("species").reset_index()

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the mean field over the run."""
        from abm_hoi.viz.mean_field import draw_over_run

        return draw_over_run(self.trajectory.abundances, self.form, self.run.plot(ax))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SweepComparison:
    """A sweep's results beside the mean field, against `parameter`, one of those `varied`.

    `points` has a row per setting: the varied parameters, `runs`, `extinct_share`, the agent
    model's `mean_A`…, their standard errors `se_A`… and its median `period`, all over the runs
    without extinction; then the mean field's `equilibrium_A`…, `equilibrium_period` and
    `stability`, which is "none" where the species cannot coexist.

    `curves` has the mean field's columns at finer steps of `parameter`. `onsets` has a row for each
    value of it at which `stability` turns from `below` to `above`. Both are empty unless the
    settings are all combinations of the values.
    """

    names: tuple[str, ...]
    form: str
    parameter: str
    varied: tuple[str, ...]
    points: pd.DataFrame
    curves: pd.DataFrame
    onsets: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """Return `points`."""
        return self.points.copy()

    def plot(self) -> "Figure":
        """Draw a panel for each species' mean, and one for the period."""
        from abm_hoi.viz.mean_field import draw_over_sweep

        return draw_over_sweep(
            self.points,
            self.curves,
            self.onsets,
            names=self.names,
            x=self.parameter,
            varied=self.varied,
            form=self.form,
            logarithmic=is_logarithmic(self.points[self.parameter]),
        )

    def __repr__(self) -> str:
        settings = f"{len(self.points)} settings along {self.parameter}"
        return f"<SweepComparison of {settings}, {self.form} form>"


def compare_run(run: "Run", *, form: str = "plain") -> RunComparison:
    """Lay the mean field of a run's community over the run."""
    field = MeanField(run.community, form=form)
    return RunComparison(
        run=run,
        form=form,
        trajectory=field.trajectory(run.steps, burn_in=run.burn_in),
        equilibrium=field.equilibrium(),
    )


def compare_sweep(
    community: Community,
    runs: pd.DataFrame,
    *,
    parameter: str | None = None,
    form: str = "plain",
) -> SweepComparison:
    """Lay the mean field over a table of runs of `community`, such as a study's ``runs.csv``.

    The table has a column for each varied parameter, ``mean_A``… and ``extinct``, and may have a
    measured ``period`` in steps. `parameter` is by default the one with the most values.
    """
    known = {*community.parameters, *map(bare, community.parameters)}
    varied = [name for name in runs if name in known or name in RUN_LENGTH]
    for name in ("extinct", *(f"mean_{name}" for name in community.names)):
        if name not in runs:
            raise InputError(f"the table of runs has no column {name!r}")
    if not varied or runs.empty:
        raise InputError("the table of runs needs rows, and a column named after a parameter")
    if parameter is None:
        parameter = max(varied, key=lambda name: (_is_a_scale(runs[name]), runs[name].nunique()))
    check_choice("varied parameter", parameter, varied)

    def predict(setting: dict[str, Any]) -> dict[str, Any]:
        values = {name: plain(value) for name, value in setting.items() if name not in RUN_LENGTH}
        rest = MeanField(community.with_parameters(**values), form=form).equilibrium()
        return {
            **setting,
            **{f"equilibrium_{n}": rest.abundances[n] if rest else np.nan for n in community.names},
            "equilibrium_period": (rest and rest.period) or np.nan,
            "stability": rest.stability if rest else "none",
        }

    measured = _summarise(runs, varied, community.names)
    predicted = pd.DataFrame(map(predict, measured[varied].to_dict("records")))
    others = [name for name in varied if name != parameter]
    curves, onsets = [], []
    if _is_a_scale(runs[parameter]) and len(measured) == prod(runs[n].nunique() for n in varied):
        values = _finer(parameter, np.unique(runs[parameter]))
        for fixed in measured[others].drop_duplicates().to_dict("records") if others else [{}]:
            curve = [predict({parameter: value, **fixed}) for value in values]
            curves += curve
            onsets += [
                fixed | _bisect(predict, parameter, fixed, low, high)
                for low, high in pairwise(curve)
                if low["stability"] != high["stability"]
            ]
    return SweepComparison(
        names=community.names,
        form=form,
        parameter=parameter,
        varied=tuple(varied),
        points=measured.join(predicted.drop(columns=varied)),
        curves=pd.DataFrame(curves, columns=predicted.columns),
        onsets=pd.DataFrame(onsets, columns=[*others, parameter, "below", "above"]),
    )


def is_logarithmic(values: Any) -> bool:
    """Whether a parameter's values are better spaced by their ratios."""
    return bool(0 < 50 * np.min(values) <= np.max(values))


def _is_a_scale(column: "pd.Series[Any]") -> bool:
    return column.dtype.kind in "iuf" and column.name not in RUN_LENGTH and column.nunique() > 1


def _finer(parameter: str, values: Any) -> list[float]:
    spacing: Any = np.geomspace if is_logarithmic(values) else np.linspace
    between = spacing(values[0], values[-1], _CURVE_POINTS)
    return np.union1d(values, between.round() if is_whole(parameter) else between).tolist()


def _summarise(runs: pd.DataFrame, varied: list[str], names: tuple[str, ...]) -> pd.DataFrame:
    extinct, keys = runs["extinct"].astype(bool), [runs[name] for name in varied]
    table = extinct.groupby(keys).agg(runs="size", extinct_share="mean")
    for name in names:
        survivors = runs[f"mean_{name}"].mask(extinct).groupby(keys)
        table[f"mean_{name}"], table[f"se_{name}"] = survivors.mean(), survivors.sem()
    periods = runs["period"] if "period" in runs else pd.Series(np.nan, runs.index)
    table["period"] = periods.astype(float).mask(extinct).groupby(keys).median()
    return table.reset_index()


def _bisect(
    predict: Any, parameter: str, fixed: dict[str, Any], low: dict[str, Any], high: dict[str, Any]
) -> dict[str, Any]:
    """Return the first value of `parameter` above `low` at which the stability is another."""
    for _ in range(_BISECTIONS):
        value = (low[parameter] + high[parameter]) / 2
        value = value // 1 if is_whole(parameter) else value
        if value == low[parameter]:
            break
        middle = predict({parameter: value, **fixed})
        low, high = (middle, high) if middle["stability"] == low["stability"] else (low, middle)
    return {parameter: high[parameter], "below": low["stability"], "above": high["stability"]}
