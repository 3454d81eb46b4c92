"""The data behind the page's charts. DERs and buses go by number, so no id is ever a key."""

import dataclasses
import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from gridsim.physics.truth import Truth
from launcher.prepare.fault_schedule import FaultSchedule
from launcher.report.beliefs import Beliefs
from launcher.report.fault_times import outages_s
from launcher.report.layout import positions
from launcher.report.packing import packed, short
from launcher.report.voltages import Voltages
from launcher.results.accounts import AGENTS
from launcher.results.conditions import condition
from launcher.scenario.faults import format_fault
from launcher.yardsticks.prices import HOUR_S
from powertalk.balance import Network

Epoch = dict[str, Any]

#: With more buses than this, only those with a DER have a voltage curve of their own.
MOST_CURVES = 24
#: Numbers from trace.csv: in the whole page, and in the first epoch or one with a fault.
PAGE_ALLOWANCE, EVENTFUL_ALLOWANCE = 2_500_000, 100_000
MOST_EVENTFUL = 20

COST_KEYS = ("cost", "optimal_cost", "merit_droop_cost", "droop_cost")
OPERATION_KEYS = (*COST_KEYS, "backup_w", "served_load_w", "loss_w")
TIMING_KEYS = ("jitter_median_ms", "jitter_p99_ms", "jitter_max_ms")
AGENT_KEYS = ("total_demand_w", "total_demand_std_w", "true_demand_w")


class Charts:
    def __init__(self, schedule: FaultSchedule, trace: Path) -> None:
        self.schedule, self.plan, self.truths = schedule, schedule.plan, schedule.truths
        self.site, bus_ids = self.plan.site, self.truths.bus_ids
        self.curves = list(range(len(bus_ids)))
        if len(bus_ids) > MOST_CURVES:
            self.curves = sorted(set(self.truths.der_bus.tolist()))
        self.voltages = Voltages(trace, bus_ids, self.curves, self.site.rated_v)

    def grid(self) -> dict[str, Any]:
        """What is the same in every epoch."""
        site, truths = self.site, self.truths
        backup = None if site.backup_bus is None else truths.bus_number[site.backup_bus]
        root = int(truths.der_bus[0]) if backup is None else backup
        return {
            "buses": truths.bus_ids,
            "positions": positions(truths.network, root).round(5).tolist(),
            "lines": _lines(truths.network),
            "ders": [
                {
                    "id": der.id,
                    "bus": truths.bus_number[der.bus],
                    "cost": der.cost,
                    "soc": written.soc if der.battery else None,
                }
                for der, written in zip(site.ders, truths.scenario.ders, strict=True)
            ],
            "loads": [{"id": load.id, "value": load.value} for load in truths.scenario.loads],
            "outages_s": outages_s(self.schedule),
            "backup": backup,
            "rated_v": site.rated_v,
            "band_v": [site.min_v, site.max_v],
            "epoch_s": site.epoch_s,
            "slot_ms": short(1000 * self.plan.slot_s),
            "curves": self.curves,
            "unit_v": self.voltages.unit_v,
            "faults": [
                {"kind": fault.kind, "text": format_fault(fault), "start": start, "end": end}
                for fault, start, end, _ in self.schedule.spans
            ],
        }

    def overview(self, epoch: Epoch) -> dict[str, Any]:
        """An epoch's part in the charts that span the run."""
        training, operation = epoch["training"], epoch["operation"]
        agents = [epoch["agents"][der] for der in self.site.der_ids]
        return {
            "epoch": epoch["epoch"],
            "rci": short(epoch["rci"]),
            **{key: short(operation.get(key)) for key in OPERATION_KEYS},
            **{key: short(epoch.get("timing", {}).get(key), 4) for key in TIMING_KEYS},
            **{key: [short(agent.get(key)) for agent in agents] for key in AGENT_KEYS},
            "capacity_w": short(sum(epoch["truth"]["capacity_w"].values())),
            "status": [condition(epoch, der) for der in self.site.der_ids],
            **self._flows(operation),
            **self._loads(epoch),
            **self._prices(epoch["epoch"]),
            "training_v": [short(training["min_v"]), short(training["max_v"])],
            "operation_v": [short(operation["min_v"]), short(operation["max_v"])],
            "slots": training["slots"],
            "late_slots": training["late_slots"],
        }

    def _flows(self, operation: dict[str, Any]) -> dict[str, Any]:
        """Means over operation. The first release kept its last slot alone, and had no battery."""
        power_w, backup_w = (
            operation.get("mean_power_w", operation["power_w"]),
            operation["backup_w"],
        )
        return {
            "power_w": [short(power_w[der], 5) for der in self.site.der_ids],
            "soc": [short(operation.get("soc", {}).get(der), 4) for der in self.site.der_ids],
            "load_w": short(operation.get("mean_load_w", operation["served_load_w"])),
            "import_w": short(operation.get("import_w", max(backup_w, 0))),
            "export_w": short(operation.get("export_w", max(-backup_w, 0))),
        }

    def _loads(self, epoch: Epoch) -> dict[str, Any]:
        """Means over the whole epoch. The first release kept no accounts."""
        epoch_h = self.site.epoch_s / HOUR_S
        loads = [epoch["loads"][load.id] for load in self.truths.scenario.loads]
        unserved_wh = epoch.get("accounts", {}).get(AGENTS, {}).get("unserved_wh", 0)
        return {
            "served_w": [short(load["served_wh"] / epoch_h, 5) for load in loads],
            "shed_w": [short(round(load["shed_wh"] / epoch_h, 6), 5) for load in loads],
            "unserved_w": short(unserved_wh / epoch_h, 5),
        }

    def _prices(self, epoch: int) -> dict[str, Any]:
        site = self.site.at(epoch)
        return {
            "prices": [short(der.cost, 5) for der in site.ders],
            "import_price": None if site.backup_bus is None else short(site.backup_cost, 5),
            "export_price": short(site.export_price, 5),
        }

    def topics(self, overview: list[Epoch]) -> dict[str, bool]:
        """Which of the charts that not every run needs this one has."""
        site = self.site
        moving = any(der.tariff for der in site.ders) or site.backup_tariff or site.export_tariff
        batteries = any(der.battery for der in site.ders)
        return {
            "charge": batteries,
            "prices": bool(moving or site.export_price is not None or batteries),
            "exchange": any(max(each["import_w"], each["export_w"]) >= 1 for each in overview),
        }

    def opening(self, overview: list[Epoch]) -> dict[str, int]:
        """The epoch and agent that the page shows first: a telling one, and the surest."""
        struck = {span.start[0] for span in self.schedule.spans}

        def interest(epoch: Epoch) -> tuple[bool, float]:
            has_estimate = any(watts is not None for watts in epoch["total_demand_w"])
            return has_estimate, math.inf if epoch["epoch"] in struck else epoch["capacity_w"]

        epoch = max(overview, key=interest)
        doubts = [
            (status != "ok", std_w is None, std_w or 0)
            for status, std_w in zip(epoch["status"], epoch["total_demand_std_w"], strict=True)
        ]
        return {"place": overview.index(epoch), "der": doubts.index(min(doubts))}

    def traces(self, numbers: list[int]) -> Iterator[dict[str, Any] | None]:
        """The slots of each of these epochs."""
        struck = [span.start[0] for span in self.schedule.spans]
        eventful = list(dict.fromkeys([0, *struck]))[:MOST_EVENTFUL]
        even_share = min(PAGE_ALLOWANCE // max(len(numbers), 1), EVENTFUL_ALLOWANCE)
        return self.voltages.epochs(
            {number: EVENTFUL_ALLOWANCE if number in eventful else even_share for number in numbers}
        )

    def detail(self, epoch: Epoch, trace: dict[str, Any] | None) -> str:
        """What the page needs once this epoch is chosen, packed."""
        number, bus_ids = epoch["epoch"], self.truths.bus_ids
        truth = self._truth(epoch)
        beliefs = Beliefs(truth, self.site.der_ids, self.truths.bus_number)
        agents = [epoch["agents"][der] for der in self.site.der_ids]
        detail = {
            "lines": None if truth.network is self.truths.network else _lines(truth.network),
            "demand_w": [short(watts, 5) for watts in truth.loads.demand_w.tolist()],
            "voltage_v": [short(epoch["operation"]["voltage_v"][bus], 5) for bus in bus_ids],
            "agents": [_account(agent) | beliefs.of(agent) for agent in agents],
            "phases": [
                (p, len(list(run))) for p, run in itertools.groupby(self.plan.phases(number))
            ],
            "trace": trace,
        }
        return packed(detail)

    def _truth(self, epoch: Epoch) -> Truth:
        """The lines at the end of training, with the loads and capacities that the run recorded."""
        number, kept = epoch["epoch"], epoch["truth"]
        truth = self.schedule.truth((number, self.plan.training_slots(number)))
        demand_w = np.array([kept["demand_w"][bus] for bus in self.truths.bus_ids], dtype=float)
        loads = dataclasses.replace(truth.loads, z_w=0 * demand_w, i_w=0 * demand_w, p_w=demand_w)
        capacity_w = np.array([kept["capacity_w"][der] for der in self.site.der_ids], dtype=float)
        return dataclasses.replace(truth, loads=loads, capacity_w=capacity_w)


def _account(agent: dict[str, Any]) -> dict[str, Any]:
    """What an agent did and said, apart from its estimates."""
    as_given = ("mode", "reason", "degrees_of_freedom", "late_set_points", "missed_slots")
    return {key: agent.get(key) for key in as_given} | {
        "notes": agent.get("notes", []),
        "chi_square": short(agent.get("chi_square"), 4),
    }


def _lines(network: Network) -> list[tuple[int, int, float | None]]:
    """Both ends and the conductance, with parallel lines as one."""
    total_s: dict[tuple[int, int], float] = {}
    for ends, siemens in zip(network.ends.tolist(), network.conductance_s.tolist(), strict=True):
        pair = min(ends), max(ends)
        total_s[pair] = total_s.get(pair, 0.0) + siemens
    return [(a, b, short(siemens, 5)) for (a, b), siemens in total_s.items()]
