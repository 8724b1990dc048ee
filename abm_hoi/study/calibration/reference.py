"""A study's runs as the data's observer would have seen them, and what can be learned from them."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from abm_hoi.errors import InputError
from abm_hoi.study import Latin, Points, Results, Study
from abm_hoi.study.calibration import descriptions, inference, summaries
from abm_hoi.study.calibration.protocol import DETECTION, Protocol
from abm_hoi.study.calibration.summaries import Floats

QUANTILES = {"median": 0.5, "low": 0.05, "high": 0.95}
_MOST_CHECKED = 2000
_VALUES_AT_ONCE = 500_000


class Prior:
    """The ranges of a calibration. The share of its range that lies below a value is uniform.

    Args:
        design: The design that draws from them.

    Attributes:
        ranges: The (low, high) of each parameter.
        names: The parameters, in order.
        log: Those that are drawn on a log scale.
        whole: Those that are whole numbers.
    """

    def __init__(self, design: Latin) -> None:
        self.ranges, self.log, self.whole = design.ranges, design.log, design.integer
        self.names = list(design.ranges)

    def shares(self, name: str, values: Any) -> Any:
        """Return where values lie in a range, from 0 to 1.

        Args:
            name: The parameter.
            values: Its values. A whole number n stands for all from n to n + 1.
        """
        low, top = self._ends(name)
        return ((np.log(values) if name in self.log else values) - low) / (top - low)

    def values(self, shares: Floats) -> pd.DataFrame:
        """Return the values at some shares, a column per parameter.

        Args:
            shares: From 0 to 1, indexed [draw, parameter].
        """
        found = {}
        for name, share in zip(self.names, shares.T, strict=True):
            low, top = self._ends(name)
            value = low + share * (top - low)
            value = (np.exp(value) if name in self.log else value).clip(*self.ranges[name])
            found[name] = np.floor(value).astype(int) if name in self.whole else value
        return pd.DataFrame(found)

    def learned(self, draws: pd.DataFrame) -> list[float]:
        """Return the share of each range's variance that `draws` no longer have.

        Args:
            draws: Values, a column per parameter.
        """
        before = self.values(np.linspace([0] * len(self.names), 1, 1001))
        return [
            max(1 - self.shares(name, draws[name]).var() / self.shares(name, before[name]).var(), 0)
            for name in self.names
        ]

    def _ends(self, name: str) -> Floats:
        ends = np.add(self.ranges[name], [0.0, name in self.whole])
        return np.log(ends) if name in self.log else ends


class Reference:
    """The runs of one description.

    Attributes:
        results: Its study's results.
        protocol: How they are observed.
        prior: Its ranges, with that of the detection probability if it is unknown.
        summaries: A row for each run.
        notes: What was left out or is in doubt.
    """

    def __init__(
        self, results: Results, protocol: Protocol, run: Callable[[Study], Results]
    ) -> None:
        """Observe `results`. `run` makes further runs of the same model."""
        self.results, self.protocol, self._run = results, protocol, run
        self.notes = [f"in {count:,} of the runs: {note}" for note, count in results.notes.items()]
        if len(failures := results.failures):
            failed = f"{len(failures):,} runs failed, the first with {failures['error'].iloc[0]}"
            if results.count < descriptions.FEWEST_RUNS:
                raise InputError(f"too few runs are left: {failed}")
            self.notes.append(f"{failed}; settings that fail count as impossible")

        design, random = descriptions.latin(results.study), self._random(0)
        truths, ranges = results.runs[list(design.ranges)].copy(), dict(design.ranges)
        whole = [name for name in truths if truths[name].dtype.kind == "i"]
        if isinstance(protocol.detection, tuple):
            ranges[DETECTION] = protocol.detection
            truths[DETECTION] = random.uniform(*protocol.detection, len(truths))
        self.prior, self._truths = Prior(replace(design, ranges=ranges, integer=whole)), truths
        spread = truths + random.random(truths.shape) * truths.columns.isin(whole)
        self._shares = np.transpose([self.prior.shares(n, spread[n].to_numpy()) for n in truths])

        kept = results.steps // (results.study.keep_every or 1) * len(results.names)
        size, tables = max(_VALUES_AT_ONCE // max(kept, 1), 1), []
        notes: Counter[str] = Counter()
        for start in range(0, len(truths), size):
            table, amiss = protocol.summarise(self._observe(results, truths[start:][:size], random))
            tables.append(table)
            notes.update(amiss)
        self.summaries = pd.concat(tables, ignore_index=True)
        self.notes += [f"in {count:,} of the runs: {note}" for note, count in notes.most_common(10)]
        for name in protocol.names:
            if not self.summaries[f"number of values of {name}"].any():
                raise InputError(f"no run records {name} at the data's steps")

    def aligned(self, table: pd.DataFrame) -> Floats:
        """Return other series' summaries in the order of these."""
        return table.reindex(columns=self.summaries.columns).to_numpy(float)

    @cached_property
    def posterior(self) -> inference.Posterior:
        """From summaries to samples of the shares."""
        return inference.Posterior(self.summaries.to_numpy(), self._shares)

    @cached_property
    def resemblance(self) -> inference.Resemblance:
        """From summaries to the p-value of their being a run's."""
        views = summaries.views(self.summaries, self.protocol.names)
        return inference.Resemblance(self.summaries.to_numpy(), views)

    @cached_property
    def held_out(self) -> pd.DataFrame:
        """Each checked run's ``truth``, ``median``, ``low`` and ``high`` for each parameter."""
        samples = self.posterior.held_out(_MOST_CHECKED)
        found = {"truth": self._truths[:_MOST_CHECKED]} | self.quantiles(samples)
        return pd.concat(found, axis=1).swaplevel(axis=1)[self.prior.names]

    @cached_property
    def checks(self) -> pd.DataFrame:
        """By parameter, how the held-out runs fared."""
        rows = {}
        for name in self.prior.names:
            each = self.held_out[name]
            truth, median = (self.prior.shares(name, each[key]) for key in ("truth", "median"))
            rows[name] = {
                "coverage": each["truth"].between(each["low"], each["high"]).mean(),
                "learned": max(1 - np.mean((median - truth) ** 2) / truth.var(), 0),
                "width": (each["high"] - each["low"]).median(),
            }
        return pd.DataFrame(rows).T.rename_axis("parameter")

    def quantiles(self, samples: Floats) -> dict[str, pd.DataFrame]:
        """Return the median and the 90% interval of samples indexed [series, draw, parameter]."""
        # With Weibull's positions, a further draw falls below a quantile as often as it should.
        found = np.quantile(samples, list(QUANTILES.values()), axis=1, method="weibull")
        return dict(zip(QUANTILES, map(self.prior.values, found), strict=True))

    def simulate(self, draws: pd.DataFrame) -> Floats:
        """Return a new run for each row of parameters, observed as the data were."""
        study = self.results.study
        points = draws[list(study.varied)].drop_duplicates()
        place = draws.merge(points.assign(point=range(len(points))), how="left")["point"]
        wanted = draws.assign(point=place.to_numpy()).reset_index(drop=True)
        wanted["replicate"] = wanted.groupby("point").cumcount()
        replicates = int(wanted["replicate"].max()) + 1
        results = self._run(
            descriptions.redesigned(
                study, Points(points.reset_index(drop=True)), replicates=replicates
            )
        )
        if not results.count:
            raise InputError(f"the new runs failed with {results.failures['error'].iloc[0]}")
        keys = ["point", "replicate"]
        made = results.runs[keys].join(wanted.set_index(keys), on=keys, how="inner")
        return self._observe(results, made, self._random(1))

    def _observe(self, results: Results, runs: pd.DataFrame, random: np.random.Generator) -> Floats:
        """Observe the runs in the index of `runs`, whose columns are their parameters."""
        chance = self.protocol.detection
        chances = runs[DETECTION] if isinstance(chance, tuple) else [chance] * len(runs)
        return self.protocol.observe(results, list(runs.index), np.array(chances, float), random)

    def _random(self, purpose: int) -> np.random.Generator:
        # The design draws from the bare seed, and must not be repeated.
        return np.random.default_rng([self.results.study.seed, purpose, 1])
