"""Playing one world of the sweep, and summing up the seeds of a point."""

from typing import Any, NamedTuple

from launcher.scenario.schema import Scenario
from launcher.studies.folder import Row
from launcher.studies.imperfections.worlds import ALL, attainable, scaled
from launcher.studies.intervals import Interval
from launcher.studies.runs import Parcel, play_run
from launcher.studies.trust import claims, demand_error

#: Of these a point gives the mean over its seeds, with an interval. The rest are counts.
MEANS = ("ok_share", "demand_error", "cost_increase", "merit_droop_increase", "outside_band_s")


class Point(NamedTuple):
    imperfection: str
    times: float

    @classmethod
    def near(cls, imperfection: str, times: float) -> "Point":
        return cls(imperfection, attainable(imperfection, times))

    @property
    def world(self) -> "Point":
        """At its calibrated size every imperfection gives the same world, which is played once."""
        return Point(ALL, 1.0) if self.times == 1 else self

    def scenario(self, base: Scenario, seed: int) -> Scenario:
        return scaled(base, *self).model_copy(update={"seed": seed})


class Attempt(NamedTuple):
    parcel: Parcel
    point: Point
    seed: int


def play_attempt(attempt: Attempt) -> dict[str, Any]:
    epochs, summary = play_run(attempt.point.scenario(attempt.parcel.scenario(), attempt.seed))
    made = list(claims(epochs))
    return {
        "ok_share": summary["active_ok_share"],
        "demand_error": demand_error(made),
        **{key: summary[key] for key in ("cost_increase", "merit_droop_increase")},
        "outside_band_s": summary["outside_band_s"],
        "estimates": len(made),
        "covered": sum(claim.covers for claim in made),
        "wrong": [str(claim) for claim in made if claim.is_wrong],
    }


def point_row(point: Point, runs: list[dict[str, Any]]) -> Row:
    row: Row = {**point._asdict(), "seeds": len(runs)}
    for key in MEANS:
        row[key], row[f"{key}_ci"], _ = Interval.of(run[key] for run in runs)
    estimates = sum(run["estimates"] for run in runs)
    return row | {
        "estimates": estimates,
        "wrong": sum(len(run["wrong"]) for run in runs),
        "coverage": sum(run["covered"] for run in runs) / estimates if estimates else None,
    }
