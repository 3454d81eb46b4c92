"""A run's `summary` in words, the same for the terminal and the report."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from launcher.results.accounts import BEST_MERIT, FURTHER_RIVALS, RIVALS, TITLES
from launcher.terminal.console import percent
from launcher.terminal.figures import duration, energy, money_form

#: Who is priced, the prefix of their keys in a summary, and the key of their cost increase.
PRICED = (
    ("this run", "", "cost_increase"),
    *((TITLES[name], f"{name}_", f"{name}_increase") for name in (*RIVALS, *FURTHER_RIVALS)),
)
#: Less energy than this rounds to nothing.
LEAST_WH = 0.5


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


class Headline:
    def __init__(self, summary: dict[str, Any]) -> None:
        self.summary, money = summary, summary["currency"]
        self.relative = summary["cost_increase"] is not None
        """An optimum at or below zero is no base for a share. The excess is then in currency."""
        self.form = money_form(money.values())
        self.lines = [
            self._line(*each) for each in PRICED if money.get(f"{each[1]}cost") is not None
        ]
        least = money["optimal_cost"]
        self.optimum = Line("optimum", least, format(least, f"z{self.form}"))

    def sentence(self) -> str:
        own, *rivals = self.lines
        lead = (
            "Cost over the optimum"
            if self.relative
            else f"Cost over an optimum of {self.optimum.cost}"
        )
        return "; ".join([f"{lead}: {own.excess}", *(f"{k.name} {k.excess}" for k in rivals)]) + "."

    def remarks(self) -> Iterator[str]:
        if unserved := self.lines[0].unserved:
            yield f"{unserved} of load went unserved, and is priced in the cost."
        yield from self.summary.get("notes", [])
        storage = self.summary.get("storage") or {}
        won, rival = storage.get("saving_share"), storage.get("merit_droop_saving_share")
        if won is not None and rival is not None:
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
        energies = (
            summary.get(prefix + key) or 0 for key in ("unserved_wh", "import_wh", "export_wh")
        )
        return Line(
            name,
            amount,
            format(amount, f"z{self.form}"),
            percent(summary[increase]) if self.relative else excess,
            "" if outside_s is None else duration(outside_s),
            *(energy(watt_hours) if watt_hours >= LEAST_WH else "" for watt_hours in energies),
        )
