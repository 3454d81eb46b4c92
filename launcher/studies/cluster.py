"""Workers on a Dask cluster. Dask itself plays again the jobs of a worker that dies."""

import contextlib
import importlib.metadata
import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from functools import lru_cache
from typing import Any

from launcher.studies.workers import Pool, Result, Task, Workers
from powertalk.errors import InputError, PowertalkError, Problem

CONNECT_S = 10
#: The workers are counted afresh this often, as a cluster may grow.
RECOUNT_S = 2


@contextlib.contextmanager
def cluster_workers(address: str, say: Callable[[str], None]) -> Iterator[Workers]:
    try:
        import distributed
    except ImportError:
        raise _refusal("needs Dask: install powertalk[cluster]") from None
    # Its log would add tracebacks to the errors that are worded here.
    for name in list(logging.root.manager.loggerDict):
        if name.partition(".")[0] in ("distributed", "tornado"):
            logging.getLogger(name).handlers = [logging.NullHandler()]
    dask: Any = distributed
    try:
        # Checked first, as a client takes some wrong addresses for a wish to start a cluster.
        dask.comm.get_address_host_port(address)
        client = dask.Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise _refusal(f"no Dask scheduler answers at {address!r}: {error}") from None
    version = importlib.metadata.version("powertalk")

    @lru_cache(maxsize=1)
    def threads(period: float) -> int:
        return sum(client.nthreads().values())

    try:
        if not threads(-1):
            say("the cluster has no worker yet; waiting for one")
        yield Pool(
            lambda task: client.submit(_do_there, version, task, pure=False),
            lambda: threads(time.monotonic() // RECOUNT_S),
        )
    except dask.KilledWorker:
        raise PowertalkError("one job killed several workers; see their logs") from None
    except (Exception, CancelledError) as error:
        if client.status == "running" and not isinstance(error, CancelledError | ConnectionError):
            raise
        raise PowertalkError(f"lost the Dask scheduler at {address}") from None
    finally:
        client.close()


def _do_there(version: str, task: Task[Result]) -> Result:
    if (there := importlib.metadata.version("powertalk")) != version:
        raise PowertalkError(f"a worker has powertalk {there}, and this host has {version}")
    return task.do()


def _refusal(cause: str) -> InputError:
    return InputError(Problem("", "--scheduler", cause))
