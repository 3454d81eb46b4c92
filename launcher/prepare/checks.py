"""The checks on a scenario that need its plan or its physics. Each yields (field, cause)."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from gridsim.physics.plant import Plant
from gridsim.physics.regime import Regime
from launcher.prepare.classes import class_problems
from launcher.prepare.planning import make_plan
from launcher.prepare.public import site_of
from launcher.prepare.steady_state import steady_state
from launcher.prepare.truths import Truths
from launcher.scenario.schema import Scenario
from powertalk.errors import CollapseError, InputError, Problem
from powertalk.signals import SetPoint

Findings = Iterator[tuple[str, str]]

#: A steady load of more than this many times all the supply is taken for a slip.
HOPELESS = 3
UNITS_HINT = "check the units: watts for loads and capacities, ohms for lines, volts for rated_v"
#: The settings that a refusal of the plan may name, and those from which its cause may come.
FOLLOWS_FROM = {
    "training.reference_v": ("training.droop_v", "grid.min_v", "grid.max_v"),
    "dispatch.epoch_s": (
        *("training.slot_ms", "training.window_ms", "training.slots", "training.amplitude_v"),
        *("measurement.noise_v", "measurement.settle_ms", "measurement.sample_khz"),
    ),
}


def plan_problems(scenario: Scenario) -> Findings:
    try:
        plan = make_plan(scenario)
    except InputError as error:
        yield from (_blamed(scenario, problem) for problem in error.problems)
        return
    for number, fault in enumerate(scenario.faults):
        slots = len(plan.slot_lengths_s(fault.epoch))
        if fault.slot >= slots:
            yield f"fault[{number}].slot", f"epoch {fault.epoch} has only slots 0 to {slots - 1}"


def _blamed(scenario: Scenario, problem: Problem) -> tuple[str, str]:
    """Where the setting at fault was left to its default, name the one that the user wrote."""
    if problem.field in FOLLOWS_FROM and not _is_written(scenario, problem.field):
        for field in FOLLOWS_FROM[problem.field]:
            if _is_written(scenario, field):
                unit = ", which is in volts" if field.endswith("_v") else ""
                return field, f"with this value{unit}, {problem.cause}"
    return problem.field, problem.cause


def _is_written(scenario: Scenario, field: str) -> bool:
    table_name, key = field.split(".")
    table = getattr(scenario, table_name)
    return bool(getattr(table, key) != type(table).model_fields[key].default)


def run_problems(scenario: Scenario) -> Findings:
    """A shortage of capacity is an experiment. Lines that no supply could feed are a mistake."""
    if not scenario.ders:
        return
    site, truth = site_of(scenario), Truths(scenario).at(0)
    ample_w = 10 * (np.abs(truth.loads.demand_w).sum() + truth.capacity_w.sum())
    ample = dataclasses.replace(truth, capacity_w=np.full(len(site.ders), ample_w or 1.0))
    regime = Regime.operation(site)._replace(power_range=(-1.0, 1.0))
    droop = SetPoint.droop(site.rated_v, min(site.rated_v - site.min_v, site.rated_v / 4))
    try:
        state = Plant(site, ample, regime).solve([droop] * len(site.ders))
    except CollapseError:
        yield _overload(scenario)
        return
    demand_w = truth.loads.demand_w.sum()
    supply_w = truth.capacity_w.sum() + truth.backup_capacity_w
    if state.voltage_v.min() < site.rated_v / 2:
        yield _overload(scenario)
    elif demand_w > HOPELESS * supply_w and not Truths(scenario).timeline.varies:
        cause = f"the load of {demand_w:,.0f} W is over {HOPELESS} times the supply of"
        yield "bus", f"{cause} {supply_w:,.0f} W; {UNITS_HINT}"


def flow_problems(scenario: Scenario) -> Findings:
    if not (scenario.ders or scenario.sources or scenario.backup):
        yield "source", "nothing feeds this grid: add a [[der]], a [[source]] or a [backup]"
        return
    try:
        steady_state(scenario)
    except CollapseError:
        yield _overload(scenario)


def _overload(scenario: Scenario) -> tuple[str, str]:
    truth = Truths(scenario).at(0).all_on()
    return "bus", (
        f"the network cannot carry its load of {truth.loads.demand_w.sum():,.0f} W at "
        f"{scenario.grid.rated_v:g} V, and the voltage collapses; {UNITS_HINT}"
    )


RUN_CHECKS = (plan_problems, run_problems, class_problems)
