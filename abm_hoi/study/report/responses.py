"""Means, VMEOF and extinctions against the varied parameters."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import betaincinv

from abm_hoi.figures import studies, style
from abm_hoi.figures.document import Block, Notice, Picture, Table, cell_text
from abm_hoi.figures.studies import Quantity
from abm_hoi.study.results import Results
from abm_hoi.study.statistics import means_with_intervals

MOST_SERIES = 12
_BINS = 6


class Responses:
    """The sections that show one table, a row per point, against the design."""

    def __init__(self, results: Results) -> None:
        self.results = results
        study = results.study
        self.names = results.names[:MOST_SERIES]
        self.table = results.summary().join(results.red_noise_levels(self.names))
        # The parameter with the most values goes along the axis.
        self.varied = sorted(study.varied, key=lambda name: -len(study.sweep.get(name, ())))

    def means(self) -> list[Block]:
        """Return the mean of each series."""
        are_counts = self.results.has_species and not self.results._outline.layers
        label = "mean abundance" if are_counts else "mean"
        over = " over the runs in which all species persist" * self.results.has_species
        blocks: list[Block] = [
            f"Each run's mean after the burn-in, averaged{over}. In tables, ± gives a 95% interval."
        ]
        if self.results._outline.layers:
            blocks.append(
                "A species' series is its number of agents. "
                * self.results.has_species
                + "A layer's series is its mean over the open cells: for a flag, or a member of an "
                "enum, that is the share of the cells that have it."
            )
        if len(self.names) < len(self.results.names):
            blocks.append(Notice(f"The first {MOST_SERIES} series are shown; runs.csv has all."))
        if "recorded" in self.results.runs and self.results.runs["recorded"].nunique() > 1:
            why = "differ in their steps" if "steps" in self.varied else "stopped early"
            blocks.append(Notice(f"Some runs {why}, so the means cover different lengths."))
        shown = self._quantities("mean", label)
        # With nothing varied there is only a table, in which a constant is as good as any value.
        runs, layers = self.results.runs, self.results._outline.series if self.varied else ()
        flat = [q for q in shown if q.title in layers and is_constant(runs[q.column])]
        if values := [f"{q.title} ({cell_text(runs[q.column].iloc[0])})" for q in flat]:
            blocks.append(f"The same in every run, and so not drawn: {', '.join(values)}.")
        if not (shown := [each for each in shown if each not in flat]):
            return blocks
        if not self.results.survivors.empty:
            blocks += self._show(shown, f"The {label}s.")
        if lost := (self.table.get("extinct_share", pd.Series()) == 1).sum():
            columns = [each.column for each in shown]
            table = self.table.assign(**means_with_intervals(self.results.runs, "point", columns))
            blocks.append(
                f"At {lost:,} of {len(table):,} points every run lost a species, which leaves no "
                "such average. The following are over all runs instead, extinction or not."
            )
            blocks += self._show(shown, f"The {label}s over all runs.", table)
        return blocks

    def oscillations(self) -> list[Block]:
        """Return each series' VMEOF beside its red-noise level."""
        quantities = self._quantities("vmeof", "VMEOF")
        shown = [each for each in quantities if self.table[each.column].notna().any()]
        if not shown:
            lost = "had an extinction, or " * self.results.has_species
            return [f"No run has a VMEOF: each {lost}is constant or too short."]
        text = (
            "VMEOF is the share of a series' variance in its two leading EOFs, with a window of a "
            "fifth of the series: the higher it is, the more one oscillation dominates. Red noise "
            "has a high VMEOF too. Its level here is that of AR(1) surrogates fitted to the same "
            "runs; the table gives their mean and 95th percentile."
        )
        if self.table[[each.level for each in shown]].isna().all(axis=None):
            text += " The runs have too many different lengths for that level to be given."
        if left_out := [each.title for each in quantities if each not in shown]:
            text += f" Constant or too short in every run: {', '.join(left_out)}."
        return [text, *self._show(shown, "VMEOF. Dotted: the mean for fitted red noise.")]

    def own_outputs(self) -> list[Block]:
        """Return the outputs that were asked for besides the standard ones."""
        results = self.results
        known = [name for name in results.own_outputs if results.runs[name].notna().any()]
        text = "Each is averaged over the runs in which it has a value"
        blocks: list[Block] = [f"{text}{', extinction or not' * results.has_species}."]
        lacking = {name: results.runs[name].isna().sum() for name in results.own_outputs}
        if counts := [f"{name} in {count:,}" for name, count in lacking.items() if count]:
            blocks.append(f"Of {results.count:,} runs there is no value of {', '.join(counts)}.")
        if len(known) > MOST_SERIES:
            blocks.append(Notice(f"The first {MOST_SERIES} are shown; runs.csv has all."))
        colours = dict(zip(self.names, style.species_colours(self.names), strict=True))
        shown = [
            Quantity(name, "", name, colours.get(name.rpartition("_")[2], style.INK))
            for name in known[:MOST_SERIES]
        ]
        if shown:
            blocks += self._show(shown, "The outputs.")
        return blocks if results.own_outputs else []

    def extinctions(self) -> list[Block]:
        """Return the share of runs that lost a species."""
        if not self.results.has_species:
            return []
        lost, runs = int(self.results.runs["extinct"].sum()), len(self.results.runs)
        if not lost:
            return [f"No species died out in any of the {runs:,} runs."]
        text = (
            f"{lost:,} of {runs:,} runs ({lost / runs:.1%}) lost a species. Where that share is "
            "high, an average over the runs in which all persist says little of the rest."
        )
        share = Quantity("extinct_share", "", "share with an extinction", limits=(-0.03, 1.03))
        return [text, *self._show([share], "The share of runs with an extinction.")]

    def _show(
        self, shown: Sequence[Quantity], caption: str, table: pd.DataFrame | None = None
    ) -> list[Block]:
        """Return figures of the quantities against the varied parameters, and their table."""
        table, study = self.table if table is None else table, self.results.study
        numbers = Table(self._numbers(table, shown), "The numbers" if self.varied else "")
        if not self.varied:
            return [numbers]
        if not (design := study.design).is_grid:
            trends = {name: _trend(table, name, shown, design.block) for name in self.varied[:6]}
            figure = studies.scatter_figure(table, trends, shown, design.log_scaled)
            how = "Dots: the design's points. Line: their mean in bins, with 95% intervals."
            how += " The first six parameters are drawn." * (len(self.varied) > 6)
            return [Picture(figure, f"{caption} {how}"), numbers]
        if f"{shown[0].column}_ci" in table:
            caption += " Bars: 95% intervals of the mean over replicates."
        if np.prod([len(study.sweep[name]) for name in self.varied[2:]]) > studies.MOST_ROWS:
            caption += f" The first {studies.MOST_ROWS} combinations are drawn."
        figures = [
            studies.sweep_figure(table, self.varied, shown[start : start + 3])
            for start in range(0, len(shown), 3)
        ]
        return [*(Picture(figure, caption) for figure in figures), numbers]

    def _quantities(self, statistic: str, label: str) -> list[Quantity]:
        is_share = statistic == "vmeof"
        return [
            Quantity(
                f"{statistic}_{name}",
                name,
                label,
                colour,
                level=f"red_noise_{name}" if is_share else None,
                limits=(0, 1.03) if is_share else None,
            )
            for name, colour in zip(self.names, style.species_colours(self.names), strict=True)
        ]

    def _numbers(self, table: pd.DataFrame, shown: Sequence[Quantity]) -> pd.DataFrame:
        numbers = table[[*self.results.study.varied, "runs"]].copy()
        if "extinct_share" in table:
            lost = (table["extinct_share"] * table["runs"]).round()
            numbers["extinct"] = lost.astype(int)
        for quantity in shown:
            column = table[quantity.column].map(cell_text)
            if (interval := table.get(f"{quantity.column}_ci")) is not None:
                column += interval.map(lambda half: "" if pd.isna(half) else f" ± {half:.2g}")
            numbers[quantity.column] = column
            if quantity.column == "extinct_share":  # Clopper and Pearson's interval
                rest = table["runs"] - lost
                numbers["95% from"] = betaincinv(lost, rest + 1, 0.025).where(lost > 0, 0.0)
                numbers["to"] = betaincinv(lost + 1, rest, 0.975).where(rest > 0, 1.0)
            if quantity.level:
                name = quantity.title
                numbers[f"noise {name}"] = table[quantity.level].round(3)
                numbers[f"95th {name}"] = table[f"red_noise_p95_{name}"].round(3)
        return numbers


def is_constant(values: ArrayLike) -> bool:
    """Whether numbers are all the same, but for the rounding of a mean."""
    numbers = np.asarray(values, float).ravel()
    return np.allclose(numbers, numbers[:1], rtol=1e-12, atol=0)


def _trend(table: pd.DataFrame, name: str, shown: Sequence[Quantity], block: int) -> pd.DataFrame:
    columns = [c for q in shown for c in (q.column, q.level) if c and c in table]
    if table[name].dtype.kind not in "iuf":
        return means_with_intervals(table, name, columns).reset_index()
    columns.insert(0, name)
    bins = np.ceil(table[name].rank(pct=True) * _BINS).to_numpy()
    # A block's points share most of their values, so each block counts once in a bin.
    blocks = table.groupby([bins, table.index // block])[columns].mean()
    return means_with_intervals(blocks, blocks.index.get_level_values(0), columns)
