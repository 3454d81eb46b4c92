"""A campaign's cases as rows, and the rows summed up."""

from collections.abc import Iterator

from launcher.results.epoch import increase
from launcher.results.summary import STATUSES
from launcher.scenario.faults import format_fault
from launcher.scenario.wording import counted
from launcher.studies.chaos.campaign import BREAKDOWNS, Case, Outcome
from launcher.studies.folder import Row
from launcher.studies.trust import WRONG
from launcher.terminal.console import Sheet, percent, table
from launcher.terminal.figures import duration

COSTS = ("cost", "merit_droop_cost", "droop_cost")
FROM_SUMMARY = (*COSTS, "optimal_cost", "outside_band_s", "merit_droop_outside_band_s")
#: The table's counts, and their headings.
COUNTS = {
    "noticed": "noticed",
    **{status: status for status in STATUSES},
    "wrong": "wrong ok",
    "band": "out of band",
}


def case_row(case: Case, outcome: Outcome) -> Row:
    return {
        "kind": case.fault.kind,
        "fault": format_fault(case.fault),
        "seed": case.seed,
        "noticed": int(outcome["noticed"]),
        **{status: outcome["statuses"].get(status, 0) for status in STATUSES},
        "estimates": outcome["estimates"],
        "wrong": outcome["wrong"],
        **{kind: int(kind in outcome["failures"]) for kind in ("band", *BREAKDOWNS)},
        **{key: outcome["summary"][key] for key in FROM_SUMMARY},
    }


def by_kind(rows: list[Row]) -> Sheet:
    kinds = sorted({row["kind"] for row in rows})
    groups = {kind: [row for row in rows if row["kind"] == kind] for kind in kinds} | {"all": rows}
    lines = [
        [
            label,
            str(len(some)),
            *(f"{_sum(some, key):.0f}" for key in COUNTS),
            *(_excess(some, key) for key in COSTS[:2]),
        ]
        for label, some in groups.items()
    ]
    return table(["fault", "cases", *COUNTS.values(), "cost", "merit-order droop"], lines)


def verdict(rows: list[Row]) -> Iterator[str]:
    hung, crashed, orphans, band = (_sum(rows, kind) for kind in (*BREAKDOWNS, "band"))
    yield (
        f"{counted(len(rows), 'case')}: {hung} hung, {crashed} crashed, {orphans} left a process, "
        f"{band} left the band needlessly."
    )
    wrong, trusted = _sum(rows, "wrong"), _sum(rows, "estimates")
    yield (
        f"{wrong} of {trusted} ok estimates ({wrong / max(trusted, 1):.2%}) lay more than "
        f"{WRONG:.0%} outside the range that demand had in training."
    )
    own_s, rival_s = (_sum(rows, f"{who}outside_band_s") for who in ("", "merit_droop_"))
    yield f"Time outside the band: {duration(own_s)}; merit-order droop {duration(rival_s)}."
    own, rival, plain = (_excess(rows, key) for key in COSTS)
    yield f"Cost over the optimum: {own}; merit-order droop {rival}; plain droop {plain}."


def _sum(rows: list[Row], key: str) -> float:
    """A case that broke down before its first epoch has no figures."""
    return sum(row[key] or 0 for row in rows)


def _excess(rows: list[Row], key: str) -> str:
    return percent(increase(_sum(rows, key), _sum(rows, "optimal_cost")))
