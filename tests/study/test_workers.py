"""Runs that hang or kill their worker, and clusters that fail."""

import errno
import logging
import os
import time
from contextlib import contextmanager

import filelock
import pytest
from toy_models import Careless

import abm_hoi
from abm_hoi import InputError
from abm_hoi._support import parallel
from abm_hoi.study import Study, run_study

dask, distributed = pytest.importorskip("dask"), pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore:reporter word")


@contextmanager
def cluster_of(workers, processes=False):
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options |= {"threads_per_worker": 1, "silence_logs": logging.CRITICAL, "processes": processes}
    with (
        distributed.LocalCluster(n_workers=workers, **options) as cluster,
        parallel.connect(cluster.scheduler_address) as client,
    ):
        yield cluster, client


@pytest.mark.slow
def test_a_run_that_hangs_fails_and_the_others_go_on():
    study = Study(model={"steps": 3}, sweep={"mood": ["calm", "stuck", "tired"]})
    results = run_study(study, model=Careless, workers=1, timeout=3)
    assert results.runs["mood"].tolist() == ["calm", "tired"]
    assert results.failures["error"].tolist() == ["stopped at the timeout of 3 s"]


def test_on_dask_a_task_that_kills_its_worker_fails_alone():
    def work(number):
        if number == 0:
            time.sleep(0.3)  # the others are queued behind it by then
            os._exit(1)
        return "made"

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        cluster_of(1, processes=True) as (_, client),
    ):
        found = dict(parallel.Pool(1, client).completed(work, range(4), lambda task: "lost"))
    assert found == {0: "lost", 1: "made", 2: "made", 3: "made"}


@pytest.mark.usefixtures("impatient_dask")
@pytest.mark.slow
def test_a_lost_scheduler_is_one_message():
    with cluster_of(1) as (cluster, client), pytest.raises(OSError, match="scheduler was lost"):
        for _ in parallel.Pool(1, client).completed(time.sleep, [0.1] * 100):
            cluster.sync(cluster.scheduler.close)


def test_an_empty_cluster_is_waited_for_aloud(monkeypatch):
    monkeypatch.setattr(parallel, "_POLL_SECONDS", 0.05)
    said = []
    with cluster_of(0) as (cluster, client):
        monkeypatch.setattr(parallel, "warnings", type("Ear", (), {}))
        parallel.warnings.warn = lambda text, **_: (said.append(text), cluster.scale(1))
        assert parallel.in_order(abs, [-2], client=client) == [2]
    assert said == ["the Dask cluster has no workers; waiting for one"]


def test_a_worker_of_another_version_is_refused(monkeypatch):
    monkeypatch.setattr(abm_hoi, "__version__", "0.0.1")
    with cluster_of(1) as (_, client), pytest.raises(InputError, match=r"has abm-hoi 0\.0\.1"):
        parallel.in_order(abs, [-2], client=client)


def test_a_file_system_without_locks_is_named(tmp_path, monkeypatch):
    def refuse(*arguments, **options):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(filelock.FileLock, "acquire", refuse)
    with pytest.raises(InputError, match=f"{tmp_path.name} has no locks"):
        run_study(Study(), tmp_path)
