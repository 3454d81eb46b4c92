"""The `summary` of result.json: every epoch's accounts, added up."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

from launcher.results.accounts import AGENTS, FURTHER_RIVALS, RIVALS
from launcher.results.conditions import CONDITIONS, condition, ok_share
from launcher.results.epoch import increase
from launcher.yardsticks.foresight import Foreseen
from launcher.yardsticks.prices import HOUR_S

ADDED = ("outside_band_s", "unserved_wh", "unserved_cost", "import_wh", "export_wh")
STATUSES = ("ok", "degraded", "fallback", "dead")
WH_PER_KWH = 1000


class Summary:
    def __init__(self, epoch_s: float) -> None:
        self.epoch_s, self.epochs = epoch_s, 0
        self.statuses: Counter[str] = Counter()
        self.conditions: Counter[str] = Counter()
        self.sums: dict[str, dict[str, float]] = defaultdict(dict)
        self.foreseen: Foreseen | None = None
        """With batteries, the optimum over the whole run, once the run has ended."""
        self._has_batteries = self._is_earlier = False
        self._unbounded_epochs = 0

    def add(self, epoch: dict[str, Any]) -> None:
        self.epochs += 1
        self.statuses.update(agent["status"] for agent in epoch["agents"].values())
        self.conditions.update(condition(epoch, der) for der in epoch["agents"])
        self._has_batteries = bool(epoch["operation"].get("stored_wh"))
        if "accounts" not in epoch:
            self._is_earlier = True
            self._unbounded_epochs += _has_no_bound(epoch)
        for name, account in (epoch.get("accounts") or _earlier_accounts(epoch)).items():
            sums = self.sums[name]
            for key in ("cost", "optimal_cost", *ADDED):
                if key in account:
                    sums[key] = sums.get(key, 0.0) + account[key]

    def to_dict(self) -> dict[str, Any]:
        cost, optimal_cost = self.sums[AGENTS].get("cost", 0.0), self._optimal_cost(AGENTS)
        priced = [*RIVALS, *(name for name in FURTHER_RIVALS if name in self.sums)]
        rivals = {name: self._like_for_like(name) for name in priced}
        costs = {"cost": cost, "optimal_cost": optimal_cost}
        costs |= {"excess_cost": cost - optimal_cost}
        all_costs = costs | {f"{name}_cost": value for name, value in rivals.items()}
        to_currency, agent_epochs = self.epoch_s / HOUR_S / WH_PER_KWH, self.statuses.total()
        summary: dict[str, Any] = {
            "epochs": self.epochs,
            "duration_s": self.epochs * self.epoch_s,
            **all_costs,
            "cost_increase": increase(cost, optimal_cost),
        }
        for name, value in rivals.items():
            summary[f"{name}_increase"] = None if value is None else increase(value, optimal_cost)
        summary |= {
            "currency": {key: value and value * to_currency for key, value in all_costs.items()},
            "ok_share": self.statuses["ok"] / agent_epochs if agent_epochs else None,
            "statuses": {status: self.statuses[status] for status in STATUSES},
            "active_ok_share": ok_share(self.conditions),
            "conditions": {state: self.conditions[state] for state in CONDITIONS},
        }
        for name in (AGENTS, *priced):
            summary |= {_prefix(name) + key: self.sums[name].get(key) for key in ADDED}
        return summary | {
            "storage": self._storage({AGENTS: cost, **rivals}),
            "notes": list(self._notes()),
        }

    def _notes(self) -> Iterator[str]:
        """What this summary lacks."""
        if self._is_earlier:
            yield (
                "An earlier release wrote this run. It did not price merit-order droop or time the "
                "band, and its optimum is no lower bound: run its scenario.toml again for those."
            )
        if self._unbounded_epochs:
            yield (
                f"In {self._unbounded_epochs} of {self.epochs} epochs its optimum was missing or "
                "above the cost. These count as optimal here, so the true increase is higher."
            )
        if self._has_batteries and not self.foreseen:
            yield (
                "The optimum over the whole run was not solved, so this one lets the batteries do "
                "just what they did, and the energy left in them is not accounted for."
            )

    def _optimal_cost(self, name: str) -> float:
        if self.foreseen:
            return self.foreseen.optimal_cost[name]
        return self.sums[name].get("optimal_cost", 0.0)

    def _like_for_like(self, rival: str) -> float | None:
        """A rival may deliver other watts and leave other energy, so its excess is carried over."""
        unsolved = self.foreseen and rival not in self.foreseen.optimal_cost
        if unsolved or "cost" not in self.sums[rival]:
            return None
        return self.sums[rival]["cost"] + (self._optimal_cost(AGENTS) - self._optimal_cost(rival))

    def _storage(self, costs: dict[str, float | None]) -> dict[str, Any] | None:
        if not self.foreseen:
            return None
        without = self.foreseen.without_batteries
        storage = {"optimal_cost_without": without, "horizon_epochs": self.foreseen.horizon_epochs}
        for name, cost in costs.items():
            share = None
            if without is not None and cost is not None:
                share = increase(without - cost, without - self._optimal_cost(AGENTS))
            storage[f"{_prefix(name)}saving_share"] = None if share is None else 1 + share
        return storage


def _prefix(name: str) -> str:
    return "" if name == AGENTS else f"{name}_"


def _has_no_bound(epoch: dict[str, Any]) -> bool:
    least, rci = epoch["operation"]["optimal_cost"], epoch["rci"]
    return least is None or (rci is not None and rci < 0)


def _earlier_accounts(epoch: dict[str, Any]) -> dict[str, dict[str, float]]:
    """For a result that has no `accounts`. Its optimum may be missing, or above what was paid."""
    operation, rci = epoch["operation"], epoch["rci"]
    least = operation["optimal_cost"]
    cost = operation["cost"] if rci is None or least is None else least * (1 + rci)
    least, droop_cost = cost if least is None else min(least, cost), operation["droop_cost"]
    return {
        AGENTS: {"cost": cost, "optimal_cost": least},
        "droop": {"cost": droop_cost, "optimal_cost": min(least, droop_cost)},
    }
