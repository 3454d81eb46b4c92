"""Running the real command in the background, and watching its processes."""

import json
import subprocess
import time

import psutil

from launcher.api import Run
from tests.support import command


def until(condition, timeout_s=90):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return value


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Launch:
    def __init__(self, scenario, out, *arguments):
        self.out, self.printed = out, out.with_suffix(".txt")
        with self.printed.open("w") as file:
            self.process = subprocess.Popen(
                command("run", scenario, "--out", out, "--no-report", *arguments),
                stdout=file,
                stderr=subprocess.STDOUT,
            )

    def processes(self):
        self._until((self.out / "processes.json").exists)
        return json.loads((self.out / "processes.json").read_text())

    def children(self):
        self.processes()
        return psutil.Process(self.process.pid).children(recursive=True)

    def await_epochs(self, count):
        self.processes()
        return self._until(lambda: len(epochs := Run(self.out).epochs) >= count and epochs)

    def log(self, name):
        return (self.out / "logs" / f"{name}.log").read_text()

    def finish(self):
        """The exit status, and all that was printed."""
        return self.process.wait(120), self.printed.read_text()

    def end(self):
        self.process.kill()
        self.process.wait()

    def _until(self, condition):
        value = until(lambda: condition() or self.process.poll() is not None)
        assert condition(), self.printed.read_text()
        return value
