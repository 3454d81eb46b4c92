"""The `summary` of result.json: every epoch's accounts, added up."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

from launcher.results.accounts import AGENTS, FURTHER_RIVALS, RIVALS
from launcher.results.conditions import CONDITIONS, condition, ok_share
from launcher.results.epoch import LEAST_COST, increase
from launcher.yardsticks.dispatch import Outcome
from launcher.yardsticks.foresight import Foreseen
from launcher.yardsticks.prices import HOUR_S

ADDED = (
    *("outside_band_s", "dark_s", "unserved_wh", "unserved_cost", "shed_wh", "shed_cost"),
    *("import_wh", "export_wh"),
)
#: The keys of an account that hold its `Outcome`.
OF_THE_OPTIMUM = ("optimal_cost", "optimal_lost_cost", "optimum_gap", "turnover")
STATUSES = ("ok", "degraded", "fallback", "dead")
WH_PER_KWH = 1000
#: As shares of the optimum's turnover: the gap up to which it is tight, and the least saving of
#: which a share means anything.
TIGHT, LEAST_SAVING = 0.01, 0.005
#: Nor does a share below this say anything about the batteries.
LEAST_SHARE = -5
#: The summary lists the first so many blackouts.
MOST_BLACKOUTS = 100


class Summary:
    def __init__(self, epoch_s: float) -> None:
        self.epoch_s, self.epochs = epoch_s, 0
        self.statuses: Counter[str] = Counter()
        self.conditions: Counter[str] = Counter()
        self.sums: dict[str, dict[str, float]] = defaultdict(dict)
        self.foreseen: Foreseen | None = None
        """With batteries, the optimum over the whole run, once the run has ended."""
        self.loads: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        self.blackouts: list[list[float]] = []
        self._is_off: dict[str, bool] = {}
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
            for key in ("cost", *OF_THE_OPTIMUM, *ADDED):
                if key in account:
                    sums[key] = sums.get(key, 0.0) + account[key]
        self._add_blackouts(epoch)
        for load, served in epoch.get("loads", {}).items():
            self._add_load(load, served)

    def _add_blackouts(self, epoch: dict[str, Any]) -> None:
        start_s = epoch["epoch"] * self.epoch_s
        for from_s, to_s in epoch.get("dark_spans_s", ()):
            if self.blackouts and math.isclose(
                self.blackouts[-1][1], start_s + from_s, abs_tol=1e-5
            ):
                self.blackouts[-1][1] = start_s + to_s
            elif len(self.blackouts) < MOST_BLACKOUTS:
                self.blackouts.append([start_s + from_s, start_s + to_s])

    def _add_load(self, load: str, served: dict[str, Any]) -> None:
        sums, spans_s = self.loads[load], served["off_spans_s"]
        for key in ("served_wh", "shed_wh"):
            sums[key] += served[key]
        goes_on = bool(self._is_off.get(load) and spans_s and not spans_s[0][0])
        sums["drops"] = int(sums["drops"]) + len(spans_s) - goes_on
        self._is_off[load] = bool(spans_s) and math.isclose(spans_s[-1][1], self.epoch_s)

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
            "dark_spans_s": [list(span_s) for span_s in self.blackouts],
            "loads": {load: dict(sums) for load, sums in self.loads.items()},
            "optimal_lost_cost": float(self._optimum(AGENTS).lost),
            "optimum_is_tight": self._is_tight,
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
        if not self._is_tight:
            yield (
                "The optimum is not tight here: it serves a part of a load that cannot be split, "
                "or gains more from the prices than a real grid could. No dispatch may reach it."
            )
        if self._has_batteries and not self.foreseen:
            yield (
                "The optimum over the whole run was not solved, so this one lets the batteries do "
                "just what they did, and the energy left in them is not accounted for."
            )

    def _optimal_cost(self, name: str) -> float:
        return float(self._optimum(name).least)

    def _optimum(self, name: str) -> Outcome:
        if self.foreseen:
            return self.foreseen.optima[name]
        return Outcome._make(self.sums[name].get(key, 0.0) for key in OF_THE_OPTIMUM)

    @property
    def _is_tight(self) -> bool:
        optimum = self._optimum(AGENTS)
        return float(optimum.gap) <= max(TIGHT * float(optimum.turnover), LEAST_COST)

    def _like_for_like(self, rival: str) -> float | None:
        """A rival may deliver other watts and leave other energy, so its excess is carried over."""
        if "cost" not in self.sums[rival]:
            return None
        return self.sums[rival]["cost"] + (self._optimal_cost(AGENTS) - self._optimal_cost(rival))

    def _storage(self, costs: dict[str, float | None]) -> dict[str, Any] | None:
        if not self.foreseen:
            return None
        without = self.foreseen.without_batteries
        storage = {"optimal_cost_without": without, "horizon_epochs": self.foreseen.horizon_epochs}
        return storage | {
            f"{_prefix(name)}saving_share": self._saving_share(without, cost)
            for name, cost in costs.items()
        }

    def _saving_share(self, without: float | None, cost: float | None) -> float | None:
        if without is None or cost is None or not self._is_tight:
            return None
        optimum = self._optimum(AGENTS)
        saving = float(without - optimum.least)
        if saving <= max(LEAST_SAVING * float(optimum.turnover), LEAST_COST):
            return None
        return share if (share := (without - cost) / saving) >= LEAST_SHARE else None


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
