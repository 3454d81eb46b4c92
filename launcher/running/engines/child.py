"""One child process: a fresh interpreter with a log, and a pipe that ties it to the launcher."""

import asyncio
import contextlib
import os
import signal
import sys
from pathlib import Path

from powertalk.errors import PowertalkError

#: How long a child has to end by itself before it is killed.
GRACE_S = 2.0
#: All that a child inherits of the environment, by the start of the name.
INHERITED = ("PATH", "LANG", "LC_", "HOME", "TZ", "LD_LIBRARY_PATH", "OPENBLAS_", "PYTHON")
ONE_THREAD = (
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def require_unix() -> None:
    if sys.platform == "win32" or not hasattr(os, "killpg"):
        cause = "agents cannot run as processes on Windows: use WSL, or give --in-process"
        raise PowertalkError(cause)


class Child:
    def __init__(self, process: asyncio.subprocess.Process, log: Path) -> None:
        self.process, self.log = process, log

    @classmethod
    async def spawn(cls, module: str, label: str, log: Path, *, talks: bool = False) -> "Child":
        """`label` only shows in `ps`. A child that `talks` has its standard output piped."""
        environment = {k: v for k, v in os.environ.items() if k.startswith(INHERITED)}
        with log.open("ab") as file:
            process = await asyncio.create_subprocess_exec(
                # -P keeps a user's own `agents.py` in this folder from being imported.
                *(sys.executable, "-P", "-u", "-m", module, label),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE if talks else file,
                stderr=file,
                env=environment | dict.fromkeys(ONE_THREAD, "1"),
                # Out of the terminal's reach: on Ctrl-C the launcher ends its children in order.
                process_group=0,
            )
        return cls(process, log)

    @property
    def running(self) -> bool:
        return self.process.returncode is None

    def write(self, data: bytes) -> None:
        if self.process.stdin and not self.process.stdin.is_closing():
            self.process.stdin.write(data)

    def signal(self, number: signal.Signals) -> None:
        """Signals the child's whole group, so that nothing it started outlives it."""
        if self.running:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self.process.pid, number)

    async def end(self, grace_s: float = 0.0) -> None:
        """Wait `grace_s`, then hang up, then kill."""
        self.signal(signal.SIGCONT)
        if not await self._ends_within(grace_s):
            self._hang_up()
            if not await self._ends_within(GRACE_S):
                await self.kill()
        self._hang_up()

    async def kill(self) -> None:
        self.signal(signal.SIGKILL)
        await self.process.wait()
        self._hang_up()

    def fate(self) -> str:
        code = self.process.returncode
        if code is None:
            return ""
        return f"was killed by {signal.Signals(-code).name}" if code < 0 else f"exited with {code}"

    def log_tail(self) -> str:
        try:
            lines = self.log.read_text(encoding="utf-8", errors="replace").splitlines()[-8:]
        except OSError:
            lines = []
        return "\n".join([f"the end of {self.log}:", *(f"  {line}" for line in lines)])

    def _hang_up(self) -> None:
        if self.process.stdin:
            self.process.stdin.close()

    async def _ends_within(self, seconds: float) -> bool:
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(self.process.wait(), seconds)
        return not self.running
