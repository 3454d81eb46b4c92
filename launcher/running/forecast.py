"""Predicting how a run will go, by playing a few of its epochs without faults."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from gridsim.grid import Outgoing
from gridsim.physics.truth import Truth
from gridsim.records.trajectory import Trajectory
from launcher.prepare.bundles import make_bundles
from launcher.prepare.fault_schedule import FaultSchedule
from launcher.prepare.truths import Truths
from launcher.results.books import Books
from launcher.results.conditions import FAILING, condition
from launcher.running.engines.in_process import Bench
from launcher.running.trial_epochs import training_interval
from launcher.scenario.schema import Scenario
from powertalk.arrays import Floats, Mask
from powertalk.causes import Cause
from powertalk.ladder import BACKUP_SHARE
from powertalk.plan import Plan
from powertalk.readings import READING
from powertalk.site import Site

#: On a grid of more DERs than this, all agents talk but only some estimate: that is the slow part.
ALL_ESTIMATE = 32
#: As a share of its power: a backup with less than this to spare is at its limit.
LEAST_SPARE = 1e-9


class Forecast(NamedTuple):
    epoch: dict[str, Any]
    """As in result.json, with only the agents that estimated."""
    capacity_std: float | None
    demand_std: float | None
    """As shares: the standard deviations that the worst-placed agent states."""
    needed_window_v: tuple[float, float]
    """The idle window at which the backup would just have kept every bus in the band."""

    @property
    def number(self) -> int:
        return int(self.epoch["epoch"])

    @property
    def demand_w(self) -> float:
        return float(self.epoch["truth"]["total_demand_range_w"][1])

    @property
    def capacity_w(self) -> float:
        return float(sum(self.epoch["truth"]["capacity_w"].values()))

    @property
    def is_covered(self) -> bool:
        """Whether the DERs alone balanced the load for most of the training."""
        training = self.epoch["training"]
        helped = training["backup_slots"] > training["slots"] / 2
        return not (helped or self.is_surplus or self.is_short or self.demand_w > self.capacity_w)

    @property
    def is_short(self) -> bool:
        """Whether an agent did not train, for fear of shedding a load."""
        agents = self.epoch["agents"].values()
        return any(agent["cause"] == Cause.SUPPLY_SHORT.key for agent in agents)

    @property
    def is_surplus(self) -> bool:
        return bool(self.epoch["truth"]["total_demand_w"] < 0)

    @property
    def unheard(self) -> dict[str, str]:
        """The reasons of the agents that had power to give, and no estimate to act on."""
        return self.reasons(*FAILING, "holding")

    def reasons(self, *conditions: str) -> dict[str, str]:
        """What each agent in one of these conditions says."""
        return {
            der: agent["reason"]
            for der, agent in self.epoch["agents"].items()
            if condition(self.epoch, der) in conditions
        }


def affordable_estimators(ders: int) -> int:
    """How many agents estimate in a forecast by default."""
    return min(ders, ALL_ESTIMATE**3 // ders**2)


def forecast(
    scenario: Scenario,
    plan: Plan,
    epochs: Sequence[int],
    estimators: int,
    progress: Callable[[float], None] = lambda _: None,
    rivals: Sequence[str] = (),
) -> list[Forecast]:
    """Only that many agents estimate, and the others operate on their merit-order lines.

    `progress` is told the share that is done. Users' own classes are not run.
    """
    ders = [
        der.model_copy(update={"application": None, "controller": None}) for der in scenario.ders
    ]
    trial = scenario.model_copy(update={"ders": tuple(ders), "faults": ()})
    truths = Truths(trial)
    bench = _WatchedBench(trial, plan, epochs, estimators, progress)
    forecasts: list[Forecast] = []
    books = Books(FaultSchedule(truths, plan), realtime=False, foresees=False, rivals=rivals)
    memories = [agent.memory for agent in bench.agents]
    for epoch in epochs:
        if forecasts and not forecasts[-1].unheard:
            memories = [agent.memory for agent in bench.agents]
        elif any(memories) and epoch > forecasts[-1].number + training_interval(plan):
            # In the run, the epochs in between would have let the agents recover.
            bench.restart(memories)
        if forecasts and epoch > forecasts[-1].number + 1:
            bench.grid.world.skip_ahead()
        record = bench.driver.play_epoch(epoch, truths.at(epoch))
        result = books.enter(epoch, record)
        ids = [plan.site.der_ids[der] for der in bench.estimators]
        result["agents"] = {der: result["agents"][der] for der in ids}
        operating = record.trajectory.slot > plan.training_slots(epoch)
        window_v = _needed_window_v(plan.site, truths.at(epoch), record.trajectory, operating)
        forecasts.append(Forecast(result, *_stated_errors(result), window_v))
    return forecasts


class _WatchedBench(Bench):
    """Tells its progress, and keeps the readings that end a training from all but `estimators`."""

    def __init__(
        self,
        trial: Scenario,
        plan: Plan,
        epochs: Sequence[int],
        estimators: int,
        tell: Callable[[float], None],
    ) -> None:
        super().__init__(make_bundles(trial, plan), trial.seed)
        self.estimators = [round(k) for k in np.linspace(0, len(self.agents) - 1, estimators)]
        self.tell = tell
        # The estimates are taken to last as long as all the talk before them.
        self.done, self.total = 0.0, 2 * sum(map(plan.training_slots, epochs))

    def restart(self, memories: Sequence[bytes]) -> None:
        for der, memory in enumerate(memories):
            self.agents[der].memory = memory
            self.revive(der)

    def exchange(self, outgoing: Outgoing) -> None:
        grid = self.grid
        for der, batch in outgoing:
            self.done += len(batch) / READING.itemsize / len(self.agents)
            if grid.slot < grid.window_slot or der in self.estimators:
                super().exchange([(der, batch)])
                if grid.slot == grid.window_slot:
                    self.done += grid.window_slot / len(self.estimators)
                self.tell(min(self.done / self.total, 1))


def _stated_errors(epoch: dict[str, Any]) -> tuple[float | None, float | None]:
    truth, agents = epoch["truth"], epoch["agents"].values()
    stated = [agent for agent in agents if agent["total_demand_w"] is not None]
    stated = [agent for agent in stated if agent["status"] == "ok"] or stated
    size_w = math.hypot(*truth["capacity_w"].values())
    if not (stated and size_w):
        return None, None
    errors_w = [math.hypot(*filter(None, agent["capacity_std_w"].values())) for agent in stated]
    demand_w = max(abs(truth["total_demand_w"]), 0.1 * sum(truth["capacity_w"].values()))
    return max(errors_w) / size_w, max(agent["total_demand_std_w"] for agent in stated) / demand_w


def _needed_window_v(
    site: Site, truth: Truth, trajectory: Trajectory, rows: Mask
) -> tuple[float, float]:
    """The lines' drop has to fit in what the backup's droop leaves of `|threshold - edge|`."""
    voltage_v = trajectory.voltage_v[rows]
    if truth.backup_bus is None or not truth.backup_capacity_w:
        return math.inf, -math.inf
    own_v = voltage_v[:, truth.backup_bus]
    spare = _spare_room(site, truth, trajectory.backup_w[rows])
    low_v, high_v = voltage_v.min(axis=1), voltage_v.max(axis=1)
    below_v = np.max((own_v - low_v) / spare, where=low_v < site.min_v, initial=0)
    above_v = np.max((high_v - own_v) / spare, where=high_v > site.max_v, initial=0)
    if (own_v < site.min_v).any():
        below_v = math.inf
    if (own_v > site.max_v).any():
        above_v = math.inf
    return site.min_v + float(below_v), site.max_v - float(above_v)


def _spare_room(site: Site, truth: Truth, backup_w: Floats) -> Floats:
    """At a share s of its power, a droop over a share d of the room leaves `1 - s * d` of it.

    A backup at its limit leaves nothing, as no threshold would make it do more.
    """
    gives = backup_w >= 0
    limit_w = np.where(gives, truth.backup_capacity_w, truth.export_w)
    used = np.divide(np.abs(backup_w), limit_w, out=np.ones_like(backup_w), where=limit_w > 0)
    is_steep = bool(site.load_values) | (~gives & (truth.export_limit_w is not None))
    spare = 1 - used * np.where(is_steep, BACKUP_SHARE, 1)
    return np.where(used < 1 - LEAST_SPARE, spare, LEAST_SPARE)
