"""Stores of format 1, as release 0.1.0 wrote them."""

import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from abm_hoi.study import Study, estimate_study, open_study, outputs, run_study

RELEASE = Path(__file__).parents[1] / "release_0_1"
# Dies at the last statement of the migration, with the changed pages already in the file.
KILLED = """
import os, sys
from pathlib import Path
from abm_hoi.study.store import Store

store = Store(Path(sys.argv[1]))
store._db.execute("PRAGMA cache_size = 1")
store._db.set_trace_callback(lambda statement: statement == "COMMIT" and os._exit(9))
store.begin(store.study, store.study.points(), (), padding="x" * 10**6)
"""


def version(folder):
    with closing(sqlite3.connect(folder / "study.sqlite")) as store:
        return store.execute("PRAGMA user_version").fetchone()[0]


def assert_released(runs, name):
    expected = pd.read_csv(RELEASE / name / "runs.csv").astype(float)
    pd.testing.assert_frame_equal(runs[expected.columns].astype(float), expected)


@pytest.mark.parametrize("name", ["sweep", "sobol", "subclass"])
def test_reading_changes_nothing(tmp_path, name):
    folder = shutil.copytree(RELEASE / name, tmp_path / name)
    results = open_study(folder)
    assert_released(results.runs, name)
    if name == "sweep":
        assert estimate_study(results.study, folder).done == results.study.size
    files = [{p.name: p.read_bytes() for p in f.iterdir()} for f in (folder, RELEASE / name)]
    assert files[0] == files[1] and version(folder) == 1


def test_a_store_grows_and_gains_an_output_as_if_it_were_new(tmp_path):
    folder = shutil.copytree(RELEASE / "sweep", tmp_path / "sweep")
    study = Study.from_toml(RELEASE / "sweep.toml")
    study = replace(study, replicates=study.replicates + 1, keep_every=5)
    options = {"outputs": [outputs.cv], "workers": 1, "report": False}
    resumed, fresh = run_study(study, folder, **options), run_study(study, **options)
    pd.testing.assert_frame_equal(resumed.runs, fresh.runs)
    pd.testing.assert_frame_equal(resumed.series(), fresh.series())
    assert (version(folder), resumed.notes) == (2, {})


def test_a_kill_during_the_migration_loses_nothing(tmp_path):
    folder = shutil.copytree(RELEASE / "sobol", tmp_path / "sobol")
    store = folder / "study.sqlite"
    assert subprocess.run([sys.executable, "-c", KILLED, store]).returncode == 9
    assert store.read_bytes() != (RELEASE / "sobol/study.sqlite").read_bytes()
    results = open_study(folder)
    assert_released(results.runs, "sobol")
    assert version(folder) == 1
    assert_released(run_study(results.study, folder, workers=1, report=False).runs, "sobol")
    assert version(folder) == 2
