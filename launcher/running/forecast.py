"""Predicting how well a plan will identify a grid, by a trial without faults."""

import asyncio
import math
from dataclasses import dataclass
from typing import Any

from launcher.running.runner import simulate
from launcher.scenario.schema import Scenario
from powertalk.plan import Plan

#: Accuracy is poor beyond these standard deviations, as shares.
POOR_CAPACITY, POOR_DEMAND = 0.03, 0.02
LONGEST_ADVISED_SLOT_S = 10


@dataclass(frozen=True)
class Forecast:
    """For one epoch, the standard deviations that the worst-placed agent states."""

    epoch: dict[str, Any]
    capacity_std: float | None
    demand_std: float | None
    doubts: dict[str, str]
    """Why each DER that would not dispatch would not."""

    @property
    def excess(self) -> float:
        """How many times too large the errors are."""
        return max((self.capacity_std or 0) / POOR_CAPACITY, (self.demand_std or 0) / POOR_DEMAND)


def forecast(scenario: Scenario, plan: Plan) -> list[Forecast]:
    """The first epoch, and under `auto` a routine one. Users' own classes are not run."""
    ders = [
        der.model_copy(update={"application": None, "controller": None}) for der in scenario.ders
    ]
    epochs = 2 if plan.kind == "auto" else 1
    trial = scenario.model_copy(update={"ders": tuple(ders), "faults": (), "epochs": epochs})
    return list(map(_read, asyncio.run(simulate(trial))))


def _read(epoch: dict[str, Any]) -> Forecast:
    truth, agents = epoch["truth"], epoch["agents"]
    stated = [agent for agent in agents.values() if agent["total_demand_w"] is not None]
    size_w = math.hypot(*truth["capacity_w"].values())
    capacity_std = demand_std = None
    if stated and size_w:
        errors_w = [math.hypot(*filter(None, a["capacity_std_w"].values())) for a in stated]
        capacity_std = max(errors_w) / size_w
        demand_w = max(abs(truth["total_demand_w"]), 0.1 * sum(truth["capacity_w"].values()))
        demand_std = max(agent["total_demand_std_w"] for agent in stated) / demand_w
    doubts = {der: agent["reason"] for der, agent in agents.items() if agent["status"] != "ok"}
    return Forecast(epoch, capacity_std, demand_std, doubts)


def advice(plan: Plan, forecasts: list[Forecast]) -> list[str]:
    """What to change; nothing if all is well."""
    site, tips = plan.site, []
    trainings = [each.epoch["training"] for each in forecasts]
    truth = forecasts[0].epoch["truth"]
    short = truth["total_demand_w"] > sum(truth["capacity_w"].values())
    saturated = any(training["saturated_slots"] for training in trainings)
    excess = max(each.excess for each in forecasts)
    doubtful = any(each.doubts for each in forecasts)
    if short:
        tips.append(
            "The load exceeds the DERs' capacity, and a converter at its limit cannot be heard: "
            "add capacity, or widen training.power_range."
        )
    elif saturated:
        tips.append(
            "Converters saturate in training: lower training.amplitude_v from "
            f"{plan.training.amplitude_v:.3g}, or widen training.power_range."
        )
    elif excess > 1 or doubtful:
        tips.append(f"Some DERs hear each other too faintly. {_longer_slots(plan, excess)}")
    if not all(training["in_band"] for training in trainings) and not short:
        remedy = 'use plan = "auto"' if plan.kind == "paper" else "lower training.droop_v"
        tips.append(f"Training leaves the voltage band: {remedy}.")
    if site.backup_bus is not None and site.backup_bus not in site.nodes:
        tips.append(
            "No DER is on the backup's bus, so agents cannot see its voltage and the backup may "
            "run a little: move it to a DER's bus, or widen dispatch.dead_band_v."
        )
    return tips


def _longer_slots(plan: Plan, excess: float) -> str:
    """Noise falls with the square root of the time for which a slot is sampled."""
    site, other_cures = plan.site, "a quieter sensor, thicker lines or fewer DERs in a row"
    slot_s = site.settle_s + (plan.slot_s - site.settle_s) * max(1.5 * excess, 3) ** 2
    if slot_s > LONGEST_ADVISED_SLOT_S:
        return f"No slot of a useful length would cure that: it takes {other_cures}."
    fits = slot_s * plan.training_slots(0) < 0.8 * site.epoch_s
    epoch = "" if fits else " with a longer dispatch.epoch_s"
    return f"Try training.slot_ms = {1000 * slot_s:.0f}{epoch}, or {other_cures}."
