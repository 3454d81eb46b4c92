"""`min_ramp_v`: every curve that a converter is given keeps it, or the scenario is refused."""

import math

import pytest

from agents.agent import Agent
from benchmarks.grids import grid_data
from launcher.prepare.checks import plan_problems
from launcher.prepare.planning import make_plan
from launcher.scenario.load import build_scenario
from powertalk.errors import InputError
from powertalk.merit_droop import best_merit_line, merit_line
from powertalk.plan import Plan
from powertalk.signals import TwoSided
from powertalk.watchdog import watchdog_line
from tests.support import simulated, statuses

PAPER = {"plan": "paper"}


def three_ders(ramp_v, own=None, **keys):
    dispatch = keys.pop("dispatch", {}) | {"min_ramp_v": ramp_v}
    data = grid_data(3, r_ohm=0.5, dispatch=dispatch, **keys)
    data["der"][1] |= own or {}
    return build_scenario(data, checks=[plan_problems])


def shortest_ramp_v(curve):
    """From no power to full power, worked out from the droop law alone."""
    sides = [(curve, -1), *([(curve.charging, 1)] if isinstance(curve, TwoSided) else [])]
    return min(
        (
            abs(math.sqrt(side.reference_v**2 + 4 * sign / side.slope) - side.reference_v) / 2
            for side, sign in sides
            if side.slope
        ),
        default=math.inf,
    )


def test_a_ders_own_ramp_replaces_the_sites():
    plates = make_plan(three_ders(2.8, {"min_ramp_v": 0})).site.ders
    assert [plate.min_ramp_v for plate in plates] == [2.8, 0, 2.8]


def test_only_a_plan_with_a_ramp_has_the_new_format():
    without, zero, ramped = (make_plan(three_ders(ramp_v)) for ramp_v in (None, 0, 2.8))
    assert (zero.hash, zero.to_dict()["format"]) == (without.hash, 2)
    assert "min_ramp_v" not in str(zero.to_dict())
    assert ramped.to_dict()["format"] == 3
    assert Plan.from_dict(ramped.to_dict()).site == ramped.site


@pytest.mark.parametrize("ramp_v", [2.8, 12, 22])
@pytest.mark.parametrize("own", [{}, {"storage_wh": 2000}, {"cost_quadratic": 0.002}])
def test_the_curves_that_need_no_training_keep_it(ramp_v, own):
    plan = make_plan(three_ders(ramp_v, own))
    curves = [
        *(line(plan.site, der, 0.5) for line in (merit_line, best_merit_line) for der in (0, 1, 2)),
        *(watchdog_line(plan, 0, slot, 1, 0.5, 1000) for slot in (0, plan.training_slots(0) + 1)),
    ]
    assert min(map(shortest_ramp_v, curves)) >= ramp_v - 1e-6


@pytest.mark.parametrize(
    ("ramp_v", "own", "keys"),
    [
        (6, {}, {"epochs": 3}),
        (20, {"storage_wh": 2000}, {"epochs": 2}),
        (2.8, {}, {"training": PAPER, "dispatch": {"dead_band_v": 1.4}}),
    ],
)
def test_every_curve_of_a_run_keeps_it(monkeypatch, ramp_v, own, keys):
    curves, answer = [], Agent.answer_all

    def noted(*arguments, **keys):
        answered = answer(*arguments, **keys)
        curves.extend(answered[0])
        return answered

    monkeypatch.setattr(Agent, "answer_all", noted)
    epochs = simulated(three_ders(ramp_v, own, **keys))
    assert set(statuses(epochs[-1])) == {"ok"}
    assert ramp_v - 1e-6 <= min(map(shortest_ramp_v, curves)) < 1.2 * ramp_v


@pytest.mark.parametrize(
    ("ramp_v", "own", "keys", "message"),
    [
        (-1, {}, {}, "min_ramp_v: must"),
        (30, {}, {}, "min_ramp_v: a ramp of 30 V does not fit the band, 385 to 415 V"),
        (1, {"min_ramp_v": 40}, {}, '#2 ("2"), min_ramp_v: a ramp of 40 V does not fit'),
        (1, {"min_ramp_v": 23}, {}, '#2 ("2"), min_ramp_v: does not fit the band'),
        (10, {}, {"training": {"droop_v": 10}}, "needs a training.droop_v of 10.65 V or more"),
        (2.8, {}, {"training": PAPER}, "dead_band_v of 1.4 V or more, not 0.25"),
        (8, {}, {"training": PAPER, "dispatch": {"dead_band_v": 4}}, "amplitude_v of 7 V or less"),
    ],
)
def test_a_ramp_that_cannot_be_kept_is_refused(ramp_v, own, keys, message):
    with pytest.raises(InputError) as refusal:
        three_ders(ramp_v, own, **keys)
    (problem,) = refusal.value.problems
    assert message in str(problem)
