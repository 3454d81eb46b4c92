"""A run's accounts, kept epoch by epoch."""

from collections.abc import Sequence
from typing import Any

from gridsim.records.record import EpochRecord
from launcher.prepare.band_survey import BandSurvey
from launcher.prepare.fault_schedule import FaultSchedule
from launcher.results.accounts import (
    AGENTS,
    BEST_MERIT,
    MERIT,
    PLAIN,
    RIVALS,
    TUNED,
    accounts_of,
)
from launcher.results.epoch import epoch_result, timing
from launcher.yardsticks.best_rivals import BestMeritDroop
from launcher.yardsticks.foresight import Foreseen, Foresight
from launcher.yardsticks.prices import batteries
from launcher.yardsticks.rivals import MeritDroop, PlainDroop, Rival
from launcher.yardsticks.stretches import stretches_of
from launcher.yardsticks.tuned_droop import TunedDroop

KINDS: dict[str, type[Rival]] = {
    MERIT: MeritDroop,
    PLAIN: PlainDroop,
    BEST_MERIT: BestMeritDroop,
    TUNED: TunedDroop,
}


class Books:
    """Epochs are entered in their order, since the rivals' batteries carry on."""

    def __init__(
        self,
        schedule: FaultSchedule,
        realtime: bool,
        *,
        foresees: bool = True,
        rivals: Sequence[str] = RIVALS,
    ) -> None:
        self.schedule, self.realtime = schedule, realtime
        plan, scenario = schedule.plan, schedule.truths.scenario
        seed, has_batteries = scenario.seed, foresees and batteries(plan.site).any()
        grid = schedule.truths.at(0)
        self.foresight = Foresight(plan.site, grid, scenario.epochs) if has_batteries else None
        survey = BandSurvey(schedule.truths)
        self.rivals = {name: KINDS[name](plan, seed, survey) for name in rivals}

    def enter(self, epoch: int, record: EpochRecord) -> dict[str, Any]:
        """That epoch of result.json."""
        plan, stretches = self.schedule.plan, stretches_of(self.schedule, epoch)
        trajectories = {AGENTS: record.trajectory}
        trajectories |= {name: rival.play(epoch, stretches) for name, rival in self.rivals.items()}
        site = plan.site.at(epoch)
        if self.foresight:
            self.foresight.note(site, stretches, trajectories)
        accounts = accounts_of(site, stretches, trajectories, plan.training_slots(epoch))
        result = epoch_result(self.schedule, epoch, stretches, record, accounts)
        return result | {"timing": timing(record)} if self.realtime else result

    def close(self, epochs: int) -> Foreseen | None:
        """With batteries, the optimum over the first `epochs`: those that were finished."""
        return self.foresight.solve(epochs) if self.foresight else None
