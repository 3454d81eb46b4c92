"""A launched process ends with its launcher, however the launcher ends."""

import contextlib
import ctypes
import os
import select
import signal
import sys
import threading

PR_SET_PDEATHSIG = 1


def exit_with_launcher() -> None:
    """Watch standard input, a pipe whose other end only the launcher holds."""
    if sys.platform == "linux":
        # A paused process has to be woken to notice.
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGCONT, 0, 0, 0)
    threading.Thread(target=_wait_for_hang_up, daemon=True).start()


def _wait_for_hang_up() -> None:
    watch = select.poll()
    watch.register(0, select.POLLHUP)
    watch.poll()
    with contextlib.suppress(OSError):
        os.write(2, b"the launcher has ended the run or died; exiting\n")
    os._exit(1)
