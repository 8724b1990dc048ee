import gc
import json
import os
import tempfile
from dataclasses import dataclass
from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

from abm_hoi.cli import main

matplotlib.use("Agg")
gc.set_threshold(50_000)  # with every library loaded, each full collection is slow
# Rules are compiled afresh, and not into the user's cache.
if "PYTEST_XDIST_WORKER" not in os.environ:
    _CACHE = tempfile.TemporaryDirectory()
    os.environ["ABM_HOI_CACHE"] = _CACHE.name
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # what the imports made is never garbage, so no collection need look at it


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data that may lie beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the reference data is not beside this checkout")
    return folder


@pytest.fixture
def no_report(monkeypatch):
    """For a test that never reads its study's report, which takes longer than the runs do."""
    monkeypatch.setattr("abm_hoi.study.Results.write_report", lambda *args, **options: None)


@pytest.fixture
def impatient_dask():
    """Dask gives up on a dead peer after 8 s, not 30."""
    with pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": "8s"}):
        yield


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Run ``abm-hoi`` in this process."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code, *capsys.readouterr())

    return run
