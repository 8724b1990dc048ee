"""A study's results, as tables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from abm_hoi._support import files
from abm_hoi.errors import InputError, check_choice, check_whole
from abm_hoi.study import consistency, cycles, sobol
from abm_hoi.study.design import Study
from abm_hoi.study.statistics import means_with_intervals, survivors
from abm_hoi.study.subjects import CompiledSubject


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Results:
    """The runs of a finished or partial study, and the analyses of them.

    `names` are the series: the species, or a user's model's reporters. `count` runs have been made,
    `missing` are yet to be, and `failures` lists those that raised. `provenance` has the software's
    versions for each sitting in which runs were made.
    """

    study: Study
    model: str
    names: tuple[str, ...]
    steps: int
    burn_in: int
    count: int
    missing: int
    failures: pd.DataFrame
    provenance: Sequence[Mapping[str, str]]
    _load: Callable[[], pd.DataFrame]
    _replay: Callable[[dict[str, Any], int, int], Callable[[], pd.DataFrame]] | None
    _render: Callable[..., str]

    @cached_property
    def runs(self) -> pd.DataFrame:
        """A row per run, as in ``runs.csv``."""
        return self._load()

    @property
    def has_species(self) -> bool:
        """Whether the model is a community, and so knows of extinction."""
        return "extinct" in self.runs

    @property
    def is_compiled(self) -> bool:
        """Whether the study ran its own community on the compiled engine."""
        return self.model == CompiledSubject.name

    @property
    def can_replay(self) -> bool:
        """Whether `series` can make runs again."""
        return self._replay is not None

    @property
    def series_length(self) -> int:
        """The number of values in a full run's series."""
        return self.steps if self.has_species else int(self.runs["recorded"].max())

    @property
    def survivors(self) -> pd.DataFrame:
        """The runs in which no species died out."""
        return survivors(self.runs)

    @property
    def outputs(self) -> list[str]:
        """The columns of `runs` that are averaged and analysed."""
        return [f"{statistic}_{name}" for statistic in ("mean", "vmeof") for name in self.names]

    def to_frame(self) -> pd.DataFrame:
        """Return a copy of `runs`."""
        return self.runs.copy()

    def summary(self) -> pd.DataFrame:
        """Return a row per point, with the share of its `runs` that had an extinction.

        Each output is averaged over the other runs, and ``<output>_ci`` is the half-width of its
        95% interval (Student's t).
        """
        points = self.runs.groupby("point")
        table = points[list(self.study.varied)].first().assign(runs=points.size())
        if self.has_species:
            table["extinct_share"] = points["extinct"].mean()
        return table.join(means_with_intervals(self.survivors, "point", self.outputs))

    def red_noise_levels(self, names: Sequence[str] | None = None) -> pd.DataFrame:
        """Return a row per point, with the VMEOF of red noise fitted to its runs.

        For each of the series `names`, by default all, ``red_noise_<name>`` is the surrogates'
        mean and ``red_noise_p95_<name>`` their 95th percentile.
        """
        chosen = [check_choice("series", name, self.names) for name in names or self.names]
        return cycles.red_noise_levels(self.runs, chosen, self.series_length)

    def sobol(self) -> sobol.SobolIndices:
        """Return the Sobol indices of each output, and of extinction."""
        return sobol.analyse(self.study, self.runs, self.outputs)

    def sobol_repeats(self, outputs: Sequence[str] | None = None) -> pd.DataFrame:
        """Return the indices from each replicate alone, whose spread Fig. 4 of the paper shows."""
        return sobol.repeat(
            self.study,
            self.runs,
            [check_choice("output", name, self.outputs) for name in outputs or self.outputs],
        )

    def consistency(
        self, sizes: Sequence[int] | None = None, *, point: int = 0
    ) -> consistency.Consistency:
        """Say how many replicates are enough, from the runs without extinction at one `point`."""
        at_point = self.survivors[self.survivors["point"] == point]
        return consistency.analyse(at_point[self.outputs], sizes)

    def parameters(self, row: int) -> dict[str, Any]:
        """Return the varied parameters of a row of `runs`."""
        row = check_whole("row", row, 0, len(self.runs) - 1)
        if self.study.sobol or not self.study.sweep:
            return {name: self.runs[name].iloc[[row]].tolist()[0] for name in self.study.varied}
        sweep = self.study.sweep
        places = np.unravel_index(self.runs["point"].iloc[row], [*map(len, sweep.values())])
        return {name: sweep[name][place] for name, place in zip(sweep, places, strict=True)}

    def series(self, row: int) -> pd.DataFrame:
        """Run a row of `runs` again from its seed, and return its series after the burn-in."""
        return self.replay(row)()

    def replay(self, row: int) -> Callable[[], pd.DataFrame]:
        """Return `series` of a row as a call that can be sent to a worker."""
        if self._replay is None:
            raise InputError(f"to run {self.model} again, pass that class to open_study as model=")
        return self._replay(self.parameters(row), self.runs["seed"].iloc[row], row)

    def write_report(
        self, path: files.PathLike, *, workers: int | None = None, client: Any = None
    ) -> None:
        """Write the self-contained HTML report. A sample of runs is made again for it."""
        files.write_text(path, self._render(self, workers=workers, client=client))

    def __repr__(self) -> str:
        counts = f"{self.count} runs, {self.missing} missing, {len(self.failures)} failed"
        return f"<Results of {self.study.name!r}: {counts}>"
