"""What the agents or a rival paid and delivered in one epoch, beside the optimum."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gridsim.records.trajectory import Trajectory
from launcher.results.lost_load import LostLoad
from launcher.yardsticks.dispatch import Outcome
from launcher.yardsticks.optimum import least_totals
from launcher.yardsticks.prices import HOUR_S, batteries, running_cost
from launcher.yardsticks.stretches import Stretch
from powertalk.arrays import Floats
from powertalk.site import Site

AGENTS = "agents"
#: The names of the rivals that every run prices, and of those that it prices only if asked.
RIVALS = MERIT, PLAIN = "merit_droop", "droop"
FURTHER_RIVALS = BEST_MERIT, TUNED = "best_merit_droop", "tuned_droop"
#: What users see, the best first.
TITLES = {
    TUNED: "tuned droop",
    BEST_MERIT: "best merit-order droop",
    MERIT: "merit-order droop",
    PLAIN: "plain droop",
}
#: Rounding, as a share of the limit, is not a breach of it.
SLACK = 1e-9


class Account(NamedTuple):
    """Costs are means over the whole epoch, but for the two of operation."""

    cost: float
    optimal_cost: float
    optimal_lost_cost: float
    optimum_gap: float
    turnover: float
    """With the last two, the optimum's `Outcome`."""
    unserved_cost: float
    """The part of `cost` that is charged for the own loads of dark buses."""
    unserved_wh: float
    shed_cost: float
    """The same for the loads that gave way."""
    shed_wh: float
    dark_s: float
    import_wh: float
    export_wh: float
    outside_band_s: float
    min_v: float
    max_v: float
    operating_cost: float
    operating_optimal_cost: float

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in self._asdict().items() if "operating" not in key}


def accounts_of(
    site: Site,
    stretches: Sequence[Stretch],
    trajectories: Mapping[str, Trajectory],
    window_slot: int,
) -> dict[str, Account]:
    """`trajectories` has that of AGENTS, and those of the rivals."""
    lost = {name: LostLoad.of(site, stretches, k) for name, k in trajectories.items()}
    costs = {
        name: running_cost(site, k.power_w, k.backup_w)
        + lost[name].unserved_cost
        + lost[name].shed_cost
        for name, k in trajectories.items()
    }
    optima = _optima(site, stretches, trajectories, costs, window_slot)
    accounts = {}
    for name, trajectory in trajectories.items():
        length_s, own, best = trajectory.length_s, lost[name], optima[name]
        share, length_h = length_s / site.epoch_s, length_s / HOUR_S
        operating_s = length_s * (trajectory.slot > window_slot)
        figures = {
            "cost": costs[name] @ share,
            "optimal_cost": best.least.sum() / site.epoch_s,
            "optimal_lost_cost": best.lost.sum() / site.epoch_s,
            "optimum_gap": best.gap.sum() / site.epoch_s,
            "turnover": best.turnover.sum() / site.epoch_s,
            "unserved_cost": own.unserved_cost @ share,
            "unserved_wh": own.unserved_w @ length_h,
            "shed_cost": own.shed_cost @ share,
            "shed_wh": own.shed_w @ length_h,
            "dark_s": own.is_dark @ length_s,
            "import_wh": np.maximum(trajectory.backup_w, 0) @ length_h,
            "export_wh": np.maximum(-trajectory.backup_w, 0) @ length_h,
            "outside_band_s": outside_band_s(site, trajectory),
            "min_v": trajectory.voltage_v.min(),
            "max_v": trajectory.voltage_v.max(),
            "operating_cost": costs[name] @ operating_s / operating_s.sum(),
            "operating_optimal_cost": best.least[1] / operating_s.sum(),
        }
        accounts[name] = Account(**{key: float(value) for key, value in figures.items()})
    return accounts


def outside_band_s(site: Site, trajectory: Trajectory, rows: slice = slice(None)) -> float:
    """The time for which any bus was outside the band, or dark."""
    voltage_v = trajectory.voltage_v[rows]
    outside = (voltage_v < site.min_v * (1 - SLACK)) | (voltage_v > site.max_v * (1 + SLACK))
    return float(trajectory.length_s[rows] @ outside.any(axis=1))


def _optima(
    site: Site,
    stretches: Sequence[Stretch],
    trajectories: Mapping[str, Trajectory],
    costs: Mapping[str, Floats],
    window_slot: int,
) -> dict[str, Outcome]:
    """A rival shares the agents' optimum where it can, which saves solving it again."""

    def solved(names: list[str]) -> dict[str, Outcome]:
        totals = least_totals(site, [(stretches, trajectories[n]) for n in names], window_slot)
        return dict(zip(names, map(Outcome._make, np.swapaxes(totals, 0, 1)), strict=True))

    ours = trajectories[AGENTS]
    apart = [n for n, k in trajectories.items() if k is ours or not _same_task(site, k, ours)]
    least = solved([name for name in apart if name not in FURTHER_RIVALS])
    # In a program of their own, so that asking for them changes no digit of another's figures.
    if further := [name for name in apart if name in FURTHER_RIVALS]:
        least |= solved(further)
    sharing = [name for name in trajectories if name not in least]
    # By going further out of the band than the agents did, a rival may undercut their optimum.
    shared = least[AGENTS].least.sum()
    if below := [n for n in sharing if costs[n] @ trajectories[n].length_s < shared]:
        least |= solved(below)
    return dict.fromkeys(sharing, least[AGENTS]) | least


def _same_task(site: Site, one: Trajectory, other: Trajectory) -> bool:
    """Loads of constant power take the same watts from anyone, so one optimum serves all."""
    return (
        not batteries(site).any()
        and bool(one.voltage_v.all() and other.voltage_v.all())
        and one.load_w.shape == other.load_w.shape
        and bool((np.abs(one.load_w - other.load_w) <= SLACK * np.abs(other.load_w)).all())
    )
