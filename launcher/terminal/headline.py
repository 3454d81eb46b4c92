"""A run's `summary` in words, the same for the terminal and the report."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from launcher.results.accounts import BEST_MERIT, FURTHER_RIVALS, RIVALS, TITLES
from launcher.results.lost_load import LEAST_WH
from launcher.terminal.blackout import blackout_of
from launcher.terminal.console import percent
from launcher.terminal.figures import currency, duration, energy, money_form

#: Who is priced, the prefix of their keys in a summary, and the key of their cost increase.
PRICED = (
    ("this run", "", "cost_increase"),
    *((TITLES[name], f"{name}_", f"{name}_increase") for name in (*RIVALS, *FURTHER_RIVALS)),
)


def lost_cost(summary: dict[str, Any], prefix: str = "") -> float:
    """What this run or a rival was charged for the load that it shed or left unserved."""
    return float(sum(summary.get(prefix + key) or 0 for key in ("unserved_cost", "shed_cost")))


class Line(NamedTuple):
    """One of the priced, in words. What a run folder does not hold is empty."""

    name: str
    amount: float
    """Its cost in currency."""
    cost: str
    excess: str = ""
    outside_band: str = ""
    unserved: str = ""
    imported: str = ""
    exported: str = ""
    shed: str = ""
    dark: str = ""
    lost: str = ""
    """The value of the load that was shed or unserved, which is a part of the cost."""


class Headline:
    def __init__(self, summary: dict[str, Any]) -> None:
        self.summary, money = summary, summary["currency"]
        self.relative = summary["cost_increase"] is not None
        """An optimum at or below zero is no base for a share. The excess is then in currency."""
        self.form = money_form(money.values())
        self.blackout = blackout_of(summary)
        self.shows_lost_load = bool(self.blackout or summary.get("loads"))
        self.lines = [
            self._line(*each) for each in PRICED if money.get(f"{each[1]}cost") is not None
        ]
        least = money["optimal_cost"]
        lost = self._lost(summary.get("optimal_lost_cost", 0))
        self.optimum = Line("optimum", least, format(least, f"z{self.form}"), lost=lost)

    def standing(self, rival: Line) -> str:
        """Between two that were as dark, a difference in cost is no win."""
        is_as_dark = self.blackout and self.blackout.is_as_dark(rival.name)
        return f"{rival.name} {'was as dark' if is_as_dark else rival.excess}"

    def sentence(self) -> str:
        own, *rivals = self.lines
        lead = (
            "Cost over the optimum"
            if self.relative
            else f"Cost over an optimum of {self.optimum.cost}"
        )
        costs = "; ".join([f"{lead}: {own.excess}", *map(self.standing, rivals)]) + "."
        return f"{self.blackout.title}, {self.blackout.when}. {costs}" if self.blackout else costs

    def remarks(self) -> Iterator[str]:
        if unserved := self.lines[0].unserved:
            is_priced = (self.summary.get("unserved_cost") or 0) > 0
            priced = "is priced in the cost" if is_priced else "was not charged for"
            yield f"{unserved} of load went unserved, and {priced}."
        yield from self.summary.get("notes", [])
        storage = self.summary.get("storage") or {}
        won, rival = storage.get("saving_share"), storage.get("merit_droop_saving_share")
        if won is not None and rival is not None and not self.blackout:
            best = storage.get(f"{BEST_MERIT}_saving_share")
            at_best = "" if best is None else f", or {best:z.0%} at its best"
            yield (
                "Of the saving that perfect foresight gets from the batteries, this run won "
                f"{won:z.0%} and merit-order droop {rival:z.0%}{at_best}."
            )

    def _line(self, name: str, prefix: str, increase: str) -> Line:
        summary, money = self.summary, self.summary["currency"]
        amount, outside_s = money[f"{prefix}cost"], summary.get(f"{prefix}outside_band_s")
        excess = format(amount - money["optimal_cost"], f"+z{self.form}")
        keys = "unserved_wh", "import_wh", "export_wh", "shed_wh"
        energies = (summary.get(prefix + key) or 0 for key in keys)
        dark_s = self.shows_lost_load and summary.get(f"{prefix}dark_s")
        line = Line(
            name,
            amount,
            format(amount, f"z{self.form}"),
            percent(summary[increase]) if self.relative else excess,
            "" if outside_s is None else duration(outside_s),
            *(energy(watt_hours) if watt_hours >= LEAST_WH else "" for watt_hours in energies),
        )
        lost = self._lost(lost_cost(summary, prefix))
        return line._replace(dark=duration(dark_s) if dark_s else "", lost=lost)

    def _lost(self, cost: float) -> str:
        if not self.shows_lost_load:
            return ""
        epoch_s = self.summary["duration_s"] / self.summary["epochs"]
        return format(currency(cost, epoch_s), f"z{self.form}")
