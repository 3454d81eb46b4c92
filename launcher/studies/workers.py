"""Where blocks of trials are played: here, in processes of this host, or on a Dask cluster."""

import contextlib
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from functools import cache
from typing import Protocol

from threadpoolctl import threadpool_limits

from launcher.studies.tally import Sample, Tally
from launcher.studies.trial import Block
from powertalk.errors import PowertalkError

Score = Callable[[Block], Iterable[Sample]]

#: Blocks in flight for each worker: enough to keep all busy while one block is slow.
DEPTH = 4


class Pending(Protocol):
    def result(self) -> Tally: ...


class Workers:
    """This process alone. Subclasses share the blocks out."""

    def tally(self, score: Score, blocks: Iterable[Block]) -> Iterator[Tally]:
        """Each block's tally, in the order of the blocks."""
        return (tally_block(score, block) for block in blocks)


class Pool(Workers):
    def __init__(self, submit: Callable[[Score, Block], Pending], size: Callable[[], int]) -> None:
        self.submit, self.size = submit, size

    def tally(self, score: Score, blocks: Iterable[Block]) -> Iterator[Tally]:
        flying: deque[Pending] = deque()
        for block in blocks:
            flying.append(self.submit(score, block))
            while len(flying) >= DEPTH * max(self.size(), 1):
                yield flying.popleft().result()
        while flying:
            yield flying.popleft().result()


def tally_block(score: Score, block: Block) -> Tally:
    _use_one_thread()
    # The trials of a block of `auto` share one commissioning.
    return Tally.of(score(block), independent=block.plan.kind == "paper")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def local_workers(count: int) -> Iterator[Workers]:
    if count == 1:
        yield Workers()
        return
    before = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _follow_parent)

    def submit(score: Score, block: Block) -> Pending:
        # Workers start here and inherit the mask, so Ctrl-C reaches the parent alone.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            return pool.submit(tally_block, score, block)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    try:
        yield Pool(submit, lambda: count)
    except BaseException as error:
        for child in set(multiprocessing.active_children()) - before:
            child.kill()
        if isinstance(error, BrokenExecutor):
            raise PowertalkError("a worker died; if memory ran out, use fewer --workers") from None
        raise
    finally:
        pool.shutdown()


@cache
def _use_one_thread() -> None:
    """BLAS threads slow small matrices, and would change the last bits from host to host."""
    threadpool_limits(1)


def _follow_parent() -> None:
    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
