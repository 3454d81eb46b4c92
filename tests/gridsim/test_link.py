"""One link and its converter, with the test as both the grid and the agent."""

import numpy as np
import pytest

from benchmarks.grids import grid
from gridsim.links.link import BACKLOG, LAPSE_S, REPEAT_S, Link
from gridsim.links.link_faults import HEALTHY, LinkFaults
from launcher.prepare.planning import make_plan
from powertalk import readings
from powertalk.readings import READING, RECORD
from powertalk.signals import SetPoint
from powertalk.wire import MOST_READINGS

PLAN = make_plan(grid(training={"slot_ms": 5}))
SAFE = PLAN.plain_droop


def watts(*values):
    return [SetPoint.constant_power(value) for value in values]


def ticks(batch):
    return np.frombuffer(batch, READING)["tick"].tolist()


class Rig:
    """Tick 0 is the opening, which has been delivered. Tick n begins n slots later."""

    def __init__(self, protocol=2, realtime=False, checkpoints=(), slot_s=PLAN.slot_s):
        self.realtime, self.checkpoints, self.slot_s = realtime, checkpoints, slot_s
        self.link = Link(PLAN, np.random.default_rng(0))
        self.link.connected, self.link.protocol, self.tick = True, protocol, 0
        self.link.begin_epoch(0)
        self.batches = []
        self.deliver()

    def deliver(self):
        reading = RECORD.pack(self.tick, 0, self.tick - 1, 400, 1, 1e3, False, True, *[np.nan] * 3)
        now_s, awaited = self.tick * self.slot_s, self.tick in self.checkpoints
        batches = self.link.deliver(reading, now_s, awaited=awaited, realtime=self.realtime)
        self.batches += map(ticks, batches)
        return batches

    def answer(self, set_points, tick=None):
        tick = self.tick if tick is None else tick
        return self.link.accept(tick, set_points, self.tick * self.slot_s)

    def play(self, slots, agent=lambda batch: None):
        """The converter's settings. `agent` gives the answer to each batch's ticks, if any."""
        settings, link = [], self.link
        for _ in range(slots):
            link.settle(self.tick, (self.tick + 1) * self.slot_s)
            self.tick += 1
            if link.converter.coming:
                settings += link.converter.play(1)
            else:
                link.gaps.add(self.tick)
                settings += link.converter.hold([self.slot_s], lambda: SAFE)
            for batch in self.deliver():
                if answer := agent(ticks(batch)):
                    self.answer(answer, readings.last_tick(batch))
        return settings


def counting(ahead):
    """An agent whose set-point for tick n is n watts."""
    return lambda batch: (
        watts(*(tick + 1 for tick in batch)) + watts(*range(batch[-1] + 2, batch[-1] + 2 + ahead))
    )


@pytest.fixture
def rig():
    return Rig()


def test_a_schedule_is_played_in_turn_and_its_readings_leave_together(rig):
    rig.answer(watts(1, 2, 3, 4))
    assert rig.play(4) == watts(1, 2, 3, 4)
    assert rig.batches == [[0], [1, 2, 3, 4]]


def test_past_its_schedule_a_converter_holds_then_goes_safe(rig):
    rig.answer(watts(1, 2))
    held = watts(2) * PLAN.watchdog_slots
    assert rig.play(PLAN.watchdog_slots + 3) == [*watts(1, 2), *held, SAFE]


def test_an_operating_line_is_not_held_into_the_next_training(rig):
    rig.answer(watts(1) * 9)
    rig.play(2)
    rig.link.begin_epoch(3)
    assert rig.play(1) == [SAFE]


def test_a_schedule_is_replaced_from_the_first_slot_that_has_yet_to_begin(rig):
    rig.answer(watts(1, 2, 3, 4, 5))
    assert rig.play(2) == watts(1, 2)
    assert rig.answer(watts(10, 20, 30), tick=0)
    assert rig.play(2) == watts(30, 30)
    assert rig.link.messages.answers == watts(1)


@pytest.mark.parametrize("end", ["cut", "pause"])
def test_a_dead_or_stopped_agents_schedule_ends_with_its_watchdog(rig, end):
    rig.answer(watts(*range(1, 100)))
    rig.play(5)
    if end == "cut":
        rig.link.cut("killed")
    else:
        rig.link.change_faults(LinkFaults(paused=True))
    last = 5 if end == "cut" else 6
    settings = rig.play(PLAN.watchdog_slots + 2)
    assert settings[-1] == SAFE
    assert set(settings) == {*watts(last), SAFE}


def test_a_schedule_lapses_when_its_readings_go_unanswered(rig):
    rig.answer(watts(*range(1, 1000)))
    rig.link.change_faults(LinkFaults(drop=1))
    lapse = round(LAPSE_S / PLAN.slot_s)
    settings = rig.play(lapse + PLAN.watchdog_slots + 3, counting(900))
    assert settings[:lapse] == watts(*range(1, lapse + 1))
    assert settings[-1] == SAFE


def test_a_late_set_point_is_counted_and_never_applied(rig):
    rig.play(2)
    assert rig.answer(watts(1, 2, 3), tick=0)
    assert rig.play(1) == watts(3)
    assert rig.link.late == 2


def test_only_what_was_asked_can_be_answered_and_in_protocol_1_only_once():
    rig = Rig(protocol=1)
    assert rig.answer(watts(1))
    assert not rig.answer(watts(2))
    assert not rig.answer(watts(3), tick=1)
    assert rig.play(1) == watts(1)


def test_an_answer_needs_a_set_point_for_each_reading(rig):
    rig.answer(watts(1, 2, 3))
    rig.play(3)
    assert not rig.answer(watts(2, 3))
    assert rig.answer(watts(2, 3, 4))


@pytest.mark.parametrize("protocol", [1, 2])
def test_a_paused_agent_is_owed_only_its_latest_readings(protocol):
    rig = Rig(protocol)
    rig.link.change_faults(LinkFaults(paused=True))
    rig.play(499)
    rig.link.change_faults(HEALTHY)
    rig.play(1)
    owed = list(range(500 - BACKLOG, 501))
    assert rig.batches[1:] == ([owed] if protocol == 2 else [[tick] for tick in owed])


def test_a_batch_has_a_limit(rig):
    rig.answer(watts(1) * (MOST_READINGS + 5))
    rig.play(MOST_READINGS + 1)
    assert list(map(len, rig.batches)) == [1, MOST_READINGS]


@pytest.mark.parametrize(("ahead", "size"), [(9, 5), (999, REPEAT_S / PLAN.slot_s)])
def test_in_real_time_readings_leave_at_half_the_schedule_and_never_wait_long(ahead, size):
    rig = Rig(realtime=True)
    rig.answer(watts(*range(1, ahead + 2)))
    assert rig.play(100, counting(ahead)) == watts(*range(1, 101))
    assert all(size <= len(batch) <= size + 1 for batch in rig.batches[1:])
    assert len(rig.batches) > 4


def test_from_a_checkpoint_readings_leave_one_by_one_until_an_answer_comes():
    rig = Rig(checkpoints=[3])
    rig.answer(watts(1) * 20)
    rig.play(10, lambda batch: batch[-1] == 5 and watts(2) * 20)
    assert rig.batches == [[0], [1, 2, 3], [4], [5]]


@pytest.mark.parametrize(("losses", "last"), [(1, watts(1)[0]), (2, SAFE)])
def test_a_long_slots_schedule_outlasts_one_lost_exchange_and_not_two(losses, last):
    rig = Rig(slot_s=100)
    rig.answer(watts(1) * 9)
    rig.link.change_faults(LinkFaults(drop=1))
    assert rig.play(losses + 1, counting(0))[-1] == last


def test_exchanges_are_lost_at_the_stated_rate(rig):
    rig.link.change_faults(LinkFaults(drop=0.3))
    rig.play(4000, counting(0))
    assert len(rig.link.gaps) / 4000 == pytest.approx(0.3, abs=0.025)


def test_a_lost_reading_costs_that_reading_and_a_lost_schedule_nothing(rig):
    rig.answer(watts(*range(1, 62)))
    rig.link.change_faults(LinkFaults(drop=0.3))
    assert rig.play(2000, counting(60)) == watts(*range(1, 2001))
    assert sum(map(len, rig.batches)) / 2000 == pytest.approx(0.85, abs=0.025)


def test_a_lost_opening_comes_with_the_next_reading(rig):
    rig.link.change_faults(LinkFaults(drop=1))
    for opening in range(100, 2100, 100):
        rig.link.begin_epoch(opening)
        rig.tick = opening
        rig.deliver()
        rig.play(20, counting(0))
    heard = [tick for batch in rig.batches for tick in batch]
    assert [tick for tick in heard if tick % 100 == 0] == list(range(0, 2100, 100))


@pytest.mark.parametrize(
    ("delay_ms", "jitter_ms", "late_share"), [(4, 0, 0), (6, 0, 1), (4, 2, 0.25), (6, 2, 0.75)]
)
def test_a_delay_varies_evenly_by_its_jitter(rig, delay_ms, jitter_ms, late_share):
    """A set-point for the next slot has 5 ms to travel."""
    rig.answer(watts(1))
    rig.link.change_faults(LinkFaults(delay_s=delay_ms / 1000, jitter_s=jitter_ms / 1000))
    rig.play(2000, counting(0))
    assert rig.link.late / 2000 == pytest.approx(late_share, abs=0.03)
