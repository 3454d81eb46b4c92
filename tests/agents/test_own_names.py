"""A user's class may use any name that release 0.1 left free, and read its planned power."""

import pytest

from benchmarks.grids import grid_data
from launcher.api import build_scenario
from launcher.prepare.planning import make_plan
from powertalk import Context, Measurement
from tests.support import code_blocks, simulated, statuses

HOLDS = "\n def step(self, m): return SetPoint.constant_power(123)"


def played(folder, role, source, **settings):
    (folder / "mine.py").write_text(f"from agents.api import *\n{source}")
    data = grid_data(3, r_ohm=0.3, epochs=2, **settings)
    data["der"][0][role] = "mine.py:Mine"
    return simulated(build_scenario(data, folder))


@pytest.mark.parametrize(
    "body",
    [
        " ahead = 2",
        " ahead = None",
        " def __init__(self, c): super().__init__(c); self.ahead = [1, 2]",
        " def ahead(self, m): raise AssertionError",
        " @property\n def ahead(self): raise AssertionError",
        " def ahead(self): return 0.25",
        " def ahead(self): return [400.0, 401.0]",
        " def memory(self): self.ahead = 3; return {}",
    ],
)
def test_a_controller_may_have_an_ahead_of_its_own(tmp_path, body):
    for epoch in played(tmp_path, "controller", f"class Mine(Controller):\n{body}{HOLDS}"):
        assert statuses(epoch)[0] == "ok"
        assert epoch["operation"]["power_w"]["1"] == pytest.approx(123)


def test_an_ahead_that_gives_no_set_points_is_noted_and_a_bad_one_among_them_fails(tmp_path):
    def first_report(given):
        source = f"class Mine(Controller):\n def ahead(self): return {given}{HOLDS}"
        return played(tmp_path, "controller", source)[0]["agents"]["1"]

    assert "gives no set-points" in first_report("[('vsc', 400)]")["notes"][0]
    assert first_report("[SetPoint.off(), 400]")["cause"] == "raised"


@pytest.mark.parametrize("plan", ["auto", "paper"])
def test_an_application_keeps_its_own_attributes_and_dispatches_as_usual(tmp_path, plan):
    source = """
class Mine(EconomicDispatch):
    def __init__(self, context):
        super().__init__(context)
        self.dispatcher = self.planned_power_w = context.site = context.measurement = "mine"
    def decide(self, estimate):
        set_point = super().decide(estimate)
        self.context.note({self.dispatcher, self.context.site, self.context.measurement})
        return set_point
"""
    settings = {"training": {"plan": plan}}
    plain = "class Mine(EconomicDispatch):\n def decide(self, e): return super().decide(e)"
    usual = played(tmp_path, "application", plain, **settings)
    for epoch, other in zip(
        played(tmp_path, "application", source, **settings), usual, strict=True
    ):
        assert epoch["agents"]["1"]["notes"] == ["{'mine'}"]
        assert epoch["operation"] == other["operation"]


def test_a_context_can_be_given_its_measurement_by_hand():
    plan, reading = make_plan(build_scenario(grid_data(2))), Measurement(3, 0, 400, 0, 9, 0, 1)
    assert Context("1", plan).measurement is None
    assert Context("1", plan, measurement=reading).measurement is reading


@pytest.mark.parametrize("plan", ["auto", "paper"])
def test_the_planned_power_is_what_then_flows(tmp_path, plan):
    source = """
from agents.api import *
class Mine(EconomicDispatch):
    def observe(self, estimate):
        self.context.note(self.planned_power_w(estimate))
"""
    (tmp_path / "mine.py").write_text(source)
    data = grid_data(3, r_ohm=0.1, load_w=250, training={"plan": plan})
    for der, cost in zip(data["der"], (3, 5, 8), strict=True):
        der |= {"cost": cost, "application": "mine.py:Mine"}
    (epoch,) = simulated(build_scenario(data, tmp_path))
    full_w, marginal_w, idle_w = (float(agent["notes"][0]) for agent in epoch["agents"].values())
    assert (full_w, idle_w) == pytest.approx((1000, 0))
    assert marginal_w == pytest.approx(epoch["operation"]["power_w"]["2"], abs=5)
    assert 450 < marginal_w < 600


def test_the_reserve_of_the_upgrading_page_is_kept(tmp_path):
    source = code_blocks("docs/upgrading.md", "python")[0].replace("class Reserve", "class Mine")
    for epoch in played(tmp_path, "application", source, load_w=400):
        assert epoch["operation"]["power_w"]["1"] == pytest.approx(800)
