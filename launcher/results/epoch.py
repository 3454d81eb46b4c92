"""One epoch of result.json: what agents said, beside what was true and what it cost."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gridsim.physics.truth import Truth
from gridsim.records.record import AgentRecord, EpochRecord
from gridsim.records.trajectory import Trajectory
from launcher.prepare.fault_schedule import FaultSchedule
from launcher.results.accounts import AGENTS, SLACK, Account, outside_band_s
from launcher.results.lost_load import LostLoad, spans_s
from launcher.results.true_values import named, true_values
from launcher.yardsticks.prices import HOUR_S, batteries
from launcher.yardsticks.stretches import Stretch
from powertalk.arrays import Floats
from powertalk.causes import Cause, Reason
from powertalk.plan import Plan
from powertalk.site import Site

#: An optimum that costs less than this gives no meaning to a relative increase.
LEAST_COST = 1e-6


def epoch_result(
    schedule: FaultSchedule,
    epoch: int,
    stretches: Sequence[Stretch],
    record: EpochRecord,
    accounts: dict[str, Account],
) -> dict[str, Any]:
    plan, site, bus_ids = schedule.plan, schedule.plan.site.at(epoch), schedule.truths.bus_ids
    trajectory, window, ours = record.trajectory, plan.training_slots(epoch), accounts[AGENTS]
    split = int(np.searchsorted(trajectory.slot, window + 1))
    truth, reachable = true_values(site, bus_ids, stretches, trajectory, window)
    costs = {"cost": ours.operating_cost, "optimal_cost": ours.operating_optimal_cost}
    costs |= {f"{name}_cost": a.operating_cost for name, a in accounts.items() if name != AGENTS}
    return {
        "epoch": epoch,
        "agents": {
            der: _agent(agent) | demand
            for der, agent, demand in zip(site.der_ids, record.agents, reachable, strict=True)
        },
        "training": _training(plan, epoch, record, slice(split)),
        "operation": costs
        | _operation(site, trajectory, slice(split, None))
        | _last_step(site, bus_ids, stretches[-1].truth, trajectory),
        "accounts": {name: account.to_dict() for name, account in accounts.items()},
        "rci": increase(ours.cost, ours.optimal_cost),
        "prices": _prices(site),
        "truth": truth,
        "dark_spans_s": spans_s(trajectory, LostLoad.of(site, stretches, trajectory).is_dark),
        "loads": _loads([load.id for load in schedule.truths.scenario.loads], trajectory),
    }


def increase(cost: float, optimal_cost: float) -> float | None:
    return cost / optimal_cost - 1 if optimal_cost > LEAST_COST else None


def timing(record: EpochRecord) -> dict[str, float]:
    lag_ms = 1000 * record.lag_s
    return {
        "jitter_median_ms": float(np.median(lag_ms)),
        "jitter_p99_ms": float(np.percentile(lag_ms, 99)),
        "jitter_max_ms": float(lag_ms.max()),
        "drift_ms": float(lag_ms[-1]),
    }


def _loads(ids: list[str], trajectory: Trajectory) -> dict[str, Any]:
    length_h, served_w = trajectory.length_s / HOUR_S, trajectory.served_w
    shed_w = trajectory.wanted_w - served_w
    return {
        load: {
            "served_wh": float(length_h @ served_w[:, n]),
            "shed_wh": float(length_h @ shed_w[:, n]),
            "power_w": float(served_w[-1, n]),
            "off_spans_s": spans_s(trajectory, (shed_w[:, n] > 0) & (served_w[:, n] == 0)),
        }
        for n, load in enumerate(ids)
    }


def _agent(agent: AgentRecord) -> dict[str, Any]:
    entry: dict[str, Any] = {
        "status": "fallback",
        "cause": None,
        "reason": "",
        "pid": None,
        "mode": agent.mode,
        "capacity_w": {},
        "total_demand_w": None,
        "total_demand_std_w": None,
    }
    entry |= agent.report or _stated(Cause.NO_DECISION.reason())
    if not agent.live:
        entry |= {"status": "dead"} | _stated(Cause.PROCESS_GONE.reason(fate=agent.absence))
    return entry | {"mode": agent.mode, "late_set_points": agent.late, "missed_slots": agent.missed}


def _stated(reason: Reason) -> dict[str, str]:
    return {"cause": reason.cause.key, "reason": reason.sentence}


def _training(plan: Plan, epoch: int, record: EpochRecord, rows: slice) -> dict[str, Any]:
    trajectory, window = record.trajectory, plan.training_slots(epoch)
    slot, able = trajectory.slot[rows], trajectory.capacity_w[rows] > 0
    share = trajectory.power_w[rows][able] / trajectory.capacity_w[rows][able]
    least, most = _power_ranges(plan)[np.nonzero(able)[1]].T
    return {
        "slots": window,
        "duration_s": round(window * plan.slot_s, 9),
        "commissioning": plan.is_commissioning(epoch),
        "late_slots": sum(late < window for late in record.late_slots),
        **_band(plan.site, trajectory, rows),
        "min_share": float(share.min()) if share.size else 0.0,
        "max_share": float(share.max()) if share.size else 0.0,
        "in_power_range": bool(((share >= least - SLACK) & (share <= most + SLACK)).all()),
        "saturated_slots": len(set(slot[trajectory.limited[rows].any(axis=1)].tolist())),
        "backup_slots": len(set(slot[trajectory.backup_w[rows] != 0].tolist())),
    }


def _power_ranges(plan: Plan) -> Floats:
    """By DER, in shares of capacity. A battery may charge as fast as its converter lets it."""
    ranges = np.array([plan.power_range(der) for der in range(len(plan.site.ders))], dtype=float)
    ranges[batteries(plan.site), 0] = -np.inf
    return ranges


def _operation(site: Site, trajectory: Trajectory, rows: slice) -> dict[str, Any]:
    length_s, backup_w = trajectory.length_s[rows], trajectory.backup_w[rows]
    share = length_s / length_s.sum()
    return {
        "mean_power_w": named(site.der_ids, share @ trajectory.power_w[rows]),
        "mean_load_w": float(share @ trajectory.load_w[rows].sum(axis=1)),
        "import_w": float(share @ np.maximum(backup_w, 0)),
        "export_w": float(share @ np.maximum(-backup_w, 0)),
        **_band(site, trajectory, rows),
    }


def _last_step(
    site: Site, bus_ids: list[str], truth: Truth, trajectory: Trajectory
) -> dict[str, Any]:
    size_wh = named(site.der_ids, truth.storage.storage_wh) if truth.storage else {}
    held_wh = named(site.der_ids, trajectory.stored_wh[-1])
    stored_wh = {der: held_wh[der] for der, size in size_wh.items() if size}
    return {
        "voltage_v": named(bus_ids, trajectory.voltage_v[-1]),
        "power_w": named(site.der_ids, trajectory.power_w[-1]),
        "backup_w": float(trajectory.backup_w[-1]),
        "served_load_w": float(trajectory.load_w[-1].sum()),
        "loss_w": truth.network.loss_w(trajectory.voltage_v[-1]),
        "stored_wh": stored_wh,
        "soc": {der: wh / size_wh[der] for der, wh in stored_wh.items()},
    }


def _band(site: Site, trajectory: Trajectory, rows: slice) -> dict[str, Any]:
    outside_s = outside_band_s(site, trajectory, rows)
    return {
        "min_v": float(trajectory.voltage_v[rows].min()),
        "max_v": float(trajectory.voltage_v[rows].max()),
        "in_band": not outside_s,
        "outside_band_s": outside_s,
    }


def _prices(site: Site) -> dict[str, Any]:
    has_backup = site.backup_bus is not None
    return {
        "der": {der.id: der.cost for der in site.ders},
        "import": site.backup_cost if has_backup else None,
        "export": 0 - site.export_cost if has_backup else None,
    }
