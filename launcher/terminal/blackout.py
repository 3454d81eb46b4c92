"""A blackout in words, the same for the terminal and the report."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from launcher.results.accounts import AGENTS, TITLES
from launcher.results.lost_load import LEAST_WH
from launcher.scenario.wording import listed
from launcher.terminal.figures import currency, duration, elapsed, energy, money

#: So many dark spans are given with their times.
MOST_SPANS = 4
#: Times in the dark that differ by less than this share count as the same.
ALIKE = 0.05
#: As a share of an epoch: a span that reaches no further into one than this is rounding.
SLIVER = 1e-7


class Blackout:
    """Of a run whose summary has a `dark_s` above zero."""

    def __init__(self, summary: dict[str, Any]) -> None:
        self.summary, self.dark_s = summary, summary["dark_s"]
        self.epoch_s = summary["duration_s"] / summary["epochs"]
        self.rivals_s: dict[str, float] = {
            title: dark_s
            for name, title in TITLES.items()
            if (dark_s := summary.get(f"{name}_dark_s")) is not None
        }

    @property
    def title(self) -> str:
        return f"Blackout for {duration(self.dark_s)}"

    @property
    def when(self) -> str:
        spans_s = self.summary["dark_spans_s"]
        return _first_few([f"{_times(*span_s)} ({self._epochs(*span_s)})" for span_s in spans_s])

    def is_as_dark(self, rival: str) -> bool:
        """`rival` is its title."""
        return math.isclose(self.rivals_s.get(rival, 0), self.dark_s, rel_tol=ALIKE)

    def sentences(self) -> list[str]:
        """When it was dark, what that cost, and how the rivals fared."""
        return [
            f"Counted from the start of the run, load was in the dark {self.when}.",
            *(f"Over the run, {loss}." for loss in _losses(self.summary, self.epoch_s)),
            *self._on_the_rivals(),
        ]

    def _epochs(self, from_s: float, to_s: float) -> str:
        first = math.floor(from_s / self.epoch_s + SLIVER)
        return epoch_range(first, max(math.ceil(to_s / self.epoch_s - SLIVER) - 1, first))

    def _on_the_rivals(self) -> Iterator[str]:
        lit = [rival for rival, dark_s in self.rivals_s.items() if not dark_s]
        alike = list(filter(self.is_as_dark, self.rivals_s))
        if lit:
            yield f"Under {listed(lit)} the site stayed lit."
        if alike:
            yield f"Under {listed(alike)} it was as dark, so there is no win to claim."
        for rival, dark_s in self.rivals_s.items():
            if rival not in (*lit, *alike):
                yield f"Under {rival} it was dark for {duration(dark_s)}."


def blackout_of(summary: dict[str, Any]) -> Blackout | None:
    """None if the run stayed lit, or if an earlier release wrote it and did not time the dark."""
    return Blackout(summary) if summary.get("dark_s") else None


def epoch_blackout(epoch: dict[str, Any], epoch_s: float) -> str:
    """For one epoch's line of progress; nothing if it stayed lit."""
    start_s = epoch["epoch"] * epoch_s
    spans = [_times(start_s + a_s, start_s + b_s) for a_s, b_s in epoch.get("dark_spans_s", ())]
    if not spans:
        return ""
    return "; ".join(
        [f"blackout {_first_few(spans)}", *_losses(epoch["accounts"][AGENTS], epoch_s)]
    )


def epoch_range(first: int, last: int) -> str:
    return f"epoch {first}" if first == last else f"epochs {first} to {last}"


def _times(from_s: float, to_s: float) -> str:
    # A flicker would otherwise end when it began.
    decimals = 3 * (to_s - from_s < 2)
    return f"from {elapsed(from_s, decimals)} to {elapsed(to_s, decimals)}"


def _first_few(spans: Sequence[str]) -> str:
    return ", ".join(spans[:MOST_SPANS]) + ", and again later" * (len(spans) > MOST_SPANS)


def _losses(account: Mapping[str, Any], epoch_s: float) -> Iterator[str]:
    """What a load that gives way misses counts as shed, even in the dark."""
    for kind, fate in (("unserved", "went unserved"), ("shed", "was shed")):
        if watt_hours := account[f"{kind}_wh"]:
            amount = energy(watt_hours) if watt_hours >= LEAST_WH else "under 1 Wh"
            charge = currency(account[f"{kind}_cost"], epoch_s)
            charged = f"was charged {money(charge)}" if charge > 0 else "was not charged for"
            yield f"{amount} of load {fate} and {charged}"
