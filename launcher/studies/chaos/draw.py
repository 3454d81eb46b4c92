"""Drawing a random fault."""

from typing import Any, get_args

import numpy as np

from launcher.prepare.truths import Truths
from launcher.scenario.schema import Fault, FaultKind, Scenario
from powertalk.plan import Plan

#: The fault strikes in one of the first two epochs, and one more shows the recovery.
EPOCHS = 3
#: Most faults are aimed at the training, where they can mislead.
OPERATION_SHARE = 0.1


def draw_fault(
    scenario: Scenario, plan: Plan, rng: np.random.Generator, epoch: int | None = None
) -> Fault:
    """Sizes are spread over decades, so that faults too small to see are tried as well."""
    kinds = [kind for kind in get_args(FaultKind) if scenario.lines or "line" not in kind]
    if not (scenario.backup and scenario.loads):
        kinds.remove("outage")
    kind = kinds[rng.integers(len(kinds))]
    epoch = int(rng.integers(EPOCHS - 1)) if epoch is None else epoch
    window = plan.training_slots(epoch)
    low, high = (0, window)
    if rng.random() < OPERATION_SHARE or not window:
        low, high = window, len(plan.slot_lengths_s(epoch))
    keys: dict[str, Any] = {"kind": kind, "epoch": epoch, "slot": int(rng.integers(low, high))}

    def between(least: float, most: float) -> float:
        return float(f"{least * (most / least) ** rng.random():.3g}")

    sign, slot_ms = int(rng.choice([-1, 1])), 1000 * plan.slot_s
    if kind == "load_step":
        demand_w = max(float(np.abs(Truths(scenario).at(epoch).loads.demand_w).sum()), 1.0)
        keys["bus"] = scenario.buses[rng.integers(len(scenario.buses))].id
        keys["load_w"] = sign * between(0.002 * demand_w, 0.3 * demand_w)
    elif "line" in kind:
        line = scenario.lines[rng.integers(len(scenario.lines))]
        keys |= {"from": line.from_bus, "to": line.to_bus}
        if kind == "line_change":
            keys["r_ohm"] = between(line.r_ohm / 3, line.r_ohm * 4)
    elif kind != "outage":
        keys["der"] = scenario.ders[rng.integers(len(scenario.ders))].id
    if kind == "delay":
        keys |= {"delay_ms": between(slot_ms / 3, 30 * slot_ms), "jitter_ms": round(slot_ms / 2, 3)}
    elif kind == "drop":
        keys["probability"] = between(0.01, 1)
    elif kind == "clock":
        keys["offset_slots"] = sign * round(between(1, 16))
    elif kind == "bias":
        keys["bias_v"] = sign * between(plan.site.rated_v / 20_000, plan.site.rated_v / 100)
    passing = kind in ("delay", "drop", "clock", "bias", "stuck") and rng.random() < 0.5
    if passing or kind == "pause":
        keys["slots"] = round(between(1, window or high))
    return Fault.model_validate(keys)
