"""Run independent tasks in this process, on local cores or on a Dask cluster."""

import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from itertools import islice
from typing import Any, TypeVar

import loky
from loky.process_executor import TerminatedWorkerError
from threadpoolctl import threadpool_limits
from tqdm.auto import tqdm

from abm_hoi.errors import InputError, check_whole

Task = TypeVar("Task")
Result = TypeVar("Result")

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_MOST_WORKERS = 1024


def count_workers(workers: int | None) -> int:
    """Return `workers`, or for None the number of cores that this process may use."""
    if workers is None:
        return loky.cpu_count()
    return check_whole("workers", workers, 1, _MOST_WORKERS)


def progress_bar(total: int, *, show: bool, unit: str, done: int = 0) -> tqdm:
    """Return a bar with the time left, on standard error."""
    return tqdm(
        total=total, initial=done, unit=unit, disable=not show, smoothing=0.05, mininterval=1
    )


def in_order(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    *,
    workers: int | None = None,
    client: Any = None,
    progress: bool = False,
    unit: str = "task",
) -> list[Result]:
    """Return `function` of each task, computed on a `Pool`."""
    numbered = list(enumerate(tasks))
    workers = max(min(count_workers(workers), len(numbered)), 1)
    results = {}
    with (
        closing(Pool(workers, client)) as pool,
        progress_bar(len(numbered), show=progress, unit=unit) as bar,
    ):
        for (number, _), result in pool.completed(lambda task: function(task[1]), numbered):
            results[number] = result
            bar.update()
    return [results[number] for number in range(len(numbered))]


class Pool:
    """The workers of a Dask `client`, or else local ones, of which a single one is this process.

    Linear algebra runs on one thread everywhere, so results do not depend on where they are made.
    """

    def __init__(self, workers: int | None = None, client: Any = None) -> None:
        self._workers, self._client = count_workers(workers), client
        self._executor: Any = None

    def completed(
        self,
        function: Callable[[Task], Result],
        tasks: Iterable[Task],
        if_fatal: Callable[[Task], Result] | None = None,
    ) -> Generator[tuple[Task, Result], None, None]:
        """Yield each task with its result as it finishes, with few tasks in flight at a time.

        A task whose worker dies is tried again. If it keeps killing workers, its result is
        ``if_fatal(task)``, or an error is raised.
        """
        tasks = iter(tasks)
        if self._client is not None:
            yield from _on_cluster(function, tasks, self._client, if_fatal)
        elif self._workers == 1:
            with threadpool_limits(1):
                for task in tasks:
                    yield task, function(task)
        else:
            while suspects := (yield from self._until_a_worker_dies(function, tasks)):
                # Any of the tasks in flight may be the cause, so each is tried alone.
                for task in suspects:
                    if (yield from self._until_a_worker_dies(function, iter([task]))):
                        if if_fatal is None:
                            raise RuntimeError("a task killed two workers; out of memory?")
                        yield task, if_fatal(task)

    def close(self, *, kill: bool = False) -> None:
        """Stop the local workers. They start again when there is work."""
        if self._executor is not None:
            self._executor.shutdown(kill_workers=kill)
            self._executor = None

    def _until_a_worker_dies(self, function: Callable[[Any], Any], tasks: Iterator[Any]) -> Any:
        """Yield tasks with their results; return those in flight if a worker dies."""
        flying: dict[Future[Any], Any] = {}
        try:
            while True:
                for task in islice(tasks, 3 * self._workers - len(flying)):
                    self._executor = self._executor or loky.ProcessPoolExecutor(
                        self._workers,
                        env=_ONE_THREAD,
                        initializer=_start_worker,
                        initargs=(os.getpid(),),
                    )
                    try:
                        flying[self._executor.submit(function, task)] = task
                    except TerminatedWorkerError:
                        flying[Future()] = task
                        return list(flying.values())
                if not flying:
                    return []
                for future in wait(flying, return_when=FIRST_COMPLETED).done:
                    if isinstance(future.exception(), TerminatedWorkerError):
                        return list(flying.values())
                    yield flying.pop(future), future.result()
        finally:
            if flying:
                self.close(kill=True)


def connect(address: str) -> Any:
    """Return a `distributed.Client` of the Dask scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "a scheduler needs Dask. In the abm-hoi source folder, run: pip install '.[cluster]'"
        ) from None
    try:
        return Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address!r}: {error}") from None


def _start_worker(parent: int) -> None:
    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent handles Ctrl-C
    if os.name == "posix":
        threading.Thread(target=leave_with_parent, daemon=True).start()


def _on_cluster(
    function: Callable[[Any], Any], tasks: Iterator[Any], client: Any, if_fatal: Any
) -> Iterator[tuple[Any, Any]]:
    from distributed import KilledWorker, as_completed

    flying: dict[Any, Any] = {}
    finished = as_completed(loop=client.loop)
    room, counted = 0, float("-inf")
    try:
        while True:
            if time.monotonic() > counted + 5:  # workers come and go
                room, counted = 4 * max(sum(client.nthreads().values()), 1), time.monotonic()
            for task in islice(tasks, max(room - len(flying), 0)):
                future = client.submit(_Sealed(function, task), pure=False)
                flying[future] = task
                finished.add(future)
            if not flying:
                return
            future = next(finished)
            try:
                result = future.result()
            except KilledWorker:
                if if_fatal is None:
                    raise
                result = if_fatal(flying[future])
            yield flying.pop(future), result
    finally:
        for future in flying:
            future.release()


class _Sealed:
    """A call whose argument Dask does not search for keys, run with one BLAS thread."""

    def __init__(self, function: Callable[[Any], Any], task: Any) -> None:
        self.function, self.task = function, task

    def __call__(self) -> Any:
        threadpool_limits(1)
        return self.function(self.task)
