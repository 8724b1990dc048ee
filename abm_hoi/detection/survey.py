"""A user's table, checked and reduced to its focal species, response, neighbours and blocks."""

import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm_hoi.detection.solver import Floats
from abm_hoi.errors import InputError, check_whole
from abm_hoi.tables import find_column, numeric_column

MOST_ROWS = 100_000
MOST_SPECIES = 1_000
MOST_NEIGHBOURS = 250
LARGEST_VALUE = 1e15

_GROUPING = "plot|subplot|block|site|quadrat|transect|pot|tray|bed|year"
_BOOKKEEPING = (
    "id|index|unnamed|obs|row|col|column|rep|replicate|treatment|trt|date|day|month|season|"
    "lat|latitude|lon|long|longitude|x|y|total|sum"
)
_COUNT_WORDS = {
    "n",
    "count",
    "counts",
    "density",
    "neighbour",
    "neighbours",
    "neighbor",
    "neighbors",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Sample:
    """One focal species' plants. `blocks` numbers from 0 the groups that are independent.

    `may_count_itself` says that the count of its own species is never below 1.
    """

    name: str
    neighbours: tuple[str, ...]
    counts: Floats
    response: Floats
    blocks: NDArray[np.intp]
    may_count_itself: bool

    def blocks_among(self, rows: NDArray[np.bool_]) -> int:
        """Return how many independent groups `rows` fall in."""
        return int(np.count_nonzero(np.bincount(self.blocks[rows])))


@dataclass(frozen=True, eq=False, kw_only=True)
class Census:
    """The complete rows of the columns in use. `ignored` says why each other column is not."""

    table: pd.DataFrame
    focal: str
    response: str
    neighbours: tuple[str, ...]
    block: str | None
    ignored: dict[str, str]
    incomplete_rows: int
    includes_focal: bool

    def samples(self) -> Iterator[Sample]:
        """Yield each focal species' plants, in the order of the table."""
        for name, rows in self.table.groupby(self.focal, sort=False):
            blocks = np.arange(len(rows)) if self.block is None else rows[self.block].factorize()[0]
            own = _own_column(str(name), self.neighbours)
            yield Sample(
                name=str(name),
                neighbours=self.neighbours,
                counts=rows[list(self.neighbours)].to_numpy(float),
                response=rows[self.response].to_numpy(float),
                blocks=blocks,
                may_count_itself=bool(own and not self.includes_focal and rows[own].min() >= 1),
            )

    def unused_grouping(self) -> str | None:
        """Name a column that looks as if plants of one species share its plots or blocks."""
        return next((name for name, why in self.ignored.items() if why == _SHARED), None)


_SHARED = "groups the plants"


def read_survey(
    table: pd.DataFrame,
    *,
    focal: str,
    response: str,
    neighbours: Sequence[str] | None,
    block: str | None,
    includes_focal: bool,
) -> Census:
    """Check a table, and choose its neighbour columns unless they are given."""
    table = table.rename(columns=str)
    if not table.index.is_unique:  # else it is kept, as messages cite a file's rows by it
        table = table.reset_index(drop=True)
    check_whole("the number of rows", len(table), 1, MOST_ROWS)
    if table.columns.has_duplicates:
        raise InputError(f"two columns are named {table.columns[table.columns.duplicated()][0]!r}")
    focal, response = find_column(table, focal), find_column(table, response)
    block = None if block is None else find_column(table, block)
    labels = {name: _labels(table[name]) for name in (focal, block) if name is not None}
    for name, column in labels.items():
        if column.isna().all():
            raise InputError(f"column {name!r} is empty; fill it in, or name another")
        _warn_of_variants(column, "species" if name == focal else "blocks")
    check_whole(f"the number of species in {focal!r}", labels[focal].nunique(), 1, MOST_SPECIES)
    roles = [focal, response] if block is None else [focal, response, block]
    others = [name for name in table if name not in roles]

    if neighbours is None:
        ignored = _not_neighbours(table[others], labels[focal])
        chosen = [name for name in others if name not in ignored]
    else:
        listed = [neighbours] if isinstance(neighbours, str) else neighbours
        chosen = [find_column(table, name) for name in listed]
        ignored = {name: "not listed" for name in others if name not in chosen}
    for name in roles + chosen:
        if (roles + chosen).count(name) > 1:
            raise InputError(f"column {name!r} is given twice; each column can have one role")
    if not chosen:
        reasons = "; ".join(f"{name} {why}" for name, why in ignored.items())
        raise InputError(
            f"no column holds neighbours' counts ({reasons or 'there is no other column'}); "
            "name them with --neighbours"
        )
    check_whole("the number of neighbours", len(chosen), 1, MOST_NEIGHBOURS)

    amounts = {name: _amounts(table, name) for name in (response, *chosen)}
    for name in chosen:
        if amounts[name].isna().sum() > 0.05 * len(table) and not (amounts[name] == 0).any():
            raise InputError(
                f"column {name!r} has empty cells and no zeros; if empty means none, fill in 0"
            )
    if includes_focal:
        amounts |= _without_focal(labels[focal], {name: amounts[name] for name in chosen})
    complete = pd.DataFrame(labels | amounts).dropna().reset_index(drop=True)
    if complete.empty:
        raise InputError("no row has a focal species, a response and all its neighbours' counts")
    return Census(
        table=complete,
        focal=focal,
        response=response,
        neighbours=tuple(chosen),
        block=block,
        ignored=ignored,
        incomplete_rows=len(table) - len(complete),
        includes_focal=includes_focal,
    )


def _own_column(species: str, neighbours: Iterable[str]) -> str | None:
    """Return the column named after a species, as are ``oat``, ``n_oat`` or ``Oat count``."""

    def parts(name: str) -> list[str]:
        return re.findall(r"[^\W_]+", name.casefold())

    wanted = parts(species)
    forms = [form for word in _COUNT_WORDS for form in ([word, *wanted], [*wanted, word])]
    alike = [name for name in neighbours if parts(name) == wanted or parts(name) in forms]
    return min(alike, key=lambda name: (name != species, len(name)), default=None)


def _without_focal(focal: pd.Series, counts: dict[str, pd.Series]) -> dict[str, pd.Series]:
    """Return the focal species' own columns, with each plant taken out of its count."""
    corrected: dict[str, pd.Series] = {}
    uncounted = []
    for species in focal.dropna().unique():
        if (name := _own_column(species, counts)) is None:
            uncounted.append(species)
            continue
        corrected[name] = corrected.get(name, counts[name]) - (focal == species)
        for row, value in counts[name][corrected[name] < 0].items():
            raise InputError(
                f"row {row}: {value:g} in column {name!r} cannot include the focal plant; "
                "correct it, or leave out --includes-focal"
            )
    if not corrected:
        raise InputError(
            "--includes-focal needs a column of counts that is named after a focal species, "
            f"such as {next(iter(focal.dropna()), 'oat')!r}; there are {', '.join(counts)}"
        )
    if uncounted:
        warnings.warn(
            f"no column of counts is named after {', '.join(map(repr, uncounted))}, so nothing "
            "is subtracted for those plants; if they have a column, rename it",
            stacklevel=4,
        )
    return corrected


def _labels(column: pd.Series) -> pd.Series:
    def label(value: object) -> str | None:
        whole = isinstance(value, float) and value.is_integer()
        return (f"{value:.0f}" if whole else str(value).strip()) or None

    return column.astype(object).map(label, na_action="ignore")


def _warn_of_variants(labels: pd.Series, plural: str) -> None:
    """Point out labels that differ only in case, spaces, a last full stop or a letter's width."""
    first: dict[str, str] = {}
    for name in labels.dropna().unique():
        plain = re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", name)).casefold().rstrip(".")
        if (other := first.setdefault(plain, name)) != name:
            warnings.warn(f"{other!r} and {name!r} are taken as two {plural}", stacklevel=4)


def _numbers(column: pd.Series) -> pd.Series:
    if column.dtype.kind in "mM":
        return pd.Series(np.nan, column.index)
    return pd.to_numeric(column, errors="coerce").astype(float)


def _amounts(table: pd.DataFrame, name: str) -> pd.Series:
    """Return a column as numbers that are not negative, with NaN where it is empty."""
    numbers = numeric_column(table, name)
    for row, value in numbers[(numbers < 0) | (numbers > LARGEST_VALUE)].items():
        raise InputError(
            f"row {row}: {value:g} in column {name!r} must be from 0 to {LARGEST_VALUE:.0e}; "
            "correct it, or leave the cell empty"
        )
    return numbers


def _words(name: str) -> set[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return set(re.findall(r"[^\W\d_]+", spaced.lower()))


def _not_neighbours(columns: pd.DataFrame, focal: pd.Series) -> dict[str, str]:
    """Return the columns that are no counts of neighbours, each with the reason."""
    species = {name.lower() for name in focal.dropna()}
    reasons, candidates, doubtful = {}, {}, []
    for name in columns:
        words, values = _words(name), _numbers(columns[name]).dropna()
        is_species = name.lower() in species or name.lower().removeprefix("n_") in species
        if not is_species and any(re.fullmatch(_GROUPING, word) for word in words):
            groups = pd.DataFrame({"focal": focal, "group": columns[name]})
            shared = groups.duplicated().any() and columns[name].nunique() > 1
            reasons[name] = _SHARED if shared else "is a label"
        elif len(values) <= columns[name].count() / 2:
            find_column(columns, name)  # which refuses numbers that could not be read
            reasons[name] = "holds no numbers" if columns[name].count() else "is empty"
        elif is_species:
            candidates[name] = values
        elif any(re.fullmatch(_BOOKKEEPING, word) for word in words):
            reasons[name] = "is named like an id, a label or a total"
        elif values.min() < 0:
            reasons[name] = "has negative values"
        elif len(values) >= 10 and (np.diff(np.sort(values)) == 1).all():
            reasons[name] = "numbers the rows"
        else:
            candidates[name] = values
            if not words & _COUNT_WORDS:
                doubtful.append(name)

    # What is left is judged by its company: covariates differ from the counts beside them.
    whole = {name for name, values in candidates.items() if (values % 1 == 0).all()}
    absent = {name for name in candidates if not (_numbers(columns[name]) > 0).all()}
    for name in doubtful:
        if name not in whole and len(whole & absent) > len(candidates) / 2:
            reasons[name] = "has fractions, unlike the counts"
        elif name not in absent and len(absent) >= max(len(candidates) / 2, 2):
            reasons[name] = "is never zero, unlike the counts"
    counts = pd.DataFrame({name: candidates[name] for name in candidates if name not in reasons})
    for name in counts if counts.shape[1] > 2 else ():
        if counts[name].any() and np.allclose(2 * counts[name].fillna(0), counts.sum(axis=1)):
            reasons[name] = "is the sum of the other counts"
    return {name: reasons[name] for name in columns if name in reasons}
