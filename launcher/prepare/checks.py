"""The checks on a scenario that need its plan or its physics. Each yields (field, cause)."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from gridsim.physics.plant import Plant
from gridsim.physics.regime import Regime
from gridsim.physics.truth import Truth
from launcher.prepare.classes import class_problems
from launcher.prepare.line_drops import resistance_ohm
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
#: What a load usually wants is judged from so many epochs, spread over the run.
SAMPLED_EPOCHS = 97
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
    truths = Truths(scenario)
    # Lines that fail the buses' own loads would fail the others for the same cause.
    yield from list(_own_load_problems(scenario, truths)) or _unreachable_loads(scenario, truths)


def _own_load_problems(scenario: Scenario, truths: Truths) -> Findings:
    """With every load shed that can be."""
    site, truth = site_of(scenario), dataclasses.replace(truths.at(0), flexible=None)
    ample_w = 10 * (np.abs(truth.loads.demand_w).sum() + truth.capacity_w.sum())
    ample = dataclasses.replace(truth, capacity_w=np.full(len(site.ders), ample_w or 1.0))
    regime = Regime.operation(site)._replace(power_range=(-1.0, 1.0))
    droop = SetPoint.droop(site.rated_v, min(site.rated_v - site.min_v, site.rated_v / 4))
    try:
        state = Plant(site, ample, regime).solve([droop] * len(site.ders))
    except CollapseError:
        yield _overload(truth)
        return
    demand_w = truth.loads.demand_w.sum()
    supply_w = truth.capacity_w.sum() + truth.backup_capacity_w
    if state.voltage_v.min() < site.rated_v / 2:
        yield _overload(truth)
    elif demand_w > HOPELESS * supply_w and not truths.timeline.varies:
        cause = f"the load of {demand_w:,.0f} W is over {HOPELESS} times the supply of"
        yield "bus", f"{cause} {supply_w:,.0f} W; {UNITS_HINT}"


def _unreachable_loads(scenario: Scenario, truths: Truths) -> Findings:
    """Each is judged alone, as the others can give way: a resistance R passes V^2 / 4R at most."""
    if not scenario.loads:
        return
    network, top_v = truths.network, scenario.grid.band_v[1]
    supplies = [each.bus for each in (*scenario.ders, scenario.backup) if each]
    bus = np.array([truths.bus_number[load.bus] for load in scenario.loads])
    line_ohm = resistance_ohm(scenario, network, supplies, bus)
    for number, usual_w in enumerate(_usual_w(truths)):
        is_at_supply = scenario.loads[number].bus in supplies
        if not is_at_supply and usual_w > (most_w := top_v**2 / (4 * line_ohm[number])):
            cause = f"the lines cannot carry {usual_w:,.0f} W to this bus, even with no other load"
            limit = f"the voltage collapses at {most_w:,.0f} W"
            yield f"load[{number}].power_w", f"{cause}: {limit}; {UNITS_HINT}"


def _usual_w(truths: Truths) -> list[float]:
    """Each load's median while it wants power. A peak that is too much is only shed."""
    epochs = np.unique(np.linspace(0, truths.scenario.epochs - 1, SAMPLED_EPOCHS).astype(int))
    wanted_w = np.array([truths.timeline.at(epoch).wanted_w for epoch in epochs.tolist()])
    return [float(np.median(watts[watts > 0])) if watts.any() else 0.0 for watts in wanted_w.T]


def flow_problems(scenario: Scenario) -> Findings:
    if not (scenario.ders or scenario.sources or scenario.backup):
        yield "source", "nothing feeds this grid: add a [[der]], a [[source]] or a [backup]"
        return
    if _has_flow(scenario):
        return
    truth = Truths(scenario).at(0).all_on()
    if scenario.loads and _has_flow(scenario.model_copy(update={"loads": ()})):
        cause = f"a flow has every load on, and {truth.loads.demand_w.sum():,.0f} W is more than"
        yield (
            "load",
            f"{cause} the supply or the lines can give; `powertalk run` lets them give way",
        )
    else:
        yield _overload(truth)


def _has_flow(scenario: Scenario) -> bool:
    try:
        steady_state(scenario)
    except CollapseError:
        return False
    return True


def _overload(truth: Truth) -> tuple[str, str]:
    return "bus", (
        f"the network cannot carry its load of {truth.loads.demand_w.sum():,.0f} W at "
        f"{truth.loads.rated_v:g} V, and the voltage collapses; {UNITS_HINT}"
    )


RUN_CHECKS = (plan_problems, run_problems, class_problems)
