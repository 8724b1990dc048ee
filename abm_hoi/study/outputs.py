"""The files in a study's folder, beside its store."""

from pathlib import Path

import pandas as pd

from abm_hoi._support import files
from abm_hoi.errors import InputError
from abm_hoi.study.reading import run_tables
from abm_hoi.study.results import Results
from abm_hoi.study.store import FILE_NAME, Store

RUNS, REPORT, FAILURES = "runs.csv", "report.html", "failures.csv"
SOBOL, SOBOL_PAIRS = "sobol.csv", "sobol_pairs.csv"


def check_folder(folder: Path) -> None:
    """Refuse a folder with files that a study would replace, unless a study made them."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; a study needs a folder")
    if (folder / FILE_NAME).exists():
        return
    for name in (RUNS, REPORT, FAILURES, SOBOL, SOBOL_PAIRS):
        if (folder / name).exists():
            raise InputError(
                f"{folder} holds {name} but no {FILE_NAME}, so a study would destroy it; "
                "choose another folder"
            )


def write_tables(results: Results, store: Store, folder: Path) -> None:
    """Write the CSV files, and remove the files that no longer describe the store."""
    (folder / REPORT).unlink(missing_ok=True)
    for leftover in folder.glob(".*.partial.*"):  # of a process that was killed while writing
        if leftover.name.split(".")[1] in ("runs", "report", "failures", "sobol", "sobol_pairs"):
            leftover.unlink()
    with files.replacing(folder / RUNS) as scratch, scratch.open("wb") as file:
        for number, table in enumerate(run_tables(store, results.study, results.names)):
            file.write(files.csv_text(table, header=number == 0).encode())
    tables = dict.fromkeys((SOBOL, SOBOL_PAIRS), pd.DataFrame()) | {FAILURES: results.failures}
    if results.study.sobol:
        indices = results.sobol()
        tables |= {SOBOL: indices.table, SOBOL_PAIRS: indices.pairs}
    for name, table in tables.items():
        if table.empty:
            (folder / name).unlink(missing_ok=True)
        else:
            files.write_csv(folder / name, table)
