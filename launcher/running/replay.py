"""Rebuilding an agent's decisions from nothing but its bundle and its own measurements."""

import importlib.metadata
import json
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from agents.agent import Agent
from launcher.results.folder import RESULT
from launcher.running.recorded import batches
from launcher.scenario.der_names import DerNames
from powertalk.bundle import Bundle
from powertalk.errors import InputError, Problem
from powertalk.plan import Plan
from powertalk.signals import Measurement, SetPoint, TwoSided

#: On the same machine a replay is exact. Another processor rounds differently.
TOLERANCE = 1e-6


@dataclass
class ReplayedEpoch:
    epoch: int
    report: dict[str, Any] | None = None
    set_points: int = 0
    differing_slots: list[int] = field(default_factory=list)
    difference_w: float = 0.0
    """The most by which the two set-points of a slot differ in power, at the voltage last read."""
    same_agent: bool = True
    """False where an agent of protocol 1 made the record: an older release's, or the user's own."""

    def compare(self, measurement: Measurement, rebuilt: SetPoint, recorded: SetPoint) -> None:
        self.set_points += 1
        if not _same(rebuilt, recorded):
            self.differing_slots.append(measurement.slot + 1)
            gap_w = abs(_power_w(rebuilt, measurement) - _power_w(recorded, measurement))
            self.difference_w = max(self.difference_w, gap_w)


def agent_folders(run: Path) -> dict[str, Path]:
    """By the DER's id."""
    known = {Bundle.load(path).der_id: path.parent for path in run.glob("agents/*/bundle.json")}
    if not known:
        raise InputError(Problem(str(run), "", "has no agents/ folder; is this a run folder?"))
    return known


def agent_folder(run: Path, der_id: str) -> Path:
    known = agent_folders(run)
    der_id = DerNames(known, _result(run).get("aliases", {})).id_of(der_id, "--agent")
    if der_id not in known:
        cause = f"has no DER {der_id!r}, only {', '.join(sorted(known))}"
        raise InputError(Problem(str(run), "--agent", cause))
    return known[der_id]


def is_of_this_release(run: Path) -> bool:
    """An agent's folder alone does not say, and is then taken to be."""
    release = importlib.metadata.version("powertalk")
    return bool(_result(run).get("powertalk", release) == release)


def _result(run: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((run / RESULT).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def replay(folder: Path) -> list[ReplayedEpoch]:
    """Reads the two files of one agent's folder, and nothing else of the run."""
    bundle = Bundle.load(folder / "bundle.json")
    agent, present_life, differed = Agent(bundle), None, False
    epochs: dict[int, ReplayedEpoch] = {}
    for life, protocol, measurements, answers in batches(folder / "measurements.csv"):
        if life != present_life:
            agent, present_life = Agent(bundle, agent.memory), life
        for number, (measurement, recorded) in enumerate(
            zip(measurements, answers, strict=True), 1
        ):
            if differed and _trains(bundle.plan, measurement):
                # The converter played another curve, which would else pass for a biased sensor.
                measurement = measurement._replace(applied=False).with_charge(measurement.charge)
            ahead = protocol > 1 and number == len(measurements)
            (rebuilt, *_), reports = agent.answer_all([measurement], ahead=ahead)
            differed = not _same(rebuilt, recorded)
            epoch = epochs.setdefault(measurement.epoch, ReplayedEpoch(measurement.epoch))
            epoch.compare(measurement, rebuilt, recorded)
            epoch.same_agent &= protocol > 1
            for report in reports:
                epochs[report.epoch].report = report.content
    return list(epochs.values())


def _trains(plan: Plan, measurement: Measurement) -> bool:
    """Under `auto`, whose agents choose the curve about which they talk."""
    return plan.kind == "auto" and 0 <= measurement.slot <= plan.training_slots(measurement.epoch)


def _same(one: SetPoint, other: SetPoint) -> bool:
    if one.mode != other.mode or len(one) != len(other):
        return False
    numbers = zip(one[1:], other[1:], strict=True)
    return all(math.isclose(a, b, rel_tol=TOLERANCE) for a, b in numbers)


def _power_w(set_point: SetPoint, at: Measurement) -> float:
    """What the converter would give on this setting if the voltage stayed as it was read."""

    def line_w(line: SetPoint) -> float:
        return line.slope * at.capacity_w * (line.reference_v - at.voltage_v) * at.voltage_v

    power_w = line_w(set_point)
    if isinstance(set_point, TwoSided):
        power_w = max(power_w, 0) + min(line_w(set_point.charging), 0)
    elif set_point.mode == "csc":
        low_w, high_w = sorted((0, set_point.power_w))
        power_w = min(max(power_w, low_w), high_w) if set_point.slope else set_point.power_w
    elif set_point.mode == "off":
        power_w = max(power_w, 0)
    return min(max(power_w, -at.charge.charge_w if at.charge else 0.0), at.capacity_w)
