"""One epoch of result.json: what agents said, beside what was true and what it cost."""

import itertools
from typing import Any

import numpy as np

from gridsim.plant import Plant, Regime
from gridsim.record import AgentRecord, EpochRecord
from gridsim.truth import Truth
from launcher.prepare.fault_schedule import FaultSchedule
from powertalk.arrays import Floats
from powertalk.plan import Plan
from powertalk.site import Site

#: Rounding, as a share of the limit, is not a breach of it.
SLACK = 1e-9


def epoch_result(
    schedule: FaultSchedule, epoch: int, record: EpochRecord, realtime: bool
) -> dict[str, Any]:
    plan, site, bus_ids = schedule.plan, schedule.plan.site, schedule.truths.bus_ids
    window = plan.training_slots(epoch)
    lengths_s = np.array(plan.slot_lengths_s(epoch))
    cost = running_cost(site, record.course.power_w, record.course.backup_w)

    capacity_w, least_total = np.empty_like(record.course.power_w), 0.0
    optimal_cost: float | None = None
    faults_before = None
    for start, end in itertools.pairwise([*schedule.boundaries(epoch), len(lengths_s)]):
        if (faults := schedule.physical((epoch, start))) != faults_before:
            faults_before, last = faults, schedule.truth((epoch, start))
            optimal_cost = last.optimal_cost(site)
        capacity_w[start:end] = last.capacity_w
        least = np.nan if optimal_cost is None else optimal_cost
        least_total += least * lengths_s[start:end].sum()

    estimated = schedule.truth((epoch, window))
    reachable_w = np.zeros(len(site.ders))
    for _, ders, part in estimated.parts():
        reachable_w[ders] = part.loads.demand_w.sum()
    voltage_v = record.course.voltage_v[-1]
    result = {
        "epoch": epoch,
        "agents": {
            der: _agent(agent) | {"true_demand_w": float(demand_w)}
            for der, agent, demand_w in zip(site.der_ids, record.agents, reachable_w, strict=True)
        },
        "training": {
            "slots": window,
            "duration_s": round(window * plan.slot_s, 9),
            "commissioning": plan.is_commissioning(epoch),
            "late_slots": sum(slot < window for slot in record.late_slots),
            **_voltage_range(site, record.course.voltage_v[: window + 1]),
            **_power_range(record.course.power_w[: window + 1], capacity_w[: window + 1]),
            "saturated_slots": int(record.course.limited[: window + 1].any(axis=1).sum()),
            "backup_slots": int(np.count_nonzero(record.course.backup_w[: window + 1])),
        },
        "operation": {
            "voltage_v": _named(bus_ids, voltage_v),
            "power_w": _named(site.der_ids, record.course.power_w[-1]),
            "backup_w": float(record.course.backup_w[-1]),
            "cost": float(cost[-1]),
            "optimal_cost": optimal_cost,
            "droop_cost": _droop_cost(plan, last),
            "served_load_w": _served_w(last, voltage_v),
            "loss_w": last.network.loss_w(voltage_v),
            **_voltage_range(site, record.course.voltage_v[window + 1 :]),
        },
        "rci": float(cost @ lengths_s / least_total - 1) if least_total > 1e-6 else None,
        "truth": {
            "capacity_w": _named(site.der_ids, estimated.capacity_w),
            "total_demand_w": float(estimated.loads.demand_w.sum()),
            "demand_w": _named(bus_ids, estimated.loads.demand_w),
            "lines": _reduced_lines(estimated, bus_ids),
        },
    }
    if realtime:
        lag_ms = 1000 * record.lag_s
        result["timing"] = {
            "jitter_median_ms": float(np.median(lag_ms)),
            "jitter_p99_ms": float(np.percentile(lag_ms, 99)),
            "jitter_max_ms": float(lag_ms.max()),
            "drift_ms": float(lag_ms[-1]),
        }
    return result


def running_cost(site: Site, power_w: Floats, backup_w: Floats) -> Floats:
    """The cost of these powers. The last axis of `power_w` is the DERs."""
    linear = np.array([der.cost for der in site.ders])
    quadratic = np.array([der.cost_quadratic for der in site.ders])
    cost: Floats = power_w @ linear + power_w**2 @ quadratic + site.backup_cost * np.abs(backup_w)
    return cost


def _droop_cost(plan: Plan, truth: Truth) -> float:
    """Plain droop at its best: a backup with a narrow dead band would fight it, at great cost."""
    site = plan.site
    regime = Regime.operation(site)._replace(idle_v=(site.min_v, site.max_v))
    state = Plant(site, truth, regime).settle([plan.safe_droop] * len(site.ders))
    return float(running_cost(site, state.power_w, np.array(state.backup_w)))


def _agent(agent: AgentRecord) -> dict[str, Any]:
    entry: dict[str, Any] = {
        "status": "fallback",
        "reason": "",
        "pid": None,
        "mode": agent.mode,
        "capacity_w": {},
        "total_demand_w": None,
        "total_demand_std_w": None,
    }
    entry |= agent.report or {"reason": "no decision came; the converter's watchdog took over"}
    if not agent.live:
        entry |= {"status": "dead", "reason": agent.absence}
    return entry | {"mode": agent.mode, "late_set_points": agent.late, "missed_slots": agent.missed}


def _named(names: list[str] | tuple[str, ...], values: Floats) -> dict[str, float]:
    return dict(zip(names, values.tolist(), strict=True))


def _voltage_range(site: Site, voltage_v: Floats) -> dict[str, Any]:
    low_v, high_v = float(voltage_v.min()), float(voltage_v.max())
    in_band = low_v >= site.min_v * (1 - SLACK) and high_v <= site.max_v * (1 + SLACK)
    return {"min_v": low_v, "max_v": high_v, "in_band": in_band}


def _power_range(power_w: Floats, capacity_w: Floats) -> dict[str, float]:
    """The extremes of any converter's power, as shares of its capacity."""
    share = power_w[capacity_w > 0] / capacity_w[capacity_w > 0]
    low, high = (share.min(), share.max()) if share.size else (0, 0)
    return {"min_share": float(low), "max_share": float(high)}


def _served_w(truth: Truth, voltage_v: Floats) -> float:
    fed = np.flatnonzero(voltage_v > 0)
    return float(truth.loads.at(fed).current_a(voltage_v[fed]) @ voltage_v[fed])


def _reduced_lines(truth: Truth, bus_ids: list[str]) -> list[dict[str, Any]]:
    """The lines as agents can see them: between the buses that have a DER."""
    lines = []
    for buses, _, part in truth.parts():
        kept = np.unique(part.der_bus)
        if len(kept) < 2:
            continue
        conductance_s = np.triu(-part.network.kron_reduced(kept), 1)
        for a, b in np.argwhere(conductance_s > SLACK * conductance_s.max()):
            ends = {"from": bus_ids[buses[kept[a]]], "to": bus_ids[buses[kept[b]]]}
            lines.append(ends | {"conductance_s": float(conductance_s[a, b])})
    return lines
