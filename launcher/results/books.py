"""A run's accounts, kept epoch by epoch."""

from typing import Any

from gridsim.record import EpochRecord
from launcher.prepare.fault_schedule import FaultSchedule
from launcher.results.epoch import epoch_result


class Books:
    def __init__(self, schedule: FaultSchedule, realtime: bool) -> None:
        self.schedule, self.realtime = schedule, realtime

    def enter(self, epoch: int, record: EpochRecord) -> dict[str, Any]:
        """That epoch of result.json."""
        return epoch_result(self.schedule, epoch, record, self.realtime)
