"""How the agents fared over a run, gathered epoch by epoch in constant memory."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any, Literal

from launcher.results.conditions import FAILING, condition, ok_share
from launcher.scenario.wording import listed

Epoch = dict[str, Any]

#: The least shares `ok` that count as good and as fair.
GOOD, FAIR = 0.9, 0.5
#: Beyond this many different remarks, or stretches of epochs for one, the rest are only counted.
MOST_REMARKS, MOST_STRETCHES = 100, 6
NUMBER = re.compile(r"\d[\d.,]*")

MODES = {"vsc": "droop", "csc": "constant power", "off": "off"}


@dataclass
class Remark:
    """What agents said, with all who said it and when. Only its numbers may differ."""

    text: str
    times: int = 0
    varies: bool = False
    explains_failure: bool = False
    ders: dict[str, None] = field(default_factory=dict)
    stretches: list[list[int]] = field(default_factory=list)

    def add(self, text: str, der: str, epoch: int) -> None:
        self.times, self.ders[der] = self.times + 1, None
        self.varies |= text != self.text
        if self.stretches and self.stretches[-1][1] >= epoch - 1:
            self.stretches[-1][1] = epoch
        elif len(self.stretches) <= MOST_STRETCHES:
            self.stretches.append([epoch, epoch])

    @property
    def said(self) -> str:
        return self.text + " (and the like)" * self.varies

    @property
    def who(self) -> str:
        return listed(list(self.ders))

    @property
    def when(self) -> str:
        shown = self.stretches[:MOST_STRETCHES]
        parts = [str(first) if first == last else f"{first} to {last}" for first, last in shown]
        return ", ".join(parts) + " and more" * (len(self.stretches) > len(shown))


class Health:
    def __init__(self) -> None:
        self.by_der: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self.remarks: dict[str, Remark] = {}
        self.remarks_left_out = self.dark_epochs = 0
        self.telling: Epoch | None = None
        """The last epoch in which some agent had an estimate; failing any, the last."""

    def add(self, epoch: Epoch) -> None:
        if self.telling is None or _estimated(epoch) or not _estimated(self.telling):
            self.telling = epoch
        self.dark_epochs += bool(epoch.get("dark_spans_s"))
        for der, agent in epoch["agents"].items():
            state = condition(epoch, der)
            self.by_der[der][state] += 1
            reason = (
                "" if state == "idle" or _misses_only_the_idle(epoch, agent) else agent["reason"]
            )
            for text in filter(None, [reason, *agent.get("notes", [])]):
                self._remark(text, der, epoch["epoch"], state in FAILING)

    @property
    def counts(self) -> Counter[str]:
        return sum(self.by_der.values(), Counter[str]())

    @property
    def ok_share(self) -> float | None:
        return ok_share(self.counts)

    @property
    def grade(self) -> Literal["good", "fair", "bad", "plain"]:
        if self.dark_epochs:
            return "bad"
        if (share := self.ok_share) is None:
            return "plain"
        if share >= GOOD and not self.counts["dead"]:
            return "good"
        return "fair" if share >= FAIR else "bad"

    def weightiest(self) -> list[Remark]:
        """What failing agents said comes first, and then the commonest."""
        return sorted(self.remarks.values(), key=lambda k: (not k.explains_failure, -k.times))

    def _remark(self, text: str, der: str, epoch: int, failing: bool) -> None:
        kind = NUMBER.sub("#", text)
        if kind in self.remarks or len(self.remarks) < MOST_REMARKS:
            remark = self.remarks.setdefault(kind, Remark(text))
            remark.add(text, der, epoch)
            remark.explains_failure |= failing
        else:
            self.remarks_left_out += 1


def _misses_only_the_idle(epoch: Epoch, agent: dict[str, Any]) -> bool:
    """At night every agent says that it did not hear the PV, which is no news."""
    silent, capacity_w = agent.get("silent"), epoch["truth"]["capacity_w"]
    return agent["status"] == "ok" and bool(silent) and not any(map(capacity_w.get, silent or ()))


def _estimated(epoch: Epoch) -> bool:
    return any(agent["total_demand_w"] is not None for agent in epoch["agents"].values())
