"""Real processes, stopped in every way that we know of."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import pandas as pd
import pytest

from abm_hoi import InputError
from abm_hoi.study import Study, open_study, run_study

psutil = pytest.importorskip("psutil")
resource = pytest.importorskip("resource")

MODEL = {
    "width": 60,
    "height": 60,
    "initial": 20,
    "reproduction": 0.008,
    "steps": 400,
    "burn_in": 6000,
}
STUDY = Study(model=MODEL, sweep={"beta": [-5, 0, 5]}, replicates=40, top_up=120, seed=7)
# The command without its report, which takes longer than these studies do. While the file "hold"
# exists it waits after storing runs, so that a test is sure to act before the study ends.
SCRIPT = """
import os, sys, time
from abm_hoi.cli import main
from abm_hoi.study.results import Results
from abm_hoi.study.store import Store

def add(store, records, plain_add=Store.add, **meta):
    plain_add(store, records, **meta)
    while records and os.path.exists("hold"):
        time.sleep(0.01)

Store.add, Results.write_report = add, lambda *args, **options: None
main(sys.argv[1:])
"""


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("uninterrupted")
    run_study(STUDY, folder, workers=1, report=False)
    return (folder / "runs.csv").read_bytes()


def start(folder, *flags, **options):
    STUDY.to_toml(folder / "study.toml")
    command = [sys.executable, "-c", SCRIPT, "study", "study.toml", "--out", ".", *flags]
    return subprocess.Popen(
        command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, **options
    )


@contextmanager
def midway(folder, *flags, **options):
    """Yield a study's process, held up once it has stored a run."""
    (folder / "hold").touch()
    try:
        process = start(folder, *flags, **options)
        wait_until(lambda: stored(folder))
        yield process
    finally:
        (folder / "hold").unlink()


def stored(folder):
    with suppress(InputError):
        return open_study(folder).count
    return 0


def wait_until(condition, pause=0.1):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(pause)


def finish(folder):
    run_study(STUDY, folder, workers=1, report=False)
    return (folder / "runs.csv").read_bytes()


def test_a_killed_study_leaves_no_worker_and_resumes_to_the_same_table(tmp_path, uninterrupted):
    """`verification/kills.py` tries 200 other moments."""
    with midway(tmp_path, "--workers", "2") as process, process:
        runs, workers = stored(tmp_path), psutil.Process(process.pid).children()
        process.kill()
    assert stored(tmp_path) >= runs
    assert finish(tmp_path) == uninterrupted
    wait_until(lambda: not any(map(is_alive, workers)))


@pytest.mark.slow
def test_a_study_killed_while_it_makes_its_report_gets_the_whole_report(tmp_path):
    study = Study(model=MODEL | {"steps": 100}, replicates=3, keep_every=10)
    study.to_toml(tmp_path / "study.toml")
    command = [sys.executable, "-m", "abm_hoi", "study", "study.toml", "--out", ".", "--workers=1"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as process:
        wait_until((tmp_path / "runs.csv").exists, pause=0.01)
        time.sleep(0.2)
        process.kill()
    table = (tmp_path / "runs.csv").read_bytes()
    assert not (tmp_path / "report.html").exists()
    assert len(run_study(study, tmp_path, workers=1).provenance) == 1  # no run was made again
    assert (tmp_path / "runs.csv").read_bytes() == table
    assert (tmp_path / "report.html").read_text().rstrip().endswith("</html>")


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.usefixtures("no_report")
@pytest.mark.slow
def test_ctrl_c_stops_cleanly_and_the_same_command_carries_on(cli, tmp_path, uninterrupted):
    def as_in_a_terminal():
        os.setsid()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    with midway(tmp_path, "--workers", "2", preexec_fn=as_in_a_terminal) as process:
        os.killpg(process.pid, signal.SIGINT)
        message = process.communicate()[1]
    assert process.returncode == 130
    assert "carries on" in message and "Traceback" not in message
    done = stored(tmp_path)
    again = cli("study", tmp_path / "study.toml", "--out", tmp_path, "--workers", 1)
    assert f"Found {done} of" in again.err
    assert (tmp_path / "runs.csv").read_bytes() == uninterrupted


@pytest.mark.slow
def test_a_dead_worker_costs_nothing(tmp_path, uninterrupted):
    with midway(tmp_path, "--workers", "2") as process:
        children = psutil.Process(process.pid).children()
        next(each for each in children if "LokyProcess" in " ".join(each.cmdline())).kill()
    process.communicate()
    assert process.returncode == 0
    assert (tmp_path / "runs.csv").read_bytes() == uninterrupted


@pytest.mark.slow
def test_a_full_disk_is_one_message_and_loses_nothing(tmp_path, uninterrupted):
    def fill_the_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))

    with start(tmp_path, "--workers", "1", preexec_fn=fill_the_disk) as process:
        message = process.communicate()[1]
    assert process.returncode == 1
    assert "stored so far are safe" in message and "Traceback" not in message
    assert stored(tmp_path) > 0
    assert finish(tmp_path) == uninterrupted


@pytest.mark.usefixtures("impatient_dask")
@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_local_results(tmp_path, uninterrupted):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, processes=True, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        victim = next(iter(client.run(os.getpid).values()))
        with midway(tmp_path, "--scheduler", cluster.scheduler_address) as process:
            assert len(cluster.scheduler.tasks) <= 16
            os.kill(victim, signal.SIGKILL)
            assert open_study(tmp_path).missing
        process.communicate()
        assert process.returncode == 0
        assert (tmp_path / "runs.csv").read_bytes() == uninterrupted
        small = Study(model=MODEL, replicates=3)
        pd.testing.assert_frame_equal(
            run_study(small, client=client).runs, run_study(small, workers=1).runs
        )
