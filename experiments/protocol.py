"""What the replication of one paper is given, and what it returns."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TypeVar

import pandas as pd
from matplotlib.figure import Figure

from abm_hoi._support import files, parallel

Verdict = Literal["replicated", "not replicated", "inconclusive"]
T = TypeVar("T")


@dataclass(frozen=True)
class Claim:
    """A paper's statement, the criterion `expected` of it, and what we measured.

    `remark` is for fairness: an erratum, or a choice of ours that may explain a failure.
    """

    claim: str
    expected: str
    measured: str
    verdict: Verdict
    remark: str = ""


def verdict(*, holds: bool, fails: bool | None = None) -> Verdict:
    """Judge a claim. Where evidence can fall short either way, give `fails` as well."""
    if holds:
        return "replicated"
    return "not replicated" if fails is None or fails else "inconclusive"


def only_if(shown: object, remark: str) -> str:
    """Return a remark that draws a conclusion, provided that the runs have `shown` it."""
    return remark if shown else ""


@dataclass(frozen=True)
class Plate:
    """A figure, with the stem of its file and a caption that names its original."""

    name: str
    caption: str
    figure: Figure


@dataclass(frozen=True)
class Findings:
    """One paper's claims and figures. `sizes` says in a sentence or two what was run."""

    sizes: str
    claims: Sequence[Claim]
    plates: Sequence[Plate]


@dataclass(frozen=True, kw_only=True)
class Setting:
    """How to run a replication. `folder` belongs to this paper at this scale.

    With `modification` off, the higher-order interaction is removed from every run while all
    labels stay: the control that shows that the claims about it can fail.
    """

    folder: Path
    full: bool = False
    modification: bool = True
    workers: int | None = None
    client: Any = None
    progress: bool = False

    def table(self, name: str, compute: Callable[[], pd.DataFrame]) -> pd.DataFrame:
        """Return the table ``name.csv``, computing it only if it is not there yet."""
        path = self.folder / f"{name}.csv"
        if not path.exists():
            files.write_csv(path, compute())
        return pd.read_csv(path)

    def map(self, function: Callable[[Any], T], tasks: Iterable[Any]) -> list[T]:
        """Return `function` of each task, in order, computed on the cores or the cluster."""
        return parallel.in_order(
            function, tasks, workers=self.workers, client=self.client, progress=self.progress
        )
