"""What the agents or a rival paid and delivered in one epoch, beside the optimum."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gridsim.records.trajectory import Trajectory
from launcher.yardsticks.optimum import least_totals
from launcher.yardsticks.prices import HOUR_S, batteries, der_prices, running_cost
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
    unserved_cost: float
    """The part of `cost` that is charged for a blackout."""
    unserved_wh: float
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
    costs = {name: running_cost(site, k.power_w, k.backup_w) for name, k in trajectories.items()}
    least = _least_totals(site, stretches, trajectories, costs, window_slot)
    unserved_wh = {
        name: _unserved_wh(stretches, trajectory) for name, trajectory in trajectories.items()
    }
    # The further rivals do not set this mark, so that asking for them changes no other's cost.
    unavoidable_wh = min(wh for name, wh in unserved_wh.items() if name not in FURTHER_RIVALS)
    accounts = {}
    for name, trajectory in trajectories.items():
        length_s, epoch_s = trajectory.length_s, site.epoch_s
        operating_s = length_s * (trajectory.slot > window_slot)
        cost, least_total = costs[name], least[name]
        # A blackout must not pass for a saving beside those that kept the lights on.
        avoidable_wh = max(unserved_wh[name] - unavoidable_wh, 0.0)
        unserved_cost = (
            avoidable_wh and _dearest(site, trajectory) * avoidable_wh * HOUR_S / epoch_s
        )
        figures = (
            cost @ length_s / epoch_s + unserved_cost,
            least_total.sum() / epoch_s,
            unserved_cost,
            unserved_wh[name],
            np.maximum(trajectory.backup_w, 0) @ length_s / HOUR_S,
            np.maximum(-trajectory.backup_w, 0) @ length_s / HOUR_S,
            outside_band_s(site, trajectory),
            trajectory.voltage_v.min(),
            trajectory.voltage_v.max(),
            cost @ operating_s / operating_s.sum(),
            least_total[1] / operating_s.sum(),
        )
        accounts[name] = Account(*map(float, figures))
    return accounts


def outside_band_s(site: Site, trajectory: Trajectory, rows: slice = slice(None)) -> float:
    """The time for which any bus was outside the band, or dark."""
    voltage_v = trajectory.voltage_v[rows]
    outside = (voltage_v < site.min_v * (1 - SLACK)) | (voltage_v > site.max_v * (1 + SLACK))
    return float(trajectory.length_s[rows] @ outside.any(axis=1))


def _least_totals(
    site: Site,
    stretches: Sequence[Stretch],
    trajectories: Mapping[str, Trajectory],
    costs: Mapping[str, Floats],
    window_slot: int,
) -> dict[str, Floats]:
    """A rival shares the agents' optimum where it can, which saves solving it again."""

    def solved(names: list[str]) -> dict[str, Floats]:
        totals = least_totals(site, stretches, [trajectories[name] for name in names], window_slot)
        return dict(zip(names, totals, strict=True))

    ours = trajectories[AGENTS]
    least = solved(
        [n for n, k in trajectories.items() if k is ours or not _same_task(site, k, ours)]
    )
    sharing = [name for name in trajectories if name not in least]
    # By going further out of the band than the agents did, a rival may undercut their optimum.
    if below := [n for n in sharing if costs[n] @ trajectories[n].length_s < least[AGENTS].sum()]:
        least |= solved(below)
    return dict.fromkeys(sharing, least[AGENTS]) | least


def _same_task(site: Site, one: Trajectory, other: Trajectory) -> bool:
    """Loads of constant power take the same watts from anyone, so one optimum serves all."""
    return (
        not batteries(site).any()
        and one.load_w.shape == other.load_w.shape
        and bool((np.abs(one.load_w - other.load_w) <= SLACK * np.abs(other.load_w)).all())
    )


def _unserved_wh(stretches: Sequence[Stretch], trajectory: Trajectory) -> float:
    """What the loads of dark islands would have taken at rated voltage."""
    if trajectory.voltage_v.all():
        return 0.0
    unserved_wh = 0.0
    for stretch in stretches:
        rows, firsts = stretch.rows(trajectory), [buses[0] for buses in stretch.truth.islands]
        dark = trajectory.voltage_v[rows, firsts] == 0
        unserved_w: Floats = np.maximum(stretch.island_demand_w(trajectory), 0) * dark
        unserved_wh += float(trajectory.length_s[rows] @ unserved_w.sum(axis=1)) / HOUR_S
    return unserved_wh


def _dearest(site: Site, trajectory: Trajectory) -> float:
    """The highest price of a watt on the site."""
    linear, quadratic = der_prices(site)
    at_capacity = linear + 2 * quadratic * trajectory.capacity_w.max(axis=0)
    return max(0.0, *at_capacity.tolist(), 0.0 if site.backup_bus is None else site.backup_cost)
