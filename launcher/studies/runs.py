"""Whole runs as jobs: sent to any worker, played in its process, and kept for resuming."""

import asyncio
import contextlib
import io
import multiprocessing.util
import shutil
import tempfile
from collections import Counter
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from rich.console import Console

from launcher.results.conditions import condition, ok_share
from launcher.running.runner import simulate_run
from launcher.scenario.load import load_scenario
from launcher.scenario.save import ARCHIVED_SCENARIO, archive_scenario
from launcher.scenario.schema import Scenario
from launcher.scenario.wording import counted
from launcher.studies.folder import FOREIGN_RESULTS, StudyFolder
from launcher.studies.workers import Job, Workers
from launcher.terminal.console import say
from launcher.terminal.progress import counting
from powertalk.errors import InputError, Problem

Epoch = dict[str, Any]

#: A worker keeps this many scenarios unpacked, as the next job mostly brings one of them again.
UNPACKED = 16
#: The keys of a DER that leave it to `auto`.
NO_CLASS: dict[str, Any] = {"controller": None, "application": None, "options": {}}


class Parcel(NamedTuple):
    """A scenario with its profiles and classes, so that a worker needs none of our files."""

    files: tuple[tuple[str, bytes], ...]

    @classmethod
    def of(cls, scenario: Scenario) -> "Parcel":
        with tempfile.TemporaryDirectory(prefix="powertalk-") as folder:
            archive_scenario(scenario, folder)
            files = sorted(path for path in Path(folder).rglob("*") if path.is_file())
            return cls(tuple((f.relative_to(folder).as_posix(), f.read_bytes()) for f in files))

    def scenario(self, **changes: Any) -> Scenario:
        return _unpacked(self)[0].model_copy(update=changes)


@lru_cache(maxsize=UNPACKED)
def _unpacked(parcel: Parcel) -> tuple[Scenario, "_Scratch"]:
    scratch = _Scratch()
    for name, content in parcel.files:
        (scratch.path / name).parent.mkdir(parents=True, exist_ok=True)
        (scratch.path / name).write_bytes(content)
    return load_scenario(scratch.path / ARCHIVED_SCENARIO), scratch


class _Scratch:
    """A folder that lasts as long as this object."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="powertalk-"))
        # Unlike `weakref.finalize`, this also runs when a pool's worker ends.
        multiprocessing.util.Finalize(self, shutil.rmtree, (self.path, True), exitpriority=0)


class _Silence(io.StringIO):
    def write(self, text: str) -> int:
        return len(text)


def silenced() -> contextlib.AbstractContextManager[object]:
    """Drops what users' classes print, which over many runs would bury the progress."""
    return contextlib.redirect_stdout(_Silence())


def play_run(scenario: Scenario, *, all_rivals: bool = False) -> tuple[list[Epoch], dict[str, Any]]:
    """Its epochs and its summary."""
    with silenced():
        return asyncio.run(simulate_run(scenario, all_rivals=all_rivals))


def share_ok(epochs: list[Epoch]) -> float | None:
    """As the terminal counts it: an agent that is idle, or holds its line, has not failed."""
    return ok_share(Counter(condition(epoch, der) for epoch in epochs for der in epoch["agents"]))


def gather(
    folder: StudyFolder,
    workers: Workers,
    console: Console,
    function: Callable[[Job], Any],
    jobs: Sequence[Job],
) -> list[Any]:
    """Each job's result, which must be plain data. Those that the folder has are not done again."""
    name = folder.definition["kind"]
    results = {number: folder.recall(number) for number in range(len(jobs))}
    due = [number for number, result in results.items() if result is None]
    if folder.is_foreign:
        if due:
            cause = "holds an unfinished study of another release; name another folder"
            raise InputError(Problem(str(folder.path), "--out", cause))
        say(console, FOREIGN_RESULTS)
    if due:
        done = len(jobs) - len(due)
        resuming = f"; resuming at {done / len(jobs):.0%}" * bool(done)
        console.print(f"{name}: {counted(len(jobs), 'run')}{resuming}")
        with counting(console, name, done, len(jobs)) as advance:
            fresh = workers.map(function, (jobs[number] for number in due))
            for count, (number, result) in enumerate(zip(due, fresh, strict=True), done + 1):
                results[number] = result
                folder.keep(number, result)
                advance(count)
    return list(results.values())
