import numpy as np
import pytest

from benchmarks.grids import grid_data, ring
from launcher.api import build_scenario, load_scenario
from launcher.prepare.planning import make_plan
from launcher.prepare.truths import Truths
from launcher.studies.bounds import Experiment, closed_form_bound, constrained_bound
from launcher.studies.reduced import reduce_to


def shared_and_hidden_buses():
    data = grid_data(5, ring(5), training={"plan": "paper", "amplitude_v": 4, "slots": 300})
    data["der"][1] |= {"bus": "1", "id": "twin"}
    data["bus"][3]["load_p_w"] = 250
    return build_scenario(data)


@pytest.mark.parametrize("make", [lambda: load_scenario("paper"), shared_and_hidden_buses])
@pytest.mark.parametrize("der", [0, 3])
def test_the_two_forms_agree_for_parameters_and_state(make, der):
    scenario = make()
    plan = make_plan(scenario)
    experiment = Experiment.at(plan, plan.training, Truths(scenario).at(0), der)
    closed, constrained = closed_form_bound(experiment), constrained_bound(experiment)
    deviation = np.sqrt(closed.theta.diagonal())
    assert np.flatnonzero(deviation == 0).tolist() == [der]
    assert (np.abs(constrained.theta - closed.theta) <= 1e-6 * np.outer(deviation, deviation)).all()
    assert constrained.voltage == pytest.approx(closed.voltage, rel=1e-6, abs=0)


def test_jsise_is_within_15_percent_of_the_bound_from_4_to_12_volts(study, saved):
    """On the six-bus line with its backup, which clips the payload at the larger amplitudes."""
    path = saved(grid_data(training={"plan": "paper"}))
    rows = study("accuracy", path, "--amplitude-v 4,8,12 --trials 1000")
    assert len(rows) == 3 * 6
    for row in rows:
        assert (row["trials"], row["estimated"]) == (1000, 1)
        assert row["estimate"] == pytest.approx(row["bound"], rel=0.15)
        assert row["start"] > row["estimate"]


def test_a_load_between_two_ders_is_shared_as_its_current_is():
    data = grid_data(3, load_w=0)
    del data["der"][1]
    data["bus"][1]["load_i_w"], data["line"][1]["r_ohm"] = 400, 3
    scenario = build_scenario(data)
    loads_w, lines_s = reduce_to(make_plan(scenario).site, Truths(scenario).at(0), ("3", "1"))
    assert loads_w == pytest.approx(np.array([[0, 0], [100, 300], [0, 0]]))
    assert lines_s == pytest.approx([1 / 4])
