"""A study's folder: who may write there, and the files beside its store."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
from filelock import FileLock, Timeout

from abm_hoi._support import files
from abm_hoi.errors import InputError
from abm_hoi.study.designs import Morris
from abm_hoi.study.reading import run_tables
from abm_hoi.study.results import Results
from abm_hoi.study.store import FILE_NAME, Store

RUNS, REPORT, FAILURES = "runs.csv", "report.html", "failures.csv"
SOBOL, SOBOL_PAIRS, MORRIS = "sobol.csv", "sobol_pairs.csv", "morris.csv"
_FILES = (RUNS, REPORT, FAILURES, SOBOL, SOBOL_PAIRS, MORRIS)


@contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Lock a folder. Refuse one with files that a study would replace, unless a study made them."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; a study needs a folder")
    for name in () if (folder / FILE_NAME).exists() else _FILES:
        if (folder / name).exists():
            raise InputError(
                f"{folder} holds {name} but no {FILE_NAME}, so a study would destroy it; "
                "choose another folder"
            )
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(folder / ".lock").acquire(blocking=False)
    except Timeout:
        raise InputError(f"another process is running a study in {folder}") from None
    except (OSError, NotImplementedError) as error:
        if getattr(error, "errno", errno.ENOLCK) not in (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP):
            raise
        raise InputError(
            f"the file system of {folder} has no locks, which a store needs. Write to a local "
            "disk, and copy the folder afterwards"
        ) from None
    with lock:
        yield


def write_tables(results: Results, store: Store, folder: Path) -> None:
    """Write the CSV files, and remove the files that no longer describe the store."""
    (folder / REPORT).unlink(missing_ok=True)
    for name in _FILES:  # of a process that was killed while writing
        for leftover in folder.glob(f".{Path(name).stem}.*.partial.*"):
            leftover.unlink()
    with files.replacing(folder / RUNS) as scratch, scratch.open("wb") as file:
        pieces = run_tables(store, results.study, results.names, results.own_outputs)
        for number, table in enumerate(pieces):
            file.write(files.csv_text(table, header=number == 0).encode())
    tables: dict[str, pd.DataFrame] = {FAILURES: results.failures}
    if results.study.sobol:
        indices = results.sobol()
        tables |= {SOBOL: indices.table, SOBOL_PAIRS: indices.pairs}
    if isinstance(results.study.design, Morris):
        tables[MORRIS] = results.morris().table
    for name, table in tables.items():
        if table.empty:
            (folder / name).unlink(missing_ok=True)
        else:
            files.write_csv(folder / name, table)
