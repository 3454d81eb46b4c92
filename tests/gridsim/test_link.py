import numpy as np
import pytest

from benchmarks.grids import grid
from gridsim.link import BACKLOG, Link, LinkFaults
from launcher.prepare.planning import make_plan
from powertalk.signals import SetPoint

PLAN = make_plan(grid())
CHOSEN = SetPoint.constant_power(300)


def reading(tick):
    return (tick, 0, tick, 400.0 + tick, 1.0, 1000.0, False, True)


@pytest.fixture
def link():
    return Link(PLAN, np.random.default_rng(0))


def test_a_silent_agents_converter_holds_then_goes_safe(link):
    link.deliver(reading(1))
    link.accept(1, CHOSEN, now_tick=1, spare_s=0.001)
    settings = []
    for _ in range(PLAN.watchdog_slots + 2):
        link.take_setting(PLAN.slot_s)
        settings.append(link.setting)
    assert settings == [CHOSEN] * (PLAN.watchdog_slots + 1) + [PLAN.safe_droop]


@pytest.mark.parametrize(("now_tick", "spare_s"), [(2, 0.001), (1, -0.001)])
def test_a_late_set_point_is_counted_and_never_applied(link, now_tick, spare_s):
    link.deliver(reading(1))
    assert link.accept(1, CHOSEN, now_tick, spare_s)
    assert not link.take_setting(PLAN.slot_s)
    assert (link.late, link.setting) == (1, PLAN.safe_droop)


def test_a_measurement_is_answered_once(link):
    link.deliver(reading(1))
    assert link.accept(1, CHOSEN, 1, 0.001)
    assert not link.accept(1, SetPoint.off(), 1, 0.001)
    assert not link.accept(2, SetPoint.off(), 1, 0.001)
    assert link.coming == CHOSEN


def test_a_paused_agent_is_owed_only_its_latest_measurements(link):
    link.faults = LinkFaults(paused=True)
    assert not any(link.deliver(reading(tick)) for tick in range(500))
    link.faults = LinkFaults()
    assert [each[0] for each in link.deliver(reading(500))] == list(range(500 - BACKLOG, 501))


def test_exchanges_are_lost_at_the_stated_rate(link):
    link.faults = LinkFaults(drop=0.3)
    for tick in range(4000):
        if link.deliver(reading(tick)):
            link.accept(tick, CHOSEN, tick, 0.001)
        link.take_setting(PLAN.slot_s)
    assert link.missed / 4000 == pytest.approx(0.3, abs=0.025)
