"""Running one case of a campaign, and judging it."""

import asyncio
import os
import tempfile
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from launcher.prepare.fault_schedule import FaultSchedule
from launcher.results.run import Run
from launcher.running.observer import Observer
from launcher.running.options import RunOptions
from launcher.running.runner import Runner
from launcher.scenario.schema import Fault, Scenario
from launcher.studies.chaos.draw import EPOCHS, draw_fault
from powertalk.errors import PowertalkError
from powertalk.plan import Plan

#: An `ok` estimate is wrong when its total demand is off by more than this share.
WRONG = 0.05
#: A case that takes longer than this counts as a hang.
HANG_S = 600.0


@dataclass
class Case:
    seed: int
    fault: Fault
    statuses: Counter[str] = field(default_factory=Counter)
    wrong: int = 0
    noticed: bool = False
    """Some living agent was not `ok`, or gave a reason, from the fault's epoch on."""
    failures: dict[str, str] = field(default_factory=dict)
    """By kind: `hang`, `crash`, `orphan`, `band` or `wrong`."""


def draw_case(scenario: Scenario, plan: Plan, campaign_seed: int, number: int) -> Case:
    rng = np.random.default_rng([campaign_seed, number])
    return Case(int(rng.integers(1_000_000)), draw_fault(scenario, plan, rng))


async def run_case(scenario: Scenario, case: Case, options: RunOptions) -> None:
    """Fills in the case's outcome."""
    changes = {"seed": case.seed, "epochs": EPOCHS, "faults": (*scenario.faults, case.fault)}
    with tempfile.TemporaryDirectory(prefix="powertalk-chaos-") as scratch:
        runner = Runner(scenario.model_copy(update=changes), "chaos", Path(scratch), options)
        try:
            await asyncio.wait_for(runner.run(Observer()), HANG_S)
        except TimeoutError:
            case.failures["hang"] = f"the run did not end in {HANG_S:g} s"
        except PowertalkError as error:
            case.failures["crash"] = str(error)
        epochs = Run(scratch).epochs
    pids = {agent["pid"] for epoch in epochs for agent in epoch["agents"].values()}
    if orphans := [pid for pid in pids - {None, os.getpid()} if _exists(pid)]:
        case.failures["orphan"] = f"processes {orphans} outlived the run"
    for epoch in epochs:
        _judge_estimates(case, epoch)
        if not _in_band_where_possible(runner.schedule, epoch):
            operation = epoch["operation"]
            case.failures["band"] = (
                f"epoch {epoch['epoch']} operated at "
                f"{operation['min_v']:.1f} to {operation['max_v']:.1f} V"
            )


def _judge_estimates(case: Case, epoch: dict[str, Any]) -> None:
    for der, agent in epoch["agents"].items():
        case.statuses[agent["status"]] += 1
        if "traceback" in agent:
            case.failures["crash"] = f"DER {der}: {agent['reason']}"
        if epoch["epoch"] >= case.fault.epoch and agent["status"] != "dead" and agent["reason"]:
            case.noticed = True
        believed_w, true_w = agent["total_demand_w"], agent["true_demand_w"]
        if agent["status"] != "ok" or believed_w is None:
            continue
        if abs(believed_w - true_w) > WRONG * abs(true_w):
            case.wrong += 1
            case.failures["wrong"] = (
                f"in epoch {epoch['epoch']} DER {der} was ok with a demand of "
                f"{believed_w:.0f} W, not {true_w:.0f} W"
            )


def _in_band_where_possible(schedule: FaultSchedule, epoch: dict[str, Any]) -> bool:
    """An island is excused only if no dispatch at all could keep it in the band."""
    operation, site = epoch["operation"], schedule.plan.site
    if operation["in_band"] or operation["optimal_cost"] is not None:
        return bool(operation["in_band"])
    voltage_v = np.array(list(operation["voltage_v"].values()))
    last_slot = len(schedule.plan.slot_lengths_s(epoch["epoch"])) - 1
    return all(
        site.min_v <= voltage_v[buses].min() and voltage_v[buses].max() <= site.max_v
        for buses, optimum in schedule.truth((epoch["epoch"], last_slot)).optima(site)
        if optimum.feasible and (voltage_v[buses].any() or optimum.power_w.any())
    )


def _exists(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except (ProcessLookupError, PermissionError):
        return False
    return True
