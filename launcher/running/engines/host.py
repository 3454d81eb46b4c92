"""Whether this machine can give each agent a process, found out before any is started."""

import contextlib
import math
import os
import re
import sys
from pathlib import Path

from powertalk.errors import PowertalkError

#: What an agent's process does not share with the others: its libraries' data, and its estimation.
AGENT_BYTES, BYTES_PER_PAIR_OF_DERS = 25e6, 2e3
LAUNCHER_AND_GRID_BYTES = 150e6
MEMINFO, CGROUP_LIMIT = Path("/proc/meminfo"), Path("/sys/fs/cgroup/memory.max")


def require_processes(local_agents: int, ders: int) -> None:
    """Raises PowertalkError, in one line."""
    if sys.platform == "win32" or not hasattr(os, "killpg"):
        cause = "agents cannot run as processes on Windows: use WSL, or give --in-process"
        raise PowertalkError(cause)
    each = AGENT_BYTES + BYTES_PER_PAIR_OF_DERS * ders**2
    needed, free = LAUNCHER_AND_GRID_BYTES + local_agents * each, _free_bytes()
    if needed > free:
        raise PowertalkError(
            f"{local_agents} agents as processes need about {needed / 1e9:.1f} GB of memory, and "
            f"{free / 1e9:.1f} GB is free: give --in-process, or put some on other hosts"
        )


def _free_bytes() -> float:
    """Infinite where the system does not say. A container's limit counts."""
    free = math.inf
    with contextlib.suppress(OSError):
        if found := re.search(r"MemAvailable: *(\d+) kB", MEMINFO.read_text(encoding="ascii")):
            free = 1024 * int(found[1])
    with contextlib.suppress(OSError, ValueError):
        free = min(free, int(CGROUP_LIMIT.read_bytes()))
    return free
