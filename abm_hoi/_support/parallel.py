"""Run independent tasks in this process, on local cores or on a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent import futures
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

import cloudpickle
import loky
from loky.process_executor import TerminatedWorkerError
from threadpoolctl import threadpool_limits
from tqdm.auto import tqdm

from abm_hoi import __version__
from abm_hoi.errors import InputError, check_number, check_whole

Task = TypeVar("Task")
Result = TypeVar("Result")

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_MOST_WORKERS = 1024
_START_SECONDS = 600  # for a new process's imports and compilation
_POLL_SECONDS = 2
_ON_DASK_THREAD = threading.local()


@dataclass(frozen=True)
class _Lost:
    """Stands for the result of a task whose process died or was stopped."""

    timed_out: bool = False


_KILLED = _Lost()  # by Dask's account, which may be unjust


def count_workers(workers: int | None) -> int:
    """Return `workers`, or for None the number of cores that this process may use."""
    if workers is None:
        return loky.cpu_count()
    return check_whole("workers", workers, 1, _MOST_WORKERS)


def check_timeout(timeout: float | None) -> float | None:
    """Return `timeout`, in seconds, if it is None or from a millisecond to a month."""
    return None if timeout is None else check_number("timeout", timeout, 0.001, 2_600_000)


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

    With a `timeout` in seconds, every task runs in a process that can be killed, because nothing
    else stops compiled code. Such a process first calls `prepare`, off the clock.

    Linear algebra runs on one thread everywhere, so results do not depend on where they are made.
    """

    def __init__(
        self,
        workers: int | None = None,
        client: Any = None,
        *,
        timeout: float | None = None,
        prepare: Callable[[], Any] = int,
    ) -> None:
        self._client, self._timeout, self._prepare = client, timeout, prepare
        self._processes = [_Process() for _ in range(count_workers(workers))]

    def completed(
        self,
        function: Callable[[Task], Result],
        tasks: Iterable[Task],
        if_fatal: Callable[[Task], Result] | None = None,
        if_late: Callable[[Task], Result] | None = None,
    ) -> Generator[tuple[Task, Result], None, None]:
        """Yield each task with its result as it finishes, with few tasks in flight at a time.

        A task whose worker dies is tried again. If that happens twice, its result is
        ``if_fatal(task)``, and if it runs out of time ``if_late(task)``; or an error is raised.
        """
        if self._client is None and len(self._processes) == 1 and self._timeout is None:
            with threadpool_limits(1):
                for task in tasks:
                    yield task, function(task)
            return
        run = self._locally if self._client is None else self._on_cluster
        with closing(run(function, iter(tasks))) as finished:
            for task, result in finished:
                if isinstance(result, _Lost):
                    substitute = if_late if result.timed_out else if_fatal
                    if substitute is None:
                        raise RuntimeError("a task killed two workers, or ran out of time")
                    result = substitute(task)
                yield task, result

    def close(self) -> None:
        """Stop the local workers."""
        for process in self._processes:
            process.close()

    def _locally(self, function: Any, tasks: Iterator[Any]) -> Generator[Any, None, None]:
        idle: SimpleQueue[_Process] = SimpleQueue()
        for process in self._processes:
            idle.put(process)
        prepare = _pack(self._prepare)

        def run(call: bytes) -> Any:
            process = idle.get()
            try:
                return process.run(call, prepare, self._timeout)
            finally:
                idle.put(process)

        flying: dict[futures.Future[Any], Any] = {}
        threads = futures.ThreadPoolExecutor(len(self._processes))
        try:
            while True:
                for task in islice(tasks, 2 * len(self._processes) - len(flying)):
                    flying[threads.submit(run, _pack(partial(function, task)))] = task
                if not flying:
                    return
                for future in futures.wait(flying, return_when=futures.FIRST_COMPLETED).done:
                    yield flying.pop(future), future.result()
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
            if flying:
                self.close()

    def _on_cluster(self, function: Any, tasks: Iterator[Any]) -> Generator[Any, None, None]:
        def sealed(task: Any, *, apart: bool = self._timeout is not None) -> Callable[[], Any]:
            prepare = _pack(self._prepare) if apart else None
            return _sealed(_pack(partial(function, task)), prepare, self._timeout)

        suspects = []
        for task, result in _scattered(self._client, sealed, tasks):
            if result is _KILLED:
                suspects.append(task)
            else:
                yield task, result
        # Dask blames all that a dead worker held. In a child process each answers for itself.
        for suspect in suspects:
            yield from _scattered(self._client, partial(sealed, apart=True), [suspect])


class _Process:
    """One worker process, which is replaced when it dies or runs out of time."""

    def __init__(self) -> None:
        self._executor: Any = None
        self._prepared = b""
        self._is_closed = False
        self._lock = threading.Lock()

    def run(self, call: bytes, prepare: bytes, timeout: float | None) -> Any:
        """Return the result of a packed call, or `_Lost`."""
        for _ in range(2):
            try:
                if timeout is not None and self._prepared != prepare:
                    self._submit(prepare).exception(_START_SECONDS)  # a fault will show in the call
                    self._prepared = prepare
                future = self._submit(call)
                future.exception(timeout)
            except TimeoutError:
                self._stop()
                return _Lost(timed_out=True)
            except TerminatedWorkerError:
                pass
            else:
                if not isinstance(future.exception(), TerminatedWorkerError):
                    return future.result()
            self._stop()
        return _Lost()

    def close(self) -> None:
        """Stop the process for good."""
        self._is_closed = True
        self._stop()

    def _submit(self, call: bytes) -> "futures.Future[Any]":
        with self._lock:
            if self._is_closed:
                raise futures.CancelledError
            self._executor = self._executor or loky.ProcessPoolExecutor(
                1, env=_ONE_THREAD, initializer=_start_worker, initargs=(os.getpid(),)
            )
            return self._executor.submit(_call, call)

    def _stop(self) -> None:
        with self._lock:
            if self._executor is not None:
                self._executor.shutdown(kill_workers=True)
            self._executor, self._prepared = None, b""


def connect(address: str) -> Any:
    """Return a `distributed.Client` of the Dask scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "a scheduler needs Dask. In the abm-hoi source folder, run: pip install '.[cluster]'"
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # we say in one line what failed
    try:
        return Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address!r}: {error}") from None


def _pack(call: Callable[[], Any]) -> bytes:
    """Return a call as bytes. Classes from ``__main__`` or a notebook go with their code."""
    try:
        return cloudpickle.dumps(call)
    except Exception as error:
        raise InputError(f"the work cannot be sent to another process: {error}") from None


def _call(call: bytes) -> Any:
    try:
        function = cloudpickle.loads(call)
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"a worker cannot load your code ({error}); install it there, or put it on the "
            "workers' PYTHONPATH"
        ) from None
    return function()


def _start_worker(parent: int) -> None:
    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent handles Ctrl-C
    if os.name == "posix":
        threading.Thread(target=leave_with_parent, daemon=True).start()


def _scattered(client: Any, sealed: Any, tasks: Iterable[Any]) -> Iterator[tuple[Any, Any]]:
    """Yield each task with the result of its `sealed` call on Dask, or with `_KILLED`."""
    from distributed import KilledWorker

    lost = ConnectionError(
        "the Dask scheduler was lost. What had finished is kept; start it again and rerun"
    )
    tasks = iter(tasks)
    flying: dict[str, tuple[Any, Any]] = {}
    finished: SimpleQueue[Any] = SimpleQueue()
    threads, counted, has_warned = 1, float("-inf"), False
    try:
        while True:
            if client.status != "running":
                raise lost
            if time.monotonic() > counted + _POLL_SECONDS:  # workers come and go
                try:
                    before, threads = threads, sum(client.nthreads().values())
                except (OSError, RuntimeError):
                    raise lost from None
                counted = time.monotonic()
                if not (threads or before or has_warned):
                    warnings.warn("the Dask cluster has no workers; waiting for one", stacklevel=2)
                has_warned = not (threads or before)
            for task in islice(tasks, max(4 * max(threads, 1) - len(flying), 0)):
                future = client.submit(sealed(task), pure=False)
                flying[future.key] = future, task
                future.add_done_callback(finished.put)
            if not flying:
                return
            try:
                future, task = flying.pop(finished.get(timeout=_POLL_SECONDS).key)
                result = future.result()
            except Empty:
                continue
            except KilledWorker:
                result = _KILLED
            except futures.CancelledError:
                raise lost from None
            yield task, result
    finally:
        for future, _ in flying.values():
            with suppress(Exception):
                future.release()


def _sealed(call: bytes, prepare: bytes | None, timeout: float | None) -> Callable[[], Any]:
    """Return a Dask task. It travels with its code, so that any version of ours can refuse it."""
    ours = __version__

    def abm_hoi_task() -> Any:
        try:
            import abm_hoi
        except ImportError:
            raise OSError(f"a Dask worker has no abm-hoi; install {ours} there") from None
        if abm_hoi.__version__ != ours:
            raise abm_hoi.InputError(
                f"a Dask worker has abm-hoi {abm_hoi.__version__}, and this is {ours}; "
                "install one version everywhere"
            )
        from importlib import import_module

        return import_module("abm_hoi._support.parallel")._on_dask(call, prepare, timeout)

    return abm_hoi_task


def _on_dask(call: bytes, prepare: bytes | None, timeout: float | None) -> Any:
    """Make a call on a Dask worker: given `prepare`, in a child process that this thread keeps."""
    if prepare is None:
        threadpool_limits(1)
        return _call(call)
    if multiprocessing.current_process().daemon:  # as Dask's workers are, and so may have no child
        multiprocessing.current_process().daemon = False
    if not hasattr(_ON_DASK_THREAD, "process"):
        _ON_DASK_THREAD.process = _Process()
    return _ON_DASK_THREAD.process.run(call, prepare, timeout)
