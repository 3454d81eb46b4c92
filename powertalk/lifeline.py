"""A launched process ends with its launcher, however the launcher ends."""

import contextlib
import ctypes
import os
import signal
import sys
import threading
from collections.abc import Callable

PR_SET_PDEATHSIG = 1
#: The most that a pipe holds.
PIPE_BYTES = 1 << 16


def exit_with_launcher(on_data: Callable[[bytes], None] = lambda _: None) -> None:
    """Read standard input, a pipe whose other end only the launcher holds, and exit at its end.

    It has to be read: macOS does not tell `poll` of a hang-up once a pipe has carried data.
    """
    if sys.platform == "linux":
        # A paused process has to be woken to notice.
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGCONT, 0, 0, 0)
    threading.Thread(target=_read_to_the_end, args=[on_data], daemon=True).start()


def _read_to_the_end(on_data: Callable[[bytes], None]) -> None:
    with contextlib.suppress(OSError):
        while data := os.read(0, PIPE_BYTES):
            on_data(data)
        os.write(2, b"the launcher has ended the run or died; exiting\n")
    os._exit(1)
