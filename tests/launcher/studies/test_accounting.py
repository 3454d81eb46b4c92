import numpy as np
import pytest
from scipy import stats

from benchmarks.grids import grid
from launcher.prepare.planning import make_plan
from launcher.prepare.public import site_of
from launcher.studies.lossless import lossless_costs, one_bus_powers
from launcher.studies.play import Draws, play
from launcher.studies.prices import score_costs
from launcher.studies.tally import Tally
from launcher.studies.trial import Block

CAPACITY_W = np.array([1000.0, 500, 600, 200, 1000, 1000])


@pytest.mark.parametrize(
    ("demand_w", "chosen", "expected_w"),
    [
        (1900, [1, 1, 0.2, 0.9, 0, 0], [1000, 500, 300, 100, 0, 0]),
        (2500, [1, 1, 0.9, 0.9, 0, 0], [1000, 500, 600, 200, 0, 0]),
        (1400, [1, 1, 0.1, 0.1, 0, 0], [1000, 500, 0, 0, 0, 0]),
        (1400, [1, 0, 0, 0, 0, 1], [1000, 0, 0, 0, 0, 1000]),
    ],
)
def test_marginal_units_share_what_is_left_within_their_limits(demand_w, chosen, expected_w):
    found_w = one_bus_powers(site_of(grid()), CAPACITY_W, demand_w, np.array(chosen, dtype=float))
    assert found_w == pytest.approx(expected_w)


def one_trial(**keys):
    scenario = grid(training={"plan": "paper", "slot_ms": 20}, **keys)
    return Block(make_plan(scenario), 1, 0, *Draws(scenario, 1).between(0, 1))


def test_rci_and_qrci_follow_the_papers_formulas():
    block = one_trial(backup=None)
    (trial,), (sample,) = play(block), score_costs(block)
    least = 2000 * 3 + 400 * 5
    power_w, share = trial.trajectory.power_w[:597], 0.02 / 300
    rci = share * (power_w @ [3, 3, 5, 5, 8, 11]).sum() / least + (1 - 597 * share) - 1
    squares_kw = (((power_w - trial.trajectory.power_w[597]) / 1000) ** 2).sum()
    assert sample["rci_lossless"][0] == pytest.approx(rci)
    assert sample["rci_training"][0] == pytest.approx(rci)
    assert sample["qrci_lossless"][0] == pytest.approx(rci + share / (least / 1000) * squares_kw)


@pytest.mark.parametrize(("keys", "price"), [({}, 12), ({"backup": None}, 11)])
def test_what_agents_leave_unserved_is_paid_for(keys, price):
    block = one_trial(**keys)
    (trial,) = play(block)
    finding, _ = trial.conclusions[0]
    trial.conclusions[0] = type(trial.conclusions[0])(finding._replace(estimate=None))
    # The first DER stays off, and the marginal pair has 600 W to spare beyond the 1,400 W due.
    assert lossless_costs(block.plan.site, trial) == pytest.approx((3000 + 1400 * 5, 8000))
    for der in (1, 2, 3):
        trial.conclusions[der] = trial.conclusions[0]
    assert lossless_costs(block.plan.site, trial)[0] == pytest.approx(2400 * price)


def test_merged_tallies_give_students_interval():
    values = np.random.default_rng(0).gamma(2, size=50)
    first, second = ([{"x": (value, 1)} for value in part] for part in np.split(values, [13]))
    sums = Tally.of(first, independent=True).plus(Tally.of(second, independent=True))["x"]
    interval = stats.ttest_1samp(values, 0).confidence_interval()
    assert (sums.mean - sums.margin, sums.mean + sums.margin) == pytest.approx(tuple(interval))
    assert sums.span == (values.min(), values.max())


def test_trials_that_share_a_commissioning_count_as_one_in_the_interval():
    runs = np.random.default_rng(0).normal(size=(4, 10))
    tally = Tally()
    for run in runs:
        tally = tally.plus(Tally.of(({"x": (value, 1)} for value in run), independent=False))
    low, high = stats.ttest_1samp(runs.mean(axis=1), 0).confidence_interval()
    assert (tally["x"].trials, tally["x"].margin) == (40, pytest.approx((high - low) / 2))
