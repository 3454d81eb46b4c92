"""What an agent keeps of the snapshots, and the fit's derivatives."""

import numpy as np
import pytest

from agents.dispatch.blocks import Supply
from agents.dispatch.cases import likely_cases
from agents.dispatch.fit import Fit
from agents.dispatch.grid import EstimatedGrid
from agents.dispatch.history import LATEST, History
from powertalk.ladder import Ladder
from tests.agents.test_fit import Feeder


def grid_of(*arguments, **keys):
    feeder = Feeder(*arguments, **keys)
    return EstimatedGrid(feeder.plan, feeder.estimate)


def history_of(grids, epoch_s=300):
    history = History(epoch_s)
    for epoch, grid in enumerate(grids):
        history.add(epoch, grid)
    return history


def test_a_load_that_has_moved_for_good_is_forgotten_where_it_was_but_a_kettle_is_not():
    here, there = grid_of([1500, 100, 100]), grid_of([100, 100, 1500])
    assert len(history_of([here] * 10 + [there] * 2 + [here])) == 13
    moved = history_of([here] * 10 + [there] * 3)
    assert moved.demand_w == pytest.approx(np.tile([100, 100, 1500], (3, 1)))


def test_the_loads_outlast_a_change_of_the_lines():
    history = history_of([grid_of([900, 100, 200])])
    history.outdate_lines()
    history.add(1, grid_of([900, 100, 200], 3.0))
    assert history.demand_w == pytest.approx(np.tile([900, 100, 200], (2, 1)))


def test_earlier_days_count_at_this_time_of_day_and_the_history_stays_small():
    night, evening = grid_of([100, 100]), grid_of([100, 110])
    days = [evening if epoch // 4 % 24 in (18, 19) else night for epoch in range(7 * 96)]

    def chance_of_evening(hour):
        history = history_of(days[: 6 * 96 + 4 * hour], 900)
        assert len(history) <= LATEST + 3 * 48
        return history.weights(7200) @ (history.demand_w[:, 1] > 105)

    assert chance_of_evening(18) > 0.1
    assert chance_of_evening(12) < 0.005


def test_the_gradient_is_that_of_the_value(monkeypatch):
    monkeypatch.setattr("agents.dispatch.steady_states.LAST_STEP", 1e-7)
    grid = grid_of([900, 100, 600, 1400], costs=[{"cost_quadratic": 1e-3}, {"cost": 4}])
    ladder = Ladder(grid.site)
    blocks = Supply.of(ladder, grid.units, 3000, None)
    cases = likely_cases(history_of([grid]), grid, blocks, 30, 0.3)
    fit = Fit(ladder, grid.laplacian_s, blocks, cases)
    shift_v, guess_v = fit._begin(None, 5e-4)
    gradient = fit._derivatives(fit._try(shift_v, guess_v, 0.2))[0]
    free = np.append(blocks.free, True)
    slopes = [
        (
            fit._try(shift_v + nudge, guess_v, 0.2).value
            - fit._try(shift_v - nudge, guess_v, 0.2).value
        )
        / 2e-3
        for nudge in 1e-3 * np.eye(len(shift_v))[free]
    ]
    assert gradient[free] == pytest.approx(slopes, rel=0.1, abs=0.01 * np.abs(slopes).max())
