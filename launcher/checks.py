"""The checks on a scenario that need its plan or its physics. Each yields (field, cause)."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from gridsim.plant import Plant, Regime
from launcher.planning import make_plan, nominal_droop, site_of
from launcher.scenario.schema import Scenario
from launcher.steady_state import steady_state
from launcher.truths import Truths
from powertalk.errors import CollapseError, InputError
from powertalk.signals import SetPoint

Findings = Iterator[tuple[str, str]]


def plan_problems(scenario: Scenario) -> Findings:
    try:
        plan = make_plan(scenario)
    except InputError as error:
        yield from ((problem.field, problem.cause) for problem in error.problems)
        return
    for number, fault in enumerate(scenario.faults):
        slots = len(plan.slot_lengths_s(fault.epoch))
        if fault.slot >= slots:
            yield f"fault[{number}].slot", f"epoch {fault.epoch} has only slots 0 to {slots - 1}"


def run_problems(scenario: Scenario) -> Findings:
    """A shortage of capacity is an experiment. Lines that no supply could feed are a mistake."""
    if not scenario.ders:
        return
    site, truth = site_of(scenario), Truths(scenario).at(0)
    ample_w = 10 * (np.abs(truth.loads.demand_w).sum() + truth.capacity_w.sum())
    ample = dataclasses.replace(truth, capacity_w=np.full(len(site.ders), ample_w or 1.0))
    regime = Regime.operation(site)._replace(power_range=(-1.0, 1.0))
    droop = SetPoint.droop(site.rated_v, abs(nominal_droop(site, scenario.training)[1]) or 1.0)
    try:
        state = Plant(site, ample, regime).solve([droop] * len(site.ders))
    except CollapseError:
        yield _overload(scenario)
        return
    supply_w = truth.capacity_w.sum() + truth.backup_capacity_w
    hopeless = truth.loads.demand_w.sum() > 3 * supply_w and not Truths(scenario).timeline.varies
    if hopeless or state.voltage_v.min() < site.rated_v / 2:
        yield _overload(scenario)


def flow_problems(scenario: Scenario) -> Findings:
    if not (scenario.ders or scenario.sources or scenario.backup):
        yield "source", "nothing feeds this grid: add a [[der]], a [[source]] or a [backup]"
        return
    try:
        steady_state(scenario)
    except CollapseError:
        yield _overload(scenario)


def _overload(scenario: Scenario) -> tuple[str, str]:
    truth = Truths(scenario).at(0)
    return "bus", (
        f"the network cannot carry its load of {truth.loads.demand_w.sum():,.0f} W at "
        f"{scenario.grid.rated_v:g} V, and the voltage collapses; check the units: loads and "
        "capacities are in watts, resistances in ohms, and rated_v in volts"
    )


RUN_CHECKS = (plan_problems, run_problems)
