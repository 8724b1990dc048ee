"""Turn a survey's or a search's arguments into tasks, and run them in order."""

from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import Any, TypeVar

from abm_hoi import parallel
from abm_hoi.errors import InputError, plain

Result = TypeVar("Result")
_MOST_VALUES = 1_000


def several(name: str, values: Any) -> list[Any]:
    """Return one value or many as a list without repeats."""
    values = plain(values)
    if isinstance(values, str) or not isinstance(values, Iterable):
        return [values]
    listed = list(islice(values, _MOST_VALUES + 1))
    if not 0 < len(listed) <= _MOST_VALUES:
        raise InputError(f"{name} must have from 1 to {_MOST_VALUES:,} values")
    try:
        return list(dict.fromkeys(listed))
    except TypeError:
        raise InputError(f"{name} must be one value or a flat list of them") from None


def run(
    function: Callable[[Any], Result],
    tasks: Sequence[Any],
    workers: int | None,
    client: Any,
    progress: bool,
    *,
    unit: str,
) -> list[Result]:
    """Return `function` of each of the distinct, hashable `tasks`, in their order."""
    workers = min(parallel.count_workers(workers), len(tasks))
    results = {}
    with parallel.progress_bar(len(tasks), show=progress, unit=unit) as bar:
        for task, result in parallel.completed(function, tasks, workers=workers, client=client):
            results[task] = result
            bar.update()
    return [results[task] for task in tasks]
