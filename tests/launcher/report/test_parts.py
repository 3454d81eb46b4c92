import numpy as np
import pytest
from scipy.spatial.distance import pdist

from benchmarks.grids import grid, lattice, line, ring
from launcher.prepare.truths import Truths
from launcher.report.beliefs import Beliefs
from launcher.report.layout import positions
from launcher.report.packing import MOST_EPOCHS, shown_epochs
from launcher.report.voltages import Voltages
from powertalk.errors import InputError


@pytest.mark.parametrize("buses", [4, 400])
def test_estimates_are_compared_with_the_grid_reduced_to_the_agents_map(buses):
    truths, far = Truths(grid(buses, der=[{"bus": "1", "capacity_w": 9}])), str(buses)
    report = {
        "capacity_w": {"1": 8.0, "ghost": 1.0},
        "demand_w": {"1": 5.0, far: 6.0},
        "lines": [{"from": far, "to": "1", "conductance_s": 0.3, "std_s": 0.01}],
    }
    found = Beliefs(truths.at(0), ("1",), truths.bus_number).of(report)
    assert found["capacities"] == [[0, 8, None, 9]]
    assert [row[3] for row in found["demands"]] == [200 * buses] * 2
    assert found["lines"] == [[(0, buses - 1), 0.3, 0.01, pytest.approx(1 / (buses - 1))]]
    assert found["strangers"] == ["ghost"]


@pytest.mark.parametrize(
    ("buses", "pairs"),
    [
        (2, line(2)),
        (6, line(6)),
        (9, ring(9)),
        (24, lattice(4, 6)),
        (12, [(1, leaf) for leaf in range(2, 13)]),
        (300, [(bus // 2, bus) for bus in range(2, 301)]),
    ],
)
def test_no_two_buses_are_drawn_in_one_place(buses, pairs):
    network = Truths(grid(buses, pairs, der=[])).network
    points = positions(network, 0)
    assert np.abs(points - 0.5).max() <= 0.5 + 1e-9
    assert pdist(points).min() > 0.5 / buses


def test_a_sample_of_epochs_keeps_the_eventful_ones_and_both_ends():
    shown = shown_epochs(100_000, [777, 31_337, 200_000])
    assert len(shown) <= MOST_EPOCHS
    assert {0, 777, 31_337, 99_999} <= set(shown) <= set(range(100_000))
    assert shown_epochs(288, [5]) == list(range(288))


def test_thinning_a_trace_loses_no_peak_and_no_late_slot(tmp_path):
    volts = np.full(1000, 400.0)
    volts[[333, 777]] = 409.5, 380.25
    rows = [f"0,{int(slot == 501)},0,{v},401\n" for slot, v in enumerate(volts)]
    (tmp_path / "t.csv").write_text("epoch,late,lag_ms,voltage_v.a,voltage_v.b\n" + "".join(rows))
    found, absent = Voltages(tmp_path / "t.csv", ["a", "b"], [0], 400).epochs({0: 500, 1: 500})
    [curve] = found["buses"]
    assert (len(curve), min(curve), max(curve)) == (100, -19_750, 9_500)
    assert (found["stride"], found["late"], min(found["highest"])) == (20, [500], 1000)
    assert absent is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("epoch,late,lag_ms\n", "voltage_v.a: this column is missing"),
        ("epoch,late,lag_ms,voltage_v.a\n0,0,0,high\n", "cannot be read"),
        ("epoch,late,lag_ms,voltage_v.a\n0,0,0,nan\n", "not finite"),
    ],
)
def test_a_damaged_trace_is_named(tmp_path, text, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=rf"t\.csv: .*{message}"):
        list(Voltages(tmp_path / "t.csv", ["a"], [0], 400).epochs({0: 500}))
