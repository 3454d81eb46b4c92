"""The slot clock: it grants the grid its slots, and stops where a fault begins or ends."""

import itertools
from collections.abc import AsyncIterator
from typing import Any

from gridsim.records.record import EpochRecord
from launcher.prepare.fault_schedule import FaultSchedule, Moment
from launcher.results.accounts import FURTHER_RIVALS, RIVALS
from launcher.results.books import Books
from launcher.running.engines.base import Engine
from launcher.running.options import RunOptions
from launcher.running.timetable import NOTICE_S, Timetable
from launcher.scenario.faults import format_fault
from powertalk.plan import LONG_SLOTS

#: A fault is set this long before its slot, so that the slot still starts on time.
FAULT_LEAD_S = 0.005


class SlotClock:
    def __init__(self, engine: Engine, schedule: FaultSchedule, options: RunOptions) -> None:
        self.engine, self.schedule, self.options = engine, schedule, options
        self.plan = schedule.plan
        rivals = (*RIVALS, *FURTHER_RIVALS) if options.all_rivals else RIVALS
        self.books = Books(schedule, options.clock == "realtime", rivals=rivals)
        self.paused: set[int] = set()
        self.timetable: Timetable | None = None

    async def epochs(self, count: int) -> AsyncIterator[tuple[dict[str, Any], EpochRecord]]:
        """Run the epochs, and yield each one's result and record as it ends."""
        engine, granted = self.engine, 0
        if self.options.clock == "realtime":
            self.timetable = Timetable(self.plan, self.options.idle_s)
        for epoch in range(count):
            if granted == epoch and not self.timetable:
                await engine.await_revived()
            # The grid goes on to the next epoch while this one's books are kept.
            while granted < min(epoch + 2, count) and self._grant_whole(granted):
                granted += 1
            record = await (engine.reply() if granted > epoch else self._run_in_parts(epoch))
            granted = max(granted, epoch + 1)
            result = self.books.enter(epoch, record)
            for der, agent in enumerate(result["agents"].values()):
                agent["pid"] = engine.pids[der]
                if agent["status"] == "dead":
                    agent["reason"] = engine.cause_of_death(der) or agent["reason"]
            yield result, record
        if self.timetable:
            await engine.sleep_until(self.timetable.end)

    def _grant_whole(self, epoch: int) -> bool:
        """Grant the epoch in one command, unless the launcher has something to do in it."""
        schedule, opening = self.schedule, (epoch, 0)
        links = schedule.links(opening)
        if (
            not self.engine.runs_ahead
            or schedule.boundaries(epoch) != [0]
            or schedule.starting(opening)
            or schedule.process_actions(opening)
            or self.paused != {der for der, link in enumerate(links) if link.paused}
        ):
            return False
        self.engine.post("play_epoch", epoch, schedule.truth(opening), links, self._starts(epoch))
        return True

    def _starts(self, epoch: int) -> list[float] | None:
        return self.timetable.next_epoch(epoch) if self.timetable else None

    async def _run_in_parts(self, epoch: int) -> EpochRecord:
        engine, schedule = self.engine, self.schedule
        opening, starts = (epoch, 0), self._starts(epoch)
        truth = schedule.truth(opening)
        if starts:
            await engine.sleep_until(starts[0] - NOTICE_S)
        self._pause(opening)
        await engine.command("begin", epoch, truth, schedule.links(opening), starts)
        boundaries = [*schedule.boundaries(epoch), len(self.plan.slot_lengths_s(epoch))]
        for slot, until_slot in itertools.pairwise(boundaries):
            if starts and (slot or schedule.process_actions(opening)):
                await engine.sleep_until(starts[slot + 1] - FAULT_LEAD_S)
            if slot:
                await self._change((epoch, slot))
            await self._strike_processes((epoch, slot))
            await self._play(slot, until_slot, starts)
        record: EpochRecord = await engine.command("finish")
        return record

    async def _play(self, slot: int, until_slot: int, starts: list[float] | None) -> None:
        """Long slots are granted one by one, so that the launcher stays awake to Ctrl-C."""
        if starts:
            for long_slot in range(max(len(starts) - 1 - LONG_SLOTS, slot + 1), until_slot):
                await self.engine.command("play", long_slot)
                await self.engine.sleep_until(starts[long_slot + 1] - NOTICE_S)
        await self.engine.command("play", until_slot)

    async def _change(self, moment: Moment) -> None:
        schedule, (epoch, slot) = self.schedule, moment
        changed = schedule.physical(moment) != schedule.physical((epoch, slot - 1))
        truth = schedule.truth(moment) if changed else None
        self._pause(moment)
        await self.engine.command("change", truth, schedule.links(moment))

    def _pause(self, moment: Moment) -> None:
        for der, link in enumerate(self.schedule.links(moment)):
            if link.paused != (der in self.paused):
                self.paused ^= {der}
                self.engine.pause(der, link.paused)

    async def _strike_processes(self, moment: Moment) -> None:
        engine = self.engine
        for fault in self.schedule.starting(moment):
            engine.observer.notice(f"fault: {format_fault(fault)}")
        for action, der in self.schedule.process_actions(moment):
            killed = action == "kill"
            reason = "killed by a scheduled fault" if killed else "restarted; rejoins next epoch"
            await engine.command("cut", der, reason, killed)
            await engine.kill(der)
            if not killed:
                await engine.revive(der)
