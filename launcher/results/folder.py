"""Writing a run folder, so that whatever ends the run, its finished epochs are there."""

import contextlib
import errno
import itertools
import json
import os
import shutil
import time
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

from gridsim.records.record import EpochRecord
from launcher.prepare.bundles import file_names
from launcher.results import traces
from launcher.scenario.save import archive_scenario
from launcher.scenario.schema import Scenario
from powertalk.bundle import Bundle
from powertalk.errors import InputError, PowertalkError, Problem
from powertalk.whole_files import replacing

RESULT_FORMAT = 1
RESULT, EPOCH_LOG, TRACE = "result.json", "epochs.jsonl", "trace.csv"
PROCESSES = "processes.json"
#: Rewrites of result.json are this far apart, and further where they would take more than one
#: part in this many of the run's time. The epoch log holds the epochs in between.
LEAST_REWRITE_SPACING_S, REWRITE_SPACING = 0.25, 20


def claim(out: Path | None, name: str) -> Path:
    """A folder of this run's own: `out` if that is new or empty, else a new one under runs/."""
    if out is None:
        stem = f"{name}-{datetime.now():%Y%m%d-%H%M%S}"
        for attempt in itertools.count(1):
            path = Path("runs", stem if attempt == 1 else f"{stem}-{attempt}")
            with contextlib.suppress(InputError):
                if not path.exists():
                    return claim(path, name)
            if not Path("runs").is_dir() or not os.access("runs", os.W_OK):
                raise InputError(Problem("runs", "", "cannot be written to; give --out"))
    assert out is not None
    try:
        out.mkdir(parents=True, exist_ok=True)
        if any(out.iterdir()):
            raise FileExistsError
        # Of two runs that want this folder, only one can make this.
        (out / "logs").mkdir()
    except FileExistsError:
        cause = "already exists and is not an empty folder; nothing is overwritten, so name another"
        raise InputError(Problem(str(out), "--out", cause)) from None
    except OSError as error:
        if error.errno == errno.ENOSPC:
            raise PowertalkError(f"cannot make {out}: the disk is full") from error
        raise InputError(Problem(str(out), "--out", error.strerror or str(error))) from error
    return out


class RunFolder:
    def __init__(self, path: Path, bundles: list[Bundle], head: dict[str, Any]) -> None:
        self.path, self.bundles, self.plan = path, bundles, bundles[0].plan
        self.head = {"format": RESULT_FORMAT, "state": "running", **head}
        """All of result.json but its epochs."""
        self.names = file_names([bundle.der_id for bundle in bundles])
        self.epochs = self.rewritten = 0
        """How many are finished, and how many of those result.json has."""
        self.next_rewrite = 0.0
        self._begun_with: list[Path] = []

    def begin(self, scenario: Scenario) -> None:
        with self._writing():
            archive_scenario(scenario, self.path)
            (self.path / "plan.json").write_text(json.dumps(self.plan.to_dict()), encoding="utf-8")
            for bundle, name in zip(self.bundles, self.names, strict=True):
                folder = self.path / "agents" / name
                folder.mkdir(parents=True)
                bundle.save(folder / "bundle.json")
                _append(folder / "measurements.csv", traces.heading(traces.MEASUREMENT_COLUMNS))
            columns = traces.trace_columns(self.plan, [bus.id for bus in scenario.buses])
            _append(self.path / TRACE, traces.heading(columns))
            (self.path / EPOCH_LOG).touch()
            self._rewrite()
            self._begun_with = list(self.path.iterdir())

    def give_back(self) -> None:
        """Remove what a run wrote before it was refused, so that the folder can be used again."""
        for entry in [*self._begun_with, self.path / PROCESSES]:
            with contextlib.suppress(OSError):
                shutil.rmtree(entry) if entry.is_dir() else entry.unlink()

    def log(self, name: str) -> Path:
        return self.path / "logs" / f"{name}.log"

    def note(self, text: str) -> None:
        """A line in the launcher's own log. A run does not stop for want of one."""
        with contextlib.suppress(OSError):
            _append(self.log("launcher"), f"{datetime.now():%Y-%m-%d %H:%M:%S} {text}\n")

    def write_processes(self, grid: int, endpoint: str, agents: dict[str, int]) -> None:
        pids = {"launcher": os.getpid(), "grid": grid, "endpoint": endpoint, "agents": agents}
        with self._writing(), replacing(self.path / PROCESSES) as file:
            file.write(json.dumps(pids, indent=1).encode())

    def add_epoch(
        self, result: dict[str, Any], record: EpochRecord, summary: dict[str, Any]
    ) -> None:
        with self._writing():
            _append(self.path / TRACE, traces.trace_rows(self.plan, result["epoch"], record))
            for name, agent in zip(self.names, record.agents, strict=True):
                rows = traces.measurement_rows(agent.messages)
                _append(self.path / "agents" / name / "measurements.csv", rows)
            _append(self.path / EPOCH_LOG, json.dumps(result, allow_nan=False) + "\n")
            self.epochs, self.head["summary"] = self.epochs + 1, summary
        self.catch_up()

    def catch_up(self) -> None:
        """Bring result.json up to date, unless it is too soon for that."""
        if self.rewritten < self.epochs and time.monotonic() >= self.next_rewrite:
            with self._writing():
                self._rewrite()

    def end(self, state: str, error: str | None = None) -> None:
        self.head |= {"state": state, "error": error}
        with self._writing():
            self._rewrite()
            (self.path / EPOCH_LOG).unlink()

    def _rewrite(self) -> None:
        """Streamed from the epoch log, so memory does not grow with the run; then swapped in."""
        started = time.monotonic()
        with (
            replacing(self.path / RESULT) as result,
            (self.path / EPOCH_LOG).open("rb") as epoch_log,
        ):
            head = json.dumps(self.head, indent=1, allow_nan=False).removesuffix("\n}")
            result.write(head.encode() + b',\n "epochs": [\n')
            for number, line in enumerate(itertools.islice(epoch_log, self.epochs)):
                result.write(b"," * bool(number) + line)
            result.write(b"]}\n")
        self.rewritten = self.epochs
        if self.epochs:
            spacing_s = REWRITE_SPACING * (time.monotonic() - started)
            self.next_rewrite = started + max(spacing_s, LEAST_REWRITE_SPACING_S)

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            full = error.errno in (errno.ENOSPC, errno.EDQUOT)
            cause = "the disk is full" if full else error.strerror
            raise PowertalkError(f"cannot write to {self.path}: {cause}") from error


def _append(path: Path, text: str) -> None:
    """All of the text or none of it, so that a full disk leaves no half row."""
    with path.open("ab", buffering=0) as file:
        size, data = file.tell(), memoryview(text.encode())
        try:
            while data:
                data = data[file.write(data) :]
        except OSError:
            file.truncate(size)
            raise
