"""Where jobs are done: here, in processes of this host, or on a Dask cluster."""

import contextlib
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from functools import cache
from typing import Any, Generic, Protocol, TypeVar

from threadpoolctl import threadpool_limits

from powertalk.errors import PowertalkError

Job = TypeVar("Job")
Result = TypeVar("Result")

#: Jobs in flight for each worker: enough to keep all busy while one job is slow.
DEPTH = 4
#: `ProcessPoolExecutor` refuses more processes than this there.
MOST_ON_WINDOWS = 61


class Task(Generic[Result]):
    """A function with its job. Not a tuple or a partial, which Dask would search for tasks."""

    def __init__(self, function: Callable[[Job], Result], job: Job) -> None:
        self.function, self.job = function, job

    def do(self) -> Result:
        _use_one_thread()
        return self.function(self.job)


class Pending(Protocol):
    def result(self) -> Any: ...


class Workers:
    """This process alone. Subclasses share the jobs out."""

    def map(self, function: Callable[[Job], Result], jobs: Iterable[Job]) -> Iterator[Result]:
        """Each job's result, in the order of the jobs."""
        return (Task(function, job).do() for job in jobs)


class Pool(Workers):
    def __init__(self, submit: Callable[[Task[Any]], Pending], size: Callable[[], int]) -> None:
        self.submit, self.size = submit, size

    def map(self, function: Callable[[Job], Result], jobs: Iterable[Job]) -> Iterator[Result]:
        flying: deque[Pending] = deque()
        for job in jobs:
            flying.append(self.submit(Task(function, job)))
            while len(flying) >= DEPTH * max(self.size(), 1):
                yield flying.popleft().result()
        while flying:
            yield flying.popleft().result()


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def local_workers(count: int) -> Iterator[Workers]:
    if count == 1:
        yield Workers()
        return
    before = set(multiprocessing.active_children())
    count = min(count, MOST_ON_WINDOWS) if os.name == "nt" else count
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _follow_parent)

    def submit(task: Task[Any]) -> Pending:
        with _interrupts_held():
            return pool.submit(task.do)

    try:
        yield Pool(submit, lambda: count)
    except BaseException as error:
        for child in set(multiprocessing.active_children()) - before:
            child.terminate()
        if isinstance(error, BrokenExecutor):
            raise PowertalkError("a worker died; if memory ran out, use fewer --workers") from None
        raise
    finally:
        pool.shutdown()


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """A worker that starts in here inherits the mask, so it is deaf to Ctrl-C from its birth."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


@cache
def _use_one_thread() -> None:
    """BLAS threads slow small matrices, and would change the last bits from host to host."""
    threadpool_limits(1)


def _follow_parent() -> None:
    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
