"""The values that a field or a layer takes: over the grid, and where two species meet."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm_hoi.errors import InputError, check_choice
from abm_hoi.gis import maps_of
from abm_hoi.ground import open_cells
from abm_hoi.simulation import Run
from abm_hoi.space.neighbours import around, places

if TYPE_CHECKING:
    from matplotlib.axes import Axes

GRID, MEETINGS = "over the grid", "where they meet"
_MOST_VALUES = 4096
_QUANTILES = {"5%": 0.05, "25%": 0.25, "median": 0.5, "75%": 0.75, "95%": 0.95}
Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MapDistribution:
    """How often a field or a layer has each value.

    Up to 4,096 different values are kept as they are. More are pooled into as many equal bins,
    each at the mean of its values. A flag counts as 0 or 1, and an enum by its members' names.

    Attributes:
        name: The field's or the layer's.
        pair: The two species whose meetings were looked at, if any.
        over_grid: The share of the open cells with each value, indexed by the value.
        where_they_meet: The share of the pair's possible meetings with each value. It has no
            shares if there is no pair, or if the two never met.
        meetings: The number of those possible meetings, over all the states.
    """

    name: str
    pair: tuple[str, str] | None
    over_grid: "pd.Series[float]"
    where_they_meet: "pd.Series[float]"
    meetings: int

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each place: the mean, sd, quantiles and ``negative`` share there.

        For an enum the columns are its members' shares.
        """
        rows = {GRID: _summary(self.over_grid)}
        if self.pair:
            rows[MEETINGS] = _summary(self.where_they_meet)
        return pd.DataFrame(rows).T.rename_axis("place")

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the cumulative shares; for an enum, each member's share.

        Args:
            ax: Where to draw; by default in a new figure.

        Returns:
            The axes.
        """
        from abm_hoi.figures.space import draw_distribution

        shares = {GRID: self.over_grid}
        if self.pair and self.meetings:
            shares["where {} and {} meet".format(*self.pair)] = self.where_they_meet
        return draw_distribution(shares, self.name, ax)

    def __repr__(self) -> str:
        column, values = next(self.to_frame().items())
        listed = ", ".join(f"{value:.3g} {place}" for place, value in values.items())
        return f"<MapDistribution of {self.name}: {column} {listed}>"


def distribution(
    states: Run | Iterable[Run], name: str | None = None, *, pair: Sequence[str] | None = None
) -> MapDistribution:
    """Find how a field or a layer is distributed over the grid, and where two species meet.

    Two agents can meet if they are neighbours, or anywhere on a well-mixed grid. Either may start
    the meeting, so each such pair counts the value in the cell of each. Where cells are shared,
    two meet if they are in the same cell.

    Args:
        states: A run, for its last state, or several, such as its `snapshots`.
        name: A layer (``"grass"``), a pair's field (``"m.A.B"``), a trail (``"trail.scent"``) or
            ``"habitat"``; by default the first of these that the run has.
        pair: The names of two species, or of one twice. For a pair's field it is by default that
            pair.

    Returns:
        The share of each value.

    Raises:
        InputError: If there are no states, or they have no such map or species.
    """
    everywhere, met = _Histogram(), _Histogram()
    for run in states if isinstance(states, Iterable) else [states]:
        if not isinstance(run, Run):
            raise InputError(f"expected a run, or several, not {run!r:.60}")
        maps = maps_of(run)
        if not maps:
            raise InputError("this run has no field, trail, layer or habitat map")
        name = check_choice("map", next(iter(maps)) if name is None else name, maps)
        if pair is None:
            pair = next((each for each in run.fields if name == ".".join(("m", *each))), None)
        values = maps[name].ravel()
        members = run.rules.layers[name].members if name in run.layers else ()
        if members:
            values = np.array([*map({m: k for k, m in enumerate(members)}.get, values)])
        values = values.astype(float)
        everywhere.add(values[open_cells(run.community).ravel()])
        if pair is not None:
            met.add(values, _meetings(run, pair))
    if name is None or not everywhere.total:
        raise InputError("there are no states; the snapshots of a run can be used only once")
    return MapDistribution(
        name=name,
        pair=None if pair is None else (pair[0], pair[1]),
        over_grid=everywhere.shares(members),
        where_they_meet=met.shares(members),
        meetings=round(met.total / 2),
    )


class _Histogram:
    """Weights by value, in bounded memory."""

    def __init__(self) -> None:
        self._values, self._weights, self.total = np.empty(0), np.empty(0), 0.0

    def add(self, values: Floats, weights: Floats | None = None) -> None:
        weights = np.ones(len(values)) if weights is None else weights
        counted = (weights > 0) & np.isfinite(values)
        values = np.concatenate([self._values, values[counted]])
        weights = np.concatenate([self._weights, weights[counted]])
        distinct = np.unique(values)
        if len(distinct) <= _MOST_VALUES:
            self._values = distinct
            self._weights = np.bincount(distinct.searchsorted(values), weights).astype(float)
        else:
            bins = ((values - distinct[0]) / np.ptp(distinct) * (_MOST_VALUES - 1)).astype(np.intp)
            mass, moment = np.bincount(bins, weights), np.bincount(bins, weights * values)
            self._values = moment[mass > 0] / mass[mass > 0]
            self._weights = mass[mass > 0].astype(float)
        self.total = float(weights.sum())

    def shares(self, members: Sequence[Any]) -> "pd.Series[float]":
        """Return the share of each value; if they are the positions of `members`, by name."""
        shares = pd.Series(self._weights / max(self.total, 1), self._values, name="share")
        if members:
            shares = shares.reindex(range(len(members)), fill_value=0 if self.total else np.nan)
            shares = shares.set_axis([member.name for member in members])
        return shares.rename_axis("value")


def _meetings(run: Run, pair: Sequence[str]) -> Floats:
    """Return, for each cell, the ways for one of the pair to meet the other there."""
    community, (cells, species) = run.community, places(run)
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        raise InputError(f'pair must name two species, as in ("A", "B"), not {pair!r:.60}')
    one, other = (community.names.index(check_choice("species", n, community.names)) for n in pair)
    ways = np.zeros(community.cells)
    for met, mover in {(one, other), (other, one)}:
        own = cells[species == met]
        movers = np.bincount(cells[species == mover], minlength=community.cells + 1)
        if community.shares_cells:
            near = movers[own] - (met == mover)  # none meets itself
        elif community.well_mixed:
            near = movers.sum() - movers[own]
        else:
            near = movers[around(community, own)].sum(axis=1)
        ways += np.bincount(own, near, community.cells)
    return ways


def _summary(shares: "pd.Series[float]") -> dict[Any, float]:
    if shares.index.dtype.kind != "f":
        return shares.to_dict()
    if shares.empty:
        return dict.fromkeys(["mean", "sd", *_QUANTILES, "negative"], np.nan)
    values, weights = shares.index.to_numpy(), shares.to_numpy()
    mean = weights @ values
    levels = list(_QUANTILES.values())
    quantiles = np.quantile(values, levels, weights=weights, method="inverted_cdf")
    return {
        "mean": mean,
        "sd": np.sqrt(weights @ (values - mean) ** 2),
        **dict(zip(_QUANTILES, quantiles, strict=True)),
        "negative": weights[values < 0].sum(),
    }
