"""Refusing at once a run that would later run out of memory."""

import contextlib
import math
import os
from pathlib import Path

from powertalk.errors import PowertalkError
from powertalk.plan import Plan

MB, GB = 1e6, 1e9
#: Measured on Linux with Python 3.11: the launcher and the grid, an agent's process before it
#: hears anything, and what is kept of one agent's slot.
BASE_BYTES, PROCESS_BYTES, SLOT_BYTES = 200 * MB, 30 * MB, 550
#: The search for lines needs this much times the square of the buses that have a DER.
SEARCH_BYTES = 4000
CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require_memory(plan: Plan, processes: int = 0) -> None:
    """`processes` is how many agents run as processes on this host. Raises PowertalkError."""
    needed, limit = needed_bytes(plan, processes), limit_bytes()
    if needed <= limit:
        return
    text = (
        f"{len(plan.site.ders)} DERs need about {needed / GB:.1f} GB of memory, "
        f"and the limit here is {limit / GB:.1f} GB"
    )
    if (alone := needed_bytes(plan, 0)) <= limit:
        text += f"; with --in-process they need {alone / GB:.1f} GB"
    raise PowertalkError(text)


def needed_bytes(plan: Plan, processes: int) -> float:
    """Agents in one process estimate in turn, and those in their own all at once."""
    site = plan.site
    readings = SLOT_BYTES * len(site.ders) * plan.training_slots(0)
    searches = SEARCH_BYTES * len(site.nodes) ** 2 * max(processes, 1)
    return BASE_BYTES + processes * PROCESS_BYTES + readings + searches


def limit_bytes() -> float:
    """The least of the host's memory, a container's limit and `ulimit -v`, where they are known."""
    limits = [math.inf]
    with contextlib.suppress(ImportError, ValueError, OSError, AttributeError):
        import resource  # Windows has none.

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in CGROUP_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_bytes()))
    return min(limit for limit in limits if limit > 0)
