"""Rebuilding an agent's decisions from nothing but its bundle and its own measurements."""

import csv
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from agents.agent import Agent
from launcher.results.traces import MEASUREMENT_COLUMNS
from powertalk.bundle import Bundle
from powertalk.errors import InputError, Problem
from powertalk.signals import Charge, Measurement, SetPoint

#: On the same machine a replay is exact. Another processor rounds differently.
TOLERANCE = 1e-6


@dataclass
class ReplayedEpoch:
    epoch: int
    report: dict[str, Any] | None = None
    set_points: int = 0
    differing_slots: list[int] = field(default_factory=list)


def agent_folder(run: Path, der_id: str) -> Path:
    known = {Bundle.load(path).der_id: path.parent for path in run.glob("agents/*/bundle.json")}
    if not known:
        raise InputError(Problem(str(run), "", "has no agents/ folder; is this a run folder?"))
    if der_id not in known:
        cause = f"has no DER {der_id!r}, only {', '.join(sorted(known))}"
        raise InputError(Problem(str(run), "--agent", cause))
    return known[der_id]


def replay(folder: Path) -> list[ReplayedEpoch]:
    """Reads the two files of one agent's folder, and nothing else of the run."""
    bundle = Bundle.load(folder / "bundle.json")
    agent, present_life = Agent(bundle), None
    epochs: dict[int, ReplayedEpoch] = {}
    for life, measurement, recorded in _rows(folder / "measurements.csv"):
        if life != present_life:
            agent, present_life = Agent(bundle, agent.memory), life
        set_point, report = agent.answer(measurement)
        epoch = epochs.setdefault(measurement.epoch, ReplayedEpoch(measurement.epoch))
        epoch.report = report or epoch.report
        epoch.set_points += 1
        if not _same(set_point, recorded):
            epoch.differing_slots.append(measurement.slot + 1)
    return list(epochs.values())


def _same(one: SetPoint, other: SetPoint) -> bool:
    if len(one) != len(other):
        return False
    numbers = zip(one[1:], other[1:], strict=True)
    return one.mode == other.mode and all(math.isclose(a, b, rel_tol=TOLERANCE) for a, b in numbers)


def _rows(path: Path) -> Iterator[tuple[int, Measurement, SetPoint]]:
    number = 1
    try:
        with path.open(newline="") as file:
            rows = csv.reader(line for line in file if line.endswith("\n"))
            if tuple(next(rows, ())) not in (MEASUREMENT_COLUMNS, MEASUREMENT_COLUMNS[:12]):
                raise ValueError("these are not the columns that a run writes")
            for row in rows:
                number = rows.line_num
                life, epoch, slot, volts, amps, watts, limited, applied, mode, *setting = row
                readings = float(volts), float(amps), float(watts)
                measured = Measurement(
                    int(epoch), int(slot), *readings, limited == "1", applied == "1"
                )
                if any(setting[5:]):
                    measured = measured.with_charge(Charge(*map(float, setting[5:])))
                values = map(float, filter(None, setting[:5]))
                yield int(life), measured, SetPoint.from_values([mode, *values])
    except OSError as error:
        raise InputError(Problem(str(path), "", error.strerror or str(error))) from error
    except (ValueError, TypeError, csv.Error) as error:
        raise InputError(Problem(str(path), f"row {number}", str(error))) from error
